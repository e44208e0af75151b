"""The classical approximations of ψ for Poisson arrivals and one premium rate.

μₖ are the moments of the claims, d = c − λμ₁ is the drift, and R the adjustment coefficient. Each
approximation is a value, and the working that leads to it, which is written only when asked for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.formula.derivation import Step
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.reports import check_of_the_result
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.formula.step_checks import Working, all_of, worked_solution
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.explicit import SIZE
from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
from lundberg.derivations.laws.law import TAIL, Law
from lundberg.derivations.parameters import with_values
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.branches import Point, substituted
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.special import GammaTail
from lundberg.symbolic.numbers.tidy import tidy

# The title and the subscript of each.
KINDS = {
    "lundberg": ("Lundberg bound", "L"),
    "cramer-lundberg": ("Cramér–Lundberg approximation", "CL"),
    "de-vylder": ("De Vylder approximation", "DV"),
    "beekman-bowers": ("Beekman–Bowers approximation", "BB"),
    "diffusion": ("diffusion approximation", "D"),
    "subexponential": ("subexponential asymptote", "S"),
}

Approximation = tuple[sp.Expr, Callable[[Working], Working]]


def approximation(self: Any, name: str) -> Formula:
    """A classical approximation of ψ, as a formula in `lb.u`. `name` is one of:

    - "lundberg": the upper bound e^(−Ru), with R the adjustment coefficient;
    - "cramer-lundberg": the asymptote C·e^(−Ru) under a light tail;
    - "de-vylder": ψ for the exponential claims that match three cumulants of the surplus;
    - "beekman-bowers": a gamma tail that matches ψ(0) and two moments of the largest loss;
    - "diffusion": ψ for the Brownian motion with the same drift and variance;
    - "subexponential": the asymptote under a heavy tail.

    All need a positive loading, and `NoSolutionError` says what else the claims lack. `verify()`
    checks the relations that define an approximation, not how near it is to ψ. See Asmussen and
    Albrecher, *Ruin Probabilities*, and Grandell, *Aspects of Risk Theory*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Erlang(2, 2), arrival_rate=1, premium_rate=1.2)
    >>> model.approximation("de-vylder").expr
    45*exp(-12*u/53)/53
    """
    if not isinstance(name, str) or name not in KINDS:
        raise ModelError(f"name must be one of {', '.join(KINDS)}; got {brief(name)}")
    heading = Heading(KINDS[name][0], sp.Function(f"psi_{KINDS[name][1]}")(u), (u,))
    return self._formula(
        "approximation", heading, lambda: _Approximator(self, heading).solution(name), name=name
    )


def decay_length(model: Any) -> float:
    """The length over which ψ decays in the end."""
    return float(model.ruin_probability()._solution.scales().long)


def _surpluses(claims: Law, values: Point) -> list[Point]:
    return [{u: round_number(k * with_values(claims, values)._length)} for k in (0.4, 3, 11)]


class _Approximator:
    """It has one method for each kind."""

    def __init__(self, model: Any, heading: Heading) -> None:
        self._model, self._claims, self._title = model, model.claims, heading.title
        self._rate, self._premium = model.arrival_rate, model.premium_rate
        self._psi, self._notation, self._meanings = heading.left.func, Notation(), dict[str, str]()
        self._drift = self._premium - self._rate * self._moment(1)
        if self._claims.mean == 0 or sign(self._drift) <= 0:
            cause = "all claims are 0" if self._claims.mean == 0 else "ruin is certain"
            raise NoSolutionError(
                f"the {self._title} needs claims and a positive loading; here {cause}"
            )

    def solution(self, name: str) -> Solution:
        expr, work = getattr(self, name.replace("-", "_"))()
        cells = {-1: sp.S.One, 0: expr, 1: sp.S.Zero}

        def transform() -> sp.Expr:
            size, decay = expr.as_independent(u, as_Add=False)
            if isinstance(decay, sp.exp):
                return size / (z - decay.args[0] / u)
            return Quadrature(sp.exp(-z * u) * expr, (u, 0, sp.oo))

        return worked_solution(
            expr,
            lambda: work(Working(points=partial(_surpluses, self._claims))),
            form=lambda: CellForm([[sp.S.Zero]], lambda key: ExpressionForm(cells[key[0]], [u])),
            transform=transform,
            checks_transform=False,
            scales=lambda: Scales((), self._claims._length, decay_length(self._model)),
            meanings=lambda: self._meanings,
        )

    def _moment(self, order: int) -> sp.Expr:
        if (value := self._claims.moment(order)) == sp.oo:
            raise NoSolutionError(
                f"the {self._title} needs the moment {order} of the claims, which "
                f"{brief(self._claims)} does not have"
            )
        return value

    def _short(self, value: sp.Expr, letter: str = "C") -> sp.Expr:
        """`value`, or a named constant if it is long."""
        value, notation = tidy(value), self._notation
        is_long = (
            value.q > 10**6 if value.is_Rational else value.is_number and value.count_ops() > 4
        )
        return notation.name(value, letter) if is_long else notation.named(value, letter)

    def _mean_of(self, expr: sp.Expr) -> sp.Expr:
        """Over the claims, by their density or their atoms, and not by their transform."""
        return self._claims._mean_of(expr, SIZE)

    def _solving(
        self, work: Working, equation: Step, start: Any, reason: str, expr: sp.Expr
    ) -> Working:
        """End with `expr`, as the solution of the equation that falls from `start` to 0."""
        ends = (
            work.state("The value at 0.", self._psi(0), start),
            work.state("It vanishes far out.", self._psi(sp.oo), 0),
        )
        solves = work.known.solves
        relations = {"equation": solves(equation), "boundary conditions": solves(*ends)}
        return work.conclude(reason, self._psi(u), expr, relations)

    def _adjustment(self) -> Solution:
        """Derived afresh, so that this formula records what R assumes about the symbols."""
        solution: Solution = self._model.adjustment_coefficient()._derive()
        self._meanings = dict(solution.meanings())
        return solution

    def _free_equation(self, work: Working, adjustment: Solution) -> Step:
        """The steps to R, and the equation that e^(−Ru) solves."""
        *steps, last = adjustment.steps()
        check = partial(check_of_the_result, self._model.adjustment_coefficient())
        work.steps += [*steps, replace(last, check=last.check or check)]
        psi, reason = self._psi, "The equation of ψ, for a surplus that goes on below 0."
        change = self._premium * psi(u).diff(u) + self._rate * self._mean_of(psi(u - SIZE))
        return work.state(reason, change, self._rate * psi(u))

    def lundberg(self) -> Approximation:
        adjustment = self._adjustment()
        expr = sp.exp(-adjustment.expr() * u)
        reason = "This solution is a martingale, which exceeds 1 at ruin. So ψ(u) is at most"
        return expr, lambda work: self._solving(
            work, self._free_equation(work, adjustment), 1, reason, expr
        )

    def cramer_lundberg(self) -> Approximation:
        adjustment = self._adjustment()
        decay, transform = adjustment.expr(), self._claims.transform
        if transform.has(sp.Integral):
            growth = self._mean_of(SIZE * sp.exp(decay * SIZE))
        else:
            growth = -substituted(transform.diff(z), {z: -decay})
        size = self._drift / (self._rate * growth - self._premium)
        is_plain = size.free_symbols or size.is_Rational
        size = self._short(size) if is_plain else self._notation.name(size, "C")
        expr = size * sp.exp(-decay * u)

        def working(work: Working) -> Working:
            equation, C = self._free_equation(work, adjustment), sp.Dummy("C")
            tilted = sp.exp(decay * SIZE)
            top, bottom = tilted - 1 - decay * SIZE, (decay * SIZE - 1) * tilted + 1
            reason = "Define C, the limit of exp(Ru)·ψ(u) by the key renewal theorem."
            work.define(reason, C, self._mean_of(top) / self._mean_of(bottom))
            work.claim("By Lundberg's equation it is −d/κ′(−R), for the drift d.", C, size)
            return self._solving(work, equation, C, "The asymptote is", expr)

        return expr, working

    def de_vylder(self) -> Approximation:
        second, third = (self._rate * self._moment(k) for k in (2, 3))
        beta = 3 * second / third
        rate = second * beta**2 / 2
        premium = self._drift + rate / beta
        size, decay = self._short(rate / (premium * beta)), self._short(beta - rate / premium, "R")
        expr = size * sp.exp(-decay * u)

        def working(work: Working) -> Working:
            b, arrivals, c = names = sp.symbols("betatilde lambdatilde ctilde", cls=sp.Dummy)
            reason = "Take a model with exponential claims, and match the drift."
            cumulants = (
                work.state(reason, c - arrivals / b, self._drift),
                work.state("Match the variance of the claims.", 2 * arrivals / b**2, second),
                work.state("Match their third cumulant.", 6 * arrivals / b**3, third),
            )
            values = [*map(self._short, (beta, rate, premium))]
            for name, value in zip(names, values, strict=True):
                work.let(name, value)
            matches = work.known.solves(*cumulants)
            reasons = "Solve for the claims' rate,", "the arrival rate", "and the premium rate."
            solved = [work.claim(*row, matches) for row in zip(reasons, names, values, strict=True)]
            psi = self._psi
            survived = sp.Integral(psi(u - SIZE) * b * sp.exp(-b * SIZE), (SIZE, 0, u))
            change = c * psi(u).diff(u) + arrivals * (survived + sp.exp(-b * u))
            equation = work.state("The equation of ruin in that model.", change, arrivals * psi(u))
            solves = work.known.solves(equation, work.state("It vanishes far out.", psi(sp.oo), 0))
            relations = {"cumulants": all_of(solved[0]), "equation": solves}
            return work.conclude("Its solution is", psi(u), expr, relations)

        return expr, working

    def beekman_bowers(self) -> Approximation:
        first, second, third = map(self._moment, (1, 2, 3))
        load = self._rate * first / self._premium
        area = self._rate * second / (2 * self._drift)
        mean, square = area / load, (self._rate * third / (3 * self._drift) + 2 * area**2) / load
        rate = self._short(mean / (square - mean**2), "R")
        shape = self._short(mean**2 / (square - mean**2))
        tail = sp.exp(-rate * u) if shape == 1 else GammaTail(shape, rate * u)
        expr = self._short(load) * tail
        self._meanings = {
            "special": r"Q \text{ is the regularised upper incomplete gamma function}"
        }

        def working(work: Working) -> Working:
            psi, (m1, m2, a, b) = self._psi, sp.symbols("m_1 m_2 alpha theta", cls=sp.Dummy)
            start = work.state("Start at ψ(0) = λμ/c.", psi(0), self._short(load))
            # The checks take the largest loss as a geometric sum of ladder heights.
            work.let(m1, second / (2 * first) / (1 - load))
            work.let(m2, third / (3 * first) / (1 - load) + 2 * load * m1**2)
            reason = "ψ(u)/ψ(0) is the tail of the largest loss, given one. Its mean is"
            premises = (
                work.claim(reason, m1, self._short(mean)),
                work.claim("Its second moment is", m2, self._short(square)),
            )
            once, twice = (sp.Integral(weight * psi(u), (u, 0, sp.oo)) for weight in (1, 2 * u))
            moments = (
                work.state("Match the mean", once, psi(0) * m1),
                work.state("and the second moment.", twice, psi(0) * m2),
            )
            work.let(a, shape)
            work.let(b, rate)
            matches = work.known.solves(sp.Eq(a / b, m1), sp.Eq(a * (a + 1) / b**2, m2))
            work.claim("The gamma law with these moments has the shape", a, shape, matches)
            work.claim("and the rate", b, rate, matches)
            solves = work.known.solves
            relations = {"moments": solves(*moments), "boundary conditions": solves(start)}
            return work.conclude("Use its tail.", psi(u), expr, relations, premises)

        return expr, working

    def diffusion(self) -> Approximation:
        variance = self._rate * self._moment(2)
        expr = sp.exp(-self._short(2 * self._drift / variance, "R") * u)

        def working(work: Working) -> Working:
            psi, (d, square) = self._psi(u), sp.symbols("d sigma^2", cls=sp.Dummy)
            reason = "Replace the surplus by a Brownian motion with its drift"
            work.define(reason, d, self._short(self._drift))
            work.define("and its variance.", square, self._short(variance))
            sides = square * psi.diff(u, 2) / 2, -d * psi.diff(u)
            equation = work.state("The equation of ruin for that motion.", *sides)
            return self._solving(work, equation, 1, "Solve.", expr)

        return expr, working

    def subexponential(self) -> Approximation:
        claims = self._claims
        if claims._exponential_bound != 0:
            raise NoSolutionError(
                f"the {self._title} needs a heavy tail, and {brief(claims)} has a light one"
            )
        factor = self._short(self._rate / self._drift)
        expr = sp.piecewise_fold(factor * _mean_excess(claims))

        def working(work: Working) -> Working:
            work.define(
                "The tail of the claims.", TAIL(SIZE), claims._written(Notation(), SIZE, True)
            )
            reason = (
                "The largest loss is a sum of λμ/(c − λμ) ladder heights on average, and far out "
                "one of them makes it. So multiply their tail by that number."
            )
            excess = claims.mean - sp.Integral(TAIL(SIZE), (SIZE, 0, u))
            work.define(reason, self._psi(u), self._rate / self._drift * excess)
            relations = {"equation": work.known.holds}
            return work.conclude("Carry out the integral.", self._psi(u), expr, relations)

        return expr, working


def _mean_excess(claims: Pareto | Lognormal | Weibull | ComposedLaw) -> sp.Expr:
    """E[(X − u)⁺]."""
    if isinstance(claims, ComposedLaw):
        return claims._mean_excess(u)
    if isinstance(claims, Pareto):
        return claims.mean * (claims.scale / (claims.scale + u)) ** (claims.shape - 1)
    if isinstance(claims, Weibull):
        return claims.mean * GammaTail(1 / claims.shape, (u / claims.scale) ** claims.shape)
    score = (sp.log(u) - claims.mu) / (claims.sigma * sp.sqrt(2))
    inside = claims.mean * sp.erfc(score - claims.sigma / sp.sqrt(2)) - u * sp.erfc(score)
    return sp.Piecewise((inside / 2, u > 0), (claims.mean, True))
