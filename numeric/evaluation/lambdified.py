"""Expressions lambdified to mpmath: a second evaluator, which shares no arithmetic with balls.

Every call works in a context of its own, so `mpmath.mp` is never touched.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb
from mpmath import libmp
from sympy.printing.pycode import MpmathPrinter
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import precision_lock
from lundberg.symbolic.numbers.balls import (
    Ball,
    current_precision,
    enclose,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.branches import SWITCHES, value_at
from lundberg.symbolic.numbers.constants import ExactNumber
from lundberg.symbolic.numbers.estimates import (
    estimated,
    wants_second_opinion,
)
from lundberg.symbolic.numbers.functions import FUNCTIONS
from lundberg.symbolic.numbers.unevaluated import Unevaluated

# In mpmath these have no namesake, or one that differs from SymPy's function at some arguments.
_UNLIKE = {sp.betainc, sp.betainc_regularized, sp.catalan, sp.dirichlet_eta, sp.harmonic}
_UNLIKE |= {sp.laguerre, sp.Mod, sp.airyaiprime, sp.airybiprime, sp.erf2, sp.Li}
_ALIKE = {*FUNCTIONS, *SWITCHES, sp.expint, sp.hyper} - _UNLIKE


@cache
def _context() -> tuple[Any, dict[str, Any]]:
    context = mpmath.MPContext()
    names = {name: getattr(context, name) for name in dir(mpmath) if hasattr(context, name)}
    names |= {
        ours: names[theirs] for ours, theirs in MPMATH_TRANSLATIONS.items() if theirs in names
    }
    return context, names | {"blurred_sum": partial(_blurred_sum, context)}


def _blurred_sum(context: Any, serial: int, *terms: Any) -> Any:
    """The sum, moved by about its rounding error, and by a different share for each `serial`.

    Two precisions that both absorb a small term would otherwise agree on a wrong value.
    """
    size = max(map(context.mag, terms))
    if not context.isfinite(size):
        return sum(terms)
    return context.fsum([*terms, context.ldexp(2 + math.sin(serial), size - context.prec)])


class _Printer(MpmathPrinter):
    _sums = 0

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        self._sums += 1
        return f"blurred_sum({self._sums}, {', '.join(map(self._print, expr.args))})"


def lambdified(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> Callable[..., Ball]:
    """`expr` through mpmath at the working precision: from balls to a ball with no radius."""
    context, names = _context()
    numbers = sorted(_exact_numbers(expr), key=sp.default_sort_key)
    arguments = sp.symbols(f"argument_:{len(symbols) + len(numbers)}")
    plain = expr.xreplace(dict(zip((*symbols, *numbers), arguments, strict=True)))
    for node in plain.atoms(sp.Function):
        is_continued = isinstance(node, sp.polygamma) and not node.args[0].is_Integer
        if is_continued or _ALIKE.isdisjoint(type(node).__mro__):
            raise PrecisionError(f"mpmath has no function that is known to equal {node.func}")
    printer = _Printer(
        {
            "fully_qualified_modules": False,
            "inline": True,
            "allow_unknown_functions": True,
            "user_functions": {name: name for name in names},
        }
    )
    function = sp.lambdify(arguments, plain, [names, "mpmath"], printer, docstring_limit=0)

    def evaluate(*values: Ball) -> Ball:
        balls = [*values, *map(enclose, numbers)]
        with precision_lock, context.workprec(current_precision()):
            result = context.mpc(function(*(_to_mpmath(context, ball) for ball in balls)))
        return acb(*map(_to_arb, result._mpc_)) if context.isfinite(result) else unknown()

    return evaluate


def _exact_numbers(expr: sp.Basic) -> set[sp.Basic]:
    if isinstance(expr, ExactNumber | Unevaluated):
        return {expr}
    return {number for arg in expr.args for number in _exact_numbers(arg)}


def _to_mpmath(context: Any, ball: Ball) -> Any:
    real, imaginary = (
        context.make_mpf(libmp.from_man_exp(*map(int, part.mid().man_exp())))
        for part in (ball.real, ball.imag)
    )
    return context.mpc(real, imaginary) if imaginary else real


def _to_arb(mpf: tuple[int, int, int, int]) -> arb:
    negative, mantissa, exponent, _ = mpf
    return arb((int(-mantissa if negative else mantissa), int(exponent)))


def by_mpmath(expr: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> Callable[[], Ball]:
    """The value through mpmath, with the gap between two precisions as its radius.

    >>> from lundberg.numeric.evaluation.digits import to_float
    >>> u = sp.Symbol("u")
    >>> to_float(by_mpmath(sp.exp(u) - 1 - u, {u: sp.Rational(1, 10**9)}))
    5.000000001666666e-19
    """
    opaque = {node: node.xreplace(point) for node in _exact_numbers(expr)}
    function = lambdified(expr.xreplace(opaque), list(point))

    def compute() -> Ball:
        if wants_second_opinion():
            return enclose(value_at(expr, point))
        rough = function(*map(enclose, point.values()))
        with precision(2 * current_precision()):
            fine = function(*map(enclose, point.values()))
        if fine.is_zero() and expr != 0:  # as log(cos(u)) is for a small u, at both precisions
            return estimated(fine, abs(rough) + arb(2) ** -current_precision(), "mpmath")
        return estimated(fine, fine - rough, "mpmath")

    return compute
