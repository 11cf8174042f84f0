"""Finding the posterior's mode, its evidence, and the best q."""
