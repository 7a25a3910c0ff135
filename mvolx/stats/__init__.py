"""Tests on plain residuals and covariances, usable on any package's output."""

from mvolx.stats.constancy import arch_lm, constant_correlation
from mvolx.stats.distribution import normality
from mvolx.stats.nested import likelihood_ratio
from mvolx.stats.result import TestResult
from mvolx.stats.serial import box_pierce, portmanteau
from mvolx.stats.specification import kernel_specification

__all__ = [
    "TestResult",
    "arch_lm",
    "box_pierce",
    "constant_correlation",
    "kernel_specification",
    "likelihood_ratio",
    "normality",
    "portmanteau",
]
