"""Uncentred correlations over a moving window of rows, packed, and their adjoint.

Row r of a result is for the rows of z from r to r + window - 1. A tiny ridge on the sums of
squares gives a series that is zero throughout a window no correlation there.
"""

from libc.math cimport sqrt

import numpy as np

cdef double _RIDGE = 1e-8
RIDGE = _RIDGE


cdef inline void add_outer(double* sums, double c, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double value
    for i in range(n):
        value = c * x[i]
        for j in range(i + 1):
            sums[j] += value * x[j]
        sums += i + 1


cdef inline void slide(
    double* sums, double* scale, const double* z, Py_ssize_t r, Py_ssize_t window, Py_ssize_t n
) noexcept nogil:
    """Move the sums of products to window r, and set the inverse roots of their diagonal."""
    cdef Py_ssize_t i
    if r:
        add_outer(sums, -1.0, z + (r - 1) * n, n)
    for i in range(r + window - 1 if r else 0, r + window):
        add_outer(sums, 1.0, z + i * n, n)
    for i in range(n):
        scale[i] = 1.0 / sqrt(max(sums[i * (i + 3) // 2], 0.0) + _RIDGE)


cdef check(const double[:, ::1] z, Py_ssize_t window, Py_ssize_t count, Py_ssize_t size):
    cdef Py_ssize_t n = z.shape[1]
    if min(n, window, count) < 1 or size != n * (n + 1) // 2 or z.shape[0] != count + window - 1:
        raise ValueError("array shapes do not agree")


def correlations(
    const double[:, ::1] z, Py_ssize_t window, const double[::1] mean, double[:, ::1] out
):
    """out[r] = the correlations of window r, less ``mean``."""
    cdef Py_ssize_t r, i, j, k, n = z.shape[1]
    check(z, window, out.shape[0], out.shape[1])
    check(z, window, out.shape[0], mean.shape[0])
    cdef double[::1] sums = np.zeros(out.shape[1]), scale = np.empty(n)
    with nogil:
        for r in range(out.shape[0]):
            slide(&sums[0], &scale[0], &z[0, 0], r, window, n)
            k = 0
            for i in range(n):
                for j in range(i):
                    out[r, k + j] = sums[k + j] * scale[i] * scale[j] - mean[k + j]
                out[r, k + i] = 1.0 - mean[k + i]
                k += i + 1


def adjoint(const double[:, ::1] z, Py_ssize_t window, const double[:, ::1] slope):
    """The derivatives by z of sum_r slope[r] . (the correlations of window r)."""
    cdef Py_ssize_t r, i, j, k, n = z.shape[1], count = slope.shape[0], size = slope.shape[1]
    check(z, window, count, size)
    result = np.zeros((z.shape[0], n))
    cdef double[:, ::1] d_z = result, by_sums = np.empty((count, size))
    cdef double[::1] sums = np.zeros(size), held = np.zeros(size)
    cdef double[::1] scale = np.empty(n), shares = np.empty(n)
    cdef double value, own
    with nogil:
        for r in range(count):
            slide(&sums[0], &scale[0], &z[0, 0], r, window, n)
            k = 0
            for i in range(n):
                own = 0.0
                for j in range(i):
                    by_sums[r, k + j] = value = slope[r, k + j] * scale[i] * scale[j]
                    own += value * sums[k + j]
                    shares[j] += value * sums[k + j]
                shares[i] = own
                k += i + 1
            for i in range(n):
                by_sums[r, i * (i + 3) // 2] = -shares[i] * scale[i] * scale[i]

        for r in range(z.shape[0]):  # held sums the slopes of the windows that hold row r
            if r < count:
                for k in range(size):
                    held[k] += by_sums[r, k]
            if r >= window:
                for k in range(size):
                    held[k] -= by_sums[r - window, k]
            k = 0
            for i in range(n):
                own = held[k + i] * z[r, i]
                for j in range(i):
                    own += held[k + j] * z[r, j]
                    d_z[r, j] += held[k + j] * z[r, i]
                d_z[r, i] = own
                k += i + 1
    return result
