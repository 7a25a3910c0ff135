"""The diagonal of Aielli's corrected DCC, for every series at once:

    q_t = 1 + sum_i a_i (q_(t-i) z_(t-i)^2 - 1) + sum_j b_j (q_(t-j) - 1),

with terms from before the sample left out.
"""

import numpy as np


cdef inline double carried(
    const double[::1] a, const double[::1] b, Py_ssize_t lag, double z
) noexcept nogil:
    """The derivative of q_t by q_(t-1-lag)."""
    return (a[lag] * z * z if lag < a.shape[0] else 0.0) + (b[lag] if lag < b.shape[0] else 0.0)


cdef void spread(
    const double[:, ::1] z, const double[::1] a, const double[::1] b, double[:, ::1] out
) noexcept nogil:
    cdef Py_ssize_t t, i, lag
    for t in range(z.shape[0]):
        for lag in range(min(t, max(a.shape[0], b.shape[0]))):
            for i in range(z.shape[1]):
                out[t, i] += carried(a, b, lag, z[t - 1 - lag, i]) * out[t - 1 - lag, i]


def forward(const double[:, ::1] z, const double[::1] a, const double[::1] b, drive):
    """The recursion's response to ``drive``, what is added at each date: q, or its derivative."""
    result = np.array(np.broadcast_to(drive, (z.shape[0], z.shape[1])), dtype=float, order="C")
    cdef double[:, ::1] out = result
    with nogil:
        spread(z, a, b, out)
    return result


def backward(const double[:, ::1] z, const double[::1] a, const double[::1] b, slope):
    """Derivatives by what is added at each date, from ``slope``, those by each q_t alone."""
    result = np.array(np.broadcast_to(slope, (z.shape[0], z.shape[1])), dtype=float, order="C")
    cdef double[:, ::1] out = result
    cdef Py_ssize_t t, i, lag, dates = z.shape[0]
    with nogil:
        for t in range(dates - 1, -1, -1):
            for lag in range(min(dates - 1 - t, max(a.shape[0], b.shape[0]))):
                for i in range(z.shape[1]):
                    out[t, i] += carried(a, b, lag, z[t, i]) * out[t + 1 + lag, i]
    return result
