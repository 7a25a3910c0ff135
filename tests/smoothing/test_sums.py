"""Every way to the kernel sums, against the full matrix of weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mvolx._core import kernels, windows
from mvolx.smoothing import lattice
from mvolx.smoothing.kernel import get_kernel
from mvolx.smoothing.sums import KernelSums, pair_sums
from support.kernel_formulas import weights

NAMES = ["gaussian", "epanechnikov", "quartic"]


def sample(dates, dimension, columns, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_t(4, (dates, dimension)), rng.standard_normal((dates, columns))


def assert_sums(found, matrix, values):
    assert_allclose(found[0], matrix.sum(axis=1), rtol=1e-12, atol=1e-12)
    assert_allclose(found[1], matrix @ values, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("dates", "dimension", "columns"),
    [(1, 1, 1), (7, 1, 0), (601, 1, 3), (530, 1, 21), (301, 2, 3), (259, 2, 10), (130, 3, 17)],
)
def test_sums_at_the_sample_and_elsewhere(name, dates, dimension, columns):
    states, values = sample(dates, dimension, columns)
    sums, h = KernelSums(states, values, get_kernel(name)), np.linspace(0.7, 1.1, dimension)
    matrix = weights(states, states, h, name)
    assert_sums(sums.at(states, h), matrix, values)
    assert_sums(sums.at(states, h, squared=True), matrix**2, values)
    assert_sums(sums.at(states, h, skip=np.arange(dates)), matrix - np.eye(dates), values)

    rng = np.random.default_rng(1)
    points, widths = 3 * rng.standard_normal((70, dimension)), rng.uniform(0.8, 1.6, 70)
    skip = rng.integers(-1, dates, 70)
    matrix = weights(points, states, h * widths[:, None, None], name)
    matrix[np.arange(dates) == skip[:, None]] = 0
    assert_sums(sums.at(points, h, skip=skip, widths=widths), matrix, values)
    assert sums.at(points[:0], h)[1].shape == (0, columns)


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_lattice_is_exact_to_rounding(dimension, monkeypatch):
    monkeypatch.setattr(KernelSums, "_lattice_pays", lambda *_: True)
    states, values = sample(300, dimension, 2)
    states[0] = 1e4
    sums, h = KernelSums(states, values, get_kernel("gaussian")), np.full(dimension, 0.9)
    found = sums.at(states, h, skip=np.arange(300))
    assert_sums(found, weights(states, states, h, "gaussian") - np.eye(300), values)
    assert found[0][0] == 0
    one = KernelSums(np.zeros((1, dimension)), values[:1], get_kernel("gaussian"))
    points = np.linspace(0, 12, 500)[:, None] * np.ones(dimension)
    exact = np.exp(-0.5 * (points**2).sum(axis=1))
    assert np.abs(one.at(points, np.ones(dimension))[0] - exact).max() < 2e-15


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_window_is_untouched_by_huge_values_outside_it(name):
    states, values = sample(400, 1, 1)
    states += 1e6
    far = np.abs(states[:, 0] - 1e6) > 0.3
    values[far] = 1e18
    values[5], states[5] = 1e18, 1e6
    point, h = np.array([[1e6]]), np.array([0.3])
    found = KernelSums(states, values, get_kernel(name)).at(point, h, skip=np.array([5]))
    matrix = weights(point, states, h, name)
    matrix[0, 5] = 0
    assert_sums(found, matrix, values)


@pytest.mark.parametrize("name", NAMES[1:])
def test_ties_on_the_edge_of_a_window_have_no_weight(name):
    states, values = np.repeat([0.0, 1.0, 2.0], 50)[:, None], np.arange(150.0)[:, None]
    weight, sums = KernelSums(states, values, get_kernel(name)).at(states[::50], np.ones(1))
    assert_array_equal(weight, 50)
    assert_array_equal(sums[:, 0], values.reshape(3, 50).sum(axis=1))


@pytest.mark.parametrize(("name", "dimension"), [("gaussian", 1), ("gaussian", 2), ("quartic", 1)])
def test_two_threads_give_the_same_bits(name, dimension):
    states, values = sample(700, dimension, 3)
    one, two = (
        KernelSums(states, values, get_kernel(name)).at(states, np.ones(dimension), threads=threads)
        for threads in (1, 2)
    )
    assert_array_equal(one[0], two[0])
    assert_array_equal(one[1], two[1])


@pytest.mark.parametrize("omit_last", [False, True])
def test_pair_sums_on_the_lattice_and_pair_by_pair(omit_last):
    states, white = sample(400, 1, 3)
    states = np.sort(states, axis=0)
    rows, columns = (index[: -1 if omit_last else None] for index in np.tril_indices(3))
    v = white[:, rows] * white[:, columns] - (rows == columns)
    terms = np.triu(v @ v.T * weights(states, states, 0.3 * np.sqrt(2), "gaussian"), 1)
    expected = terms.sum(), (terms**2).sum()
    found = lattice.pair_sums(states[:, 0] / (0.3 * np.sqrt(2)), white, omit_last)
    assert_allclose(found, expected, rtol=1e-11)
    found = pair_sums(states, white, np.array([0.3]), get_kernel("gaussian"), omit_last)
    assert_allclose(found, expected, rtol=1e-11)


def test_long_samples_take_the_lattice_and_lose_nothing(monkeypatch):
    states, white = sample(12_000, 1, 2)
    arguments = np.array([0.3]), get_kernel("gaussian"), False
    flat = np.column_stack([states, 0 * states])  # a second state rules the lattice out
    expected = pair_sums(flat, white, *arguments)
    monkeypatch.delattr(kernels, "pair_sums")
    assert_allclose(pair_sums(states, white, *arguments), expected, rtol=1e-10)


def test_kernels_check_sizes():
    x, skip = np.arange(20.0), np.full(3, -1, dtype=np.intp)
    tree = windows.build(x, np.ones((20, 1)))
    for call in (
        lambda: windows.build(x, np.ones((19, 1))),
        lambda: windows.sums(x[:12], tree, x[:3], np.ones(3), skip, 1),
        lambda: windows.sums(x, tree, x[:4], np.ones(4), skip, 1),
        lambda: kernels.mutual_sums(kernels.padded(x[:, None]), np.ones((3, 28)), 0, 8.6),
    ):
        with pytest.raises(ValueError, match="shapes"):
            call()
