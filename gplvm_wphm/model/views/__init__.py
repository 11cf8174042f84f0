"""The likelihood of one view given the latent positions, and the map that it leaves behind."""
