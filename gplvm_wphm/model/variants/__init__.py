"""The paper's model and our extension of it, each a pipeline from data to a fitted model."""
