# Kernel-weighted sums over a window that moves along a sorted state, for varying.pyx.

cdef double ONE = 1.0


cdef struct Running:
    # Moments 0 to orders + 1 of the outer products a b', for weighted sums of orders below that.
    const double* z
    const double* a
    const double* b
    double* upper
    double* lower
    Py_ssize_t height, a_step, width, size, origin, low, high
    int orders
    double centre


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n + 3) // 4 * 4


cdef object prepare(
    Running* sums, const double[::1] z, const double[:, ::1] a, const double[:, ::1] b,
    Py_ssize_t height, int orders,
):
    """Use the first ``height`` columns of ``a``, or a one if it is None. Keep what comes back."""
    if z.shape[0] < 1 or b.shape[0] != z.shape[0] or b.shape[1] < 4 or b.shape[1] % 4 or (
        a is not None and (a.shape[0] != z.shape[0] or not 1 <= height <= a.shape[1])
    ):
        raise ValueError("array shapes do not agree")
    sums.z, sums.a, sums.a_step, sums.b = &z[0], &ONE, 0, &b[0, 0]
    if a is not None:
        sums.a, sums.a_step = &a[0, 0], a.shape[1]
    sums.height, sums.width, sums.orders, sums.origin = height, b.shape[1], orders, -1
    sums.size = (orders + 2) * height * sums.width
    cdef double[::1] memory = np.zeros(2 * sums.size + 8)
    sums.upper = aligned(&memory[0])
    sums.lower = sums.upper + sums.size
    return memory


cdef int check_windows(
    const double[:, ::1] places, const Py_ssize_t[:, ::1] spans, Py_ssize_t n
) except -1:
    cdef Py_ssize_t j
    if places.shape[1] != 3 or spans.shape[1] != 3 or places.shape[0] != spans.shape[0]:
        raise ValueError("array shapes do not agree")
    for j in range(spans.shape[0]):
        if not 0 <= spans[j, 0] <= spans[j, 1] <= spans[j, 2] <= n:
            raise ValueError("a window lies outside the sample")
    return 0


cdef inline void add_row(const Running* sums, double* to, Py_ssize_t s) noexcept nogil:
    cdef Py_ssize_t i, c, height = sums.height, chunks = sums.width // LANES
    cdef int orders = sums.orders
    cdef const double* b = sums.b + s * sums.width
    cdef const double* a = sums.a + s * sums.a_step
    cdef double d = sums.z[s] - sums.centre
    cdef double d2 = d * d, d3 = d2 * d, d4 = d2 * d2, factor
    cdef vec v
    for i in range(height):
        factor = a[i]
        for c in range(chunks):
            v = factor * load(b + c * LANES)
            store(to, load(to) + v)
            store(to + LANES, load(to + LANES) + d * v)
            store(to + 2 * LANES, load(to + 2 * LANES) + d2 * v)
            if orders > 1:
                store(to + 3 * LANES, load(to + 3 * LANES) + d3 * v)
            if orders > 2:
                store(to + 4 * LANES, load(to + 4 * LANES) + d4 * v)
            to += (orders + 2) * LANES


cdef inline void weigh(const Running* sums, double point, double h, double* out) noexcept nogil:
    """out[r] = the sum of (1 - u^2) u^r a b', from the moments about the centre."""
    cdef Py_ssize_t c, block = sums.height * sums.width
    cdef int orders = sums.orders
    cdef double s = point - sums.centre, n = 1.0 / h
    cdef double k0 = 1.0 - s * s * n * n, k1 = 2.0 * s * n * n, k2 = -n * n
    cdef const double* up = sums.upper
    cdef const double* down = sums.lower
    cdef vec m1, m2, m3, w0, w1, w2
    for c in range(block // LANES):
        m1 = load(up + LANES) - load(down + LANES)
        m2 = load(up + 2 * LANES) - load(down + 2 * LANES)
        w0 = k0 * (load(up) - load(down)) + k1 * m1 + k2 * m2
        store(out + c * LANES, w0)
        if orders > 1:
            m3 = load(up + 3 * LANES) - load(down + 3 * LANES)
            w1 = k0 * m1 + k1 * m2 + k2 * m3
            store(out + block + c * LANES, n * (w1 - s * w0))
            if orders > 2:
                w2 = k0 * m2 + k1 * m3 + k2 * (load(up + 4 * LANES) - load(down + 4 * LANES))
                store(out + 2 * block + c * LANES, (n * n) * (w2 - (2.0 * s) * w1 + (s * s) * w0))
        up += (orders + 2) * LANES
        down += (orders + 2) * LANES


cdef void window(
    Running* sums, const double* place, const Py_ssize_t* span, double* out
) noexcept nogil:
    """Move both running sums to a point's window, starting afresh if they cannot go on."""
    cdef Py_ssize_t s
    if (
        span[0] != sums.origin or place[2] != sums.centre or span[1] < sums.low
        or span[2] < sums.high
    ):
        sums.origin, sums.centre, sums.low, sums.high = span[0], place[2], span[1], span[1]
        memset(sums.lower, 0, sums.size * sizeof(double))
        for s in range(span[0], span[1]):
            add_row(sums, sums.lower, s)
        memcpy(sums.upper, sums.lower, sums.size * sizeof(double))
    for s in range(sums.low, span[1]):
        add_row(sums, sums.lower, s)
    for s in range(sums.high, span[2]):
        add_row(sums, sums.upper, s)
    sums.low, sums.high = span[1], span[2]
    weigh(sums, place[0], place[1], out)
