"""Hazards, their likelihoods, and the predictions that follow from them."""
