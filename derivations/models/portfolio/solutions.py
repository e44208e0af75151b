"""The optimum and the ruin probability of a portfolio, as solutions."""

from __future__ import annotations

from dataclasses import dataclass, fields

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.models.portfolio import defining
from lundberg.derivations.models.portfolio.curves import at_premium, number_solution, public
from lundberg.derivations.models.portfolio.markets import SIZE
from lundberg.derivations.models.portfolio.optimum import BEST, DRIFT, VARIANCE, Diffusion, Peak
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.quantities.base import PSI
from lundberg.derivations.symbols import u, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.locking import cached_property

EXPONENT = sp.Symbol("R")


def _optimum(model: Diffusion) -> Peak:
    best = model.best
    is_partial = bool(symbols_in(*(getattr(model, field.name) for field in fields(model))))
    if best is None or not model.is_positive(best.ratio):
        raise NoSolutionError(
            f"no premium from {model.min_premium} up has a positive drift with liability_rate = "
            f"{brief(model.liability_rate)}, so ruin is certain at each"
            + "; other values of the symbols may differ, so give them with subs()"
            * is_partial
        )
    if best.side:
        raise NoSolutionError(
            f"the ruin probability falls towards its infimum as the premium nears "
            f"{brief(best.premium)}, but the market jumps there, so no premium attains it"
        )
    return best


def premium(model: Diffusion) -> Solution:
    return number_solution(
        _optimum(model).premium,
        lambda: public(model.steps()),
        lambda candidate: defining.optimum(model, candidate),
        model.meanings,
    )


def size(model: Diffusion) -> Solution:
    best = _optimum(model)

    def relations(candidate: sp.Expr) -> dict[str, Equalities]:
        is_inside = best.premium not in (0, sp.oo)
        counted = model.market._by_quadrature(best.premium) if is_inside else None
        found = defining.optimum(model, best.premium)
        if counted is None:
            truth = at_premium(model.market._size, best.premium)
            return found | {"demand": lambda: [Equality({}, candidate, truth)]}
        return found | {"quadrature": lambda: [Equality({}, candidate, counted[0])]}

    def steps() -> list[Step]:
        return [*public(model.steps()), step("Put it into the demand.", SIZE(BEST), best.size)]

    return number_solution(best.size, steps, relations, model.meanings)


@dataclass(frozen=True)
class Ruin:
    """Ruin at the `given` premium, or at the best one for None."""

    model: Diffusion
    given: sp.Expr | None

    @cached_property
    def rate(self) -> sp.Expr:
        """2μ/σ², of either sign."""
        if self.given is not None:
            return 2 * self.model.ratio_at(self.given)
        return -sp.oo if self.model.best is None else 2 * self.model.best.ratio

    def _rate_again(self) -> sp.Expr:
        if self.given is not None:
            return defining.exponent(self.model, self.given)
        best = self.model.best
        return sp.S.Zero if best is None else defining.exponent(self.model, best.premium, best.side)

    def _steps(self) -> list[Step]:
        model, reason = self.model, "Twice the ratio of drift to variance at that premium."
        if self.given is not None:
            ratio = 2 * DRIFT(self.given) / VARIANCE(self.given)
            return [
                *public(model.setting_steps()),
                step("R, at the given premium.", ratio, self.rate),
            ]
        if model.best is not None and model.best.kind == "inside":
            reason += " Where ρ' = 0, that ratio is also the ratio of their derivatives."
        return [*public(model.steps()), step(reason, EXPONENT, self.rate)]

    def coefficient(self) -> Solution:
        if not self.model.is_positive(self.rate / 2):
            raise NoSolutionError(
                "the drift is not positive, so there is no adjustment coefficient"
            )

        def equation(candidate: sp.Expr) -> list[Equality]:
            again = self._rate_again()  # either may be infinite
            return [Equality({}, 1 / (1 + candidate), 1 / (1 + again))]

        return number_solution(
            self.rate,
            self._steps,
            lambda candidate: {"equation": lambda: equation(candidate)},
            self.model.meanings,
        )

    def everywhere(self) -> sp.Expr:
        """ψ for either sign of the drift and of u, so that one sweep serves them all."""
        if self.rate.is_infinite:
            return sp.Piecewise((1, u <= 0), (int(self.rate < 0), True))
        return sp.Piecewise((1, sp.Or(u <= 0, self.rate <= 0)), (sp.exp(-self.rate * u), True))

    def probability(self) -> Solution:
        rate = self.rate if self.model.is_positive(self.rate / 2) else sp.S.Zero
        if rate == sp.oo:
            reason = "The infimum over the premiums: 0, unless the surplus starts at 0."
            psi, transform = sp.Piecewise((1, u <= 0), (0, True)), sp.S.Zero
        else:
            reason = "Solve ψ'' + R·ψ' = 0 with ψ(0) = 1 and ψ(∞) = 0."
            psi, transform = sp.exp(-rate * u), 1 / (z + rate)
        if rate == 0:
            reason = "The drift is not positive, so ruin is certain."

        def cell(key: tuple[int, ...]) -> Form:
            return ExpressionForm((psi, sp.Integer(rate == 0), sp.S.One)[key[0]], [u])

        def scales() -> Scales:
            length = 1.0 if rate in (0, sp.oo) else float(1 / rate)
            return Scales((), length, length, poles=() if rate == sp.oo else (-rate,))

        return Solution(
            expr=lambda: psi,
            form=lambda: CellForm([[sp.S.Zero]], cell),
            steps=lambda: [*self._steps(), step(reason, PSI(u), psi)],
            defining=lambda candidate, fixed: defining.ruin(self._rate_again(), candidate),
            transform=lambda: transform,
            scales=scales,
            meanings=self.model.meanings,
        )
