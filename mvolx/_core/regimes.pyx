"""Correlation regimes: a blend of two matrices, and the recursions of a hidden Markov chain."""

from libc.math cimport exp, log

import numpy as np


def blend(
    const double[:, ::1] y,
    const double[::1] low,
    const double[::1] high,
    const double[::1] weight,
    double nu,
):
    """The density of y_t with the diagonal covariance d_t = (1 - w_t) low + w_t high.

    Returns log|d_t|, y_t' inv(d_t) y_t, 1 / d_t, y_t / d_t, the pull (1, or the weight that a
    Student law with ``nu`` > 0 gives the date) and the log density's derivative by w_t.
    """
    cdef Py_ssize_t dates = y.shape[0], n = y.shape[1], t, i
    if low.shape[0] != n or high.shape[0] != n or weight.shape[0] != dates:
        raise ValueError("array shapes do not agree")
    each, wide = np.empty((4, dates)), np.empty((2, dates, n))
    cdef double[::1] logdet = each[0], quadratic = each[1], pull = each[2], slope = each[3]
    cdef double[:, ::1] inverse = wide[0], solved = wide[1]
    cdef double d, u, product, logs, total, squares, trace
    with nogil:
        for t in range(dates):
            product, logs, total, squares, trace = 1.0, 0.0, 0.0, 0.0, 0.0
            for i in range(n):
                d = (1.0 - weight[t]) * low[i] + weight[t] * high[i]
                product *= d if d > 0 else 0.0
                d = 1.0 / d
                u = y[t, i] * d
                inverse[t, i], solved[t, i] = d, u
                total += y[t, i] * u
                squares += u * u * (high[i] - low[i])
                trace += d * (high[i] - low[i])
                if i % 16 == 15:
                    logs += log(product)
                    product = 1.0
            logdet[t], quadratic[t] = logs + log(product), total
            pull[t] = (nu + n) / (nu - 2.0 + total) if nu > 0 else 1.0
            slope[t] = 0.5 * (pull[t] * squares - trace)
    return each[0], each[1], wide[0], wide[1], each[2], each[3]


def forward(const double[:, ::1] densities, const double[:, ::1] chain, const double[::1] first):
    """Hamilton's filter, from each date's log density in each regime.

    Returns the predicted probabilities (T + 1 rows), the filtered ones and the log likelihoods.
    """
    cdef Py_ssize_t dates = densities.shape[0], count = densities.shape[1], t, i, j
    if count < 1 or chain.shape[0] != count or chain.shape[1] != count or first.shape[0] != count:
        raise ValueError("array shapes do not agree")
    result = np.zeros((dates + 1, count)), np.empty((dates, count)), np.empty(dates)
    cdef double[:, ::1] predicted = result[0], filtered = result[1]
    cdef double[::1] llf = result[2]
    cdef double top, total
    predicted[0, :] = first
    with nogil:
        for t in range(dates):
            top, total = densities[t, 0], 0.0
            for i in range(1, count):
                top = max(top, densities[t, i])
            for i in range(count):
                filtered[t, i] = predicted[t, i] * exp(densities[t, i] - top)
                total += filtered[t, i]
            llf[t] = top + log(total)
            for i in range(count):
                filtered[t, i] /= total
                for j in range(count):
                    predicted[t + 1, j] += filtered[t, i] * chain[i, j]
    return result


cdef check_filter(const double[:, ::1] predicted, const double[:, ::1] filtered,
                  const double[:, ::1] chain):
    cdef Py_ssize_t count = filtered.shape[1]
    if (
        filtered.shape[0] < 1 or predicted.shape[0] != filtered.shape[0] + 1
        or predicted.shape[1] != count or chain.shape[0] != count or chain.shape[1] != count
    ):
        raise ValueError("array shapes do not agree")


def backward(
    const double[:, ::1] predicted, const double[:, ::1] filtered, const double[:, ::1] chain
):
    """Kim's smoother: the smoothed probabilities, and the expected count of each move.

    These are also the log likelihood's derivatives by the log densities and by log ``chain``.
    """
    check_filter(predicted, filtered, chain)
    cdef Py_ssize_t dates = filtered.shape[0], count = filtered.shape[1], t, i, j
    result = np.zeros((dates, count)), np.zeros((count, count))
    cdef double[:, ::1] smoothed = result[0], moves = result[1]
    cdef double ratio, both
    smoothed[dates - 1, :] = filtered[dates - 1, :]
    with nogil:
        for t in range(dates - 2, -1, -1):
            for j in range(count):
                ratio = smoothed[t + 1, j] / predicted[t + 1, j]
                for i in range(count):
                    both = filtered[t, i] * chain[i, j] * ratio
                    smoothed[t, i] += both
                    moves[i, j] += both
    return result


def scores(
    const double[:, ::1] predicted,
    const double[:, ::1] filtered,
    const double[:, ::1] chain,
    const double[:, ::1] direct,
    const double[:, ::1] d_first,
):
    """Each date's scores, by carrying derivatives through the filter.

    ``direct`` has an equal number of columns for each regime in turn: derivatives of its log
    density. The result has those columns, then one for each element of ``chain`` by rows, whose
    effects on the first probabilities are the rows of ``d_first``.
    """
    check_filter(predicted, filtered, chain)
    cdef Py_ssize_t dates = filtered.shape[0], count = filtered.shape[1], own = direct.shape[1]
    if (
        count < 1 or direct.shape[0] != dates or own % count
        or d_first.shape[0] != count * count or d_first.shape[1] != count
    ):
        raise ValueError("array shapes do not agree")
    cdef Py_ssize_t width = own + count * count, each = own // count, t, p, i, j
    result = np.empty((dates, width))
    cdef double[:, ::1] out = result
    cdef double[:, ::1] tangent = np.vstack([np.zeros((own, count)), d_first])
    cdef double[::1] ratio = np.empty(count), part = np.empty(count)
    cdef double total
    with nogil:
        for t in range(dates):
            for i in range(count):
                ratio[i] = filtered[t, i] / predicted[t, i]
            for p in range(width):
                for i in range(count):
                    part[i] = tangent[p, i] * ratio[i]
                    tangent[p, i] = 0.0
                if p < own:
                    part[p // each] += filtered[t, p // each] * direct[t, p]
                else:
                    tangent[p, (p - own) % count] = filtered[t, (p - own) // count]
                total = 0.0
                for i in range(count):
                    total += part[i]
                out[t, p] = total
                for i in range(count):
                    for j in range(count):
                        tangent[p, j] += (part[i] - filtered[t, i] * total) * chain[i, j]
    return result
