"""The maps and cards of the Latent space page."""
