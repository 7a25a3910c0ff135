from numpy import ndarray

def derivatives(
    params: ndarray,
    scale: float,
    y: ndarray,
    constant: bool,
    asymmetric: bool,
    pinned: bool,
    backcast: float,
) -> tuple[float, ndarray, ndarray, ndarray, ndarray]: ...
def fit(
    starts: ndarray,
    y: ndarray,
    constant: bool,
    asymmetric: bool,
    pinned: bool,
    backcast: float,
    floor: float,
    maxiter: int,
) -> tuple[ndarray, float, int, float, bool]: ...
