"""What a model hands to a `Formula`: each side of one result, built only when it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.formula.derivation import Step
from lundberg.numeric.evaluation.forms import Form, UndefinedForm
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.decide import compare

# Values for the variables after the first, such as the surplus before ruin and the deficit.
Fixed = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Scales:
    """The break points and length scales of a function of one variable, for plots and checks."""

    breaks: Sequence[sp.Expr]  # where it changes branch, in rising order
    short: float  # the length over which it varies near a break
    long: float  # the length over which it decays or grows in the end
    growth: float = 0.0  # its transform exists for Re z above this
    poles: Sequence[sp.Expr] = ()  # those of its transform, where a search could not find them
    end: sp.Expr = sp.oo  # where its range ends

    def points(self, most: int | None, breaks: Sequence[sp.Expr] | None = None) -> list[sp.Expr]:
        """Points between all breaks and in the tail, or up to the end, thinned to `most`."""
        cuts = self.breaks if breaks is None else breaks
        if self.end == sp.oo:
            return spread_over(cuts, self.short, self.long, most)
        cuts = [*(cut for cut in cuts if compare(cut, self.end) < 0), self.end]
        points = spread_over(cuts, self.short, self.long, most and most + 2)
        last = self.end - min(round_number(0.41 * self.short), (self.end - [0, *cuts][-2]) / 7)
        return [*(point for point in points if compare(point, self.end) < 0), last][-(most or 0) :]


def scales_of(function: PiecewiseExpPoly, short: sp.Expr) -> Scales:
    """The scales of a closed form: its last piece's slowest rate sets the long length."""
    with precision(128):
        rates = [float(enclose(rate).real) for rate in function.pieces[-1].terms]
    long = max([float(short), *(1 / abs(rate) for rate in rates if rate)])
    return Scales(function.starts[1:], float(short), long, max([0.0, *rates]))


def needs_numbers(*_: object) -> NoReturn:
    """For the parts of a solution with free symbols that only numbers could give."""
    raise ModelError("give the symbols values first")


def transform_variable(*taken: sp.Symbol) -> sp.Symbol:
    """`lb.z`, unless a formula has a symbol of that name."""
    names = {symbol.name for symbol in taken}
    return next(sp.Symbol(n) for n in ("z", "s", "w", "zeta", "z" * 9) if n not in names)


def outside_of(left: sp.Expr, end: sp.Expr, variable: sp.Symbol | None = None) -> Form:
    """The form beyond the range on which an equation was solved."""
    name = variable or left.args[0]
    span = f"{name} ≥ 0" if end == sp.oo else f"0 ≤ {name} ≤ {end}"
    return UndefinedForm(f"{left} is defined only for {span}")


@dataclass(frozen=True)
class Solution:
    """A result for given arguments. With free parameters, `form` and `scales` are not used."""

    expr: Callable[[], sp.Expr]
    form: Callable[[], Form]
    steps: Callable[[], list[Step]]
    # The relations that define the quantity, written out for a candidate expression.
    defining: Callable[[sp.Expr, Fixed], dict[str, Equalities]]
    transform: Callable[[], sp.Expr] | None = None
    # False where the transform is only the integral of the expression, or has a check of its own.
    checks_transform: bool | Callable[[], bool] = True
    scales: Callable[[], Scales] | None = None
    # Whether exact algebra shows that the expression solves the defining equation.
    proves_equation: Callable[[sp.Expr], bool] = lambda candidate: False
    # Whether each further digit costs so much that checks stop at a float's worth.
    is_costly: bool = False
    # How many digits a comparison with a costly formula can vouch for.
    costly_digits: Callable[[], int] = lambda: 12
    # LaTeX for the legend: where the "roots" and the "amplitudes" come from.
    meanings: Callable[[], Mapping[str, str]] = dict
    # Equations, from the steps, that say what the names in `expr` are; `latex` sets them under it.
    definitions: Callable[[], Sequence[sp.Eq]] = tuple
    # Conditions beside those of the regime, which only ever says that something is positive.
    conditions: Callable[[], Sequence[sp.Basic]] = tuple
    # The leading term as the variable grows, where theory gives one that `expr` does not show.
    asymptote: Callable[[], sp.Expr] | None = None
    # The same for the limit as one of the variables grows.
    limit: Callable[[sp.Symbol], sp.Expr] | None = None
    # The value at a point of the first variable, where the problem gives it outright; else None.
    outright: Callable[[sp.Expr], sp.Expr | None] = lambda point: None
