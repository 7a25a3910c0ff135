"""Kernel sums against blocked NumPy, and a cross-validated smooth against statsmodels."""

import numpy as np
from harness import Job

import mvolx as mv
from mvolx.smoothing.kernel import get_kernel
from mvolx.smoothing.sums import KernelSums

BLOCK = 8  # rows of weights at a time: the fastest of 4 to 1,024 for NumPy


def two_states(dates=2500):
    rng = np.random.default_rng(0)
    states, white = rng.standard_normal((2, dates, 2))
    products = white[:, [0, 1, 1]] * white[:, [0, 0, 1]]
    return states, white, products, np.full(2, dates ** (-1 / 6))


def weight_blocks(states, bandwidth):
    x, y = np.ascontiguousarray((states / bandwidth).T)
    for start in range(0, len(x), BLOCK):
        part = slice(start, start + BLOCK)
        weights = np.exp(-0.5 * ((x[part, None] - x) ** 2 + (y[part, None] - y) ** 2))
        np.fill_diagonal(weights[:, start:], 0)
        yield part, weights


def our_sums(data, threads=1):
    states, _, products, bandwidth = data
    sums = KernelSums(states, products, get_kernel("gaussian"))
    return sums.at(states, bandwidth, skip=np.arange(len(states)), threads=threads)


def numpy_sums(data):
    states, _, products, bandwidth = data
    values = np.column_stack([np.ones(len(states)), products])
    found = np.vstack([weights @ values for _, weights in weight_blocks(states, bandwidth)])
    return found[:, 0], found[:, 1:]


def our_test(data, threads=1):
    return mv.stats.kernel_specification(data[1], data[0], data[3], n_jobs=threads).statistic


def numpy_test(data):
    states, _, products, bandwidth = data
    v, linear, quadratic = products - [1, 0, 1], 0.0, 0.0
    for part, weights in weight_blocks(states, bandwidth * np.sqrt(2)):
        weights *= v[part] @ v.T
        linear, quadratic = linear + weights.sum(), quadratic + np.vdot(weights, weights)
    return linear / np.sqrt(2 * quadratic)


def checked_two_states():
    data = two_states()
    for ours, theirs in ((our_sums, numpy_sums), (our_test, numpy_test)):
        one, two, plain = (
            np.column_stack(np.atleast_1d(r) if np.isscalar(r) else r)
            for r in (ours(data), ours(data, 2), theirs(data))
        )
        np.testing.assert_array_equal(one, two)
        np.testing.assert_allclose(one, plain, rtol=1e-9, atol=1e-11)
    return data


def curve(dates=2500, n=2):
    """Returns whose common correlation rises with a lagged state."""
    rng = np.random.default_rng(0)
    state = rng.standard_normal(dates)
    rho = 0.5 + 0.3 * np.tanh(np.roll(state, 1))[:, None]
    common, own = rng.standard_normal((dates, 1)), rng.standard_normal((dates, n))
    return np.sqrt(rho) * common + np.sqrt(1 - rho) * own, state


def our_curve(data):
    return np.asarray(mv.KernelCorrelation(data[0], state=data[1]).fit().conditional_correlation)


def kernel_reg(data):
    """One element of Q(x), where ours is the whole model with its margins."""
    from statsmodels.nonparametric.kernel_regression import KernelReg

    returns, state = data
    return KernelReg(returns[1:].prod(axis=1), state[:-1], "c", reg_type="lc", bw="cv_ls").fit()


SUMS, TEST = "Gaussian sums for SCC, two states", "Kernel specification test, two states"

JOBS = [
    Job(SUMS, checked_two_states, our_sums, "blocked NumPy", numpy_sums, 10),
    Job(TEST, checked_two_states, our_test, "blocked NumPy", numpy_test, 10),
    Job(f"{SUMS}, two threads", two_states, lambda d: our_sums(d, 2), "one thread", our_sums, 1.6),
    Job(f"{TEST}, two threads", two_states, lambda d: our_test(d, 2), "one thread", our_test, 1.6),
    Job("Cross-validated kernel correlation", curve, our_curve, "KernelReg", kernel_reg, 100),
]
