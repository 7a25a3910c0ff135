"""Local linear fits of many series on shared regressors x, along one sorted state z.

The kernel is 1 - u^2, a polynomial, so a weighted sum is a combination of the window's moments
about a nearby centre. Those are differences of two running sums that start at the same row, which
makes a point's result independent of the other points. ``places`` has a row (point, bandwidth,
centre) and ``spans`` a row (origin, low, high) for each point, whose window is low:high.

With m regressors the local design is (x, u x), of size d = 2 m. Widths are multiples of four.
"""

from libc.math cimport fabs, fmax
from libc.string cimport memcpy, memset

from mvolx._core.lanes cimport LANES, aligned, load, splat, store, total, vec

import numpy as np

include "running_moments.pxi"


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t c
    cdef vec result = splat(0.0)
    for c in range(n // LANES):
        result = result + load(a + c * LANES) * load(b + c * LANES)
    return total(result)


cdef inline void combine(
    const double* weights, const double* rows, const Py_ssize_t* which, Py_ssize_t count,
    Py_ssize_t width, double* out,
) noexcept nogil:
    """out = the weighted sum of the rows listed in ``which``, or of the first ones if it is NULL."""
    cdef Py_ssize_t j, c = 0
    cdef const double* row
    cdef vec s0, s1, s2, s3
    while c + 4 * LANES <= width:
        s0 = s1 = s2 = s3 = splat(0.0)
        for j in range(count):
            row = rows + (j if which == NULL else which[j]) * width + c
            s0 = s0 + weights[j] * load(row)
            s1 = s1 + weights[j] * load(row + LANES)
            s2 = s2 + weights[j] * load(row + 2 * LANES)
            s3 = s3 + weights[j] * load(row + 3 * LANES)
        store(out + c, s0)
        store(out + c + LANES, s1)
        store(out + c + 2 * LANES, s2)
        store(out + c + 3 * LANES, s3)
        c += 4 * LANES
    while c < width:
        s0 = splat(0.0)
        for j in range(count):
            s0 = s0 + weights[j] * load(rows + (j if which == NULL else which[j]) * width + c)
        store(out + c, s0)
        c += LANES


cdef bint invert(const double* blocks, Py_ssize_t m, double floor, double* a) noexcept nogil:
    """The inverse of [[S0, S1], [S1, S2]] by Gauss-Jordan, and whether a pivot had to be raised.

    Raising a pivot to ``floor`` is a ridge on that coefficient alone, just large enough.
    """
    cdef Py_ssize_t i, j, k, c, d = 2 * m, step = padded(2 * m), width = padded(m)
    cdef double scale, factor
    cdef double* row
    cdef double* other
    cdef bint raised = False
    for i in range(m):
        for j in range(m):
            a[i * step + j] = blocks[i * width + j]
            a[i * step + m + j] = a[(m + i) * step + j] = blocks[(m + i) * width + j]
            a[(m + i) * step + m + j] = blocks[(d + i) * width + j]
    for k in range(d):
        row = a + k * step
        raised = raised or not row[k] >= floor
        scale = 1.0 / (row[k] if row[k] >= floor else floor)
        for c in range(step // LANES):
            store(row + c * LANES, scale * load(row + c * LANES))
        for i in range(d):
            if i != k:
                other = a + i * step
                factor = other[k]
                for c in range(step // LANES):
                    store(other + c * LANES, load(other + c * LANES) - factor * load(row + c * LANES))
                other[k] = -factor * scale
        row[k] = scale
    return raised


def designs(
    const double[::1] z,
    const double[:, ::1] x,
    Py_ssize_t m,
    const double[:, ::1] places,
    const Py_ssize_t[:, ::1] spans,
    double floor,
):
    """At each point: the inverse design, the weighted sum of x x', and whether it was floored."""
    cdef Running sums
    cdef Py_ssize_t j, count = places.shape[0], block = m * padded(m)
    memory = prepare(&sums, z, x, x, m, 3)
    check_windows(places, spans, z.shape[0])
    if x.shape[1] != padded(m):
        raise ValueError("array shapes do not agree")
    results = np.zeros((count, 2 * m, padded(2 * m))), np.empty((count, m, padded(m)))
    floored = np.empty(count, dtype=np.uint8)
    cdef double[:, :, ::1] inverse = results[0], gram = results[1]
    cdef unsigned char[::1] raised = floored
    cdef double[::1] blocks = np.empty(3 * block)
    with nogil:
        for j in range(count):
            window(&sums, &places[j, 0], &spans[j, 0], &blocks[0])
            memcpy(&gram[j, 0, 0], &blocks[0], block * sizeof(double))
            raised[j] = invert(&blocks[0], m, floor, &inverse[j, 0, 0])
    return *results, floored.view(bool)


def fits(
    const double[::1] z,
    const double[:, ::1] x,
    const double[:, ::1] y,
    const double[:, ::1] places,
    const Py_ssize_t[:, ::1] spans,
    const double[:, :, ::1] maps,
):
    """At each point, its m x d map (rows of an inverse design) times the sums of K (x, u x) y'."""
    cdef Running sums
    cdef Py_ssize_t i, j, m = maps.shape[1], width = y.shape[1]
    memory = prepare(&sums, z, x, y, m, 2)
    check_windows(places, spans, z.shape[0])
    if maps.shape[0] != places.shape[0] or maps.shape[2] < 2 * m:
        raise ValueError("array shapes do not agree")
    result = np.empty((places.shape[0], m, width))
    cdef double[:, :, ::1] out = result
    cdef double[::1] cross = np.empty(2 * m * width)
    with nogil:
        for j in range(places.shape[0]):
            window(&sums, &places[j, 0], &spans[j, 0], &cross[0])
            for i in range(m):
                combine(&maps[j, i, 0], &cross[0], NULL, 2 * m, width, &out[j, i, 0])
    return result


cdef inline void forms(
    const double* level, const double* slope, const double* gram, const double* lagged,
    Py_ssize_t m, Py_ssize_t q, Py_ssize_t width, double* out, double* own,
) noexcept nogil:
    """The packed quadratic forms x'B'A x, x'B'B x and the latter times each lagged factor.

    ``own`` gets the first two summed over the point's window, whose sum of K x x' is ``gram``.
    """
    cdef Py_ssize_t a, b, k, at = 0, size = padded(m * (m + 1) // 2)
    cdef double mixed, square
    memset(out, 0, (q + 2) * size * sizeof(double))
    own[0] = own[1] = 0.0
    for a in range(m):
        for b in range(a + 1):
            mixed = dot(slope + a * width, level + b * width, width)
            square = dot(slope + a * width, slope + b * width, width)
            if b < a:
                mixed += dot(slope + b * width, level + a * width, width)
                square *= 2.0
            out[at], out[size + at] = mixed, square
            for k in range(q):
                out[(k + 2) * size + at] = square * lagged[k]
            own[0] += mixed * gram[a * padded(m) + b]
            own[1] += square * gram[a * padded(m) + b]
            at += 1


def index_terms(
    const double[::1] z,
    const double[:, ::1] x,
    const double[:, ::1] y,
    const double[:, ::1] lagged,
    const double[:, ::1] places,
    const Py_ssize_t[:, ::1] spans,
    const double[:, :, ::1] inverse,
    const double[:, :, ::1] gram,
):
    """Sums over pairs for the index's least squares, when every row is a point of one bandwidth.

    With levels A_j and slopes B_j, let g_ij = K_ij |B_j x_i|^2 and c_ij = K_ij (B_j x_i)'(y_i - A_j
    x_i). Row t of the result has sum_j c_tj - sum_i c_it, then sum_j g_tj + sum_i g_it, then
    sum_j g_tj lagged_j. With it comes the sum of squares that the local fits explain.
    """
    cdef Running forward, back
    cdef Py_ssize_t i, j, a, b, n = z.shape[0], m = gram.shape[1], q = lagged.shape[1]
    cdef Py_ssize_t width = y.shape[1], block = m * width, size = padded(m * (m + 1) // 2)
    cdef double explained = 0.0
    cdef double own[2]
    memory = prepare(&forward, z, x, y, m, 2)
    check_windows(places, spans, n)
    if (
        not n == places.shape[0] == lagged.shape[0] == inverse.shape[0] == gram.shape[0] or q < 1
        or inverse.shape[1] != 2 * m or inverse.shape[2] < 2 * m or gram.shape[2] != padded(m)
    ):
        raise ValueError("array shapes do not agree")
    result = np.empty((n, q + 2))
    cdef double[:, ::1] out = result, kept = np.empty((n, block + (q + 2) * size))
    cdef double[::1] sums = np.empty(block + kept.shape[1]), level = np.empty(block)
    cdef double[::1] products = np.zeros(size)
    more = prepare(&back, z, None, kept, 1, 1)
    cdef double* cross = &sums[0]
    cdef double* slope
    with nogil:
        for j in range(n):
            slope = &kept[j, 0]
            window(&forward, &places[j, 0], &spans[j, 0], cross)
            for a in range(m):
                combine(&inverse[j, a, 0], cross, NULL, 2 * m, width, &level[a * width])
                combine(&inverse[j, m + a, 0], cross, NULL, 2 * m, width, slope + a * width)
            explained += dot(&level[0], cross, block) + dot(slope, cross + block, block)
            forms(&level[0], slope, &gram[j, 0, 0], &lagged[j, 0], m, q, width, slope + block, own)
            out[j, 0], out[j, 1] = own[0] - dot(slope, cross, block), own[1]
        for i in range(n):  # the kernel is symmetric, so sums over j use the same windows
            window(&back, &places[i, 0], &spans[i, 0], cross)
            for a in range(m):
                out[i, 0] += x[i, a] * dot(cross + a * width, &y[i, 0], width)
                for b in range(a + 1):
                    products[a * (a + 1) // 2 + b] = x[i, a] * x[i, b]
            out[i, 0] -= dot(cross + block, &products[0], size)
            out[i, 1] += dot(cross + block + size, &products[0], size)
            for a in range(2, q + 2):
                out[i, a] = dot(cross + block + a * size, &products[0], size)
    return result, explained


cdef Py_ssize_t nearest_earlier(
    const double[::1] z, const Py_ssize_t[::1] dates, double point, Py_ssize_t date,
    Py_ssize_t* which,
) noexcept nogil:
    """List the rows dated before ``date``, nearest first, and count them."""
    cdef Py_ssize_t s, count = 0, n = z.shape[0], above = 0, below
    while above < n and z[above] < point:
        above += 1
    below = above - 1
    while below >= 0 or above < n:
        if above == n or (below >= 0 and point - z[below] <= z[above] - point):
            s, below = below, below - 1
        else:
            s, above = above, above + 1
        which[count] = s
        count += dates[s] < date
    return count


def fits_ahead(
    const double[::1] z,
    const double[:, ::1] x,
    Py_ssize_t m,
    const double[:, ::1] y,
    const Py_ssize_t[::1] dates,
    const Py_ssize_t[::1] targets,
    const double[::1] points,
    const Py_ssize_t[::1] neighbors,
    double narrowest,
    double floor,
):
    """Each target row's y, fitted at its point from earlier dates, for ascending ``neighbors``."""
    cdef Running sums
    cdef Py_ssize_t t, k, j, a, s, count, taken, n = z.shape[0], step = padded(2 * m)
    cdef double h, u, narrowing, level, slope
    memory = prepare(&sums, z, x, x, m, 3)
    rows, ks = np.asarray(targets), np.asarray(neighbors)
    if (
        not n == y.shape[0] == dates.shape[0] or x.shape[1] != padded(m) or y.shape[1] % 4
        or y.shape[1] < 4 or points.shape[0] != len(rows) or ((rows < 0) | (rows >= n)).any()
        or (ks < 1).any() or (np.diff(ks) < 0).any()
    ):
        raise ValueError("array shapes do not agree")
    result = np.zeros((targets.shape[0], neighbors.shape[0], y.shape[1]))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t[::1] which = np.empty(n + 1, dtype=np.intp)
    cdef double[::1] weights = np.empty(n), blocks = np.empty(3 * m * padded(m))
    cdef double[::1] inverse = np.zeros(2 * m * step), direction = np.empty(step)
    with nogil:
        for t in range(targets.shape[0]):
            count = nearest_earlier(z, dates, points[t], dates[targets[t]], &which[0])
            sums.centre, taken = points[t], 0
            memset(sums.upper, 0, sums.size * sizeof(double))
            for k in range(neighbors.shape[0] if count else 0):
                h = fmax(fabs(z[which[min(neighbors[k], count) - 1]] - points[t]), narrowest)
                while taken < count and fabs(z[which[taken]] - points[t]) < h:
                    add_row(&sums, sums.upper, which[taken])
                    taken += 1
                weigh(&sums, points[t], h, &blocks[0])
                invert(&blocks[0], m, floor, &inverse[0])
                combine(&x[targets[t], 0], &inverse[0], NULL, m, step, &direction[0])
                narrowing = 1.0 / h
                for j in range(taken):
                    s, level, slope = which[j], 0.0, 0.0
                    for a in range(m):
                        level += direction[a] * x[s, a]
                        slope += direction[m + a] * x[s, a]
                    u = (z[s] - points[t]) * narrowing
                    weights[j] = (1.0 - u * u) * (level + u * slope)
                combine(&weights[0], &y[0, 0], &which[0], taken, y.shape[1], &out[t, k, 0])
    return result
