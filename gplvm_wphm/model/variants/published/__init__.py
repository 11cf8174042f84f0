"""The paper's model: one Weibull hazard on latent positions that the outcomes help to shape."""
