"""Cross-validation, and validation on a second cohort."""
