"""Kernels for the composite likelihood of neighbouring pairs of series.

A matrix is held as a band: its N diagonal elements, then the N - 1 just beside them.
"""

from mvolx._core.lanes cimport LANES, gather, positive, scatter, splat, vec, vlog, vsqrt


cdef check_band(const double[:, ::1] band, const double[:, ::1] x):
    if x.shape[1] < 2 or (band.shape[0], band.shape[1]) != (x.shape[0], 2 * x.shape[1] - 1):
        raise ValueError("array shapes do not agree")


def outer(const double[:, ::1] x, const double[::1] mean, double[:, ::1] out):
    """out[t] = band(x_t x_t') - mean."""
    cdef Py_ssize_t t, i, n = x.shape[1]
    cdef const double* row
    cdef const double* centre
    cdef double* target
    check_band(out, x)
    if mean.shape[0] != out.shape[1]:
        raise ValueError("array shapes do not agree")
    with nogil:
        for t in range(x.shape[0]):
            row, target, centre = &x[t, 0], &out[t, 0], &mean[0]
            for i in range(n):
                target[i] = row[i] * row[i] - centre[i]
            for i in range(n - 1):
                target[n + i] = row[i] * row[i + 1] - centre[n + i]


def outer_adjoint(const double[:, ::1] slope, const double[:, ::1] x, double[:, ::1] out):
    """out[t] = the derivative of slope[t] . band(x_t x_t') by x_t."""
    cdef Py_ssize_t t, i, n = x.shape[1]
    check_band(slope, x)
    check_band(slope, out)
    with nogil:
        for t in range(x.shape[0]):
            for i in range(n):
                out[t, i] = 2.0 * slope[t, i] * x[t, i]
            for i in range(n - 1):
                out[t, i] += slope[t, n + i] * x[t, i + 1]
                out[t, i + 1] += slope[t, n + i] * x[t, i]


def terms(
    const double[:, ::1] bands,
    const double[::1] offset,
    const double[:, ::1] x,
    double[:, :] out,
    bint correlation=False,
    double nu=0.0,
    double[:, ::1] d_bands=None,
    double[:, ::1] d_x=None,
):
    """Sums over the pairs of each date's H_t = bands[t] + offset, into the three rows of ``out``.

    Row 0 sums log determinants. Row 1 sums the quadratic forms q or, when ``nu`` > 0,
    log(1 + q / (nu - 2)); row 2 then sums q / (nu - 2 + q). The rest is as in ``density.terms``.
    """
    cdef Py_ssize_t dates = x.shape[0], n = x.shape[1], group, i, d
    cdef bint gradient = d_x is not None
    check_band(bands, x)
    if offset.shape[0] != 2 * n - 1 or (out.shape[0], out.shape[1]) != (3, dates):
        raise ValueError("array shapes do not agree")
    if gradient != (d_bands is not None):
        raise ValueError("both derivatives are needed, or neither")
    if gradient:
        check_band(d_bands, x)
        check_band(d_bands, d_x)
    cdef ptrdiff_t date[LANES]
    cdef ptrdiff_t band[LANES]
    cdef ptrdiff_t vector[LANES]
    cdef vec one = splat(1.0), zero = splat(0.0)
    cdef vec q, next_q, s, next_s, u, next_u, v, next_v, rho, inverse, form, weight, slope
    cdef vec logdet, product, total, growth, share, d_q, d_u
    with nogil:
        for group in range((dates + LANES - 1) // LANES):
            for i in range(LANES):
                d = min(group * LANES + i, dates - 1)
                date[i] = d * (out.strides[1] // <Py_ssize_t> sizeof(double))
                band[i], vector[i] = d * (2 * n - 1), d * n
            next_q = positive(gather(&bands[0, 0], band) + offset[0])
            next_s = one / vsqrt(next_q)
            next_u = gather(&x[0, 0], vector)
            if not correlation:
                next_u = next_u * next_s
            logdet = total = share = d_q = d_u = zero
            product = growth = weight = one
            for i in range(n - 1):
                q, s, u = next_q, next_s, next_u
                next_q = positive(gather(&bands[0, i + 1], band) + offset[i + 1])
                next_s = one / vsqrt(next_q)
                next_u = gather(&x[0, i + 1], vector)
                if not correlation:
                    next_u = next_u * next_s
                    product = product * (q * next_q)
                rho = (gather(&bands[0, n + i], band) + offset[n + i]) * s * next_s
                inverse = positive(1.0 - rho * rho)
                product = product * inverse
                inverse = one / inverse
                v, next_v = (u - rho * next_u) * inverse, (next_u - rho * u) * inverse
                form = u * v + next_u * next_v
                if nu > 0:
                    weight = one / (form + (nu - 2.0))
                    share = share + form * weight
                    weight = (nu + 2.0) * weight
                    growth = growth * (1.0 + form * (1.0 / (nu - 2.0)))
                else:
                    total = total + form
                if i & (15 if correlation else 1) == 1 or i == n - 2:
                    logdet = logdet + vlog(product)
                    if nu > 0:
                        total = total + vlog(growth)
                    product = growth = one
                if not gradient:
                    continue
                slope = rho * inverse + weight * v * next_v
                scatter(&d_bands[0, n + i], band, slope * s * next_s)
                if correlation:
                    scatter(&d_bands[0, i], band, (d_q - 0.5 * rho * slope) * s * s)
                    scatter(&d_x[0, i], vector, d_u - weight * v)
                    d_q = -0.5 * rho * slope
                else:
                    scatter(&d_bands[0, i], band, (d_q + 0.5 * (weight * v * v - inverse)) * s * s)
                    scatter(&d_x[0, i], vector, (d_u - weight * v) * s)
                    d_q = 0.5 * (weight * next_v * next_v - inverse)
                d_u = -weight * next_v
            if gradient:
                scatter(&d_bands[0, n - 1], band, d_q * next_s * next_s)
                if not correlation:
                    d_u = d_u * next_s
                scatter(&d_x[0, n - 1], vector, d_u)
            scatter(&out[0, 0], date, logdet)
            scatter(&out[1, 0], date, total)
            scatter(&out[2, 0], date, share)
