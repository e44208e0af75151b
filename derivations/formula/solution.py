"""What a model hands to a `Formula`: each side of one result, built only when it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.formula.derivation import Step
from lundberg.numeric.forms import Form
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.numbers.balls import enclose, precision

# Values for the variables after the first, such as the surplus before ruin and the deficit.
Fixed = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Landscape:
    """Where a function of one variable has its features; it guides plots and checks."""

    breaks: Sequence[sp.Expr]  # where it changes branch, in rising order
    short: float  # the length over which it varies near a break
    long: float  # the length over which it decays or grows in the end
    growth: float = 0.0  # its transform exists for Re z above this
    poles: Sequence[sp.Expr] = ()  # those of its transform, where a search could not find them


def landscape_of(function: PiecewiseExpPoly, short: sp.Expr) -> Landscape:
    """The landscape of a closed form: its last piece's slowest rate sets the long length."""
    with precision(128):
        rates = [float(enclose(rate).real) for rate in function.pieces[-1].terms]
    long = max([float(short), *(1 / abs(rate) for rate in rates if rate)])
    return Landscape(function.starts[1:], float(short), long, max([0.0, *rates]))


@dataclass(frozen=True)
class Solution:
    """A result for given arguments. With free parameters, `form` and `landscape` are not used."""

    expr: Callable[[], sp.Expr]
    form: Callable[[], Form]
    steps: Callable[[], list[Step]]
    # The relations that define the quantity, written out for a candidate expression.
    defining: Callable[[sp.Expr, Fixed], dict[str, Equalities]]
    transform: Callable[[], sp.Expr] | None = None
    # False where the transform is only the integral of the expression, or has a check of its own.
    checks_transform: bool = True
    landscape: Callable[[], Landscape] | None = None
    # Whether exact algebra shows that the expression solves the defining equation.
    proves_equation: Callable[[sp.Expr], bool] = lambda candidate: False
    # Whether each further digit costs so much that checks stop at a float's worth.
    is_costly: bool = False
    # How many digits a comparison with a costly formula can vouch for.
    costly_digits: Callable[[], int] = lambda: 12
    # LaTeX for the legend: where the "roots" and the "amplitudes" come from.
    meanings: Callable[[], Mapping[str, str]] = dict
