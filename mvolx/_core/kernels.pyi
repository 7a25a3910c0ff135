from numpy import ndarray

GAUSSIAN: int
EPANECHNIKOV: int
QUARTIC: int
EPANECHNIKOV_CONVOLVED: int
QUARTIC_CONVOLVED: int
MUTUAL: int

def padded(array: ndarray, rows: int = ...) -> ndarray: ...
def sums(
    x: ndarray,
    values: ndarray,
    points: ndarray,
    widths: ndarray,
    skip: ndarray,
    kernel: int,
    reach: float,
    squared: bool = ...,
    threads: int = ...,
) -> ndarray: ...
def mutual_sums(
    x: ndarray, values: ndarray, kernel: int, reach: float, threads: int = ...
) -> ndarray: ...
def pair_sums(
    x: ndarray,
    e: ndarray,
    kernel: int,
    reach: float,
    omit_first: bool,
    start: int,
    stop: int,
    threads: int = ...,
) -> ndarray: ...
