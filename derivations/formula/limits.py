"""The limit of a formula, and its leading term as its variable grows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.function import PoleError

from lundberg.derivations.checks.comparison import as_number
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict, Witness
from lundberg.derivations.formula.calculus import Evaluated, OnOneSymbol
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.operation import Values, adopted, within_range
from lundberg.derivations.formula.point_values import value_of
from lundberg.derivations.parameters import symbols_in
from lundberg.numeric.evaluation.differences import Approached
from lundberg.numeric.evaluation.digits import refine
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.exppoly.leading import (
    Oscillates,
    in_the_end,
    leading_term,
    limit_at_infinity,
)
from lundberg.symbolic.exppoly.notation import cases
from lundberg.symbolic.numbers.balls import enclose, log2_size, precision
from lundberg.symbolic.numbers.branches import at_values, branch_at, value_at
from lundberg.symbolic.numbers.decide import active_regime, sampled, sign
from lundberg.symbolic.numbers.tidy import is_larger_than
from lundberg.symbolic.numbers.unevaluated import Unevaluated, unnamed

_FAILURES = (ModelError, NoSolutionError, PrecisionError)
# How near the limit two values are taken, as powers of 10. A solver may not reach the first pairs.
_APPROACHES, _COSTLY_APPROACHES = ((20, 40), (6, 12)), ((4, 8), (1.5, 2), (0.7, 1.3))
_DIGITS, _FEWEST_DIGITS = 10, 3
_LONGEST_FOR_SYMPY = 400  # nodes
_NEAR = sp.Integer(10) ** -12


class Limit(OnOneSymbol):
    """Each way to a limit can fail unseen, so none is believed until the values approach it."""

    to: sp.Expr
    check_name = "approach"
    reason = "Take the limit."

    def __init__(self, operand: Formula, symbol: sp.Symbol, to: Any) -> None:
        place = self.checked_place(operand, to, "to")
        if place == -sp.oo or place.has(symbol, *operand._variables):
            raise ModelError(f"to must be a number, a parameter or sp.oo, got {brief(to)}")
        self._hold(operand=operand, symbol=symbol, to=place)

    @property
    def heading(self) -> Heading:
        return self.remaining_heading("limit", sp.Limit(self.operand._left, self.symbol, self.to))

    def operand_near_the_result(self, operand: Formula) -> Formula:
        if self.is_variable:
            return operand
        return operand.subs({self.symbol: 100 if self.to == sp.oo else self.to + sp.S(1) / 100})

    def expression(self) -> sp.Expr:
        if self.is_variable:
            within_range(self.operand, self.symbol, self.to, "limit")
        is_far_out = self.is_variable and self.to == sp.oo and not self.operand._bound
        if is_far_out and (known := self.operand._solution.limit):
            return known(self.symbol)
        for way in self._ways():
            try:
                with active_regime().tentatively():
                    return self._confirmed(way())
            except Oscillates:
                raise
            except _FAILURES:
                continue
        raise PrecisionError(
            f"cannot find the limit of {self.operand._left} as {self.symbol} → {self.to}"
        )

    def _ways(self) -> Iterator[Callable[[], sp.Expr]]:
        s, operand = self.symbol, self.operand
        if not self.is_variable and self.to != sp.oo:
            yield lambda: adopted(operand.subs({s: self.to}))
        if self.to == sp.oo:
            yield lambda: self._by(limit_at_infinity)
        elif self.is_variable:
            near = operand._near(active_regime().anchor)
            yield lambda: value_of(near, adopted(operand), {**operand._bound, s: self.to})
        if self.is_variable and len(operand._variables) == 1 and not operand._parameters:
            yield lambda: operand._form.exact(self._whole_point())
        yield lambda: self._by(self._by_sympy)
        for plain in (sp.S.Zero, sp.oo, -sp.oo) if not symbols_in(self) else ():
            yield partial(sp.sympify, plain)
        bound = sp.Symbol(f"{s.name}'")
        yield lambda: Approached(
            sp.Lambda(bound, Evaluated.of(operand).xreplace({s: bound})), self.to
        )

    def _whole_point(self) -> tuple[sp.Expr, ...]:
        known = {**self.operand._bound, self.symbol: self.to}
        return tuple(known[variable] for variable in self.operand._heading.variables)

    def _by(self, limit: Callable[[sp.Expr, sp.Symbol], sp.Expr]) -> sp.Expr:
        """The limit for positive values of the other variables, and apart from it that at 0."""
        s, regime = self.symbol, active_regime()
        if self.is_variable:
            expr = adopted(self.operand)
        else:
            near = {
                **regime.sample(),
                s: 1 / _NEAR if self.to == sp.oo else sampled(self.to) + _NEAR,
            }
            expr = adopted(self.operand, near, {s: self.to})
        others = {v: sp.Dummy(v.name, positive=True) for v in self.heading.variables}
        found = limit(expr.xreplace(others), s).xreplace({d: v for v, d in others.items()})
        if any(c.has(*others.values()) for c in regime.conditions):
            raise PrecisionError("the limit changes its form with the variable")
        if len(others) != 1 or self.is_variable:
            return found
        edge = dict.fromkeys(others, sp.S.Zero)
        first = limit(at_values(expr, edge), s)
        is_same = first == found or self.judge(
            sampled(at_values(found, edge)), edge, regime.sample()
        )
        return found if is_same else cases([(first, sp.Eq(*edge, 0)), (found, sp.true)])

    def _by_sympy(self, expr: sp.Expr, s: sp.Symbol) -> sp.Expr:
        if self.to == sp.oo:
            expr = in_the_end(expr, s)
        elif self.is_variable:
            expr = branch_at(expr, {s: self.to}, tuple(expr.free_symbols - {s} - symbols_in(self)))
        if isinstance(expr, sp.Piecewise):
            return cases([(self._by_sympy(f, s), c.xreplace({s: self.to})) for f, c in expr.args])
        plain = expr.xreplace(
            {name: unnamed(name) for name in expr.atoms(Unevaluated) if name.has(s)}
        )
        if any(node.has(s) for node in plain.atoms(Unevaluated, sp.Integral)) or is_larger_than(
            plain, _LONGEST_FOR_SYMPY
        ):
            raise PrecisionError("the expression is not plain enough")
        try:
            return sp.limit(plain, s, self.to)
        except (NotImplementedError, PoleError, ValueError, TypeError, RecursionError) as error:
            raise PrecisionError(str(error)) from None

    def _confirmed(self, limit: sp.Expr) -> sp.Expr:
        if limit.has(sp.nan, sp.zoo, sp.Limit, sp.AccumBounds):
            raise PrecisionError("that way gives no limit")
        values = active_regime().sample() if symbols_in(self) else {}
        end = self.heading.end.xreplace(values)
        for share in (0, sp.Rational(3, 7), 5) if self.heading.variables else (0,):
            point = dict.fromkeys(self.heading.variables, sp.Min(share, 3 * end / 4))
            if not self.judge(value_at(limit, {**values, **point}), point, values):
                raise PrecisionError("the values do not approach it")
        return limit

    def judge(self, claimed: sp.Expr, point: Values, values: Values | None = None) -> Verdict:
        known, to = {**(values or {}), **point}, self.to.xreplace(values or {})
        start, length = _scale(self.operand._with_parameters(values or {}), self.is_variable)
        is_last = self.is_variable and to == self.operand._heading.end.xreplace(known)

        def value(closeness: float) -> arb:
            step = round_number(10.0**closeness)
            place = (
                start + length * step if to == sp.oo else to + (-to if is_last else 1) / step / 2
            )
            return refine(partial(self.operand_at, known, place), 44, -2000)

        return _approach(self.operand, value, claimed, point)

    def _check(self, candidate: sp.Expr, fixed: Values) -> Verdict:
        return _seconded(super()._check, candidate, fixed, self.formula().expr)


class Asymptote(OnOneSymbol):
    check_name = "ratio"
    reason = "Keep the term that is largest in the end."

    def __init__(self, operand: Formula, symbol: sp.Symbol) -> None:
        within_range(operand, symbol, sp.oo, "asymptotic")
        self._hold(operand=operand, symbol=symbol)

    @property
    def heading(self) -> Heading:
        left, variables = self.operand._heading.left, self.operand._variables
        name = left.func.__name__.partition("_")[0] if isinstance(left, sp.Function) else "f"
        title = f"leading term of the {self.operand._heading.title}"
        return Heading(title, sp.Function(f"{name}_infty")(*variables), variables)

    def expression(self) -> sp.Expr:
        expr, known = adopted(self.operand), self.operand._solution.asymptote
        try:
            return known() if known else leading_term(expr, self.symbol)
        except PrecisionError:
            # A limit that is finite and is not 0 is itself the leading term.
            if len(self.operand._variables) == 1 and not symbols_in(self):
                with suppress(*_FAILURES):
                    limit = Limit(self.operand, self.symbol, sp.oo).expression()
                    if not limit.is_infinite and not limit.has(Approached) and sign(limit):
                        return limit
            raise

    def _check(self, candidate: sp.Expr, fixed: Values) -> Verdict:
        return _seconded(self._by_ratio, candidate, fixed, self.formula().expr)

    def _by_ratio(self, candidate: sp.Expr, fixed: Values) -> Verdict:
        start, length = _scale(self.operand, is_variable=True)

        def ratio(closeness: float) -> arb:
            place = start + length * round_number(10.0**closeness)
            leading = value_at(candidate, {**fixed, self.symbol: place})
            if leading == 0:
                return refine(lambda: 1 + self.operand_at(fixed, place), 44)
            return refine(lambda: self.operand_at(fixed, place) / enclose(leading), 44, -2000)

        return _approach(self.operand, ratio, sp.S.One, {self.symbol: sp.oo})

    def judge(self, claimed: sp.Expr, point: Values) -> Verdict:
        return Verdict("undecided", reason="a leading term says nothing at one point")


def _seconded(
    check: Callable[[sp.Expr, Values], Verdict], candidate: sp.Expr, fixed: Values, own: sp.Expr
) -> Verdict:
    """Values that settle elsewhere refute only if algebra, in `own`, finds the same limit."""
    verdict = check(candidate, fixed)
    if verdict.status != "refuted" or (not own.has(Approached) and check(own, fixed)):
        return verdict
    return Verdict("undecided", reason="the values settle elsewhere, but no algebra bears that out")


def _scale(operand: Formula, is_variable: bool) -> tuple[sp.Expr, sp.Expr]:
    """Where the tail begins, and the length over which it changes."""
    scales = operand._at_sample()._solution.scales if is_variable else None
    if scales is None:
        return sp.S.Zero, sp.S.One
    return max([sp.S.Zero, *scales().breaks]), round_number(scales().long)


def _approach(
    operand: Formula, value: Callable[[float], arb], limit: sp.Expr, point: Values
) -> Verdict:
    """Whether the values close in on `limit`. Only values that have settled elsewhere refute it."""
    solution = operand._at_sample()._solution
    # A model states its limit where values far out are dear.
    is_dear = solution.limit is not None
    is_costly = solution.is_costly or is_dear
    for pair in _COSTLY_APPROACHES[is_dear:] if is_costly else _APPROACHES:
        with suppress(*_FAILURES), precision(128):
            far, near = map(value, pair)
            if limit.is_infinite:
                if int(sp.sign(limit)) * near > 100 * max(abs(far), arb(1), key=arb.mid):
                    return Verdict(
                        "confirmed", reason="the values grow without bound", error="estimated"
                    )
                continue
            target = enclose(limit).real
            if target.contains(0):  # 0 has no digits, so the values must fall, and far
                falls = near.is_zero() or (abs(near) < abs(far) / 100 and abs(near) < 1e-10)
                if falls and log2_size(target) < -40:
                    return Verdict("confirmed", reason="the values fall to 0", error="estimated")
            else:
                before, after = (log2_size(a - target) - log2_size(target) for a in (far, near))
                digits = math.floor(min(-after * math.log10(2), _DIGITS))
                if digits == _DIGITS or (
                    is_costly and digits >= _FEWEST_DIGITS and after < before - 1
                ):
                    return Verdict("confirmed", digits=digits, points=1, error="estimated")
            if not is_costly and abs(near - target) > 1e9 * abs(far - near):
                numbers = (as_number(acb(a)) for a in (target, near, target - near))
                return Verdict("refuted", witness=Witness(point, *numbers), error="estimated")
    return Verdict("undecided", reason="the values could not be followed to the limit")
