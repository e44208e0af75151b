"""What all risk models share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.formula.evaluation import broadcast, number
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import Parametrised, real, symbols_in
from lundberg.derivations.quantities import capital
from lundberg.derivations.symbols import t, u, z
from lundberg.numeric.evaluation.digits import to_float
from lundberg.numeric.roots import first_crossing
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import Ball, enclose

PSI = sp.Function("psi")
NOT_IN_A_LEVEL = (u, z, t)

# For a surplus and a level: the chance of ruin with a deficit above it, at the working precision.
DeficitTail = Callable[[sp.Expr, sp.Expr], Callable[[], Ball]]


class RiskModel(Parametrised):
    """Claims of one law arrive one at a time."""

    claims: RationalLaw
    arrival_rate: sp.Expr

    required_capital = capital.required_capital

    def _formula(
        self, method: str, heading: Heading, derive: Callable[[], Solution], **arguments: Any
    ) -> Formula:
        return Formula(Request(self, method, arguments), heading, derive)

    def _require_numbers(self, task: str, *others: sp.Expr) -> None:
        if symbols := symbols_in(self, others):
            raise ModelError(f"{task} needs a value for {', '.join(sorted(map(str, symbols)))}")

    def _deficit_quantiles(self, q: Any, u: Any, conditional: bool, tail: DeficitTail) -> Any:
        self._require_numbers("deficit_quantile")
        shape, columns = broadcast({"q": q, "u": u}, keep_exact=True)
        shares = [real(share, "q") for share in columns["q"]]
        if not all(share.is_number and 0 < share < 1 for share in shares):
            raise ModelError(f"q must be a number strictly between 0 and 1, got {brief(q)}")
        values = [
            self._quantile(share, number(start, "u"), conditional, tail)
            for share, start in zip(shares, columns["u"], strict=True)
        ]
        return np.reshape(values, shape) if shape else values[0]

    def _quantile(self, q: sp.Expr, start: sp.Expr, conditional: bool, tail: DeficitTail) -> float:
        if start is sp.nan or start < 0:
            return -float(start)  # ruin is immediate
        if start == sp.oo and conditional:
            raise ModelError("u must be finite for the deficit given ruin")
        whole = tail(start, sp.S.Zero) if conditional else partial(enclose, sp.S.One)

        def ratio(level: sp.Expr) -> Callable[[], Ball]:
            part = tail(start, level)
            return lambda: part() / whole() / enclose(1 - q)

        at_zero = ratio(sp.S.Zero)
        if to_float(lambda: at_zero() - 1) <= 0:
            return 0.0
        return first_crossing(ratio, self.claims._length)
