"""ψ(u, t) in float64 for any premium rate and any claims, from the backward equation

    ∂ψ/∂t = σ²/2·ψ″ + p(u)·ψ′ − λ·∫ F̄(u − s) dψ(s),  with ψ = 1 below 0, and ψ(u, 0) = 0.

With several states, each has such an equation, and the generator of the chain couples them.

The integral is the usual one over the claims, taken by parts so that nothing in it cancels. On
each panel ψ is a Legendre series, and a slope takes its jump from the side that the surplus moves
to, as in a discontinuous Galerkin method. That leaves ψ′ = L·ψ for the coefficients, which the
exponential of L solves with no step in time. The moments solve L·ψₖ = −k·ψₖ₋₁.

Each mesh is finer than the last, and the gap between them gives the error. With a smooth premium
and density that reaches 11 or 12 digits. Steps of the premium and atoms of the claims leave kinks
that move with time, and a large sample leaves thousands. Then there are fewer digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder, legvander

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.dynamics import Dynamics, State
from lundberg.derivations.methods.horizon.float_tail import float_tail
from lundberg.derivations.premium import Premium
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.progress import digits_reached, progress
from lundberg.numeric.quadrature.meshes import merged, rule
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.estimates import wants_second_opinion

_MOST_UNKNOWNS, _MOST_LEVELS = 1900, 8
# Beyond this size a mesh is refined only for values that have under 7 digits.
_CHEAP_UNKNOWNS = 900
_FURTHEST = 1e12  # mean claims
_ROUNDING = 1.2e-13  # as a share of a value
_MOST_KINKS, _MOST_CUTS = 12, 1500


class Mesh(NamedTuple):
    """The edges of the panels, and the terms of the series on each."""

    edges: tuple[float, ...]
    terms: int

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * self.terms

    def read(self, states: Array, points: Array) -> Array:
        """The function at each point, from its own column of `states`, or from the only one."""
        edges = np.array(self.edges)
        k = np.searchsorted(edges, points, side="right") - 1
        basis = legvander(2 * (points - edges[k]) / np.diff(edges)[k] - 1, self.terms - 1)
        rows = self.terms * k[:, None] + np.arange(self.terms)
        columns = np.arange(len(points))[:, None] % states.shape[1]
        return np.asarray((basis * states[rows, columns]).sum(axis=1))


class _State:
    """The equation in one state, without the moves of the chain."""

    def __init__(self, state: State) -> None:
        self.tail, self.rate = float_tail(state.claims), float(state.arrival_rate)
        self.premium, self.variance = Premium(state.premium), Premium(state.variance)

    def operator(self, mesh: Mesh, is_closed: bool) -> Array:
        """L, with a first column for the value below 0. If the range `is_closed`, the
        surplus stays in the last panel; else ψ is 0 above it."""
        edges, terms, count = np.array(mesh.edges), mesh.terms, len(mesh.edges) - 1
        widths, (nodes, weights) = np.diff(edges), rule(terms)
        basis, norms = legvander(2 * nodes - 1, terms - 1), 2 * np.arange(terms) + 1
        analysis, signs = (basis * weights[:, None] * norms).T, (-1.0) ** np.arange(terms)
        slope = np.vstack([2 * legder(np.eye(terms)), np.zeros(terms)])
        # At each edge, ψ just above less ψ just below.
        jumps = np.zeros((count + 1, 1 + mesh.size))
        jumps[:-1, 1:], jumps[0, 0] = np.kron(np.eye(count), signs), -1
        jumps[1:, 1:] -= np.kron(np.eye(count), np.ones(terms))
        inner = np.column_stack([np.zeros(mesh.size), np.kron(np.diag(1 / widths), slope)])
        lifts = np.outer(1 / widths, norms)[:, :, None]
        from_above = inner + (lifts * jumps[1:, None]).reshape(inner.shape)
        places = edges[:-1, None] + np.outer(widths, nodes)

        def times(function: Premium, matrix: Array) -> Array:
            factors = function.floats(places)
            factors[-1] *= not is_closed
            blocks = (analysis * factors[:, None, :]) @ basis
            return np.asarray(blocks @ matrix.reshape(count, terms, -1)).reshape(inner.shape)

        whole = times(self.premium, from_above)
        if self.variance.expr != 0:
            from_below = inner + (lifts * signs[:, None] * jumps[:-1, None]).reshape(inner.shape)
            whole += times(self.variance, from_above[:, 1:] @ from_below) / 2
        cuts = self.tail.cuts(edges[-1], _MOST_CUTS)
        integrals = partial(self._against_the_tail, edges, terms, cuts)
        rows = np.array([integrals(place, -1) for place in places.ravel()])
        rows = ((rows / widths[:, None]) @ slope).reshape(count, terms, -1)
        whole[:, 1:] -= self.rate * (analysis @ rows).reshape(mesh.size, -1)
        steps = np.array([integrals(edge, 1) * lifts[:, :, 0] for edge in edges[:-1]])
        # On a panel much wider than a claim, the claims act as a drift down. That is set against
        # the premium, so that errors do not travel up into a far tail.
        own = np.arange(1, count)
        drifts = steps[own, own, -1] * signs[-1] / lifts[own, -1, 0]
        drifts = np.clip(drifts, 0, self.premium.floats(edges[1:-1]) / (self.rate or 1))[:, None]
        steps[own, own] -= drifts * lifts[1:, :, 0] * signs
        steps[own, own - 1] += drifts * lifts[:-1, :, 0]
        return np.asarray(whole - self.rate * steps.reshape(count, -1).T @ jumps[:-1])

    def _against_the_tail(
        self, edges: Array, terms: int, cuts: Array, origin: float, side: int
    ) -> Array:
        """∫ F̄(x)·Pₖ(origin + side·x) dx over each panel, for each term k."""
        gaps = side * (edges - origin)
        cuts = np.union1d(cuts[cuts < gaps.max()], gaps[gaps > 0])
        nodes, weights = rule(terms // 2 + (11 if len(cuts) < _MOST_CUTS / 3 else 1))
        starts, lengths = cuts[:-1], np.diff(cuts)
        sizes = starts[:, None] + np.outer(lengths, nodes)
        ranks = np.searchsorted(gaps[::side], starts, side="right")
        k = ranks - 1 if side > 0 else len(edges) - 1 - ranks
        shares = (side * sizes + (origin - edges[k])[:, None]) / np.diff(edges)[k, None]
        amounts = self.tail.law._tail_floats(sizes) * np.outer(lengths, weights)
        parts = (amounts[:, None] @ legvander(np.clip(2 * shares - 1, -1, 1), terms - 1))[:, 0]
        total = np.zeros((len(edges) - 1, terms))
        np.add.at(total, k, parts)
        return total


class MethodOfLines:
    """In each state the volatility must be positive everywhere, or 0 everywhere."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._states = [*map(_State, dynamics.states)]
        self._generator = np.array(dynamics.generator, dtype=float)
        self._weights = np.array(dynamics.weights, dtype=float)
        laws = [state.tail.law for state in self._states]
        self._length = min(law._length for law in laws)
        self._is_heavy = any(law._exponential_bound == 0 for law in laws)
        self._is_rational = all(isinstance(law, RationalLaw) for law in laws)
        parts = (part for state in self._states for part in (state.premium, state.variance))
        self._breaks = np.unique([0.0, *(float(a) for part in parts for a in part.features)])
        kinks = np.concatenate([law._kinks for law in laws])
        kinks = kinks if len(kinks) <= _MOST_KINKS else np.zeros(0)
        twice = (kinks[:, None] + kinks).ravel() if len(kinks) < 4 else np.zeros(0)
        passed_on = (self._breaks[:6, None] + kinks).ravel()
        self._features = merged(self._breaks, passed_on, twice)
        self._operator = lru_cache(maxsize=3)(self._assemble)
        self._evolved = lru_cache(maxsize=16)(self._evolve)

    def values(self, points: Array, times: Array, is_density: bool, goal: float) -> Estimate:
        """To the relative error `goal`, if it can be had."""
        distinct, columns = np.unique(times, return_inverse=True)
        reach = self._rounded_up(points.max())

        def run(mesh: Mesh) -> Array:
            evolved = self._evolved(mesh, tuple(distinct.tolist()), is_density)
            return mesh.read(evolved[:, columns], points)

        meshes = partial(self._mesh, reach, first=distinct[0], last=distinct[-1])
        values, errors = self._refined(meshes, run, goal)
        # Points that the mesh for much further ones has failed get one of their own.
        is_near = np.maximum(points, 2 * self._length) <= reach / 4
        if (again := is_near & ~(errors <= max(goal, 1e-7) * abs(values))).any():
            values[again], errors[again] = self.values(
                points[again], times[again], is_density, goal
            )
        return values, errors

    def _from_the_start(self, states: Array) -> Array:
        """The mean over the first state, of coefficients for all states."""
        blocks = states.reshape(len(self._weights), -1, *states.shape[1:])
        return np.asarray(np.tensordot(self._weights, blocks, 1))

    def stationary(
        self, points: Array, discount: float, order: int, goal: float, escapes: bool = True
    ) -> Estimate:
        """E[e^(−discount·τ); τ < ∞] for the order 0, and else E[τ^order | τ < ∞]. Unless the
        surplus `escapes` on some paths, it is held below a level that it all but never reaches."""
        from scipy.linalg import lu_factor, lu_solve

        def run(mesh: Mesh) -> Array:
            whole = self._operator(mesh, not escapes)
            matrix = discount * np.eye(len(whole) - 1) - whole[1:, 1:]
            scale = 1 / abs(matrix).max(axis=1)
            factors, source, found = lu_factor(matrix * scale[:, None]), whole[1:, 0], []
            for k in range(order + 1):
                state = lu_solve(factors, scale * source)
                state += lu_solve(factors, scale * (source - matrix @ state))
                found.append(mesh.read(self._from_the_start(state)[:, None], points))
                source = (k + 1) * state
            return found[-1] / found[0] if order else found[0]

        reach = self._rounded_up(points.max())
        meshes = partial(self._mesh, reach, first=math.inf, last=math.inf, escapes=escapes)
        return self._refined(meshes, run, goal)

    def _rounded_up(self, surplus: float) -> float:
        """So that nearby points share their meshes."""
        return float(self._length * 2 ** math.ceil(math.log2(max(surplus / self._length, 2))))

    def _mesh(
        self, reach: float, level: float, first: float, last: float, escapes: bool = True
    ) -> Mesh:
        """Panels are narrow at each feature, and widen away from it. They end where the surplus
        cannot get to within the time `last`, or else very far out."""
        share, features = 1.5 * 0.76**level, self._features
        is_heavy = self._is_heavy
        lengths = _FURTHEST * (8.0**level if is_heavy else 1e-4) if escapes else 3e3 * 2**level
        furthest = self._length * lengths + 4 * (reach + features[-1])
        variance = max(state.variance.floats(features).max() for state in self._states)
        spread = 9 * math.sqrt(variance * last) if last < math.inf else 0.0
        edges, elapsed, beyond = [0.0], 0.0, 0
        while edges[-1] < furthest and beyond < 6 and len(edges) < _MOST_UNKNOWNS:
            here = edges[-1]
            following = features[features > here].min(initial=math.inf)
            below = features[features <= here].max()
            distance = min(here - below, (following - here) / 1.5, abs(here - reach) + reach / 2)
            width = share * (self._length + distance / 2)
            if here < 1.1 * reach and not is_heavy:  # ψ may fall by e over each claim
                width = min(width, share * max(3 * self._length, reach / 24))
            if beyond:  # the end of the range is felt a little way down, at any speed
                width = max(width, 2 * (here - edges[-2]))
            if here > 30 * (reach + features[-1]):
                width = max(width, here * (1.5 if is_heavy or last == math.inf else 0.5))
            edges.append(following if here + 1.3 * width > following else here + width)
            if here >= reach + spread:
                places = np.linspace(here, np.nextafter(edges[-1], 0), 5)
                fastest = max(state.premium.floats(places).max() for state in self._states)
                elapsed += (edges[-1] - here) / fastest
            beyond += elapsed > 1.2 * last
        layers = [self._layer_at(start, first, level) for start in self._breaks]
        cuts = np.concatenate(layers)
        return Mesh(
            tuple(merged(np.array(edges), cuts[cuts < edges[-1]]).tolist()), 10 + int(1.5 * level)
        )

    def _layer_at(self, start: float, time: float, level: float) -> Array:
        """Cuts for the boundary layer of a volatility, and at 0 for a tail that is singular."""
        thinnest = self._length * (3.0 ** -(10 + level) if not (start or self._is_rational) else 1)
        for state in (state for state in self._states if state.variance.expr != 0):
            variance, rate = (
                f.floats(np.array([start]))[0] for f in (state.variance, state.premium)
            )
            thinnest = min(thinnest, variance / rate, math.sqrt(variance * time))
        count = math.ceil(math.log(self._length / thinnest, 3))
        return np.asarray(start + 0.76**level * self._length * 3.0 ** -np.arange(1, count + 1))

    def _assemble(self, mesh: Mesh, is_closed: bool) -> Array:
        """L for all states, with a first row and column for the constant value below 0."""
        whole = np.pad(np.kron(self._generator, np.eye(mesh.size)), (1, 0))
        for k, state in enumerate(self._states):
            own, rows = (
                state.operator(mesh, is_closed),
                slice(1 + k * mesh.size, 1 + (k + 1) * mesh.size),
            )
            whole[rows, 0] = own[:, 0]
            whole[rows, rows] += own[:, 1:]
        return whole

    def _evolve(self, mesh: Mesh, times: tuple[float, ...], is_density: bool) -> Array:
        """A column of coefficients for each time. The exponential is held less the identity, so
        that squaring loses nothing however stiff the narrowest panel makes L."""
        matrix = self._operator(mesh, True)
        squarings = max(math.ceil(math.log2(abs(matrix).sum(axis=1).max() * times[-1])) + 7, 0)
        step = times[-1] / 2**squarings
        start = matrix[:, :1] if is_density else np.eye(len(matrix), 1)
        rest, counts = np.modf(np.array(times) / step)
        states = term = np.repeat(start, len(times), axis=1)
        for k in range(1, 7):
            term = matrix @ term * (rest * step / k)
            states = states + term
        change = matrix * (step / 6)
        for k in range(5, 0, -1):
            change = (matrix + matrix @ change) * (step / k)
        while counts.max() * (len(times) + 8) > len(matrix):
            states = states + change @ (states * (counts % 2))
            change, counts = 2 * change + change @ change, counts // 2
        for k in range(int(counts.max())):
            states = states + change @ (states * (counts > k))
        return self._from_the_start(states[1:])

    def _refined(
        self, meshes: Callable[[float], Mesh], run: Callable[[Mesh], Array], goal: float
    ) -> Estimate:
        """A second opinion takes the meshes between the usual ones."""
        runs: list[Array] = []
        errors, worst = np.zeros(0), math.inf
        with progress("Solving the backward equation") as report, np.errstate(all="ignore"):
            for level in range(_MOST_LEVELS):
                mesh = meshes(level + 0.5 * wants_second_opinion())
                size = mesh.size * len(self._states)
                if size > (_CHEAP_UNKNOWNS if worst < 1e-7 else _MOST_UNKNOWNS):
                    break
                runs.append(run(mesh))
                if len(runs) < 2:
                    continue
                *earlier, gap = (abs(a - b) for a, b in pairwise(runs[-3:]))
                # Beside a kink the error changes sign, so two meshes may agree by chance.
                before = earlier[0] / 2 if earlier else 30 * gap
                is_settled = gap < 1e-11 * abs(runs[-1])
                errors = np.where(is_settled, gap, 3 * np.maximum(gap, before))
                errors += _ROUNDING * abs(runs[-1])
                report(digits_reached(worst := np.max(errors / abs(runs[-1]))))
                if worst <= goal:
                    break
        if len(runs) < 2:
            raise PrecisionError("the backward equation needs too many panels for this model")
        return runs[-1], np.where(np.isfinite(errors), errors, np.inf)
