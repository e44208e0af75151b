"""The roots of a quadratic with symbols, under the names that a paper would give them.

Written out, each root is a fraction with a square root in it, and every amplitude repeats that
root. A paper calls a positive root ρ and a negative one −R, and writes the amplitudes in those.
"""

from __future__ import annotations

import sympy as sp
from sympy.core.symbol import Str

from lundberg.symbolic.numbers.decide import active_regime, sign, with_positive_factors
from lundberg.symbolic.numbers.tidy import StandIns, is_larger_than, tidy
from lundberg.symbolic.numbers.unevaluated import Abbreviation, PositiveAbbreviation, Unevaluated

_LONGEST_UNNAMED, _LONGEST_RESPELT = 14, 600  # nodes


def settled_roots(factor: sp.Poly, roots: list[sp.Expr], label: str = "") -> list[sp.Expr]:
    """The roots of a monic factor. If it is a quadratic with symbols, the active regime settles
    whether they are real, the larger comes first, and long ones are named.

    >>> z, c, delta = sp.symbols("z c delta", positive=True)
    >>> rho, minus_R = settled_roots(sp.Poly(z**2 + c * z - delta, z), [])
    >>> rho, minus_R, rho.doit()
    (rho, -R, -c/2 + sqrt(c**2 + 4*delta)/2)
    """
    if factor.degree() != 2 or not factor.free_symbols_in_domain:
        return roots
    _, p, q = map(tidy, factor.all_coeffs())
    side = 1 if active_regime().known_sign(q) == -1 else sign(p**2 - 4 * q)
    middle, spread = -p / 2, _root_of(side * (p**2 / 4 - q))
    if side > 0:
        return named_pair(middle, spread, label)
    if is_larger_than(spread, _LONGEST_UNNAMED):
        spread = PositiveAbbreviation(_name("omega", label), spread)
    return [middle + sp.I * spread, middle - sp.I * spread]


def _root_of(square: sp.Expr) -> sp.Expr:
    """√square, with the square factors whose sign is known drawn out."""
    top, bottom = sp.together(square).as_numer_denom()
    if not (square.free_symbols and (side := active_regime().known_sign(bottom))):
        return sp.sqrt(square)
    number, factors = sp.factor_list(sp.expand(top * bottom))
    outside, inside = sp.sqrt(abs(number)) / (side * bottom), sp.sign(number)
    for base, power in factors:
        side = active_regime().known_sign(base) or 0
        half = power // 2 if side else 0
        outside, inside = outside * (side * base) ** half, inside * base ** (power - 2 * half)
    return outside * sp.sqrt(inside)


def named_pair(middle: sp.Expr, spread: sp.Expr, label: str = "") -> list[sp.Expr]:
    """middle ± spread, for a positive spread. They are named unless they are short."""
    pair = [middle + spread, middle - spread]
    if not is_larger_than(pair[0], _LONGEST_UNNAMED):
        return pair
    regime, roots = active_regime(), [sp.together(root) for root in pair]
    product = regime.known_sign(tidy(middle**2 - spread**2))
    if product == -1:
        rho, decay = _name("rho", label), _name("R", label)
        return [PositiveAbbreviation(rho, roots[0]), -PositiveAbbreviation(decay, _minus(pair[1]))]
    side = regime.known_sign(middle) if product == 1 else None
    if side == -1:
        names = (_name("R", label, k) for k in "12")
        return [-PositiveAbbreviation(n, _minus(root)) for n, root in zip(names, pair, strict=True)]
    kind, letter = (PositiveAbbreviation, "rho") if side else (Abbreviation, "r")
    return [kind(_name(letter, label, k), root) for k, root in zip("12", roots, strict=True)]


def _minus(root: sp.Expr) -> sp.Expr:
    return sp.together(-root)


def _name(letter: str, *indices: str) -> Str:
    index = ",".join(filter(None, indices))
    return Str(f"{letter}_{index}" if index else letter)


def radicands(expr: sp.Basic) -> list[sp.Expr]:
    """What stands with symbols under a square root, outside any name."""
    visible = expr.xreplace({name: sp.Dummy() for name in expr.atoms(Unevaluated)})
    halves = (p for p in visible.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2)
    return [*sp.ordered({p.base for p in halves if p.free_symbols})]


def with_root(expr: sp.Expr, square: sp.Expr, root: sp.Expr) -> sp.Expr:
    """`expr` with `root` in the place of √square."""
    halves = (p for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2)
    return expr.xreplace({p: root**p.exp.p for p in halves if p.base == square})


def conjugates_named(rate: sp.Expr, square: sp.Expr, label: str) -> dict[sp.Expr, sp.Expr]:
    """Names for a real rate a + b·√square and its conjugate; none unless they are surely real."""
    root, known_sign = sp.Dummy(), active_regime().known_sign
    linear = with_root(rate, square, root)
    middle, slope = tidy(linear.xreplace({root: sp.S.Zero})), tidy(linear.diff(root))
    if rate.has(sp.I) or slope.has(root) or known_sign(square) != 1:
        return {}
    if not (side := known_sign(slope)):
        return {}
    pair = [rate, tidy(linear.xreplace({root: -sp.sqrt(square)}))][::side]
    names = named_pair(middle, side * slope * sp.sqrt(square), label)
    return dict(zip(pair, names, strict=True)) if names[0].has(Abbreviation) else {}


def in_named_roots(amplitude: sp.Expr, square: sp.Expr, named: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """An amplitude that holds √square, written in the names of the two rates that hold it.

    Any such number is α + γ·r for either root r, and also (α + γ·r)/(r₁ − r₂) or 1/(α + γ·r). The
    shortest of these spellings is the one that a derivation by hand would have reached.
    """
    hidden, root = StandIns(), sp.Dummy()

    def plain(expr: sp.Expr) -> sp.Expr:
        return hidden.hide(with_root(expr, square, root))

    rates, names = [*named], [*named.values()]
    modulus, (first, second) = root**2 - plain(square), map(plain, rates)
    if not (whole := plain(amplitude)).has(root) or is_larger_than(whole, _LONGEST_RESPELT):
        return amplitude
    gap, spellings = hidden.hide(names[0] - names[1]), []
    for number, rebuilt in (
        (whole, lambda line: line),
        (whole * (first - second), lambda line: line / gap),
        (1 / whole, lambda line: 1 / line),
    ):
        top, bottom = sp.together(number).as_numer_denom()
        mirror = bottom.xreplace({root: -root})
        top, bottom = (sp.rem(sp.expand(part * mirror), modulus, root) for part in (top, bottom))
        for rate, name in zip((first, second), names, strict=True):
            value = (hidden.hide(name) - rate.xreplace({root: sp.S.Zero})) / sp.cancel(
                rate.diff(root)
            )
            spellings.append(rebuilt(sp.factor(sp.cancel(top.xreplace({root: value}) / bottom))))
    return with_positive_factors(hidden.show(min(spellings, key=sp.count_ops)))
