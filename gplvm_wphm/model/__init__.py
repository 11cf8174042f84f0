"""The GPLVM-WPHM. Throughout: N patients, d features, q latent dimensions.

Latent positions are (N, q). A Hessian in them is (q, N, q, N), one N x N block for each pair of
dimensions. A view's hyperparameters are logarithms, the noise variance first.
"""
