"""The outcome: finding its columns, and reading each patient's event and time from them."""
