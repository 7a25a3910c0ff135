"""Gaussian GARCH(1,1) and GJR(1,1) by Newton's method, one starting point to a vector lane.

Parameters are always (mu, omega, alpha, gamma, beta); mu and gamma may be held at their starting
values. The objective is minus the log likelihood, without its constant.
"""

from libc.math cimport INFINITY, fabs, isfinite, log, sqrt
from libc.string cimport memcpy

from mvolx._core.lanes cimport LANES, gather, lane, splat, vec, vlog, where_less

import numpy as np

cdef enum:
    K = 5
    MU = 0
    OMEGA = 1
    ALPHA = 2
    GAMMA = 3
    BETA = 4
    LIMITS = 5
    MAX_STARTS = 16


cdef struct Problem:
    const double* y
    Py_ssize_t dates
    bint constant, asymmetric, pinned
    double centre, spread  # the start-up value is spread + moving * (centre - mu)^2
    double moving, floor


cdef struct Point:
    double x[K]
    double exact  # 1 for the Hessian, 0 for Fisher's information in its place
    double value
    double gradient[K]
    double hessian[K][K]


cdef inline void evaluate_as(
    const Problem* problem, Point** points, int count, bint constant, bint asymmetric
) noexcept nogil:
    cdef Py_ssize_t t
    cdef int i, j, l
    cdef ptrdiff_t at[LANES]
    cdef vec x[K]
    cdef vec g[K]
    cdef vec c[K][K]
    for l in range(LANES):
        at[l] = <double*> points[min(l, count - 1)] - <double*> points[0]
    for i in range(K):
        x[i] = gather(&points[0].x[i], at)
        g[i] = splat(0.0)
        for j in range(K):
            c[i][j] = splat(0.0)
    cdef vec exact = gather(&points[0].exact, at), zero = splat(0.0), beta = x[BETA]
    cdef vec s1 = -2.0 * problem.moving * (problem.centre - x[MU])
    cdef vec s = problem.spread + 0.25 * s1 * s1
    cdef double free = 0.0 if problem.pinned else 1.0
    cdef vec carried = free * (x[ALPHA] + 0.5 * x[GAMMA] + beta) + (1.0 - free)
    # h, its derivatives by m(u), w (omega), a, g and b, and the second ones that are not zero.
    cdef vec h = free * x[OMEGA] + carried * s
    cdef vec m = carried * s1, w = splat(free), a = free * s, n = 0.5 * a, b = a
    cdef vec mm = 2.0 * problem.moving * carried, ma = free * s1, mn = 0.5 * ma, mb = ma
    cdef vec wb = zero, ab = zero, nb = zero, bb = zero
    cdef vec e, square, inverse, ratio, first, second, bend, cross, part, down, load
    cdef vec value = zero, product = splat(1.0)

    for t in range(problem.dates):
        e = problem.y[t] - x[MU]
        square = e * e
        inverse = splat(1.0) / h
        ratio = square * inverse
        value = value + ratio
        product = product * h
        if t & 31 == 31:
            value = value + vlog(product)
            product = splat(1.0)
        first = (0.5 - 0.5 * ratio) * inverse
        second = (0.5 + exact * (ratio - 1.0)) * inverse * inverse
        bend = exact * first

        g[OMEGA] += first * w
        g[ALPHA] += first * a
        g[BETA] += first * b
        part = second * w
        c[OMEGA][OMEGA] += part * w
        c[OMEGA][ALPHA] += part * a
        c[OMEGA][BETA] = c[OMEGA][BETA] + part * b + bend * wb
        part = second * a
        c[ALPHA][ALPHA] += part * a
        c[ALPHA][BETA] = c[ALPHA][BETA] + part * b + bend * ab
        c[BETA][BETA] = c[BETA][BETA] + second * b * b + bend * bb
        load = x[ALPHA]
        if constant:
            cross = exact * e * inverse * inverse
            g[MU] = g[MU] + first * m - e * inverse
            part = second * m + cross
            c[MU][MU] += (part + cross) * m + bend * mm + inverse
            c[MU][OMEGA] += part * w
            c[MU][ALPHA] = c[MU][ALPHA] + part * a + bend * ma
            c[MU][BETA] = c[MU][BETA] + part * b + bend * mb
        if asymmetric:
            down = where_less(e, zero, e)
            load = load + where_less(e, zero, x[GAMMA])
            if constant:
                c[MU][GAMMA] = c[MU][GAMMA] + part * n + bend * mn
                mn = beta * mn - 2.0 * down
            g[GAMMA] += first * n
            part = second * n
            c[OMEGA][GAMMA] += part * w
            c[ALPHA][GAMMA] += part * a
            c[GAMMA][GAMMA] += part * n
            c[GAMMA][BETA] = c[GAMMA][BETA] + part * b + bend * nb
            nb = n + beta * nb
            n = down * down + beta * n
        if constant:
            mm = 2.0 * load + beta * mm
            ma = beta * ma - 2.0 * e
            mb = m + beta * mb
            m = beta * m - 2.0 * load * e
        wb = w + beta * wb
        ab = a + beta * ab
        bb = 2.0 * b + beta * bb
        w = 1.0 + beta * w
        a = square + beta * a
        b = h + beta * b
        h = x[OMEGA] + load * square + beta * h

    value = 0.5 * (value + vlog(product))
    if not constant:
        c[MU][MU] = splat(1.0)
    if not asymmetric:
        c[GAMMA][GAMMA] = splat(1.0)
    for l in range(count):
        points[l].value = lane(value, l) if isfinite(lane(value, l)) else INFINITY
        for i in range(K):
            points[l].gradient[i] = lane(g[i], l)
            for j in range(i, K):
                points[l].hessian[i][j] = points[l].hessian[j][i] = lane(c[i][j], l)


cdef void evaluate(const Problem* problem, Point** points, int count) noexcept nogil:
    """Constant flags let the compiler drop the terms that a model lacks."""
    if problem.constant and problem.asymmetric:
        evaluate_as(problem, points, count, True, True)
    elif problem.constant:
        evaluate_as(problem, points, count, True, False)
    elif problem.asymmetric:
        evaluate_as(problem, points, count, False, True)
    else:
        evaluate_as(problem, points, count, False, False)


include "garch11_newton.pxi"


cdef Problem describe(
    const double[::1] y, bint constant, bint asymmetric, bint pinned, double backcast
) except *:
    cdef Problem problem
    cdef Py_ssize_t t
    if y.shape[0] < 1:
        raise ValueError("no data")
    problem.y, problem.dates = &y[0], y.shape[0]
    problem.constant, problem.asymmetric, problem.pinned = constant, asymmetric, pinned
    problem.centre, problem.spread, problem.moving, problem.floor = 0.0, backcast, 0.0, 0.0
    if backcast < 0:
        problem.spread, problem.moving = 0.0, 1.0
        for t in range(y.shape[0]):
            problem.centre += y[t]
        problem.centre /= y.shape[0]
        for t in range(y.shape[0]):
            problem.spread += (y[t] - problem.centre) * (y[t] - problem.centre)
        problem.spread /= y.shape[0]
    return problem


def derivatives(
    const double[::1] params,
    double scale,
    const double[::1] y,
    bint constant,
    bint asymmetric,
    bint pinned,
    double backcast,
):
    """What the sandwich needs, for the k free parameters of the series ``scale * y``.

    Returns the log likelihood without its constant, its exact k x k Hessian, the standardised
    residuals z, and k x T arrays of the scores and of the derivatives of z. ``y`` is of about unit
    variance. Its start-up value is ``backcast``, or its mean squared shock if that is negative.
    """
    cdef Problem problem = describe(y, constant, asymmetric, pinned, backcast)
    cdef Point point
    cdef Point* pointer = &point
    cdef double units[K]
    cdef double d[K]
    cdef int slots[K]
    cdef int i, j, k = 0
    cdef Py_ssize_t t
    if params.shape[0] != 3 + constant + asymmetric:
        raise ValueError("params does not match the model")
    for i in range(K):
        point.x[i] = 0.0
        if (i != MU or constant) and (i != GAMMA or asymmetric):
            units[k] = 1.0 / scale if i == MU else 1.0 / (scale * scale) if i == OMEGA else 1.0
            slots[k], point.x[i] = i, params[k] * units[k]
            k += 1
    point.exact = 1.0
    curvature, rows = np.empty((k, k)), np.empty((2 * k + 1, y.shape[0]))
    cdef double[:, ::1] hessian = curvature, out = rows
    cdef double* x = point.x
    cdef double e, down, load, inverse, z, slope = -2.0 * problem.moving * (problem.centre - x[MU])
    cdef double h = problem.spread + 0.25 * slope * slope, free = 0.0 if pinned else 1.0
    cdef double carried = 1.0 if pinned else x[ALPHA] + 0.5 * x[GAMMA] + x[BETA]
    cdef double m = carried * slope, w = free, a = free * h, n = 0.5 * a, b = a
    h = free * x[OMEGA] + carried * h
    with nogil:
        evaluate(&problem, &pointer, 1)
        for i in range(k):
            for j in range(k):
                hessian[i, j] = -point.hessian[slots[i]][slots[j]] * units[i] * units[j]
        for t in range(y.shape[0]):
            e, inverse = y[t] - x[MU], 1.0 / sqrt(h)
            out[2 * k, t] = z = e * inverse
            d[MU], d[OMEGA], d[ALPHA], d[GAMMA], d[BETA] = m, w, a, n, b
            for i in range(k):
                slope = 0.5 * inverse * inverse * d[slots[i]] * units[i]
                out[i, t], out[k + i, t] = (z * z - 1.0) * slope, -z * slope
            if constant:
                out[0, t] += z * inverse * units[0]
                out[k, t] -= inverse * units[0]
            down = 0.5 * (e - fabs(e))
            load = x[ALPHA] * e + x[GAMMA] * down
            m, w, a = x[BETA] * m - 2.0 * load, 1.0 + x[BETA] * w, e * e + x[BETA] * a
            n, b = down * down + x[BETA] * n, h + x[BETA] * b
            h = x[OMEGA] + load * e + x[BETA] * h
    return -point.value - y.shape[0] * log(scale), curvature, rows[2 * k], rows[:k], rows[k:2 * k]


def fit(
    const double[:, ::1] starts,
    const double[::1] y,
    bint constant,
    bint asymmetric,
    bint pinned,
    double backcast,
    double floor,
    int maxiter,
):
    """The best point reached from ``starts``, its objective, iterations, decrement and success."""
    cdef Problem problem = describe(y, constant, asymmetric, pinned, backcast)
    cdef Search searches[MAX_STARTS]
    cdef Search* running[LANES]
    cdef Point* points[LANES]
    cdef int n = starts.shape[0], i, j, count, best = 0
    if starts.shape[1] != K or not 0 < n <= MAX_STARTS:
        raise ValueError("starts must have five columns and at most sixteen rows")
    problem.floor = floor
    with nogil:
        for i in range(n):
            memcpy(searches[i].trial.x, &starts[i, 0], K * sizeof(double))
            clip(&problem, searches[i].trial.x)
            searches[i].trial.exact = 0.0
            searches[i].best = searches[i].trial
            searches[i].best.value = INFINITY
            searches[i].iterations, searches[i].length, searches[i].decrement = -1, 0.0, 1e300
            searches[i].done = searches[i].converged = False
            for j in range(K):
                searches[i].step[j] = 0.0
        while True:
            count = 0
            for i in range(n):
                if not searches[i].done and count < LANES:
                    running[count], points[count] = &searches[i], &searches[i].trial
                    count += 1
            if count == 0:
                break
            evaluate(&problem, points, count)
            for i in range(count):
                react(&problem, running[i], maxiter)
            for i in range(count):
                for j in range(n):
                    if joins(running[i], &searches[j]):
                        running[i].done = True
        for i in range(1, n):
            if (searches[i].best.value - 1e-7 * searches[i].converged
                    < searches[best].best.value - 1e-7 * searches[best].converged):
                best = i
    cdef Search* found = &searches[best]
    return (
        np.array(found.best.x), found.best.value, found.iterations, found.decrement, found.converged
    )
