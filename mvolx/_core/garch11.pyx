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

# The region is NORMALS x >= (floor, 0, 0, 0, -1).
cdef double[LIMITS][K] NORMALS = [
    [0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1], [0, 0, -1, -0.5, -1],
]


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


cdef struct Search:
    Point best, trial
    double step[K]
    double length, decrement
    int iterations
    bint done, converged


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


cdef bint cholesky(double[K][K] a, int n) noexcept nogil:
    cdef int i, j, k
    cdef double value
    for i in range(n):
        for j in range(i + 1):
            value = a[i][j]
            for k in range(j):
                value -= a[i][k] * a[j][k]
            if i > j:
                a[i][j] = value / a[j][j]
            elif value > 1e-13 * a[i][i] and value > 0:
                a[i][i] = sqrt(value)
            else:
                return False
    return True


cdef void solve(double[K][K] factor, double* x, int n) noexcept nogil:
    cdef int i, k
    for i in range(n):
        for k in range(i):
            x[i] -= factor[i][k] * x[k]
        x[i] /= factor[i][i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            x[i] -= factor[k][i] * x[k]
        x[i] /= factor[i][i]


cdef inline double dot(const double* x, const double* y) noexcept nogil:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4]


cdef bint convex_factor(
    const Point* point, double[LIMITS][K] normals, const double* slack, double[K][K] factor
) noexcept nogil:
    """Factor the Hessian, stiffened across the limits reached and then by a ridge if need be."""
    cdef int attempt, i, j, l
    cdef double ridge = 0.0, stiffness
    for attempt in range(24):
        for i in range(K):
            for j in range(K):
                factor[i][j] = point.hessian[i][j]
            factor[i][i] += ridge * (fabs(point.hessian[i][i]) + 1e-8)
        for l in range(LIMITS if attempt else 0):
            if slack[l] < 1e-12:
                stiffness = 0.0
                for i in range(K):
                    stiffness += 10.0 * fabs(normals[l][i] * point.hessian[i][i])
                for i in range(K):
                    for j in range(K):
                        factor[i][j] += stiffness * normals[l][i] * normals[l][j]
        if cholesky(factor, K):
            return True
        if attempt:
            ridge = 4.0 * ridge if ridge else 1e-7
    return False


cdef bint newton_step(const Problem* problem, Search* search) noexcept nogil:
    """Minimise the quadratic model over the region, trying each set of binding limits."""
    cdef double normals[LIMITS][K]
    cdef double moved[LIMITS][K]
    cdef double factor[K][K]
    cdef double small[K][K]
    cdef double slack[LIMITS]
    cdef double free[K]
    cdef double price[K]
    cdef int members[LIMITS]
    cdef int subset, count, i, j, l
    cdef bint valid
    memcpy(normals, NORMALS, sizeof(normals))
    for l in range(LIMITS):
        normals[l][GAMMA] *= problem.asymmetric
        slack[l] = dot(normals[l], search.best.x)
    slack[0] -= problem.floor
    slack[LIMITS - 1] += 1.0
    if not convex_factor(&search.best, normals, slack, factor):
        return False
    for i in range(K):
        free[i] = -search.best.gradient[i]
    solve(factor, free, K)
    memcpy(moved, normals, sizeof(normals))
    for l in range(LIMITS):
        solve(factor, moved[l], K)

    for subset in range(1 << LIMITS):
        count = 0
        for l in range(LIMITS):
            if subset >> l & 1:
                members[count] = l
                count += 1
        for i in range(count):
            price[i] = -slack[members[i]] - dot(normals[members[i]], free)
            for j in range(count):
                small[i][j] = dot(normals[members[i]], moved[members[j]])
        if not cholesky(small, count):
            continue
        solve(small, price, count)
        memcpy(search.step, free, sizeof(free))
        valid = True
        for i in range(count):
            valid = valid and price[i] >= 0
            for j in range(K):
                search.step[j] += price[i] * moved[members[i]][j]
        for l in range(LIMITS):
            if not subset >> l & 1:
                valid = valid and slack[l] + dot(normals[l], search.step) >= -1e-10
        if valid:
            search.decrement = -dot(search.best.gradient, search.step)
            return True
    return False


cdef void clip(const Problem* problem, double* x) noexcept nogil:
    """Put a point that rounding left just beside a limit on it."""
    x[OMEGA] = problem.floor if x[OMEGA] < problem.floor + 1e-14 else x[OMEGA]
    x[ALPHA] = 0.0 if x[ALPHA] < 1e-12 else x[ALPHA]
    x[GAMMA] = 0.0 - x[ALPHA] if x[GAMMA] + x[ALPHA] < 1e-12 else x[GAMMA]
    x[BETA] = min(x[BETA], 1.0 - x[ALPHA] - 0.5 * x[GAMMA])
    x[BETA] = 0.0 if x[BETA] < 1e-12 else x[BETA]


cdef void react(const Problem* problem, Search* search, int maxiter) noexcept nogil:
    """Accept the trial point or shorten the step, and set the next trial."""
    cdef int i
    cdef double gain = search.best.value - search.trial.value
    cdef double rounding = 1e-10 + 1e-13 * problem.dates  # of the objective, a sum over dates
    if gain >= 1e-4 * search.length * search.decrement - rounding:
        search.best = search.trial
        search.iterations += 1
        search.length = 1.0
        if not newton_step(problem, search):
            search.done = True
            return
        search.converged = search.decrement < 1e-6 and search.best.exact == 1.0
        search.done = search.converged and search.decrement < 1e-11 or search.iterations >= maxiter
        if search.step[OMEGA] < -0.9 * search.best.x[OMEGA] and search.decrement > 1.0:
            search.length = -0.9 * search.best.x[OMEGA] / search.step[OMEGA]
    else:
        search.length *= 0.3
        search.done = search.length < 1e-9
    search.trial.exact = search.decrement < 25.0 or search.iterations >= 4
    for i in range(K):
        search.trial.x[i] = search.best.x[i] + search.length * search.step[i]
    clip(problem, search.trial.x)


cdef bint joins(const Search* search, const Search* leader) noexcept nogil:
    """Whether a search is heading within a standard error of a better one's concave summit."""
    cdef double gap[K]
    cdef double distance = 0.0
    cdef int i
    if not leader.best.value < search.best.value or leader.decrement > 0.1:
        return False
    for i in range(K):
        gap[i] = search.trial.x[i] - leader.best.x[i]
    for i in range(K):
        distance += gap[i] * dot(leader.best.hessian[i], gap)
    return 0.0 <= distance < 1.0 and fabs(gap[BETA]) < 0.05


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
