"""What the form of an expression shows: its scales, and when its Laplace integral converges."""

from __future__ import annotations

from itertools import combinations

import sympy as sp

from lundberg.symbolic.numbers.branches import all_branches
from lundberg.symbolic.numbers.decide import known_sign

# Near 0 each of these is a multiple of its argument.
_ODD = (sp.sin, sp.sinh, sp.tan, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfi, sp.Si, sp.Shi)
_LONGEST_SUM = 6


def monomial(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """c and p, if `expr` is c·xᵖ for a positive x."""
    factor, rest = expr.as_independent(x, as_Add=False)
    base, power = rest.as_base_exp()
    if rest == 1:
        return factor, sp.S.Zero
    return (factor, power) if base == x and not power.has(x) else None


def scales(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The positive x at which an argument c·xᵖ has the size 1, or two such terms of an inner sum
    have the same size.

    >>> x, a = sp.symbols("x a", positive=True)
    >>> scales(sp.erfc(x / 2) / sp.sqrt(x**2 + a**2), x)
    [2, a]
    """
    inner = [a for node in expr.atoms(sp.Function) for a in node.args if isinstance(a, sp.Expr)]
    sums = {s for part in (*inner, *expr.atoms(sp.Pow)) for s in part.atoms(sp.Add)}
    short = (s.args for s in sums if len(s.args) <= _LONGEST_SUM)
    ratios = [a / b for terms in short for a, b in combinations(terms, 2)]
    found = filter(None, (monomial(part, x) for part in (*inner, *ratios)))
    sizes = ((-c if c.could_extract_minus_sign() else c, p) for c, p in found if p != 0)
    return list(sp.ordered({c ** (-1 / p) for c, p in sizes if p.is_Rational and p.q <= 12}))


def needed_for_convergence(f: sp.Expr, u: sp.Symbol) -> list[sp.Basic]:
    """Conditions on the symbols, for ∫ e^(−zu)·f(u) du to converge at a large z.

    A power that starts at 0 or at a break must be above −1, and an exponential that outgrows
    e^(zu) must have the falling sign. Cancellation between terms is not seen, so the integral may
    converge beyond them; and it may diverge for reasons that are not read here.

    >>> u, a, n = sp.symbols("u a n")
    >>> needed_for_convergence(u ** (n - 1) * sp.exp(-a * u**2), u)
    [a > 0, n > 0]
    """
    time = sp.Dummy(positive=True)
    f = f.xreplace({u: time})
    positives = {_order(term, time) + 1 for term in sp.Add.make_args(f)}
    for power in f.atoms(sp.Pow):
        slope = power.base.diff(time)
        if slope != 0 and not slope.has(time) and not power.exp.has(time):
            place = -power.base.xreplace({time: sp.S.Zero}) / slope
            positives |= {power.exp + 1} if place.is_positive else set()
    for term in (t for node in f.atoms(sp.exp) for t in sp.Add.make_args(node.exp)):
        factor, rest = term.as_independent(time, as_Add=False)
        _, p = monomial(rest, time) or (0, sp.S.Zero)
        is_steep = isinstance(rest, sp.exp) and rest.exp.is_positive
        positives |= {-factor} if is_steep or (p - 1).is_positive or p.is_negative else set()
    unsure = (p for p in positives if p.free_symbols and p.is_finite is not False)
    return list(sp.ordered({_as_bound(p) for p in unsure if known_sign(p) is None}))


def starts_too_steeply(f: sp.Expr, u: sp.Symbol) -> bool:
    """Whether f, in a positive u, is evidently not integrable at 0."""
    return not f.has(sp.Add) and bool((_order(f, u) + 1).is_nonpositive)


def _as_bound(positive: sp.Expr) -> sp.Basic:
    number, rest = positive.as_coeff_Add()
    return sp.Lt(-rest, number) if rest.could_extract_minus_sign() else sp.Gt(rest, -number)


def _order(f: sp.Expr, u: sp.Symbol) -> sp.Expr:
    """A p such that f is at most about uᵖ near 0."""
    if not f.has(u) or f == u:
        return sp.Integer(f == u)
    if f.is_Mul:
        return sp.Add(*(_order(factor, u) for factor in f.args))
    if f.is_Add or f.is_Piecewise:
        parts = f.args if f.is_Add else all_branches(f)
        return sp.Min(*(_order(part, u) for part in parts))
    if f.is_Pow:
        return sp.S.Zero if f.exp.has(u) else f.exp * _order(f.base, u)
    if not f.is_Function or not isinstance(f.args[-1], sp.Expr):
        return sp.S.Zero
    inner, index = _order(f.args[-1], u), f.args[0]
    if inner.is_negative and isinstance(f, sp.exp | sp.erfc | sp.besselk):
        return sp.oo
    if not inner.is_positive:
        return sp.S.Zero
    if isinstance(f, sp.besselj | sp.besseli | sp.lowergamma):
        return index * inner
    if isinstance(f, sp.besselk | sp.bessely):
        return -sp.Abs(index) * inner
    if isinstance(f, sp.uppergamma | sp.expint):
        return sp.Min(0, index - int(isinstance(f, sp.expint))) * inner
    return inner if isinstance(f, _ODD) else sp.S.Zero
