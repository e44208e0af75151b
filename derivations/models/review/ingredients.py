"""The ingredients of the review model as formulas: g₊, g₋, ρ, Φ, c̄, R and h₂."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import spread_over
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution, scales_of
from lundberg.derivations.models.premium_states import unit
from lundberg.derivations.models.review import narration
from lundberg.derivations.models.review.chain import Chain
from lundberg.derivations.models.review.defining import ZERO, gain_parts, increment_equalities
from lundberg.derivations.models.review.first_drop import visits
from lundberg.derivations.models.review.period import Period
from lundberg.derivations.models.review.problem import Problem
from lundberg.derivations.symbols import x, y, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, piecewise_form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import imaginary_sign
from lundberg.symbolic.numbers.branches import indicator, value_at
from lundberg.symbolic.numbers.decide import by_value
from lundberg.symbolic.numbers.tidy import real_and_imaginary

RHO, PHI, LATER_DROP = sp.Symbol("rho"), sp.Symbol("Phi"), sp.Function("h_2")


def solve_density(period: Period, state: int, is_gain: bool) -> Solution:
    """g₊ or g₋."""
    notation, poly = Notation(), period.gain if is_gain else period.loss
    function = PiecewiseExpPoly.whole(poly)
    expr = cache(lambda: notation.expr(poly, x))

    def defining(g: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        sides = (g, None) if is_gain else (None, g)
        return {"increments": lambda: increment_equalities(period, [0.1, 0.4, 0.7], *sides)}

    def steps() -> list[Step]:
        expr()  # the closed form names its constants first
        result = narration.density_steps(period, state, notation)[not is_gain]
        return [*narration.phase_steps(period, notation), result]

    return Solution(
        expr=expr,
        form=lambda: piecewise_form(function, ExpressionForm(ZERO)),
        steps=steps,
        defining=defining,
        transform=lambda: (
            notation.transform(poly, z) if is_gain else period.loss_transform(notation)
        ),
        scales=lambda: replace(scales_of(function, period.claims.mean), poles=list(poly.terms)),
        meanings=lambda: narration.PERIOD_MEANINGS,
    )


def solve_phase_constant(period: Period, term: int, is_rho: bool) -> Solution:
    """ρ, the positive root of κ, or Φ = 1/κ′(ρ)."""
    notation, phase = Notation(), period.phases[term]
    rho, rate, c = notation.rate(phase.rho), period.arrival_rate, period.premium_rate
    value = rho if is_rho else notation.real(phase.phi, "Phi")

    def moment(root: sp.Expr, power: int) -> sp.Expr:
        density = notation.expr(period.claims._density, x)
        return Quadrature(x**power * sp.exp(-root * x) * density, (x, 0, sp.oo))

    def defining(r: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        if not is_rho:
            return {"equation": lambda: [Equality({}, r, 1 / (c - rate * moment(rho, 1)))]}
        force = rate + phase.equation.discount
        return {
            "equation": lambda: [Equality({}, c * r + rate * moment(r, 0), force)],
            "positive": lambda: [Equality({}, indicator(r > 0), sp.S.One)],
        }

    def steps() -> list[Step]:
        found = [
            step(
                "A review at the rate α acts as a further discount.",
                sp.Function("kappa")(z),
                phase.equation.kappa,
            ),
            step("κ is convex and negative at 0, so it has one positive root.", RHO, rho),
        ]
        return found if is_rho else [*found, step("Take the residue of 1/κ there.", PHI, value)]

    return Solution(
        expr=lambda: value,
        form=lambda: ExpressionForm(value),
        steps=steps,
        defining=defining,
        meanings=lambda: narration.PERIOD_MEANINGS,
    )


def solve_mean_premium(chain: Chain) -> Solution:
    """c̄, for an undiscounted chain."""
    stationary, periods = chain.stationary, chain.periods

    def by_quadrature() -> sp.Expr:
        """The chain is reversible; the chance of a rise is taken from g₋, not as a complement."""
        weight, total, premium = sp.S.One, ZERO, ZERO
        for period, following in zip(periods, (*periods[1:], None), strict=True):
            total += weight * period.review_time.mean
            premium += weight * period.review_time.mean * period.premium_rate
            if following is not None:
                rise = Notation().expr(period.loss, x) + gain_parts(period, x)[1]
                fall = gain_parts(following, x)[0]
                weight *= Quadrature(rise, (x, 0, sp.oo)) / Quadrature(fall, (x, 0, sp.oo))
        return premium / total

    def steps() -> list[Step]:
        general = narration.stationary_steps(stationary, bool(periods[0].threshold))
        return [*general, step("Put in the numbers.", narration.MEAN_PREMIUM, stationary.mean_rate)]

    return Solution(
        expr=lambda: stationary.mean_rate,
        form=lambda: ExpressionForm(stationary.premium),
        steps=steps,
        defining=lambda c, fixed: {
            "increments": lambda: (e for p in periods for e in increment_equalities(p, [0.3])),
            "balance": lambda: [Equality({}, c, by_quadrature())],
        },
        meanings=lambda: {"amplitudes": r"q \text{ is the chance that the premium falls:}"},
    )


def solve_adjustment(chain: Chain) -> Solution:
    """R > 0 at which the matrix A(−R) has the largest eigenvalue 1."""
    notation, equation = Notation(), chain.equation
    left = [root for root in equation.resolvent.roots if root not in equation.ahead]
    slowest = max(left, key=lambda root: by_value(real_and_imaginary(root)[0]))
    if imaginary_sign(slowest):
        raise NoSolutionError("the slowest root of det(I − A(z)) is not real")
    value = -notation.rate(slowest)

    def defining(r: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        A = sp.zeros(chain.size)
        for i, period in enumerate(chain.periods):
            good, poor = (part * sp.exp(-r * x) for part in gain_parts(period, x))
            bad = poor + Notation().expr(period.loss, x) * sp.exp(r * x)
            A[i, chain.down(i)] += Quadrature(good, (x, 0, sp.oo))
            A[i, chain.up(i)] += Quadrature(bad, (x, 0, sp.oo))
        # The weight of all returns to each rate from below; 1 at the top is det(I − A) = 0.
        returns = [A[0, 0]]
        for i in range(1, chain.size):
            returns.append(A[i, i] + A[i, i - 1] * A[i - 1, i] / (1 - returns[-1]))
        lower = (sp.StrictLessThan(weight, 1, evaluate=False) for weight in returns[:-1])
        return {
            "equation": lambda: [Equality({}, returns[-1], sp.S.One)],
            "positive": lambda: [
                Equality({}, cases([(sp.S.One, condition), (ZERO, sp.true)]), sp.S.One)
                for condition in (r > 0, *lower)
            ],
        }

    R = sp.Symbol("R")
    return Solution(
        expr=lambda: value,
        form=lambda: ExpressionForm(value),
        steps=lambda: [
            step("The exponents of ψ are the roots on the left of", narration.DETERMINANT, 0),
            step("Take the one nearest to 0.", R, value),
        ],
        defining=defining,
        meanings=lambda: narration.MEANINGS,
    )


class LaterDrop:
    """h₂(x, y) = r(x)·g₋(x + y), from the rate `start`, for a drop at the rate `end`."""

    def __init__(self, chain: Chain, start: int, end: int) -> None:
        self._chain, self._start, self._end, self._notation = chain, start, end, Notation()
        self._visits = visits(chain, start)
        self._r = cache(lambda j: self._notation.expr(self._visits[j], x))

    def _loss(self, state: int, size: sp.Expr) -> sp.Expr:
        return self._notation.expr(self._chain.losses[state], size)

    def _expr(self) -> sp.Expr:
        return self._r(self._end) * self._loss(self._end, x + y)

    def _transform(self) -> sp.Expr:
        r, write = self._visits[self._end], self._notation
        pairs = self._chain.losses[self._end].separated()
        return sp.Add(*(write.transform(r * g, z) * write.expr(h, y) for g, h in pairs))

    def _scales(self) -> Scales:
        loss = PiecewiseExpPoly.whole(self._chain.losses[self._end])
        return scales_of(loss, self._chain.claims.mean)

    def _last_step(self, r: sp.Expr) -> Iterator[Equality]:
        """A visit to x follows the start, or a visit to s, by one increment."""
        chain, end, scales = self._chain, self._end, self._scales()

        def gain(state: int, size: sp.Expr) -> sp.Expr:
            good, poor = gain_parts(chain.periods[state], size)
            return good * int(chain.down(state) == end) + poor * int(chain.up(state) == end)

        for a in spread_over((), scales.short, scales.long, 2):
            total = gain(self._start, a)
            for j in range(chain.size):
                before = r if j == end else self._r(j)
                if gain(j, a) != 0:
                    total += integral_by_branch(before, gain(j, a - x), x, ZERO, a)
                if chain.up(j) == end:
                    total += integral_by_branch(before, self._loss(j, x - a), x, a, sp.oo)
            yield Equality({x: a}, value_at(r, {x: a}), total)

    def _mass(self, r: sp.Expr) -> Iterator[Equality]:
        """(4.18) with the penalty 1: from 0, the first drop is ruin."""
        chain, start, end = self._chain, self._start, self._end
        tail = self._notation.expr(chain.losses[end].antiderivative().scaled(-1), x)
        total = integral_by_branch(r, tail, x, ZERO, sp.oo) + int(start == end) * tail.subs(x, 0)
        ruin = Problem(chain, sp.S.One, end).function(unit(start, chain.size))
        yield Equality({}, total, ruin.at(ZERO))

    def _defining(self, candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        r = candidate / self._loss(self._end, x + fixed[y])
        return {"equation": lambda: self._last_step(r), "total mass": lambda: self._mass(r)}

    def _steps(self) -> list[Step]:
        chain, end, result = self._chain, self._end, self._expr()
        r = sp.Function("r")
        return [
            *narration.density_steps(chain.periods[end], end, self._notation),
            *narration.root_steps(chain, self._notation),
            step(
                "By the initial value theorem m(0) is b(0) plus a sum of the constants C, which "
                "are linear in the transform of b at the roots γ. So m(0) − b(0) is ∫ r·b, with",
                r(x),
                self._r(end),
            ),
            step("The drop is a loss of x + y from there.", LATER_DROP(x, y), result),
        ]

    def solution(self) -> Solution:
        inside = ExpressionForm(self._expr(), (x, y))
        return Solution(
            expr=self._expr,
            form=lambda: CellForm(
                [[ZERO], [ZERO]], lambda key: inside if key == (0, 0) else ExpressionForm(ZERO)
            ),
            steps=self._steps,
            defining=self._defining,
            transform=self._transform,
            scales=self._scales,
            meanings=lambda: narration.MEANINGS,
        )
