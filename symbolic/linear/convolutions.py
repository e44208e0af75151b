"""An equation whose coefficients are constant on its layer, and whose integrals are convolutions.

Such an equation has three kinds of term, and the Laplace transform makes algebra of each:

    Σ a·mⱼ⁽ᵏ⁾(u)  +  Σ ∫ mⱼ(s)·K(|u − s|) ds  +  Σ constant·source(u)  =  0.

An integral runs over a jump down, from 0 to u, or over a jump up, from u to the end of the range.
A constant is 1 for the forcing, or else is unknown: a value such as m(b), or a weighted integral.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.linear.system import FORCING, LinearForm, LinearSystem, S, Span, Value
from lundberg.symbolic.numbers.decide import cancels
from lundberg.symbolic.numbers.tidy import tidy

# The size of a jump, which is the argument of a kernel.
JUMP = sp.Dummy("y", dummy_index=0, positive=True)
DOWN, UP = -1, 1


class NoClosedForm(ModelError):
    """A term is outside what the exact solver takes; a numerical method may still take it."""


class WeightedIntegral(NamedTuple):
    """The number ∫ weight(S)·mⱼ⁽ᵏ⁾(S) dS between fixed limits."""

    unknown: int
    order: int
    lower: sp.Expr
    upper: sp.Expr
    weight: sp.Expr


@dataclass
class ConvolutionForm:
    """`local` is keyed by unknown and order, `kernels` by unknown and direction, and `sources` by
    their constant. Kernels are expressions in `JUMP`, and sources in the variable."""

    local: dict[tuple[int, int], sp.Expr] = field(default_factory=dict)
    kernels: dict[tuple[int, int], sp.Expr] = field(default_factory=dict)
    sources: dict[Any, sp.Expr] = field(default_factory=dict)


def as_convolutions(form: LinearForm, system: LinearSystem) -> ConvolutionForm:
    """The equation in its three kinds of term; `NoClosedForm` names a term that is none of them."""
    equation, u = ConvolutionForm(), system.variable
    for key, coefficient in form.items():
        try:
            if isinstance(key, Span):
                _add_integral(equation, key, integrated(coefficient), system)
            elif key is not FORCING and key.point == u:
                _add(equation.local, key[:2], _constant(integrated(coefficient), u))
            else:
                _add(equation.sources, key, coefficient)
        except NotExpPoly:
            term = brief(system.written(key, coefficient))
            raise NoClosedForm(f"the term {term} has a coefficient that varies with {u}") from None
    return equation


def _add(terms: dict[Any, sp.Expr], key: Any, value: sp.Expr) -> None:
    terms[key] = terms.get(key, sp.S.Zero) + value
    if terms[key] == 0:
        del terms[key]


def _constant(coefficient: sp.Expr, u: sp.Symbol) -> sp.Expr:
    if u not in coefficient.free_symbols:
        return coefficient
    poly = read_exppoly(coefficient, u).tidied()
    if poly.orders not in ({}, {sp.S.Zero: 1}):
        raise NotExpPoly
    return poly.coefficient(sp.S.Zero, 0)


def _add_integral(
    equation: ConvolutionForm, span: Span, kernel: sp.Expr, system: LinearSystem
) -> None:
    u, (j, order, lower, upper) = system.variable, span
    if not (lower.has(u) or upper.has(u)):
        for factor, weight in separated(kernel, u):
            _add(equation.sources, WeightedIntegral(*span, weight), factor)
        return
    if lower == u:
        lower, upper, kernel = upper, lower, -kernel
    if upper != u or lower.has(u):
        raise NotExpPoly
    direction = UP if lower == system.upto else DOWN
    if direction == DOWN and lower != 0:
        _add_integral(equation, Span(j, order, sp.S.Zero, lower), -kernel, system)
    jump = _of_jump(-direction * kernel, u, direction)
    far = system.upto if direction == UP else sp.S.Zero
    for k in reversed(range(order)):  # by parts, until no derivative is left under the integral
        at_zero = jump.xreplace({JUMP: sp.S.Zero})
        if at_zero.has(sp.nan, sp.zoo):
            raise NotExpPoly
        _add(equation.local, (j, k), -direction * at_zero)
        if far != sp.oo:
            at_far = jump.xreplace({JUMP: direction * (far - u)})
            _add(equation.sources, Value(j, k, far), direction * at_far)
        jump = -direction * jump.diff(JUMP)
    _add(equation.kernels, (j, direction), jump)


@lru_cache(maxsize=256)
def _of_jump(kernel: sp.Expr, u: sp.Symbol, direction: int) -> sp.Expr:
    """The kernel as a function of the jump alone, if that is all it depends on."""
    jump = kernel.xreplace({S: u + direction * JUMP})
    if jump.has(u):
        jump = sp.powsimp(sp.expand(jump, trig=False))
    if jump.has(u) and not cancels(jump.diff(u)):
        raise NotExpPoly
    return jump.xreplace({u: sp.S.Zero})


def separated(kernel: sp.Expr, u: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Pairs g(u), h(S) whose products sum to the kernel."""
    for term in sp.Add.make_args(sp.expand(kernel, trig=True, power_base=False)):
        factor, weight = term.as_independent(S, as_Add=False)
        if u in weight.free_symbols:
            raise NotExpPoly
        yield factor, weight


def as_exppoly(expr: sp.Expr, variable: sp.Symbol, role: str) -> ExpPoly:
    """A kernel or a source, with the integrals in it carried out."""
    try:
        return read_exppoly(_with_constants_apart(integrated(expr), variable), variable).tidied()
    except NotExpPoly:
        raise NoClosedForm(f"the {role} {brief(expr)} has no rational transform") from None


def _with_constants_apart(expr: sp.Expr, u: sp.Symbol) -> sp.Expr:
    """∫ √(x − u)·e^(−x) dx from u on is e^(−u) times a constant, once x is measured from u."""
    apart = {}
    for integral in expr.atoms(sp.Integral):
        (x, lower, upper), *others = integral.limits
        if u in integral.free_symbols and not others and lower.is_finite is not False:
            width = tidy(upper - lower) if upper != sp.oo else upper
            if width.has(u):
                raise NotExpPoly
            pairs = separated(integral.function.xreplace({x: lower + S}), u)
            apart[integral] = sp.Add(*(g * sp.Integral(h, (S, 0, width)) for g, h in pairs))
    return expr.xreplace(apart)
