"""Figures and tables of pathways, confounders, subtypes and single features."""
