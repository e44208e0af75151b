"""The Gerber–Shiu function m(u) = E[e^(−δτ)·w(surplus before ruin, deficit); τ < ∞]."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Scales, Solution, scales_of
from lundberg.derivations.laws.law import DENSITY
from lundberg.derivations.models.step_premium import narration
from lundberg.derivations.models.step_premium.defining import SurplusProblem, solves_exactly
from lundberg.derivations.models.step_premium.equations import with_derivation
from lundberg.derivations.models.step_premium.green import Green
from lundberg.derivations.models.step_premium.process import Layer, Process
from lundberg.derivations.models.step_premium.sweep import Segment, solve_segments
from lundberg.derivations.penalty import Forcing, X, Y, forcing_of, immediate_ruin
from lundberg.derivations.symbols import OMEGA, u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, piecewise_form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.decide import ascending, compare, sign
from lundberg.symbolic.numbers.tidy import tidy


def solve_gerber_shiu(
    process: Process, penalty: sp.Expr, m: sp.FunctionClass, stated: Callable[[], Problem]
) -> Solution:
    """The solution for a penalty in X and Y: a closed form if ω is one, else by quadrature."""
    problem = GerberShiu(process, penalty, m)
    if problem.forcing.is_closed:
        return with_derivation(problem.closed_form(problem.solve()), stated)
    return _ByQuadrature(problem).solution()


class GerberShiu:
    """One Gerber–Shiu problem, with the function `m` as the name of its solution."""

    def __init__(self, process: Process, penalty: sp.Expr, m: sp.FunctionClass) -> None:
        self.process, self.penalty, self.m, self.notation = process, penalty, m, Notation()

    @cached_property
    def forcing(self) -> Forcing:
        return forcing_of(self.penalty, self.process.claims._density, self.notation)

    def omega(self) -> sp.Expr:
        """ω as an expression in X."""
        return cases([(w, below(X, end)) for _, end, w in self.forcing.strips(self.notation)])

    def solve(self) -> PiecewiseExpPoly:
        top, omega = self.process.top, self.forcing.closed
        if self.process.discount == 0 and len(omega.pieces) == 1 and sign(top.drift) <= 0:
            constant = self.penalty if not self.penalty.has(X, Y) else tidy(omega.at(sp.S.Zero))
            if not (omega.pieces[0] - top.claims._tail.scaled(constant)).tidied().terms:
                return PiecewiseExpPoly.whole(ExpPoly.term(constant))
        if not any(map(omega.pieces[-1].grows_slower_than, (sp.S.Zero, top.largest_root))):
            raise NoSolutionError("the expected penalty is infinite: it grows too fast in x")
        return solve_segments(list(self.segments()))

    def segments(self) -> Iterator[Segment]:
        """The layers, split where ω changes branch, with the terms that the solution can have."""
        process, density = self.process, self.process.claims._density
        roots = [root for layer in process.layers for root in layer.equation.scale.terms]
        known = [*density.terms, *roots] if self.penalty.has(X) else []
        omega = self.forcing.closed.map(lambda piece: piece.aligned(known) if known else piece)
        kicks = dict(omega.increments())
        for start, end in pairwise([*self.cuts, sp.oo]):
            equation = process.layers[process.layer_of(start)].equation
            orders = equation.scale.orders
            for rate, order in omega.pieces[omega.index(start)].orders.items():
                # W's transform vanishes at the poles of f̂, which cancels as many poles of ω̂.
                orders[rate] = orders.get(rate, 0) + order - density.orders.get(rate, 0)
            kick = next((k for place, k in kicks.items() if compare(place, start) == 0), ExpPoly())
            yield Segment.of(Layer(start, end, equation))._replace(
                orders=tuple((rate, order) for rate, order in orders.items() if order > 0),
                kick=kick.scaled(process.arrival_rate),
            )

    @cached_property
    def cuts(self) -> list[sp.Expr]:
        return ascending([*self.forcing.closed.starts, *self.process.thresholds])

    def opening_steps(self) -> list[Step]:
        mean_penalty = sp.Integral(self.penalty * DENSITY(X + Y), (Y, 0, sp.oo))
        return [
            narration.equation_step(self.process, self.m, OMEGA(u)),
            step("The forcing term is the penalty of a claim that ruins.", OMEGA(X), mean_penalty),
            step("Integrate over the deficit.", OMEGA(X), self.omega()),
        ]

    def closed_form(self, function: PiecewiseExpPoly) -> Solution:
        expr = cache(lambda: self.notation.piecewise(function, u))
        scales = cache(lambda: scales_of(function, self.process.claims.mean))
        return Solution(
            expr=expr,
            form=lambda: piecewise_form(function, immediate_ruin(self.penalty)),
            steps=list,
            defining=lambda candidate, fixed: self.relations(candidate, scales()),
            transform=lambda: self._closed_transform(function),
            scales=scales,
            proves_equation=lambda m: solves_exactly(m, self.process, self.forcing.closed),
            meanings=lambda: narration.meanings(self.process),
        )

    def relations(self, candidate: sp.Expr, scales: Scales) -> dict[str, Equalities]:
        return SurplusProblem(self.process, scales, self.penalty, self.omega).relations(candidate)

    def transform_from(
        self, omega_hat: sp.Expr, start: Callable[[], sp.Expr], lower: sp.Expr
    ) -> sp.Expr:
        """κ·m̂ = c·m(0) − λ·ω̂ + ∫ e^(−zu)·(c − c(u))·m′(u) du, with the top layer's c and κ.

        With one layer m̂ has no pole at ρ, which gives c·m(0) = λ·ω̂(ρ) without the solution.
        """
        top, rate = self.process.top, self.process.arrival_rate
        is_a_pole = any(top.largest_root in piece.terms for piece in self.forcing.closed.pieces)
        if self.process.thresholds or is_a_pole:
            opening = top.premium_rate * start()
        else:
            opening = rate * substituted(omega_hat, {z: self.notation.rate(top.largest_root)})
        return (opening - rate * omega_hat + lower) / top.kappa

    def _closed_transform(self, function: PiecewiseExpPoly) -> sp.Expr:
        notation = self.notation
        return self.transform_from(
            notation.piecewise_transform(self.forcing.closed, z),
            lambda: notation.real(function.at(sp.S.Zero)),
            notation.piecewise_transform(self.process.shortfall(function), z),
        )


class _ByQuadrature:
    """m(u) = ∫ λ·r(u, x)·ω(x) dx, with the Green function r in closed form."""

    def __init__(self, problem: GerberShiu) -> None:
        self._problem, self._process = problem, problem.process
        self._green = Green(problem.process, sp.oo, problem.notation)
        strips, closed = problem.forcing.strips(problem.notation), problem.forcing.closed
        self._ranges = [
            (start, end, problem.process.layer_of(start), strips[closed.index(start)][2])
            for start, end in pairwise([*problem.cuts, sp.oo])
        ]
        self._piece = cache(self._write_piece)

    def _write_piece(self, k: int) -> sp.Expr:
        """m for u in range k; one past the last range stands for u = ∞."""
        i = self._ranges[k][2] if k < len(self._ranges) else len(self._green.layers)
        integrals = []
        for n, (start, end, j, omega) in enumerate(self._ranges):
            for a, b, u_is_below in (
                [(start, u, False), (u, end, True)] if n == k else [(start, end, n > k)]
            ):
                integrand = self._green.write(self._green.terms(i, j, u_is_below), X) * omega
                integrals += [Quadrature(integrand, (X, a, b))] * (integrand != 0)
        return self._process.arrival_rate * sp.Add(*integrals)

    def _expr(self) -> sp.Expr:
        return cases([(self._piece(k), below(u, r[1])) for k, r in enumerate(self._ranges)])

    def _cell(self, key: tuple[int, ...]) -> Form:
        if key[0] < 0:
            return immediate_ruin(self._problem.penalty)
        if key[0] == len(self._ranges):
            start, _, _, omega = self._ranges[-1]
            with precision(48):  # the limit passes under the integral only if this converges
                enclose(Quadrature(omega, (X, start, sp.oo)))
        return ExpressionForm(self._piece(key[0]), [u])

    def _transform(self) -> sp.Expr:
        omega_hat = sp.Add(
            *(Quadrature(sp.exp(-z * X) * w, (X, a, b)) for a, b, _, w in self._ranges if w != 0)
        )
        lower = sp.S.Zero
        for k, (start, end, j, _) in enumerate(self._ranges):
            if shortfall := self._process.top.premium_rate - self._process.premium_rates[j]:
                damped = sp.exp(-z * u) * self._piece(k)
                ends = substituted(damped, {u: end}) - substituted(damped, {u: start})
                lower += shortfall * (ends + z * Quadrature(damped, (u, start, end)))
        return self._problem.transform_from(
            omega_hat, lambda: substituted(self._piece(0), {u: 0}), lower
        )

    def _steps(self) -> list[Step]:
        problem, green = self._problem, sp.Function("r")
        integral = self._process.arrival_rate * sp.Integral(green(u, X) * OMEGA(X), (X, 0, sp.oo))
        return [
            *problem.opening_steps(),
            *narration.scale_steps(self._process, problem.notation),
            step("Sum the responses r(u, x) to a point source at each x.", problem.m(u), integral),
            step(
                "Write r with the scale functions, on each side of u.", problem.m(u), self._expr()
            ),
        ]

    def _scales(self) -> Scales:
        return self._process.scales(self._problem.cuts[1:])

    def solution(self) -> Solution:
        return Solution(
            expr=self._expr,
            form=lambda: CellForm([self._problem.cuts], self._cell),
            steps=self._steps,
            defining=lambda candidate, fixed: self._problem.relations(candidate, self._scales()),
            transform=self._transform,
            scales=self._scales,
            meanings=lambda: narration.meanings(self._process),
        )
