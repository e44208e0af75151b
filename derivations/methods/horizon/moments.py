"""The moments of the time of ruin. With ψₖ(u) = E[τᵏ; τ < ∞], the equation of E[e^(−δτ)],
differentiated k times at δ = 0, has the transform

    κ(z)·ψ̂ₖ(z) = k·(ψ̂ₖ₋₁(ρ) − ψ̂ₖ₋₁(z)),  with ρ the largest root of κ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.collocation import expressions
from lundberg.derivations.methods.horizon.defining import as_curve, check_backward_equation
from lundberg.derivations.methods.horizon.moment_sums import MomentSolver, starts_of
from lundberg.derivations.methods.horizon.solutions import kappa_of
from lundberg.derivations.methods.horizon.solver import RuinTimeProblem
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.methods.volterra.equation import Equation
from lundberg.derivations.methods.volterra.roots import largest_root
from lundberg.derivations.methods.volterra.solutions import legend
from lundberg.derivations.methods.volterra.transforms import inverse_of
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.symbols import KAPPA, u, z
from lundberg.numeric.evaluation.floats import Array
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, precision
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.constants import Keyed, Member
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import without_floats


class _Held(expressions.Held):
    solver_for = MomentSolver


class _Recursion(Keyed):
    """ψ₀ to ψₖ for a rational transform. As (ĝ(ρ) − ĝ(z))/(z − ρ) is the transform of the
    Dickson–Hipp operator, each step is that operator and a convolution."""

    def __init__(self, claims: RationalLaw, rate: sp.Expr, premium: sp.Expr, order: int) -> None:
        super().__init__(claims, rate, premium, order)
        self.equation, self._order = LundbergEquation(claims, rate, premium, sp.S.Zero), order

    def in_balls(self) -> list[ExpPoly]:
        return self.moments(self.equation.scale.held_in(BALLS))

    def moments(self, scale: ExpPoly) -> list[ExpPoly]:
        equation, lift = self.equation, scale.arithmetic.lift
        rho = equation.largest_root
        decaying = scale.truncated({r: n for r, n in scale.orders.items() if r != rho})
        kernel = decaying.derivative() - decaying.scaled(lift(rho))
        certain = ExpPoly.term(1).held_in(scale.arithmetic)
        found = [decaying.scaled(lift(-equation.drift)) if rho == 0 else certain]
        for k in range(1, self._order + 1):
            tail = found[-1].bounded_response(rho).scaled(k)
            found.append(
                (tail.scaled(lift(1 / equation.premium_rate)) + kernel.convolve(tail)).tidied()
            )
        return found


class Moment:
    """E[τᵏ | τ < ∞] in the classical model, whose ruin probability `psi` gives."""

    def __init__(
        self,
        claims: Law,
        rate: sp.Expr,
        premium: sp.Expr,
        order: int,
        left: sp.Expr,
        psi: Callable[[], Formula],
    ) -> None:
        self._order, self._left, self._psi, self._notation = order, left, psi, Notation()
        self._claims: Any = claims
        self._problem = RuinTimeProblem(claims, rate, premium, sp.S(order), False)
        self._equation = Equation(claims, rate, premium, sp.S.Zero, sp.S.One)
        self._side = -1 if claims.mean == sp.oo else sign(self._equation.drift)
        if claims.mean == 0:
            raise NoSolutionError("the time of ruin has no moments: all claims are 0")
        if self._side == 0:
            raise NoSolutionError("at zero loading ruin is certain, but its mean time is infinite")
        if self._side > 0 and claims.moment(order + 1) == sp.oo:
            raise NoSolutionError(
                f"the moment {order} of the time of ruin is infinite: it needs the moment "
                f"{order + 1} of the claims, which {brief(claims)} does not have"
            )

    @cached_property
    def _polys(self) -> list[ExpPoly]:
        problem = self._problem
        recursion = _Recursion(
            self._claims, problem.arrival_rate, problem.premium_rate, self._order
        )
        if problem.symbols or self._claims._order == 1:
            return recursion.moments(recursion.equation.scale)
        return computed(recursion.in_balls)

    @cached_property
    def _transforms(self) -> list[sp.Expr]:
        """ψ̂₀ to ψ̂ₖ."""
        kappa = kappa_of(self._problem)
        found = [1 / z - self._equation.drift / kappa if self._side > 0 else 1 / z]
        for k, start in enumerate(self._starts, 1):
            found.append(k * (start - found[-1]) / kappa)
        return found

    @cached_property
    def _starts(self) -> list[sp.Expr]:
        """ψ̂₀(ρ) to ψ̂ₖ₋₁(ρ)."""
        return starts_of(self._problem, self._rho)

    @cached_property
    def _lundberg(self) -> LundbergEquation:
        rates = self._problem.arrival_rate, self._problem.premium_rate
        return LundbergEquation(self._claims, *rates, sp.S.Zero)

    def _legend(self) -> dict[str, str]:
        if not isinstance(self._claims, RationalLaw):
            return legend(self._equation)
        roots = [
            r"\text{each exponent, such as } {-R} \pm i \omega \text{ is a zero or a pole of}",
            *equation_lines(r"\kappa(z)", self._lundberg.kappa),
        ]
        source = "the amplitudes follow from the residues of the transform"
        return {
            "roots": "\n\\qquad ".join(roots),
            "parametric": rf"\text{{{source}}}",
            "amplitudes": rf"\text{{{source}:}}",
        }

    @cached_property
    def _rho(self) -> sp.Expr:
        if isinstance(self._claims, RationalLaw):
            return self._notation.rate(self._lundberg.largest_root)
        return largest_root(self._equation)

    def _partial(self, order: int) -> sp.Expr:
        """ψ of that order."""
        if isinstance(self._claims, RationalLaw):
            return self._notation.expr(self._polys[order], u)
        if not order:
            return self._psi().expr
        abscissa, _, frequency = inverse_of(self._equation).args[3]
        start = order * self._starts[order - 1] / self._problem.premium_rate
        inverse = Inverted(self._transforms[order], z, u, (abscissa, start, frequency))
        if not isinstance(self._claims, AtomicLaw):
            return inverse
        held = self._held(order)
        return expressions.Solved(u, 0, Member(held, ()), inverse, *self._problem.symbols)

    def _held(self, order: int) -> _Held:
        rates = self._problem.arrival_rate, self._problem.premium_rate
        return _Held(RuinTimeProblem(self._claims, *rates, sp.Integer(order), False))

    def _expression(self) -> sp.Expr:
        if isinstance(self._claims, RationalLaw) and len(self._polys[0].terms) == 1:
            ((rate, (size,)),) = self._polys[0].terms.items()
            if not size.has(Member):
                ratio = self._polys[-1] * ExpPoly.term(1 / size, 0, -rate)
                return self._notation.expr(ratio.tidied(), u)
        bottom = self._partial(0)
        return self._partial(self._order) / bottom

    def _form(self, expr: sp.Expr) -> Form:
        outside = {-1: ExpressionForm(sp.S.Zero), 1: ExpressionForm(sp.oo)}
        if not isinstance(self._claims, AtomicLaw):
            inside = ExpressionForm(expr, [u])
            return CellForm([[sp.S.Zero]], lambda key: outside.get(key[0], inside))
        solver, psi = self._held(self._order).solver, self._psi()._form

        def values(points: Sequence[Point], bits: int, floor: float) -> list[Ball]:
            tops = solver.values([point[0] for point in points], bits + 2)
            with precision(bits + 60):
                return [a / psi.ball(p).real for a, p in zip(tops, points, strict=True)]

        def edge(point: Point) -> tuple[Form, Point] | None:
            is_outside = point[0].is_infinite or sign(point[0]) < 0
            return (outside[1 if point[0] == sp.oo else -1], ()) if is_outside else None

        return SolverForm(values, edge, lambda point: value_at(expr, {u: point[0]}))

    def _steps(self, result: sp.Expr) -> list[Step]:
        hats = [sp.Function(f"psihat_{k}") for k in range(self._order + 1)]
        rho = sp.Symbol("rho")
        steps = [
            step(
                "κ is the cumulant generating function of the gain.",
                KAPPA(z),
                kappa_of(self._problem),
            ),
            step("Its largest root.", rho, self._rho),
            step("The transform of the ruin probability ψ₀.", hats[0](z), self._transforms[0]),
        ]
        for k, start in enumerate(self._starts, 1):
            reason = (
                f"Take the term in δ^{k} of the equation of E[exp(−δτ)], and transform "
                "it; the result has no pole at ρ."
            )
            start = self._notation.named(start) if isinstance(self._claims, RationalLaw) else start
            steps.append(step(reason, hats[k](z), k * (start - hats[k - 1](z)) / KAPPA(z)))
        return [*steps, step("Invert, and divide by ψ₀.", self._left, result)]

    def _exact_relations(self, candidate: sp.Expr) -> dict[str, Equalities]:
        model, k, before = self._problem, self._order, self._partial(self._order - 1)
        g, c = without_floats(candidate) * self._partial(0), model.premium_rate

        def balance(a: sp.Expr) -> Equality:
            tail = self._claims._written(Notation(), a - u, is_tail=True)
            after = integral_by_branch(g, model.arrival_rate * tail, u, sp.S.Zero, a)
            left = c * value_at(g, {u: a}) + k * Quadrature(before, (u, 0, a))
            return Equality({u: a}, left, c * value_at(g, {u: sp.S.Zero}) + after)

        def start() -> list[Equality]:
            damped = Quadrature(sp.exp(-self._rho * u) * before, (u, 0, sp.oo))
            return [Equality({u: 0}, c * value_at(g, {u: sp.S.Zero}), k * damped)]

        points = [round_number(n * self._claims._length) for n in (0.4, 3, 9)]
        return {"equation": lambda: map(balance, points), "boundary conditions": start}

    def _by_equation(self, candidate: sp.Expr) -> Verdict:
        is_atomic = isinstance(self._claims, AtomicLaw)
        if is_atomic and not self._held(1).solver.is_sharp(2 * self._claims._length):
            return Verdict("undecided", reason="the series has too few digits for derivatives")
        psi, k = self._psi(), self._order

        def f(points: Array) -> Array:
            return np.asarray(as_curve(candidate)(points) * psi(points))

        def source(points: Array) -> Array:
            return -k * (as_curve(self._partial(k - 1)) if k > 1 else psi)(points)

        return check_backward_equation(self._problem, f, source, 0)

    def solution(self) -> Solution:
        expr, is_rational = cache(self._expression), isinstance(self._claims, RationalLaw)

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            if is_rational:
                return self._exact_relations(candidate)
            return {"equation": lambda: self._by_equation(candidate)}

        def scales() -> Scales:
            return Scales((), self._claims._length, math.pi * self._claims._length)

        return Solution(
            expr=expr,
            form=lambda: self._form(expr()),
            steps=lambda: self._steps(expr()),
            defining=defining,
            transform=lambda: Quadrature(sp.exp(-z * u) * expr(), (u, 0, sp.oo)),
            checks_transform=False,
            scales=scales,
            is_costly=not is_rational,
            meanings=self._legend,
            costly_digits=lambda: 5 if isinstance(self._claims, AtomicLaw) else 12,
        )
