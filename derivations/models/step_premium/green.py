"""The Green function r(u, x): the expected discounted time, from u, spent near x before ruin.

A claim of size x + y at the surplus x is ruin with the deficit y, so λ·r(u, x)·f(x + y) is their
joint density, and ∫ λ·r(u, x)·ω(x) dx is the Gerber–Shiu function.

In u, r solves the surplus equation with a point source at x. Split the scale function of the
layer of x as W = W⁺ + W⁻, where W⁺ has the terms at the largest root. The kernel K(u − x), which
is W⁺ below x and −W⁻ above, has the right jump and grows on neither side. What it leaves at the
two ends of the layer separates as Σ M(u)·h(end − x), and each M is one sweep.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.models.step_premium.sweep import Segment, solve_segments
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly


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
        self.layers, self._notation = process.layers_below(ceiling), notation
        self._responses = cache(self._solve_responses)
        self._smooth_terms = cache(self._write_smooth_terms)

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
                return self._notation.real(solution.pieces[-1].limit())
            start, end, _ = self.layers[i]
            return self._notation.expr(solution.pieces[i], u - start, end - start)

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
        notation, terms = self._notation, []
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
        return sp.Add(*(t.weight * self._notation.expr(t.shape, t.anchor - source) for t in terms))
