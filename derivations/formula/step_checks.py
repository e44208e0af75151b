"""Checks for the two commonest kinds of step, an identity and the solution of a relation, and a
way to write down a derivation that is made of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.equation import Equalities, check_equalities
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.symbolic.exppoly.leading import limit_at_infinity
from lundberg.symbolic.numbers.branches import Point, at_values
from lundberg.symbolic.numbers.decide import Regime, active_regime
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.unevaluated import Unevaluated

Check = Callable[[sp.Eq], Verdict]

_SEEDS = (1, 2)


@dataclass(frozen=True)
class Definitions:
    """What the names in some steps stand for, so that each step can be tested as it is shown.

    `meanings` maps a symbol, or a function at its variable such as f(x), to an expression that may
    use the names before it. An equation is tested to `digits` digits at each of the `points`, whose
    values may hold parameters; a function may also give them, from the parameters' values. Those
    get two sets of values at which the conditions of the formula hold. Derivatives are SymPy's,
    integrals go by quadrature, and f(∞) is a limit.

    >>> f, x, a = sp.Function("f"), sp.Symbol("x"), sp.Symbol("a")
    >>> known = Definitions({f(x): sp.exp(-2 * x)}, points=[{x: sp.S.One}])
    >>> known.holds(sp.Eq(sp.Integral(f(a), (a, x, sp.oo)), f(x) / 2)).status
    'confirmed'
    >>> halves = known.solves(sp.Eq(f(a), sp.S.Half))
    >>> halves(sp.Eq(a, sp.log(2) / 2)).status, halves(sp.Eq(a, sp.log(2))).status
    ('confirmed', 'refuted')
    """

    meanings: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    points: Sequence[Point] | Callable[[Point], Sequence[Point]] = ({},)
    digits: int = DIGITS
    regime: Regime = field(default_factory=active_regime)

    def including(self, *definitions: Step | sp.Eq) -> Definitions:
        """With the left side of each of these standing for its right side."""
        equations = (d.equation if isinstance(d, Step) else d for d in definitions)
        return replace(self, meanings={**self.meanings, **{e.lhs: e.rhs for e in equations}})

    def samples(self) -> list[Point]:
        """The values of the parameters at which steps are tested; one empty set if it has none."""
        return _samples(self.regime, len(self.regime.conditions))

    def at(self, values: Point) -> Substitution:
        """The names as numbers and functions, for these values of the parameters."""
        numbers, functions = dict(values), dict[sp.FunctionClass, sp.Lambda]()
        for name, meaning in self.meanings.items():
            known = Substitution(functions, numbers, sp.oo)
            own = _resolved(at_values(without_floats(meaning), numbers), known)
            if name.is_Symbol:
                numbers[name] = known.value(own, {})
            else:
                functions[name.func] = sp.Lambda(name.args, own)
        return Substitution(functions, numbers, sp.oo)

    def holds(self, equation: sp.Eq) -> Verdict:
        """The check of a step whose two sides are equal once the names are written out."""
        return combined(self._holds_at(values, equation).at(values) for values in self.samples())

    def _holds_at(self, values: Point, equation: sp.Eq) -> Verdict:
        known = self.at(values)
        places = self.points(values) if callable(self.points) else self.points
        points = [{v: known.value(a, {}) for v, a in point.items()} for point in places]
        sides = (_resolved(without_floats(side), known) for side in equation.args)
        equalities = [*known.equalities(sp.Eq(*sides, evaluate=False), points)]
        if unknown := {s for _, *pair in equalities for s in sp.Tuple(*pair).free_symbols}:
            names = ", ".join(sorted(map(str, unknown)))
            return Verdict("undecided", reason=f"no step says what {names} stands for")
        distinct = {pair[1:]: pair for pair in equalities}.values()
        return check_equalities(distinct, digits=self.digits)

    def solves(self, *relations: Step | sp.Eq) -> Check:
        """The check of a step `name = value`: with that value, each of the relations holds."""
        return partial(self._is_solution, relations)

    def _is_solution(self, relations: Sequence[Step | sp.Eq], solution: sp.Eq) -> Verdict:
        known = self.including(solution)
        return combined(known.holds(r.equation if isinstance(r, Step) else r) for r in relations)

    def with_numbers(self, check: Callable[[Point, sp.Eq], Verdict]) -> Check:
        """For a check of your own that needs numbers. It is given each set of values of the
        parameters, and the equation with these values put in."""
        return partial(self._at_samples, check)

    def _at_samples(self, check: Callable[[Point, sp.Eq], Verdict], equation: sp.Eq) -> Verdict:
        def verdict(values: Point) -> Verdict:
            sides = (at_values(without_floats(side), values) for side in equation.args)
            return check(values, sp.Eq(*sides, evaluate=False)).at(values)

        return combined(map(verdict, self.samples()))


@lru_cache(maxsize=32)
def _samples(regime: Regime, conditions: int) -> list[Point]:
    """The search may be long, so it is repeated only when there are more `conditions`."""
    first, second = map(regime.sample, _SEEDS)
    return [first] if first == second else [first, second]


def _resolved(expr: sp.Expr, known: Substitution) -> sp.Expr:
    """With the limit for each f(∞), and with functions written out where `Substitution` does not
    look: inside a node that evaluates itself, such as a mean over a sample."""
    far, found = sp.Dummy(positive=True), {}
    for call in (f for f in expr.atoms(AppliedUndef) if f.func in known.functions):
        if call.args == (sp.oo,):
            found[call] = limit_at_infinity(known.value(call.func(far), {}), far)
        for node in (n for n in expr.atoms(Unevaluated) if n.has(call)):
            found[node] = found.get(node, node).xreplace({call: known.value(call, {})})
    return expr.xreplace(found)


def all_of(*checks: Check | Step) -> Check:
    """A check that needs each of these. A `Step` among them is a premise: its own equation must
    pass its own check."""
    return partial(_passes_all, checks)


def _passes_all(checks: Iterable[Check | Step], equation: sp.Eq) -> Verdict:
    pairs = ((c.check, c.equation) if isinstance(c, Step) else (c, equation) for c in checks)
    return combined(check(own) for check, own in pairs if check is not None)


class Working:
    """A derivation as it is written down, step by step. A step whose left side is a name, such as
    R or f(x), gives it its meaning for the steps after it. `options` are those of `Definitions`.

    >>> f, x = sp.Function("f"), sp.Symbol("x")
    >>> work = Working(points=[{x: sp.S.One}])
    >>> decay = work.state("The equation.", f(x).diff(x), -f(x))
    >>> solution = work.claim("Integrate.", f(x), sp.exp(-x), work.known.solves(decay))
    >>> solution.check(solution.equation).status
    'confirmed'
    """

    def __init__(self, **options: Any) -> None:
        self.known, self.steps = Definitions(**options), list[Step]()
        self._relations: Mapping[str, Check] = {}

    def let(self, name: sp.Expr, meaning: sp.Expr) -> None:
        """Give a name a meaning for the checks, with no step."""
        self.known = self.known.including(sp.Eq(name, meaning, evaluate=False))

    def state(self, reason: str, left: sp.Expr, right: Any) -> Step:
        """A relation that is part of the problem."""
        self.steps.append(given(reason, left, right))
        return self.steps[-1]

    def define(self, reason: str, name: sp.Expr, meaning: sp.Expr) -> Step:
        self.let(name, meaning)
        return self.state(reason, name, meaning)

    def claim(self, reason: str, left: sp.Expr, right: Any, check: Check | None = None) -> Step:
        """A step that must pass `check`. By default it must be an identity."""
        self.steps.append(step(reason, left, right, check or self.known.holds))
        is_function = isinstance(left, AppliedUndef) and all(a.is_Symbol for a in left.args)
        is_value = any(n.func == left.func and n != left for n in self.known.meanings)
        if left.is_Symbol or (is_function and not is_value):
            self.let(left, self.steps[-1].equation.rhs)
        return self.steps[-1]

    def conclude(
        self,
        reason: str,
        left: sp.Expr,
        result: sp.Expr,
        relations: Mapping[str, Check],
        premises: Sequence[Step] = (),
    ) -> Working:
        """The last step, which must meet the named `relations`. `Formula.verify` and
        `Formula.check` report on these too, and count the `premises` towards the first of them."""
        (first, check), *_ = relations.items()
        self._relations = {**relations, first: all_of(check, *premises)}
        self.claim(reason, left, result, all_of(*relations.values()))
        return self

    def relations_for(self, candidate: sp.Expr) -> dict[str, Equalities]:
        equation = sp.Eq(self.steps[-1].equation.lhs, candidate, evaluate=False)
        return {name: partial(check, equation) for name, check in self._relations.items()}


def worked_solution(expr: sp.Expr, work: Callable[[], Working], **others: Any) -> Solution:
    """The solution whose steps and defining relations are those of one concluded `Working`."""

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        return work().relations_for(candidate)

    return Solution(expr=lambda: expr, steps=lambda: work().steps, defining=defining, **others)
