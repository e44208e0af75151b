"""Arrays of float64 with a running bound on their errors."""

from __future__ import annotations

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
Estimate = tuple[Any, Any]  # values and absolute errors, broadcastable against each other

ROUNDING = 2.0**-53
SMALLEST = 5e-324
UNKNOWN: Estimate = (np.float64("nan"), np.float64("inf"))


def measured(values: Array) -> Estimate:
    """Floats that stand for their shortest decimals."""
    return values, np.abs(values) * ROUNDING


def add(a: Estimate, b: Estimate) -> Estimate:
    value = a[0] + b[0]
    return value, a[1] + b[1] + ROUNDING * np.abs(value)


def multiply(a: Estimate, b: Estimate) -> Estimate:
    value = a[0] * b[0]
    spread = (np.abs(a[0]) + a[1]) * b[1] + np.abs(b[0]) * a[1]
    return value, spread + ROUNDING * np.abs(value) + SMALLEST
