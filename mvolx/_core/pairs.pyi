from numpy import ndarray

def outer(x: ndarray, mean: ndarray, out: ndarray) -> None: ...
def outer_adjoint(slope: ndarray, x: ndarray, out: ndarray) -> None: ...
def terms(
    bands: ndarray,
    offset: ndarray,
    x: ndarray,
    out: ndarray,
    correlation: bool = ...,
    nu: float = ...,
    d_bands: ndarray | None = ...,
    d_x: ndarray | None = ...,
) -> None: ...
