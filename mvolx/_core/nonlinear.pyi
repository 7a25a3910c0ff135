from numpy import ndarray

def exponential(
    params: ndarray,
    p: int,
    q: int,
    e: ndarray,
    startup: float,
    pinned: bool,
    d_e: ndarray | None = ...,
    d_startup: ndarray | None = ...,
) -> tuple[ndarray, ndarray]: ...
def power(
    params: ndarray,
    p: int,
    q: int,
    e: ndarray,
    startup: float,
    pinned: bool,
    d_e: ndarray | None = ...,
    d_startup: ndarray | None = ...,
) -> tuple[ndarray, ndarray]: ...
