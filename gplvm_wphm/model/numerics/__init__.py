"""Linear algebra, optimisation and cores. Nothing here knows about patients."""
