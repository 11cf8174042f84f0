"""What the dashboard keeps: cohorts, jobs and their cached results."""
