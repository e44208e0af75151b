"""Dividends until ruin, the best barrier, and the injections that would prevent ruin.

A model offers these by naming them in its class body. Each is a `Payoff` for its `_solve_payoff`.
A model with states passes its checked `start` to the functions whose names end in `_from`.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.methods.dynamics import ONE, Payoff, State
from lundberg.derivations.parameters import nonnegative, symbols_in
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import matched_by_name, u
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.numbers.branches import inside, substituted, value_at
from lundberg.symbolic.numbers.decide import compare
from lundberg.symbolic.numbers.exact import exact

DIVIDENDS, INJECTIONS = sp.Function("V"), sp.Function("J")


def dividends(self: Any, discount: Any, *, barrier: Any = None, rates: Any = None) -> Formula:
    """V(u), the expected dividends until ruin, discounted at the force `discount`.

    Give one strategy. With `barrier`, all surplus above that level is paid out at once. With
    `rates`, dividends flow at one rate for each layer, and the model's premium rates are what is
    left after them; in `SurplusDependent` it may be an expression in `lb.u`. A barrier that lies on
    a threshold is held from the side with the higher premium rate. See Avanzi, *Strategies for
    dividend distribution: a review*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(2), arrival_rate=3, premium_rate=2)
    >>> model.dividends(0.05, barrier=5)([2, 5, 6]).round(6).tolist()
    [6.020528, 9.402704, 10.402704]
    """
    return dividends_from(self, discount, barrier, rates)


def dividends_from(model: Any, discount: Any, barrier: Any, rates: Any, **states: Any) -> Formula:
    delta = nonnegative(discount, "discount")
    if (barrier is None) == (rates is None):
        raise ModelError("give exactly one of barrier and rates")
    if rates is None:
        level = nonnegative(barrier, "barrier")
        heading = Heading("dividends under a barrier", DIVIDENDS(u), (u,), (delta, level))
        strategy, payoff = (
            {"barrier": level},
            partial(_under_a_barrier, model, delta, level, states),
        )
    else:
        checked, income = model._income(rates)
        others = frozenset(symbols_in(checked) - {u})
        heading = Heading("dividends", DIVIDENDS(u), (u,), (delta,), others)
        strategy, payoff = {"rates": checked}, partial(Payoff, delta, income=income)

    def derive() -> Any:
        return model._solve_payoff(payoff(), DIVIDENDS, **states)

    return model._formula("dividends", heading, derive, discount=delta, **strategy, **states)


def checked_income(rates: Any, premium: Premium) -> tuple[Any, tuple[sp.Expr, ...]]:
    """For a premium that is any function: `rates` as one expression in `lb.u`, or as a list with
    one for each smooth piece of the premium."""
    ends = [below(u, end) for _, end, _ in premium.parts]
    if isinstance(rates, list | tuple):
        if len(rates) != len(ends):
            raise ModelError(
                "rates must be an expression in lb.u, or a list with one for each piece of "
                f"premium_rate; got {len(rates)} for {len(ends)}"
            )
        rates = cases([(exact(rate, "rates"), end) for rate, end in zip(rates, ends, strict=True)])
    income = matched_by_name(exact(rates, "rates"))
    for start, end, rate in (parts := Premium(income)).parts:
        nonnegative(substituted(rate, {u: inside(start, end)}), "rates")
    if income.free_symbols == {u}:
        try:
            Premium(income + sp.Rational(1, 10**60)).check_positive()
        except ModelError:
            raise ModelError(f"rates = {brief(income)} must be finite and not negative") from None
    return income, (parts.by_parts,)


def _under_a_barrier(model: Any, discount: sp.Expr, level: sp.Expr, states: Any) -> Payoff:
    slope = _slope_at(model._dynamics(**states).states[0], level)
    return Payoff(discount, level=level, at_level=slope, is_barrier=True)


def _slope_at(state: State, barrier: sp.Expr) -> sp.Expr:
    """V′ just below the barrier. It is 1, unless the premium rate jumps up there: c·V′ is
    continuous where there is no volatility, and the barrier is then held from above."""
    if not state.premium.has(u) or (barrier.free_symbols and not state.premium.has(barrier)):
        return ONE
    for _, end, rate in Premium(state.premium).parts:
        if end == barrier and value_at(state.variance, {u: end}) == 0:
            lower, upper = substituted(rate, {u: end}), value_at(state.premium, {u: end})
            variances = Premium(state.variance).parts
            is_calm = not any(own != 0 for _, top, own in variances if top == end)
            return upper / lower if is_calm and compare(upper, lower) > 0 else ONE
    return ONE


def injections(self: Any, discount: Any) -> Formula:
    """J(u), the expected capital that keeps the surplus from ever falling below 0, discounted at
    the force `discount`.

    Each deficit is made good at once, and the business goes on from 0. With no discount that needs
    a positive loading. See Eisenberg and Schmidli, *Minimising expected discounted capital
    injections by reinsurance in a classical risk model*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> model.injections(0).expr
    exp(-u/2)
    """
    return injections_from(self, discount)


def injections_from(model: Any, discount: Any, **states: Any) -> Formula:
    delta = nonnegative(discount, "discount")
    heading = Heading("capital injections", INJECTIONS(u), (u,), (delta,))
    derive = partial(model._solve_payoff, Payoff(delta, is_injected=True), INJECTIONS, **states)
    return model._formula("injections", heading, derive, discount=delta, **states)
