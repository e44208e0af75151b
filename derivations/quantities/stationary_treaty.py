"""The treaty with the largest adjustment coefficient, for Poisson arrivals.

R is largest where Lundberg's equation is stationary in what is kept. For a retention m that gives
e^(Rm) = 1 + ξ, and for a share a it gives E[X·e^(aRX)] = (1 + ξ)·μ. Each leaves one equation in one
unknown.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp
from flint import arb

from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.law import SIZE, TAIL
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.quantities.adjustment import ADJUSTMENT
from lundberg.derivations.quantities.best_treaty import (
    EVERYTHING,
    NOTHING,
    ONE,
    ZERO,
    BestTreaty,
    Checking,
)
from lundberg.derivations.symbols import x, z
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point
from lundberg.numeric.root_finding import Crossing, exact_root
from lundberg.symbolic.errors import ModelError, NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import as_exact, enclose, precision
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.refinement import sharpen
from lundberg.symbolic.numbers.substitution import safe_power

_MOMENTS, _EXPONENT = sp.Function("M"), sp.Symbol("s")


class ByLundberg(BestTreaty):
    """For Poisson arrivals. R is that of the top layer, where σ²/2 is the `_diffusion`."""

    @cached_property
    def _top(self) -> Any:
        model = self._model
        return (model._far_out if hasattr(type(model), "_far_out") else model)._process().top

    @property
    def _diffusion(self) -> sp.Expr:
        return self._top.variance / 2

    @property
    def _price(self) -> sp.Expr:
        """What it would cost to cede everything."""
        return self.treaty.costs(ZERO)[-1]

    @cached_property
    def corner(self) -> str:
        top, loading = self._top, self.treaty.loading
        spare = top.premium_rate - self._price
        if self._diffusion == 0 and sign(-spare) <= 0:
            return EVERYTHING
        if sign(top.drift) <= 0:
            raise NoSolutionError(
                f"ruin is certain with any {self.treaty.kind}: there is no positive loading, and "
                "reinsurance adds none"
            )
        if loading == 0 or top.claims.mean == 0:
            return EVERYTHING
        self._require_an_adjustment_coefficient()
        if self._is_share:
            is_all = self._share is not None and sign(1 - self._share) <= 0
        else:
            is_bounded = self._most != sp.oo and not self._has_symbols
            is_all = is_bounded and sign(self._needed_rate(self._most) - top.premium_rate) >= 0
        if not (is_all or self._has_symbols) and self.treaty.premium_rates != (top.premium_rate,):
            self._require_a_premium_in_each_layer()
        return NOTHING if is_all else ""

    def short_of_everything(self, value: sp.Expr) -> sp.Expr:
        return value if self._most == sp.oo or sign(self._most - value) > 0 else self._most

    def _require_a_premium_in_each_layer(self) -> None:
        try:
            self.treaty.net_model(as_exact(self._inside(44)))
        except ModelError as error:
            raise NoSolutionError(f"the best {self.treaty.kind} makes no model: {error}") from None

    def _needed_rate(self, retention: sp.Expr) -> sp.Expr:
        """The premium rate at which this retention has R = log(1 + ξ)/m. It falls as m rises."""
        if retention == 0:
            return self._price if self._diffusion == 0 else sp.oo
        top, r = self._top, sp.log(1 + self.treaty.loading) / retention
        kept = top.claims.limited(retention)
        claims = (substituted(kept.transform, {z: -r}) - 1) / r
        ceded = (1 + self.treaty.loading) * (top.claims.mean - kept.mean)
        return top.arrival_rate * (claims + ceded) + self._diffusion * r

    @cached_property
    def _crossing(self) -> Crossing:
        def place(retention: sp.Expr) -> tuple[Form, Point]:
            return ExpressionForm(self._needed_rate(retention)), ()

        length = self._top.claims._length
        return Crossing(place, self._top.premium_rate, sp.Rational(length) / 2**60, 1.37 * length)

    @cached_property
    def _exponent(self) -> sp.Expr | None:
        """s = a·R, the root of M′(s) = (1 + ξ)·μ for M(s) = E[e^(sX)]."""
        claims, growth = self._top.claims, 1 + self.treaty.loading
        if isinstance(claims, Exponential | Erlang | Gamma):
            root = safe_power(growth, -ONE / (getattr(claims, "shape", 1) + 1))
            return claims.rate * (1 - root)
        if self._has_symbols:
            return None
        bound, guess = claims._exponential_bound, sp.log(growth) * claims.mean / claims.moment(2)
        guess = exact(float(sp.Min(guess, bound / 2)), "an exponent")
        excess = growth * claims.mean - self._slope(_EXPONENT)
        return Constant("s_0", exact_root(excess, _EXPONENT, ZERO, bound, guess=guess))

    def _slope(self, exponent: sp.Expr) -> sp.Expr:
        """M′."""
        claims = self._top.claims
        if isinstance(claims, RationalLaw):
            return -substituted(claims.transform.diff(z), {z: -exponent})
        return claims._mean_of(SIZE * sp.exp(exponent * SIZE), SIZE)

    @cached_property
    def _share(self) -> sp.Expr | None:
        """At a·R = s, Lundberg's equation is linear in R, or quadratic with a diffusion."""
        top, s, loading = self._top, self._exponent, self.treaty.loading
        if s is None:
            return None
        lack, claims = self._price - top.premium_rate, top.claims
        if isinstance(claims, Exponential) and self._diffusion == 0:
            part = sp.expand(sp.cancel(lack / (loading * top.arrival_rate * claims.mean)))
            return part * (1 + 1 / sp.sqrt(1 + loading))
        gain = self._price * s - top.arrival_rate * (substituted(claims.transform, {z: -s}) - 1)
        if self._diffusion == 0:
            return lack * s / gain
        return s * (lack + sp.sqrt(lack**2 + 4 * self._diffusion * gain)) / (2 * gain)

    def closed_form(self) -> sp.Expr | None:
        if self.corner or not self._is_share:
            return super().closed_form()
        is_closed = self._exponent is not None and not isinstance(self._exponent, Constant)
        return self._share if is_closed else None

    def _inside(self, bits: int) -> arb:
        if not self._is_share:
            return self._crossing.ball(bits)
        return sharpen(lambda: enclose(self._share).real, bits, attempts=4)

    def _route(self, name: sp.Symbol, checking: Checking) -> tuple[list[Step], str]:
        top, growth, R = self._top, 1 + self.treaty.loading, ADJUSTMENT
        rate, claims, check = top.arrival_rate, top.claims, checking(partial(_holds, name))
        first = "Lundberg's equation, net of the reinsurance."
        stationary = f"R is largest where that equation is stationary in the {self.treaty.kind}."
        if not self._is_share:
            kept = sp.Integral(sp.exp(R * x) * TAIL(x), (x, 0, name))
            income = top.premium_rate - growth * rate * sp.Integral(TAIL(x), (x, name, sp.oo))
            steps = [
                given("The tail of the claims.", TAIL(x), claims._written(Notation(), x, True)),
                given(first, rate * kept + self._diffusion * R, income),
                step(stationary, sp.exp(R * name), growth, check),
            ]
            return steps, "Put that R into Lundberg's equation, which then has one root."
        s, income = _EXPONENT, top.premium_rate - (1 - name) * self._price
        steps = [
            given(
                "The moment generating function.", _MOMENTS(s), claims.transform.xreplace({z: -s})
            ),
            given(first, rate * (_MOMENTS(name * R) - 1) + self._diffusion * R**2, income * R),
            step(stationary, self._slope(name * R), growth * claims.mean, check),
        ]
        if self._exponent is not None:
            steps.append(
                step("Its left side rises, so it has one root.", name * R, self._exponent, check)
            )
        return steps, "Put that into Lundberg's equation, and solve for the share."


def _holds(name: sp.Symbol, best: ByLundberg, shown: sp.Eq) -> Verdict:
    """With the optimum for `name`, and the R of the model that `reinsured` makes of it."""
    if best.corner:
        return Verdict("undecided", reason="at these values the optimum is at an end of its range")
    with precision(160):
        kept = as_exact(best.ball(44 if best._is_rough else 100))
        values = {name: kept, ADJUSTMENT: as_exact(-best._loss(kept))}
    sides = (substituted(side, values) for side in shown.args)
    verdict = check_equalities([Equality({}, *sides)], digits=8 if best._is_rough else 20)
    return replace(verdict, error=verdict.error and "estimated")
