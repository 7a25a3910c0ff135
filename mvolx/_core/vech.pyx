"""The linear recursion behind BEKK and VECH models, on a row of P elements for each date.

A map of rows is a 1 x P array, which multiplies element by element, or a P x P array, which
multiplies a row from the right.
"""

from mvolx._core.lanes cimport LANES, load, store, vec


cdef inline void add_product(
    double* out, const double* weights, const double* x, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i = 0
    while i + LANES <= size:
        store(out + i, load(out + i) + load(weights + i) * load(x + i))
        i += LANES
    while i < size:
        out[i] += weights[i] * x[i]
        i += 1


cdef inline void add_mapped(
    double* out, const double* matrix, const double* x, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i = 0, k
    cdef const double* at
    cdef vec first, second, third
    cdef double rest
    while i + 3 * LANES <= size:
        first, second, third = load(out + i), load(out + i + LANES), load(out + i + 2 * LANES)
        at = matrix + i
        for k in range(size):
            first = first + x[k] * load(at)
            second = second + x[k] * load(at + LANES)
            third = third + x[k] * load(at + 2 * LANES)
            at += size
        store(out + i, first)
        store(out + i + LANES, second)
        store(out + i + 2 * LANES, third)
        i += 3 * LANES
    while i + LANES <= size:
        first = load(out + i)
        for k in range(size):
            first = first + x[k] * load(matrix + k * size + i)
        store(out + i, first)
        i += LANES
    while i < size:
        rest = out[i]
        for k in range(size):
            rest += x[k] * matrix[k * size + i]
        out[i] = rest
        i += 1


def recur(double[:, ::1] rows, const double[:, :, ::1] maps, Py_ssize_t first, bint adjoint=False):
    """From row ``first`` on, add to each row the j-th map of the row j + 1 before it.

    With ``adjoint`` it runs back from the last row to ``first``, adding the j-th map of each row
    to the row j + 1 before it: given the transposed maps, that is the reverse-mode derivative.
    """
    cdef Py_ssize_t step, t, j, size = rows.shape[1]
    cdef double* out
    cdef const double* x
    if (
        size < 1 or maps.shape[2] != size or maps.shape[1] not in (1, size)
        or not maps.shape[0] <= first <= rows.shape[0]
    ):
        raise ValueError("array shapes do not agree")
    with nogil:
        for step in range(rows.shape[0] - first):
            t = rows.shape[0] - 1 - step if adjoint else first + step
            for j in range(maps.shape[0]):
                out = &rows[t - j - 1 if adjoint else t, 0]
                x = &rows[t if adjoint else t - j - 1, 0]
                if maps.shape[1] == 1:
                    add_product(out, &maps[j, 0, 0], x, size)
                else:
                    add_mapped(out, &maps[j, 0, 0], x, size)


def add_products(double[:, ::1] out, const double[::1] weights, const double[:, ::1] rows):
    """out += weights * rows, without a temporary."""
    cdef Py_ssize_t t, size = out.shape[1]
    if size < 1 or weights.shape[0] != size or (rows.shape[0], rows.shape[1]) != (out.shape[0], size):
        raise ValueError("array shapes do not agree")
    with nogil:
        for t in range(out.shape[0]):
            add_product(&out[t, 0], &weights[0], &rows[t, 0], size)


def sum_products(const double[:, ::1] x, const double[:, ::1] y, double[::1] out):
    """out += the column sums of x * y."""
    cdef Py_ssize_t t, size = out.shape[0]
    if size < 1 or x.shape[1] != size or (y.shape[0], y.shape[1]) != (x.shape[0], size):
        raise ValueError("array shapes do not agree")
    with nogil:
        for t in range(x.shape[0]):
            add_product(&out[0], &x[t, 0], &y[t, 0], size)
