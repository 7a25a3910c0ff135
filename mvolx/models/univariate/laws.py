"""Laws of one series' innovations, each with zero mean and unit variance."""

from abc import ABC, abstractmethod

import numpy as np

from mvolx.base.region import Region
from mvolx.data.options import choice


class Law(ABC):
    names: list[str]
    label: str
    start: np.ndarray
    region: Region

    @abstractmethod
    def log_density(self, shape: np.ndarray, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slopes(self, shape: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives of the log density by z (T) and by the shape parameters (T x k)."""

    @abstractmethod
    def random(self, shape: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray: ...


class Normal(Law):
    names: list[str] = []
    label = "normal"
    start = np.empty(0)
    region = Region.free(np.empty(0))

    def log_density(self, shape: np.ndarray, z: np.ndarray) -> np.ndarray:
        return -0.5 * (np.log(2 * np.pi) + z * z)

    def slopes(self, shape: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return -z, np.empty((len(z), 0))

    def random(self, shape: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.standard_normal(size)


LAWS: dict[str, Law] = {"normal": Normal()}


def law_of(dist: str) -> Law:
    return LAWS[choice("dist", dist, LAWS)]
