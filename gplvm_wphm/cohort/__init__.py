"""The cohort type, its reader and the paper's simulator."""
