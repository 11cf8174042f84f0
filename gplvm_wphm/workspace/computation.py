"""The version of the computation, which is part of the key of every stored result."""

# Raise it whenever a change moves any result: stored results are then shown as an earlier
# release's, and computed anew on request. tests/reference fails if results move and this does not.
COMPUTATION_VERSION = "7"
