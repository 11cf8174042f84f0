"""The paper's model, and our extension of it."""
