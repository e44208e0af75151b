"""Estimators of a small chance of ruin at a constant premium rate.

They find their own exponent, and take nothing from the derived ψ.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.laws.exponents import largest_tilt
from lundberg.derivations.laws.integrated import integrated_tail
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.tilting import excess_moment, tilted_sampler
from lundberg.derivations.simulation.claim_paths import ClaimSimulator
from lundberg.derivations.simulation.monte_carlo import Run, Simulator
from lundberg.derivations.simulation.ruin_bounds import is_heavy, lattice_ruin
from lundberg.derivations.simulation.tally import Range, Tally
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import NoSolutionError, PrecisionError, brief
from lundberg.symbolic.numbers.decide import sign

_SMALLEST = 1e-290
_CELLS = 4096


def _check_size(size: float) -> None:
    if size < _SMALLEST:
        raise PrecisionError(
            f"the value is under {_SMALLEST:g}, too small for a simulation in float64; evaluate "
            "the formula with digits="
        )


class TiltedSimulator(ClaimSimulator):
    """Importance sampling: claims come from e^(θx)·F(dx)/M(θ), at a rate λ′.

    Ruin at claim n, at the time τ and with the deficit y, has the likelihood ratio

        (λM(θ)/λ′)ⁿ·exp((λ′ − λ − cθ)·τ − θ·(u + y)).

    With λ′ = λM(θ) and the root θ of λ·(M(θ) − 1) − cθ = δ, the discounted ratio is e^(−θ(u + y)).
    A horizon raises θ until the mean path is ruined by then, and λ′ until it has a claim by then.
    """

    def __init__(
        self, claims: Law, arrival_rate: sp.Expr, premium_rate: sp.Expr, run: Run, maximum: float
    ) -> None:
        if is_heavy(claims):
            raise NoSolutionError(
                f"importance sampling needs an exponential moment, and {brief(claims)} has none; "
                'use method="asmussen-kroese"'
            )
        if claims.mean == 0:
            raise NoSolutionError("all claims are 0, so no tilt leads to ruin, and ψ = 0")
        has_root = run.discount != 0 or sign(premium_rate - arrival_rate * claims.mean) > 0
        if not has_root and run.horizon == sp.oo:
            raise NoSolutionError(
                "without a positive loading there is no adjustment coefficient to tilt by, and "
                'ruin is certain; give a horizon or a discount, or use method="crude"'
            )
        super().__init__(claims, float(arrival_rate), run, maximum)
        rate, c, excess = self._arrival_rate, float(premium_rate), excess_moment(claims)
        self._premium_rate, self._horizon = c, self._deadline
        span, start = self._deadline or math.inf, max(float(run.start), 0.0)

        def chernoff(r: float) -> float:
            count = rate * span * (1 + excess(r))
            return (count if count > 1 else 1 + math.log(count)) - r * (start + c * span)

        theta = 0.0
        if has_root:
            theta = largest_tilt(claims, lambda r: rate * excess(r) - c * r < self._discount)
        if span < math.inf:
            theta = max(theta, largest_tilt(claims, lambda r: chernoff(1.0001 * r) < chernoff(r)))
        conjugate = rate * (1 + excess(theta))
        self._theta, self._draw_claims = theta, tilted_sampler(claims, theta)
        self._arrival_rate = max(conjugate, 1 / span)
        self._per_claim = math.log(conjugate / self._arrival_rate)
        self._per_time = self._arrival_rate - conjugate + rate * excess(theta) - c * theta
        growth = max(self._per_time - self._discount, 0) * span if span < math.inf else 0.0
        self._largest_weight = math.exp(self._per_claim + growth - theta * start)
        if run.horizon != 0:
            _check_size(self._largest_weight)

    def _flow(self, surplus: Array, elapsed: Array) -> Array:
        return surplus + self._premium_rate * elapsed

    def _log_weights(self, claims: int, deficit: Array, times: Array) -> Array:
        fall = float(self._run.start) + deficit
        return claims * self._per_claim + self._per_time * times - self._theta * fall

    def _chances(self, surplus: Array, times: Array) -> Array:
        return np.ones(len(surplus))

    @property
    def _is_binomial(self) -> bool:
        return False

    @property
    def _score_range(self) -> Range:
        least, most = super()._score_range
        return least * self._largest_weight, most * self._largest_weight

    def _describe(self, tally: Tally) -> str:
        return (
            f"Claims were tilted by θ = {self._theta:.6g} and came at the rate "
            f"{self._arrival_rate:.6g}. {super()._describe(tally)}"
        )


class LadderSumSimulator(Simulator):
    """The estimator of Asmussen and Kroese, for ψ(u) = P(L₁ + … + L_N > u).

    N is geometric with P(N ≥ n) = ρⁿ, and the ladder heights L have the integrated tail B̄. Any of
    them may be the largest, so given N ≥ 1 and the sum S and the maximum M of all but the last,
    ρ·N·B̄(max(M, u − S)) is unbiased.
    """

    _steps_are = "ladder heights"

    def __init__(
        self, claims: Law, arrival_rate: sp.Expr, premium_rate: sp.Expr, run: Run, maximum: float
    ) -> None:
        if not is_heavy(claims):
            raise NoSolutionError(
                f"the Asmussen–Kroese estimator needs ruin by one large claim, and {brief(claims)} "
                'has a light tail; use method="importance"'
            )
        if (run.horizon, run.discount, run.penalty, maximum) != (sp.oo, 0, 1, math.inf):
            raise NoSolutionError(
                "the Asmussen–Kroese estimator draws ladder heights and no paths, so it allows no "
                'horizon, discount, penalty or maximum; use method="crude"'
            )
        if claims.mean == sp.oo or sign(premium_rate - arrival_rate * claims.mean) <= 0:
            raise NoSolutionError(
                "without a positive loading the sum of the ladder heights does not end: ruin is "
                "certain"
            )
        super().__init__(run)
        load = arrival_rate * claims.mean / premium_rate
        self._load, self._escape = float(load), float(1 - load)
        self._heights = integrated_tail(claims)
        lattice = self._heights.tail(np.arange(_CELLS + 2) * max(float(run.start), 0) / _CELLS)
        self._least, self._most = (
            float(lattice_ruin(self._load, tails)[-1]) for tails in (lattice[1:], lattice[:-1])
        )
        if run.start <= 0:
            self._least = self._most = self._load
        _check_size(self._most)

    def _follow(self, surplus: Array, generator: np.random.Generator) -> int:
        counts = np.sort(generator.geometric(self._escape, len(surplus)))
        counts = counts[counts <= self._run.most_steps]
        sums, largest = np.zeros(len(counts)), np.zeros(len(counts))
        for drawn in range(1, counts.max(initial=0)):
            first = int(counts.searchsorted(drawn, "right"))
            heights = self._heights.draw(generator, len(counts) - first)
            sums[first:] += heights
            np.maximum(largest[first:], heights, out=largest[first:])
        needed = np.maximum(largest, surplus[: len(counts)] - sums)
        self._scores.append(self._load * counts * self._heights.tail(needed))
        return len(surplus) - len(counts)

    def _stops(self) -> list[str]:
        return []

    def _describe(self, tally: Tally) -> str:
        text = "Each sum of ladder heights was drawn to its end"
        if not tally.undecided:
            return f"{text}."
        return (
            f"{text}, except {tally.undecided} of over {self._run.most_steps} terms. These count "
            "as not ruined, and the interval allows for their ruin."
        )

    @property
    def _is_binomial(self) -> bool:
        return False

    def _summary(self, tally: Tally) -> Simulation:
        """Where ruin comes from many moderate claims, the sample misses it and shows no sign."""
        result = super()._summary(tally)
        if result.estimate + 6 * result.standard_error + result.unresolved < 0.9 * self._least:
            raise PrecisionError(
                f"the Asmussen–Kroese estimate {result.estimate:.3g} is under the lower bound "
                f"{self._least:.3g}: {result.paths} paths do not show the usual way to ruin, "
                "which may be by many moderate claims; evaluate ruin_probability() instead"
            )
        room = max(self._most - result.estimate, 0.0)
        return replace(result, slack=(0.0, min(result.slack[1], room)))
