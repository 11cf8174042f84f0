"""From tables to a cohort. `steps.py` is the path of one reading; docs/data.md has the rules.

The shares and counts in its guesses are judgements, not estimates: each trades a question or a
warning too many against a file misread, and cohort.toml can overrule the guess.
"""
