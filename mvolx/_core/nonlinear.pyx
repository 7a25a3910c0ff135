"""The EGARCH and power variance recursions of any order, with their first derivatives.

Each returns the T variances followed by the next one. Given the effects of m parameters of the
mean on the shocks (``d_e``, T x m) and on the start-up variance (``d_startup``), it also returns
the T x (m + k) derivatives of the variances, by the mean's parameters and then by ``params``.
With ``pinned``, the first variance is ``startup`` itself. At a shock of exactly zero, its size
is taken to have no slope.
"""

from libc.math cimport M_PI, exp, fabs, log, sqrt

import numpy as np


cdef inline void add_scaled(double* out, double c, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += c * x[i]


cdef tangents(const double[:, ::1] d_e, const double[::1] d_startup, Py_ssize_t dates, int count):
    """Zeroed room for the derivatives, with no rows if none are wanted."""
    if d_e is None:
        return np.zeros((0, count))
    if d_startup is None or d_e.shape[0] != dates or d_startup.shape[0] != d_e.shape[1]:
        raise ValueError("array shapes do not agree")
    return np.zeros((dates, d_e.shape[1] + count))


def exponential(
    const double[::1] params,
    int p,
    int q,
    const double[::1] e,
    double startup,
    bint pinned,
    const double[:, ::1] d_e=None,
    const double[::1] d_startup=None,
):
    """log h_t = omega + sum_i alpha_i (|z| - sqrt(2 / pi)) + gamma_i z + sum_j beta_j log h.

    ``params`` is omega, p alphas, p gammas, q betas. There is no news before the sample.
    """
    if p < 1 or q < 0 or params.shape[0] != 1 + 2 * p + q:
        raise ValueError("params does not match the order")
    cdef Py_ssize_t dates = e.shape[0], t, i, j, s
    path, result = np.empty(dates + 1), tangents(d_e, d_startup, dates, params.shape[0])
    cdef double[::1] h = path, level = np.empty(dates + 1), inverse = np.empty(dates + 1)
    cdef double[:, ::1] d = result
    cdef Py_ssize_t k = d.shape[1], m = k - params.shape[0]
    cdef double first = log(startup), centre = sqrt(2.0 / M_PI), value, z, slope, weight
    cdef double* row
    with nogil:
        for t in range(dates + 1):
            value = params[0]
            for j in range(min(p, t)):
                z = e[t - 1 - j] * inverse[t - 1 - j]
                value += params[1 + j] * (fabs(z) - centre) + params[1 + p + j] * z
            for j in range(q):
                value += params[1 + 2 * p + j] * (level[t - 1 - j] if t > j else first)
            level[t] = first if pinned and t == 0 else value
            inverse[t] = exp(-0.5 * level[t])
            h[t] = 1.0 / (inverse[t] * inverse[t])

        for t in range(d.shape[0]):
            row = &d[t, 0]
            if pinned and t == 0:
                for i in range(m):
                    row[i] = d_startup[i] / startup
                continue
            row[m] = 1.0
            for j in range(min(p, t)):
                s = t - 1 - j
                z = e[s] * inverse[s]
                slope = params[1 + j] * (<int> (z > 0) - <int> (z < 0)) + params[1 + p + j]
                row[m + 1 + j] += fabs(z) - centre
                row[m + 1 + p + j] += z
                for i in range(m):
                    row[i] += slope * inverse[s] * d_e[s, i]
                add_scaled(row, -0.5 * slope * z, &d[s, 0], k)
            for j in range(q):
                weight = params[1 + 2 * p + j]
                row[m + 1 + 2 * p + j] += level[t - 1 - j] if t > j else first
                if t > j:
                    add_scaled(row, weight, &d[t - 1 - j, 0], k)
                else:
                    for i in range(m):
                        row[i] += weight * d_startup[i] / startup
        for t in range(d.shape[0]):
            for i in range(k):
                d[t, i] *= h[t]
    return path, result


def power(
    const double[::1] params,
    int p,
    int q,
    const double[::1] e,
    double startup,
    bint pinned,
    const double[:, ::1] d_e=None,
    const double[::1] d_startup=None,
):
    """s_t = omega + sum_i (up_i [e > 0] + down_i [e < 0]) |e|^delta + sum_j beta_j s.

    The variance is s^(2 / delta). ``params`` is omega, p ups, p downs, q betas, delta. Before the
    sample, the variance and the squared shock are ``startup`` and half of the shocks are negative.
    """
    if p < 1 or q < 0 or params.shape[0] != 2 + 2 * p + q:
        raise ValueError("params does not match the order")
    cdef Py_ssize_t dates = e.shape[0], t, i, j, s, side
    path, result = np.empty(dates + 1), tangents(d_e, d_startup, dates, params.shape[0])
    cdef double[::1] h = path, level = np.empty(dates + 1), log_level = np.empty(dates + 1)
    cdef double[::1] size = np.zeros(dates), log_size = np.zeros(dates)
    cdef double[:, ::1] d = result
    cdef Py_ssize_t k = d.shape[1], m = k - params.shape[0]
    cdef double delta = params[1 + 2 * p + q], log_root = 0.5 * log(startup)
    cdef double first = exp(delta * log_root), value, weight, early
    cdef double* row
    with nogil:
        for t in range(dates):
            if e[t] != 0:
                log_size[t] = log(fabs(e[t]))
                size[t] = exp(delta * log_size[t])
        for t in range(dates + 1):
            value = params[0]
            for j in range(p):
                if t > j:
                    value += params[1 + j + p * (e[t - 1 - j] < 0)] * size[t - 1 - j]
                else:
                    value += 0.5 * (params[1 + j] + params[1 + p + j]) * first
            for j in range(q):
                value += params[1 + 2 * p + j] * (level[t - 1 - j] if t > j else first)
            level[t] = first if pinned and t == 0 else value
        for t in range(dates + 1):
            log_level[t] = log(level[t])
            h[t] = exp(2.0 / delta * log_level[t])

        for t in range(d.shape[0]):
            row, early = &d[t, 0], 1.0  # early is the weight on the time before the sample
            if t or not pinned:
                row[m], early = 1.0, 0.0
                for j in range(p):
                    s = t - 1 - j
                    if s < 0:
                        row[m + 1 + j] = row[m + 1 + p + j] = 0.5 * first
                        early += 0.5 * (params[1 + j] + params[1 + p + j])
                    elif e[s] != 0:
                        side = 1 + j + p * (e[s] < 0)
                        row[m + side] = size[s]
                        weight = params[side] * size[s]
                        row[k - 1] += weight * log_size[s]
                        for i in range(m):
                            row[i] += weight * delta / e[s] * d_e[s, i]
                for j in range(q):
                    row[m + 1 + 2 * p + j] += level[t - 1 - j] if t > j else first
                    if t > j:
                        add_scaled(row, params[1 + 2 * p + j], &d[t - 1 - j, 0], k)
                    else:
                        early += params[1 + 2 * p + j]
            if early != 0:
                row[k - 1] += early * first * log_root
                for i in range(m):
                    row[i] += early * first * 0.5 * delta / startup * d_startup[i]
        for t in range(d.shape[0]):
            weight = 2.0 / delta * h[t] / level[t]
            d[t, k - 1] -= level[t] * log_level[t] / delta
            for i in range(k):
                d[t, i] *= weight
    return path, result
