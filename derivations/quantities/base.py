"""What all risk models share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import Parametrised, symbols_in
from lundberg.derivations.quantities import capital, reinsurance, treaties
from lundberg.derivations.symbols import t, u, z
from lundberg.symbolic.errors import ModelError

PSI = sp.Function("psi")
NOT_IN_A_LEVEL = (u, z, t)


class RiskModel(Parametrised):
    """Claims of one law arrive one at a time."""

    claims: RationalLaw
    arrival_rate: sp.Expr

    required_capital = capital.required_capital
    reinsured = treaties.reinsured
    optimal_retention = reinsurance.optimal_retention
    optimal_share = reinsurance.optimal_share

    def _formula(
        self, method: str, heading: Heading, derive: Callable[[], Solution], **arguments: Any
    ) -> Formula:
        return Formula(Request(self, method, arguments), heading, derive)

    def _require_numbers(self, task: str, *others: sp.Expr) -> None:
        if symbols := symbols_in(self, others):
            raise ModelError(f"{task} needs a value for {', '.join(sorted(map(str, symbols)))}")
