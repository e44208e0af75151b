"""The model's integral equation, written out for a candidate solution. It uses no root.

Conditioning on the first claim, and integrating over its time first, gives

    m(u) = ∫ m(s)·K(u − s) ds + ∫ e^(−δt)·k(t)·ω(u + ct) dt,

where K(d) = ∫ e^(−δt)·k(t)·f(d + ct) dt is the discounted density of the net loss of one period.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.models.sparre_andersen.equation import RenewalEquation
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u
from lundberg.symbolic.exppoly.arithmetic import EXACT
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.poles import Poles
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import break_points, value_at
from lundberg.symbolic.numbers.decide import ascending, sign
from lundberg.symbolic.numbers.exact import without_floats

ZERO = sp.S.Zero
_MOST_POINTS = 4
# So many decay lengths out, even a power 1/u is below the digits that are compared.
_FAR = 10**36


def _averaged(function: ExpPoly, weight: ExpPoly) -> ExpPoly:
    """d ↦ ∫ weight(s)·function(d + s) ds over s > 0."""
    transform, terms = Poles(weight.terms, EXACT), {}
    for rate, row in function.terms.items():
        series = transform.taylor(-rate, len(row))
        terms[rate] = [
            sp.Add(
                *(
                    row[k + j] * math.perm(k + j, j) * (-1) ** j * series[j]
                    for j in range(len(row) - k)
                )
            )
            for k in range(len(row))
        ]
    return ExpPoly(terms)


@dataclass(frozen=True)
class FirstClaim:
    """The equation, and the condition at ∞ that leaves it one solution."""

    equation: RenewalEquation
    scales: Scales
    penalty: sp.Expr  # in X and Y
    omega: Callable[[], sp.Expr]  # in X; used only for a penalty that has X

    def relations(self, candidate: sp.Expr) -> dict[str, Equalities]:
        m = without_floats(candidate)
        found: dict[str, Equalities] = {
            "equation": lambda: self._equation(m),
            "boundary conditions": lambda: [self._grows_slowly(m)],
        }
        return found | ({"forcing term": self._forcing} if self.penalty.has(X) else {})

    @cached_property
    def _income(self) -> ExpPoly:
        """The discounted density of the premium earned in one period."""
        c, delta = self.equation.premium_rate, self.equation.discount
        terms = self.equation.waiting_times._density.terms
        return ExpPoly(
            {
                (rate - delta) / c: [a / c ** (k + 1) for k, a in enumerate(row)]
                for rate, row in terms.items()
            }
        )

    def _written(self, function: ExpPoly) -> Callable[[sp.Expr], sp.Expr]:
        expr = Notation().expr(function, X)
        return lambda argument: expr.xreplace({X: argument})

    def _points(self, m: sp.Expr) -> list[sp.Expr]:
        scales = self.scales
        breaks = [
            b for b in ascending([*scales.breaks, *break_points(m, u, ZERO, sp.oo)]) if b != 0
        ]
        points = spread_over(breaks, scales.short, scales.long, None)
        return [ZERO, *points[:: -(-len(points) // _MOST_POINTS)]]

    def _equation(self, m: sp.Expr) -> Iterator[Equality]:
        density = self.equation.claims._density
        loss = self._written(_averaged(density, self._income))
        gain = self._written(_averaged(self._income, density))
        for a in self._points(m):
            lower = integral_by_branch(m, loss(a - u), u, ZERO, a)
            higher = integral_by_branch(m, gain(u - a), u, a, sp.oo)
            if self.penalty.has(X):
                income = Notation().expr(self._income, X - a)
                ruin = integral_by_branch(self.omega(), income, X, a, sp.oo)
            else:
                ruin = integral_by_branch(self.penalty, loss(a + Y), Y, ZERO, sp.oo)
            yield Equality({u: a}, lower + higher + ruin, value_at(m, {u: a}))

    def _forcing(self) -> Iterator[Equality]:
        density, scales = self._written(self.equation.claims._density), self.scales
        for a in spread_over(scales.breaks, scales.short, scales.short, _MOST_POINTS):
            mean = integral_by_branch(self.penalty.xreplace({X: a}), density(a + Y), Y, ZERO, sp.oo)
            yield Equality({"x": a}, value_at(self.omega(), {X: a}), mean)

    def _grows_slowly(self, m: sp.Expr) -> Equality:
        """The solutions with no penalty grow at least as e^(ρu), or as u with no loading."""
        equation, scales = self.equation, self.scales
        far = _FAR * round_number(scales.long) + max([0, *scales.breaks])
        damping = sp.exp(-Notation().rate(equation.slowest_growth) * far)
        if equation.discount == 0 and sign(equation.drift) == 0:
            damping = sp.Rational(1, _FAR)
        near = (value_at(m, {u: a}) for a in (ZERO, round_number(scales.short)))
        size = sp.Add(*(sp.Abs(value, evaluate=False) for value in near))
        return Equality({u: sp.oo}, size + value_at(m, {u: far}) * damping, size)
