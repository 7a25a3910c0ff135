from numpy import ndarray

def variance(
    params: ndarray, p: int, o: int, q: int, e: ndarray, startup: float, pinned: bool
) -> ndarray: ...
def jacobian(
    params: ndarray,
    p: int,
    o: int,
    q: int,
    e: ndarray,
    startup: float,
    pinned: bool,
    d_e: ndarray,
    d_startup: ndarray,
) -> tuple[ndarray, ndarray]: ...
