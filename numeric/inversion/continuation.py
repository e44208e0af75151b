"""Rewrite a transform so that it can be followed away from the real axis.

A transform is fixed by its values for large real z, but its formula may mislead elsewhere. The
principal √(z² + 1) jumps across the imaginary axis, where the true continuation is smooth. And
e^z·E₁(z) seems to hold an advance e^z, which only cancels the delay that is hidden in E₁.
"""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import acb, arb

from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    Values,
    ball_function,
    compile_node,
    current_precision,
    log2_size,
    precision,
)
from lundberg.symbolic.numbers.unevaluated import Unevaluated

_X = sp.Dummy("x")
_FAR_BITS = 200
# A ball this narrow counts as a point, and g is taken to lose so many of its bits.
_NARROW_BITS, _SLOPE_BITS = 60, 12
# These change slowly however large their argument is, and so hold no delay.
_SLOW = (sp.log, sp.atan, sp.acot, sp.asinh, sp.acosh, sp.atanh, sp.acoth, sp.LambertW)
_SLOW_GAMMAS = (sp.polygamma, sp.loggamma, sp.gamma)


class Scaled(Unevaluated):
    """`Scaled(Lambda(x, g), w)` is g(w), for a g such as eˣ·E₁(x): a special function with its
    exponential decay taken out."""

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.args[0](self.args[1])))


@compile_node.register(Scaled)
def _scaled(expr: Scaled, compiler: Compiler) -> BallFunction:
    function, argument = ball_function(expr.args[0].expr), compiler(expr.args[1])

    def evaluate(values: Values) -> Ball:
        """Its two factors would each magnify the radius of w enormously, though g does not."""
        w = argument(values)
        if (bits := min(w.rel_accuracy_bits(), current_precision())) < _NARROW_BITS:
            return function({_X: w})
        with precision(current_precision() + 2 * min(max(log2_size(w), 0), 4 * _FAR_BITS)):
            value = function({_X: w.mid()})
        return value * arb(1, arb(2) ** (_SLOPE_BITS - bits))

    return evaluate


def continued(F: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """F with each delay written as a factor, and the cuts of its roots running to the left.

    >>> z = sp.Symbol("z")
    >>> continued(1 / sp.sqrt(z**2 + 1), z)
    1/(sqrt(z - I)*sqrt(z + I))
    """
    if F.has(sp.Integral):
        return F
    scaled = F.replace(
        lambda node: node.is_Function and node.free_symbols == {z},
        lambda node: _with_decay_outside(node, z),
    )
    if scaled != F:
        scaled = scaled.replace(lambda node: node.is_Mul, _with_exponentials_joined)
    return scaled.replace(
        lambda node: node.is_Pow and not node.exp.is_integer and not node.exp.has(z),
        lambda node: _by_linear_factors(node, z),
    )


def may_hold_delay(F: sp.Expr, z: sp.Symbol) -> bool:
    """Whether a `continued` F may behave like e^(−bz) far from 0, as it must if f has a kink."""
    smooth = (Scaled, *_SLOW, *_SLOW_GAMMAS)
    arguments = [a for f in F.atoms(sp.Function) if not isinstance(f, smooth) for a in f.args]
    arguments += [power.exp for power in F.atoms(sp.Pow)]
    return F.has(sp.Integral) or any(
        not isinstance(a, sp.Expr) or not abs(_far_out(a, z)) < arb(2) ** (0.95 * _FAR_BITS)
        for a in arguments
        if a.has(z)
    )


def _far_out(expr: sp.Expr, z: sp.Symbol) -> Ball:
    with precision(4 * _FAR_BITS):
        return ball_function(expr)({z: acb(2) ** _FAR_BITS})


def _with_decay_outside(node: sp.Expr, z: sp.Symbol) -> sp.Expr:
    *orders, w = node.args
    if sp.Tuple(*orders).has(z):
        return node
    if isinstance(node, sp.Ei) and _far_out(w, z).real < 0:  # Ei has its cut just there
        return -_with_decay_outside(sp.expint(1, -w), z)
    if isinstance(node, sp.erf) and _far_out(w, z).real > 2**20:
        return 1 - _with_decay_outside(sp.erfc(w), z)
    if isinstance(node, sp.lowergamma) and _far_out(w, z).real > 2**20:
        return sp.gamma(*orders) - _with_decay_outside(sp.uppergamma(*orders, w), z)
    if isinstance(node, sp.exp) and (slope := _slope_of_radical(w, z)):
        return sp.exp(slope * z) * Scaled(sp.Lambda(_X, sp.exp(_X)), w - slope * z)
    if not isinstance(node, sp.erfc | sp.expint | sp.uppergamma | sp.besselk):
        return node
    decay = _X**2 if isinstance(node, sp.erfc) else _X
    rest = sp.Lambda(_X, sp.exp(decay) * node.func(*orders, _X))
    return sp.exp(-decay.xreplace({_X: w})) * Scaled(rest, w)


def _slope_of_radical(w: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """The limit of w/z, for a sum of a line and of square roots of quadratics; else 0."""
    squares = {p: p.base for p in w.atoms(sp.Pow) if p.exp == sp.S.Half and p.has(z)}
    curvatures = {p: square.diff(z, 2) for p, square in squares.items()}
    if not squares or not all(a.is_number and a.is_positive for a in curvatures.values()):
        return sp.S.Zero
    slope = w.xreplace({p: sp.sqrt(a / 2) * z for p, a in curvatures.items()}).diff(z)
    return sp.S.Zero if slope.has(z) else slope


def _with_exponentials_joined(product: sp.Expr) -> sp.Expr:
    """e^a·(b·e^c + d) as b·e^(a + c) + d·e^a, with the exponents multiplied out."""
    exponent = sp.Add(*(f.exp for f in product.args if isinstance(f, sp.exp)))
    if exponent == 0:
        return product
    rest = [f for f in product.args if not isinstance(f, sp.exp)]
    sums = [f for f in rest if f.is_Add and f.has(Scaled)]
    if not sums:
        return sp.Mul(sp.exp(sp.expand(exponent)), *rest)
    rest.remove(sums[0])
    terms = (sp.exp(exponent) * term for term in sums[0].args)
    return sp.Mul(sp.Add(*(_with_exponentials_joined(t) if t.is_Mul else t for t in terms)), *rest)


def _by_linear_factors(power: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """(c·Π(z − r))^p as c^p·Π(z − r)^p, for a polynomial with c > 0."""
    base = power.base
    if base.free_symbols != {z} or not base.is_polynomial(z) or not base.diff(z).has(z):
        return power
    reciprocal = RationalFunction.read(1 / base, z)
    lead = 1 / reciprocal.numerator.as_expr()
    factors = ((z - root) ** (count * power.exp) for root, count in reciprocal.poles.items())
    return sp.Mul(lead**power.exp, *factors) if lead.is_positive else power
