"""Split an oscillating expression into waves g(x)·e^(iφ(x)), whose amplitudes g do not oscillate.

Far out, each wave can then be integrated or summed by a rule made for its one frequency.
"""

from __future__ import annotations

from functools import reduce

import sympy as sp

from lundberg.symbolic.errors import PrecisionError, brief

# For each phase φ, the amplitude. The phase 0 holds what does not oscillate.
Waves = dict[sp.Expr, sp.Expr]

_MOST_WAVES = 32
_OSCILLATING = (sp.sin, sp.cos, sp.sinc, sp.besselj, sp.bessely)


def phases(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The phase of each sine, Bessel function, complex exponential and power such as (−1)ˣ."""
    nodes = expr.atoms(*_OSCILLATING, sp.exp, sp.Pow)
    return [*sp.ordered({phase for node in nodes if (phase := _phase(node, x)) != 0})]


def _phase(node: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The part of the node's angle that grows as a power of x; 0 if there is none."""
    if isinstance(node, _OSCILLATING) and not sp.Tuple(*node.args[:-1]).has(x):
        angle = node.args[-1]
    elif isinstance(node, sp.exp) and node.exp.has(sp.I):
        angle = sp.expand_mul(node.exp).coeff(sp.I)
    elif node.is_Pow and node.exp.has(x) and node.base.is_number and not node.base.is_positive:
        angle = sp.arg(node.base) * node.exp if node.base != 0 else sp.S.Zero
    else:
        return sp.S.Zero
    if not angle.has(x):
        return sp.S.Zero
    moving = sp.expand(angle, power_exp=False, log=False).as_independent(x, as_Add=True)[1]
    powers = (t.as_independent(x, as_Add=False)[1].as_base_exp() for t in sp.Add.make_args(moving))
    grows = all(base == x and power.is_positive for base, power in powers)
    return moving if grows and not moving.has(sp.I) else sp.S.Zero


def waves(expr: sp.Expr, x: sp.Symbol) -> Waves:
    """The waves that add up to `expr`. That of a Bessel function holds for a positive argument.

    >>> x = sp.Symbol("x")
    >>> waves(sp.cos(x) ** 2 / x, x)
    {2*x: 1/(4*x), 0: 1/(2*x), -2*x: 1/(4*x)}
    """
    if not phases(expr, x):
        return {sp.S.Zero: expr}
    if (phase := _phase(expr, x)) != 0:
        return _of_one_node(expr, phase, x)
    if expr.is_Add:
        return _gathered([pair for term in expr.args for pair in waves(term, x).items()])
    if expr.is_Mul:
        return reduce(_product, (waves(factor, x) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp < _MOST_WAVES:
        return reduce(_product, [waves(expr.base, x)] * int(expr.exp))
    raise PrecisionError(f"cannot separate the oscillations of {brief(expr)}")


def _of_one_node(node: sp.Expr, phase: sp.Expr, x: sp.Symbol) -> Waves:
    if isinstance(node, sp.exp):
        return {phase: sp.exp(sp.expand(node.exp - sp.I * phase))}
    if node.is_Pow:
        shift = sp.expand(sp.arg(node.base) * node.exp - phase)
        return {phase: abs(node.base) ** node.exp * sp.exp(sp.I * shift)}
    w = node.args[-1]

    def amplitude(i: sp.Expr) -> sp.Expr:
        """That of e^(iφ), for either square root i of −1."""
        if isinstance(node, sp.besselj | sp.bessely):  # half a Hankel function, written by K
            order = node.args[0]
            half = sp.besselk(order, -i * w, evaluate=False) / (sp.pi * i)
            half *= sp.exp(-i * phase) * sp.exp(-i * sp.pi * order / 2)
        else:
            half = sp.exp(i * sp.expand(w - phase)) / 2
        divisor = {sp.sin: i, sp.bessely: i, sp.sinc: i * w}.get(node.func, 1)
        return half / divisor

    return {phase: amplitude(sp.I), -phase: amplitude(-sp.I)}


def _product(first: Waves, second: Waves) -> Waves:
    return _gathered([(p + q, a * b) for p, a in first.items() for q, b in second.items()])


def _gathered(pairs: list[tuple[sp.Expr, sp.Expr]]) -> Waves:
    found: Waves = {}
    for phase, amplitude in pairs:
        found[phase] = found.get(phase, sp.S.Zero) + amplitude
    if len(found) > _MOST_WAVES:
        raise PrecisionError(f"there are more than {_MOST_WAVES} frequencies")
    return {phase: amplitude for phase, amplitude in found.items() if amplitude != 0}
