"""The equations of many states as one system y′ = A·y: the fast method for a Markov environment.

Let the density of the claims in state i be α·e^(Tx)·t. Then the mean value after a claim is α·v(u),
where v′ = T·v + t·mᵢ, and v(0) is the mean penalty from each phase. So y holds each v, each mᵢ, and
mᵢ′ where there is a volatility. Its part d is known at 0: each v, and each mᵢ that creeps. The rest
p, one number for each state, is not.

The solutions that vanish at ∞ form an invariant subspace p = X·d of A, and on it d′ = U·d:

    A_pd + A_pp·X = X·U,    U = A_dd + A_dp·X.

A Schur decomposition gives X in float64, and Newton's method with residuals in balls gives further
digits, whose error is estimated from the last correction. That takes no exact root. It fails near a
loading of 0, and the engine then gives the values. See Asmussen, "Stationary distributions for
fluid flow models with or without Brownian noise".
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat, fmpq

from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.phase_type import PhaseType
from lundberg.derivations.methods.dynamics import ONE, ZERO, Dynamics, as_rational
from lundberg.derivations.methods.solved import Solver
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.matrix_exponential import Matrices
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, precision
from lundberg.symbolic.numbers.estimates import note_estimates

# The slowest rate of decay that Newton's method is trusted with, over the fastest.
_LEAST_GAP = 1e-11
_LOST_BITS = 24  # that rounding may cost it beyond the usual
_UNSETTLED = "the rates of the states are too far apart for the matrix method"


class Phases(NamedTuple):
    """The density α·e^(Tx)·t. `moves` holds the entries of T that are not 0."""

    initial: list[sp.Expr]
    moves: dict[tuple[int, int], sp.Expr]
    exits: list[sp.Expr]


def phases_of(law: Any) -> Phases:
    """Those that the law is built from, or else the companion form of its transform.

    >>> import lundberg as lb
    >>> phases_of(lb.Erlang(2, 3))
    Phases(initial=[0, 1], moves={(0, 0): -3, (1, 1): -3, (1, 0): 3}, exits=[3, 0])
    """
    if isinstance(law, PhaseType):
        rows, lift = (
            (law._rates.tolist(), as_rational) if law._rates is not None else (law.generator, sp.S)
        )
        moves = {(i, j): lift(a) for i, row in enumerate(rows) for j, a in enumerate(row) if a != 0}
        return Phases([*law.initial], moves, [lift(-sum(row[1:], row[0])) for row in rows])
    if isinstance(law, ExponentialMixture):
        moves = {(k, k): -rate for k, rate in enumerate(law.rates)}
        return Phases([*law.weights], moves, [*law.rates])
    if weights := getattr(law, "_weight_of_shape", None):
        size = max(weights)
        moves = {(k, k): -law.rate for k in range(size)} | {
            (k, k - 1): law.rate for k in range(1, size)
        }
        initial = [weights.get(k + 1, ZERO) for k in range(size)]
        return Phases(initial, moves, [law.rate, *[ZERO] * (size - 1)])
    top, bottom, size = law._fraction.numerator, law._fraction.denominator, law._order
    moves = {(size - 1, k): -bottom.nth(k) / bottom.LC() for k in range(size)}
    moves |= {(k, k + 1): ONE for k in range(size - 1)}
    initial = [top.nth(k) / bottom.LC() for k in range(size)]
    return Phases(initial, moves, [*[ZERO] * (size - 1), ONE])


def _ball(number: sp.Expr) -> arb:
    return arb(fmpq(number.p, number.q)) if number.is_Rational else enclose(number).real


def _floats(matrix: arb_mat) -> Array:
    return np.reshape([*map(float, matrix.entries())], (matrix.nrows(), matrix.ncols()))


class FirstOrderSystem:
    """For rational laws, constant rates and no symbols. In y the part d comes first."""

    def __init__(self, dynamics: Dynamics, discount: sp.Expr) -> None:
        self.dynamics, self._discount, states = dynamics, discount, dynamics.states
        none = Phases([], {}, [])
        self._phases = [phases_of(s.claims) if s.arrival_rate != 0 else none for s in states]
        sizes = [len(p.exits) + s.creeps for p, s in zip(self._phases, states, strict=True)]
        *self._firsts, self.known = np.cumsum([0, *sizes]).tolist()
        self.size = self.known + len(states)
        # Where each mᵢ stands in y.
        self.places = [
            first + size - 1 if state.creeps else self.known + i
            for i, (state, first, size) in enumerate(zip(states, self._firsts, sizes, strict=True))
        ]

    def _entries(self, lift: Callable[[sp.Expr], Any]) -> dict[tuple[int, int], Any]:
        """Those of A that are not 0, in floats or in balls."""
        entries: dict[tuple[int, int], Any] = {}
        rows = self.dynamics.states, self.dynamics.generator, self._phases, self._firsts
        for i, (state, switching, phases, first) in enumerate(zip(*rows, strict=True)):
            own, row, rate = self.places[i], self.known + i, lift(state.arrival_rate)
            entries |= {(first + j, first + k): lift(a) for (j, k), a in phases.moves.items()}
            entries |= {(first + k, own): lift(a) for k, a in enumerate(phases.exits)}
            lead = -1 / lift(state.variance / 2 if state.creeps else state.premium)
            pairs = zip(self.places, switching, strict=True)
            entries |= {(row, place): lead * lift(a) for place, a in pairs if a is not ZERO}
            entries |= {
                (row, first + k): lead * rate * lift(a) for k, a in enumerate(phases.initial)
            }
            entries[row, own] = lead * (lift(switching[i]) - rate - lift(self._discount))
            if state.creeps:
                entries[own, row], entries[row, row] = lift(ONE), lead * lift(state.premium)
        return entries

    @cached_property
    def matrix(self) -> Array:
        """A in float64."""
        matrix = np.zeros((self.size, self.size))
        entries = self._entries(lambda a: a.p / a.q if a.is_Rational else float(a))
        matrix[tuple(zip(*entries, strict=True))] = [*entries.values()]
        return matrix

    def in_balls(self, cut: int) -> list[arb_mat]:
        """The four blocks of A, cut before this row and column."""
        sizes = cut, self.size - cut
        blocks = [arb_mat(rows, columns) for rows in sizes for columns in sizes]
        for (i, j), a in self._entries(_ball).items():
            blocks[2 * (i >= cut) + (j >= cut)][i - cut * (i >= cut), j - cut * (j >= cut)] = a
        return blocks

    @cached_property
    def _newton(self) -> tuple[Array, Callable[[Array], Array], Array] | None:
        """X in float64, the step that mends a residual, and the real parts of the rates of U."""
        from scipy.linalg import lapack, schur

        A, known = self.matrix, self.known
        if not (known and np.isfinite(A).all()):
            return None
        triangle, basis = schur(A)
        rates = np.sort(triangle.diagonal())[:known]
        if not rates[-1] < -_LEAST_GAP * abs(A).max():
            return None
        basis = lapack.dtrsen(triangle.diagonal() <= rates[-1], triangle, basis, job="N")[1]
        X = np.linalg.lstsq(basis[:known, :known].T, basis[known:, :known].T)[0].T
        dd, dp, pp = A[:known, :known], A[:known, known:], A[known:, known:]
        (left, S), (right, V) = schur(pp - X @ dp), schur(dd + dp @ X)

        def correction(residual: Array) -> Array:
            solved, scale, _ = lapack.dtrsyl(left, right, -S.T @ residual @ V, isgn=-1)
            return np.asarray(S @ solved @ V.T / scale)

        return X, correction, rates

    @property
    def rates(self) -> Array | None:
        """The real parts of the exponents, rising; None if too few of them are clearly negative."""
        return self._newton and self._newton[2]

    def _subspace(self) -> tuple[arb_mat, arb_mat]:
        """X and U, to about 36 bits less than the working precision."""
        assert self._newton is not None
        (start, correction, _), (dd, dp, pd, pp) = self._newton, self.in_balls(self.known)
        X, goal = arb_mat(start.tolist()), max(current_precision() - 36, 40)
        size, reached = math.log2(abs(start).max() + 1e-300), 0
        while True:
            U, unit = dd + dp * X, arb(2) ** -reached  # the unit keeps it in the range of float64
            step = correction(_floats((pd + pp * X - X * U) * (1 / unit)))
            gain = int(size - math.log2(abs(step).max() + 1e-300))
            reached = min(reached + gain, goal + 24)
            if reached >= goal or (gain < 6 and reached >= goal - _LOST_BITS):
                break
            if gain < 6:
                raise PrecisionError(_UNSETTLED)
            X = (X + arb_mat(step.tolist()) * unit).mid()
        note_estimates("Newton's method")
        blur = arb_mat([[arb(0, arb(2) ** math.ceil(size - reached + 3))]] * X.nrows())
        everywhere = arb_mat([[1] * X.ncols()])
        return X + blur * everywhere, U + dp * blur * everywhere

    def matrices(self, claim: sp.Expr, beyond: sp.Expr, creeping: sp.Expr) -> Matrices:
        """a, U and b with m(u) = a·e^(Uu)·b, where ruin pays `claim` if its deficit exceeds
        `beyond`, and `creeping` if it has none."""
        X, U = self._subspace()
        known, free = arb_mat(1, self.known), arb_mat(1, self.size - self.known)
        b = arb_mat(self.known, 1)
        for weight, place, phases, first in zip(
            self.dynamics.weights, self.places, self._phases, self._firsts, strict=True
        ):
            if place < self.known:
                known[0, place], b[place, 0] = _ball(weight), _ball(creeping)
            else:
                free[0, place - self.known] = _ball(weight)
            T = arb_mat(len(phases.exits), len(phases.exits))
            for key, a in phases.moves.items():
                T[key] = _ball(a)
            if phases.exits:
                tails = T.solve(arb_mat([[-_ball(a)] for a in phases.exits]), nonstop=True)
                tails = (T * _ball(beyond)).exp() * tails if beyond != 0 else tails
                for k, tail in enumerate(tails.entries()):
                    b[first + k, 0] = tail * _ball(claim)
        return known + free * X, U, b

    def ball(self, point: sp.Expr, *payments: sp.Expr) -> Ball:
        """m at a point, for the `payments` of `matrices`."""
        with precision(current_precision() + 64):
            a, U, b = self.matrices(*payments)
            return acb((a * (U * _ball(point)).exp() * b)[0, 0])

    @property
    def start(self) -> list[sp.Expr]:
        """The weights with which p(0) gives m(0), or m′(0) if m(0) is 0 from every start."""
        dynamics = self.dynamics
        pairs = zip(dynamics.weights, dynamics.states, strict=True)
        return [ZERO if s.creeps and not dynamics.starts_by_creeping else w for w, s in pairs]


class BarrierValue(Solver):
    """The dividends from u = 0 as a function of the barrier b; if they are 0, their slope in u.

    With no penalty d(0) = 0, so y(b) = Y(b)·p(0) for the last columns Y of e^(Ab). The condition
    that each mᵢ′(b) is 1 then gives p(0).
    """

    def __init__(self, dynamics: Dynamics, discount: sp.Expr) -> None:
        super().__init__((dynamics, discount))
        self._arguments, self._system = (dynamics, discount), FirstOrderSystem(dynamics, discount)

    def at(self, values: tuple[sp.Expr, ...]) -> BarrierValue:
        return self

    @cached_property
    def growth(self) -> float:
        """The largest rate at which a solution grows."""
        return float(np.linalg.eigvals(self._system.matrix).real.max())

    def value(self, point: sp.Expr, order: int = 0) -> arb:
        """The value or its slope. The columns of Y grow alike, which costs digits."""
        system, count = self._system, len(self._system.places)
        with precision(current_precision() + 64 + 3 * self.growth * float(point)):
            A = system.in_balls(system.size)[0]
            pick, last = arb_mat(count, system.size), arb_mat(system.size, count)
            for i, place in enumerate(system.places):
                pick[i, place] = last[system.known + i, i] = 1
            rising = A * ((A * _ball(point)).exp() * last)
            slopes = pick * rising
            start = slopes.solve(arb_mat([[1]] * count), nonstop=True)
            if order:
                start = -slopes.solve(pick * (A * (rising * start)), nonstop=True)
            return (arb_mat([[*map(_ball, system.start)]]) * start)[0, 0]

    def along(self, points: Array) -> tuple[Array, Array]:
        """At rising barriers: the value, and the discounted chance to reach the barrier at all.
        After each short step the solutions are recombined, to be the unit matrix there."""
        from scipy.linalg import expm

        system, A, reached = self._system, self._system.matrix, 0.0
        Y, start = np.eye(system.size)[:, system.known :], np.array(system.start, dtype=float)
        found = []
        for point in points:
            count = math.ceil(self.growth * (point - reached) / 4) or 1
            step, reached = expm(A * (point - reached) / count), point
            for _ in range(count):
                Y = step @ Y
                unit = np.linalg.inv(Y[system.places])
                Y, start = Y @ unit, start @ unit
            slopes = A[system.places] @ Y
            found.append((start @ np.linalg.solve(slopes, np.ones(len(start))), start.sum()))
        values, chances = np.transpose(found)
        return values, chances
