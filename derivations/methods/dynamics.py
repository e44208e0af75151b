"""A surplus with jumps down, and what is paid along its path: the data of one equation.

A Markov chain picks a `State`. In it the surplus rises at the premium rate, is shaken by a Brownian
motion, and falls by Poisson claims. Most models have one state. A `Payoff` says what is counted:
a penalty at ruin, dividends or injections. The expected discounted total mᵢ(u) from state i solves

    ½σᵢ²·mᵢ″ + cᵢ·mᵢ′ = (λᵢ + δ)·mᵢ − Σ qᵢⱼ·mⱼ − λᵢ·E[the value after a claim] − income.

See chapter VII of Asmussen and Albrecher, *Ruin Probabilities*.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq, fmpq_mat

from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import u
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.tidy import tidy

ZERO, ONE = sp.S.Zero, sp.S.One
Rows = tuple[tuple[sp.Expr, ...], ...]


def first_branch(expr: sp.Expr) -> sp.Expr:
    """A coefficient as it is just above 0."""
    return expr.args[0].expr if isinstance(expr, sp.Piecewise) else expr


def last_branch(expr: sp.Expr) -> sp.Expr:
    """A coefficient as it is beyond its last break."""
    return expr.args[-1].expr if isinstance(expr, sp.Piecewise) else expr


class State(NamedTuple):
    """`premium` is c and `variance` is σ². Each is a constant, or a `Piecewise` in `lb.u` with its
    branches in rising order."""

    claims: Any
    arrival_rate: sp.Expr
    premium: sp.Expr
    variance: sp.Expr = ZERO

    @property
    def creeps(self) -> bool:
        """Whether the Brownian motion can carry the surplus down to 0."""
        return bool(first_branch(self.variance) != 0)

    @property
    def drift(self) -> sp.Expr:
        """c − λμ beyond the last break."""
        cost = self.arrival_rate * self.claims.mean if self.arrival_rate != 0 else ZERO
        return last_branch(self.premium) - cost if cost != sp.oo else -sp.oo


class Payoff(NamedTuple):
    """What is paid, discounted at the force `discount`.

    Ruin by a claim pays `penalty`, in X and Y, and ruin by creeping pays `creeping`. Until then
    each state pays its `income`, a rate that may depend on `lb.u`. Reaching a finite `level` pays
    `at_level` and ends the path; but if it `is_barrier`, all above it is paid out and the path goes
    on, so `at_level` is the slope there. If capital `is_injected`, there is no ruin, and each unit
    that keeps the surplus from falling below 0 is counted. `is_scale` asks for the scale function.
    """

    discount: sp.Expr = ZERO
    penalty: sp.Expr = ZERO
    creeping: sp.Expr = ZERO
    income: tuple[sp.Expr, ...] = ()
    level: sp.Expr = sp.oo
    at_level: sp.Expr = ZERO
    is_barrier: bool = False
    is_injected: bool = False
    is_scale: bool = False


@dataclass(frozen=True)
class Dynamics:
    """The chain has this `generator`, and starts in each state with its share of `weights`.
    `labels` are the numbers by which the user knows the states."""

    states: tuple[State, ...]
    generator: Rows = ((ZERO,),)
    weights: tuple[sp.Expr, ...] = (ONE,)
    labels: tuple[int, ...] = (0,)

    def fingerprint_parts(self) -> tuple[Any, ...]:
        return self.states, self.generator, self.weights

    @property
    def is_rational(self) -> bool:
        return all(isinstance(s.claims, RationalLaw) or s.arrival_rate == 0 for s in self.states)

    @property
    def is_stepped(self) -> bool:
        return all(not s.premium.has(u) or Premium(s.premium).is_stepped for s in self.states)

    @property
    def starts_by_creeping(self) -> bool:
        """Whether ruin from u = 0 is immediate."""
        return all(s.creeps for s, w in zip(self.states, self.weights, strict=True) if w != 0)

    @cached_property
    def classes(self) -> list[dict[int, sp.Expr]]:
        return closed_classes(self.generator)

    def in_the_long_run(self, rates: Sequence[sp.Expr]) -> list[sp.Expr]:
        """For each closed class, the mean over time of a rate that depends on the state."""
        return [sp.Add(*(share * rates[i] for i, share in law.items())) for law in self.classes]

    @cached_property
    def drifts(self) -> list[sp.Expr]:
        """The mean drift of the surplus in each closed class, far from 0."""
        own = [state.drift for state in self.states]
        means = self.in_the_long_run(own)
        return [
            -sp.oo if any(own[i] == -sp.oo for i in law) else mean
            for law, mean in zip(self.classes, means, strict=True)
        ]


def reachable(generator: Rows, starts: Iterable[int]) -> list[int]:
    """The states that the chain can visit from these, in rising order."""
    return _closure(_moves(generator), starts)


def _moves(generator: Rows) -> list[set[int]]:
    return [{j for j, rate in enumerate(row) if rate is not ZERO} for row in generator]


def _closure(moves: list[set[int]], starts: Iterable[int]) -> list[int]:
    seen = set(pending := list(starts))
    while pending and len(seen) < len(moves):
        pending += (new := moves[pending.pop()] - seen)
        seen |= new
    return sorted(seen)


def closed_classes(generator: Rows) -> list[dict[int, sp.Expr]]:
    """The stationary law of each set of states that communicate, and that the chain never leaves.

    >>> closed_classes(tuple(map(tuple, sp.Matrix([[-1, 1, 0], [0, -1, 1], [0, 3, -3]]).tolist())))
    [{1: 3/4, 2: 1/4}]
    """
    moves = _moves(generator)
    ahead = [tuple(_closure(moves, [i])) for i in range(len(generator))]
    closed = (own for own in dict.fromkeys(ahead) if all(ahead[j] == own for j in own))
    return [dict(zip(own, _stationary(generator, own), strict=True)) for own in closed]


def _stationary(generator: Rows, states: Sequence[int]) -> list[sp.Expr]:
    """π·Q = 0, with the first of these equations replaced by Σπ = 1."""
    balances = [[generator[i][j] for i in states] for j in states[1:]]
    return solve_linear([[ONE] * len(states), *balances], [ONE, *[ZERO] * len(balances)])


def as_rational(number: fmpq) -> sp.Expr:
    return sp.Rational.from_coprime_ints(int(number.p), int(number.q))


def solve_linear(rows: Sequence[Sequence[sp.Expr]], right: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The exact solution of a regular system."""
    if all(a.is_Rational for row in (*rows, right) for a in row):
        matrix = fmpq_mat([[fmpq(a.p, a.q) for a in row] for row in rows])
        found = matrix.solve(fmpq_mat([[fmpq(a.p, a.q)] for a in right]))
        return [*map(as_rational, found.entries())]
    return [*map(tidy, sp.Matrix(rows).LUsolve(sp.Matrix(right)))]
