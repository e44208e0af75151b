"""The classical approximations of ψ: each with its steps, and the relations that define it.

μₖ are the moments of the claims, d = c − λμ₁ is the drift, and R the adjustment coefficient.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.laws.explicit import SIZE
from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
from lundberg.derivations.symbols import u, z
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.special import GammaTail
from lundberg.symbolic.numbers.tidy import tidy

ZERO, ONE = sp.S.Zero, sp.S.One
Relations = dict[str, Callable[[], list[Equality]]]


@dataclass(frozen=True)
class Approximation:
    expr: sp.Expr
    steps: list[Step]
    conclusion: str
    relations: Callable[[sp.Expr], Relations]


class Approximator:
    """For a `CramerLundberg` model with a positive loading."""

    def __init__(self, model: Any, title: str) -> None:
        self._model, self._claims, self._title = model, model.claims, title
        self._rate, self._premium = model.arrival_rate, model.premium_rate
        self._notation, self.meanings = Notation(), dict[str, str]()
        self._drift = self._premium - self._rate * self._moment(1)
        if self._claims.mean == 0 or sign(self._drift) <= 0:
            cause = "all claims are 0" if self._claims.mean == 0 else "ruin is certain"
            raise NoSolutionError(f"the {title} needs claims and a positive loading; here {cause}")

    def _moment(self, order: int) -> sp.Expr:
        if (value := self._claims.moment(order)) == sp.oo:
            raise NoSolutionError(
                f"the {self._title} needs the moment {order} of the claims, which "
                f"{brief(self._claims)} does not have"
            )
        return value

    def _short(self, value: sp.Expr, letter: str) -> sp.Expr:
        value = tidy(value)
        is_long = (
            value.q > 10**6 if value.is_Rational else value.is_number and value.count_ops() > 4
        )
        return (
            self._notation.name(value, letter) if is_long else self._notation.named(value, letter)
        )

    def _points(self) -> list[sp.Expr]:
        return [round_number(k * self._claims._length) for k in (0.4, 3, 11)]

    def _mean_of(self, expr: sp.Expr) -> sp.Expr:
        """Over the claims, by their density or their atoms, and not by their transform."""
        if isinstance(self._claims, AtomicLaw):
            return self._claims._mean_of(expr, SIZE)
        return Quadrature(expr * self._claims._written(Notation(), SIZE), (SIZE, 0, sp.oo))

    def _adjustment(self) -> tuple[sp.Expr, list[Step]]:
        solution = self._model.adjustment_coefficient()._derive()
        self.meanings = dict(solution.meanings())
        return solution.expr(), solution.steps()

    def _exponential_relations(self, f: sp.Expr, start: sp.Expr) -> Relations:
        """f solves the equation of ψ with no barrier at 0, and falls from `start`."""

        def balance(a: sp.Expr) -> Equality:
            after = self._mean_of(substituted(f, {u: a - SIZE}))
            rise = self._premium * value_at(f.diff(u), {u: a})
            return Equality({u: a}, self._rate * after + rise, self._rate * value_at(f, {u: a}))

        return {
            "equation": lambda: [*map(balance, self._points())],
            "boundary conditions": lambda: self._ends(f, start),
        }

    @staticmethod
    def _ends(f: sp.Expr, start: sp.Expr) -> list[Equality]:
        slope = value_at(f.diff(u), {u: ONE})
        return [
            Equality({u: 0}, value_at(f, {u: ZERO}), start),
            Equality({u: 1}, sp.sign(slope), -ONE),
        ]

    def lundberg(self) -> Approximation:
        decay, steps = self._adjustment()
        reason = "Stop the martingale at ruin, where it exceeds 1. So ψ(u) is at most"
        return Approximation(
            sp.exp(-decay * u), steps, reason, lambda f: self._exponential_relations(f, ONE)
        )

    def cramer_lundberg(self) -> Approximation:
        decay, steps = self._adjustment()
        if self._claims.transform.has(sp.Integral):
            growth = self._mean_of(SIZE * sp.exp(decay * SIZE))
        else:
            growth = -substituted(self._claims.transform.diff(z), {z: -decay})
        size = self._drift / (self._rate * growth - self._premium)
        size = (
            self._short(size, "C")
            if size.free_symbols or size.is_Rational
            else self._notation.name(size, "C")
        )

        def relations(f: sp.Expr) -> Relations:
            """The key renewal theorem gives the same constant as a ratio of two means."""
            tilted = sp.exp(decay * SIZE)
            top = self._mean_of(tilted - 1 - decay * SIZE)
            return self._exponential_relations(
                f, top / self._mean_of((decay * SIZE - 1) * tilted + 1)
            )

        residue = step(
            "The residue of the transform of ψ at −R is −d/κ′(−R).", sp.Symbol("C"), size
        )
        reason = "That pole is the rightmost, so its term is the asymptote."
        return Approximation(size * sp.exp(-decay * u), [*steps, residue], reason, relations)

    def de_vylder(self) -> Approximation:
        second, third = self._moment(2), self._moment(3)
        beta, rate = 3 * second / third, 9 * self._rate * second**3 / (2 * third**2)
        premium = self._drift + rate / beta
        size, decay = (
            self._short(rate / (premium * beta), "C"),
            self._short(beta - rate / premium, "R"),
        )

        def relations(f: sp.Expr) -> Relations:
            twin = type(self._model)(Exponential(beta), arrival_rate=rate, premium_rate=premium)
            psi, mean = twin.ruin_probability().expr, twin.claims.moment
            return {
                "cumulants": lambda: [
                    Equality(
                        {"k": k},
                        rate * mean(k) - premium * int(k == 1),
                        self._rate * self._moment(k) - self._premium * int(k == 1),
                    )
                    for k in (1, 2, 3)
                ],
                "equation": lambda: [
                    Equality({u: a}, value_at(f, {u: a}), value_at(psi, {u: a}))
                    for a in self._points()
                ],
            }

        steps = [
            step(
                "Take exponential claims, and match the second and third cumulants of the surplus.",
                sp.Symbol("betatilde"),
                self._short(beta, "C"),
            ),
            step(
                "They also fix the arrival rate.", sp.Symbol("lambdatilde"), self._short(rate, "C")
            ),
            step("Match the drift.", sp.Symbol("ctilde"), self._short(premium, "C")),
        ]
        reason = "Take the exact ruin probability of that model."
        return Approximation(size * sp.exp(-decay * u), steps, reason, relations)

    def beekman_bowers(self) -> Approximation:
        first, second, third = map(self._moment, (1, 2, 3))
        load = self._rate * first / self._premium
        area = self._rate * second / (2 * self._drift)
        mean, square = area / load, (self._rate * third / (3 * self._drift) + 2 * area**2) / load
        rate = self._short(mean / (square - mean**2), "R")
        shape = self._short(mean**2 / (square - mean**2), "C")

        def relations(f: sp.Expr) -> Relations:
            """The largest loss is a geometric sum of ladder heights, which gives its moments."""
            count, heights = load / (1 - load), (second / (2 * first), third / (3 * first))
            moments = count * heights[0], count * heights[1] + 2 * (count * heights[0]) ** 2
            return {
                "moments": lambda: [
                    Equality({"k": k}, Quadrature(k * u ** (k - 1) * f, (u, 0, sp.oo)), moment)
                    for k, moment in enumerate(moments, 1)
                ],
                "boundary conditions": lambda: [Equality({u: 0}, value_at(f, {u: ZERO}), load)],
            }

        steps = [
            step(
                "ψ(u)/ψ(0) is the tail of the largest loss, given one. Its mean is",
                sp.Symbol("m_1"),
                self._short(mean, "C"),
            ),
            step("Its second moment is", sp.Symbol("m_2"), self._short(square, "C")),
            step("The gamma law with these moments has the shape", sp.Symbol("alpha"), shape),
            step("and the rate", sp.Symbol("beta"), rate),
        ]
        tail = sp.exp(-rate * u) if shape == 1 else GammaTail(shape, rate * u)
        self.meanings = {"special": r"Q \text{ is the regularised upper incomplete gamma function}"}
        return Approximation(self._short(load, "C") * tail, steps, "Use its tail.", relations)

    def diffusion(self) -> Approximation:
        variance = self._rate * self._moment(2)

        def relations(f: sp.Expr) -> Relations:
            sides = variance * f.diff(u, 2) / 2, -self._drift * f.diff(u)
            return {
                "equation": lambda: [
                    Equality({u: a}, *(value_at(side, {u: a}) for side in sides))
                    for a in self._points()
                ],
                "boundary conditions": lambda: self._ends(f, ONE),
            }

        decay = self._short(2 * self._drift / variance, "R")
        steps = [
            step(
                "Replace the surplus by a Brownian motion with its drift",
                sp.Symbol("d"),
                self._short(self._drift, "C"),
            ),
            step("and its variance.", sp.Symbol("sigma") ** 2, self._short(variance, "C")),
        ]
        reason = "Solve d·ψ′ + σ²·ψ″/2 = 0 with ψ(0) = 1 and ψ(∞) = 0."
        return Approximation(sp.exp(-decay * u), steps, reason, relations)

    def subexponential(self) -> Approximation:
        claims = self._claims
        if claims._exponential_bound != 0:
            raise NoSolutionError(
                f"the {self._title} needs a heavy tail, and {brief(claims)} has a light one"
            )
        excess, factor = _mean_excess(claims), self._short(self._rate / self._drift, "C")
        tail = claims._written(Notation(), SIZE, is_tail=True)

        def relations(f: sp.Expr) -> Relations:
            def balance(a: sp.Expr) -> Equality:
                area = claims.mean - Quadrature(tail, (SIZE, 0, a))
                return Equality({u: a}, value_at(f, {u: a}), self._rate / self._drift * area)

            return {"equation": lambda: [*map(balance, self._points())]}

        reason = "The largest loss is a geometric sum of ladder heights, with this tail times 1/μ."
        steps = [step(reason, sp.Integral(sp.Function("Fbar")(SIZE), (SIZE, u, sp.oo)), excess)]
        conclusion = "Far out one height makes the sum, and there are λμ/(c − λμ) on average."
        return Approximation(sp.piecewise_fold(factor * excess), steps, conclusion, relations)


def _mean_excess(claims: Pareto | Lognormal | Weibull) -> sp.Expr:
    """E[(X − u)⁺]."""
    if isinstance(claims, Pareto):
        return claims.mean * (claims.scale / (claims.scale + u)) ** (claims.shape - 1)
    if isinstance(claims, Weibull):
        return claims.mean * GammaTail(1 / claims.shape, (u / claims.scale) ** claims.shape)
    score = (sp.log(u) - claims.mu) / (claims.sigma * sp.sqrt(2))
    inside = claims.mean * sp.erfc(score - claims.sigma / sp.sqrt(2)) - u * sp.erfc(score)
    return sp.Piecewise((inside / 2, u > 0), (claims.mean, True))
