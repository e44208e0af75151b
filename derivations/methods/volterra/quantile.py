"""The quantile of the deficit, for claims with no rational transform."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp

from lundberg.derivations.methods.volterra.equation import Equation
from lundberg.derivations.methods.volterra.solver import Solver
from lundberg.derivations.penalty import Y
from lundberg.numeric.evaluation.forms import WARNED_TOLERANCE
from lundberg.symbolic.errors import AccuracyWarning, PrecisionError
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.exact import exact


def deficit_quantile(
    equation_for: Callable[[sp.Expr], Equation], q: sp.Expr, start: sp.Expr, conditional: bool
) -> float:
    """The error of the tail, over its slope, is the error of the quantile."""
    from scipy.optimize import brentq

    ruin = equation_for(sp.S.One)
    if start == sp.oo:
        if not ruin.escapes:
            raise PrecisionError("the deficit from u = ∞ is not known for these claims")
        return 0.0

    @cache
    def tail(level: float) -> tuple[float, float]:
        if not level and not ruin.escapes:
            return 1.0, 0.0
        solver = Solver(equation_for(indicator(exact(level, "level") < Y)))
        value, error = (float(a[0]) for a in solver.estimate(np.array([float(start)])))
        if not error <= WARNED_TOLERANCE * value:
            ball = solver.best(lambda: enclose(start).real)
            value, error = float(ball), float(ball.rad())
        return value, error

    whole, slack = tail(0.0) if conditional else (1.0, 0.0)
    target = float(1 - q) * whole
    if not target:
        raise PrecisionError("ruin from this surplus is too rare for float64")
    if tail(0.0)[0] <= target:
        return 0.0
    low, high = 0.0, ruin.claims._length
    while tail(high)[0] > target:
        low, high = high, 4 * high
    level = float(brentq(lambda y: tail(y)[0] - target, low, high, xtol=5e-324, rtol=1e-14))
    fall = abs(tail(level * (1 - 1e-4))[0] - tail(level)[0]) / 1e-4
    error = (tail(level)[1] + slack * float(1 - q)) / fall if fall else 1.0
    if not error < WARNED_TOLERANCE:
        raise PrecisionError("the tail of the deficit is too flat there to place its quantile")
    if error > 1e-12:
        warnings.warn(f"the relative error may be as large as {error:.1e}", AccuracyWarning, 5)
    return level
