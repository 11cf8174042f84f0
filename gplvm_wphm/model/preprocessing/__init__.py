"""From a caller's table to standardised views."""
