from numpy import ndarray

def build(x: ndarray, values: ndarray) -> ndarray: ...
def sums(
    x: ndarray,
    rows: ndarray,
    points: ndarray,
    bandwidths: ndarray,
    skip: ndarray,
    power: int,
    threads: int = ...,
) -> ndarray: ...
