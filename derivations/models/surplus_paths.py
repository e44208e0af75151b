"""`simulate`, for the models whose premium depends on the surplus alone."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.models.base import RiskModel
from lundberg.derivations.models.monte_carlo import Run, Simulator
from lundberg.derivations.parameters import positive
from lundberg.symbolic.exact import exact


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
        max_claims: int = 20_000,
        executor: Any = None,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process.

        With `maximum`, only ruin before that level counts. A path that is still undecided after
        `max_claims` claims is reported in the result.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> low, high = model.simulate(0, paths=10_000, seed=1).interval
        >>> low < 0.5 < high
        True
        """
        ceiling = checked_maximum(maximum)
        run = Run.checked(u, paths, seed, discount, penalty, max_claims, "max_claims", horizon)
        self._require_numbers("simulate", ceiling, *run.values)
        return self._simulator(run, float(ceiling)).result(executor)


def checked_maximum(maximum: Any) -> sp.Expr:
    if maximum is None or exact(maximum, "maximum") == sp.oo:
        return sp.oo
    return positive(maximum, "maximum")
