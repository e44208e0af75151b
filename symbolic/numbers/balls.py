"""Enclose the value of a SymPy expression in a ball that provably contains it.

A ball is python-flint's `acb`: a midpoint and a radius, with every rounding error counted in the
radius. Cancellation therefore shows as a wide ball and never as a wrong digit.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce, singledispatch
from typing import Any, TypeVar

import flint
import sympy as sp
from flint import acb, arb, fmpq

from lundberg.symbolic.errors import PrecisionError, brief
from lundberg.symbolic.locking import precision_lock
from lundberg.symbolic.numbers.estimates import (
    current_rigour,
    estimates_used,
    note_estimates,
)
from lundberg.symbolic.numbers.functions import FUNCTIONS, OF_WHOLE_NUMBERS, monotone, on_reals

# Its radius is proved, unless it is or rests on an `EstimatedBall`; see estimates.py.
Ball = acb
# A real ball is an `arb`. Only those can be ordered, and mixed arithmetic gives a `Ball`.
AnyBall = acb | arb
T = TypeVar("T")
Values = Mapping[sp.Symbol, Ball]
BallFunction = Callable[[Values], Ball]

# The nodes that have a variable of their own.
BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Limit)


@contextmanager
def precision(bits: float) -> Iterator[None]:
    """Work at `bits` of precision. python-flint's setting is global, so threads take turns."""
    with precision_lock:
        before = flint.ctx.prec
        flint.ctx.prec = max(int(bits), 16)
        try:
            yield
        finally:
            flint.ctx.prec = before


def current_precision() -> int:
    return int(flint.ctx.prec)


def unknown() -> Ball:
    """The ball that says nothing."""
    return acb(arb.nan(), arb.nan())


def log2_size(ball: AnyBall) -> float:
    """An upper bound on log₂|ball|, with no overflow; −∞ for an exact zero."""
    if not ball.is_finite():
        return float("inf")
    mantissa, exponent = ball.abs_upper().man_exp()
    if not mantissa:
        return float("-inf")
    return float(max(min(int(exponent) + mantissa.bit_length(), 2**1000), -(2**1000)))


def as_exact(ball: arb) -> sp.Expr:
    """The midpoint of a real ball, as a rational."""
    if not ball.is_finite():
        raise PrecisionError("a value is not finite")
    mantissa, exponent = ball.mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)


def remember_best(compute: Callable[[], T]) -> Callable[[], T]:
    """Keep the result of `compute` at the highest precision asked for so far. One that rests on an
    estimate does not serve where more rigour is asked for."""
    usual: list[Any] = [0, None, ()]
    careful: dict[str, list[Any]] = {}

    def remembered() -> T:
        best = usual
        if (level := current_rigour()) and (best[0] < flint.ctx.prec or best[2]):
            best = careful.setdefault(level, [0, None, ()])
        if best[0] < flint.ctx.prec:
            with estimates_used() as methods:
                best[:] = flint.ctx.prec, compute(), methods
        elif best[2]:
            note_estimates(*best[2])
        return best[1]

    return remembered


def enclose(expr: sp.Expr) -> Ball:
    """A ball around a number, at the working precision.

    >>> with precision(100):
    ...     print(enclose(sp.exp(sp.pi) - sp.pi).real.str(20, radius=False))
    19.999099979189475767
    """
    if expr.is_Rational:
        return acb(fmpq(expr.p, expr.q))
    return expr.ball() if expr.is_Atom and hasattr(expr, "ball") else ball_function(expr)({})


def may_be_real(number: sp.Expr) -> bool:
    """Whether a number is finite, with an imaginary part that 256 bits cannot tell from zero."""
    with precision(256):
        ball = enclose(number)
    return ball.is_finite() and ball.imag.contains(0)


def ball_function(expr: sp.Basic) -> BallFunction:
    """Compile `expr` to a function from balls for its symbols to a ball."""
    return Compiler(_repeated(expr))(expr)


def _repeated(expr: sp.Basic) -> set[sp.Basic]:
    """The sums and the functions that occur more than once."""
    seen, repeated, pending = set(), set(), [expr]
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            pending += node.args
        elif node.is_Add or node.is_Function:
            repeated.add(node)
    return repeated


def _once_per_point(function: BallFunction) -> BallFunction:
    last: list[Any] = [None, 0, None]

    def remembered(values: Values) -> Ball:
        if last[0] is not values or last[1] != flint.ctx.prec:
            last[:] = values, flint.ctx.prec, function(values)
        return last[2]

    return remembered


class Compiler:
    """Compiles each distinct subexpression once, and hoists those that hold no symbol."""

    def __init__(self, repeated: Collection[sp.Basic] = ()) -> None:
        self._repeated = repeated
        self._compiled: dict[sp.Basic, BallFunction] = {}
        self._varies: dict[sp.Basic, bool] = {}

    def __call__(self, expr: sp.Basic) -> BallFunction:
        if (compiled := self._compiled.get(expr)) is None:
            compiled = function = self.rule(expr)
            if self.has_symbol(expr):
                compiled = _once_per_point(function) if expr in self._repeated else function
            elif not expr.is_Rational:
                remembered = remember_best(partial(function, {}))
                compiled = lambda values: remembered()  # noqa: E731
            self._compiled[expr] = compiled
        return compiled

    def rule(self, expr: sp.Basic) -> BallFunction:
        return compile_node(expr, self)

    def has_symbol(self, expr: sp.Basic) -> bool:
        if (varies := self._varies.get(expr)) is None:
            varies = self._varies[expr] = (
                bool(expr.free_symbols)
                if expr.is_Atom or isinstance(expr, BINDERS)
                else any(map(self.has_symbol, expr.args))
            )
        return varies


def _step(ball: Ball, below: int, at_zero: Ball | int, above: int) -> Ball:
    if ball.is_zero():
        return acb(at_zero)
    if not ball.imag.contains(0):
        return unknown()
    return acb(above) if ball.real > 0 else acb(below) if ball.real < 0 else unknown()


def _exponential_integral(order: Ball, a: Ball) -> Ball:
    """Arb's series can cancel by 3·|a| bits, so it runs at the midpoints with more precision. For a
    positive order and x = Re a > 0, both partial derivatives are below e^(−x)·(1/x + 1/x²)."""
    value, bits, x = a.expint(order), current_precision(), a.real
    if value.rel_accuracy_bits() > bits - 24 or not (
        x > 0 and order.real > 0 and abs(a) < 8 * bits
    ):
        return value
    with precision(bits + 3 * float(abs(a)) + 64):
        centre = a.mid().expint(order.mid())
    slip = arb(0, ((a.rad() + order.rad()) * (-x).exp() * (1 + 1 / x) / x).abs_upper())
    return centre + acb(slip, 0 if a.imag.is_zero() and order.imag.is_zero() else slip)


_FUNCTIONS: dict[Any, Callable[..., Ball]] = {
    **FUNCTIONS,
    **OF_WHOLE_NUMBERS,
    sp.Min: on_reals(lambda *balls: reduce(arb.min, balls)),
    sp.Max: on_reals(lambda *balls: reduce(arb.max, balls)),
    sp.sign: lambda a: _step(a, -1, 0, 1),
    sp.Heaviside: lambda a, at_zero: _step(a, 0, at_zero, 1),
    sp.KroneckerDelta: lambda a, b: _step(a - b, 0, 1, 0),
    sp.expint: monotone(_exponential_integral),
}

_CONSTANTS: dict[sp.Basic, Callable[[], Ball]] = {
    sp.pi: acb.pi,
    sp.E: lambda: acb(1).exp(),
    sp.I: lambda: acb(0, 1),
    sp.EulerGamma: lambda: acb(arb.const_euler()),
    sp.Catalan: lambda: acb(arb.const_catalan()),
    sp.GoldenRatio: lambda: (1 + acb(5).sqrt()) / 2,
    sp.TribonacciConstant: lambda: enclose(sp.TribonacciConstant.expand(func=True)),
    **dict.fromkeys((sp.nan, sp.zoo, sp.oo, -sp.oo), unknown),
}


class NoBallRule(PrecisionError):
    """Ball arithmetic has no rule for a function in the expression."""


@singledispatch
def compile_node(expr: Any, compiler: Compiler) -> BallFunction:
    """The rule for one kind of node. Other modules register the kinds that they own."""
    if expr in _CONSTANTS:
        constant = _CONSTANTS[expr]
        return lambda values: constant()
    if expr.func not in _FUNCTIONS:
        raise NoBallRule(f"cannot bound the error of {brief(expr)}")
    function, arguments = _FUNCTIONS[expr.func], [compiler(arg) for arg in expr.args]
    if len(arguments) == 1:
        (argument,) = arguments
        return lambda values: function(argument(values))
    return lambda values: function(*[argument(values) for argument in arguments])


@compile_node.register(sp.Symbol)
def _symbol(expr: sp.Symbol, compiler: Compiler) -> BallFunction:
    return operator.itemgetter(expr)


@compile_node.register(sp.Rational)
def _rational(expr: sp.Rational, compiler: Compiler) -> BallFunction:
    last: list[Any] = [0, None]

    def rounded(values: Values) -> Ball:
        if last[0] < flint.ctx.prec:
            last[:] = flint.ctx.prec, enclose(expr)
        return last[1]

    return rounded


@compile_node.register(sp.Add)
@compile_node.register(sp.Mul)
def _chain(expr: sp.Expr, compiler: Compiler) -> BallFunction:
    combine = operator.add if expr.is_Add else operator.mul
    varying, fixed = sp.sift(expr.args, compiler.has_symbol, binary=True)
    if varying and len(fixed) > 1:
        fixed = [expr.func(*fixed, evaluate=False)]
    first, *others = map(compiler, (*fixed, *varying))

    def chain(values: Values) -> Ball:
        result = first(values)
        for other in others:
            result = combine(result, other(values))
        return result

    return chain


@compile_node.register(sp.Pow)
def _power(expr: sp.Pow, compiler: Compiler) -> BallFunction:
    if expr.exp.is_Integer and expr.exp < 0 and expr.base.func in (sp.gamma, sp.factorial):
        shift, times = int(expr.base.func is sp.factorial), -int(expr.exp)  # 0 at a pole
        argument = compiler(expr.base.args[0])
        return lambda values: (argument(values) + shift).rgamma() ** times
    base = compiler(expr.base)
    if expr.exp.is_Integer:
        whole = int(expr.exp)
        return lambda values: base(values) ** whole
    if expr.exp.is_Rational and expr.exp.q == 2:
        halves = expr.exp.p
        return lambda values: base(values).sqrt() ** halves
    exponent = compiler(expr.exp)
    return lambda values: base(values) ** exponent(values)


@compile_node.register(sp.Piecewise)
def _piecewise(expr: sp.Piecewise, compiler: Compiler) -> BallFunction:
    conditions = [_condition(pair.cond, compiler) for pair in expr.args]

    def piecewise(values: Values) -> Ball:
        for pair, condition in zip(expr.args, conditions, strict=True):
            holds = condition(values)
            if holds is None:
                break
            if holds:
                return compiler(pair.expr)(values)
        return unknown()

    return piecewise


# The signs of lhs − rhs at which each relation holds.
RELATION_SIGNS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}


def _condition(condition: sp.Basic, compiler: Compiler) -> Callable[[Values], bool | None]:
    """Three-valued: None where the balls are too wide to tell."""
    if condition in (sp.true, sp.false):
        return lambda values: bool(condition)
    if condition.is_Relational:
        gap, signs = compiler(condition.lhs - condition.rhs), RELATION_SIGNS[condition.rel_op]

        def compare(values: Values) -> bool | None:
            side = _step(gap(values), -1, 0, 1)
            return float(side.real) in signs if side.is_finite() else None

        return compare
    if not isinstance(condition, sp.And | sp.Or):
        plain = sp.to_nnf(condition, simplify=False)
        if plain == condition:
            raise NoBallRule(f"cannot decide the condition {brief(condition)}")
        return _condition(plain, compiler)
    parts = [_condition(arg, compiler) for arg in condition.args]
    decisive = isinstance(condition, sp.Or)

    def join(values: Values) -> bool | None:
        results = [part(values) for part in parts]
        return decisive if decisive in results else None if None in results else not decisive

    return join
