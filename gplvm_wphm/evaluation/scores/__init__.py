"""Scores of predictions, calibration, and observed survival curves."""
