"""`simulate`, for the models whose premium depends on the surplus alone."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.parameters import positive
from lundberg.derivations.quantities.base import RiskModel
from lundberg.derivations.simulation.monte_carlo import Run, Simulator
from lundberg.derivations.simulation.rare_events import LadderSumSimulator, TiltedSimulator
from lundberg.derivations.simulation.ruin_bounds import is_heavy
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.numbers.exact import exact

# The default of `max_claims` for each method.
_METHODS = {"crude": 20_000, "importance": 200_000, "asmussen-kroese": 200_000}
# Under a heavy tail few paths ever get to safety, so nearly all run to the limit.
_MOST_HEAVY_CLAIMS = 1000


class SurplusPaths(RiskModel):
    @abstractmethod
    def _simulator(self, run: Run, maximum: float) -> Simulator: ...

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        horizon: Any = None,
        discount: Any = 0,
        penalty: Any = 1,
        maximum: Any = None,
        method: str = "crude",
        max_claims: int | None = None,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process.

        Only ruin up to the time `horizon`, and before the level `maximum`, counts. A path that is
        undecided after `max_claims` claims is reported in the result, and widens its interval.
        For a small probability at a constant premium rate, `method` may be "importance" (light
        tails) or "asmussen-kroese" (heavy tails). A seed gives the same result with any `executor`.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> low, high = model.simulate(0, paths=10_000, seed=1).interval
        >>> low < 0.5 < high
        True
        >>> f"{model.simulate(461, 2000, seed=1, method='importance').estimate:.0e}"  # e^(−u/2)/2
        '4e-101'
        """
        if not isinstance(method, str) or method not in _METHODS:
            raise ModelError(f"method must be one of {', '.join(_METHODS)}; got {brief(method)}")
        ceiling = checked_maximum(maximum)
        limit = _METHODS[method] if max_claims is None else max_claims
        run = Run.checked(u, paths, seed, discount, penalty, limit, "max_claims", horizon)
        self._require_numbers("simulate", ceiling, *run.values)
        if method != "crude":
            kind = TiltedSimulator if method == "importance" else LadderSumSimulator
            arguments = self.claims, self.arrival_rate, self._constant_rate(method)
            return kind(*arguments, run, float(ceiling)).result(executor)
        is_endless = (run.horizon, run.discount, ceiling) == (sp.oo, 0, sp.oo)
        if max_claims is None and is_endless and is_heavy(self.claims):
            run = replace(run, most_steps=_MOST_HEAVY_CLAIMS)
        return self._simulator(run, float(ceiling)).result(executor)

    def _constant_rate(self, method: str) -> sp.Expr:
        rate, *others = {
            *self._arguments.get("premium_rates", [self._arguments.get("premium_rate")])
        }
        if others or rate.free_symbols:
            raise NoSolutionError(
                f'method="{method}" needs a constant premium rate, and here it depends on the '
                'surplus; use method="crude"'
            )
        return rate


def checked_maximum(maximum: Any) -> sp.Expr:
    if maximum is None or exact(maximum, "maximum") == sp.oo:
        return sp.oo
    return positive(maximum, "maximum")
