"""An insurer whose premium sets how many customers it has, and how risky they are."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.law import random_generator
from lundberg.derivations.laws.rational import checked_law
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.portfolio import diffusion
from lundberg.derivations.models.portfolio.curves import at_premium
from lundberg.derivations.models.portfolio.diffusion import BEST, DRIFT, EXPONENT, VARIANCE
from lundberg.derivations.models.portfolio.markets import (
    NOT_IN_A_PARAMETER,
    RATE,
    SIZE,
    BaseMarket,
    positives,
)
from lundberg.derivations.models.portfolio.optimum import Diffusion
from lundberg.derivations.models.portfolio.populations import Population
from lundberg.derivations.output.display import left_latex
from lundberg.derivations.parameters import (
    ROUNDING_TOLERANCE,
    Parametrised,
    known_sign,
    nonnegative,
    positive,
    symbols_in,
    whole_number,
)
from lundberg.derivations.quantities import capital
from lundberg.derivations.quantities.base import PSI, missing
from lundberg.derivations.quantities.time_of_ruin import refuse_a_horizon
from lundberg.derivations.simulation.customers import SimulatedCustomers, count_insured
from lundberg.derivations.symbols import p, u
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.exact import exact

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CUSTOMERS = 10**9
_PLOTTED_POINTS = 400


class Portfolio(Parametrised):
    """The diffusion approximation of an insurer that charges each of its n(p) customers p.

    The `market` gives n(p) and the mean claim rate α(p) of those customers. A claim Z has the
    moments `claim_mean` and `claim_second_moment`, and liabilities are paid at `liability_rate` L.
    The surplus then has the drift μ = n·(p − α·E Z) − L and the variance σ² = n·α·E Z², so
    ψ(u) = e^(−2uμ/σ²). The best premium is sought from `min_premium` on.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Sections 1 and 4.

    >>> import lundberg as lb
    >>> market = lb.RandomClaimRate(
    ...     10_000, beta=10, interest=0.04, discount=0.05, certainty_equivalent=4
    ... )
    >>> model = Portfolio(market, claim_mean=1, claim_second_moment=3, liability_rate=100)
    >>> model.optimal_premium().expr, round(model.ruin_probability()(5), 12)
    (8*LambertW(32)/25, 0.043883334258)
    """

    market: BaseMarket
    claim_mean: sp.Expr
    claim_second_moment: sp.Expr
    liability_rate: sp.Expr
    min_premium: sp.Expr

    def __init__(
        self,
        market: BaseMarket,
        *,
        claim_mean: Any,
        claim_second_moment: Any,
        liability_rate: Any,
        min_premium: Any = 0,
    ) -> None:
        if not isinstance(market, BaseMarket):
            raise ModelError(f"market must be a market such as lb.Market(...), got {brief(market)}")
        given = positives(
            claim_mean=claim_mean,
            claim_second_moment=claim_second_moment,
            liability_rate=liability_rate,
        )
        least = nonnegative(min_premium, "min_premium", NOT_IN_A_PARAMETER)
        self._hold(market=market, **given, min_premium=least)
        if known_sign(self.claim_second_moment - self.claim_mean**2) == -1:
            raise ModelError(
                f"claim_second_moment must be at least claim_mean² = {self.claim_mean**2}, "
                f"got {brief(claim_second_moment)}"
            )

    def _assumed_positive(self) -> list[sp.Expr]:
        mean, second = self.claim_mean, self.claim_second_moment
        own = [mean, second, self.liability_rate, self.min_premium, second - mean**2]
        return [*self.market._assumed_positive(), *own]

    @cached_property
    def _numeric(self) -> Diffusion:
        return Diffusion(**self._arguments)

    def _diffusion(self) -> Diffusion:
        """With symbols each formula derives its own, so that it records its own conditions."""
        return Diffusion(**self._arguments) if symbols_in(self) else self._numeric

    def _require_numbers(self, task: str, *others: sp.Expr) -> None:
        if symbols := symbols_in(self, others):
            raise ModelError(f"{task} needs a value for {', '.join(sorted(map(str, symbols)))}")

    def _curve(self, method: str, title: str, left: sp.Expr) -> Formula:
        heading = Heading(title, left, (p,))
        return Formula(
            Request(self, method), heading, lambda: diffusion.curve(left, self._diffusion())
        )

    def size(self) -> Formula:
        """The number of customers n(p), as a formula in `lb.p`."""
        return self._curve("size", "size of the portfolio", SIZE(p))

    def claim_rate(self) -> Formula:
        """The mean claim rate α(p) of one who insures; the insurer's claims arrive at n·α."""
        return self._curve("claim_rate", "claim rate of a customer", RATE(p))

    def drift(self) -> Formula:
        """The mean gain in a unit of time, μ(p) = n·(p − α·E Z) − L, as a formula in `lb.p`."""
        return self._curve("drift", "drift", DRIFT(p))

    def variance(self) -> Formula:
        """The variance in a unit of time, σ²(p) = n·α·E Z², as a formula in `lb.p`."""
        return self._curve("variance", "variance", VARIANCE(p))

    def _number(
        self, solve: Callable[..., Solution], title: str, left: sp.Expr, **given: sp.Expr | None
    ) -> Formula:
        """`solve` has the name of the method that asks."""

        def derive() -> Solution:
            return solve(self._diffusion(), **given)

        levels = tuple(value for value in given.values() if value is not None)
        heading = Heading(title, left, (), levels, sweep=lambda: derive().expr())
        return Formula(Request(self, solve.__name__, given), heading, derive)

    def optimal_premium(self) -> Formula:
        """The premium from `min_premium` on that minimises ψ, which may be ∞.

        It is found from the signs of (μ/σ²)′, so it is global. `NoSolutionError` is raised where
        ruin is certain at every premium.
        """
        return self._number(diffusion.optimal_premium, "optimal premium", BEST)

    def optimal_size(self) -> Formula:
        """The number of customers at the optimal premium."""
        return self._number(diffusion.optimal_size, "size at the optimum", SIZE(BEST))

    def _premium(self, premium: Any) -> sp.Expr:
        given = exact(premium.expr if isinstance(premium, Formula) else premium, "premium")
        return given if given == sp.oo else nonnegative(given, "premium")

    required_capital = capital.required_capital

    if not TYPE_CHECKING:
        __getattr__ = missing

    def ruin_probability(self, premium: Any = None, *, horizon: Any = None) -> Formula:
        """ψ(u) at `premium`; by default its infimum over the premiums from `min_premium` on."""
        refuse_a_horizon(self, horizon, "cramer_lundberg(claims) has one, and can simulate() it")
        given = None if premium is None else self._premium(premium)
        heading = Heading(
            "ruin probability",
            PSI(u),
            (u,),
            levels=() if given is None else (given,),
            sweep=lambda: diffusion.ruin_for_any_drift(self._diffusion(), given),
        )
        request = Request(self, "ruin_probability", {"premium": given})
        return Formula(
            request, heading, lambda: diffusion.ruin_probability(self._diffusion(), given)
        )

    def adjustment_coefficient(self, premium: Any = None) -> Formula:
        """R = 2μ/σ², for which ψ(u) = e^(−Ru), at `premium` or else at the optimum."""
        given = None if premium is None else self._premium(premium)
        solve = diffusion.adjustment_coefficient
        return self._number(solve, "adjustment coefficient", EXPONENT, premium=given)

    def profitable_premiums(self) -> sp.Set:
        """The premiums from `min_premium` on with a positive drift, as a SymPy set with exact ends.

        With symbols it is a `ConditionSet`, which takes values by `xreplace`.

        >>> import lundberg as lb
        >>> market = lb.LinearDemand(100, max_premium=6, claim_rate=1)
        >>> model = Portfolio(market, claim_mean=1, claim_second_moment=2, liability_rate=400)
        >>> model.profitable_premiums()
        Interval.open(2, 5)
        """
        if symbols_in(self):
            return sp.ConditionSet(p, self.drift().expr > 0, sp.Interval(self.min_premium, sp.oo))
        return self._numeric.profitable

    def _finite_premium(self, premium: Any, task: str) -> sp.Expr:
        given = self._premium(self.optimal_premium() if premium is None else premium)
        if given == sp.oo:
            raise ModelError(f"{task} needs a finite premium, got ∞")
        return given

    def cramer_lundberg(self, claims: Any, premium: Any = None) -> CramerLundberg:
        """The exact model that the diffusion approximates, at `premium` or else at the optimum.

        Its premium rate is n·p − L, and its claims, which must have the portfolio's two moments,
        arrive at the rate n·α.
        """
        law, given = checked_law(claims, "claims"), self._finite_premium(premium, "the exact model")
        for order, name in enumerate(("claim_mean", "claim_second_moment"), 1):
            own, theirs = self._arguments[name], law.moment(order)
            if known_sign(abs(theirs / own - 1) - ROUNDING_TOLERANCE) != -1:
                raise ModelError(f"claims must have {name} = {own}, but {brief(law)} has {theirs}")
        n, alpha = (at_premium(f, given) for f in (self.market._size, self.market._rate))
        income = n * given - self.liability_rate
        if known_sign(income) in (0, -1):
            raise ModelError(
                f"at premium = {brief(given)} the premiums do not cover liability_rate = "
                f"{self.liability_rate}, and the exact model needs a positive net income"
            )
        return CramerLundberg(
            law, arrival_rate=_named(n * alpha, "lambda"), premium_rate=_named(income, "c")
        )

    def simulate_customers(
        self, premium: Any = None, *, customers: Any = None, seed: Any = None
    ) -> SimulatedCustomers:
        """Let each of the N customers, or a sample of `customers`, draw their rates and decide.

        The `premium` is by default the optimal one, and `seed` is an integer or a NumPy generator.
        The result's `size` and `claim_rate` estimate n(p) and α(p), each with an `estimate`, a
        `standard_error` and an `interval`.
        """
        market = self.market
        if not isinstance(market, Population):
            raise ModelError(f"{brief(market)} is a demand curve, with no customers to simulate")
        given = self._finite_premium(premium, "simulation")
        self._require_numbers("simulate_customers", given)
        count = sp.ceiling(market.size) if customers is None else customers
        count = whole_number(count, "customers", 1, _MOST_CUSTOMERS)
        draw = partial(market._draw, random_generator(seed))
        worth = float(market.interest * market.certainty_equivalent)
        return count_insured(draw, count, float(given), worth, float(market.size))

    def plot(self, ax: Any = None, *, upto: Any = None) -> list[Axes]:
        """Draw the size, the claim rate, the drift and the variance against the premium, with the
        optimum and the range of positive drift, up to the premium `upto`. `ax` may hold four axes;
        they are returned."""
        self._require_numbers("plot")
        best, profitable, low = None, self.profitable_premiums(), float(self.min_premium)
        with suppress(NoSolutionError):
            best = self.optimal_premium()()
        marks = [float(a) for a in profitable.boundary if a != sp.oo] + [best or 0.0, low]
        least = 1.5 * self.market._typical_premium(self.claim_mean)
        end = 1.15 * max(least, *(a for a in marks if a < float("inf")))
        if best is not None and best < float("inf"):
            end = min(end, max(6 * best, least))
        if upto is not None:
            end = float(positive(upto, "upto"))
        if end <= low:
            raise ModelError(f"upto must be above min_premium = {low:g}, got {brief(upto)}")
        curves = self.size(), self.claim_rate(), self.drift(), self.variance()
        return _draw(curves, best, profitable, (low, end), ax)


def _named(value: sp.Expr, name: str) -> sp.Expr:
    return value if value.is_Rational or value.free_symbols else Constant(name, value)


def _draw(
    curves: Sequence[Formula],
    best: float | None,
    profitable: sp.Set,
    span: tuple[float, float],
    axes: Any,
) -> list[Axes]:
    """One panel for each curve, with the optimum marked and the positive drift shaded."""
    import matplotlib.pyplot as plt

    if axes is None:
        axes = plt.subplots(2, 2, figsize=(8, 5.5), layout="constrained")[1]
    panels = list(np.ravel(axes))
    if len(panels) != len(curves) or not all(isinstance(ax, plt.Axes) for ax in panels):
        raise ModelError(f"ax must hold {len(curves)} Matplotlib axes, got {brief(axes)}")
    grid = np.linspace(*span, _PLOTTED_POINTS)
    parts = profitable.args if isinstance(profitable, sp.Union) else (profitable,)
    stretches = [
        (float(i.start), min(float(i.end), span[1])) for i in parts if i is not sp.EmptySet
    ]
    for ax, curve in zip(panels, curves, strict=True):
        ax.plot(grid, curve(grid))
        for k, (low, high) in enumerate(s for s in stretches if s[0] < s[1]):
            label = "positive drift" if k == 0 else None
            ax.axvspan(low, high, color="tab:green", alpha=0.1, linewidth=0, label=label)
        if best is not None and best <= span[1]:
            ax.axvline(best, color="0.3", linestyle="--", linewidth=1, label=f"$p^* = {best:.4g}$")
        title = curve._heading.title
        ax.set(xlabel="premium $p$", ylabel=f"${left_latex(curve._left)}$", xlim=span)
        ax.set_title(title[0].upper() + title[1:])
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(fontsize="small")
    return panels
