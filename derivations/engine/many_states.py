"""Put off the engine for a Markov environment: its values come from `methods.first_order`.

The engine's algebra grows with the fourth power of the number of states, or faster. It runs only
when an expression, a step or a proof is asked for, and `verify` then holds the two against each
other.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.methods.dynamics import ONE, ZERO, Dynamics, Payoff
from lundberg.derivations.methods.first_order import FirstOrderSystem
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.penalty import X, Y, immediate_ruin, regions_of
from lundberg.numeric.arrays import UNKNOWN, Array, Estimate
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, Point
from lundberg.numeric.evaluation.matrix_exponential import BITS, MatrixExponentialForm
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, precision
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.estimates import current_rigour

# Up to this many unknowns in the first-order system, the engine gives digits as quickly.
_FEW = 24
_LATER = "expr", "steps", "defining", "transform", "meanings", "outright"


def by_matrices(
    dynamics: Dynamics, payoff: Payoff, by_the_engine: Callable[[], Solution]
) -> Solution | None:
    """For numbers, and a penalty that is constant beyond some deficit; otherwise None."""
    is_penalty = payoff == Payoff(payoff.discount, payoff.penalty, payoff.creeping)
    parts = *dynamics.states, *dynamics.generator, payoff
    if not (is_penalty and dynamics.is_rational) or symbols_in(*parts) - {Y}:
        return None
    if (payments := _payments(payoff)) is None:
        return None
    system, closed = FirstOrderSystem(dynamics, payoff.discount), cache(by_the_engine)
    if (rates := system.rates) is None:
        return _if_certain(dynamics, payoff, closed)
    try:
        with precision(BITS):
            matrices = system.matrices(*payments)
    except PrecisionError:
        return None
    digits = partial(_InBalls, system, payments, closed)
    inside = MatrixExponentialForm(lambda: matrices, digits)

    def scales() -> Scales:
        if system.size <= _FEW:
            return closed().scales()  # type: ignore[misc]
        return Scales((), -1 / np.median(rates), -1 / rates[-1])

    return _put_off(closed, payoff, inside, ZERO, scales)


def _payments(payoff: Payoff) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """What a claim pays, beyond which deficit, and what creeping pays."""
    if not payoff.penalty.has(Y):
        return payoff.penalty, ZERO, payoff.creeping
    paying = [region for region in regions_of(payoff.penalty) if region.penalty != 0]
    if len(paying) != 1 or paying[0].upper != sp.oo or paying[0].penalty.has(X, Y):
        return None
    return paying[0].penalty, paying[0].lower, payoff.creeping


def _if_certain(
    dynamics: Dynamics, payoff: Payoff, closed: Callable[[], Solution]
) -> Solution | None:
    is_alike = payoff.creeping == payoff.penalty or not any(s.creeps for s in dynamics.states)
    if payoff.discount != 0 or payoff.penalty.has(Y) or not is_alike:
        return None
    if any(sign(drift) > 0 for drift in dynamics.drifts) or not any(
        s.arrival_rate for s in dynamics.states
    ):
        return None
    length = max(float(state.claims.mean) for state in dynamics.states)
    scales = partial(Scales, (), length, length)
    return _put_off(closed, payoff, ExpressionForm(payoff.penalty), payoff.penalty, scales)


def _put_off(
    closed: Callable[[], Solution],
    payoff: Payoff,
    inside: Form,
    limit: sp.Expr,
    scales: Callable[[], Scales],
) -> Solution:
    def later(part: str) -> Callable[..., Any]:
        return lambda *arguments: getattr(closed(), part)(*arguments)

    cells = [inside, ExpressionForm(ONE * limit), immediate_ruin(payoff.penalty)]
    form = partial(CellForm, [[ZERO]], lambda key: cells[key[0]])
    parts: dict[str, Any] = {part: later(part) for part in _LATER}
    return Solution(form=form, scales=scales, **parts)


class _InBalls(Form):
    """Digits, and the floats that the eigenvectors leave open. Only the engine's are proved."""

    def __init__(
        self, system: FirstOrderSystem, payments: Sequence[sp.Expr], closed: Callable[[], Solution]
    ) -> None:
        self._system, self._payments = system, payments
        self._closed = cache(lambda: closed().form())

    def ball(self, point: Point) -> Ball:
        if point[0] == 0 and self._system.dynamics.starts_by_creeping:
            return ExpressionForm(self._payments[-1]).ball(point)
        if self._system.size <= _FEW or current_rigour() == "proof":
            return self._closed().ball(point)
        return self._system.ball(point[0], *self._payments)

    def exact(self, point: Point) -> sp.Expr:
        return self._closed().exact(point)

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        return self._closed().estimate(columns) if self._system.size <= _FEW else UNKNOWN
