"""The derivation of a portfolio's formulas, from its market to its ruin probability.

The market defines n(p) and α(p), and these define μ, σ² and ρ = μ/σ². The best premium maximises ρ,
and ψ(u) = e^(−2ρu). `optimum.py` finds the values. The checks at the end of this file know only the
definitions as the steps show them: they use no derivative of ρ, and take limits by SymPy.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import mpmath
import sympy as sp
from flint import acb

from lundberg.derivations.checks.comparison import DIGITS, as_number
from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.derivations.checks.verdict import Verdict, Witness
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.formula.step_checks import Check, Definitions, Working, worked_solution
from lundberg.derivations.models.portfolio.curves import curve_solution, number_solution
from lundberg.derivations.models.portfolio.limits import P
from lundberg.derivations.models.portfolio.markets import RATE, SIZE
from lundberg.derivations.models.portfolio.optimum import Diffusion, Peak
from lundberg.derivations.models.portfolio.populations import Population
from lundberg.derivations.parameters import symbols_in, with_values
from lundberg.derivations.quantities.base import PSI
from lundberg.derivations.symbols import p, u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.symbolic.errors import NoSolutionError, PrecisionError, brief
from lundberg.symbolic.numbers.balls import ball_function, enclose, precision
from lundberg.symbolic.numbers.branches import Point, branch_at, inside, smooth_parts, substituted
from lundberg.symbolic.numbers.decide import ascending, compare

DRIFT, VARIANCE, RATIO = sp.Function("mu"), sp.Function("sigma^2"), sp.Function("rho")
BEST, EXPONENT = sp.Symbol("p^*"), sp.Symbol("R")

_MEANING = r"p_c \text{ is a premium at which } (\mu/\sigma^2)' \text{ falls through } 0"
_LEGEND = {"amplitudes": _MEANING + ":", "parametric": _MEANING}.copy
_INFINITE = (sp.oo, -sp.oo)
# The optimum is compared with the premiums this far above the least one, at this precision.
_OFFSETS = [sp.Rational(k, 7) * sp.Integer(10) ** j for j in range(-6, 7) for k in range(8, 70, 5)]
_BITS = 1024


def _closed_form(model: Diffusion, name: sp.Expr) -> sp.Expr:
    n, alpha = model.market._size, model.market._rate
    forms = {SIZE: n, RATE: alpha, DRIFT: model.drift(n, alpha), VARIANCE: model.variance(n, alpha)}
    return forms[name.func].xreplace({P: p})


def _setting(model: Diffusion, last: sp.Expr | None = None) -> Working:
    """The definitions of the curves, as far as the one named `last`."""
    n, alpha, work = SIZE(p), RATE(p), Working(points=partial(_premiums, model, sp.S.Zero, sp.oo))
    maximise = "The larger this ratio is, the less likely is ruin."
    for reason, name, meaning in (
        *model.market._definitions(),
        ("Premiums, less mean claims and liabilities.", DRIFT(p), model.drift(n, alpha, p)),
        ("The variance of the claims.", VARIANCE(p), model.variance(n, alpha)),
        (maximise, RATIO(p), DRIFT(p) / VARIANCE(p)),
    ):
        work.define(reason, name, meaning)
        if name == last:
            break
        if meaning.has(sp.Integral):
            work.claim("Carry out the integral.", name, _closed_form(model, name))
    return work


def curve(name: sp.Expr, model: Diffusion) -> Solution:
    """n(p), α(p), μ(p) or σ²(p)."""
    expr = _closed_form(model, name)

    def working() -> Working:
        work = _setting(model, name)
        meaning = work.known.meanings[name]
        reason = "Carry out the integral." if meaning.has(sp.Integral) else "Put in n and α."
        reason = work.steps.pop().reason if meaning == expr else reason
        return _from_the_market(model, work, reason, name, expr, work.known.holds)

    return curve_solution(expr, working, partial(model.market._scales, model.claim_mean))


def _from_the_market(
    model: Diffusion, work: Working, reason: str, left: sp.Expr, value: sp.Expr, check: Check
) -> Working:
    name = "quadrature" if isinstance(model.market, Population) else "demand"
    return work.conclude(reason, left, value, {name: check}, work.steps[:])


def _maximised(model: Diffusion, best: Peak) -> Working:
    """From the market to the best premium."""
    work = _setting(model)
    curves = work.known
    if best.piece is not None:
        low, high, n, alpha = best.piece
        reason = f"Differentiate{' on the stretch of the maximum' * (len(model.pieces) > 1)}."
        slope = model.slope(n, alpha).xreplace({P: p})
        check = replace(curves, points=partial(_premiums, model, low, high)).holds
        work.claim(reason, RATIO(p).diff(p), slope, check)
        if best.is_stationary:
            work.let(BEST, best.premium)
            work.claim("It vanishes at the maximum.", sp.Subs(RATIO(p).diff(p), p, BEST), 0)
    for peak in model.peaks if len(model.peaks) > 1 else ():
        height = _at(RATIO, peak.premium, peak.side)
        work.claim("A local maximum.", height, peak.ratio, _has_value(curves))
    beats = partial(_beats_rivals, curves, model.min_premium, best.side)
    relations = {
        "local maximum": curves.with_numbers(partial(beats, True)),
        "global maximum": curves.with_numbers(partial(beats, False)),
    }
    return work.conclude(_why_best(model, best), BEST, best.premium, relations)


def _why_best(model: Diffusion, best: Peak) -> str:
    if best.is_stationary:
        how = "by Lambert's W" if best.premium.has(sp.LambertW) else "for p"
        reason = f"The maximum is inside: ρ' falls through 0 there. Solve ρ' = 0 {how}."
    elif best.premium == model.min_premium:
        reason = "The maximum is on the boundary: ρ does not rise from min_premium."
    elif best.premium != sp.oo:
        reason = "The maximum is where the curves change branch: ρ is no higher on either side."
    elif best.ratio == sp.oo:
        return "The supremum is at ∞: ρ rises without bound."
    else:
        reason = "The supremum is at ∞: ρ' stays positive in the end."
    if len(model.peaks) > 1:
        return f"{reason} It is the highest of the local maxima, so it is global."
    return f"{reason} The signs of ρ' leave no other local maximum, so it is global."


def _at(function: sp.FunctionClass, premium: sp.Expr, side: int = 0) -> sp.Expr:
    """The value of a curve, or its limit at ∞ or from one `side` of a jump."""
    if side or premium == sp.oo:
        return sp.Limit(function(p), p, premium, "+" if side > 0 else "-")
    return function(premium)


def _attained_optimum(model: Diffusion) -> Peak:
    best = model.best
    if best is None or not model.is_positive(best.ratio):
        hint = "; other values of the symbols may differ, so give them with subs()"
        raise NoSolutionError(
            f"no premium from {model.min_premium} up has a positive drift with liability_rate = "
            f"{brief(model.liability_rate)}, so ruin is certain at each"
            + hint
            * bool(symbols_in(*vars(model).values()))
        )
    if best.side:
        raise NoSolutionError(
            f"the ruin probability falls towards its infimum as the premium nears "
            f"{brief(best.premium)}, but the market jumps there, so no premium attains it"
        )
    return best


def optimal_premium(model: Diffusion) -> Solution:
    best = _attained_optimum(model)
    return number_solution(best.premium, partial(_maximised, model, best), meanings=_LEGEND)


def optimal_size(model: Diffusion) -> Solution:
    best = _attained_optimum(model)

    def working() -> Working:
        work = _maximised(model, best)
        check = _has_value(work.known)
        return _from_the_market(model, work, "Put it into n.", SIZE(BEST), best.size, check)

    return number_solution(best.size, working, meanings=_LEGEND)


def _exponent(model: Diffusion, premium: sp.Expr | None) -> sp.Expr:
    """2μ/σ², of either sign, at the premium; for None, at the best one."""
    if premium is not None:
        return 2 * model.ratio_at(premium)
    return -sp.oo if model.best is None else 2 * model.best.ratio


def _to_the_exponent(model: Diffusion, premium: sp.Expr | None, name: sp.Symbol) -> Working:
    reason = "Put in the premium."
    if premium is None and (best := model.best) is not None:
        work = _maximised(model, best)
        ratio = _at(RATIO, best.premium if best.side or best.premium == sp.oo else BEST, best.side)
        if best.is_stationary:
            reason += " Where ρ' = 0, μ/σ² is also the ratio of their derivatives."
    else:
        work, ratio = _setting(model), _at(RATIO, model.min_premium if premium is None else premium)
        reason = reason if premium is not None else "No allowed premium finds a customer."
    work.state("Define R.", name, 2 * ratio)
    relations = {"equation": _has_value(work.known, 2 * ratio)}
    return work.conclude(reason, name, _exponent(model, premium), relations)


def adjustment_coefficient(model: Diffusion, premium: sp.Expr | None) -> Solution:
    if not model.is_positive((rate := _exponent(model, premium)) / 2):
        raise NoSolutionError("the drift is not positive, so there is no adjustment coefficient")
    working = partial(_to_the_exponent, model, premium, EXPONENT)
    return number_solution(rate, working, meanings=_LEGEND)


def ruin_for_any_drift(model: Diffusion, premium: sp.Expr | None) -> sp.Expr:
    """ψ for either sign of the drift and of u, so that one sweep serves them all."""
    if (rate := _exponent(model, premium)).is_infinite:
        return sp.Piecewise((1, u <= 0), (int(rate < 0), True))
    return sp.Piecewise((1, sp.Or(u <= 0, rate <= 0)), (sp.exp(-rate * u), True))


def ruin_probability(model: Diffusion, premium: sp.Expr | None) -> Solution:
    rate = _exponent(model, premium)
    rate = rate if model.is_positive(rate / 2) else sp.S.Zero
    length = sp.S.One if rate in (0, sp.oo) else 1 / rate
    psi = sp.Piecewise((1, u <= 0), (0, True)) if rate == sp.oo else sp.exp(-rate * u)

    def working() -> Working:
        work = _to_the_exponent(model, premium, R := sp.Dummy("R"))
        exponent, slope = work.steps[-1], PSI(u).diff(u)
        if rate == 0:
            reason = "Ruin is certain unless R is positive."
            equation = work.state(reason, slope, -sp.Max(R, 0) * PSI(u))
        else:
            reason = "Integrate σ²ψ″/2 + μψ′ = 0 from u to ∞, where ψ vanishes."
            equation = work.state(reason, PSI(u), -slope / R)
        start = work.state("From 0, ruin is immediate.", PSI(0), 1)
        points = [{u: sp.Rational(k, 7) * length} for k in (2, 12, 60)]
        solves = replace(work.known, points=points).solves
        relations = {"equation": solves(equation), "boundary conditions": solves(start)}
        return work.conclude("Solve.", PSI(u), psi, relations, [exponent])

    def cell(key: tuple[int, ...]) -> Form:
        return ExpressionForm((psi, sp.Integer(rate == 0), sp.S.One)[key[0]], [u])

    poles = () if rate == sp.oo else (-rate,)
    return worked_solution(
        psi,
        working,
        form=lambda: CellForm([[sp.S.Zero]], cell),
        transform=lambda: sp.S.Zero if rate == sp.oo else 1 / (z + rate),
        scales=lambda: Scales((), float(length), float(length), poles=poles),
        meanings=_LEGEND,
    )


def _premiums(model: Diffusion, low: sp.Expr, high: sp.Expr, values: Point) -> list[Point]:
    """Where a curve is tested: on each of its smooth pieces between `low` and `high`."""
    market, mean, low, high = with_values((model.market, model.claim_mean, low, high), values)
    scales = market._scales(mean)
    points = scales.points(None, ascending(a for a in (*scales.breaks, low) if a != 0))
    return [{p: a} for a in points if compare(a, low) > 0 > compare(a, high)]


def _by_sympy(curve: sp.Expr, premium: sp.Expr, side: int) -> sp.Expr:
    """The value of a curve in P, or its limit from one `side`. With no customers ρ is −∞."""
    near = premium
    if side or premium == sp.oo:
        parts = smooth_parts(curve, P)
        near = next(inside(a, b) for a, b, _ in parts if compare(b, premium) >= max(side, 0))
    branch = branch_at(curve, {P: near})
    value = sp.nan if premium == sp.oo else substituted(branch, {P: premium})
    if branch.has(sp.zoo) or (value.has(sp.zoo) and not side):
        return -sp.oo
    if value.has(sp.nan, sp.zoo):
        value = sp.limit(branch, P, premium, "-" if side < 0 else "+")
    if value.has(sp.nan, sp.zoo, sp.Limit, sp.AccumBounds):
        raise PrecisionError(f"SymPy finds no limit of {brief(branch)} at {premium}")
    return value


def _has_value(known: Definitions, meaning: sp.Expr | None = None) -> Check:
    """The check of a step whose left side is, or has the `meaning` of, a multiple of what `_at`
    gives. Its value may be infinite."""
    return known.with_numbers(partial(_compare_value, known, meaning))


def _compare_value(
    known: Definitions, meaning: sp.Expr | None, values: Point, equation: sp.Eq
) -> Verdict:
    own, claimed = known.at(values), equation.rhs
    factor, call = substituted(meaning or equation.lhs, own.values).as_coeff_Mul()
    premium, side = call.args[0], 0
    if isinstance(call, sp.Limit):
        call, premium, side = call.args[0], call.args[2], 1 if str(call.args[3]) == "+" else -1
    actual = factor * _by_sympy(own.value(call.func(P), {}), premium, side)
    if claimed not in _INFINITE and actual not in _INFINITE:
        return check_equalities([Equality({}, claimed, actual)])
    if claimed == actual:
        return Verdict("confirmed", reason=f"as both sides are {actual}", error="proved")
    first, second = mpmath.mpf(float(claimed)), mpmath.mpf(float(actual))
    return Verdict("refuted", witness=Witness({}, first, second, first - second), error="proved")


def _beats_rivals(
    known: Definitions, low: sp.Expr, side: int, is_local: bool, values: Point, equation: sp.Eq
) -> Verdict:
    """ρ is no higher at the neighbours of the claimed premium, a relative 10⁻³⁰ away, or else at
    the breaks and on a wide grid. A witness holds ρ at that premium and at the rival."""
    ratio, premium = known.at(values).value(RATIO(P), {}), equation.rhs
    if compare(premium, low := substituted(low, values)) < 0:
        return check_equalities([Equality({}, premium, low)])
    if not is_local:
        rivals = [*(low + a for a in _OFFSETS), *(a for a, *_ in smooth_parts(ratio, P)[1:])]
    elif premium == sp.oo:
        rivals = [low + 10**k for k in (10, 20, DIGITS)]
    else:
        gap = (premium if premium != 0 else 1) / sp.Integer(10) ** DIGITS
        rivals = [premium - gap, premium + gap]
    rivals = [rival for rival in rivals if compare(rival, low) >= 0]
    exact, compiled = _by_sympy(ratio, premium, side), cache(ball_function)
    with precision(_BITS):
        own = acb(float(exact)) if exact in _INFINITE else enclose(exact)
        for rival in rivals:
            if (branch := branch_at(ratio, {P: rival})).has(sp.zoo):
                continue
            if (other := compiled(branch)({P: enclose(rival)})).real > own.real:
                numbers = map(as_number, (own, other, own - other))
                return Verdict(
                    "refuted",
                    witness=Witness({p: sp.N(rival, DIGITS + 4)}, *numbers),
                    error="estimated",
                )
    return Verdict("confirmed", digits=DIGITS, points=len(rivals), error="estimated")
