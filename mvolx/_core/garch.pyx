"""The GARCH and GJR variance recursion of any order, with its first derivatives.

``params`` is omega, p alphas, o gammas, q betas. Before the sample, the variance and the squared
shock are ``startup`` and half of the shocks are negative. With ``pinned``, the first variance is
``startup`` itself.
"""

import numpy as np


cdef check(const double[::1] params, int p, int o, int q):
    if min(p, o, q) < 0 or params.shape[0] != 1 + p + o + q:
        raise ValueError("params does not match the order")


def variance(
    const double[::1] params, int p, int o, int q, const double[::1] e, double startup, bint pinned
):
    """The T conditional variances, followed by the next one."""
    check(params, p, o, q)
    result = np.empty(e.shape[0] + 1)
    cdef double[::1] h = result
    cdef Py_ssize_t t, j
    cdef double value, shock
    with nogil:
        for t in range(h.shape[0]):
            value = params[0]
            for j in range(p):
                value += params[1 + j] * (e[t - 1 - j] * e[t - 1 - j] if t > j else startup)
            for j in range(o):
                if t > j:
                    shock = e[t - 1 - j]
                    value += params[1 + p + j] * shock * shock * (shock < 0)
                else:
                    value += params[1 + p + j] * 0.5 * startup
            for j in range(q):
                value += params[1 + p + o + j] * (h[t - 1 - j] if t > j else startup)
            h[t] = startup if pinned and t == 0 else value
    return result


def jacobian(
    const double[::1] params,
    int p,
    int o,
    int q,
    const double[::1] e,
    double startup,
    bint pinned,
    const double[:, ::1] d_e,
    const double[::1] d_startup,
):
    """The T variances and their T x (m + k) derivatives.

    The first m columns are by the mean's parameters, whose effects on the shocks and on the
    start-up value are ``d_e`` (T x m) and ``d_startup``.
    """
    cdef Py_ssize_t dates = e.shape[0], m = d_e.shape[1], k = m + params.shape[0], t, i, j, s
    if d_e.shape[0] != dates or d_startup.shape[0] != m:
        raise ValueError("array shapes do not agree")
    path = variance(params, p, o, q, e, startup, pinned)
    result = np.zeros((dates, k))
    cdef double[::1] h = path
    cdef double[:, ::1] d = result
    cdef double weight, share
    cdef double* row
    with nogil:
        for t in range(dates):
            row = &d[t, 0]
            if pinned and t == 0:
                for i in range(m):
                    row[i] = d_startup[i]
                continue
            row[m] = 1.0
            for j in range(p + o):
                s = t - 1 - (j if j < p else j - p)
                weight = params[1 + j]
                if s >= 0:
                    share = e[s] * (j < p or e[s] < 0)
                    row[m + 1 + j] = share * e[s]
                    for i in range(m):
                        row[i] += 2.0 * weight * share * d_e[s, i]
                else:
                    share = 1.0 if j < p else 0.5
                    row[m + 1 + j] = share * startup
                    for i in range(m):
                        row[i] += weight * share * d_startup[i]
            for j in range(q):
                s = t - 1 - j
                weight = params[1 + p + o + j]
                if s >= 0:
                    row[m + 1 + p + o + j] += h[s]
                    for i in range(k):
                        row[i] += weight * d[s, i]
                else:
                    row[m + 1 + p + o + j] += startup
                    for i in range(m):
                        row[i] += weight * d_startup[i]
    return path[:dates], result
