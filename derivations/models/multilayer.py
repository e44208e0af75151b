"""The multi-layer model: the premium rate is a step function of the surplus.

`step_premium` states its equation.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from lundberg.derivations.laws.rational import any_law
from lundberg.derivations.methods.lundberg_equation import Process
from lundberg.derivations.models.jump_diffusion import volatility_argument
from lundberg.derivations.models.poisson import PoissonModel
from lundberg.derivations.parameters import check_rising, positive, rates_and_thresholds
from lundberg.derivations.quantities import adjustment, capital, first_passage
from lundberg.derivations.quantities.best_barrier import optimal_barrier
from lundberg.derivations.quantities.dividends import dividends, injections

MAX_LAYERS = 1000


class MultiLayer(PoissonModel):
    """The rate `premium_rates[k]` holds from `thresholds[k − 1]` up to, not at, `thresholds[k]`.

    Claims of the law `claims` arrive at the Poisson rate `arrival_rate`. Any layer may have a
    loading of any sign. Ruin is certain unless the top one's is positive. `volatility` is the σ of
    a Brownian motion that is added to the surplus: one number, or one for each layer, of which some
    may be 0. See Zhou, *Classical Risk Model with Multi-layer Premium Rate*.

    >>> import lundberg as lb
    >>> rates = [1.4, 0.9, 1.2, 1.1]
    >>> model = MultiLayer(
    ...     lb.Exponential(1), arrival_rate=1, premium_rates=rates, thresholds=[5, 10, 15]
    ... )
    >>> model.ruin_probability()([0, 10, 30]).round(4).tolist()
    [0.8697, 0.3903, 0.0605]
    """

    premium_rates: tuple[sp.Expr, ...]
    thresholds: tuple[sp.Expr, ...]

    def __init__(
        self,
        claims: Any,
        *,
        arrival_rate: Any,
        premium_rates: Any,
        thresholds: Any,
        volatility: Any = 0,
    ) -> None:
        law, rate = any_law(claims, "claims"), positive(arrival_rate, "arrival_rate")
        rates, levels = rates_and_thresholds(premium_rates, thresholds, MAX_LAYERS)
        check_rising(levels, "thresholds")
        noise = volatility_argument(volatility, len(rates), "layer")
        self._hold(claims=law, arrival_rate=rate, premium_rates=rates, thresholds=levels, **noise)

    adjustment_coefficient = adjustment.adjustment_coefficient
    required_premium = capital.required_premium
    exit_transform = first_passage.exit_transform
    scale_function = first_passage.scale_function
    reach_probability = first_passage.reach_probability
    joint_density = first_passage.joint_density
    joint_tail = first_passage.joint_tail
    dividends = dividends
    optimal_barrier = optimal_barrier
    injections = injections

    def _process(self, discount: sp.Expr = sp.S.Zero) -> Process:
        noise = self._volatilities(len(self.premium_rates)) if self.volatility != 0 else ()
        return Process(
            self.claims, self.arrival_rate, self.premium_rates, self.thresholds, discount, noise
        )
