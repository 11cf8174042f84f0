"""Reported inference: hazard ratios, the omics' added value, and corrected intervals and tests.

Nothing here changes a prediction.
"""
