"""Check a candidate against the problem as it was stated, and show that problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.substitution import Substitution, balanced
from lundberg.derivations.engine.symbols import in_words
from lundberg.derivations.formula.derivation import Step
from lundberg.derivations.formula.solution import Scales
from lundberg.symbolic.linear.system import LinearSystem, Value
from lundberg.symbolic.numbers.branches import Point, branch_at, break_points, inside, substituted
from lundberg.symbolic.numbers.decide import ascending
from lundberg.symbolic.numbers.exact import without_floats

_MOST_POINTS = 6
# After this many lengths of decay, what is left of a term is far below the digits of a check.
_LENGTHS_TO_A_LIMIT = 150


def stated_steps(system: LinearSystem) -> list[Step]:
    variable, count = system.variable, len(system.equations)
    span = (
        f"{variable} > 0" if system.upto == sp.oo else f"0 < {variable} < {in_words(system.upto)}"
    )
    names = [f"Equation {k + 1}" for k in range(count)] if count > 1 else ["The equation"]
    reasons = [f"{name}, for {span}." for name in names]
    reasons += [f"{name.capitalize()}." for name in condition_names(system)]
    stated = (*system.equations, *system.stated_conditions)
    return [Step(r, equation, is_given=True) for r, equation in zip(reasons, stated, strict=True)]


def condition_names(system: LinearSystem) -> list[str]:
    count = len(system.stated_conditions)
    return [f"condition {k + 1}" for k in range(count)] if count > 1 else ["the condition"] * count


def applying(system: LinearSystem, k: int) -> str:
    """The reason of the step that applies condition k."""
    is_limit = any(isinstance(q, Value) and q.point == sp.oo for q in system.conditions[k])
    how = " A limit at ∞ is the residue of the transform at 0." * is_limit
    return f"Apply {condition_names(system)[k]}.{how}"


def far_out(scales: Scales) -> sp.Expr:
    """A point at which a function that decays exponentially has all but reached its limit."""
    return max([sp.S.Zero, *scales.breaks]) + round_number(_LENGTHS_TO_A_LIMIT * scales.long)


@dataclass(frozen=True)
class StatedProblem:
    """`solutions` are the unknowns as expressions, for `values` of the symbols. `smoothness` says,
    for each break and unknown, how many derivatives are continuous there."""

    system: LinearSystem
    solutions: Sequence[sp.Expr]
    scales: Scales
    smoothness: Sequence[Sequence[int]]
    values: Point
    most_points: int = _MOST_POINTS
    # False for a numerical solution, which cannot be followed far enough to show its limit.
    is_exact: bool = True

    def relations(self, unknown: int, candidate: sp.Expr) -> dict[str, Equalities]:
        """With `candidate` in the place of one unknown."""
        u, own = self.system.variable, substituted(without_floats(candidate), self.values)
        bodies = [own if k == unknown else f for k, f in enumerate(self.solutions)]
        pairs = zip(self.system.unknowns, bodies, strict=True)
        functions = {m.func: sp.Lambda(u, body) for m, body in pairs}
        known = Substitution(functions, self.values, far_out(self.scales))
        relations: dict[str, Equalities] = {"equation": lambda: self._equations(known, own)}
        if self._conditions or any(row[unknown] for row in self.smoothness):
            relations["boundary conditions"] = lambda: self._boundary(known, unknown, own)
        return relations

    @property
    def _conditions(self) -> list[sp.Eq]:
        return [c for c in self.system.stated_conditions if self.is_exact or not c.has(sp.oo)]

    def _equations(self, known: Substitution, candidate: sp.Expr) -> Iterator[Equality]:
        u, scales = self.system.variable, self.scales
        own = break_points(candidate, u, sp.S.Zero, scales.end) if self.is_exact else []
        breaks = ascending([*scales.breaks, *own])
        points = [{u: a} for a in scales.points(self.most_points, breaks)]
        for equation in self.system.equations:
            yield from known.equalities(equation, points)

    def _boundary(self, known: Substitution, unknown: int, m: sp.Expr) -> Iterator[Equality]:
        u, scales = self.system.variable, self.scales
        for condition in self._conditions:
            if not _has_limit(condition):
                sides = [side.replace(_is_from_below, _just_below) for side in condition.args]
                yield from known.equalities(sp.Eq(*sides, evaluate=False), [{}])
                continue
            # A limit of 0 has no digits, so it is measured against the size of the function.
            size = sp.Add(
                *(
                    sp.Abs(known.value(f, {u: a}), evaluate=False)
                    for f in self.system.unknowns
                    for a in scales.points(3)
                )
            )
            yield Equality({u: known.far}, *(known.value(a, {}) + size for a in condition.args))
        edges = [sp.S.Zero, *scales.breaks, scales.end]
        for counts, (before, point), after in zip(
            self.smoothness, pairwise(edges), edges[2:], strict=False
        ):
            below, above = (
                branch_at(m, {u: inside(*ends)}) for ends in ((before, point), (point, after))
            )
            for order in range(counts[unknown]):
                sides = [substituted(f.diff(u, order), {u: point}) for f in (below, -above)]
                yield balanced({u: point}, sides)


def _is_from_below(node: sp.Basic) -> bool:
    return isinstance(node, sp.Limit) and str(node.args[3]) == "-"


def _just_below(limit: sp.Limit) -> sp.Expr:
    """A limit from the left, read off nearer to its point than any check can tell."""
    function, variable, point, _ = limit.args
    return function.subs(variable, point * (1 - sp.Rational(1, 10**60)))


def _has_limit(condition: sp.Eq) -> bool:
    return bool(
        condition.xreplace(dict.fromkeys(condition.atoms(sp.Integral), sp.Dummy())).has(sp.oo)
    )
