"""A large sample spliced with an endless tail, over a range that no grid can span.

Far beyond the largest claim of the sample, m hardly feels where those claims lie, only their first
moments. So a few atoms with the same moments stand in for them, and collocation can then reach any
distance. Two such laws, with two atoms and with four, show the error by their gap. They give m
itself far out, and nearer in they give the value that closes a grid for the true law.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import Empirical
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.law import Sampler
from lundberg.derivations.laws.parts import Atoms, Parts
from lundberg.derivations.laws.samples import condensed
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.volterra.adaptive import by_collocation
from lundberg.derivations.methods.volterra.float_terms import Terms
from lundberg.derivations.methods.volterra.grid import on_grids
from lundberg.numeric.collocation.convolution import FloatCurve
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exact import exact

_WIDEST_GRID = 1024  # in typical claims


def has_a_far_field(equation: SurplusEquation) -> bool:
    claims = equation.claims
    is_splice = isinstance(claims, ComposedLaw) and claims._endless and len(claims._atoms[0]) > 4
    return bool(is_splice and equation.is_open)


def needs_a_far_field(terms: Terms, reach: float) -> bool:
    """Whether a grid would be very slow at best. Under a premium that keeps varying it would have
    to run on to a far cut-off."""
    is_heavy = terms.claims._exponential_bound == 0
    return is_heavy and (reach > 2 * _WIDEST_GRID * terms.length or not terms.ends_constant)


def with_far_field(terms: Terms, reach: float) -> FloatCurve:
    """m from 0 up to `reach` at least."""
    equation, widest = terms.equation, _WIDEST_GRID * terms.length
    end = max(reach, min(max(4 * reach, 64 * terms.claims._atoms[0][-1]), widest))
    stand_ins = (replace(equation, claims=_Condensed(terms.claims, bins)) for bins in (2, 1))
    fine, rough = (by_collocation(Terms(own, True), Terms(own), end, True) for own in stand_ins)
    values, errors = fine(fine.edges[fine.edges <= end])
    lost = float(np.max(errors / (abs(values) + 1e-300)))
    far = FloatCurve(lambda at: fine(at)[0], lambda at: rough(at)[0], fine.edges, lost)
    if end > widest:
        return far
    # The stand-ins are off by a like share all along, so the gap at one point may understate it.
    values, errors = far(np.linspace(0, end, 65))
    share = float(np.max(errors[32:] / (abs(values[32:]) + 1e-300)))
    least = abs(values[: int(64 * reach / end) + 2]).min() + 1e-300
    closed = replace(equation, ceiling=exact(end, "a level"), top_value=exact(values[-1], "m"))
    return on_grids(Terms(closed), reach, share * abs(values[-1]) / least)


class _Condensed(ComposedLaw):
    """The pieces of `law`, with two atoms in each of so many `bins` in the place of its own."""

    law: ComposedLaw
    bins: int

    def __init__(self, law: ComposedLaw, bins: int) -> None:
        self._hold(law=law, bins=bins)

    @cached_property
    def _parts(self) -> Parts:
        (sizes, chances), (atoms, pieces) = self.law._atoms, self.law._parts
        is_large = sizes > np.average(sizes, weights=chances)
        nodes, masses = condensed(sizes, chances, is_large * (self.bins - 1))
        few = Empirical(np.maximum(nodes, 0), weights=masses / masses.sum())
        return Parts((Atoms(sp.Add(*(a.weight for a in atoms)), few),), pieces)

    def _written_tail(self, notation: Notation, size: sp.Expr) -> sp.Expr:
        raise NotImplementedError  # it serves a solver in floats, and is never shown

    @property
    def _sampler(self) -> Sampler:
        raise NotImplementedError
