"""Compare a user's expression with a formula over all values of its parameters and variables.

The checks of `verification.py` run at two sets of values. That is enough between analytic
expressions, but a `Min`, a root or a narrow peak can make one wrong elsewhere, so the comparison
also goes wherever the form of either expression points.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.cases import ready_for_values
from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.domains import Point, domain_of, is_inside
from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.derivations.checks.identity import check_on_points, is_proved
from lundberg.derivations.checks.regions import has_value, hidden_points
from lundberg.derivations.checks.sampling import sample
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.derivations.formula.trials import unspecified
from lundberg.derivations.symbols import matched_by_name
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.numbers.branches import SWITCHES, boundaries, holds, value_at
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.decide import is_zero
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.numbers.landmarks import evident_zeros
from lundberg.symbolic.numbers.special import Special

if TYPE_CHECKING:
    from lundberg.derivations.formula.formula import Formula

_NOT_ARITHMETIC = (sp.Function, sp.Pow, *SWITCHES)
_SAMPLES = 12
_MOST_COSTLY_POINTS = 8
_WITNESS_DIGITS = 12


def as_candidate(formula: Formula, raw: Any) -> sp.Expr:
    """A user's expression, in the symbols of the formula."""
    candidate = raw if isinstance(raw, sp.Expr) else exact(raw, "the expression")
    own = (*formula._variables, *formula._parameters)
    candidate = matched_by_name(ready_for_values(candidate), own)
    laws = {mean.law.name for mean in unspecified(own)}
    calls = {f for f in candidate.atoms(AppliedUndef) if getattr(f, "law", None) not in laws}
    if strangers := (candidate.free_symbols - set(own)) | calls:
        names = ", ".join(sorted(map(str, strangers)))
        raise ModelError(f"the expression has {names}, which {formula._left} does not have")
    return candidate


def check_over_all_values(formula: Formula, candidate: sp.Expr, tried: list[Point]) -> Verdict:
    """`tried` has the points at which the two were compared already. "Proved" here means only
    that there is nothing more to try."""
    expr, variables, plain = formula.expr, formula._variables, without_floats(candidate)
    ranges = dict(zip(variables, [(0, formula._heading.end), *[(0, sp.oo)] * 2], strict=False))
    domain, gap = domain_of({*variables, *formula._parameters}, ranges), plain - expr
    bases = [p for p in tried if p.keys() >= domain.keys() and is_inside(p, domain)]
    if not bases or expr == sp.oo or gap == 0 or is_proved(gap, domain):
        return Verdict("proved")
    costly = _costly_parts(sp.Tuple(plain, expr))
    is_costly = bool(costly) or formula._at_sample()._solution.is_costly
    own = sp.Tuple(*sp.ordered(plain.atoms(*_NOT_ARITHMETIC) - expr.atoms(*_NOT_ARITHMETIC)))
    for switch in (node for node in own if isinstance(node, SWITCHES)):
        decisive = sp.Tuple(*(pair.cond for pair in switch.args)) if switch.is_Piecewise else switch
        if decisive.has(*costly):
            raise PrecisionError(f"cannot find where {brief(switch)} changes its branch")
    # The written form of a solver or a sum shows no break and no peak.
    masks = dict.fromkeys(_costly_parts(expr) | sp.Tuple(plain, expr).atoms(sp.Sum), sp.S.One)
    edges = {edge for s in domain for edge in boundaries(expr.xreplace(masks), s)}

    def is_claimed(point: Point) -> bool:
        """On a break of its own, which side the formula takes is only a convention."""
        with suppress(ModelError, PrecisionError):
            return (
                all(holds(condition, point) for condition in formula.conditions)
                and not any(is_zero(edge.xreplace(point)) for edge in edges)
                and has_value(expr, point)
            )
        return False

    shown = (own if is_costly else sp.Tuple(plain, expr)).xreplace(masks)
    cuts = [positive for positive, _ in formula._regime.assumptions]
    bases = bases[:: max(len(bases) // 4, 1)]
    found = hidden_points(shown, domain, bases, cuts if own.has(*SWITCHES) else [])
    moved = (near for point in found for near in _moved_into(cuts, point))
    points = [point for point in moved if is_inside(point, domain) and is_claimed(point)]
    verdicts = [Verdict("proved")]
    if not is_costly:
        compare = partial(_compare_exactly, formula, candidate)
        wide = filter(
            is_claimed, sample(domain, _SAMPLES) if formula._parameters or variables[1:] else []
        )
        decided = (v for point in wide if (v := compare(point)).status != "undecided")
        return combined(chain(verdicts, map(compare, points), decided))
    if not gap.has(sp.Integral, Special, ExactNumber):  # the costly parts cancel
        verdict = check_on_points(gap, sp.S.Zero, [*tried, *points], DIGITS)
        if (witness := verdict.witness) is not None:
            actual = _afresh(formula, witness.point)
            return replace(
                verdict, witness=replace(witness, claimed=actual + witness.gap, actual=actual)
            )
    for point in points[:_MOST_COSTLY_POINTS]:
        pair = Equality(point, value_at(plain, point), value_at(expr, point))
        in_floats = expr.has(sp.Integral) and not formula._at_sample()._solution.is_costly
        verdicts.append(check_equalities([pair], in_floats, formula._digits_for_checks()))
    return combined(verdicts)


def _moved_into(positives: list[sp.Expr], point: Point) -> Iterator[Point]:
    """`point`, or if one of `positives` is negative there, each point to which one symbol can move
    to mend that. A slip at a large λ is then met at a larger c."""
    broken = next((p for p in positives if p.xreplace(point).is_negative), None)
    if broken is None:
        yield point
        return
    for symbol in sp.ordered(broken.free_symbols):
        others = {s: value for s, value in point.items() if s != symbol}
        for zero in evident_zeros(broken.xreplace(others), symbol):
            yield from ({**point, symbol: zero * k} for k in (2, sp.S.Half))


def _compare_exactly(formula: Formula, candidate: sp.Expr, point: Point) -> Verdict:
    """A refutation stands only if the formula, derived afresh at that point, has the same value."""

    def compare() -> Verdict:
        verdict = check_on_points(candidate, formula.expr, [point], DIGITS)
        if verdict.witness is not None and formula._parameters:
            actual = verdict.witness.actual
            if not abs(_afresh(formula, point) - actual) <= abs(actual) * 1e-10:
                raise PrecisionError(f"{formula._left} has another form at {brief(point)}")
        return verdict

    return guarded(compare)


def _afresh(formula: Formula, point: Mapping[Any, Any]) -> Any:
    return formula(at=point, digits=min(_WITNESS_DIGITS, formula._digits_for_checks()))


def _costly_parts(expr: sp.Basic) -> set[sp.Expr]:
    return {node for node in expr.atoms(Special, Inverted) if node.is_costly} | expr.atoms(
        sp.Integral
    )
