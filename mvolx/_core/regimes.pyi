import numpy as np

def blend(
    y: np.ndarray, low: np.ndarray, high: np.ndarray, weight: np.ndarray, nu: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
def forward(
    densities: np.ndarray, chain: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
def backward(
    predicted: np.ndarray, filtered: np.ndarray, chain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
def scores(
    predicted: np.ndarray,
    filtered: np.ndarray,
    chain: np.ndarray,
    direct: np.ndarray,
    d_first: np.ndarray,
) -> np.ndarray: ...
