"""m(u) = b(u) + ∫ k(u − s)·m(s) ds over s > 0, for a matrix k that is an exponential polynomial on
each side of 0, and vanishes at both ends.

Let K be k for positive arguments, less the formula that k has for negative ones. Then

    (I − K̂(z))·m̂(z) = b̂(z) + Ê(z),

where E = Σ C·(a column of the residue at ρ)·e^(ρu) runs over the poles ρ > 0 of K̂. The unknown
constants C are fixed by there being no growing term in m: one condition for each root γ of the
determinant on the right.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, acb_mat

from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.linear.resolvent import NOTHING, Resolvent, convolved, respond
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose, remember_best
from lundberg.symbolic.numbers.constants import Keyed
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.unevaluated import RealPart

Forcing = Sequence[PiecewiseExpPoly]


class WienerHopf(Keyed):
    """The solutions with no term at a root on the right. With `excludes_zero`, they also lack the
    highest power at the root 0. Methods return balls; `computed` makes them exact."""

    def __init__(self, resolvent: Resolvent, excludes_zero: bool) -> None:
        super().__init__(resolvent, excludes_zero)
        self.resolvent, self._excludes_zero = resolvent, excludes_zero
        self._probe = remember_best(lambda: resolvent.row(resolvent.generic_weights))
        self._inverse = remember_best(self._invert_conditions)
        self._green_at_zero = remember_best(self.green_at_zero)

    @cached_property
    def unknowns(self) -> list[tuple[sp.Expr, int]]:
        """The pole and the column of each constant C."""
        poles = self.resolvent.pole_columns
        return [(rate, j) for rate in poles if sign(RealPart(rate)) > 0 for j in poles[rate]]

    @cached_property
    def excluded(self) -> list[tuple[sp.Expr, int]]:
        """The rate γ and the power of each term that the solution must lack."""
        roots = self.resolvent.roots
        terms = [(r, k) for r, n in roots.items() if sign(RealPart(r)) > 0 for k in range(n)]
        terms += [(sp.S.Zero, roots[sp.S.Zero] - 1)] if self._excludes_zero else []
        if len(terms) != len(self.unknowns):
            raise NoSolutionError(
                f"the determinant has {len(terms)} roots on the right for {len(self.unknowns)} "
                "unknown constants, so the equation has no unique solution; a law that is no "
                "distribution can cause this"
            )
        return terms

    @cached_property
    def ahead(self) -> dict[sp.Expr, int]:
        """The roots γ, with their orders."""
        return {rate: self.resolvent.roots[rate] for rate, _ in self.excluded}

    @cached_property
    def allowed(self) -> dict[sp.Expr, int]:
        """For each root, how many powers the solution may have there."""
        return self.resolvent.roots | dict(reversed(self.excluded))

    def _source(self, constants: Sequence[Ball]) -> list[ExpPoly]:
        """The column E for these constants."""
        column = []
        for row in self.resolvent.kernel:
            entry = NOTHING
            for (rate, j), constant in zip(self.unknowns, constants, strict=True):
                if rate in row[j].terms and not constant.is_zero():
                    entry += ExpPoly({rate: [-enclose(row[j].terms[rate][0]) * constant]}, BALLS)
            column.append(entry)
        return column

    def _invert_conditions(self) -> acb_mat:
        """−V⁻¹, where V holds the excluded terms that each constant gives rise to."""
        count = len(self.unknowns)
        units = ([acb(int(s == t)) for s in range(count)] for t in range(count))
        probe = [f.truncated(self.ahead) for f in self._probe()]
        columns = [self._excluded_terms(convolved(probe, self._source(unit))) for unit in units]
        return -acb_mat(columns).transpose().inv(nonstop=True)

    def _excluded_terms(self, poly: ExpPoly) -> list[Ball]:
        return [poly.coefficient(*term) for term in self.excluded]

    def _cancelling(self, terms: list[Ball]) -> list[Ball]:
        """The constants that cancel these excluded terms."""
        return list((self._inverse() * acb_mat([[a] for a in terms])).entries())

    def _constants(self, forcing: Forcing) -> list[Ball]:
        if not self.unknowns:
            return []
        probe = [f.truncated(self.ahead) for f in self._probe()]
        growth = respond(self.resolvent.generic_weights, probe, forcing, (), self.ahead)[1]
        return self._cancelling(self._excluded_terms(growth))

    def source(self, forcing: Forcing) -> list[ExpPoly]:
        """The column E."""
        return self._source(self._constants(forcing))

    def solve(
        self, weights: Sequence[sp.Expr], forcing: Forcing, is_continuation: bool
    ) -> list[ExpPoly]:
        """The pieces of weights·m. `is_continuation` is as in `Resolvent.absorbed`."""
        row, absorbed = self.resolvent.row(weights), self.resolvent.absorbed(is_continuation)
        pieces, growth = respond(weights, row, forcing, absorbed, self.ahead)
        free = (growth + convolved(row, self.source(forcing))).truncated(self.allowed)
        return [f + free.shifted(start) for f, start in zip(pieces, forcing[0].starts, strict=True)]

    def _point_source(self, j: int) -> dict[tuple[sp.Expr, int], list[ExpPoly]]:
        """For a unit mass of b[j] at x, E = Σ (−x)ᵏ·e^(−γx)·(the column given for γ and k)."""
        probe, columns = self._probe()[j], {}
        for gamma, k in ((rate, k) for rate, order in self.ahead.items() for k in range(order)):
            terms = [
                probe.coefficient(rate, n + k) * math.comb(n + k, n) if rate == gamma else acb(0)
                for rate, n in self.excluded
            ]
            columns[gamma, k] = self._source(self._cancelling(terms))
        return columns

    def green_at_zero(self) -> list[ExpPoly]:
        """The entries, row by row, of r(−x) in m(0) = b(0) + ∫ r(−x)·b(x) dx."""
        size = self.resolvent.size
        entries = [[NOTHING] * size for _ in range(size)]
        for j in range(size):
            for term, column in self._point_source(j).items():
                for i, source in enumerate(column):
                    entries[i][j] = entries[i][j].with_coefficient(*term, source.at(sp.S.Zero))
        return [entry for row in entries for entry in row]

    def ladder(self, forcing: Forcing) -> list[ExpPoly]:
        """The pieces, row by row, of b(u) + ∫ r(−x)·b(u + x) dx: the forcing of the renewal
        equation that conditions on the first step below u."""
        size, green = self.resolvent.size, self._green_at_zero()
        return [
            piece
            for i, unit in enumerate(sp.eye(size).tolist())
            for row in [[entry.scaled(-1) for entry in green[i * size : (i + 1) * size]]]
            for piece in respond(unit, row, forcing, (), self.ahead)[0]
        ]

    @cached_property
    def shapes(self) -> list[ExpPoly]:
        """Real functions that span the terms at the roots γ."""
        terms = ExpPoly({rate: [sp.S.One] * order for rate, order in self.ahead.items()})
        return [shape for _, shape in terms.separated()]

    def reflection(self, weights: Sequence[sp.Expr], j: int) -> list[ExpPoly]:
        """What the edge at 0 adds to weights·m for a unit mass of b[j] at x, as the factor of
        shape(−x) for each of `shapes`."""
        row, by_term = self.resolvent.row(weights), {}
        for (gamma, k), column in self._point_source(j).items():
            shifted = [a * math.comb(n, k) for n, a in enumerate(row[j].terms.get(gamma, ()))][k:]
            free = ExpPoly({gamma: shifted}, BALLS) + convolved(row, column)
            by_term[gamma, k] = free.truncated(self.allowed)
        factors = []
        for shape in self.shapes:
            share = 2 if imaginary_sign(next(iter(shape.terms))) else 1
            parts = (
                by_term[rate, len(a) - 1].scaled(enclose(1 / (share * a[-1])))
                for rate, a in shape.terms.items()
            )
            factors.append(sum(parts, NOTHING))
        return factors
