"""Columns that give away the outcome, found from their values whatever they are called.

Strength is never the evidence, since stage or a real marker can be very strong. Each test looks
for something that no fact known at time zero can do, such as ending exactly when follow-up ends.
`detection.py` chooses the columns to test; `by_time.py` and `by_event.py` are the tests.
Their thresholds are judgements that put sparing a true predictor before finding a leak.
`benchmarks/leaks.py` measures both, and docs/data.md gives the rates.
"""
