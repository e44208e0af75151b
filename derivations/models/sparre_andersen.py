"""The Sparre Andersen model: the claims arrive by a renewal process.

Condition on the time t of the first claim, whose density is k. With γ(u) the value of a claim that
arrives at the surplus u, every quantity m solves

    m(u) = ∫ e^(−δt)·k(t)·γ(u + ct) dt,    γ(u) = ∫ m(u − x)·f(x) dx + ∫ w(u, y)·f(u + y) dy.

Its exponents are the roots of the generalised Lundberg equation k̂(δ − cz)·f̂(z) = 1.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp
from flint import acb

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.engine.for_models import StatedModel, at_infinity
from lundberg.derivations.engine.generator import after_a_claim
from lundberg.derivations.engine.problem import Problem
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw, distribution
from lundberg.derivations.methods.horizon.discounted import Curve, Jump, chains_of, walk
from lundberg.derivations.methods.horizon.ruin_time import RuinTime, TimeInversion, require_moments
from lundberg.derivations.methods.lundberg_equation import legend
from lundberg.derivations.penalty import X, Y, constant_in, forcing_of, immediate_ruin
from lundberg.derivations.quantities import adjustment, capital
from lundberg.derivations.quantities.adjustment import Adjustment, mean_of
from lundberg.derivations.quantities.base import no_formula, premium_rate_from
from lundberg.derivations.quantities.ruin import Expectation, RuinModel
from lundberg.derivations.simulation.claim_paths import RenewalSimulator
from lundberg.derivations.simulation.monte_carlo import Run
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import imaginary_sign
from lundberg.symbolic.numbers.balls import Ball, enclose, precision
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.decide import sampled, sign
from lundberg.symbolic.numbers.roots import RootFunction, factored, polynomials_in
from lundberg.symbolic.numbers.tidy import tidy

ZERO = sp.S.Zero
_WAIT = sp.Dummy("t", dummy_index=-203)


class SparreAndersen(RuinModel):
    """A constant premium rate c, and independent `waiting_times` from each claim to the next.

    Give either `premium_rate`, or the `loading` θ of c = (1 + θ)·E[claim]/E[waiting time]. Time
    starts just after a claim. Any laws can be simulated, but formulas need both to have a rational
    transform. A penalty is any expression in the deficit `lb.y`; in `lb.x` it must be an
    exponential polynomial, also piecewise between straight lines. See Gerber and Shiu, *The time
    value of ruin in a Sparre Andersen model*.

    >>> import lundberg as lb
    >>> model = SparreAndersen(lb.Exponential(1), waiting_times=lb.Erlang(2, 2), premium_rate=1.2)
    >>> round(model.ruin_probability()(10), 12)
    0.088627443322
    """

    waiting_times: RationalLaw
    premium_rate: sp.Expr

    def __init__(
        self, claims: Any, *, waiting_times: Any, premium_rate: Any = None, loading: Any = None
    ) -> None:
        sizes, waits = distribution(claims, "claims"), distribution(waiting_times, "waiting_times")
        if waits.mean == 0:
            raise ModelError(f"waiting_times must not all be 0, got {brief(waiting_times)}")
        if loading is not None and waits.mean == sp.oo:
            raise ModelError("loading needs waiting_times with a finite mean; give premium_rate")
        rate = premium_rate_from(premium_rate, loading, sizes, 1 / waits.mean)
        self._hold(claims=sizes, waiting_times=waits, premium_rate=rate)

    def _require_a_method(self) -> None:
        for name in ("claims", "waiting_times"):
            if not isinstance(law := self._arguments[name], RationalLaw):
                raise no_formula(self, f"{name} with a rational transform", law)

    @property
    def loading(self) -> sp.Expr:
        """θ = c·E[waiting time]/E[claim] − 1."""
        return tidy(self.premium_rate * self.waiting_times.mean / self.claims.mean - 1)

    def _assumed_positive(self) -> list[sp.Expr]:
        laws = self.claims, self.waiting_times
        return [*(a for law in laws for a in law._assumed_positive()), self.premium_rate]

    @property
    def _drift(self) -> sp.Expr:
        """The mean gain from one claim to the next."""
        return self.premium_rate * self.waiting_times.mean - self.claims.mean

    def _solve(self, expectation: Expectation) -> Solution:
        m, discount, penalty, *_ = expectation
        growth = self._growth(discount, penalty) if penalty.has(X, Y) else ZERO
        far_out = at_infinity(m, discount, self._drift, constant_in(penalty), growth)

        def state() -> Problem:
            gamma, wait = sp.Function("gamma"), self.waiting_times._written(Notation(), _WAIT)
            later = sp.exp(-discount * _WAIT) * wait * gamma(u + self.premium_rate * _WAIT)
            equations = [
                sp.Eq(m(u), sp.Integral(later, (_WAIT, 0, sp.oo)), evaluate=False),
                sp.Eq(gamma(u), sp.Add(*after_a_claim(self.claims, m, penalty)), evaluate=False),
            ]
            return Problem(equations, [m(u), gamma(u)], far_out, sp.oo, ())

        meanings = partial(self._meanings, discount)
        return StatedModel(state).solution(immediate_ruin(penalty), self.claims.mean, meanings)

    def _growth(self, discount: sp.Expr, penalty: sp.Expr) -> sp.Expr:
        forcing = forcing_of(penalty, self.claims._density, Notation())
        if not forcing.is_closed:
            raise ModelError(
                "with renewal arrivals a penalty must be an exponential polynomial in lb.x, or be "
                f"one between straight lines; got {brief(penalty)}. simulate() takes any"
            )
        has_root_at_zero = discount == 0 and sign(self._drift) >= 0
        return forcing.growth(lambda: ZERO if has_root_at_zero else self._nearest_root(discount, 1))

    def _kappa(self, discount: sp.Expr) -> sp.Expr:
        wait = self.waiting_times.transform.xreplace({z: discount - self.premium_rate * z})
        return wait * self.claims.transform - 1

    def _meanings(self, discount: sp.Expr = ZERO) -> dict[str, str]:
        return legend(self._kappa(discount))

    def _nearest_root(self, discount: sp.Expr, side: int) -> sp.Expr:
        """The root of κ on that side of 0 which is nearest to the imaginary axis. It is real."""
        claim, wait = self.claims._fraction, self.waiting_times._fraction
        line = polynomials_in(z, [-self.premium_rate, discount])
        top, bottom = (p.compose(line) for p in (wait.numerator, wait.denominator))
        factors = factored(claim.denominator * bottom - claim.numerator * top)
        roots = (root for _, _, own in factors for root in own if root != 0)
        real = (root for root in roots if root.has(RootFunction) or not imaginary_sign(root))
        with precision(256):
            distances = {root: side * enclose(sampled(root)).real.mid() for root in real}
        return min((root for root in distances if distances[root] > 0), key=distances.__getitem__)

    def _ruin_time(self) -> RuinTime:
        return _RenewalTime(self)

    adjustment_coefficient = adjustment.adjustment_coefficient
    required_premium = capital.required_premium

    def _adjustment(self) -> Adjustment:
        claims, waits, c = self.claims, self.waiting_times, self.premium_rate
        if sign(self._drift) <= 0:
            raise NoSolutionError(
                "there is no adjustment coefficient without a positive loading: the mean premium "
                f"between two claims, {c * waits.mean}, does not exceed the mean claim "
                f"{claims.mean}"
            )
        return Adjustment(
            -Notation().rate(self._nearest_root(ZERO, -1)),
            "Define κ, by the transform of the net loss from one claim to the next.",
            lambda: mean_of(claims, -z) * mean_of(waits, c * z) - 1,
            partial(self._kappa, ZERO),
            self._meanings,
        )

    def _break_even_rate(self) -> sp.Expr:
        return self.claims.mean / self.waiting_times.mean

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        horizon: Any = None,
        discount: Any = 0,
        penalty: Any = 1,
        max_claims: int = 20_000,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process up to `horizon`."""
        run = Run.checked(u, paths, seed, discount, penalty, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", *run.values)
        laws = self.claims, self.waiting_times
        run = self._shortened(run)
        return RenewalSimulator(*laws, float(self.premium_rate), run).result(executor)


class _RenewalTime(TimeInversion):
    """A wait is a discounted jump up from the state 0 to 1, and a claim is the jump back."""

    def __init__(self, model: SparreAndersen) -> None:
        self._model, self.claims, waits = model, model.claims, model.waiting_times
        self.pace, self.phases = 1 / float(waits.mean), self.claims._order + waits._order
        self.cost = self.phases**3 + 30

    def at_once(self, surplus: sp.Expr, is_density: bool) -> sp.Expr:
        first = self._model.waiting_times._written(Notation(), _WAIT)
        tail = self.claims._written(Notation(), u, is_tail=True)
        return value_at(first * tail, {_WAIT: ZERO, u: surplus}) * int(is_density)

    def require_moment(self, order: int) -> None:
        require_moments(order, self._model._drift, [])

    def discounted(self, discount: Ball) -> Curve:
        c, waits = enclose(self._model.premium_rate), []
        for rate, masses in chains_of(self._model.waiting_times._density):
            kept = [a * (rate / (rate + discount)) ** k for k, a in enumerate(masses, 1)]
            waits.append(Jump(1, (rate + discount) / c, {0: kept}))
        claims = [Jump(0, rate, {1: masses}) for rate, masses in chains_of(self.claims._density)]
        return walk(claims, waits, [acb(1), acb(0)])
