"""The adjustment coefficient R, for any model that supplies its Lundberg equation κ(z) = 0."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.substitution import Substitution, balanced
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.law import Law
from lundberg.derivations.symbols import KAPPA, z
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.symbolic.exppoly.notation import Notation, cases
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.exact import without_floats

ADJUSTMENT = sp.Symbol("R")
_SIZE = sp.Dummy("x", positive=True)


def adjustment_coefficient(self: Any) -> Formula:
    """R, the rate at which ψ decays, as a formula with no variable.

    −R is the negative root of the model's Lundberg equation that is nearest to 0. For Poisson
    arrivals that equation is λ·(E[e^(RX)] − 1) = c·R, where c is the premium rate far from 0.
    There is no such root without a positive loading, or under a heavy tail, and `NoSolutionError`
    then says so. See Asmussen and Albrecher, *Ruin Probabilities*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> model.adjustment_coefficient().expr
    1/2
    """
    heading = Heading("adjustment coefficient", ADJUSTMENT, ())
    return self._formula("adjustment_coefficient", heading, lambda: self._adjustment().solution())


@dataclass(frozen=True)
class Adjustment:
    """What a model's `_adjustment` returns.

    `kappa` gives Lundberg's function of `lb.z` as it is defined, with integrals over the model's
    densities, and `definition` says so in words. For a model with states it is
    `sympy.Determinant(I − H(z))`, where the entries of H(−R) are not negative. `closed` gives the
    same function with the integrals carried out.
    """

    value: sp.Expr
    definition: str
    kappa: Callable[[], sp.Expr]
    closed: Callable[[], sp.Expr] | None = None
    meanings: Callable[[], Mapping[str, str]] = dict

    def solution(self) -> Solution:
        return Solution(
            expr=lambda: self.value,
            form=lambda: ExpressionForm(self.value),
            steps=self._steps,
            defining=self._relations,
            meanings=self.meanings,
        )

    def _steps(self) -> list[Step]:
        """The formula checks the last of them by the relations below."""
        steps = [given(self.definition, KAPPA(z), self.kappa())]
        if self.closed is not None:
            # Between −R and 0 every integral converges.
            known = Definitions(points=[{z: -self.value / 3}, {z: -2 * self.value / 3}])
            check = known.including(steps[0]).holds
            steps.append(step("Carry out the integrals.", KAPPA(z), self.closed(), check))
        return [
            *steps,
            given("Define R, which makes exp(−R·surplus) a martingale.", KAPPA(-ADJUSTMENT), 0),
            step("Take the negative root nearest to 0.", ADJUSTMENT, self.value),
        ]

    def _relations(self, candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        """κ(−R) = 0 by quadrature, with R > 0. A scalar κ is convex and has no other such root. A
        determinant has more, but only at this one are the earlier pivots all positive."""
        r = without_floats(candidate)

        def pivots() -> list[sp.Expr]:
            return list(_pivots(self.kappa(), -r))

        def is_positive(number: sp.Expr) -> Equality:
            condition = sp.StrictGreaterThan(number, 0, evaluate=False)
            return Equality({}, cases([(sp.S.One, condition), (sp.S.Zero, sp.true)]), sp.S.One)

        return {
            "equation": lambda: [balanced({}, list(sp.Add.make_args(pivots()[-1])))],
            "positive": lambda: map(is_positive, (r, *pivots()[:-1])),
        }


def mean_of(law: Law, exponent: sp.Expr) -> sp.Expr:
    """E[e^(exponent·X)] by the law's density or its atoms, and not by its transform."""
    weight = sp.exp(exponent * _SIZE)
    if isinstance(law, AtomicLaw | ComposedLaw):
        return law._mean_of(weight, _SIZE)
    return sp.Integral(weight * law._written(Notation(), _SIZE), (_SIZE, 0, sp.oo))


def _pivots(kappa: sp.Expr, point: sp.Expr) -> Iterator[sp.Expr]:
    """Those of Gaussian elimination, at z = `point`. A scalar is its own pivot."""
    known = Substitution({}, {z: point}, sp.oo)
    matrix = kappa.arg.tolist() if isinstance(kappa, sp.Determinant) else [[kappa]]
    rows = [[known.value(entry, {}) for entry in row] for row in matrix]
    while rows:
        (pivot, *top), *rows = rows
        yield pivot
        rows = [
            [a - Constant("H", first * b / pivot) for a, b in zip(rest, top, strict=True)]
            for first, *rest in rows
        ]
