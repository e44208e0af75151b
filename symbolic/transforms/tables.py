"""SymPy's tables of Laplace transforms, as a source of candidates. Some of its rows are wrong.

Only those of its routes are called that match patterns or apply a fixed formula. Its public
functions fall back on general integration, which may not end. Every function here takes and gives
expressions in the positive symbols `U` and `Z`, and other symbols should be positive too.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import combinations
from typing import Any, NamedTuple

import sympy as sp
from flint import acb
from sympy.integrals import laplace as rules
from sympy.integrals import meijerint
from sympy.polys.polyerrors import BasePolynomialError

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, BallFunction, ball_function, enclose, precision
from lundberg.symbolic.numbers.branches import branch_at
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.transforms.shape import scales

U, Z = sp.Dummy("u", positive=True), sp.Dummy("z", positive=True)

# How SymPy's routes fail on an input that they were not written for.
_FAILURES = (TypeError, ValueError, NotImplementedError, ZeroDivisionError, BasePolynomialError)
# The bounds on a G-function that is to be expanded: on its order, and on its parameters.
_HIGHEST_ORDER, _LARGEST, _LARGEST_IF_DEAR = 3, 6, 2
_ORDER = sp.Dummy("n", positive=True)


def euler_integral(power: sp.Expr, start: sp.Expr = sp.S.Zero) -> sp.Expr:
    """∫ e^(−Zu)·u^power du from `start`, which defines the gamma functions."""
    gamma = sp.gamma(power + 1) if start == 0 else sp.uppergamma(power + 1, start * Z)
    return gamma / Z ** (power + 1)


def _functions_in(expr: sp.Expr, x: sp.Symbol) -> set[Any]:
    return {node.func for node in expr.atoms(sp.Function) if node.has(x)}


@cache
def _table() -> tuple[list[Any], sp.Symbol, sp.Symbol]:
    """SymPy's rows with their variables t and s, which would be new if its cache were cleared."""
    return rules._laplace_build_rules()


@cache
def _rows() -> list[tuple[sp.Expr, sp.Expr, sp.Basic]]:
    """The patterns f and F and the condition of each row whose transform is not rational."""
    table, _, s = _table()
    return [
        (without_floats(f), F, condition)
        for f, F, condition, *_ in table
        if not (sp.S(F).is_rational_function(s) or f.has(sp.DiracDelta, sp.Heaviside, sp.Abs))
    ]


def looked_up(f: sp.Expr) -> Iterator[sp.Expr]:
    """The transform in each row that f matches.

    >>> next(looked_up(sp.besselj(0, 2 * U)))
    1/sqrt(_z**2 + 4)
    """
    _, t, s = _table()
    function = f.xreplace({U: t})
    for pattern, F, condition in _rows():
        if _functions_in(pattern, t) == _functions_in(function, t):
            with suppress(*_FAILURES):
                if (match := function.match(pattern)) and len(match) == len(pattern.atoms(sp.Wild)):
                    holds = sp.S(condition).xreplace(match)
                    if holds is not sp.false and not holds.has(sp.Eq):
                        yield F.xreplace({**match, s: Z})


def inverses_looked_up(F: sp.Expr) -> Iterator[sp.Expr]:
    """What SymPy's rules for inverses give."""
    routes = (
        lambda: rules._inverse_laplace_irrational(F, Z, U, None),
        lambda: F.is_Pow or (F.is_Mul and rules._inverse_laplace_apply_simple_rules(F, Z, U)),
    )
    for route in routes:
        with suppress(*_FAILURES):
            if isinstance(found := route(), tuple):
                yield found[0]


class _UnitRow(NamedTuple):
    """A row with each scale set to 1. It may keep an order."""

    f: sp.Expr
    F: sp.Expr
    value: BallFunction


@cache
def _unit_rows() -> list[_UnitRow]:
    _, t, s = _table()
    pairs = [((1 + U) ** _ORDER, sp.exp(Z) * euler_integral(_ORDER, sp.S.One))]
    pairs.append((U**_ORDER * sp.Heaviside(U - 1), euler_integral(_ORDER, sp.S.One)))
    for f, F, condition in _rows():
        values = {w: _ORDER if w.name == "n" else sp.S.One for w in f.atoms(sp.Wild)}
        values |= {tie.lhs: tie.rhs.xreplace(values) for tie in sp.S(condition).atoms(sp.Eq)}
        pairs.append((f.xreplace({**values, t: U}), without_cuts(F.xreplace({**values, s: Z}))))
    return [_UnitRow(f, F, ball_function(F)) for f, F in pairs if scales(F, Z)]


def without_cuts(F: sp.Expr) -> sp.Expr:
    """Ei(−x) as −E₁(x). The two agree for x > 0, but only the second is analytic there."""
    return F.replace(
        lambda node: isinstance(node, sp.Ei) and node.has(U, Z) and node.args[0].is_negative,
        lambda node: -sp.expint(1, -node.args[0]),
    )


def read_backward(F: sp.Expr) -> Iterator[sp.Expr]:
    """Inverses from the table of transforms, read from right to left.

    A pattern would fit only one way of writing F. So each row (g, G) is stretched to each scale λ
    that F shows, and given each order that F shows. If F(λz)/G(z) is then one constant C at two
    points, the candidate is C·λ·g(λu).

    >>> next(read_backward(1 / (Z**2 + 4 + Z * sp.sqrt(Z**2 + 4))))
    besselj(1, 2*_u)/2
    """
    values = trial_values(F)
    own = _evaluator(ball_function(F), values)
    for row in _unit_rows():
        for stretch in dict.fromkeys(a / b for a in scales(F, Z) for b in scales(row.F, Z)):
            for order in _orders(F, row.F):
                if _are_proportional(own, row, *(a.xreplace(values) for a in (stretch, order))):
                    ratio = F.xreplace({Z: stretch * Z}) / row.F.xreplace({_ORDER: order})
                    g = row.f.xreplace({_ORDER: order, U: stretch * U})
                    yield _constant_value(ratio) * stretch * g
    yield from _matched_backward(F)


def trial_values(F: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """Distinct fractions for the symbols other than Z."""
    symbols = enumerate(sp.ordered(F.free_symbols - {Z}))
    return {s: sp.Rational(17 + 6 * k, -13 if s.is_negative else 13) for k, s in symbols}


def _matched_backward(F: sp.Expr) -> Iterator[sp.Expr]:
    """For the rows in which z is an order, and which therefore have no scale."""
    _, t, s = _table()
    for f, pattern, _ in _rows():
        if any(power.exp.has(s) for power in pattern.atoms(sp.Pow)):
            for node in F.atoms(*_functions_in(pattern, s)):
                values = {s: Z, t: U, **dict.fromkeys(f.atoms(sp.Wild), node.args[-1])}
                if not (constant := sp.powsimp(F / pattern.xreplace(values))).has(Z):
                    yield constant * f.xreplace(values)


def _evaluator(function: BallFunction, values: dict[sp.Symbol, sp.Expr]) -> Callable[..., Ball]:
    @cache
    def value(stretch: sp.Expr, point: float) -> Ball:
        balls = {symbol: enclose(a) for symbol, a in values.items()}
        return function({**balls, Z: enclose(stretch) * point})

    return value


def _are_proportional(
    own: Callable[..., Ball], row: _UnitRow, stretch: sp.Expr, order: sp.Expr
) -> bool:
    with suppress(PrecisionError), precision(160):
        first, second = (
            own(stretch, point) / row.value({Z: acb(point), _ORDER: enclose(order)})
            for point in (2.375, 3.625)
        )
        return bool(abs(first - second) < 1e-20 * abs(first))
    return False


def _orders(F: sp.Expr, G: sp.Expr) -> list[sp.Expr]:
    """The orders at which an exponent or an index of G equals one of F, or its opposite."""
    if not G.has(_ORDER):
        return [sp.S.Zero]

    def indices(expr: sp.Expr) -> set[sp.Expr]:
        functions = (node for node in expr.atoms(sp.Function) if len(node.args) == 2)
        found = {node.args[0] for node in functions if node.has(Z)}
        return {a for a in found | {p.exp for p in expr.atoms(sp.Pow) if p.has(Z)} if not a.has(Z)}

    lines = [(a.diff(_ORDER), a.xreplace({_ORDER: 0})) for a in indices(G) if a.has(_ORDER)]
    wanted = [side * a for a in indices(F) for side in (1, -1)]
    found = {(a - level) / slope for a in wanted for slope, level in lines}
    found |= {-a for a in wanted} | {sp.S.Zero, sp.S.One}
    return list(sp.ordered(found))


def _constant_value(ratio: sp.Expr) -> sp.Expr:
    """The value of an expression that does not depend on Z, though it may seem to."""

    def plain(expr: sp.Expr) -> sp.Expr:
        return sp.powsimp(sp.expand_power_base(sp.factor_terms(expr)))

    spellings = [
        plain(ratio),
        plain(ratio.rewrite(sp.expint, sp.uppergamma)),
        plain(ratio.rewrite(sp.log)),
    ]
    if constants := [spelling for spelling in spellings if not spelling.has(Z)]:
        return constants[0]
    # At these, the square roots of z² + 1, z² − 1 and z are rational.
    points = (sp.Rational(4, 3), sp.Rational(5, 3), sp.Integer(4))
    values = (sp.factor(spelling.xreplace({Z: a})) for spelling in spellings for a in points)
    return min(values, key=lambda value: (sp.count_ops(value), len(str(value))))


def through_meijer_g(f: sp.Expr) -> Iterator[sp.Expr]:
    """The transform of a power times a function that SymPy lists as a Meijer G-function.

    It is again a G-function, by a fixed formula, and a second list may give that a plainer name.
    """

    def transform(factor: sp.Expr, power: sp.Expr, g: sp.meijerg) -> sp.Expr:
        weight = sp.meijerg([], [], [0], [], Z * U)
        scale, *pair = meijerint._rewrite_saxena(factor, power, g, weight, U)
        return scale * meijerint._int0oo(*pair, U)

    far = {Z: sp.Integer(10) ** 9}  # the cases that `hyperexpand` makes meet at a singular point
    return (_neatest(branch_at(F, trial_values(F) | far)) for F in _by_formula(f, U, transform))


def inverse_through_meijer_g(F: sp.Expr) -> Iterator[sp.Expr]:
    """The same for an inverse."""
    time = sp.Dummy(polar=True)

    def inverse(factor: sp.Expr, power: sp.Expr, g: sp.meijerg) -> sp.Expr:
        scale, shifted = meijerint._rewrite_inversion(factor, power, g, Z)
        return (scale * meijerint._int_inversion(shifted, Z, time)).xreplace({time: U})

    def without_gap(*pairs: sp.Tuple) -> sp.Expr:
        """`hyperexpand` leaves a G-function for the one point between its two cases."""
        kept = [pair for pair in pairs if not pair[0].has(sp.meijerg)]
        return sp.Piecewise(*kept[:-1], (kept[-1][0], True)) if len(kept) > 1 else sp.nan

    return (_neatest(f.replace(sp.Piecewise, without_gap)) for f in _by_formula(F, Z, inverse))


def _by_formula(expr: sp.Expr, x: sp.Symbol, formula: Callable[..., sp.Expr]) -> Iterator[sp.Expr]:
    expr = expr.replace(sp.uppergamma, lambda a, w: w**a * sp.expint(1 - a, w, evaluate=False))
    half = sp.S.Half
    expr = expr.replace(sp.atan, lambda w: sp.meijerg([half, 1], [], [half], [0], w**2) / 2)
    with suppress(*_FAILURES):
        if not (found := meijerint._rewrite1(expr, x, recursive=False)):
            return
        factor, power, terms, _ = found
        speeds = [meijerint._get_coeff_exp(g.argument, x)[1] for _, _, g in terms]
        if not all(a.is_Rational and max(abs(a.p), a.q) <= 4 for a in speeds):
            return
        total = sp.Add(*(formula(factor * c, power * x**s, g) for c, s, g in terms))
        if all(map(_is_small, total.atoms(sp.meijerg))):
            yield _in_real_form(sp.hyperexpand(total))


def _in_real_form(expr: sp.Expr) -> sp.Expr:
    """Without the arguments on a Riemann surface that `hyperexpand` uses, where they cancel."""
    if expr.has(sp.exp_polar):
        expr = sp.expand_log(expr.rewrite(sp.Ei, sp.expint))
        expr = expr.replace(sp.besseli, _turned_back)
    return sp.powsimp(sp.unpolarify(expr).replace(sp.exp_polar, sp.exp), combine="exp")


def _turned_back(order: sp.Expr, w: sp.Expr) -> sp.Expr:
    """I of an argument that has been turned by a right angle is a multiple of J."""
    for turn in (sp.I * sp.pi / 2, -sp.I * sp.pi / 2):
        if not (x := w / sp.exp_polar(turn)).has(sp.exp_polar):
            return sp.exp(sp.expand(order * turn)) * sp.besselj(order, x)
    return sp.besseli(order, w)


def _neatest(expr: sp.Expr) -> sp.Expr:
    """The shortest of a few spellings. In one that is multiplied out, any i may cancel."""
    opened = partial(sp.expand, power_exp=False, power_base=False, multinomial=False)
    in_tails = expr.replace(sp.erf, lambda w: 1 - sp.erfc(w))
    terms = (term.as_independent(U, Z, as_Add=False) for term in sp.Add.make_args(opened(expr)))
    reflected = sp.Add(*(sp.gammasimp(factor) * rest for factor, rest in terms))
    return min((expr, reflected, opened(in_tails)), key=lambda e: (e.has(sp.I), sp.count_ops(e)))


def _is_small(g: sp.meijerg) -> bool:
    """Whether `hyperexpand` will be quick. It takes a step for each unit by which a parameter
    differs from one in its list. A step is dear if the order is 3, or if poles coincide."""
    an, bother = Counter(g.an) - Counter(g.bother), Counter(g.bother) - Counter(g.an)
    bm, aother = Counter(g.bm) - Counter(g.aother), Counter(g.aother) - Counter(g.bm)
    order = max((an + aother).total(), (bm + bother).total())
    pairs = (pair for poles in (an, bm) for pair in combinations(poles.elements(), 2))
    is_dear = order == _HIGHEST_ORDER or any((a - b).is_Integer for a, b in pairs)
    largest = max((abs(a.as_coeff_Add()[0]) for a in an + aother + bm + bother), default=0)
    return order <= _HIGHEST_ORDER and largest <= (_LARGEST_IF_DEAR if is_dear else _LARGEST)
