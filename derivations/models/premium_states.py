"""What the models share whose premium moves between a few rates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.parameters import whole_number
from lundberg.derivations.quantities.base import DeficitTail, RiskModel
from lundberg.numeric.evaluation.floats import Array
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.balls import Ball, enclose

STATIONARY = "stationary"

# The law of the first rate.
Weights = tuple[sp.Expr, ...]


def unit(state: int, size: int) -> Weights:
    return tuple(sp.Integer(i == state) for i in range(size))


class PremiumStates(RiskModel):
    """A state is an index into `premium_rates`."""

    premium_rates: tuple[sp.Expr, ...]

    def _state(self, value: Any, name: str) -> int:
        return whole_number(value, name, 0, len(self.premium_rates) - 1)

    def _start(self, value: Any) -> int | str:
        if isinstance(value, str) and value == STATIONARY:
            return value
        try:
            return self._state(value, "start")
        except ModelError:
            last = len(self.premium_rates) - 1
            raise ModelError(
                f'start must be an index from 0 to {last}, or "{STATIONARY}"; got {brief(value)}'
            ) from None


def separated_tail(terms: Sequence[tuple[ExpPoly, ExpPoly]]) -> DeficitTail:
    """The tail of the deficit, from pairs (m, h) such that it is Σ m(u)·h(level)."""

    def tail(surplus: sp.Expr, level: sp.Expr) -> Callable[[], Ball]:
        def factor(m: ExpPoly) -> Ball:
            return enclose(m.limit()) if surplus == sp.oo else m.held_in(BALLS).at(surplus)

        return lambda: sum(factor(m) * h.held_in(BALLS).at(level) for m, h in terms)

    return tail


def estimated_stationary_law(next_states: Sequence[Array]) -> Array:
    """The stationary law of a chain, from simulated steps out of each state."""
    size = len(next_states)
    moves = np.array([np.bincount(to, minlength=size) / max(len(to), 1) for to in next_states])
    balance = np.vstack([moves.T - np.eye(size), np.ones(size)])
    shares = np.linalg.lstsq(balance, np.eye(size + 1)[-1])[0].clip(0)
    return np.asarray(shares / shares.sum())
