"""From tables to a cohort. `steps.py` is the path of one reading; docs/data.md has the rules."""
