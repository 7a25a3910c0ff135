"""Kernel-weighted sums of any values over a sample of states."""

import numpy as np

from mvolx._core import kernels
from mvolx.smoothing.kernel import GAUSSIAN_REACH, Kernel

_WORK = 2e9  # multiplications between chances to notice Ctrl-C


class KernelSums:
    """Sums over s of K((x_s - x) / h) v_s, with the sum of the weights beside them.

    Parameters
    ----------
    states : T x q array
    values : T x k array
    """

    def __init__(self, states: np.ndarray, values: np.ndarray, kernel: Kernel) -> None:
        order = np.argsort(states[:, 0], kind="stable")
        self.kernel, self.width = kernel, values.shape[1]
        self._centre = np.median(states, axis=0)
        self._states = states[order] - self._centre
        self._values = kernels.padded(np.column_stack([np.ones(len(order)), values[order]]), 4)
        self._rank = np.append(np.argsort(order), -1)

    def at(
        self,
        points: np.ndarray,
        bandwidth: np.ndarray,
        *,
        skip: np.ndarray | None = None,
        widths: np.ndarray | None = None,
        squared: bool = False,
        threads: int = 1,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The total weight (M) and the weighted sums (M x k) at M points.

        ``skip`` gives for each point a row of the sample to leave out, or -1. ``widths``
        multiplies the bandwidth point by point. ``squared`` squares the weights. Gaussian weights
        under 1e-16 may be dropped.
        """
        count = len(points)
        order = np.argsort(points[:, 0], kind="stable")
        scaled = np.ascontiguousarray((points[order] - self._centre) / bandwidth)
        widths = np.ones(count) if widths is None else widths[order]
        skip = np.full(count, -1, dtype=np.intp) if skip is None else self._rank[skip[order]]
        states = kernels.padded(self._states / bandwidth)
        code, reach = self.kernel.code, 1.0 if self.kernel.compact else GAUSSIAN_REACH
        result = np.empty((count, len(self._values)))
        step = 64 * max(1, int(_WORK / self._values.size / 64))
        for start in range(0, count, step):
            part = slice(start, start + step)
            arrays = states, self._values, scaled[part], widths[part], skip[part]
            result[order[part]] = kernels.sums(*arrays, code, reach, squared, threads)
        return result[:, 0], result[:, 1 : 1 + self.width]


def pair_sums(
    states: np.ndarray,
    white: np.ndarray,
    bandwidth: np.ndarray,
    kernel: Kernel,
    omit_last: bool,
    threads: int = 1,
) -> tuple[float, float]:
    """Over pairs s < t, the sums of g K and (g K)^2, with K the kernel convolved with itself.

    g is the inner product of the two dates' vech(e e' - I), less its last element if asked.
    """
    order = np.argsort(states[:, 0], kind="stable")
    width = bandwidth if kernel.compact else bandwidth * np.sqrt(2)
    x = kernels.padded((states[order] - np.median(states, axis=0)) / width)
    e = kernels.padded(white[order, ::-1])
    code, reach = kernel.convolved_code, 2.0 if kernel.compact else GAUSSIAN_REACH
    count, step = len(order), max(64, int(_WORK / e.size))
    rows = [
        kernels.pair_sums(x, e, code, reach, omit_last, start, min(start + step, count), threads)
        for start in range(0, count, step)
    ]
    linear, quadratic = np.concatenate(rows).sum(axis=0)
    return float(linear), float(quadratic)
