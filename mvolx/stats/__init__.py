"""Tests on plain residuals and covariances, usable on any package's output."""

from mvolx.stats.result import TestResult
from mvolx.stats.serial import box_pierce, portmanteau
from mvolx.stats.specification import kernel_specification

__all__ = ["TestResult", "box_pierce", "kernel_specification", "portmanteau"]
