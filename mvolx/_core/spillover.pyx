"""The extended GARCH(1,1) of unit variance: h_t = omega + sum_i alpha_i q_it + beta h_(t-1).

The news q are lagged squares. A point is (alpha_1, ..., alpha_m, beta, omega), which sums to one,
so Newton's method runs on a simplex. Its objective is minus the Gaussian log likelihood, without
the constant.
"""

cimport cython
from libc.math cimport INFINITY, isfinite, log, sqrt

from mvolx._core.lanes cimport LANES, load, splat, total, vec

import numpy as np


def accumulate(const double[:, ::1] x, const double[::1] decays):
    """s_t = x_t + decay s_(t-1) from s_0 = x_0, down each column with its own decay."""
    if decays.shape[0] != x.shape[1]:
        raise ValueError("each column needs a decay")
    result = np.array(x)
    cdef double[:, ::1] out = result
    cdef Py_ssize_t t, i
    with nogil:
        for t in range(1, out.shape[0]):
            for i in range(out.shape[1]):
                out[t, i] += decays[i] * out[t - 1, i]
    return result


def simulate(const double[:, ::1] alpha, const double[::1] beta, const double[:, ::1] shocks):
    """Components driven by the T x d ``shocks``, from variances of one."""
    cdef Py_ssize_t d = beta.shape[0], t, i, j
    if alpha.shape[0] != d or alpha.shape[1] != d or shocks.shape[1] != d:
        raise ValueError("alpha, beta and the shocks must be for the same components")
    result = np.empty((shocks.shape[0], d))
    cdef double[:, ::1] z = result
    cdef double[::1] h = np.ones(d), omega = 1 - np.sum(alpha, axis=1) - np.asarray(beta)
    cdef double value
    with nogil:
        for t in range(shocks.shape[0]):
            for j in range(d):
                z[t, j] = sqrt(h[j]) * shocks[t, j]
            for j in range(d):
                value = omega[j] + beta[j] * h[j]
                for i in range(d):
                    value += alpha[j, i] * z[t, i] * z[t, i]
                h[j] = value
    return result


cdef inline double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    """``n`` is a multiple of eight."""
    cdef vec even = splat(0.0), odd = splat(0.0)
    cdef Py_ssize_t block, t
    for block in range(n // (2 * LANES)):
        t = 2 * block * LANES
        even = even + load(x + t) * load(y + t)
        odd = odd + load(x + t + LANES) * load(y + t + LANES)
    return total(even + odd)


@cython.final
cdef class Equation:
    """One component's likelihood: m x T ``news``, its own T ``squares``, and h before the first."""

    cdef const double[:, ::1] news
    cdef const double[::1] squares
    cdef double startup, floor
    cdef Py_ssize_t m, dates
    cdef double[:, ::1] slopes  # of h by each alpha and by beta, with omega taking up the change
    cdef double[:, ::1] paths, curvature, factor
    cdef double[::1] gradient, step, trial, pull, move
    cdef Py_ssize_t[::1] free, members

    def __init__(
        self, const double[:, ::1] news, const double[::1] squares, double startup, double floor
    ):
        if news.shape[0] < 1 or squares.shape[0] < 1 or news.shape[1] != squares.shape[0]:
            raise ValueError("news must have a column for each date")
        self.news, self.squares, self.startup, self.floor = news, squares, startup, floor
        self.m, self.dates = news.shape[0], news.shape[1]
        cdef Py_ssize_t size = self.m + 2, padded = (self.dates + 7) // 8 * 8
        self.slopes, self.paths = np.zeros((size - 1, padded)), np.zeros((6, padded))
        self.curvature, self.factor = np.zeros((2, size, size))
        self.gradient, self.step, self.trial, self.pull, self.move = np.zeros((5, size))
        self.free, self.members = np.zeros((2, size), dtype=np.intp)

    cdef double value(self, const double* x) noexcept nogil:
        """The objective. It leaves h and its derivatives by beta for ``differentiate``."""
        cdef Py_ssize_t m = self.m, t, i
        cdef double* h = &self.paths[0, 0]
        cdef double* by_beta = &self.slopes[m, 0]
        cdef double* twice = &self.paths[1, 0]
        cdef double beta = x[m], last = self.startup, b = 0.0, bb = 0.0, product = 1.0, result = 0.0
        for t in range(self.dates):
            h[t] = x[m + 1]
        for i in range(m):
            if x[i] != 0.0:
                for t in range(self.dates):
                    h[t] += x[i] * self.news[i, t]
        for t in range(self.dates):
            bb = 2.0 * b + beta * bb
            b = last - 1.0 + beta * b
            last = h[t] + beta * last
            h[t], by_beta[t], twice[t] = last, b, bb
            result += self.squares[t] / last
            product *= last
            if t & 31 == 31:
                result += log(product)
                product = 1.0
        result = 0.5 * (result + log(product))
        return result if isfinite(result) else INFINITY

    cdef void differentiate(self, double beta, bint exact) noexcept nogil:
        """The gradient, and the Hessian or Fisher's information, where ``value`` last was."""
        cdef Py_ssize_t m = self.m, n = self.paths.shape[1], t, i, j
        cdef double* first = &self.paths[2, 0]
        cdef double* second = &self.paths[3, 0]
        cdef double* weighted = &self.paths[4, 0]
        cdef double* cross = &self.paths[5, 0]
        cdef double inverse, ratio, s, sb, share = exact
        for t in range(self.dates):
            inverse = 1.0 / self.paths[0, t]
            ratio = self.squares[t] * inverse
            first[t] = (0.5 - 0.5 * ratio) * inverse
            second[t] = (0.5 + share * (ratio - 1.0)) * inverse * inverse
        for i in range(m):
            s = sb = 0.0
            for t in range(self.dates):
                sb = s + beta * sb
                s = self.news[i, t] - 1.0 + beta * s
                self.slopes[i, t], cross[t] = s, sb
            self.pull[i] = dot(first, cross, n)
        self.pull[m] = dot(first, &self.paths[1, 0], n)
        for i in range(m + 1):
            self.gradient[i] = dot(first, &self.slopes[i, 0], n)
            for t in range(self.dates):
                weighted[t] = second[t] * self.slopes[i, t]
            for j in range(i + 1):
                s = dot(weighted, &self.slopes[j, 0], n) + (share * self.pull[j] if i == m else 0.0)
                self.curvature[i, j] = self.curvature[j, i] = s

    cdef bint solve_face(self, Py_ssize_t pivot) noexcept nogil:
        """Newton's ``move`` for the free coordinates, with ``pivot`` taking up their sum."""
        cdef Py_ssize_t count = 0, i, j, k, a, b
        cdef double value
        for a in range(self.m + 2):
            self.move[a] = 0.0
            if self.free[a] and a != pivot:
                self.members[count] = a
                count += 1
        for i in range(count):
            a = self.members[i]
            for j in range(i + 1):
                b = self.members[j]
                value = self.curvature[a, b] - self.curvature[a, pivot]
                value += self.curvature[pivot, pivot] - self.curvature[pivot, b]
                value = value * (1 + 1e-11) + 1e-9 if i == j else value
                for k in range(j):
                    value -= self.factor[i, k] * self.factor[j, k]
                if i == j and not value > 0:
                    return False
                self.factor[i, j] = sqrt(value) if i == j else value / self.factor[j, j]
            value = self.pull[pivot] - self.pull[a]
            for k in range(i):
                value -= self.factor[i, k] * self.move[self.members[k]]
            self.move[a] = value / self.factor[i, i]
        for i in range(count - 1, -1, -1):
            a = self.members[i]
            for k in range(i + 1, count):
                self.move[a] -= self.factor[k, i] * self.move[self.members[k]]
            self.move[a] /= self.factor[i, i]
            self.move[pivot] -= self.move[a]
        return True

    cdef inline double room(self, const double* x, Py_ssize_t a) noexcept nogil:
        return x[a] + self.step[a] - (self.floor if a == self.m + 1 else 0.0)

    cdef double newton_step(self, const double* x) noexcept nogil:
        """Minimise the quadratic model over the simplex by active sets. The decrement, or -1."""
        cdef Py_ssize_t size = self.m + 2, attempt, a, b, pivot, change
        cdef double length, decrement = 0.0
        cdef bint settled = False
        for a in range(size):
            self.step[a] = 0.0
            self.free[a] = self.room(x, a) > 0
        for attempt in range(8 * size):
            pivot = change = -1
            for a in range(size):
                self.pull[a] = self.gradient[a]
                for b in range(size):
                    self.pull[a] += self.curvature[a, b] * self.step[b]
                if self.free[a] and (pivot < 0 or self.room(x, a) > self.room(x, pivot)):
                    pivot = a
            if pivot < 0:
                return -1.0
            if settled:
                length = self.pull[pivot] - 1e-9
                for a in range(size):
                    if not self.free[a] and self.pull[a] < length:
                        change, length = a, self.pull[a]
                if change < 0:
                    break
                self.free[change] = True
            if not self.solve_face(pivot):
                return -1.0
            change, length = -1, 1.0
            for a in range(size):
                if self.free[a] and self.room(x, a) + length * self.move[a] < 0 and self.move[a] < 0:
                    change, length = a, -self.room(x, a) / self.move[a]
            for a in range(size):
                self.step[a] += length * self.move[a]
            settled = change < 0
            if not settled:
                self.free[change] = False
        for a in range(size):
            decrement -= self.gradient[a] * self.step[a]
        return decrement if decrement > -1e-9 else -1.0

    cdef void place(self, const double* x, double length) noexcept nogil:
        """Set ``trial`` along the step, on any face that rounding left it beside."""
        cdef Py_ssize_t a
        cdef double rest = 1.0
        for a in range(self.m + 1):
            self.trial[a] = x[a] + length * self.step[a]
            self.trial[a] = self.trial[a] if self.trial[a] > 1e-14 else 0.0
            rest -= self.trial[a]
        self.trial[self.m + 1] = rest if rest > self.floor + 1e-14 else self.floor

    def fit(self, const double[::1] start, int maxiter):
        """From the alphas and beta in ``start``: those reached, objective, iterations, decrement."""
        if start.shape[0] != self.m + 1:
            raise ValueError("start must hold an alpha for each row of news, and beta")
        point = np.append(start, 0.0)
        cdef double[::1] x = point
        cdef double height, reached, length, decrement = INFINITY
        cdef int iterations = 0
        cdef Py_ssize_t a
        cdef bint exact
        with nogil:
            self.step[:] = 0.0
            self.place(&x[0], 0.0)
            height = self.value(&self.trial[0])
            while isfinite(height):
                for a in range(self.m + 2):
                    x[a] = self.trial[a]
                exact = decrement < 25.0 or iterations >= 4
                self.differentiate(x[self.m], exact)
                decrement = self.newton_step(&x[0])
                if decrement == -1.0 and exact:
                    self.differentiate(x[self.m], False)
                    decrement = self.newton_step(&x[0])
                decrement = INFINITY if decrement == -1.0 else max(decrement, 0.0)
                if not 1e-11 < decrement < INFINITY or iterations >= maxiter:
                    break
                length = 1.0
                while length > 1e-10:
                    self.place(&x[0], length)
                    reached = self.value(&self.trial[0])
                    if reached <= height - 1e-4 * length * decrement:
                        break
                    length *= 0.3
                else:
                    break
                height = reached
                iterations += 1
        return point[: self.m + 1], height, iterations, decrement
