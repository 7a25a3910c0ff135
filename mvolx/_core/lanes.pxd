# Cython sees a vector as a double, so formulas read as usual. A vector and a number may be added or
# multiplied, but a number is assigned or divided only through splat, and vectors are never compared.

cdef extern from "lanes.h" nogil:
    enum: LANES "MV_LANES"
    ctypedef double vec "mv_vec"

    double* aligned "mv_aligned"(double* p)
    vec splat "mv_splat"(double x)
    vec load "mv_load"(const double* p)
    void store "mv_store"(double* p, vec x)
    vec gather "mv_gather"(const double* p, const ptrdiff_t* at)
    void scatter "mv_scatter"(double* p, const ptrdiff_t* at, vec x)
    double lane "mv_lane"(vec x, int l)
    double total "mv_total"(vec x)

    vec where_less "mv_where_less"(vec a, vec b, vec x)  # x where a < b, else 0
    vec positive "mv_positive"(vec x)                    # x where x > 0, else 0
    vec vabs "mv_abs"(vec x)
    vec vsqrt "mv_sqrt"(vec x)
    vec vlog "mv_log"(vec x)
