"""The results of any model."""

from mvolx.base.diagnostics import Diagnostics
from mvolx.base.news import NewsImpact
from mvolx.base.plotting import Plotting
from mvolx.base.saving import Saving
from mvolx.base.summarising import Summarising


class Results(Summarising, Diagnostics, NewsImpact, Plotting, Saving):
    """What ``fit`` and ``filter`` return. Everything is computed on first use."""

    def __repr__(self) -> str:
        return f"<{self._origin._title()} results: see .summary()>"
