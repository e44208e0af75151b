"""Functions with no closed form, which a model defines by a rule on balls."""

from __future__ import annotations

from typing import Any, ClassVar

import sympy as sp
from flint import acb

from lundberg.symbolic.balls import Ball, BallFunction, Compiler, compile_node, enclose, unknown
from lundberg.symbolic.constants import Unevaluated


class Special(Unevaluated):
    """A real function of real arguments. It prints as `label` with its first `shown` arguments;
    the rest are the parameters of the model."""

    is_real = True
    label: ClassVar[str]
    shown: ClassVar[int]

    def on_balls(self, *arguments: Ball) -> Ball:
        """The value, from and as real balls."""
        raise NotImplementedError

    def ball(self) -> Ball:
        return enclose(self)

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


@compile_node.register(sp.hyper)
def _hypergeometric(expr: sp.hyper, compiler: Compiler) -> BallFunction:
    tops, bottoms = ([compiler(a) for a in row] for row in (expr.ap, expr.bq))
    argument = compiler(expr.argument)

    def evaluate(values: Any) -> Ball:
        a, b = ([f(values) for f in row] for row in (tops, bottoms))
        x = argument(values)
        return x.hypgeom_1f1(*a, *b) if len(a) == len(b) == 1 else x.hypgeom(a, b)

    return evaluate
