"""Tests of a fitted model's adequacy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mvolx import stats
from mvolx.base.bootstrap import bootstrap_draws
from mvolx.base.fitted import Fitted
from mvolx.base.state import StateRule, split_state, with_state
from mvolx.data.options import Rng, whole
from mvolx.data.sample import Sample
from mvolx.stats import TestResult

Test = Callable[[Any], TestResult]


def _statistic(test: Test, fitted: Fitted) -> np.ndarray:
    return np.asarray(test(fitted).statistic)


def _on_residuals(test: Callable[..., TestResult], lags: int, fitted: Fitted) -> TestResult:
    return test(fitted.resid, fitted.conditional_covariance, lags)


def _specification(rule: StateRule, options: dict[str, Any], fitted: Fitted) -> TestResult:
    states = rule.varying(rule.estimate(fitted._sample), fitted._sample)
    return stats.kernel_specification(fitted._white, states[-1 - fitted.nobs : -1], **options)


class Diagnostics(Fitted):
    def _run_test(
        self, test: Test, reps: int, rng: Rng, n_jobs: int | None, sample: Sample | None = None
    ) -> TestResult:
        """``test`` of these results, on ``sample`` if given, with a bootstrap unless reps is 0."""
        reps = whole("reps", reps or 0, 0)
        subject = self
        if sample is not None and sample is not self._sample:
            subject = type(self)(self._origin, self._estimate, "none", sample, self._first)
        result = test(subject)
        if not reps:
            return result
        return result._bootstrapped(
            *bootstrap_draws(self, partial(_statistic, test), reps, rng, n_jobs, sample)
        )

    def test_specification(
        self,
        state: Any = None,
        reps: int = 199,
        rng: Rng = None,
        *,
        bandwidth: Any = None,
        kernel: str = "gaussian",
        elements: str = "all",
        n_jobs: int | None = None,
    ) -> TestResult:
        """The kernel test that the state says nothing more about the covariance.

        The statistic is that of Long, Su and Ullah (2011). Its normal p-value is far too cautious
        after estimation, so ``pvalue`` comes from a bootstrap that refits the model in each draw;
        ``asymptotic_pvalue`` is the normal one.

        Parameters
        ----------
        state : Series, DataFrame, array, LogVolatility or "time", optional
            Dated when observed; the test lags it. The default is the returns for one or two
            series, else the mean of the standardised returns.
        reps : int
            Bootstrap draws; 0 gives the normal p-value alone.
        rng : int or Generator, optional
        bandwidth, kernel, elements
            As in ``mvolx.stats.kernel_specification``.
        n_jobs : int, optional
            Processes. The result does not depend on it.
        """
        rule, data = split_state(state, "tested")
        options = {"bandwidth": bandwidth, "kernel": kernel, "elements": elements}
        sample = with_state(self._sample, rule, data)
        return self._run_test(partial(_specification, rule, options), reps, rng, n_jobs, sample)

    def test_box_pierce(
        self, lags: int = 5, *, reps: int = 0, rng: Rng = None, n_jobs: int | None = None
    ) -> TestResult:
        """``mvolx.stats.box_pierce`` on this fit; ``reps`` draws give bootstrap p-values."""
        return self._run_test(partial(_on_residuals, stats.box_pierce, lags), reps, rng, n_jobs)

    def test_portmanteau(
        self, lags: int = 5, *, reps: int = 0, rng: Rng = None, n_jobs: int | None = None
    ) -> TestResult:
        """``mvolx.stats.portmanteau`` on this fit; ``reps`` draws give a bootstrap p-value."""
        return self._run_test(partial(_on_residuals, stats.portmanteau, lags), reps, rng, n_jobs)
