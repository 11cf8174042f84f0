"""What several comparators use: the fold, its features, tuning, and Cox curves."""
