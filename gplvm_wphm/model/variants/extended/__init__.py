"""The extended variant: noise for each feature, and a hazard that knows its own uncertainty."""
