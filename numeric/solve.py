"""Where a falling function crosses a level."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from lundberg.numeric.digits import to_float
from lundberg.symbolic.balls import Ball
from lundberg.symbolic.exact import exact


def first_crossing(ratio: Callable[[sp.Expr], Callable[[], Ball]], scale: float) -> float:
    """The least y ≥ 0 with ratio(y) ≤ 1, for a positive ratio that falls to 0, as a float.

    `ratio(y)` returns the function that encloses the ratio at the working precision. Its
    logarithm is found to full relative accuracy, so a crossing near 0 keeps its digits too.

    >>> from lundberg.symbolic.balls import enclose
    >>> round(first_crossing(lambda y: lambda: enclose(2 * sp.exp(-y)), 1.0), 12)
    0.69314718056
    """
    from scipy.optimize import brentq

    def excess(y: float) -> float:
        compute = ratio(exact(y, "y"))
        return to_float(lambda: compute().log())

    if excess(0.0) <= 0:
        return 0.0
    low, high = 0.0, scale
    while excess(high) > 0:
        low, high = high, 4 * high
    return float(brentq(excess, low, high, xtol=5e-324, rtol=1e-15, maxiter=1000))
