"""What a hypothesis test returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mvolx.report.table import Summary, Table


@dataclass(frozen=True, eq=False, repr=False)
class TestResult:
    """The outcome of a test. It prints as a table and unpacks to ``(statistic, pvalue)``.

    Attributes
    ----------
    statistic, pvalue : float or DataFrame
        N x N frames for a test of each pair.
    df : int or None
        Degrees of freedom of the chi-squared law, where one applies.
    null, method : str
        The null hypothesis, and the test's name.
    asymptotic_pvalue : float, DataFrame or None
        After a bootstrap, the p-value from the limiting law; ``pvalue`` is the bootstrap's.
    draws : ndarray or None
        The statistic in each bootstrap draw.
    """

    __test__ = False  # not a pytest class

    statistic: Any
    pvalue: Any
    df: int | None
    null: str
    method: str
    notes: tuple[str, ...] = ()
    asymptotic_pvalue: Any = None
    draws: np.ndarray | None = field(default=None)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.statistic, self.pvalue))

    def _bootstrapped(self, draws: np.ndarray, notes: tuple[str, ...] = ()) -> "TestResult":
        """The same test with p = (1 + exceedances) / (1 + draws)."""
        pvalue = (1 + (draws >= np.asarray(self.statistic)).sum(axis=0)) / (1 + len(draws))
        if isinstance(self.statistic, pd.DataFrame):
            pvalue = pd.DataFrame(pvalue, self.statistic.index, self.statistic.columns)
        else:
            pvalue = float(pvalue)
        return replace(self, pvalue=pvalue, asymptotic_pvalue=self.pvalue, draws=draws, notes=notes)

    def summary(self) -> Summary:
        facts: list[tuple[str, Any]] = [("Null", self.null)]
        if self.df is not None:
            facts.append(("Degrees of freedom", self.df))
        pvalues = {"p-value": self.pvalue}
        if self.draws is not None:
            facts.append(("Bootstrap draws", len(self.draws)))
            pvalues = {"bootstrap p-value": self.pvalue}
            if self.asymptotic_pvalue is not None:
                law = "normal" if self.df is None else "chi-squared"
                pvalues[f"{law} p-value"] = self.asymptotic_pvalue
        columns = {"statistic": self.statistic, **pvalues}
        if isinstance(self.statistic, pd.DataFrame):
            names = self.statistic.columns
            i, j = np.triu_indices(len(names))
            labels = [f"{a}, {b}" for a, b in zip(names[i], names[j])]
            frame = pd.DataFrame({k: v.to_numpy()[i, j] for k, v in columns.items()}, labels)
        else:
            frame = pd.DataFrame(columns, index=[""])
        return Summary(self.method, facts, [Table(frame, pvalues=list(pvalues))], self.notes)

    def __repr__(self) -> str:
        return self.summary().as_text()
