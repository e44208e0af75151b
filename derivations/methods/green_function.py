"""The Green function r(u, x): the expected discounted time, from u, spent near x before ruin.

A claim of size x + y at the surplus x is ruin with the deficit y, so λ·r(u, x)·f(x + y) is their
joint density, and ∫ λ·r(u, x)·ω(x) dx is the Gerber–Shiu function.

In u, r solves the surplus equation with a point source at x. Split the scale function of the
layer of x as W = W⁺ + W⁻, where W⁺ has the terms at the largest root. The kernel K(u − x), which
is W⁺ below x and −W⁻ above, has the right jump and grows on neither side. What it leaves at the
two ends of the layer separates as Σ M(u)·h(end − x), and each M is one run of
`layer_recursion`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.methods.layer_recursion import Segment, solve_segments
from lundberg.derivations.methods.lundberg_equation import Process
from lundberg.derivations.parameters import with_values
from lundberg.derivations.penalty import NO_SURPLUS_BEFORE_RUIN, Forcing, X, immediate_ruin
from lundberg.derivations.symbols import u, x, y, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, UndefinedForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.branches import Point, substituted
from lundberg.symbolic.numbers.decide import ascending


class Term(NamedTuple):
    """weight(u)·shape(anchor − x)."""

    weight: sp.Expr
    shape: ExpPoly
    anchor: sp.Expr


class _Response(NamedTuple):
    """The solution M that one separated part source(u − anchor)·shape(anchor − x) calls for."""

    source: ExpPoly
    solution: PiecewiseExpPoly
    shape: ExpPoly
    anchor: sp.Expr


class Green:
    """r(u, x) for the process stopped on reaching `ceiling`, layer by layer in u and in x.

    The index `len(layers)` for the layer of u stands for u = ∞.
    """

    def __init__(self, process: Process, ceiling: sp.Expr, notation: Notation) -> None:
        self.process, self.ceiling, self.notation = process, ceiling, notation
        self.layers = process.layers_below(ceiling)
        self._responses = cache(self._solve_responses)
        self._smooth_terms = cache(self._write_smooth_terms)

    def with_values(self, values: Point) -> Green:
        arguments = (getattr(self.process, field.name) for field in fields(Process))
        process = Process(*with_values(tuple(arguments), values))
        return Green(process, self.ceiling.xreplace(values), Notation())

    def scales(self, *places: sp.Expr) -> Scales:
        ends = [layer.end for layer in self.layers if layer.end != sp.oo]
        return self.process.scales([b for b in ascending([*ends, *places]) if b != 0])

    def by_layer(self, variable: sp.Symbol, pieces: Iterable[sp.Expr]) -> sp.Expr:
        """One piece for each layer of the variable, and 0 from the ceiling on."""
        ends = (below(variable, layer.end) for layer in self.layers)
        beyond = [(sp.S.Zero, sp.true)] * (self.ceiling != sp.oo)
        return cases([*zip(pieces, ends, strict=True), *beyond])

    def by_cell(self, cell: Callable[[int, int], sp.Expr]) -> sp.Expr:
        """A function of u and x, from its formula for u in layer i and x in layer j."""
        places = range(len(self.layers))
        return self.by_layer(x, (self.by_layer(u, (cell(i, j) for i in places)) for j in places))

    def expr(self) -> sp.Expr:
        return self.by_cell(partial(_on_each_side, lambda *cell: self.write(self.terms(*cell), x)))

    def _split_scale(self, j: int) -> tuple[ExpPoly, ExpPoly]:
        equation = self.layers[j].equation
        rising = equation.scale.truncated({equation.largest_root: 2})
        return rising, equation.scale - rising

    def _solve_responses(self, j: int) -> list[_Response]:
        segments, (start, end, _) = [Segment.of(layer) for layer in self.layers], self.layers[j]
        rising, falling = self._split_scale(j)
        responses = []
        for part, anchor in ((rising, start), (falling, end)):
            for source, shape in part.scaled(-1).separated() if anchor != sp.oo else ():
                free = segments[j]
                with_source = (
                    free._replace(enter=source) if part is rising else free._replace(leave=source)
                )
                solution = solve_segments([*segments[:j], with_source, *segments[j + 1 :]])
                responses.append(_Response(source, solution, shape, anchor))
        return responses

    def _write_smooth_terms(self, i: int, j: int) -> list[Term]:
        def weight(solution: PiecewiseExpPoly) -> sp.Expr:
            if i == len(self.layers):
                return self.notation.real(solution.pieces[-1].limit())
            start, end, _ = self.layers[i]
            return self.notation.expr(solution.pieces[i], u - start, end - start)

        return [Term(weight(r.solution), r.shape, r.anchor) for r in self._responses(j)]

    def terms(self, i: int, j: int, u_is_below: bool) -> list[Term]:
        """r for u in layer i and x in layer j. In one layer it matters whether u < x."""
        rising, falling = self._split_scale(j)
        kernel = []
        if i == j:
            kernel = [Term(sp.S.One, rising if u_is_below else falling.scaled(-1), u)]
        elif j + 1 == i == len(self.layers):
            kernel = [Term(sp.S.One, ExpPoly.term(-falling.limit()), sp.S.Zero)]
        return [*self._smooth_terms(i, j), *kernel]

    def transformed_terms(self, j: int) -> list[Term]:
        """The Laplace transform over u, for x in layer j. The kernel gives −e^(−zx)/κ(z) for its
        jump, and takes back each source at its end of the layer."""
        notation, terms = self.notation, []
        for source, solution, shape, anchor in self._responses(j):
            taken_back = sp.exp(-z * anchor) * notation.transform(source, z)
            terms.append(
                Term(notation.piecewise_transform(solution, z) - taken_back, shape, anchor)
            )
        return [
            *terms,
            Term(-1 / self.layers[j].equation.kappa, ExpPoly.term(1, rate=z), sp.S.Zero),
        ]

    def write(self, terms: list[Term], source: sp.Symbol) -> sp.Expr:
        """The sum of `terms`, with `source` as x."""
        return sp.Add(*(t.weight * self.notation.expr(t.shape, t.anchor - source) for t in terms))


def _on_each_side(write: Callable[[int, int, bool], sp.Expr], i: int, j: int) -> sp.Expr:
    """Where u and x share a layer, it matters which is the lower."""
    if i != j:
        return write(i, j, i < j)
    return cases([(write(i, j, True), below(u, x)), (write(i, j, False), sp.true)])


class PenaltyIntegral:
    """m(u) = ∫ λ·r(u, x)·ω(x) dx, for a mean penalty ω that has no closed form."""

    def __init__(
        self, process: Process, penalty: sp.Expr, forcing: Forcing, notation: Notation
    ) -> None:
        self.process, self.penalty, self.notation = process, penalty, notation
        self.green, strips = Green(process, sp.oo, notation), forcing.strips(notation)
        self.cuts = ascending([*forcing.closed.starts, *process.thresholds])
        self._ranges = [
            (start, end, process.layer_of(start), strips[forcing.closed.index(start)][2])
            for start, end in pairwise([*self.cuts, sp.oo])
        ]
        self._piece = cache(self._write_piece)

    def last_forcing(self, surplus: sp.Expr) -> sp.Expr:
        """ω beyond the last cut."""
        return self._ranges[-1][3].xreplace({X: surplus})

    def _write_piece(self, k: int) -> sp.Expr:
        """m for u in range k; one past the last range stands for u = ∞."""
        i = self._ranges[k][2] if k < len(self._ranges) else len(self.green.layers)
        integrals = []
        for n, (start, end, j, omega) in enumerate(self._ranges):
            for a, b, u_is_below in (
                [(start, u, False), (u, end, True)] if n == k else [(start, end, n > k)]
            ):
                integrand = self.green.write(self.green.terms(i, j, u_is_below), X) * omega
                integrals += [Quadrature(integrand, (X, a, b))] * (integrand != 0)
        return self.process.arrival_rate * sp.Add(*integrals)

    def expr(self) -> sp.Expr:
        return cases([(self._piece(k), below(u, r[1])) for k, r in enumerate(self._ranges)])

    def _cell(self, key: tuple[int, ...]) -> Form:
        if key[0] < 0:
            return immediate_ruin(self.penalty)
        if key[0] == len(self._ranges):
            start, _, _, omega = self._ranges[-1]
            with precision(48):  # the limit passes under the integral only if this converges
                enclose(Quadrature(omega, (X, start, sp.oo)))
        return ExpressionForm(self._piece(key[0]), [u])

    def form(self) -> Form:
        return CellForm([self.cuts], self._cell)

    def transform(self) -> sp.Expr:
        """κ·m̂ = c·m(0) − λ·ω̂ + ∫ e^(−zu)·(c − c(u))·m′(u) du, with the top layer's c and κ."""
        top = self.process.top
        parts = (Quadrature(sp.exp(-z * X) * w, (X, a, b)) for a, b, _, w in self._ranges if w != 0)
        if not self.process.thresholds:
            return top.transform(sp.Add(*parts), self.notation)
        total = top.premium_rate * substituted(self._piece(0), {u: 0})
        for k, (start, end, j, _) in enumerate(self._ranges):
            if shortfall := top.premium_rate - self.process.premium_rates[j]:
                damped = sp.exp(-z * u) * self._piece(k)
                ends = substituted(damped, {u: end}) - substituted(damped, {u: start})
                total += shortfall * (ends + z * Quadrature(damped, (u, start, end)))
        return (total - top.arrival_rate * sp.Add(*parts)) / top.kappa


class JointLaw:
    """The joint law of the surplus x before ruin and the deficit y, before the surplus reaches
    `maximum`. Its density is g = λ·r(u, x)·f(x + y), and its tail G = ∫ λ·r(u, s)·F̄(s + y) ds over
    s > x. Either is built cell by cell: one for each layer of u and of x."""

    def __init__(self, process: Process, maximum: sp.Expr, is_tail: bool) -> None:
        self.process, self._maximum, self._is_tail = process, maximum, is_tail
        self.notation = Notation()
        self.green = Green(process, maximum, self.notation)
        self._layers = self.green.layers
        self._cell = cache(partial(_on_each_side, self._tail if is_tail else self._density))
        self._whole_layer = cache(self._write_whole_layer)

    def _density(self, i: int, j: int, u_is_below: bool) -> sp.Expr:
        return self._times_claim(self.green.terms(i, j, u_is_below))

    def _times_claim(self, terms: list[Term]) -> sp.Expr:
        density = self.notation.expr(self.process.claims._density, x + y)
        return sp.Mul(self.process.arrival_rate, density, self.green.write(terms, x))

    def _tail(self, i: int, j: int, u_is_below: bool) -> sp.Expr:
        higher = (self._whole_layer(i, k) for k in range(j + 1, len(self._layers)))
        return sp.Add(self._rest_of_layer(i, j, x, u_is_below), *higher)

    def _write_whole_layer(self, i: int, j: int) -> sp.Expr:
        return self._rest_of_layer(i, j, self._layers[j].start, i < j)

    def _rest_of_layer(self, i: int, j: int, start: sp.Expr, u_is_below: bool) -> sp.Expr:
        end, terms = self._layers[j].end, self.green.terms(i, j, u_is_below)
        if i != j or u_is_below:
            return self._integral(terms, start, end)
        # The last term is the kernel, which changes branch at u.
        *smooth, above = terms
        kernel = self._integral([above], start, u)
        kernel += self._integral(self.green.terms(i, j, True)[-1:], u, end)
        return self._integral(smooth, start, end) + kernel

    def _integral(self, terms: list[Term], start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """∫ λ·r(u, s)·F̄(s + y) ds from `start` to `end`.

        In the variable d = anchor − s, the tail separates as Σ g(−d)·h(anchor + y).
        """
        write, integrals = self.notation.expr, []
        tail = self.process.claims._tail.scaled(self.process.arrival_rate).separated()
        for weight, shape, anchor in terms:
            spans = []
            for g, h in tail:
                primitive = (shape * g.stretched(-sp.S.One)).antiderivative()
                at_end = write(primitive, anchor - end) if end != sp.oo else 0
                spans.append(write(h, anchor + y) * (write(primitive, anchor - start) - at_end))
            integrals.append(weight * sp.Add(*spans))
        return sp.Add(*integrals)

    def expr(self) -> sp.Expr:
        return self.green.by_cell(self._cell)

    def form(self) -> Form:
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

    def transform(self) -> sp.Expr:
        if not self.process.thresholds and self._maximum == sp.oo:
            top = self.process.top
            return (
                self._forcing_transform(top.largest_root) - self._forcing_transform(z)
            ) / top.kappa
        terms = list(map(self.green.transformed_terms, range(len(self._layers))))
        if not self._is_tail:
            return self.green.by_layer(x, list(map(self._times_claim, terms)))
        pieces, higher = [], sp.S.Zero
        for own, (start, end, _) in zip(terms[::-1], self._layers[::-1], strict=True):
            pieces.append(self._integral(own, x, end) + higher)
            higher += self._integral(own, start, end) if start != 0 else 0
        return self.green.by_layer(x, pieces[::-1])

    def _forcing_transform(self, rate: sp.Expr) -> sp.Expr:
        """λ·ω̂ at a rate, with ω a point mass f(x + y) at x, or F̄(u + y) beyond x."""
        claims, notation = self.process.claims, self.notation
        size = claims._tail.bounded_response(rate) if self._is_tail else claims._density
        return (
            self.process.arrival_rate
            * sp.exp(-notation.rate(rate) * x)
            * notation.expr(size, x + y)
        )

    def outright(self, point: sp.Expr) -> sp.Expr | None:
        """With one layer and no maximum, the value from u = 0 is λ·ω̂(ρ)/c."""
        if point != 0 or self.process.thresholds or self._maximum != sp.oo:
            return None
        top = self.process.top
        value = self._forcing_transform(top.largest_root) / top.premium_rate
        return value if self._is_tail else cases([(value, x > 0), (sp.S.Zero, sp.true)])
