"""What this processor and this build can do."""

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define MV_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #else
    #define MV_AVX2 0
    #endif
    #ifdef _OPENMP
    #define MV_OPENMP 1
    #else
    #define MV_OPENMP 0
    #endif
    """
    bint MV_AVX2
    bint MV_OPENMP


def has_avx2():
    return MV_AVX2


def has_openmp():
    return MV_OPENMP
