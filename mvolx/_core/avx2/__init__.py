"""AVX2 builds of the vectorised kernels; imported through the parent package only."""
