"""Functions with no closed form, which a model defines by a rule on balls."""

from __future__ import annotations

from typing import Any, ClassVar

import sympy as sp
from flint import acb, arb

from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    compile_node,
    unknown,
)
from lundberg.symbolic.numbers.unevaluated import Unevaluated

_LARGEST_WRITTEN_SHAPE = 100


class Special(Unevaluated):
    """A real function of real arguments. It prints as `label` with its first `shown` arguments;
    the rest are the parameters of the model."""

    is_real = True
    label: ClassVar[str]
    shown: ClassVar[int]
    # Whether a solver stands behind it, so that checks must not ask for thousands of bits.
    is_costly: ClassVar[bool] = False

    def on_balls(self, *arguments: arb) -> arb:
        """The value, from and as real balls."""
        raise NotImplementedError

    def _sympystr(self, printer: Any) -> str:
        return f"{self.label}({', '.join(map(printer._print, self.args[: self.shown]))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return str(printer._print_Function(sp.Function(self.label)(*self.args[: self.shown]), exp))


@compile_node.register(Special)
def _special(expr: Special, compiler: Compiler) -> BallFunction:
    arguments = [compiler(arg) for arg in expr.args]

    def evaluate(values: Any) -> Ball:
        balls = [argument(values).real for argument in arguments]
        return acb(expr.on_balls(*balls)) if all(b.is_finite() for b in balls) else unknown()

    return evaluate


def hypergeometric(expr: sp.hyper, compiler: Compiler) -> BallFunction:
    """Arb's rule. numeric/series/sums.py registers it, and adds the values that it lacks."""
    tops, bottoms = ([compiler(a) for a in row] for row in (expr.ap, expr.bq))
    argument, whole = compiler(expr.argument), {}
    if (len(tops), len(bottoms)) == (2, 1):  # a ball cannot show that 4/3 − 1/3 is whole
        (p, q), (r,) = expr.ap, expr.bq
        gaps = {"ab": p - q, "ac": p - r, "bc": q - r, "abc": p + q - r}
        whole = {name: bool(gap.is_Integer) for name, gap in gaps.items()}

    def evaluate(values: Any) -> Ball:
        a: list[Any] = [top(values) for top in tops]
        b: list[Any] = [bottom(values) for bottom in bottoms]
        x = argument(values)
        if whole:
            return x.hypgeom_2f1(*a, *b, **whole)
        if (len(a), len(b)) == (0, 1):
            return x.hypgeom_0f1(*b)
        return x.hypgeom_1f1(*a, *b) if len(a) == len(b) == 1 else x.hypgeom(a, b)

    return evaluate


class GammaTail(Special):
    """Q(a, x) = Γ(a, x)/Γ(a). For a large whole a, SymPy would write out both in full."""

    label, shown = "Q", 2

    def on_balls(self, *arguments: arb) -> arb:
        shape, point = arguments
        return point.gamma_upper(shape, regularized=1)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        shape, point = self.args
        return -gamma_density(shape, point) * point.diff(symbol)


def is_large(shape: sp.Expr) -> bool:
    return bool(shape.is_number and shape > _LARGEST_WRITTEN_SHAPE)


def gamma_density(shape: sp.Expr, point: sp.Expr) -> sp.Expr:
    """x^(a − 1)·e^(−x)/Γ(a), through logarithms."""
    exponent = (shape - 1) * sp.log(point) - point - sp.loggamma(shape, evaluate=False)
    return _UnexpandedExp(exponent)


class _UnexpandedExp(Special):
    """exp. SymPy's own would turn its logarithms into powers with thousands of digits."""

    label, shown = "exp", 1

    def on_balls(self, *arguments: arb) -> arb:
        return arguments[0].exp()

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self
