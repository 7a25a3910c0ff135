"""Multivariate volatility and correlation models, in the style of statsmodels.

Each public name is imported on first use, so ``import mvolx`` itself costs little.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mvolx import _core  # noqa: F401  (an unbuilt checkout fails here, with instructions)

__version__ = "0.1.0"

_HOMES = {
    "AQL": "models.semiparametric.aql",
    "BEKK": "models.covariance.bekk",
    "CCC": "models.correlation.ccc",
    "CUC": "models.factor.cuc",
    "DCC": "models.correlation.dcc",
    "FACE": "models.factor.face",
    "FactorModel": "models.factor.factor_model",
    "Forecast": "base.forecast",
    "GARCH": "models.univariate.garch",
    "GOGARCH": "models.factor.gogarch",
    "KernelCorrelation": "models.semiparametric.kernel_correlation",
    "KernelCovariance": "models.semiparametric.kernel_covariance",
    "LogVolatility": "models.state",
    "MatrixSeries": "data.matrix_series",
    "OGARCH": "models.factor.ogarch",
    "RSDC": "models.correlation.rsdc",
    "RiskMetrics": "models.covariance.riskmetrics",
    "SCC": "models.semiparametric.scc",
    "STCC": "models.correlation.stcc",
    "SampleCovariance": "models.covariance.sample_covariance",
    "VC": "models.correlation.vc",
    "VECH": "models.covariance.vech",
    "Vol": "models.univariate.vol",
    "backtest": "evaluation.backtesting",
    "compare": "report.comparison",
    "load": "base.loading",
    "read_series": "data.reading",
    "to_returns": "data.returns",
}
_SUBPACKAGES = ("datasets", "evaluation", "report", "stats")

__all__ = sorted([*_HOMES, *_SUBPACKAGES])

if TYPE_CHECKING:
    from mvolx import datasets as datasets
    from mvolx import evaluation as evaluation
    from mvolx import report as report
    from mvolx import stats as stats
    from mvolx.base.forecast import Forecast as Forecast
    from mvolx.base.loading import load as load
    from mvolx.data.matrix_series import MatrixSeries as MatrixSeries
    from mvolx.data.reading import read_series as read_series
    from mvolx.data.returns import to_returns as to_returns
    from mvolx.evaluation.backtesting import backtest as backtest
    from mvolx.models.correlation.ccc import CCC as CCC
    from mvolx.models.correlation.dcc import DCC as DCC
    from mvolx.models.correlation.rsdc import RSDC as RSDC
    from mvolx.models.correlation.stcc import STCC as STCC
    from mvolx.models.correlation.vc import VC as VC
    from mvolx.models.covariance.bekk import BEKK as BEKK
    from mvolx.models.covariance.riskmetrics import RiskMetrics as RiskMetrics
    from mvolx.models.covariance.sample_covariance import SampleCovariance as SampleCovariance
    from mvolx.models.covariance.vech import VECH as VECH
    from mvolx.models.factor.cuc import CUC as CUC
    from mvolx.models.factor.face import FACE as FACE
    from mvolx.models.factor.factor_model import FactorModel as FactorModel
    from mvolx.models.factor.gogarch import GOGARCH as GOGARCH
    from mvolx.models.factor.ogarch import OGARCH as OGARCH
    from mvolx.models.semiparametric.aql import AQL as AQL
    from mvolx.models.semiparametric.kernel_correlation import (
        KernelCorrelation as KernelCorrelation,
    )
    from mvolx.models.semiparametric.kernel_covariance import KernelCovariance as KernelCovariance
    from mvolx.models.semiparametric.scc import SCC as SCC
    from mvolx.models.state import LogVolatility as LogVolatility
    from mvolx.models.univariate.garch import GARCH as GARCH
    from mvolx.models.univariate.vol import Vol as Vol
    from mvolx.report.comparison import compare as compare


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"mvolx.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'mvolx' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"mvolx.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
