"""AVX-512 builds of the kernels that gain by it; imported through the parent package only."""
