"""What the workspace folder holds: cohorts, imports, runs and results."""
