"""Whether differences in loss are more than chance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mvolx.data.options import Rng, choice, fraction, whole
from mvolx.evaluation.inputs import paired
from mvolx.report.table import Exportable, Summary, Table
from mvolx.stats.inputs import finite_panel
from mvolx.stats.result import TestResult

FEWEST_DATES = 10


def hac_lags(dates: int, horizon: int = 1) -> int:
    """The cube root of the number of dates, and one more for each further step ahead."""
    return min(int(dates ** (1 / 3) + 1e-9) + horizon - 1, dates - 1)


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    """Equal but for rounding, as a correction that does nothing is to its base."""
    return bool(np.abs(first - second).max() <= 1e-11 * np.abs(first).max())


def _enough(dates: int) -> None:
    if dates < FEWEST_DATES:
        raise ValueError(f"Comparing losses needs at least {FEWEST_DATES} dates; got {dates}.")


def diebold_mariano(
    loss: Any,
    other: Any,
    *,
    horizon: int = 1,
    lags: int | None = None,
    alternative: str = "two-sided",
) -> TestResult:
    """Diebold and Mariano's test of equal expected loss: mean(d) / s.e., with d = loss - other.

    A negative statistic favours the first. The standard error is Newey and West's.

    Parameters
    ----------
    loss, other : Series or array_like
        The two forecasts' losses on each date.
    horizon : int
        Steps ahead, which sets the default ``lags``.
    lags : int, optional
        By default the cube root of the number of dates, plus ``horizon - 1``.
    alternative : {"two-sided", "less", "greater"}
        "less" is that the first has the smaller expected loss.
    """
    panel, second = paired(loss, other, ("loss", "other"))
    first, dates = panel.values[:, 0], len(second)
    side = choice("alternative", alternative, ("two-sided", "less", "greater"))
    _enough(dates)
    lags = hac_lags(dates, whole("horizon", horizon)) if lags is None else whole("lags", lags, 0)
    if lags >= dates:
        raise ValueError(f"lags must be below the number of dates, {dates}; got {lags}.")
    null, method = "the expected losses are equal", "Diebold-Mariano test"
    if _same(first, second):
        return TestResult(0.0, 1.0, None, null, method, ("The losses are the same on every date.",))
    gap = np.mean(first - second)
    d = first - second - gap
    later = sum((1 - k / (lags + 1)) * (d[k:] @ d[:-k]) for k in range(1, lags + 1))
    error = np.sqrt(max(d @ d + 2 * later, 0.0)) / dates
    statistic = float(gap / error if error else np.copysign(np.inf, gap))
    pvalues = {"two-sided": 2 * ndtr(-abs(statistic)), "less": ndtr(statistic)}
    note = (
        f"Alternative: {side}. A negative statistic favours the first forecast. "
        f"Newey-West standard error with {lags} lags."
    )
    pvalue = float(pvalues.get(side, ndtr(-statistic)))
    return TestResult(statistic, pvalue, None, null, method, (note,))


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceSet(Exportable):
    """The models that cannot be told from the best.

    Attributes
    ----------
    pvalues, mean_loss : Series
        By model. A model is in the set if its p-value is above ``alpha``.
    alpha : float
    """

    pvalues: pd.Series
    mean_loss: pd.Series
    alpha: float

    @property
    def included(self) -> list[Any]:
        return list(self.pvalues.index[self.pvalues > self.alpha])

    @property
    def excluded(self) -> list[Any]:
        return list(self.pvalues.index[self.pvalues <= self.alpha])

    def summary(self) -> Summary:
        columns = {"mean loss": self.mean_loss, "p-value": self.pvalues}
        frame = pd.DataFrame(columns | {"in the set": self.pvalues > self.alpha})
        facts = [("Confidence", f"{100 * (1 - self.alpha):g}%")]
        return Summary("Model confidence set", facts, [Table(frame, pvalues=["p-value"])])

    def __repr__(self) -> str:
        return self.summary().as_text()


def model_confidence_set(
    losses: Any,
    alpha: float = 0.1,
    *,
    reps: int = 1000,
    block_size: int | None = None,
    method: str = "range",
    rng: Rng = None,
) -> ConfidenceSet:
    """Hansen, Lunde and Nason's model confidence set, computed by the arch package.

    Parameters
    ----------
    losses : DataFrame or array_like
        A row for each date and a column for each model. Equal columns share a p-value.
    alpha : float
        One less the confidence.
    reps, block_size : int
        Draws of the stationary bootstrap, and its mean block: by default the root of the dates.
    method : {"range", "max"}
    rng : int or Generator, optional
        Without it a fixed seed is used.
    """
    try:
        from arch.bootstrap import MCS
    except ImportError as error:
        raise ImportError(
            "The model confidence set needs the arch package: pip install arch"
        ) from error
    panel, alpha = finite_panel(losses, "losses"), fraction("alpha", alpha)
    values, names = panel.values, list(panel.columns)
    _enough(len(values))
    if len(names) < 2:
        raise ValueError("A confidence set needs the losses of at least two models.")
    reps, size = whole("reps", reps), block_size
    size = None if size is None else whole("block_size", size)
    kind: Any = "R" if choice("method", method, ("range", "max")) == "range" else "max"
    twins = [next(j for j, b in enumerate(values.T) if _same(a, b)) for a in values.T]
    distinct, places = np.unique(twins, return_inverse=True)
    pvalues = np.ones(1)
    if len(distinct) > 1:
        seed = np.random.default_rng(0 if rng is None else rng)
        procedure = MCS(values[:, distinct], alpha, reps, size, kind, seed=seed)
        procedure.compute()
        pvalues = procedure.pvalues.sort_index().to_numpy(float)[:, 0]
    return ConfidenceSet(pd.Series(pvalues[places], names), pd.Series(values.mean(0), names), alpha)
