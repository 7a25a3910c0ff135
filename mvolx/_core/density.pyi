from numpy import ndarray

LAPACK_FROM: int

def terms(
    matrices: ndarray,
    offset: ndarray,
    x: ndarray,
    logdet: ndarray,
    quadratic: ndarray,
    correlation: bool = ...,
    nu: float = ...,
    d_matrices: ndarray | None = ...,
    d_x: ndarray | None = ...,
    threads: int = ...,
) -> None: ...
