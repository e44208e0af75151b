"""The classical model in the transform domain: κ(z)·m̂(z) = λ·(ω̂(ρ) − ω̂(z)), and κ·Ŵ = 1."""

from __future__ import annotations

import math
from typing import Any

import sympy as sp
from sympy.core.evalf import evalf_table

from lundberg.derivations.laws.atomic import AtomicLaw, Deterministic
from lundberg.derivations.methods.volterra.equation import ZERO, Equation
from lundberg.derivations.methods.volterra.forcing import INFINITE
from lundberg.derivations.methods.volterra.roots import decay_rate, largest_root
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.numbers.balls import BallFunction, Compiler, compile_node, unknown
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.decide import sign

_DEPTH, _TIME = sp.Dummy("depth"), sp.Dummy("time")
_MOST_TERMS = 20_000


def omega_transform(equation: Equation, at: sp.Expr) -> sp.Expr:
    """ω̂(at), by the claims' own transform for a decaying exponential polynomial as the penalty."""
    claims, regions = equation.claims, equation.regions
    if equation.level == 0:
        plain = claims.mean if at == 0 else substituted(claims._tail_transform, {z: at})
        return regions[0].penalty * plain
    is_whole = len(regions) == 1 and regions[0][:4] == (0, sp.oo, 0, sp.oo)
    if is_whole and (terms := _decaying_terms(regions[0].penalty)) is not None:
        return sp.Add(*(w * _monomial(equation, j, k, at + a, b) for w, j, a, k, b in terms))
    if isinstance(claims, Deterministic) and equation.level is not None:
        span = sp.Max(claims.value - equation.level, 0)
        return regions[0].penalty * (span if at == 0 else (1 - sp.exp(-at * span)) / at)
    return sp.Add(*(Quadrature(sp.exp(-at * X) * w, (X, a, b)) for a, b, w in equation.strips))


def _decaying_terms(penalty: sp.Expr) -> list[tuple[Any, ...]] | None:
    """(w, j, a, k, b) for each term w·xʲ·e^(−ax)·yᵏ·e^(−by)."""
    try:
        terms = [
            (w, j, -in_x, k, -in_y)
            for in_y, row in read_exppoly(penalty, Y).terms.items()
            for k, factor in enumerate(row)
            for in_x, inner in read_exppoly(factor, X).terms.items()
            for j, w in enumerate(inner)
            if w != 0
        ]
    except NotExpPoly:
        return None
    decays = all(r.is_nonnegative and not r.has(X) for term in terms for r in term[2::2])
    return terms if decays else None


def _monomial(equation: Equation, j: int, k: int, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """∫∫ xʲ·e^(−ax)·yᵏ·e^(−by)·f(x + y): derivatives of (f̂(b) − f̂(a))/(a − b)."""

    def moment(order: int, rate: sp.Expr) -> sp.Expr:
        if rate != 0:
            return (-1) ** order * substituted(equation.claims.transform.diff(z, order), {z: rate})
        if (value := equation.claims.moment(order)) == sp.oo:
            raise NoSolutionError(INFINITE)
        return value

    def weight(order: int, rest: int) -> sp.Expr:
        return math.factorial(order + rest) / (a - b) ** (order + rest + 1)

    if a == b:
        return moment(j + k + 1, b) / ((j + k + 1) * math.comb(j + k, j))
    at_b = ((-1) ** n * math.comb(k, n) * moment(k - n, b) * weight(j, n) for n in range(k + 1))
    at_a = ((-1) ** k * math.comb(j, n) * moment(j - n, a) * weight(k, n) for n in range(j + 1))
    return sp.Add(*at_b) - sp.Add(*at_a)


def transform_of(equation: Equation) -> sp.Expr:
    if equation.is_scale:
        return 1 / equation.kappa
    rho = largest_root(equation)
    if equation.level == 0 and rho == 0:
        return equation.regions[0].penalty * (1 / z - equation.drift / equation.kappa)
    gap = omega_transform(equation, rho) - omega_transform(equation, z)
    return equation.arrival_rate * gap / equation.kappa


def start_value(equation: Equation) -> sp.Expr:
    if equation.is_scale:
        return 1 / equation.last_rate
    return (
        equation.arrival_rate
        * omega_transform(equation, largest_root(equation))
        / equation.last_rate
    )


def inverse_of(equation: Equation) -> Inverted:
    """The lines are laid beside the rightmost pole, so that a far tail keeps its digits."""
    abscissa = largest_root(equation) if equation.is_scale else ZERO
    claims = equation.claims
    is_bounded = equation.level is not None or isinstance(claims, AtomicLaw)
    has_pole = not (equation.is_scale or equation.symbols) and claims._exponential_bound != 0
    if has_pole and is_bounded and (equation.discount != 0 or equation.escapes):
        abscissa = -decay_rate(equation)
    frequency = sp.Lambda((_DEPTH, _TIME), _highest_frequency(equation, _DEPTH - abscissa))
    return Inverted(transform_of(equation), z, u, (abscissa, start_value(equation), frequency))


def _highest_frequency(equation: Equation, left: sp.Expr) -> sp.Expr:
    """A root of κ with Re z > −left has c·|z| ≤ λ + δ + λ·E[e^(left·X)]. A narrow law's peak also
    fades beyond a few times its inverse width, and a wide law makes no waves."""
    claims, rate = equation.claims, equation.arrival_rate

    def bound(moment: sp.Expr) -> sp.Expr:
        return (rate + equation.discount + rate * moment) / equation.last_rate

    if isinstance(claims, AtomicLaw):
        return bound(claims.transform.xreplace({z: -left}))
    if claims._moment_bound != sp.oo:
        return ZERO
    mean, spread = claims.mean, sp.sqrt(claims.moment(2) - claims.mean**2)
    fading = sp.sqrt(2 * _DEPTH * _TIME) / spread
    narrow = sp.Min(fading, bound(sp.exp(left * (mean + 8 * spread))), evaluate=False)
    return sp.Piecewise((ZERO, 5 * spread > 3 * mean), (narrow, True))


def closed_form(equation: Equation) -> sp.Expr | None:
    """The finite sum for claims of one size d, from 1/κ = Σ (−λ)ᵏ·e^(−kdz)/(cz − λ − δ)^(k + 1)."""
    if not isinstance(equation.claims, Deterministic):
        return None
    d, c, rate, k = equation.claims.value, equation.last_rate, equation.arrival_rate, sp.Dummy("k")
    a, b = rate / c, (rate + equation.discount) / c

    def scaled(point: sp.Expr, is_integrated: bool = False) -> sp.Expr:
        """c·W, or its integral from 0."""
        s = point - k * d
        growth = s / (k + 1) * sp.hyper([k + 1], [k + 2], b * s) if is_integrated else sp.exp(b * s)
        return CancellingSum((-a * s) ** k / sp.factorial(k) * growth, (k, 0, sp.floor(point / d)))

    if equation.is_scale:
        return scaled(u) / c
    if equation.level is None:
        return None
    size, span = equation.regions[0].penalty, d - equation.level
    if sign(span) <= 0:
        return ZERO
    if equation.level == 0 and largest_root(equation) == 0:
        return size * (1 - (1 - a * d) * scaled(u))
    forced = scaled(u, is_integrated=True) - scaled(u - span, is_integrated=True)
    return start_value(equation) * scaled(u) - size * a * forced


class CancellingSum(sp.Sum):
    """A finite `Sum` that `sympy.N` evaluates in balls. Its term must vanish where the upper limit
    steps up, but for the first."""

    _evalf_parts = Quadrature._evalf_parts

    def _eval_evalf(self, bits: int) -> None:
        return None


evalf_table[CancellingSum] = CancellingSum._evalf_parts


@compile_node.register(CancellingSum)
def _cancelling_sum(expr: CancellingSum, compiler: Compiler) -> BallFunction:
    index, lower, upper = expr.limits[0]
    term, last = compiler(expr.function), compiler(upper)

    def evaluate(values: Any) -> Any:
        top = last(values)
        if not top.real.rad() < 1:
            return unknown()
        if top.real > _MOST_TERMS:
            raise PrecisionError(
                f"a sum has more than {_MOST_TERMS} terms; call the formula itself"
            )
        count = int(top.real.upper().floor().unique_fmpz()) + 1
        return sum(
            (term({**values, index: 0 * top.mid() + k}) for k in range(lower, count)), 0 * top
        )

    return evaluate
