"""Backtests, portfolios, risk measures and losses."""

from mvolx.evaluation.accuracy import ConfidenceSet, diebold_mariano, model_confidence_set
from mvolx.evaluation.backtest_results import Backtest
from mvolx.evaluation.backtesting import backtest
from mvolx.evaluation.coverage import christoffersen, dynamic_quantile, kupiec
from mvolx.evaluation.evaluating import evaluate
from mvolx.evaluation.factor_regression import FactorRegression
from mvolx.evaluation.judging import Evaluation
from mvolx.evaluation.loss_table import Losses
from mvolx.evaluation.losses import (
    amad,
    check_loss,
    frobenius,
    improvement_ratio,
    portfolio_mse,
    qlike,
)
from mvolx.evaluation.portfolio import Portfolio
from mvolx.evaluation.risk import ValueAtRisk
from mvolx.evaluation.weights import (
    buy_and_hold_weights,
    equal_weights,
    min_variance_weights,
    target_return_weights,
    tracking_weights,
)

__all__ = [
    "Backtest",
    "ConfidenceSet",
    "Evaluation",
    "FactorRegression",
    "Losses",
    "Portfolio",
    "ValueAtRisk",
    "amad",
    "backtest",
    "buy_and_hold_weights",
    "check_loss",
    "christoffersen",
    "diebold_mariano",
    "dynamic_quantile",
    "equal_weights",
    "evaluate",
    "frobenius",
    "improvement_ratio",
    "kupiec",
    "min_variance_weights",
    "model_confidence_set",
    "portfolio_mse",
    "qlike",
    "target_return_weights",
    "tracking_weights",
]
