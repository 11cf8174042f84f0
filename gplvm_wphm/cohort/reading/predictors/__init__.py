"""The other columns: their views, which must be left out, and their values."""
