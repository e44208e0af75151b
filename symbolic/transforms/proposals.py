"""Candidates for a transform or an inverse that exact algebra does not give. None is checked here.

The theorems of the operational calculus reduce an expression to one that SymPy's tables may hold:
a factor e^(ru) shifts z, a factor u is −d/dz, a derivative is a factor z, and a logarithm is the
derivative of a power by its exponent. Each step shortens the expression, so the search ends.

A term that has no transform by itself, such as 1/u or log z, gets Hadamard's finite part. That is
right in a sum whose integral converges, such as (1 − cos u)/u.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations

import sympy as sp
from flint import acb

from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.limits import expanded_terms
from lundberg.symbolic.numbers.balls import ball_function, enclose, precision
from lundberg.symbolic.numbers.tidy import real_and_imaginary
from lundberg.symbolic.transforms import tables
from lundberg.symbolic.transforms.laplace import read_rational
from lundberg.symbolic.transforms.shape import monomial
from lundberg.symbolic.transforms.tables import U, Z, euler_integral

Candidates = Iterator[sp.Expr]

MAX_TERMS = 40

_MOST_DERIVATIVES = 8
_FAR_BITS = 100
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)
# Their derivatives are elementary.
_INTEGRALS = (
    sp.erf,
    sp.erfc,
    sp.erfi,
    sp.lowergamma,
    sp.uppergamma,
    sp.Si,
    sp.Shi,
    sp.log,
    sp.atan,
)
# So are theirs, and each is γ + log w near w = 0.
_LOGARITHMIC = (sp.Ei, sp.Ci, sp.Chi)


def terms_of(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """Its terms, with products of sums multiplied out unless they are many."""
    if expanded_terms(expr) > MAX_TERMS:
        return sp.Add.make_args(expr)
    while (opened := sp.Add(*map(_opened_once, sp.Add.make_args(expr)))) != expr:
        expr = opened
    return sp.Add.make_args(expr)


def _opened_once(product: sp.Expr) -> sp.Expr:
    """With one sum multiplied out. Unlike `expand`, this leaves the denominators as they are."""
    factors = sp.Mul.make_args(product)
    for factor in factors:
        base, power = factor.as_base_exp()
        if base.is_Add and base.has(U, Z) and power.is_Integer and power > 0:
            rest = sp.Mul(*(other for other in factors if other is not factor), base ** (power - 1))
            return sp.Add(*(term * rest for term in base.args))
    return product


def _summed(propose: Callable[[sp.Expr], Candidates], terms: tuple[sp.Expr, ...]) -> Candidates:
    """The sum of the first candidate for each term."""
    firsts = []
    for term in terms:
        if (first := next(propose(term), None)) is None:
            return
        firsts.append(first)
    yield sp.Add(*firsts)


def _monic(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A product, with each power of a sum over one line and with its leading factor drawn out."""
    factors = []
    for factor in sp.Mul.make_args(sp.expand_power_base(expr)):
        base, power = factor.as_base_exp()
        if not (factor.is_Pow and base.has(x) and not power.has(x) and base.has(sp.Add)):
            factors.append(factor)
            continue
        for part in sp.Mul.make_args(sp.factor_terms(sp.together(base))):
            inner, count = part.as_base_exp() if part.is_Pow else (part, sp.S.One)
            terms = [monomial(term, x) for term in sp.Add.make_args(sp.collect(inner, x))]
            known = [term for term in terms if term and term[1].is_Rational]
            lead = max(known, key=lambda term: term[1])[0] if len(known) == len(terms) else sp.S.One
            scaled = sp.Add(*(term / lead for term in sp.Add.make_args(sp.collect(inner, x))))
            factors += [lead ** (count * power), scaled ** (count * power)]
    return sp.Mul(*factors)


def _exponential_factor(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """r and g, for the product e^(rx)·g."""
    exponent, others = sp.S.Zero, []
    for factor in sp.Mul.make_args(expr):
        base, power = factor.as_base_exp()
        if base.is_positive and power.has(x) and not base.has(x) and not power.has(sp.I):
            exponent += power * sp.log(base)
        else:
            others.append(factor)
    terms = sp.Add.make_args(sp.expand(exponent))
    rate = sp.Add(*(term / x for term in terms if not (term / x).has(x)))
    rest = (term for term in terms if (term / x).has(x))
    constant, varying = sp.Add(*rest).as_independent(x, as_Add=True)
    return rate, sp.Mul(*others, sp.exp(constant), sp.exp(varying))


def _power_and_logarithm(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Poly] | None:
    """p and P, if `expr` is xᵖ·P(log x)."""
    level = sp.Dummy()
    spelt = expr.replace(
        sp.log, lambda w: sp.expand_log(sp.log(w)) if monomial(w, x) else sp.log(w)
    )
    rest, power = spelt.xreplace({sp.log(x): level}).as_independent(x, as_Add=False)
    if (found := monomial(sp.powsimp(power, combine="exp"), x)) is None or not rest.is_polynomial(
        level
    ):
        return None
    polynomial = sp.Poly(rest, level) if expanded_terms(rest) <= MAX_TERMS else None
    return (found[1], polynomial) if polynomial and polynomial.degree() <= 4 else None


def transforms(f: sp.Expr) -> Candidates:
    """Candidates in `Z` for the transform of a smooth f in `U`.

    >>> next(transforms(U * sp.exp(-U) * sp.besselj(0, U)))
    (_z + 1)/((_z + 1)**2 + 1)**(3/2)
    """
    if f.is_Add:
        yield from _summed(transforms, f.args)
        return
    rate, undamped = _exponential_factor(_monic(tables.without_cuts(f), U), U)
    constant, g = undamped.as_independent(U, as_Add=False)
    for G in _undamped_transforms(g):
        if not G.has(*_NOT_FINITE):
            yield constant * tables.without_cuts(G).xreplace({Z: Z - rate})


def _undamped_transforms(f: sp.Expr) -> Candidates:
    if found := _power_and_logarithm(f, U):
        yield _of_power(*found)
        return
    base, power = f.as_base_exp()
    if f.is_Pow and not power.has(U) and not (start := base - U).has(U):
        yield sp.expand_mul(sp.exp(start * Z) * euler_integral(power, start))
        return
    yield from tables.looked_up(f)
    if isinstance(f, (*_INTEGRALS, *_LOGARITHMIC)) and not (first := _at_start(f)).has(
        *_NOT_FINITE
    ):
        yield from ((first + G) / Z for G in transforms(f.diff(U)))
    poly, kernel = _exponential_polynomial_factor(f)
    if kernel != f and poly.orders and max(poly.orders.values()) <= _MOST_DERIVATIVES + 1:
        for G in _undamped_transforms(kernel):
            if (product := _times(poly, tables.without_cuts(G))) is not None:
                yield product
    if len(terms := terms_of(f)) > 1 or len(terms := _fractions(f, U)) > 1:
        yield from _summed(transforms, terms)
    yield from tables.through_meijer_g(f)


def _at_start(f: sp.Expr) -> sp.Expr:
    """f(0) or its finite part. An argument that grows like c/uᵖ counts as +∞."""
    if isinstance(f, _LOGARITHMIC) and (found := monomial(f.args[0], U)):
        return sp.EulerGamma + sp.log(found[0])
    growing = (p for p in f.atoms(sp.Pow) if p.base == U and p.exp.is_negative)
    return f.xreplace({**dict.fromkeys(growing, sp.oo), U: sp.S.Zero})


def _of_power(power: sp.Expr, logarithms: sp.Poly) -> sp.Expr:
    """The transform of uᵖ·P(log u)."""
    if power.is_Integer and power < 0:
        m = -int(power) - 1
        finite_part = (-Z) ** m * (sp.digamma(m + 1) - sp.log(Z)) / math.factorial(m)
        return logarithms.LC() * finite_part if logarithms.degree() == 0 else sp.nan
    p = sp.Dummy()
    slopes = (a * euler_integral(p).diff((p, k)) for (k,), a in logarithms.terms())
    return sp.factor_terms(sp.Add(*slopes).xreplace({p: power}))


def _exponential_polynomial_factor(f: sp.Expr) -> tuple[ExpPoly, sp.Expr]:
    """The product of the factors that are exponential polynomials, and that of the others."""
    poly, others = ExpPoly.term(1), []
    for factor in sp.Mul.make_args(f):
        try:
            poly *= read_exppoly(factor, U)
        except NotExpPoly:
            others.append(factor)
    return poly.tidied(), sp.Mul(*others)


def _times(poly: ExpPoly, G: sp.Expr) -> sp.Expr | None:
    """The transform of poly·g, from the transform G of g. A pair of complex shifts is written in
    polar form, so it gives None unless G is made of powers and logarithms of Z."""
    terms = []
    for rate, row in poly.terms.items():
        if (side := imaginary_sign(rate)) < 0:
            continue
        shifted = sp.Add(*(a * (-1) ** k * G.diff((Z, k)) for k, a in enumerate(row)))
        growth, frequency = real_and_imaginary(rate)
        if side:
            size, angle = sp.Dummy(positive=True), sp.Dummy(real=True)
            if (polar := _in_polar_form(shifted, size, angle)).has(Z):
                return None
            values = {size: sp.sqrt(Z**2 + frequency**2), angle: -sp.atan(frequency / Z)}
            shifted = (2 * sp.expand_mul(polar).as_real_imag()[0]).xreplace(values)
        terms.append(shifted.xreplace({Z: Z - growth}))
    return sp.Add(*terms)


def _in_polar_form(G: sp.Expr, size: sp.Symbol, angle: sp.Symbol) -> sp.Expr:
    def power(p: sp.Expr) -> sp.Expr:
        return size**p * (sp.cos(p * angle) + sp.I * sp.sin(p * angle))

    G = G.xreplace({sp.log(Z): sp.log(size) + sp.I * angle})
    marks = {p: power(p.exp) for p in G.atoms(sp.Pow) if p.base == Z}
    is_plain = not any(node.has(Z) for node in G.atoms(sp.Function))
    is_plain &= all(p.base == Z for p in G.atoms(sp.Pow) if p.has(Z))
    return G.xreplace({**marks, Z: power(sp.S.One)}) if is_plain else G


def _simple_fractions(
    expr: sp.Expr, x: sp.Symbol
) -> tuple[sp.Expr, list[tuple[sp.Expr, ...]]] | None:
    """The polynomial part of a rational function with real poles, and a, r and k for each of its
    terms a/(x − r)ᵏ."""
    if not expr.is_rational_function(x):
        return None
    with suppress(ModelError, PrecisionError):
        rational = read_rational(expr, x)
        if all(root.is_real for root in rational.poles):
            rows = rational.inverse_laplace().terms.items()
            return rational.polynomial_part(), [
                (a * math.factorial(k), root, sp.Integer(k + 1))
                for root, row in rows
                for k, a in enumerate(row)
            ]
    return None


def _fractions(f: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """f as a sum, by the partial fractions of its rational factor."""
    rational = sp.Mul(*(g for g in sp.Mul.make_args(f) if g.is_rational_function(x)))
    if (found := _simple_fractions(rational, x)) is None:
        return (f,)
    parts = [*sp.Add.make_args(found[0]), *(a / (x - r) ** k for a, r, k in found[1])]
    return tuple(part * f / rational for part in parts if part != 0)


def inverses(F: sp.Expr) -> Candidates:
    """Candidates in `U` for the inverse of an F in `Z` that has no delay as a factor. They leave
    out any impulse at 0.

    >>> next(inverses(sp.log(1 + 1 / Z)))
    (1 - exp(-_u))/_u
    """
    constant, G = _monic(tables.without_cuts(F), Z).as_independent(Z, as_Add=False)
    for g in _inverses(G):
        if not g.has(*_NOT_FINITE):
            yield constant * g


def _inverses(F: sp.Expr) -> Candidates:
    if F.is_rational_function(Z):
        yield _generic(F)
        return
    yield from _by_differentiation(F)
    forms = [(centre, _moved(F, centre)) for centre in _centres(F)]
    routes = (_inverse_of_power, tables.inverses_looked_up, _in_square_root, tables.read_backward)
    for centre, G in forms:
        constant, G = G.as_independent(Z, as_Add=False)
        for route in routes:
            yield from (constant * sp.exp(centre * U) * g for g in route(G))
    if len(terms := terms_of(F)) > 1 or len(terms := _fractions(F, Z)) > 1:
        yield from _summed(inverses, terms)
    yield from _by_derivative_in_time(F)
    for centre, G in forms:
        lead, H = _exponential_factor(G, Z)
        for g in tables.inverse_through_meijer_g(H):
            yield sp.exp(centre * U) * g.xreplace({U: U + lead})
    if isinstance(F, sp.exp):
        yield from (-g / U for g in inverses(F.diff(Z)))


def _inverse_of_power(F: sp.Expr) -> Candidates:
    """That of zᵖ·P(log z), by Euler's integral."""
    if (found := _power_and_logarithm(F, Z)) is None or (found[0].is_Integer and found[0] >= 0):
        return
    power, logarithms = found
    p = sp.Dummy()
    inverse = U ** (-p - 1) / sp.gamma(-p)
    slopes = (a * inverse.diff((p, k)) for (k,), a in logarithms.terms())
    yield sp.factor_terms(sp.Add(*slopes).xreplace({p: power}))


def has_moving_order(F: sp.Expr) -> bool:
    """Whether Z is in the order of a function, as in Γ(−Z, a)."""
    return any(sp.Tuple(*node.args[:-1]).has(Z) for node in F.atoms(sp.Function))


def at_infinity(F: sp.Expr) -> sp.Expr:
    """A candidate for the limit of F as Z grows: 0, ∞, or what its form gives if it levels off."""
    if has_moving_order(F):
        return sp.S.Zero  # Arb would take a step for each unit of such an order
    function = ball_function(F)
    with precision(_FAR_BITS * 8):
        balls = {symbol: enclose(a) for symbol, a in tables.trial_values(F).items()}
        near, far = (
            function({**balls, Z: acb(2) ** k + 0.37}) for k in (_FAR_BITS // 2, _FAR_BITS)
        )
        if not abs(far - near) < 1e-6 * abs(near):
            return sp.oo if abs(far) > abs(near) else sp.S.Zero
    x = sp.Dummy(positive=True)
    limit = sp.factor_terms(sp.together(F.xreplace({Z: 1 / x}), deep=True)).xreplace({x: sp.S.Zero})
    return sp.oo if limit.has(*_NOT_FINITE) else limit


def _generic(F: sp.Expr) -> sp.Expr:
    """The inverse of a rational function, wherever its poles do not meet."""
    return Notation(names_radicals=False).expr(read_rational(F, Z).inverse_laplace(), U)


def _by_differentiation(F: sp.Expr) -> Candidates:
    """Where the k-th derivative of F is rational, its inverse is (−u)ᵏ·f(u)."""
    kinds = (sp.log, sp.atan, sp.acot, sp.atanh, sp.acoth)
    nodes = {node for node in F.atoms(sp.Function) if node.has(Z)}
    marks = {node: sp.Dummy() for node in nodes}
    if not all(isinstance(n, kinds) and n.args[0].is_rational_function(Z) for n in nodes):
        return
    if not nodes or not F.xreplace(marks).is_rational_function(Z):
        return
    for k in range(1, 4):
        if (slope := F.diff(Z, k)).is_rational_function(Z):
            yield _generic((-1) ** k * slope) / U**k
            return


def _centres(F: sp.Expr) -> list[sp.Expr]:
    """0, and the mean of the roots of each polynomial under a root or in a function of F."""
    powers = [p for p in F.atoms(sp.Pow) if not p.exp.is_Integer]
    inner = [a for node in F.atoms(sp.Function) for a in node.args] + [p.base for p in powers]
    inner += [a.base * b.base for a, b in combinations(powers, 2) if a.exp == b.exp]
    found = set()
    for part in inner:
        if isinstance(part, sp.Expr) and part.has(Z) and part.is_polynomial(Z):
            lead, *others = sp.Poly(part, Z).all_coeffs()
            found |= {sp.expand(-others[0] / lead / len(others))} if others else set()
    return [sp.S.Zero, *sp.ordered(found - {0})][:4]


def _moved(F: sp.Expr, centre: sp.Expr) -> sp.Expr:
    """F(Z + centre), with its inner polynomials multiplied out."""
    if centre == 0:
        return F
    moved = F.xreplace({Z: Z + centre})
    moved = moved.replace(lambda e: e.is_Add and e.has(Z) and e.is_polynomial(Z), sp.expand)
    return _monic(moved, Z)


def _in_square_root(F: sp.Expr) -> Candidates:
    """A rational function of √z, by its partial fractions. Each 1/(√z + a)ᵏ is a derivative of
    1/(√z + a) by a, and the inverse of that is in the table."""
    w, a = sp.Dummy(positive=True), sp.Dummy(positive=True)
    if (found := _simple_fractions(F.xreplace({Z: w**2}), w)) is None:
        return
    first = next(tables.inverses_looked_up(1 / (sp.sqrt(Z) + a)))
    terms = [
        c * (first.diff((a, k - 1)) * (-1) ** (k - 1) / sp.factorial(k - 1)).xreplace({a: -root})
        for c, root, k in found[1]
        if k <= _MOST_DERIVATIVES
    ]
    if len(terms) == len(found[1]):
        powers = (next(inverses(t.xreplace({w: sp.sqrt(Z)}))) for t in sp.Add.make_args(found[0]))
        yield sp.Add(*terms_of(sp.Add(*terms, *powers)))


def _by_derivative_in_time(F: sp.Expr) -> Candidates:
    """z·G is the transform of g′, but for an impulse at 0."""
    power = next((p for f in sp.Mul.make_args(F) if (m := monomial(f, Z)) and (p := m[1])), None)
    if power is None or not (power.is_Rational and 0 < power <= _MOST_DERIVATIVES):
        return
    yield from (g.diff(U) for g in inverses(F / Z))
