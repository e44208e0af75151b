"""An expression as a polynomial in x and in its *kernels*: its exponentials, its fractional or high
powers, and its other functions of x.

SymPy's `factor` would read e^(1000x) as a polynomial of degree 1000 in eˣ, so each kernel is
hidden behind a symbol while the algebra is done.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import dropwhile

import sympy as sp

from lundberg.symbolic.numbers.decide import is_zero
from lundberg.symbolic.numbers.exponents import Exponent, released

_HIGHEST_EXPANDED_POWER = 8
_LONGEST_FACTORED = 200  # bits


def _is_low(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Integer and abs(exponent) <= _HIGHEST_EXPANDED_POWER)


class _Masks:
    def __init__(self, x: sp.Symbol) -> None:
        self._x = x
        self._symbols: dict[sp.Expr, sp.Dummy] = {}

    @property
    def kernels(self) -> list[sp.Dummy]:
        return [symbol for node, symbol in self._symbols.items() if self._x in node.free_symbols]

    def shown(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({symbol: node for node, symbol in self._symbols.items()})

    def hidden(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, Exponent):
            return expr.value
        if expr.is_Rational and max(abs(expr.p), expr.q).bit_length() > _LONGEST_FACTORED:
            return self._symbol(expr)
        if expr.is_Rational or expr.is_Symbol:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.hidden, expr.args))
        if expr.is_Pow and _is_low(expr.exp):
            return self.hidden(expr.base) ** expr.exp
        if isinstance(expr, sp.exp):
            return self._exponential(expr.exp)
        if not expr.is_Pow or self._x not in expr.free_symbols:
            return self._symbol(expr)
        if self._x in expr.exp.free_symbols:
            return self._exponential(expr.exp * sp.log(expr.base))
        return self._power(expr.base, expr.exp)

    def constants_hidden(self, expr: sp.Expr) -> sp.Expr:
        if self._x not in expr.free_symbols:
            return self.hidden(expr)
        return expr.func(*map(self.constants_hidden, expr.args)) if expr.args else expr

    def _symbol(self, node: sp.Expr) -> sp.Dummy:
        return self._symbols.setdefault(node, sp.Dummy())

    def _exponential(self, exponent: sp.Expr) -> sp.Expr:
        terms = sp.Add.make_args(sp.expand_mul(exponent, deep=False))
        sides = (-1 if term.could_extract_minus_sign() else 1 for term in terms)
        return sp.Mul(
            *(self._symbol(sp.exp(s * t)) ** s for s, t in zip(sides, terms, strict=True))
        )

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """Powers of one base whose exponents differ by a small whole number share a kernel."""
        options = [
            (rest, symbol**side)
            for node, symbol in self._symbols.items()
            for side in ((1, -1) if node.is_Pow and node.base == base else ())
            if _is_low(rest := released(exponent - side * node.exp))
        ]
        if options:
            rest, kernel = min(options, key=lambda option: abs(option[0]))
            return kernel * self.hidden(base) ** rest
        side = -1 if exponent.could_extract_minus_sign() else 1
        return self._symbol(sp.Pow(base, side * exponent, evaluate=False)) ** side


def factors(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
    """The constant, and each irreducible factor that holds x with its whole power.

    >>> x = sp.Symbol("x")
    >>> factors(6 * sp.exp(x) / x - 3, x)
    (-3, [(x, -1), (x - 2*exp(x), 1)])
    """
    masks = _Masks(x)
    constant, found = sp.S.One, []
    for part in sp.Mul.make_args(sp.factor(masks.hidden(expr))):
        if part.has(x, *masks.kernels):
            base, power = part.as_base_exp()
            found.append((masks.shown(base), int(power)))
        else:
            constant *= masks.shown(part)
    return constant, sorted(found, key=lambda pair: (sp.count_ops(pair[0]), str(pair[0])))


def by_kernel(expr: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """A factor as Σ kernel·coefficient, with each coefficient rational in x and not zero.

    >>> x = sp.Symbol("x")
    >>> by_kernel(x * sp.exp(x) + sp.exp(x) - 2, x)
    {1: -2, exp(x): x + 1}
    """
    masks = _Masks(x)
    sums: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(sp.expand(masks.hidden(expr))):
        coefficient, kernel = term.as_independent(*masks.kernels, sp.Dummy(), as_Add=False)
        merged = masks.hidden(masks.shown(kernel))  # such as √x·√x = x
        rest, kernel = merged.as_independent(*masks.kernels, sp.Dummy(), as_Add=False)
        sums[masks.shown(kernel)] += masks.shown(coefficient * rest)
    ordered = sorted(sums.items(), key=lambda pair: sp.default_sort_key(pair[0]))
    return {kernel: a for kernel, a in ordered if coefficients(a.as_numer_denom()[0], x)}


def coefficients(polynomial: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """From the highest power that is not zero down. Constants stay as they are written."""
    masks = _Masks(x)
    found = map(masks.shown, sp.Poly(masks.constants_hidden(polynomial), x).all_coeffs())
    return list(dropwhile(lambda c: not (c.free_symbols and c.is_nonzero) and is_zero(c), found))
