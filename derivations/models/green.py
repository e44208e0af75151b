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

from lundberg.derivations.models.process import Process
from lundberg.derivations.models.sweep import Segment, solve_segments
from lundberg.derivations.symbols import u
from lundberg.symbolic.exppoly import ExpPoly
from lundberg.symbolic.notation import Notation
from lundberg.symbolic.piecewise import PiecewiseExpPoly


class Term(NamedTuple):
    """weight(u)·shape(anchor − x)."""

    weight: sp.Expr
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

    def _solve_responses(self, j: int) -> list[tuple[PiecewiseExpPoly, ExpPoly, sp.Expr]]:
        segments, (start, end, _) = [Segment.of(layer) for layer in self.layers], self.layers[j]
        rising, falling = self._split_scale(j)
        sources = [
            (segments[j]._replace(enter=g), h, start) for g, h in rising.scaled(-1).separated()
        ]
        if end != sp.oo:
            sources += [
                (segments[j]._replace(leave=g), h, end) for g, h in falling.scaled(-1).separated()
            ]
        return [
            (solve_segments([*segments[:j], source, *segments[j + 1 :]]), shape, anchor)
            for source, shape, anchor in sources
        ]

    def _write_smooth_terms(self, i: int, j: int) -> list[Term]:
        def weight(response: PiecewiseExpPoly) -> sp.Expr:
            if i == len(self.layers):
                return self._notation.real(response.pieces[-1].limit())
            start, end, _ = self.layers[i]
            return self._notation.expr(response.pieces[i], u - start, end - start)

        return [
            Term(weight(response), shape, anchor) for response, shape, anchor in self._responses(j)
        ]

    def terms(self, i: int, j: int, u_is_below: bool) -> list[Term]:
        """r for u in layer i and x in layer j. In one layer it matters whether u < x."""
        rising, falling = self._split_scale(j)
        kernel = []
        if i == j:
            kernel = [Term(sp.S.One, rising if u_is_below else falling.scaled(-1), u)]
        elif j + 1 == i == len(self.layers):
            kernel = [Term(sp.S.One, ExpPoly.term(-falling.limit()), sp.S.Zero)]
        return [*self._smooth_terms(i, j), *kernel]

    def expr(self, i: int, j: int, u_is_below: bool, source: sp.Symbol) -> sp.Expr:
        return sp.Add(
            *(
                weight * self._notation.expr(shape, anchor - source)
                for weight, shape, anchor in self.terms(i, j, u_is_below)
            )
        )
