"""A shared server on loopback, under twenty users and under kills."""
