"""News impact and the tests of adequacy, for every model."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mvolx as mv
from support import simulated


def test_news_impact_is_what_filtering_the_shock_would_give(entry, fit):
    data, row = entry.data(), 400
    date, last = data.index[row], data.columns[-1]
    curve = fit.news_impact_curve(last, shocks=[-2.0, 1.0], date=date)
    for shock in curve.index:
        changed = data.iloc[: row + 2].copy()
        changed.loc[date] = fit.fittedvalues.loc[date] + shock * (data.columns == last)
        after = fit.apply(changed, **entry.sides()).conditional_covariance.iloc[-1]
        assert_allclose(curve.loc[shock], np.diag(after), rtol=1e-7)
    if entry.series > 1:
        surface = fit.news_impact_surface("A", last, shocks=([0.0, 3.0], [1.0]), date=date)
        assert_allclose(surface.loc[0.0, 1.0], after.loc["A", last], rtol=1e-7)


def test_every_fit_can_be_tested(entry, fit):
    results = [fit.test_normality(), fit.test_portmanteau(2), fit.test_box_pierce(2)]
    results += [fit.test_constant_correlation(2)] if entry.series > 1 else []
    for result in results:
        assert np.all((result.pvalue >= 0) & (result.pvalue <= 1)) and result.null in " ".join(
            repr(result).split()
        )


def test_the_default_curve_is_engle_and_ngs():
    fit = mv.GARCH(simulated(2000).A, vol="gjr").fit()
    curve, (_, omega, alpha, gamma, beta) = fit.news_impact_curve(), fit.params
    e, mean = curve.index.to_numpy(), (fit.conditional_volatility.A**2).mean()
    assert_allclose(curve.A, omega + (alpha + gamma * (e < 0)) * e**2 + beta * mean, rtol=2e-3)
    assert_allclose(e[-1], 4 * fit.conditional_volatility.A[curve.attrs["date"]])


@pytest.mark.parametrize("model", [mv.CCC, mv.DCC])
def test_surfaces_their_plots_and_their_errors(model):
    fit = model(simulated(300)).fit()
    values = fit.news_impact_surface("A", "C", of="correlation").to_numpy()
    assert values.shape == (41, 41) and (values[0, 0] > values[0, -1] + 0.1) == (model is mv.DCC)
    for figure in (
        fit.plot_news_impact_curve(),
        fit.plot_news_impact_surface("A", "C", of="correlation"),
    ):
        figure.canvas.draw()
        assert figure.axes[0].lines
        plt.close(figure)
    for call, message in [
        (fit.news_impact_curve, "Name the series"),
        (lambda: fit.news_impact_curve("A", date="1990-01-01"), "date must be"),
        (lambda: fit.news_impact_curve("A", shocks=[np.nan]), "finite numbers"),
        (lambda: fit.news_impact_surface("A", "A"), "two different"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
