import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import mvolx as mv

NAN = np.nan
DAYS = pd.bdate_range("2024-01-01", periods=6)
PRICES = pd.DataFrame({"A": [1, 2, NAN, NAN, 8, 4], "B": [NAN, 10, 20, NAN, 30, 60]}, DAYS)


@pytest.mark.parametrize(
    ("calendar", "rows", "expected"),
    [
        ("common", [4, 5], [[3, 2], [-0.5, 1]]),
        ("carry", [2, 4, 5], [[0, 1], [3, 0.5], [-0.5, 1]]),
        ("own", [1, 2, 4, 5], [[1, NAN], [NAN, 1], [3, 0.5], [-0.5, 1]]),
    ],
)
def test_holidays(calendar, rows, expected):
    simple = mv.to_returns(PRICES, log=False, percent=False, calendar=calendar)
    assert list(simple.index) == list(DAYS[rows])
    assert_allclose(simple, expected)
    assert_allclose(mv.to_returns(PRICES, calendar=calendar), 100 * np.log1p(expected))


def test_it_gives_the_bundled_returns():
    levels = mv.datasets.load_euro_rates(levels=True)
    pd.testing.assert_frame_equal(mv.to_returns(levels), mv.datasets.load_euro_rates(), atol=1e-11)
    pd.testing.assert_series_equal(mv.to_returns(levels.USD), mv.to_returns(levels).USD)


@pytest.mark.parametrize("value", [0, -37.63, np.inf])
def test_a_bad_price_is_named(value):
    with pytest.raises(ValueError, match=f"column 'B' is {value} on 2024-01-03"):
        mv.to_returns(PRICES.replace(20, value))


def test_other_mistakes_are_named():
    for prices, message in [
        (mv.datasets.load_euro_rates(), "returns already"),
        (PRICES.iloc[::-1], "sort_index"),
        (PRICES.assign(C=NAN), "'C' lacks.*dropna"),
        (PRICES.iloc[:3].assign(B=[5, NAN, 6]), "fewer than two dates in common"),
    ]:
        with pytest.raises(ValueError, match=message):
            mv.to_returns(prices)


def test_a_short_series_that_costs_many_dates_is_named():
    levels = mv.datasets.load_euro_rates(levels=True).iloc[:100]
    levels.iloc[:60, 1] = NAN
    with pytest.warns(ValueWarning, match="'JPY' has no price on 60 of 100"):
        assert len(mv.to_returns(levels)) == 39
