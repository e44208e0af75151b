"""The checks behind `Formula.verify` and `Formula.check`, for one set of parameter values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from flint import acb

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.equation import (
    Equalities,
    Equality,
    check_equalities,
)
from lundberg.derivations.checks.identity import check_on_points
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.transform import check_by_inversion, forward_equality
from lundberg.derivations.checks.verdict import Verdict, guarded
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.numeric.evaluation.forms import ExpressionForm, Form
from lundberg.numeric.evaluation.lambdified import by_mpmath
from lundberg.symbolic.numbers.branches import branch_at, value_at
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.estimates import current_rigour

_FLOAT_DIGITS = 12
_MOST_POINTS = 8
# Inversion costs more the further out it goes, in units of the shortest length.
_FURTHEST_INVERSION = 1500


@dataclass(frozen=True)
class Instance:
    """A formula with numbers for everything but its first variable, if it has one."""

    solution: Solution
    form: Form
    variable: sp.Symbol | None
    fixed: Fixed
    expr: sp.Expr
    transform: sp.Expr | None
    transform_variable: sp.Symbol
    # The verdicts on `expr` itself, which `verify` and the last step of the derivation both need.
    known: dict[str, Verdict]

    @property
    def _scales(self) -> Scales:
        assert self.solution.scales is not None
        return self.solution.scales()

    @property
    def _is_rough(self) -> bool:
        """A formula that is itself an integral is checked in float64: its checks nest integrals."""
        return bool(self.expr.has(sp.Integral))

    def _points(self) -> list[dict[sp.Symbol, sp.Expr]]:
        if self.variable is None:
            return [{}]
        points = self._scales.points(3 if self._is_rough else _MOST_POINTS)
        return [{self.variable: point} for point in points]

    def own_checks(self) -> Iterator[tuple[str, Verdict]]:
        has_one_path = self.variable is None and self.expr.has(ExactNumber)
        if not (has_one_path or self.solution.is_costly):
            yield "evaluation", guarded(self._check_evaluation)
        yield from self._shared_checks(self.expr)

    def checks_of(self, candidate: sp.Expr) -> Iterator[tuple[str, Verdict]]:
        yield "closed form", guarded(lambda: self._check_against_closed_form(candidate))
        yield from self._shared_checks(candidate)

    def _shared_checks(self, candidate: sp.Expr) -> Iterator[tuple[str, Verdict]]:
        if candidate != self.expr or current_rigour():
            return self._checks_in_both_domains(candidate)
        if not self.known:
            self.known.update(dict(self._checks_in_both_domains(candidate)))
        return iter(self.known.items())

    def _checks_in_both_domains(self, candidate: sp.Expr) -> Iterator[tuple[str, Verdict]]:
        relations = self.solution.defining(candidate, self.fixed)
        wanted = self.solution.checks_transform
        if self.transform is not None and (wanted() if callable(wanted) else wanted):
            yield "transform", guarded(lambda: self._check_forward(candidate))
            if not self._is_rough:
                yield "inversion", guarded(lambda: self._check_backward(candidate))
        for name, equalities in relations.items():
            yield name, guarded(partial(self._check_defining, equalities))

    def _check_defining(self, equalities: Equalities) -> Verdict:
        found = equalities()
        return found if isinstance(found, Verdict) else check_equalities(found, self._is_rough)

    def _check_evaluation(self) -> Verdict:
        """Both fast paths against the expression: lambdified to mpmath, or by quadrature."""
        sharp, rounded = [], []
        for point in self._points():
            values = (*point.values(), *self.fixed.values())
            branch = branch_at(self.expr, point)
            if self._is_rough:
                expected = partial(ExpressionForm(branch, list(point)).ball, values[: len(point)])
            else:
                expected = partial(by_mpmath(branch, point))
                sharp.append(Trial(point, partial(self.form.ball, values), expected))
            floats = [np.array([float(value)]) for value in values]
            value = self.form.to_floats(floats)[0] if floats else self.form.to_float(())
            if np.isfinite(value) and (abs(value) > np.finfo(float).tiny or self._is_rough):
                rounded.append(Trial(point, partial(acb, float(value)), expected))
        if self._is_rough:
            return judge(rounded[:1], _FLOAT_DIGITS)
        verdict = judge(rounded, _FLOAT_DIGITS) if rounded else None
        return verdict if verdict is not None and not verdict else judge(sharp, DIGITS)

    def _check_against_closed_form(self, candidate: sp.Expr) -> Verdict:
        if not (self._is_rough or self.solution.is_costly or candidate.has(sp.Integral)):
            return check_on_points(candidate, self.expr, self.all_points(), DIGITS)
        points = self._points()[: 2 if self.solution.is_costly else None]
        pairs = (Equality(p, value_at(candidate, p), value_at(self.expr, p)) for p in points)
        if self.solution.is_costly:
            return check_equalities(pairs, digits=self.solution.costly_digits())
        return check_equalities(pairs, self._is_rough)

    def all_points(self) -> list[dict[sp.Symbol, sp.Expr]]:
        """0, points between all breaks, and two far out in the tail."""
        if self.variable is None:
            return [{}]
        scales = self._scales
        far = [round_number(k * scales.long) + max([0, *scales.breaks]) for k in (30, 300)]
        points = (min(a, scales.end) for a in (sp.S.Zero, *scales.points(None), *far))
        return [{self.variable: point} for point in dict.fromkeys(points)]

    def _check_forward(self, candidate: sp.Expr) -> Verdict:
        assert self.variable is not None and self.transform is not None
        scales = self._scales
        # The first point weighs every piece, the second the start of the curve.
        lengths = [float(max([0, *scales.breaks])) + scales.long, scales.short][
            : 1 if self._is_rough else 2
        ]
        points = [round_number(scales.growth + 1.1 / length) for length in lengths]
        equalities = [
            forward_equality(candidate, self.transform, self.variable, self.transform_variable, s)
            for s in points
        ]
        return check_equalities(equalities, self._is_rough)

    def _check_backward(self, candidate: sp.Expr) -> Verdict:
        assert self.variable is not None and self.transform is not None
        scales = self._scales
        spread = scales.points(most=4)
        points = [point for point in spread if point < _FURTHEST_INVERSION * scales.short]
        is_nested = self.transform.has(sp.Integral)
        return check_by_inversion(
            candidate,
            self.transform,
            self.variable,
            self.transform_variable,
            points[: 1 if is_nested else None] or [round_number(scales.short)],
            _FLOAT_DIGITS if is_nested else DIGITS,
            scales.poles,
        )
