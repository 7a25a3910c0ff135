/* A vector of doubles with ordinary arithmetic: four lanes under AVX2, two under SSE2 or NEON,
   and one where the compiler has no vector extension (or MVOLX_SCALAR is defined). */
#ifndef MVOLX_LANES_H
#define MVOLX_LANES_H

#include <math.h>
#include <stddef.h>

#if defined(__GNUC__) && !defined(MVOLX_SCALAR)

#ifdef __AVX2__
#define MV_LANES 4
#define MV_EACH(f) {f(0), f(1), f(2), f(3)}
#else
#define MV_LANES 2
#define MV_EACH(f) {f(0), f(1)}
#endif

/* aligned(8) lets any double pointer be read as a vector. */
typedef double mv_vec __attribute__((vector_size(8 * MV_LANES), aligned(8), may_alias));
typedef long long mv_mask __attribute__((vector_size(8 * MV_LANES)));
typedef unsigned long long mv_bits __attribute__((vector_size(8 * MV_LANES)));

static inline mv_vec mv_splat(double x) {
#define MV_ONE(l) x
    return (mv_vec)MV_EACH(MV_ONE);
#undef MV_ONE
}
static inline mv_vec mv_gather(const double *p, const ptrdiff_t *at) {
#define MV_ONE(l) p[at[l]]
    return (mv_vec)MV_EACH(MV_ONE);
#undef MV_ONE
}
static inline mv_vec mv_sqrt(mv_vec x) {
#define MV_ONE(l) sqrt(x[l])
    return (mv_vec)MV_EACH(MV_ONE);
#undef MV_ONE
}
static inline double mv_lane(mv_vec x, int l) { return x[l]; }
static inline mv_vec mv_where_less(mv_vec a, mv_vec b, mv_vec x) {
    return (mv_vec)((mv_mask)x & (mv_mask)(a < b));
}
static inline mv_vec mv_abs(mv_vec x) { return (mv_vec)((mv_bits)x & 0x7fffffffffffffffULL); }

/* exp(x) for x <= 0 to about 2e-16 relative; zero below -700. */
static inline mv_vec mv_exp_negative(mv_vec x) {
    const double shifter = 6755399441055744.0; /* 1.5 * 2^52: adding it rounds to an integer */
    mv_vec shifted = x * 1.4426950408889634 + shifter, n = shifted - shifter;
    mv_vec r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10;
    mv_vec r2 = r * r, r4 = r2 * r2;
    mv_vec low = (1.0 + r) + r2 * (0.5 + r * (1.0 / 6));
    mv_vec mid = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    mv_vec high = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
    mv_vec sum = low + r4 * (mid + r4 * (high + r4 * (1.0 / 479001600)));
    return mv_where_less(mv_splat(-700.0), x, (mv_vec)((mv_bits)sum + ((mv_bits)shifted << 52)));
}

#else

#define MV_LANES 1
typedef double mv_vec;
static inline mv_vec mv_splat(double x) { return x; }
static inline mv_vec mv_gather(const double *p, const ptrdiff_t *at) { return p[at[0]]; }
static inline mv_vec mv_sqrt(mv_vec x) { return sqrt(x); }
static inline double mv_lane(mv_vec x, int l) { (void)l; return x; }
static inline mv_vec mv_where_less(mv_vec a, mv_vec b, mv_vec x) { return a < b ? x : 0.0; }
static inline mv_vec mv_abs(mv_vec x) { return fabs(x); }
static inline mv_vec mv_exp_negative(mv_vec x) { return x > -700.0 ? exp(x) : 0.0; }

#endif

static inline mv_vec mv_load(const double *p) { return *(const mv_vec *)p; }
static inline void mv_store(double *p, mv_vec x) { *(mv_vec *)p = x; }
static inline mv_vec mv_positive(mv_vec x) { return mv_where_less(mv_splat(0.0), x, x); }
static inline void mv_scatter(double *p, const ptrdiff_t *at, mv_vec x) {
    for (int l = 0; l < MV_LANES; l++) p[at[l]] = mv_lane(x, l);
}
static inline double mv_total(mv_vec x) {
    double sum = 0.0;
    for (int l = 0; l < MV_LANES; l++) sum += mv_lane(x, l);
    return sum;
}
static inline mv_vec mv_log(mv_vec x) {
    double out[MV_LANES];
    for (int l = 0; l < MV_LANES; l++) out[l] = log(mv_lane(x, l));
    return mv_load(out);
}

#endif
