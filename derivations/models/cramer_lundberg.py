"""The Cramér–Lundberg model: the surplus u + c·t less a compound Poisson sum of claims.

It is the case of one layer in `step_premium`, which states the equation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import any_law
from lundberg.derivations.methods import ladder_heights
from lundberg.derivations.methods.dynamics import Payoff
from lundberg.derivations.methods.lundberg_equation import Process
from lundberg.derivations.methods.payoff_equation import PayoffEquation
from lundberg.derivations.models.jump_diffusion import volatility_argument
from lundberg.derivations.models.poisson import PoissonModel
from lundberg.derivations.parameters import positive, real
from lundberg.derivations.quantities import (
    adjustment,
    approximations,
    capital,
    comparison,
    first_passage,
)
from lundberg.derivations.quantities.base import PSI, premium_rate_from
from lundberg.derivations.quantities.best_barrier import optimal_barrier
from lundberg.derivations.quantities.dividends import dividends, injections
from lundberg.derivations.quantities.ruin import Expectation
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.leading import in_the_end
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.tidy import tidy

_FOR_ANY_LAW = (
    "ruin_probability",
    "gerber_shiu",
    "deficit_tail",
    "scale_function",
    "adjustment_coefficient",
)


class CramerLundberg(PoissonModel):
    """Claims of the law `claims`, with the mean μ, arrive at the Poisson rate λ = `arrival_rate`.

    The premium rate c is constant. Give either `premium_rate`, or the `loading` θ of
    c = (1 + θ)·λ·μ. A `volatility` σ adds σ times a Brownian motion to the surplus, which can then
    also creep down to 0, with no deficit. See Asmussen and Albrecher, *Ruin Probabilities*.

    >>> import lundberg as lb
    >>> beta, rate, c = sp.symbols("beta lambda c", positive=True)
    >>> model = CramerLundberg(lb.Exponential(beta), arrival_rate=rate, premium_rate=c)
    >>> psi = model.ruin_probability()
    >>> psi.expr, psi.conditions
    (lambda*exp(-u*(beta - lambda/c))/(beta*c), (c > lambda/beta,))
    """

    # The loading, where c is worked out from it only on first use. The exact mean of many phases
    # takes as long as a whole curve of ψ, which does not need it.
    _margin: sp.Expr | None = None

    def __init__(
        self,
        claims: Any,
        *,
        arrival_rate: Any,
        premium_rate: Any = None,
        loading: Any = None,
        volatility: Any = 0,
    ) -> None:
        law, rate = (
            any_law(claims, "claims", may_be_unspecified=True),
            positive(arrival_rate, "arrival_rate"),
        )
        noise = volatility_argument(volatility, 1, "layer")
        margin = None if loading is None or premium_rate is not None else real(loading, "loading")
        if margin and not noise and ladder_heights.applies_to(law, rate, margin) and margin > 0:
            self.__dict__.update(claims=law, arrival_rate=rate, _margin=margin)
            return
        premium = premium_rate_from(premium_rate, loading, law, rate)
        self._hold(claims=law, arrival_rate=rate, premium_rate=premium, **noise)

    @cached_property
    def premium_rate(self) -> sp.Expr:
        return premium_rate_from(None, self._margin, self.claims, self.arrival_rate)

    @cached_property
    def _arguments(self) -> dict[str, Any]:  # type: ignore[override]
        return {name: getattr(self, name) for name in ("claims", "arrival_rate", "premium_rate")}

    def _symbols(self) -> set[sp.Symbol]:
        return set() if self._margin else super()._symbols()

    adjustment_coefficient = adjustment.adjustment_coefficient
    exit_transform = first_passage.exit_transform
    scale_function = first_passage.scale_function
    reach_probability = first_passage.reach_probability
    joint_density = first_passage.joint_density
    joint_tail = first_passage.joint_tail
    approximation = approximations.approximation
    compare_approximations = comparison.compare_approximations
    required_premium = capital.required_premium
    dividends = dividends
    optimal_barrier = optimal_barrier
    injections = injections

    @property
    def loading(self) -> sp.Expr:
        """θ = c/(λμ) − 1."""
        if self.claims.mean == 0:
            return sp.oo
        return tidy(self.premium_rate / (self.arrival_rate * self.claims.mean) - 1)

    @property
    def _load(self) -> sp.Expr:
        """λμ/c, with a symbol for μ."""
        if self._margin:
            return 1 / (1 + self._margin)
        return self.arrival_rate / self.premium_rate * ladder_heights.MEAN

    def _break_even_rate(self) -> sp.Expr:
        return self.arrival_rate * self.claims.mean

    def _process(self, discount: sp.Expr = sp.S.Zero) -> Process:
        noise = self._volatilities(1) if self.volatility != 0 else ()
        return Process(self.claims, self.arrival_rate, (self.premium_rate,), (), discount, noise)

    def _solve(self, expectation: Expectation) -> Solution:
        solve, claims = partial(super()._solve, expectation), self.claims
        if expectation != Expectation(PSI):
            return solve()
        is_calm = self.volatility == 0
        if is_calm and ladder_heights.applies_to(claims):
            return ladder_heights.ruin_solution(claims, self._load, solve) or solve()
        solution = solve()
        if self._is_rational:
            return solution
        if claims.mean == sp.oo or sign(self._process().top.drift) <= 0:
            return solution
        start = {sp.S.Zero: self._break_even_rate() / self.premium_rate}  # ψ(0) = λμ/c for any law
        asymptote = None if claims._is_unspecified else self._asymptote
        outright = start.get if is_calm else solution.outright
        return replace(solution, asymptote=asymptote, outright=outright)

    def _asymptote(self) -> sp.Expr:
        """Cramér and Lundberg's for a light tail, Embrechts and Veraverbeke's for a heavy one."""
        if self.volatility != 0 and self.claims._exponential_bound == 0:  # it plays no part there
            rates = {"arrival_rate": self.arrival_rate, "premium_rate": self.premium_rate}
            return CramerLundberg(self.claims, **rates)._asymptote()
        if self.volatility != 0:  # the residue of 1/z − κ′(0)/κ(z) at −R
            equation = PayoffEquation.of(self._dynamics().states[0], Payoff())
            decay = self.adjustment_coefficient()._derive().expr()
            slope = substituted(equation.kappa.diff(z), {z: -decay})
            return Notation().real(-equation.drift / slope) * sp.exp(-decay * u)
        kind = "subexponential" if self.claims._exponential_bound == 0 else "cramer-lundberg"
        return in_the_end(self.approximation(kind)._derive().expr(), u)

    def _formula(
        self, method: str, heading: Heading, derive: Callable[[], Solution], **arguments: Any
    ) -> Formula:
        if self.claims._is_unspecified and (method not in _FOR_ANY_LAW or "horizon" in arguments):
            raise ModelError(
                f"{method} needs a concrete law here. With {self.claims!r} there are "
                f"{', '.join(_FOR_ANY_LAW)}, with no horizon"
            )
        return super()._formula(method, heading, derive, **arguments)
