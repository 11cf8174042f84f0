"""What a fitted model says about its cohort."""
