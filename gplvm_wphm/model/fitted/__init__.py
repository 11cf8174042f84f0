"""A fitted model, and the answers that it gives about patients."""
