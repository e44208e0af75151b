"""Rational functions in many generators, on python-flint, with a bound on the size of the work.

A *generator* is a symbol, or any other part of an expression that is not arithmetic, such as
exp(a) or √2. Here they are independent: √2·√2 is not known to be 2. Each product is charged to an
allowance before it is made, so an input is finished or refused whatever the machine and its load.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.limits import MAX_TERMS, TooLarge, expanded_terms

# python-flint's stubs omit mixed arithmetic on its `fmpq_mpoly`.
Polynomial = Any
Quotient = tuple[Polynomial, Polynomial]

TRIGONOMETRIC = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)

# In products of machine words: for all the products of one field, and for any one of them.
_ALLOWANCE, _LARGEST_PRODUCT = 10**9, 10**7
_MOST_REWRITTEN_TERMS = 2000


def generators_of(expr: sp.Basic) -> Iterator[sp.Expr]:
    """The generators of `expr`, each as often as it occurs."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        for arg in expr.args:
            yield from generators_of(arg)
    elif not expr.is_Rational:
        yield expr


class FunctionField:
    """The rational functions in the generators of `exprs`. It raises `TooLarge` past its bounds.

    >>> a = sp.Symbol("a")
    >>> field = FunctionField(a, sp.exp(a))
    >>> [*map(field.expr, field.quotient((a**2 - sp.exp(a) * a) / (a**2 + a)))]
    [a - exp(a), a + 1]
    """

    def __init__(self, *exprs: sp.Expr) -> None:
        found = {generator for expr in exprs for generator in generators_of(expr)}
        self.generators = sorted(found, key=sp.default_sort_key)
        ring = fmpq_mpoly_ctx.get(("x", len(found)), "lex")
        self.one: Polynomial = ring.constant(1)
        self._known = {g: (x, self.one) for g, x in zip(self.generators, ring.gens(), strict=True)}
        self._allowance = _ALLOWANCE

    def times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        """p·q, charged to the allowance."""
        work = _words(p) * _words(q)
        self._allowance -= work
        if self._allowance >= 0 and work <= _LARGEST_PRODUCT:
            product = p * q
            if max(len(product), product.total_degree()) <= MAX_TERMS:
                return product
        raise TooLarge(f"the algebra has too many terms or digits; the limit is {MAX_TERMS} terms")

    def quotient(self, expr: sp.Expr) -> Quotient:
        """The numerator and the denominator of `expr`, in lowest terms."""
        if expr.is_Rational:
            return self.one * fmpq(expr.p, expr.q), self.one
        if expr not in self._known:
            if expr.is_Pow:
                top, bottom = self.quotient(expr.base)[:: 1 if expr.exp > 0 else -1]
                if bottom.is_zero():
                    raise ModelError("a denominator is zero")
                top, bottom = (self._power(p, abs(expr.exp.p)) for p in (top, bottom))
            else:
                join = self._sum if expr.is_Add else self._product
                top, bottom = reduce(join, map(self.quotient, expr.args))
                common = top.gcd(bottom)
                top, bottom = top / common, bottom / common
            self._known[expr] = top, bottom
        return self._known[expr]

    def _sum(self, a: Quotient, b: Quotient) -> Quotient:
        common = a[1].gcd(b[1])
        top = self.times(a[0], b[1] / common) + self.times(b[0], a[1] / common)
        return top, self.times(a[1], b[1] / common)

    def _product(self, a: Quotient, b: Quotient) -> Quotient:
        return self.times(a[0], b[0]), self.times(a[1], b[1])

    def _power(self, p: Polynomial, exponent: int) -> Polynomial:
        if exponent == 1:
            return p
        half = self._power(p, exponent // 2)
        return self.times(half, self.times(half, p) if exponent % 2 else half)

    def degree(self, p: Polynomial, generator: sp.Expr) -> int:
        return int(p.degrees()[self.generators.index(generator)])

    def expr(self, p: Polynomial) -> sp.Expr:
        """`p` in SymPy, which applies the relations that it knows, such as √2·√2 = 2."""
        return sp.Add(
            *(
                sp.Mul(
                    sp.Rational(int(a.p), int(a.q)),
                    *(g ** int(k) for g, k in zip(self.generators, powers, strict=True) if k),
                )
                for powers, a in p.terms()
            )
        )


def _words(p: Polynomial) -> int:
    """About the machine words in `p`, judged by its first, middle and last coefficients."""
    places = (0, len(p) // 2, len(p) - 1) if len(p) else ()
    return len(p) * (1 + max((p.coefficient(k).height_bits() for k in places), default=0) // 64)


def expands_to_zero(expr: sp.Expr) -> bool:
    """Whether the numerator of `expr` multiplies out to zero. False proves nothing.

    Sines become exponentials, and exp(a + b) a product. What is left of the numerator goes back to
    SymPy, which joins the powers of each generator, and is then multiplied out again.

    >>> a = sp.Symbol("a")
    >>> expands_to_zero(sp.sin(2 * a) / sp.cos(a) - 2 * sp.sin(a)), expands_to_zero(sp.sin(a) - a)
    (True, False)
    """
    for _ in range(4):
        field = FunctionField(expr)
        try:
            top = field.quotient(expr)[0]
        except ModelError:
            return False
        has_relations = not all(generator.is_Symbol for generator in field.generators)
        if top.is_zero() or not has_relations or len(top) > _MOST_REWRITTEN_TERMS:
            return bool(top.is_zero())
        rest = field.expr(top)
        opened = rest.xreplace({g: _opened(g) for g in set(generators_of(rest))})
        if opened == expr:
            break
        expr = opened
    return bool(expr == 0)


@lru_cache(maxsize=4096)
def _opened(generator: sp.Expr) -> sp.Expr:
    """With its inside multiplied out, unless that is large: each level multiplies the copies."""
    terms = expanded_terms(generator)
    if terms > 500 or (4 * terms) ** _nesting(generator) > 10**6:
        return generator
    return sp.expand(generator.rewrite(TRIGONOMETRIC, sp.exp))


def _nesting(generator: sp.Basic) -> int:
    return max((1 + _nesting(g) for arg in generator.args for g in generators_of(arg)), default=0)
