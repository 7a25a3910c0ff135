"""The results of any model."""

from mvolx.base.diagnostics import Diagnostics
from mvolx.base.plotting import Plotting
from mvolx.base.prediction import Prediction
from mvolx.base.summarising import Summarising


class Results(Summarising, Prediction, Diagnostics, Plotting):
    """What ``fit`` and ``filter`` return. Everything is computed on first use."""

    def __repr__(self) -> str:
        return f"<{self._origin._title()} results: see .summary()>"
