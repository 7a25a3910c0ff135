"""Pieces of the recursion D_t = sum_k c_k U_kt + sum_j b_j D_(t-j) on packed matrices.

Each works on a run of dates, so that a caller can go through a long sample in bounded memory.
A ``history`` holds the rows just before the run, latest first, and is left ready for the next.
"""

from libc.string cimport memcpy, memmove

from mvolx._core.lanes cimport LANES, load, splat, store, total, vec

import numpy as np


cdef inline void add_scaled(double* out, double c, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += c * x[i]


cdef inline double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i = 0
    cdef vec even = splat(0.0), odd = splat(0.0)
    cdef double result
    while i + 2 * LANES <= n:
        even = even + load(x + i) * load(y + i)
        odd = odd + load(x + i + LANES) * load(y + i + LANES)
        i += 2 * LANES
    result = total(even + odd)
    while i < n:
        result += x[i] * y[i]
        i += 1
    return result


cdef inline void step(
    double* row, const double* b, double* history, Py_ssize_t q, Py_ssize_t size
) noexcept nogil:
    """Add the lagged terms to ``row`` and push it on to the history."""
    cdef Py_ssize_t j
    if q == 1:
        for j in range(size):
            history[j] = row[j] = row[j] + b[0] * history[j]
    elif q > 1:
        for j in range(q):
            add_scaled(row, b[j], history + j * size, size)
        memmove(history + size, history, (q - 1) * size * sizeof(double))
        memcpy(history, row, size * sizeof(double))


cdef check_history(const double[::1] b, double[:, ::1] history, Py_ssize_t size):
    if b.shape[0] < 1 or history.shape[0] != b.shape[0] or history.shape[1] != size or size < 1:
        raise ValueError("history needs one row for each of at least one lag")


def outer(const double[:, ::1] x, const double[::1] mean, double[:, ::1] out):
    """out[t] = packed(x_t x_t') - mean."""
    cdef Py_ssize_t t, i, j, k, n = x.shape[1], size = n * (n + 1) // 2
    cdef const double* row
    cdef const double* centre
    cdef double* target
    cdef double value
    if n < 1 or mean.shape[0] != size or (out.shape[0], out.shape[1]) != (x.shape[0], size):
        raise ValueError("array shapes do not agree")
    with nogil:
        for t in range(x.shape[0]):
            row, target, centre = &x[t, 0], &out[t, 0], &mean[0]
            for i in range(n):
                value = row[i]
                j = 0
                # A short row may run on into the next, which is then written over it.
                k = i + 1 if i + LANES <= n else i + 2 - LANES
                while j < k:
                    store(target + j, value * load(row + j) - load(centre + j))
                    j += LANES
                while j <= i:
                    target[j] = value * row[j] - centre[j]
                    j += 1
                target += i + 1
                centre += i + 1


def advance(
    const double[:, :, ::1] news,
    const double[::1] c,
    const double[::1] b,
    double[:, ::1] history,
    double[:, ::1] out,
):
    """Fill ``out`` with D_t from the first rows of ``news``, whose axes are term, date, element."""
    cdef Py_ssize_t t, k, j, size = out.shape[1]
    cdef double* row
    cdef const double* first
    cdef double weight
    check_history(b, history, size)
    if not 0 < c.shape[0] == news.shape[0] or news.shape[1] < out.shape[0] or news.shape[2] != size:
        raise ValueError("array shapes do not agree")
    with nogil:
        weight = c[0]
        for t in range(out.shape[0]):
            row, first = &out[t, 0], &news[0, t, 0]
            for j in range(size):
                row[j] = weight * first[j]
            for k in range(1, c.shape[0]):
                add_scaled(row, c[k], &news[k, t, 0], size)
            step(row, &b[0], &history[0, 0], b.shape[0], size)


def tangent(
    const double[:, ::1] drive,
    const double[::1] b,
    double[:, ::1] history,
    const double[:, ::1] slope,
    double[:] out,
):
    """out[t] = slope[t] . F_t, where F_t = drive[t] + sum_j b_j F_(t-j): one parameter's scores."""
    cdef Py_ssize_t t, j, size = slope.shape[1]
    cdef double* state
    cdef const double* row
    cdef double memory
    check_history(b, history, size)
    if (drive.shape[0], drive.shape[1]) != (slope.shape[0], size) or out.shape[0] != slope.shape[0]:
        raise ValueError("array shapes do not agree")
    cdef double[::1] scratch = np.empty(size) if b.shape[0] > 1 else None
    with nogil:
        state, memory = &history[0, 0], b[0]
        for t in range(slope.shape[0]):
            row = &drive[t, 0]
            if b.shape[0] == 1:
                for j in range(size):
                    state[j] = row[j] + memory * state[j]
            else:
                memcpy(&scratch[0], row, size * sizeof(double))
                step(&scratch[0], &b[0], state, b.shape[0], size)
            out[t] = dot(state, &slope[t, 0], size)


def adjoint(double[:, ::1] slope, const double[::1] b, double[:, ::1] history):
    """Turn derivatives by D_t, all else fixed, into derivatives by what is added at date t.

    Runs backwards and in place; ``history`` holds the rows just after the run, earliest first.
    """
    cdef Py_ssize_t t
    check_history(b, history, slope.shape[1])
    with nogil:
        for t in range(slope.shape[0] - 1, -1, -1):
            step(&slope[t, 0], &b[0], &history[0, 0], b.shape[0], slope.shape[1])


def outer_adjoint(const double[:, ::1] slope, const double[:, ::1] x, double[:, ::1] out):
    """out[t] = the derivative of slope[t] . packed(x_t x_t') by x_t."""
    cdef Py_ssize_t t, i, j, n = x.shape[1]
    cdef const double* row
    cdef const double* vector
    cdef double* result
    cdef vec part, sums
    cdef double value, rest
    if (
        n < 1 or (slope.shape[0], slope.shape[1]) != (x.shape[0], n * (n + 1) // 2)
        or (out.shape[0], out.shape[1]) != (x.shape[0], n)
    ):
        raise ValueError("array shapes do not agree")
    with nogil:
        for t in range(x.shape[0]):
            row, vector, result = &slope[t, 0], &x[t, 0], &out[t, 0]
            for i in range(n):
                value, sums, rest, j = vector[i], splat(0.0), 0.0, 0
                while j + LANES <= i:
                    part = load(row + j)
                    sums = sums + part * load(vector + j)
                    store(result + j, load(result + j) + value * part)
                    j += LANES
                while j < i:
                    rest += row[j] * vector[j]
                    result[j] += value * row[j]
                    j += 1
                result[i] = total(sums) + rest + 2.0 * row[i] * value
                row += i + 1
