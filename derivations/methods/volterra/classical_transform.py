"""A constant premium rate c, in the transform domain. The surplus equation becomes

    κ(z)·m̂(z) = c·m(0) − λ·ω̂(z),  κ(z) = c·z − δ − λ·(1 − f̂(z)).

κ is convex, so it has one largest root ρ ≥ 0, and under a light tail one negative root −R. m̂ has no
pole at ρ, which gives c·m(0) = λ·ω̂(ρ). The scale function has the transform 1/κ.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import Any

import sympy as sp
from sympy.core.evalf import evalf_table
from sympy.core.symbol import Str

from lundberg.derivations.laws.atomic import AtomicLaw, Deterministic
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.parts import greater
from lundberg.derivations.laws.sample_functions import SAMPLE_LEGEND, SampleTransform
from lundberg.derivations.laws.tilting import excess_moment
from lundberg.derivations.methods.surplus_equation import ZERO, SurplusEquation
from lundberg.derivations.methods.volterra.forcing import INFINITE
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.numeric.root_finding import exact_root
from lundberg.symbolic.errors import NoSolutionError, PrecisionError, brief
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    compile_node,
    enclose,
    unknown,
)
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.unevaluated import Abbreviation, Unevaluated, implicit_slope

_R, _DEPTH, _TIME = map(sp.Dummy, ("r", "depth", "time"))
_MOST_TERMS = 20_000


class RootOfKappa(Unevaluated):
    """`RootOfKappa(Lambda(r, excess), guess, limit, side)` is the r in (0, limit) where the falling
    `excess` is 0. It prints as the root ±r of κ."""

    is_real = True
    needs_legend = True  # its own LaTeX does not say what κ is

    def ball(self) -> Ball:
        return enclose(_isolated(*self.args[:3]))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return implicit_slope(self, self.args[0], symbol)

    def _sympystr(self, printer: Any) -> str:
        return "positive_root(kappa(-r))" if self.args[3] < 0 else "positive_root(kappa(r))"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\max\{{r : \kappa({'-' if self.args[3] < 0 else ''}r) = 0\}}"


@lru_cache(maxsize=32)
def _isolated(excess: sp.Lambda, guess: sp.Expr, limit: sp.Expr) -> sp.Expr:
    return exact_root(
        excess.expr, _R, ZERO, limit, guess=exact(float(sp.Min(guess, limit / 2)), "a root")
    )


def _excess(equation: SurplusEquation, side: int) -> sp.Lambda:
    return sp.Lambda(_R, -substituted(equation.kappa, {z: side * _R}) / _R)


def _named(name: str, root: sp.Expr) -> sp.Expr:
    return Abbreviation(Str(name), root) if root.free_symbols else Constant(name, root)


def _by_lambert(equation: SurplusEquation, branch: int) -> sp.Expr:
    """For claims of the size d, (z − b)·d·e^((z − b)·d) = −a·d·e^(−b·d)."""
    d, c = equation.claims.mean, equation.last_rate
    a, b = equation.arrival_rate / c, (equation.arrival_rate + equation.discount) / c
    return b + sp.LambertW(-a * d * sp.exp(-b * d), branch, evaluate=False) / d


@lru_cache(maxsize=32)
def _positive_root(equation: SurplusEquation) -> sp.Expr:
    if isinstance(equation.claims, Deterministic) and equation.variance == 0:
        return _named("rho", _by_lambert(equation, 0))
    guess = (equation.arrival_rate + equation.discount) / equation.last_rate
    return _named("rho", RootOfKappa(_excess(equation, 1), guess, sp.oo, 1))


def largest_root(equation: SurplusEquation) -> sp.Expr:
    """ρ ≥ 0, for the last rate."""
    if equation.discount == 0 and equation.drift != -sp.oo and sign(equation.drift) >= 0:
        return sp.S.Zero
    return _positive_root(equation)


def decay_rate(equation: SurplusEquation) -> sp.Expr:
    """R > 0 with κ(−R) = 0. It needs a light tail, and a discount or a positive loading."""
    if isinstance(equation.claims, Deterministic) and equation.variance == 0:
        return -_by_lambert(equation, -1)
    if not _falls_back_to_zero(equation):
        raise NoSolutionError(
            f"there is no adjustment coefficient: for {brief(equation.claims)}, E[e^(rX)] ends at "
            f"r = {float(equation.claims._exponential_bound):.6g} before Lundberg's equation is met"
        )
    excess, guess = _excess(equation, -1), 1 / (8 * equation.claims.mean)
    return _named("R", RootOfKappa(excess, guess, equation.claims._exponential_bound, -1))


def _falls_back_to_zero(equation: SurplusEquation) -> bool:
    """Whether κ has a negative root. A light tail such as the inverse Gaussian's has a transform
    that is finite where it ends, and then a large loading leaves none."""
    claims, bound = equation.claims, equation.claims._exponential_bound
    if equation.symbols or not isinstance(claims, ComposedLaw) or bound == sp.oo:
        return True
    r = float(bound) * (1 - 1e-6)
    income = float(equation.last_rate) * r + float(equation.discount)
    return float(equation.arrival_rate) * excess_moment(claims)(r) > income


def roots_legend(equation: SurplusEquation) -> dict[str, str]:
    kappa = "\n\\qquad ".join(equation_lines(r"\kappa(z)", equation.kappa))
    root = rf"\rho \text{{ or }} {{-R}} \text{{ stands for a real root of}}{chr(10)}\qquad {kappa}"
    has_sample = equation.kappa.has(SampleTransform)
    return {"amplitudes": root, "parametric": root} | (
        {"special": SAMPLE_LEGEND} if has_sample else {}
    )


def omega_transform(equation: SurplusEquation, at: sp.Expr) -> sp.Expr:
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
    # A wave in the deficit is averaged out, but one in the surplus would put a wave into m.
    rates = [r for _, _, a, _, b in terms for r in (a, sp.re(b) if b.is_number else b)]
    decays = all(r.is_nonnegative and not r.has(X) for r in rates)
    return terms if decays else None


def damped_moment(claims: Law, order: int, rate: sp.Expr) -> sp.Expr:
    """E[Xⁿ·e^(−rate·X)], which is a derivative of the transform."""
    if rate != 0:
        return (-1) ** order * substituted(claims.transform.diff(z, order), {z: rate})
    if (value := claims.moment(order)) == sp.oo:
        raise NoSolutionError(INFINITE)
    return value


def _monomial(equation: SurplusEquation, j: int, k: int, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """∫∫ xʲ·e^(−ax)·yᵏ·e^(−by)·f(x + y): derivatives of (f̂(b) − f̂(a))/(a − b)."""
    moment = partial(damped_moment, equation.claims)

    def weight(order: int, rest: int) -> sp.Expr:
        return math.factorial(order + rest) / (a - b) ** (order + rest + 1)

    if a == b:
        return moment(j + k + 1, b) / ((j + k + 1) * math.comb(j + k, j))
    at_b = ((-1) ** n * math.comb(k, n) * moment(k - n, b) * weight(j, n) for n in range(k + 1))
    at_a = ((-1) ** k * math.comb(j, n) * moment(j - n, a) * weight(k, n) for n in range(j + 1))
    return sp.Add(*at_b) - sp.Add(*at_a)


def transform_of(equation: SurplusEquation) -> sp.Expr:
    """m̂(z)."""
    if equation.is_scale:
        return 1 / equation.kappa
    rho = largest_root(equation)
    if equation.level == 0 and rho == 0:
        return equation.regions[0].penalty * (1 / z - equation.drift / equation.kappa)
    gap = omega_transform(equation, rho) - omega_transform(equation, z)
    return equation.arrival_rate * gap / equation.kappa


def start_value(equation: SurplusEquation) -> sp.Expr:
    """m(0)."""
    if equation.is_scale:
        return 1 / equation.premium.parts[0][2]
    damped = omega_transform(equation, largest_root(equation))
    return equation.arrival_rate * damped / equation.last_rate


def inverse_of(equation: SurplusEquation) -> Inverted:
    """m as an inverse transform. The lines of the inversion are laid beside the rightmost pole,
    so that a far tail keeps its digits."""
    abscissa = largest_root(equation) if equation.is_scale else ZERO
    claims = equation.claims
    is_bounded = equation.level is not None or isinstance(claims, AtomicLaw)
    has_pole = not (equation.is_scale or equation.symbols) and claims._exponential_bound != 0
    if has_pole and is_bounded and (equation.discount != 0 or equation.escapes):
        abscissa = -decay_rate(equation) if _falls_back_to_zero(equation) else ZERO
    frequency = sp.Lambda((_DEPTH, _TIME), _highest_frequency(equation, _DEPTH - abscissa))
    return Inverted(transform_of(equation), z, u, (abscissa, start_value(equation), frequency))


def _highest_frequency(equation: SurplusEquation, left: sp.Expr) -> sp.Expr:
    """A root of κ with Re z > −left has c·|z| ≤ λ + δ + λ·E[e^(left·X)]. A narrow law's peak also
    fades beyond a few times its inverse width, and a wide law makes no waves."""
    claims, rate = equation.claims, equation.arrival_rate

    def bound(moment: sp.Expr) -> sp.Expr:
        return (rate + equation.discount + rate * moment) / equation.last_rate

    if isinstance(claims, AtomicLaw) or claims._largest != sp.oo:
        return bound(substituted(claims.transform, {z: -left}))
    if isinstance(claims, ComposedLaw):  # each endless piece makes its own waves, and so do ends
        atoms, pieces = claims._parts
        ends = [
            *(a.largest for a in atoms),
            *(p.start if p.high == sp.oo else p.end for p in pieces),
        ]
        own = (_highest_frequency_of(law, left, bound) for law in claims._endless)
        return sp.Add(bound(sp.exp(left * reduce(greater, ends))), *own)
    return _highest_frequency_of(claims, left, bound)


def _highest_frequency_of(claims: Law, left: sp.Expr, bound: Callable[..., sp.Expr]) -> sp.Expr:
    if claims._moment_bound != sp.oo:
        return ZERO
    mean, spread = claims.mean, sp.sqrt(claims.moment(2) - claims.mean**2)
    fading = sp.sqrt(2 * _DEPTH * _TIME) / spread
    narrow = sp.Min(fading, bound(sp.exp(left * (mean + 8 * spread))), evaluate=False)
    return sp.Piecewise((ZERO, 5 * spread > 3 * mean), (narrow, True))


def closed_form(equation: SurplusEquation) -> sp.Expr | None:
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
        count = math.floor(float(top.real.upper())) + 1
        return sum(
            (term({**values, index: 0 * top.mid() + k}) for k in range(lower, count)), 0 * top
        )

    return evaluate
