"""The kernel papers' formulas in plain NumPy, with the full matrix of weights."""

import numpy as np


def weights(points, states, h, name):
    """M x T product-kernel weights, equal to one at no distance."""
    u = (points[:, None] - states[None]) / h
    if name == "gaussian":
        return np.exp(-0.5 * (u**2).sum(axis=2))
    return (np.maximum(1 - u**2, 0) ** {"epanechnikov": 1, "quartic": 2}[name]).prod(axis=2)


def mean_products(matrix, z):
    """The Nadaraya-Watson mean of z z' under each row of weights."""
    return np.einsum("ms,si,sj->mij", matrix, z, z) / matrix.sum(axis=1)[:, None, None]


def rescaled(q):
    sd = np.sqrt(np.diagonal(q, axis1=-2, axis2=-1))
    return q / sd[..., :, None] / sd[..., None, :]
