from numpy import ndarray

def designs(
    z: ndarray, x: ndarray, m: int, places: ndarray, spans: ndarray, floor: float
) -> tuple[ndarray, ndarray, ndarray]: ...
def fits(
    z: ndarray, x: ndarray, y: ndarray, places: ndarray, spans: ndarray, maps: ndarray
) -> ndarray: ...
def index_terms(
    z: ndarray,
    x: ndarray,
    y: ndarray,
    lagged: ndarray,
    places: ndarray,
    spans: ndarray,
    inverse: ndarray,
    gram: ndarray,
) -> tuple[ndarray, float]: ...
def fits_ahead(
    z: ndarray,
    x: ndarray,
    m: int,
    y: ndarray,
    dates: ndarray,
    targets: ndarray,
    points: ndarray,
    neighbors: ndarray,
    narrowest: float,
    floor: float,
) -> ndarray: ...
