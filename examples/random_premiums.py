"""A model that lundberg does not have, built from its public names: premiums that come in lumps.

Beside a steady premium rate c, the insurer receives payments Y₁, Y₂, … at the times of a Poisson
process M of rate ν. Claims X₁, X₂, … arrive at the times of another, N, of rate λ. The surplus is

    U(t) = u + ct + (Y₁ + … + Y_M(t)) − (X₁ + … + X_N(t)).

docs/guides/adding-a-model.md walks through this file.

    lundberg verify examples/random_premiums.py
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

import lundberg as lb

u, x, y = lb.u, lb.x, lb.y
m = sp.Function("m")


@dataclass(frozen=True)
class RandomPremiums:
    """`claims` and `payments` are laws. The rates λ, ν and c are numbers or positive symbols."""

    claims: Any
    arrival_rate: Any
    payments: Any
    payment_rate: Any
    premium_rate: Any = 0

    def __post_init__(self) -> None:
        for name in ("arrival_rate", "payment_rate", "premium_rate"):
            if not sp.sympify(getattr(self, name), strict=True).is_nonnegative:
                raise lb.ModelError(f"{name} must be at least 0, got {getattr(self, name)}")

    def equation(self, discount: Any, penalty: Any) -> sp.Eq:
        """The equation of the Gerber–Shiu function m, for a penalty in `lb.x` and `lb.y`."""
        f, g = self.claims.density().expr, self.payments.density().expr
        w = sp.sympify(penalty, strict=True).subs({x: u, y: x - u}, simultaneous=True)
        after_a_payment = sp.Integral(m(u + x) * g, (x, 0, sp.oo))
        after_a_claim = sp.Integral(m(u - x) * f, (x, 0, u)) + sp.Integral(w * f, (x, u, sp.oo))
        change = (
            self.premium_rate * m(u).diff(u)
            + self.payment_rate * (after_a_payment - m(u))
            + self.arrival_rate * (after_a_claim - m(u))
        )
        return sp.Eq(change, discount * m(u))

    def gerber_shiu(self, discount: Any = 0, penalty: Any = 1) -> lb.Formula:
        """E[exp(−discount·τ)·penalty; τ < ∞], for the time of ruin τ."""
        income = self.premium_rate + self.payment_rate * self.payments.mean
        is_profitable = income > self.arrival_rate * self.claims.mean
        if discount == 0 and is_profitable is sp.false:
            raise lb.ModelError("with no discount, the mean income must exceed the mean claims")
        vanishes = sp.Eq(m(sp.oo), 0)
        assume = [is_profitable] if discount == 0 else []
        return lb.derive(self.equation(discount, penalty), m(u), [vanishes], assume=assume)

    def ruin_probability(self) -> lb.Formula:
        """ψ(u) = P(τ < ∞)."""
        return self.gerber_shiu(discount=0, penalty=1)


class Estimate(NamedTuple):
    estimate: float
    standard_error: float


def simulate(
    model: RandomPremiums,
    start: float,
    *,
    safe: float,
    discount: float = 0,
    penalty: Any = 1,
    paths: int = 20_000,
    seed: int | None = None,
) -> Estimate:
    """An estimate of the Gerber–Shiu function at `start`, and its standard error.

    It follows the surplus from jump to jump, and uses nothing from the equation. A path that
    reaches the level `safe` counts as never ruined, so choose one where ruin is negligible.
    """
    random, w = np.random.default_rng(seed), sp.lambdify((x, y), penalty)
    jump_rate = float(model.arrival_rate + model.payment_rate)
    surplus, time, total, squares = np.full(paths, float(start)), np.zeros(paths), 0.0, 0.0
    while count := len(surplus):
        wait = random.exponential(1 / jump_rate, count)
        is_claim = random.random(count) < float(model.arrival_rate) / jump_rate
        down, up = model.claims.sample(count, random), model.payments.sample(count, random)
        before = surplus + float(model.premium_rate) * wait
        surplus, time = before + np.where(is_claim, -down, up), time + wait
        ruined = surplus < 0
        cost = np.exp(-discount * time[ruined]) * w(before[ruined], -surplus[ruined])
        total, squares = total + cost.sum(), squares + (cost**2).sum()
        running = ~ruined & (surplus < safe)
        surplus, time = surplus[running], time[running]
    mean = total / paths
    return Estimate(float(mean), float(np.sqrt((squares / paths - mean**2) / paths)))


def known_cases() -> lb.Ledger:
    """What is known about the model by other arguments, held against the derived formulas."""
    ledger = lb.Ledger("random-premiums", title="Premiums that come in lumps")
    lam, nu, alpha, beta = sp.symbols("lambda nu alpha beta", positive=True)

    exponential = RandomPremiums(lb.Exponential(beta), lam, lb.Exponential(alpha), nu)
    R = (nu * beta - lam * alpha) / (lam + nu)
    by_martingale = (1 - R / beta) * sp.exp(-R * u)
    ledger.add("exponential", lb.Claim.solves(by_martingale, exponential.ruin_probability))

    claims, c = lb.Erlang(2, 1), sp.Rational(5, 2)
    classical = lb.CramerLundberg(claims, arrival_rate=1, premium_rate=c).ruin_probability()
    small = RandomPremiums(claims, 1, lb.Exponential(alpha), payment_rate=c * alpha)
    limit = small.ruin_probability().limit(alpha, sp.oo)
    ledger.add("small payments", lb.Claim.identity(limit, classical, where={u: (0, sp.oo)}))
    return ledger


ledger = known_cases()
