import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mvolx._core import varying
from mvolx.smoothing import local_linear
from mvolx.smoothing.local_linear import LocalLinear, padded, windows
from mvolx.smoothing.markov_moments import MarkovMoments
from mvolx.smoothing.single_index import SingleIndex
from support.face_formulas import dense_index, dense_step, nearest_fit


def problem(dates, q, series, seed=0):
    rng = np.random.default_rng(seed)
    factors = rng.uniform(-1.7, 1.7, (dates + 1, q))
    x, z = np.column_stack([np.ones(dates), factors[1:]]), factors[:-1].mean(axis=1)
    y = (np.sin(2 * z) + z * x[:, 1])[:, None] + 0.5 * rng.standard_normal((dates, series))
    return factors[:-1], x, y


@pytest.mark.parametrize(("q", "series"), [(1, 1), (2, 7), (4, 37)])
def test_fits_are_weighted_least_squares(q, series, monkeypatch):
    monkeypatch.setattr(local_linear, "_SERIES", 20)
    lagged, x, y = problem(300, q, series)
    z = lagged[:, 0]
    points, basis = np.append(z[::17], [-1.9, 0.0, 0.0]), np.tri(q + 1)
    for neighbors in (40, 299, 300):
        expected = [basis @ nearest_fit(z, x, y, point, neighbors) for point in points]
        found = LocalLinear(z, x, y, 1e-12).at(points, neighbors, basis)
        assert_allclose(found, expected, atol=1e-8)


def test_narrow_windows_far_from_zero_keep_their_precision():
    _, x, y = problem(20_000, 1, 2)
    z = 1e3 + np.random.default_rng(1).standard_t(4, 20_000)
    found = LocalLinear(z, x, y, 1e-12).at(z, 30, np.eye(2))
    rows = [*range(10), z.argmin(), z.argmax()]
    assert_allclose(found[rows], [nearest_fit(z, x, y, z[t], 30) for t in rows], atol=1e-8)


def test_a_fit_does_not_depend_on_the_other_points():
    lagged, x, y = problem(300, 2, 5)
    local = LocalLinear(lagged[:, 0] ** 3, x, y, 2.0)
    points = np.random.default_rng(1).standard_normal(200)
    assert_array_equal(local.at(points, 50, np.eye(3))[::9], local.at(points[::9], 50, np.eye(3)))


def test_the_floor_is_a_ridge_on_what_the_window_cannot_tell():
    lagged, x, y = problem(300, 2, 2)
    z = lagged[:, 0]
    x[z > 0, 2] = 0
    found = LocalLinear(z, x, y, 0.5).at(np.array([1.0]), 60, np.eye(3))[0]
    assert_allclose(found, np.vstack([nearest_fit(z, x[:, :2], y, 1.0, 60), [0, 0]]), atol=1e-10)


@pytest.mark.parametrize("clip", [False, True])
def test_errors_ahead_use_earlier_dates_alone(clip, monkeypatch):
    monkeypatch.setattr(local_linear, "_SERIES", 8)
    monkeypatch.setattr(local_linear, "_WORK", 1e4)
    lagged, x, y = problem(120, 2, 19)
    z, grid = lagged[:, 0].copy(), np.array([30, 60, 112, 120])
    z[-3] = 2.5

    def error(t, k):
        point = np.clip(z[t], z[:t].min(), z[:t].max()) if clip else z[t]
        return np.linalg.norm(y[t] - x[t] @ nearest_fit(z[:t], x[:t], y[:t], point, k))

    expected = [sum(error(t, k) for t in range(105, 120)) for k in grid]
    assert_allclose(LocalLinear(z, x, y, 1e-12).errors_ahead(grid, 15, clip), expected)


@pytest.mark.parametrize(("q", "series"), [(2, 1), (3, 6), (5, 37)])
def test_a_step_of_the_index_is_the_dense_one(q, series, monkeypatch):
    monkeypatch.setattr(local_linear, "_SERIES", 20)
    lagged, x, y = problem(500, q, series)
    index = np.array([0.96, 0.28, 0, 0, 0])[:q]
    step, expected = SingleIndex(lagged, x, y, 1e-12).step(index), dense_step(lagged, x, y, index)
    assert_allclose(step.index, expected[0], atol=1e-9)
    assert_allclose(step.discrepancy, expected[1])


def test_acceleration_ends_where_the_plain_iteration_does():
    lagged, x, y = problem(300, 3, 4)
    start = np.array([0.8, 0.6, 0.0])
    found = SingleIndex(lagged, x, y, 1e-12).iterate(start, 50)
    assert found.converged and found.iterations < 15
    assert_allclose(found.index, dense_index(lagged, x, y, start), atol=5e-5)


def test_thin_weights_are_made_up_with_the_unconditional_moments():
    rng = np.random.default_rng(0)
    states, white = rng.standard_normal((2, 50, 2))
    point, bandwidth = np.array([[2.0, 2.0]]), np.array([0.8, 0.8])
    w = np.exp(-0.5 * (((states - point) / bandwidth) ** 2).sum(axis=1))
    mean, covariance = MarkovMoments(states, white, 5.0).at(point, bandwidth)
    second = ((white.T * w) @ white + (5 - w.sum()) * np.eye(2)) / 5
    assert w.sum() < 5
    assert_allclose(mean[0], w @ white / 5)
    assert_allclose(covariance[0], second - np.outer(mean, mean), atol=1e-9)


def test_kernels_check_their_arrays():
    z, x = np.arange(10.0), padded(np.ones((10, 2)))
    places, spans = windows(z, z, 3.0, 5.0)
    inverse, gram, _ = varying.designs(z, x, 2, places, spans, 1.0)
    rows = np.arange(10)
    for call in (
        lambda: varying.designs(z[:9], x, 2, places, spans, 1.0),
        lambda: varying.designs(z, x, 5, places, spans, 1.0),
        lambda: varying.designs(z, x, 2, places, spans + 1, 1.0),
        lambda: varying.fits(z, x, x, places, spans, inverse[1:, :2].copy()),
        lambda: varying.index_terms(z, x, x, x[1:], places, spans, inverse, gram),
        lambda: varying.fits_ahead(z, x, 2, x, rows, rows + 1, z, rows + 1, 0.1, 1.0),
    ):
        with pytest.raises(ValueError, match="shapes|outside"):
            call()
