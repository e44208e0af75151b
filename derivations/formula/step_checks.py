"""Checks for the two commonest kinds of step: an identity, and the solution of a relation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import sympy as sp

from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.equation import check_equalities
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step
from lundberg.symbolic.numbers.branches import Point, at_values
from lundberg.symbolic.numbers.decide import Regime, active_regime
from lundberg.symbolic.numbers.exact import without_floats

_SEEDS = (1, 2)


@dataclass(frozen=True)
class Definitions:
    """What the names in some steps stand for, so that each step can be tested as it is shown.

    `meanings` maps a symbol, or a function at its variable such as f(x), to an expression that may
    use the names before it. An equation is tested to `digits` digits at each of the `points`, whose
    values may hold parameters. Parameters get two sets of values at which the conditions of the
    formula hold. Derivatives are SymPy's and integrals go by quadrature.

    >>> f, x, a = sp.Function("f"), sp.Symbol("x"), sp.Symbol("a")
    >>> known = Definitions({f(x): sp.exp(-2 * x)}, points=[{x: sp.S.One}])
    >>> known.holds(sp.Eq(sp.Integral(f(a), (a, x, sp.oo)), f(x) / 2)).status
    'confirmed'
    >>> halves = known.solves(sp.Eq(f(a), sp.S.Half))
    >>> halves(sp.Eq(a, sp.log(2) / 2)).status, halves(sp.Eq(a, sp.log(2))).status
    ('confirmed', 'refuted')
    """

    meanings: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    points: Sequence[Point] = ({},)
    digits: int = DIGITS
    regime: Regime = field(default_factory=active_regime)

    def including(self, *definitions: Step | sp.Eq) -> Definitions:
        """With the left side of each of these standing for its right side."""
        equations = (d.equation if isinstance(d, Step) else d for d in definitions)
        return replace(self, meanings={**self.meanings, **{e.lhs: e.rhs for e in equations}})

    def samples(self) -> list[Point]:
        """The values of the parameters at which steps are tested; one empty set if it has none."""
        first, second = map(self.regime.sample, _SEEDS)
        return [first] if first == second else [first, second]

    def at(self, values: Point) -> Substitution:
        """The names as numbers and functions, for these values of the parameters."""
        numbers, functions = dict(values), {}
        for name, meaning in self.meanings.items():
            own = at_values(without_floats(meaning), numbers)
            if name.is_Symbol:
                numbers[name] = Substitution(functions, numbers, sp.oo).value(own, {})
            else:
                functions[name.func] = sp.Lambda(name.args, own)
        return Substitution(functions, numbers, sp.oo)

    def holds(self, equation: sp.Eq) -> Verdict:
        """The check of a step whose two sides are equal once the names are written out."""
        shown = sp.Eq(*map(without_floats, equation.args), evaluate=False)

        def verdict(values: Point) -> Verdict:
            known = self.at(values)
            points = [{v: known.value(a, {}) for v, a in point.items()} for point in self.points]
            equalities = [*known.equalities(shown, points)]
            if unknown := {s for _, *sides in equalities for s in sp.Tuple(*sides).free_symbols}:
                names = ", ".join(sorted(map(str, unknown)))
                return Verdict("undecided", reason=f"no step says what {names} stands for")
            return check_equalities(equalities, digits=self.digits).at(values)

        return combined(map(verdict, self.samples()))

    def solves(self, *relations: Step | sp.Eq) -> Callable[[sp.Eq], Verdict]:
        """The check of a step `name = value`: with that value, each of the relations holds."""
        return partial(self._is_solution, relations)

    def _is_solution(self, relations: Sequence[Step | sp.Eq], solution: sp.Eq) -> Verdict:
        known = self.including(solution)
        return combined(known.holds(r.equation if isinstance(r, Step) else r) for r in relations)
