"""The two real roots of Lundberg's equation κ(z) = 0, for any law of claims."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from lundberg.derivations.laws.atomic import Deterministic
from lundberg.derivations.methods.volterra.equation import Equation
from lundberg.derivations.symbols import z
from lundberg.numeric.roots import exact_root, rough_value
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.unevaluated import Abbreviation, Unevaluated, implicit_slope

_MOST_STEPS = 1000


class RootOfKappa(Unevaluated):
    """`RootOfKappa(Lambda(r, excess), guess, limit, side)` is the r in (0, limit) where the falling
    `excess` is 0. It prints as the root ±r of κ."""

    is_real = True
    needs_legend = True  # its own LaTeX does not say what κ is

    def ball(self) -> Ball:
        return enclose(_isolated(*self.args[:3]))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return implicit_slope(self, self.args[0], symbol)

    def _sympystr(self, printer: Any) -> str:
        return "positive_root(kappa(-r))" if self.args[3] < 0 else "positive_root(kappa(r))"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\max\{{r : \kappa({'-' if self.args[3] < 0 else ''}r) = 0\}}"


@lru_cache(maxsize=32)
def _isolated(excess: sp.Lambda, guess: sp.Expr, limit: sp.Expr) -> sp.Expr:
    def is_below(point: sp.Expr) -> bool:
        return rough_value(substituted(excess.expr, {z: point})) > 0

    point = exact(float(sp.Min(guess, limit / 2)), "a root")
    rises = is_below(point)
    for _ in range(_MOST_STEPS):
        following = sp.Min(2 * point, (point + 3 * limit) / 4) if rises else point / 2
        if is_below(following) != rises:
            return exact_root(excess.expr, z, *sorted([point, following]))
        point = following
    raise PrecisionError("the root of Lundberg's equation is too near an end of its range")


def _named(name: str, root: sp.Expr) -> sp.Expr:
    return Abbreviation(Str(name), root) if root.free_symbols else Constant(name, root)


def _by_lambert(equation: Equation, branch: int) -> sp.Expr:
    """For claims of the size d, (z − b)·d·e^((z − b)·d) = −a·d·e^(−b·d)."""
    d, c = equation.claims.mean, equation.last_rate
    a, b = equation.arrival_rate / c, (equation.arrival_rate + equation.discount) / c
    return b + sp.LambertW(-a * d * sp.exp(-b * d), branch, evaluate=False) / d


@lru_cache(maxsize=32)
def _positive_root(equation: Equation) -> sp.Expr:
    if isinstance(equation.claims, Deterministic):
        return _named("rho", _by_lambert(equation, 0))
    guess = (equation.arrival_rate + equation.discount) / equation.last_rate
    return _named("rho", RootOfKappa(sp.Lambda(z, -equation.kappa / z), guess, sp.oo, 1))


def largest_root(equation: Equation) -> sp.Expr:
    """ρ ≥ 0, for the last rate."""
    if equation.discount == 0 and equation.drift != -sp.oo and sign(equation.drift) >= 0:
        return sp.S.Zero
    return _positive_root(equation)


def decay_rate(equation: Equation) -> sp.Expr:
    """R > 0 with κ(−R) = 0. It needs a light tail, and a discount or a positive loading."""
    if isinstance(equation.claims, Deterministic):
        return -_by_lambert(equation, -1)
    excess = sp.Lambda(z, -substituted(equation.kappa, {z: -z}) / z)
    guess = 1 / (8 * equation.claims.mean)
    return _named("R", RootOfKappa(excess, guess, equation.claims._exponential_bound, -1))
