"""The joint law of the maximum surplus, the surplus x before ruin and the deficit y.

Its density is g = λ·r(u, x)·f(x + y), with r the Green function of the process stopped at the
maximum. Its tail is G = ∫ λ·r(u, s)·F̄(s + y) ds over s > x.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.law import DENSITY, TAIL
from lundberg.derivations.models.step_premium import narration
from lundberg.derivations.models.step_premium.defining import SurplusProblem
from lundberg.derivations.models.step_premium.green import Green, Term
from lundberg.derivations.models.step_premium.narration import S
from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.penalty import NO_SURPLUS_BEFORE_RUIN, X, Y
from lundberg.derivations.symbols import u, x, y, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, UndefinedForm
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.numbers.decide import ascending, compare

JOINT_DENSITY, JOINT_TAIL = sp.Function("g"), sp.Function("G")


class JointLaw:
    """g or G as a formula in u, x and y, built cell by cell: one for each layer of u and of x."""

    def __init__(self, process: Process, maximum: sp.Expr, is_tail: bool) -> None:
        self._process, self._maximum, self._is_tail = process, maximum, is_tail
        self._notation = Notation()
        self._green = Green(process, maximum, self._notation)
        self._layers = self._green.layers
        self._cell, self._whole_layer = cache(self._write_cell), cache(self._write_whole_layer)

    def _write_cell(self, i: int, j: int) -> sp.Expr:
        write = self._tail if self._is_tail else self._density
        if i != j:
            return write(i, j, i < j)
        return cases([(write(i, j, True), below(u, x)), (write(i, j, False), sp.true)])

    def _density(self, i: int, j: int, u_is_below: bool) -> sp.Expr:
        return self._times_claim(self._green.terms(i, j, u_is_below))

    def _times_claim(self, terms: list[Term]) -> sp.Expr:
        density = self._notation.expr(self._process.claims._density, x + y)
        return sp.Mul(self._process.arrival_rate, density, self._green.write(terms, x))

    def _tail(self, i: int, j: int, u_is_below: bool) -> sp.Expr:
        higher = (self._whole_layer(i, k) for k in range(j + 1, len(self._layers)))
        return sp.Add(self._rest_of_layer(i, j, x, u_is_below), *higher)

    def _write_whole_layer(self, i: int, j: int) -> sp.Expr:
        return self._rest_of_layer(i, j, self._layers[j].start, i < j)

    def _rest_of_layer(self, i: int, j: int, start: sp.Expr, u_is_below: bool) -> sp.Expr:
        end, terms = self._layers[j].end, self._green.terms(i, j, u_is_below)
        if i != j or u_is_below:
            return self._integral(terms, start, end)
        # The last term is the kernel, which changes branch at u.
        *smooth, above = terms
        kernel = self._integral([above], start, u)
        kernel += self._integral(self._green.terms(i, j, True)[-1:], u, end)
        return self._integral(smooth, start, end) + kernel

    def _integral(self, terms: list[Term], start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """∫ λ·r(u, s)·F̄(s + y) ds from `start` to `end`.

        In the variable d = anchor − s, the tail separates as Σ g(−d)·h(anchor + y).
        """
        write, integrals = self._notation.expr, []
        tail = self._process.claims._tail.scaled(self._process.arrival_rate).separated()
        for weight, shape, anchor in terms:
            spans = []
            for g, h in tail:
                primitive = (shape * g.stretched(-sp.S.One)).antiderivative()
                at_end = write(primitive, anchor - end) if end != sp.oo else 0
                spans.append(write(h, anchor + y) * (write(primitive, anchor - start) - at_end))
            integrals.append(weight * sp.Add(*spans))
        return sp.Add(*integrals)

    def _by_layer(self, variable: sp.Symbol, pieces: list[sp.Expr]) -> sp.Expr:
        pairs = [
            (piece, below(variable, layer.end))
            for piece, layer in zip(pieces, self._layers, strict=True)
        ]
        return cases(pairs + [(sp.S.Zero, sp.true)] * (self._maximum != sp.oo))

    def _section(self, j: int) -> sp.Expr:
        """The formula for x in layer j."""
        return self._by_layer(u, [self._cell(i, j) for i in range(len(self._layers))])

    def _expr(self) -> sp.Expr:
        return self._by_layer(x, [self._section(j) for j in range(len(self._layers))])

    def _form(self) -> Form:
        cuts = [layer.start for layer in self._layers] + [self._maximum] * (self._maximum != sp.oo)
        return CellForm([cuts, cuts, [sp.S.Zero]], self._form_of_cell)

    def _form_of_cell(self, key: tuple[int, ...]) -> Form:
        i, j, k = key
        if i < 0:
            return UndefinedForm(NO_SURPLUS_BEFORE_RUIN)
        count = len(self._layers)
        is_outside = max(j, 0) >= count or k > 0 or (i >= count and self._maximum != sp.oo)
        if is_outside or (min(j, k) < 0 and not self._is_tail):
            return ExpressionForm(sp.S.Zero)
        expr = self._cell(i, max(j, 0))
        expr = expr.xreplace({v: sp.S.Zero for v, index in ((x, j), (y, k)) if index < 0})
        if j == 0 and not self._is_tail:  # at x = 0 the terms cancel exactly
            expr = cases([(sp.S.Zero, x <= 0), (expr, sp.true)])
        return ExpressionForm(expr, (u, x, y))

    def _transform(self) -> sp.Expr:
        if not self._process.thresholds and self._maximum == sp.oo:
            return self._transform_from_equation()
        terms = list(map(self._green.transformed_terms, range(len(self._layers))))
        if not self._is_tail:
            return self._by_layer(x, list(map(self._times_claim, terms)))
        pieces, higher = [], sp.S.Zero
        for own, (start, end, _) in zip(terms[::-1], self._layers[::-1], strict=True):
            pieces.append(self._integral(own, x, end) + higher)
            higher += self._integral(own, start, end) if start != 0 else 0
        return self._by_layer(x, pieces[::-1])

    def _transform_from_equation(self) -> sp.Expr:
        """λ·(ω̂(ρ) − ω̂(z))/κ(z), with ω a point mass f(x + y) at x, or F̄(u + y) beyond x."""
        top, claims, notation = self._process.top, self._process.claims, self._notation

        def omega_hat(rate: sp.Expr, shown: sp.Expr) -> sp.Expr:
            size = claims._tail.bounded_response(rate) if self._is_tail else claims._density
            return sp.exp(-shown * x) * notation.expr(size, x + y)

        at_root = omega_hat(top.largest_root, notation.rate(top.largest_root))
        return top.arrival_rate * (at_root - omega_hat(z, z)) / top.kappa

    def _scales(self, *places: sp.Expr) -> Scales:
        ends = [layer.end for layer in self._layers if layer.end != sp.oo]
        return self._process.scales([b for b in ascending([*ends, *places]) if b != 0])

    def _defining(self, candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        claims, place, level = self._process.claims, fixed[x], fixed[y]
        problem = SurplusProblem(self._process, self._scales(place), ceiling=self._maximum)
        if self._is_tail:
            omega = indicator(place < X) * Notation().expr(claims._tail, X + level)
            problem = replace(
                problem, penalty=indicator((place < X) & (level < Y)), omega=lambda: omega
            )
        elif compare(place, self._maximum) < 0:
            problem = replace(
                problem, source=(place, Notation().expr(claims._density, place + level))
            )
        return problem.relations(candidate)

    def _steps(self) -> list[Step]:
        process, green = self._process, sp.Function("r")
        rate, name = process.arrival_rate, JOINT_TAIL if self._is_tail else JOINT_DENSITY
        law = rate * green(u, x) * DENSITY(x + y)
        if self._is_tail:
            law = rate * sp.Integral(green(u, S) * TAIL(S + y), (S, x, self._maximum))
        end = "vanishes at the maximum" if self._maximum != sp.oo else "stays bounded"
        return [
            step(
                "Ruin is a claim of size x + y in the time r(u, x) spent at x.", name(u, x, y), law
            ),
            narration.equation_step(process, sp.Function("r_x"), sp.DiracDelta(u - x) / rate),
            *narration.scale_steps(process, self._notation, self._maximum),
            *[narration.joining_step()] * (len(self._layers) > 1),
            step(
                f"Take the solution r that jumps by −1/c at x and {end}.",
                name(u, x, y),
                self._expr(),
            ),
        ]

    def solution(self) -> Solution:
        return Solution(
            expr=self._expr,
            form=self._form,
            steps=self._steps,
            defining=self._defining,
            transform=self._transform,
            scales=self._scales,
            meanings=lambda: narration.meanings(
                self._process, "the residues and the joining conditions"
            ),
        )
