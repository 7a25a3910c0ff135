import numpy as np
from numpy.testing import assert_allclose
from scipy.special import eval_hermitenorm
from scipy.stats import iqr, norm

from mvolx.smoothing.local_bandwidths import LocalWidths, plug_in_bandwidth


def test_plug_in_bandwidth_is_the_unbinned_two_stage_rule():
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(0, 1, 300), rng.normal(4, 0.5, 200))
    scale, n = min(x.std(ddof=1), iqr(x) / 1.349), len(x)

    def psi(order, g):
        u = (x[:, None] - x) / g
        return np.mean(eval_hermitenorm(order, u) * norm.pdf(u)) / g ** (order + 1)

    psi8 = 105 / (32 * np.sqrt(np.pi) * scale**9)
    psi6 = psi(6, (30 * norm.pdf(0) / (psi8 * n)) ** (1 / 9))
    psi4 = psi(4, (-6 * norm.pdf(0) / (psi6 * n)) ** (1 / 7))
    assert_allclose(plug_in_bandwidth(x), (2 * np.sqrt(np.pi) * psi4 * n) ** -0.2, rtol=2e-3)


def test_plug_in_bandwidth_nears_the_optimum_for_a_normal_law_and_survives_ties():
    x = np.random.default_rng(0).normal(5, 3, 20_000)
    assert_allclose(plug_in_bandwidth(x), 3 * (4 / 3 / len(x)) ** 0.2, rtol=0.05)
    assert 0.01 < plug_in_bandwidth(np.repeat([0.0, 1.0], [900, 100])) < 0.1


def test_widths_average_one_and_are_bounded_far_away():
    states = np.random.default_rng(0).standard_normal((500, 1))
    widths = LocalWidths.estimate(states, 0.5)
    assert_allclose(widths.at(states).mean(), 1)
    far = widths.at(np.array([[50.0], [1e9]]))
    assert far[0] == far[1] >= widths.at(states).max()
