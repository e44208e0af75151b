"""Ruin and its severity. Each quantity is an expected discounted penalty, so a model that can solve
for one of those offers them all."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from lundberg.derivations.formula.evaluation import broadcast, labelled, number
from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.methods.horizon.of_dynamics import ruin_time_of
from lundberg.derivations.methods.horizon.ruin_time import RuinTime
from lundberg.derivations.parameters import nonnegative, real
from lundberg.derivations.penalty import Y, checked_penalty, in_own_variables
from lundberg.derivations.quantities import time_of_ruin
from lundberg.derivations.quantities.base import NOT_IN_A_LEVEL, PSI, RiskModel
from lundberg.derivations.quantities.formula_array import for_each
from lundberg.derivations.symbols import u, x, y
from lundberg.numeric.evaluation.digits import to_float
from lundberg.numeric.root_finding import first_crossing
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.branches import indicator

# For a surplus and a level: the chance of ruin with a deficit above it, at the working precision.
DeficitTail = Callable[[sp.Expr, sp.Expr], Callable[[], Ball]]


class Expectation(NamedTuple):
    """What a model is asked to solve for: the expected discounted payment at the first exit from
    [0, `level`]. That is `penalty` at ruin, and `at_level` on reaching a finite level."""

    name: sp.FunctionClass
    discount: sp.Expr = sp.S.Zero
    penalty: sp.Expr = sp.S.One  # in X and Y, which are positive
    level: sp.Expr = sp.oo
    at_level: sp.Expr = sp.S.Zero
    # The user's own penalty, in `lb.x` and `lb.y`. Only it tells what is paid at x = 0.
    as_given: sp.Expr = sp.S.One


class RuinModel(RiskModel, ABC):
    """A model supplies `_solve`, and gets the quantities below.

    A model with states overrides each public method with one that checks its keywords, such as
    `start`, and calls the private method of the same name. They reach `_solve` as `states`.
    """

    _dynamics: Callable[..., Any]

    @abstractmethod
    def _solve(self, *args: Any, **states: Any) -> Solution:
        """The solution for an `Expectation`, which is the one positional argument."""

    def _ruin_time(self, *args: Any, **states: Any) -> RuinTime:
        """The law of the time of ruin. A model that states its `_dynamics` needs no more."""
        return ruin_time_of(self._dynamics(**states))

    def _as_classical(self, **states: Any) -> tuple[Any, sp.Expr, sp.Expr] | None:
        """The claims, λ and c, if this is the classical model."""
        return None

    def ruin_probability(self, horizon: Any = None) -> Formula:
        """ψ(u) = P(τ < ∞), where τ is the time of ruin from the initial surplus `lb.u`.

        It is 1 for u < 0, and wherever ruin is certain. With `horizon` it is ψ(u, T) = P(τ ≤ T).
        The horizon `lb.t` makes the time a variable, and a list gives a formula for each entry. See
        Asmussen and Albrecher, *Ruin Probabilities*.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=1.1)
        >>> model.ruin_probability().expr
        10*exp(-u/11)/11
        >>> round(model.ruin_probability(horizon=10)(10), 12)
        0.03190302409
        >>> model.ruin_probability(horizon=lb.t)(10, at={lb.t: [0, 10, 100]}).round(4).tolist()
        [0.0, 0.0319, 0.2605]
        """
        return self._ruin_probability(horizon)

    def _ruin_probability(self, horizon: Any = None, **states: Any) -> Formula:
        def make(horizon: Any) -> Formula:
            if (time := time_of_ruin.checked_horizon(horizon)) != sp.oo:
                return time_of_ruin.within(self, time, states)
            derive = partial(self._solve, Expectation(PSI), **states)
            heading = Heading("ruin probability", PSI(u), (u,))
            return self._formula("ruin_probability", heading, derive, **states)

        return for_each(make, horizon=horizon)

    def ruin_time_density(self) -> Formula:
        """w(u, t) = ∂ψ(u, t)/∂t, in `lb.u` and `lb.t`. Its integral over t is ψ(u), not 1.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> round(model.ruin_time_density()(1, at={lb.t: 0}), 9)  # λ·P(claim > u)
        0.367879441
        """
        return time_of_ruin.density(self, {})

    def ruin_time_moment(self, order: Any = 1) -> Formula:
        """E[τ^order | τ < ∞]. `NoSolutionError` where it is infinite: at zero loading, and at a
        positive one if the claims have no moment of the next order.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> model.ruin_time_moment(1).expr
        u/2 + 1
        """
        return time_of_ruin.moment(self, order, {})

    def gerber_shiu(self, discount: Any = 0, penalty: Any = 1) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], where τ is the time of ruin.

        `discount` is a force of interest from 0 up. `penalty` is an expression in `lb.x`, the
        surplus before ruin, and `lb.y`, the deficit; a condition means its indicator. Exponential
        polynomials, also piecewise between straight lines, give a closed form. The model's own
        page says which other penalties it takes. See Gerber and Shiu, *On the time value of ruin*.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(2), arrival_rate=1, premium_rate=1)
        >>> model.gerber_shiu(penalty=lb.y**2).expr
        exp(-u)/4
        """
        return self._gerber_shiu(discount, penalty)

    def _gerber_shiu(self, discount: Any, penalty: Any, **states: Any) -> Formula:
        delta, w = nonnegative(discount, "discount"), checked_penalty(penalty)
        m, others = sp.Function("m"), frozenset(w.free_symbols - {x, y})
        expectation = Expectation(m, delta, in_own_variables(w), as_given=w)
        heading = Heading("Gerber–Shiu function", m(u), (u,), (delta,), others)
        derive = partial(self._solve, expectation, **states)
        return self._formula("gerber_shiu", heading, derive, discount=delta, penalty=w, **states)

    def deficit_tail(self, level: Any) -> Formula:
        """D(u) = P(ruin with a deficit above `level`). The level may be a symbol, like `lb.y`.

        See Gerber, Goovaerts and Kaas, *On the probability and severity of ruin*.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> round(model.deficit_tail(1)(0), 9)  # e^(−1)/2
        0.183939721
        """
        return self._deficit_tail(level)

    def _deficit_tail(self, level: Any, **states: Any) -> Formula:
        height, name = nonnegative(level, "level", NOT_IN_A_LEVEL), sp.Function("D")
        beyond = Expectation(name, penalty=indicator(height < Y), as_given=indicator(height < y))
        derive = partial(self._solve, beyond, **states)
        heading = Heading("tail of the deficit", name(u), (u,), (height,))
        return self._formula("deficit_tail", heading, derive, level=height, **states)

    def deficit_quantile(self, q: Any, u: Any, conditional: bool = False) -> Any:
        """The value at risk of the deficit, as a float: the least y ≥ 0 with
        P(ruin with a deficit above y) ≤ 1 − `q`, from the surplus `u`.

        With `conditional`, the probability is taken given ruin. `q` and `u` broadcast.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> round(model.deficit_quantile(0.95, u=0), 9)  # log(10)
        2.302585093
        """
        return self._deficit_quantile(q, u, conditional)

    def _deficit_quantile(self, q: Any, u: Any, conditional: bool, **states: Any) -> Any:
        self._require_a_method()
        self._require_numbers("deficit_quantile")
        shape, columns = broadcast({"q": q, "u": u}, keep_exact=True)
        shares = [real(share, "q") for share in columns["q"]]
        if not all(share.is_number and 0 < share < 1 for share in shares):
            raise ModelError(f"q must be a number strictly between 0 and 1, got {brief(q)}")
        tail = self._tail_of_deficit(**states)
        values = [
            -float(start)  # ruin is immediate
            if start is sp.nan or start < 0
            else self._quantile(share, start, conditional, tail)
            for share, start in zip(shares, (number(a, "u") for a in columns["u"]), strict=True)
        ]
        return labelled(np.reshape(values, shape), u, q) if shape else values[0]

    def _tail_of_deficit(self, *args: Any, **states: Any) -> DeficitTail:
        """A new formula for each level. A model may know a way that needs only one solution."""
        return lambda start, level: partial(
            self._deficit_tail(level, **states)._form.ball, (start,)
        )

    def _quantile(self, q: sp.Expr, start: sp.Expr, conditional: bool, tail: DeficitTail) -> float:
        if start == sp.oo and conditional:
            raise ModelError("u must be finite for the deficit given ruin")
        whole = tail(start, sp.S.Zero) if conditional else partial(enclose, sp.S.One)

        def ratio(level: sp.Expr) -> Callable[[], Ball]:
            part = tail(start, level)
            return lambda: part() / whole() / enclose(1 - q)

        at_zero = ratio(sp.S.Zero)
        if to_float(lambda: at_zero() - 1) <= 0:
            return 0.0
        return first_crossing(ratio, self.claims._length)
