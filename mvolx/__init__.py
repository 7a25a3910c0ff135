"""Multivariate volatility and correlation models, in the style of statsmodels.

Each public name is imported on first use, so ``import mvolx`` itself costs little.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mvolx import _core  # noqa: F401  (an unbuilt checkout fails here, with instructions)

__version__ = "0.1.0"

_HOMES = {
    "CCC": "models.correlation.ccc",
    "DCC": "models.correlation.dcc",
    "Forecast": "base.forecast",
    "GARCH": "models.univariate.garch",
    "LogVolatility": "models.state",
    "MatrixSeries": "data.matrix_series",
    "SCC": "models.semiparametric.scc",
    "Vol": "models.univariate.vol",
}
_SUBPACKAGES = ("datasets", "evaluation", "report", "stats")

__all__ = sorted([*_HOMES, *_SUBPACKAGES])

if TYPE_CHECKING:
    from mvolx import datasets as datasets
    from mvolx import stats as stats
    from mvolx.base.forecast import Forecast as Forecast
    from mvolx.data.matrix_series import MatrixSeries as MatrixSeries
    from mvolx.models.correlation.ccc import CCC as CCC
    from mvolx.models.correlation.dcc import DCC as DCC
    from mvolx.models.semiparametric.scc import SCC as SCC
    from mvolx.models.state import LogVolatility as LogVolatility
    from mvolx.models.univariate.garch import GARCH as GARCH
    from mvolx.models.univariate.vol import Vol as Vol


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"mvolx.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'mvolx' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"mvolx.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
