"""The derivative and the integral of a formula, in a variable or in a parameter."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, Self

import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.comparison import DIGITS, Trial, from_floats, judge
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.operation import (
    Operation,
    Values,
    adopted,
    with_plain_roots,
    within_range,
)
from lundberg.derivations.formula.point_values import derivative_at_zero, rational_transform_of
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.symbols import matched_by_name
from lundberg.numeric.evaluation.differences import derivative
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.exppoly.leading import real_part
from lundberg.symbolic.exppoly.notation import Notation, cases
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import read_piecewise
from lundberg.symbolic.exppoly.root_sums import with_roots_summed
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose, precision
from lundberg.symbolic.numbers.branches import at_values, boundaries, substituted, value_at, zeros
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.decide import (
    active_regime,
    ascending,
    compare,
    factored_if_shorter,
    sampled,
    sign,
)
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.refinement import sharpen
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.tidy import is_larger_than, tidy
from lundberg.symbolic.numbers.unevaluated import Slope, Unevaluated

_QUOTIENT_DIGITS, _ROUGH_DIGITS = 20, 8
_LONGEST_TIDIED = 300  # nodes


class OnOneSymbol(Operation):
    """An operation over `symbol`, which values given to the result must not reach."""

    operand: Formula
    symbol: sp.Symbol

    @property
    def operands(self) -> Sequence[Formula]:
        return [self.operand]

    @property
    def is_variable(self) -> bool:
        return self.symbol in self.operand._variables

    @property
    def places(self) -> tuple[sp.Expr, ...]:
        """The point of a derivative or of a limit, or the ends of an integral."""
        return tuple(self._arguments.values())[2:]

    def _symbols(self) -> set[sp.Symbol]:
        own = set(self.operand._parameters) - {self.symbol}
        return own | (symbols_in(self.places) - set(self.operand._variables))

    def _with_values(self, values: Values) -> Self:
        operand, symbol = self.operand, self.symbol
        others = {s: value for s, value in values.items() if s != symbol}
        if not self.is_variable and symbol in symbols_in(*others.values()):
            symbol = sp.Symbol(f"{symbol.name}prime", **symbol.assumptions0)
            operand = operand.subs({self.symbol: symbol})
        places = (place.xreplace(values) for place in self.places)
        remake: Any = type(self)
        return remake(operand._with_parameters(others), symbol, *places)

    def checked_place(self, operand: Formula, value: Any, name: str) -> sp.Expr:
        place = matched_by_name(exact(value, name), (*operand._variables, *operand._parameters))
        if place.has(sp.nan, sp.zoo, sp.I):
            raise ModelError(f"{name} must be real, or sp.oo, got {brief(value)}")
        return place

    def remaining_heading(self, title: str, left: sp.Expr) -> Heading:
        """With the variables that are left, among them any that a place holds."""
        own, held = self.operand._variables, symbols_in(self.places)
        variables = tuple(v for v in own if v != self.symbol or v in held)
        end = self.operand._heading.end if variables[:1] == own[:1] else sp.oo
        if self.symbol in end.free_symbols:
            end = end.xreplace({self.symbol: sp.Min(*self.places)})
        return Heading(f"{title} of the {self.operand._heading.title}", left, variables, end=end)

    def operand_at(self, point: Values, value: sp.Expr) -> Ball:
        return self.operand._ball_at({**point, self.symbol: value})


class Derivative(OnOneSymbol):
    """The derivative where the symbol is `at`, which is the symbol itself until it gets a value."""

    at: sp.Expr
    check_name = "difference quotients"
    reason = "Differentiate."

    def __init__(self, operand: Formula, symbol: sp.Symbol, at: sp.Expr) -> None:
        self._hold(operand=operand, symbol=symbol, at=at)
        if not (self.is_variable or at.free_symbols):
            operand.subs({symbol: at})  # refuses a value that the model does not take

    @property
    def heading(self) -> Heading:
        left = sp.Derivative(self.operand._left, self.symbol)
        return self.remaining_heading(
            "derivative", left if self.at == self.symbol else sp.Subs(left, self.symbol, self.at)
        )

    def operand_near_the_result(self, operand: Formula) -> Formula:
        return operand if self.is_variable else operand.subs({self.symbol: self.at})

    def expression(self) -> sp.Expr:
        if self.at == self.symbol:
            return _slope(adopted(self.operand), self.symbol)
        put = {self.symbol: self.at}
        with suppress(ModelError, PrecisionError), active_regime().tentatively():
            slope = _slope(adopted(self.operand, {self.symbol: sampled(self.at)}, put), self.symbol)
            if _has_a_value(
                expr := with_plain_roots(at_values(slope, put)), self.heading.variables
            ):
                return expr
        # The symbolic form degenerates just there, so the values around it must speak.
        return Slope.of(Evaluated.of(self.operand), self.symbol).xreplace(put)

    def form(self, expression: Callable[[], sp.Expr]) -> Form:
        """A solver may have few digits, and its slope has fewer. A float then says how many."""
        form = super().form(expression)
        if self.operand._digits_for_checks() == DIGITS or not _solvers_in(expression()):
            return form

        def values(points: Sequence[Point], bits: int, _: float) -> list[arb]:
            return [sharpen(partial(form.ball, point), bits, attempts=2).real for point in points]

        def edge(point: Point) -> tuple[Form, Point] | None:
            return (form, point) if sp.oo in point else None

        return SolverForm(values, edge, form.exact)

    def outright(self, point: sp.Expr) -> sp.Expr | None:
        order, operand, first = 1, self.operand, self.heading.variables[0]
        while isinstance(inner := operand._request.owner, Derivative) and inner.symbol == first:
            order, operand = order + 1, inner.operand
        is_at_zero = self.symbol == first == operand._heading.variables[0] and point == 0
        return (
            derivative_at_zero(operand._near(active_regime().anchor), order) if is_at_zero else None
        )

    def judge(self, claimed: sp.Expr, point: Values) -> Verdict:
        place = point[self.symbol] if self.is_variable else self.at
        quotient = partial(derivative, partial(self.operand_at, point), place)
        is_sharp = self.operand._digits_for_checks() > _QUOTIENT_DIGITS
        digits = _QUOTIENT_DIGITS if is_sharp else _ROUGH_DIGITS
        return judge([Trial(point, partial(enclose, claimed), quotient)], digits)


def _slope(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    if isinstance(expr, sp.Piecewise):
        return cases([(_slope(branch, symbol), condition) for branch, condition in expr.args])
    slope = expr.diff(symbol)
    is_left_open = any(not isinstance(d.expr, AppliedUndef) for d in slope.atoms(sp.Derivative))
    if is_left_open or slope.has(sp.meijerg):  # Meijer's G has no rule on balls
        return Slope.of(expr, symbol)
    slope = slope.xreplace(dict.fromkeys(slope.atoms(sp.DiracDelta), sp.S.Zero))
    if slope.has(sp.Piecewise, sp.Integral) or is_larger_than(slope, _LONGEST_TIDIED):
        return slope
    return _tidied(slope)


def _solvers_in(expr: sp.Expr) -> list[sp.Expr]:
    return [node for node in expr.atoms(Special) if node.is_costly]


def _has_a_value(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> bool:
    """Whether no divisor has vanished, in any piece."""
    if isinstance(expr, sp.Piecewise):
        return all(_has_a_value(branch, variables) for branch, _ in expr.args)
    expr = expr.xreplace({solver: sp.Dummy() for solver in _solvers_in(expr)})
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and not expr.has(sp.Integral, Inverted):
        return False
    divisors = (p.base for p in expr.atoms(sp.Pow) if p.exp.is_negative)
    fixed = (sampled(d) for d in divisors if d.free_symbols <= active_regime().sample().keys())
    with precision(512):
        return not any(enclose(divisor).contains(0) for divisor in fixed)


class _Held(Family):
    """Lets an expression carry a formula."""

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula)
        self.formula = formula

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(pickle.dumps(self.formula)).hexdigest()

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(0)

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return str(self.formula._heading.title)


class Evaluated(Unevaluated):
    """`Evaluated(formula, *values)`: a formula derived afresh at values of all its symbols."""

    is_real = True

    @classmethod
    def of(cls, formula: Formula) -> sp.Expr:
        return cls(Member(_Held(formula), ()), *formula._variables, *formula._parameters)

    def ball(self) -> Ball:
        formula = self.args[0].family.formula
        symbols = (*formula._variables, *formula._parameters)
        return formula._ball_at(dict(zip(symbols, self.args[1:], strict=True)))

    @property
    def written_as(self) -> sp.Expr:
        left = self.args[0].family.formula._heading.left
        name = (
            left.func.__name__
            if isinstance(left, sp.Function)
            else str(left)
            if left.is_Symbol
            else "f"
        )
        return sp.Function(name)(*self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.written_as))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return str(printer._print_Function(self.written_as, exp))


class Integral(OnOneSymbol):
    a: sp.Expr
    b: sp.Expr
    check_name = "quadrature"
    reason = "Integrate."

    def __init__(self, operand: Formula, symbol: sp.Symbol, a: Any, b: Any) -> None:
        lower, upper = self.checked_place(operand, a, "a"), self.checked_place(operand, b, "b")
        if lower.is_infinite or upper == -sp.oo:
            raise ModelError(f"the integral needs a finite a, and b finite or sp.oo; got {a}, {b}")
        self._hold(operand=operand, symbol=symbol, a=lower, b=upper)

    @property
    def heading(self) -> Heading:
        left = sp.Integral(self.operand._left, (self.symbol, self.a, self.b))
        return self.remaining_heading("integral", left)

    def expression(self) -> sp.Expr:
        if self.is_variable:
            for end in self.places:
                within_range(self.operand, self.symbol, end, "integrate")
            return self._between(adopted(self.operand), self.a, self.b)
        if symbols_in(self.places) & set(self.operand._variables):
            raise ModelError("the limits for a parameter must not hold a variable")
        side = 1 if self.b == sp.oo else compare(self.b, self.a)
        parts = self._stretches(*self.places[:: side or 1]) if side else ()
        return side * sp.Add(*(self._between(*part) for part in parts))

    def _stretches(self, a: sp.Expr, b: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """The operand between the values of the parameter at which one of its conditions fails."""
        s, regime = self.symbol, active_regime()
        middle = a + sp.Rational(5, 7) if b == sp.oo else a + (b - a) * sp.Rational(4, 7)
        if (s.is_nonnegative and sign(a) < 0) or (s.is_nonpositive and compare(b, sp.S.Zero) > 0):
            raise ModelError(f"{s} cannot take every value from {a} to {b}")
        near = {**regime.sample(), s: sampled(middle)} if symbols_in(self.places) else {s: middle}
        own = self.operand._near({**regime.anchor, **near})
        _ = own.expr
        edges = (p for positive, _ in own._regime.assumptions for p in _crossings(positive, s))
        cuts = [p for p in edges if compare(p, a) > 0 and (b == sp.oo or compare(b, p) > 0)]
        if not cuts:
            yield adopted(self.operand, near, {s: middle}), a, b
        for lower, upper in pairwise([a, *ascending(cuts), b]) if cuts else ():
            yield from self._stretches(lower, upper)

    def _between(self, expr: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        s = self.symbol
        if isinstance(expr, sp.Piecewise) and not any(c.has(s) for _, c in expr.args):
            return cases([(self._between(branch, a, b), c) for branch, c in expr.args])
        if isinstance(expr, Inverted) and expr.args[2] == s and b != sp.oo:
            return substituted(expr.integral(), {s: b}) - substituted(expr.integral(), {s: a})
        if (closed := self._in_closed_form(expr, a, b)) is not None:
            return closed
        bound = sp.Dummy(s.name, **s.assumptions0)
        return Quadrature(expr.xreplace({s: bound}), (bound, a, b))

    def _in_closed_form(self, expr: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        """Only where no break and no rate moves with another variable."""
        s, others = self.symbol, set(self.operand._variables) - {self.symbol}
        try:
            if any(edge.free_symbols & others for edge in boundaries(expr, s)):
                return None
            function = read_piecewise(expr, s)
        except ModelError:
            return None
        if any(rate.free_symbols & others for piece in function.pieces for rate in piece.terms):
            return None
        if not self.is_variable and sign(a) < 0:
            return None
        if b == sp.oo and not all(sign(-real_part(r)) > 0 for r in function.pieces[-1].terms):
            raise NoSolutionError(f"the integral of {self.operand._left} to ∞ diverges")
        primitive, notation = function.antiderivative(), Notation()

        def at(end: sp.Expr) -> sp.Expr:
            last = primitive.pieces[-1]
            return last.coefficient(sp.S.Zero, 0) if end == sp.oo else primitive.at(end)

        def written(end: sp.Expr, side: int, constant: sp.Expr) -> sp.Expr:
            own = primitive.map(lambda f: (f.scaled(side) + ExpPoly.term(constant)).tidied())
            return notation.piecewise(own, end)

        is_moving = [bool(end.free_symbols & set(self.operand._variables)) for end in (a, b)]
        if all(is_moving):
            return written(b, 1, sp.S.Zero) - written(a, 1, sp.S.Zero)
        if any(is_moving):
            return written(a, -1, at(b)) if is_moving[0] else written(b, 1, -at(a))
        near, is_whole = self.operand._near(active_regime().anchor), (a, b) == (0, sp.oo)
        if self.is_variable and is_whole and (whole := rational_transform_of(near)):
            return tidy(whole.numerator.nth(0) / whole.denominator.nth(0))
        return notation.real(with_roots_summed(_tidied(at(b) - at(a))))

    def judge(self, claimed: sp.Expr, point: Values) -> Verdict:
        """By SciPy's adaptive rule on the operand's floats, a route of its own. It refutes only
        where it agrees with the integral that was derived."""
        from scipy.integrate import quad

        a, b = (value_at(end, point) for end in self.places)
        others = {v: value for v, value in point.items() if v != self.symbol}
        cuts = []
        with suppress(ModelError):
            edges = boundaries(at_values(self.operand.expr, others), self.symbol)
            cuts = [p for edge in edges for p in zeros(edge, self.symbol) if a < p < b]
        value = error = 0.0
        for lower, upper in pairwise([a, *ascending(cuts), b]):
            part, doubt, *_ = quad(
                lambda s: self.operand(at={**others, self.symbol: s}),
                *map(float, (lower, upper)),
                epsabs=0,
                epsrel=1e-10,
                full_output=True,
            )
            value, error = value + part, error + doubt + 1e-12 * abs(part)
        found = from_floats(arb(value, error), again=lambda: self.formula()._ball_at(point).real)
        trial = Trial(point, partial(enclose, claimed), found)
        return judge([trial], _ROUGH_DIGITS)


def _tidied(expr: sp.Expr) -> sp.Expr:
    return factored_if_shorter(expr) if expr.free_symbols else expr


def _crossings(positive: sp.Expr, s: sp.Symbol) -> list[sp.Expr]:
    try:
        return [p for p in zeros(positive, s) if sampled(p).is_real is not False]
    except ModelError:
        raise ModelError(
            f"cannot integrate over {s}: the formula holds where {brief(positive)} is positive, "
            "and where that ends is not known"
        ) from None
