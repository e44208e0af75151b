"""What defines the optimum and the ruin probability, with no derivative of μ/σ² and no solver."""

from __future__ import annotations

from functools import partial

import sympy as sp
from flint import acb

from lundberg.derivations.checks.comparison import DIGITS, as_number
from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.verdict import Verdict, Witness
from lundberg.derivations.models.portfolio.limits import P
from lundberg.derivations.models.portfolio.optimum import Diffusion
from lundberg.derivations.symbols import p, u
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, ball_function, enclose, precision
from lundberg.symbolic.numbers.branches import branch_at, inside, value_at
from lundberg.symbolic.numbers.decide import compare, is_zero, sign
from lundberg.symbolic.numbers.exact import without_floats

_BITS = 1024
_OFFSETS = [sp.Rational(k, 7) * sp.Integer(10) ** j for j in range(-6, 7) for k in range(8, 70, 5)]


def _moments(model: Diffusion, near: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """μ and σ² in P, on the piece that holds the premium `near`."""
    n, alpha = (branch_at(f, {P: near}) for f in (model.market._size, model.market._rate))
    gain = P * n - model.liability_rate - n * alpha * model.claim_mean
    return gain, n * alpha * model.claim_second_moment


def _ratio(model: Diffusion, premium: sp.Expr, side: int = 0) -> sp.Expr:
    """μ/σ², or its limit by SymPy where it has no value."""
    near = premium
    if side or premium == sp.oo:
        near = next(inside(a, b) for a, b, *_ in model.pieces if (a if side > 0 else b) == premium)
    drift, variance = _moments(model, near)
    if variance == 0:
        return -sp.oo
    value = sp.nan if premium == sp.oo else (drift / variance).xreplace({P: premium})
    if not value.has(sp.nan, sp.zoo):
        return value
    value = sp.limit(drift / variance, P, premium)
    if value.has(sp.nan, sp.zoo, sp.Limit, sp.AccumBounds):
        raise PrecisionError(f"SymPy finds no limit of μ/σ² at {premium}")
    return value


def _enclosed_ratio(model: Diffusion, premium: sp.Expr) -> Ball:
    drift, variance = _moments(model, premium)
    if variance == 0:
        return acb("-inf")
    return ball_function(drift / variance)({P: enclose(premium)})


def _beats(model: Diffusion, candidate: sp.Expr, rivals: list[sp.Expr]) -> Verdict:
    """No rival has a higher μ/σ². A witness holds the candidate's value and the rival's."""
    rivals = [a for a in rivals if compare(a, model.min_premium) >= 0]
    exact = _ratio(model, candidate)
    with precision(_BITS):
        own = acb(float(exact)) if exact in (sp.oo, -sp.oo) else enclose(exact)
        for rival in rivals:
            other = _enclosed_ratio(model, rival)
            if other.real > own.real:
                numbers = map(as_number, (own, other, own - other))
                return Verdict("refuted", witness=Witness({p: sp.N(rival, DIGITS + 4)}, *numbers))
    return Verdict("confirmed", digits=DIGITS, points=len(rivals))


def optimum(model: Diffusion, candidate: sp.Expr) -> dict[str, Equalities]:
    """Its neighbours at a relative distance of 10⁻³⁰ are no better, nor is a grid of premiums."""
    premium, low = without_floats(candidate), model.min_premium
    if compare(premium, low) < 0:
        return {"boundary": lambda: [Equality({}, premium, low)]}
    grid = [*(low + offset for offset in _OFFSETS), *(a for a, *_ in model.pieces if a != 0)]
    relations: dict[str, Equalities] = {}
    if premium != sp.oo:
        gap = (premium if premium != 0 else 1) / sp.Integer(10) ** DIGITS
        relations["local maximum"] = partial(_beats, model, premium, [premium - gap, premium + gap])
    return relations | {"global maximum": partial(_beats, model, premium, grid)}


def exponent(model: Diffusion, premium: sp.Expr, side: int = 0) -> sp.Expr:
    """2μ/σ² cut off at 0, at the premium or on one `side` of a jump there."""
    ratio = _ratio(model, premium, side)
    return 2 * ratio if sign(ratio) > 0 else sp.S.Zero


def ruin(rate: sp.Expr, candidate: sp.Expr) -> dict[str, Equalities]:
    """σ²ψ″/2 + μψ′ = 0 with ψ(0) = 1 and ψ(∞) = 0, for `rate` = 2μ/σ²."""
    start = Equality({u: 0}, value_at(candidate, {u: sp.S.Zero}), sp.S.One)
    if rate == sp.oo or is_zero(rate):
        level = sp.Integer(rate != sp.oo)
        points = [sp.Rational(k, 7) for k in (1, 10, 1000)]
        found = [Equality({u: a}, value_at(candidate, {u: a}), level) for a in points]
        return {"equation": lambda: found, "boundary conditions": lambda: [start]}

    def equation() -> list[Equality]:
        points = [sp.Rational(f"{k / float(rate):.3g}") for k in (0.3, 1.7, 9)]
        slopes = [(a, branch_at(candidate, {u: a}).diff(u)) for a in points]
        return [
            Equality({u: a}, f.diff(u).xreplace({u: a}), -rate * f.xreplace({u: a}))
            for a, f in slopes
        ]

    def ends() -> list[Equality]:
        """With the equation, ψ(∞) = ψ(0) + ψ′(0)/rate."""
        slope = branch_at(candidate, {u: sp.S.Zero}).diff(u).xreplace({u: sp.S.Zero})
        return [start, Equality({u: sp.oo}, -slope, rate * start.left)]

    return {"equation": equation, "boundary conditions": ends}
