"""The two ways to the best amount to keep: by Lundberg's equation, and by a search."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.derivations.checks.verdict import Verdict, guarded
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.step_checks import Check
from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.law import SIZE, TAIL
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.quantities.adjustment import ADJUSTMENT
from lundberg.derivations.quantities.treaties import Treaty
from lundberg.derivations.symbols import u, x, z
from lundberg.numeric.evaluation.accuracy import rough_floats
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point
from lundberg.numeric.minimum import Minimum
from lundberg.numeric.root_finding import Crossing, exact_root, float_root
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import as_exact, enclose, precision
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import by_value, sign
from lundberg.symbolic.numbers.estimates import estimates_used
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.numbers.refinement import sharpen
from lundberg.symbolic.numbers.substitution import safe_power

ZERO, ONE = sp.S.Zero, sp.S.One
EVERYTHING, NOTHING = "everything", "nothing"
_MOMENTS, _EXPONENT = sp.Function("M"), sp.Symbol("s")

# Makes the check of a step from one that is given the problem with numbers for its symbols.
Checking = Callable[[Callable[[Any, sp.Eq], Verdict]], Check]


class BestTreaty(ABC):
    """With no `surplus` it has the largest R, and with one the least ψ under these `options`."""

    def __init__(self, treaty: Treaty, surplus: sp.Expr | None, options: Mapping[str, Any]) -> None:
        self.treaty, self._surplus, self._options = treaty, surplus, options
        self._model, self._is_share = treaty.model, treaty.kind == "share"
        self._has_symbols = bool(
            symbols_in(treaty.model, treaty.loading, surplus, (*options.values(),))
        )
        self.aim = "largest adjustment coefficient" if surplus is None else "least ruin probability"
        if any(law._is_unspecified for law in treaty.laws):
            raise ModelError(f"optimal_{treaty.kind} needs a concrete law of claims")

    @property
    @abstractmethod
    def corner(self) -> str:
        """`EVERYTHING` or `NOTHING` if that is what to cede, and else ""."""

    @abstractmethod
    def _inside(self, bits: int) -> arb:
        """The optimum, if it is at neither corner."""

    @abstractmethod
    def _route(self, name: sp.Symbol, checking: Checking) -> tuple[list[Step], str]:
        """The steps to such an optimum, and the reason for the last."""

    @property
    def _most(self) -> sp.Expr:
        """The least amount to keep at which nothing is ceded."""
        return ONE if self._is_share else max((a._largest for a in self.treaty.laws), key=by_value)

    def closed_form(self) -> sp.Expr | None:
        return {EVERYTHING: ZERO, NOTHING: self._most}[corner] if (corner := self.corner) else None

    def short_of_everything(self, value: sp.Expr) -> sp.Expr:
        """An optimum in symbols, under the condition that the steps need: something is ceded."""
        return value

    def ball(self, bits: int) -> arb:
        with precision(bits + 40):
            return self._inside(bits) if not self.corner else enclose(self.closed_form()).real

    @property
    def _cedes_all_safely(self) -> bool:
        """Whether ruin cannot come once all claims are ceded."""
        if self._model._arguments.get("volatility", 0) != 0:
            return False
        rates, surplus = self.treaty.net_rates(ZERO), self._surplus or ZERO
        if (horizon := self._options.get("horizon", sp.oo)) == 0:
            return True
        if hasattr(type(self._model), "_process"):  # the surplus stops at any rate that is left
            starts = ZERO, *self._model._arguments.get("thresholds", ())
            below = [
                c for c, a in zip(rates, starts, strict=True) if a == 0 or sign(surplus - a) >= 0
            ]
            rates = [value_at(c, {u: a}) for c in below for a in (ZERO, surplus)]
            if len(set(rates)) > 1 and any(sign(-rate) <= 0 for rate in rates):
                return True
        return all(sign(-rate - surplus / horizon) <= 0 for rate in rates)

    def _require_an_adjustment_coefficient(self) -> None:
        for law in self.treaty.laws if self._is_share else ():
            if law._exponential_bound == 0:
                raise NoSolutionError(
                    f"no share has an adjustment coefficient: {brief(law)} has a heavy tail. Give "
                    "a surplus u for the share with the least ψ(u), or ask for optimal_retention"
                )

    def _quantity(self, kept: sp.Expr) -> tuple[Formula, Point]:
        model = self.treaty.net_model(kept)
        if self._surplus is None:
            return model.adjustment_coefficient(), ()
        return model.ruin_probability(**self._options), (self._surplus,)

    def _loss(self, kept: sp.Expr, is_rough: bool = False) -> arb:
        """−R or log ψ, and 0 where ruin is certain."""
        try:
            formula, point = self._quantity(kept)
        except NoSolutionError:
            if self._surplus is not None:
                raise
            return arb(0)
        with rough_floats(), np.errstate(all="ignore"):
            if self._surplus is None:
                return -formula._form.ball(point).real
            if is_rough:
                columns = [np.array([float(self._surplus)])]
                value, error = (float(np.ravel(a)[0]) for a in formula._form.estimate(columns))
                if error < 1e-4 * value:
                    return arb(value, error).log()
            return formula._form.ball(point).real.log()

    @property
    def _is_rough(self) -> bool:
        """Whether the losses are known only in float64."""
        return any(law._is_rounded for law in self.treaty.laws)

    @cached_property
    def digits(self) -> int:
        """To which a candidate can be checked."""
        if self.corner:
            return 3
        reached = int((self._inside(44).rel_accuracy_bits() - 1) * math.log10(2))
        return max(min(reached, 4 if self._is_rough else 12), 1)

    def check(self, candidate: sp.Expr) -> Verdict:
        """By the models that `reinsured` gives: to keep a little less or more is no better."""
        return guarded(partial(self._check, without_floats(candidate)))

    def _check(self, candidate: sp.Expr) -> Verdict:
        digits = self.digits
        if candidate == 0:  # no model is left to compare with
            return check_equalities([Equality({}, sp.Integer(self.corner == EVERYTHING), ONE)])
        if self.corner == EVERYTHING:
            return check_equalities([Equality({}, sp.Min(candidate, 1), ZERO)])
        candidate = self._most if candidate == sp.oo else candidate
        # The comparison and the optimum's own enclosure are two methods: both must refute.
        with estimates_used(pass_on=False), precision(8 * digits + 80):
            claimed = enclose(candidate if candidate != sp.oo else ONE).mid()
            if is_best := self._is_a_minimum(candidate, digits):
                actual = claimed
            elif sp.oo in (candidate, self.closed_form()):
                actual = acb(int(candidate == self.closed_form())) * claimed  # ∞ has no ball
            else:
                actual = acb(self.ball(4 * digits + 24))
        verdict = judge([Trial({}, lambda: claimed, lambda: actual)], digits)
        if verdict and not is_best:
            return Verdict("undecided", reason="a neighbour of the optimum seems better than it")
        return replace(verdict, error=verdict.error and "estimated")

    def _is_a_minimum(self, candidate: sp.Expr, digits: int) -> bool:
        with precision(8 * digits + 80):
            most = self._most
            place = candidate if candidate in (most, sp.oo) else as_exact(enclose(candidate).real)
            if not 0 < place <= most:
                return False
            gap = sp.Rational(3, 10**digits) if place != most else sp.Rational(1, 50)
            sides = [a for a in (place * (1 - gap), place * (1 + gap)) if a < most]
            if place == sp.oo:
                sides = [exact(max(law.quantile("0.999") for law in self.treaty.laws), "retention")]
            try:
                own, *others = (self._loss(a, self._is_rough) for a in (place, *sides))
            except ModelError:  # no premium is left
                return False
            if not own < 0:  # ruin is certain
                return False
            if not (any(a < own for a in others) or all(a > own for a in others)):
                raise PrecisionError("the neighbours of the optimum cannot be told from it")
            return all(a > own for a in others)

    def steps(self, name: sp.Symbol, result: sp.Expr, checking: Checking) -> tuple[list[Step], str]:
        """Those before the result, and the reason for the result."""
        if self.corner == EVERYTHING:
            return [], "Cede everything: the reinsurer asks so little that no risk need be kept."
        if self.corner == NOTHING:
            return [], "Cede nothing: any reinsurance costs more than the safety that it buys."
        return self._route(name, checking)


class BySearch(BestTreaty):
    """Over all amounts that leave each premium rate positive."""

    @cached_property
    def corner(self) -> str:
        if self._cedes_all_safely:
            return EVERYTHING
        if self._surplus is None:
            self._require_an_adjustment_coefficient()
        if self._has_symbols:
            return ""
        search, (first, *_, last) = self._search, self._points
        best = search.value(place := search.guess())
        if place == first and not self._least:
            return EVERYTHING
        is_bounded = self._most != sp.oo
        with precision(128):
            bare = search.value(last) if is_bounded else self._loss(sp.oo, is_rough=True)
        if not (best < 0 or bare < 0):
            raise NoSolutionError(f"ruin is certain with any {self.treaty.kind}")
        if not best < bare:
            return NOTHING
        if place == first:
            raise NoSolutionError(
                f"the best {self.treaty.kind} is under {first:.6g}, where reinsurance takes all of "
                "a premium rate; no model here has such a rate"
            )
        if place == last:
            raise PrecisionError(
                f"the best retention is beyond {last:.3g}, where next to nothing is ceded"
            )
        return ""

    @cached_property
    def _least(self) -> float:
        """The amount to keep under which a premium rate is used up."""

        def lack(kept: float) -> float:
            rates = self.treaty.net_rates(exact(kept, "an amount"))
            return -min(float(value_at(rate, {u: ZERO})) for rate in rates)

        if lack(0.0) <= 0:
            return 0.0
        if self._is_share:
            return float_root(lack, 0.0, 1.0)
        return float_root(lack, guess=self.treaty.laws[0]._length, rtol=1e-6)

    @cached_property
    def _points(self) -> list[float]:
        if self._is_share:
            return [*np.linspace(max(self._least * (1 + 1e-4), 1e-3), 1, 9).tolist()]
        length = max(law._length for law in self.treaty.laws)
        rare = max(float(law._size_with_tail(np.array([1e-9]))[0]) for law in self.treaty.laws)
        first = self._least * (1 + 1e-4) or length / 1000
        last = max(min(rare, 100 * (float(self._surplus or 0) + length)), 4 * first)
        last = last if self._most == sp.oo else float(self._most)
        count = min(math.ceil(math.log(last / first, 1.8)) + 4, 24)
        return [*np.geomspace(first, last, count).tolist()]

    @cached_property
    def _search(self) -> Minimum:
        def rough(kept: float) -> arb:
            is_beyond = kept >= float(self._most)
            return self._loss(self._most if is_beyond else exact(kept, "an amount"), is_rough=True)

        return Minimum(rough, None if self._is_rough else self._loss, self._points)

    @property
    def _is_rough(self) -> bool:
        is_rational = self._is_share and all(isinstance(a, RationalLaw) for a in self.treaty.laws)
        if self._surplus is None:
            return super()._is_rough
        return not is_rational or self._quantity(ONE)[0]._solution.is_costly

    def _inside(self, bits: int) -> arb:
        return self._search.ball(bits)

    def _route(self, name: sp.Symbol, checking: Checking) -> tuple[list[Step], str]:
        kept = sp.Symbol(name.name[0])
        of = (
            sp.Function("R")
            if self._surplus is None
            else partial(sp.Function("psi"), self._surplus)
        )
        choice = sp.Function("argmax" if self._surplus is None else "argmin")(of(kept))
        aim = given(f"The {self.treaty.kind} with the {self.aim}.", name, choice)
        return [aim], "Search, and enclose it between two that are worse."


class ByLundberg(BestTreaty):
    """For Poisson arrivals. R is that of the top layer, where σ²/2 is the `_diffusion`."""

    @cached_property
    def _top(self) -> Any:
        return self._model._process().top

    @property
    def _diffusion(self) -> sp.Expr:
        return self._top.variance / 2

    @property
    def _price(self) -> sp.Expr:
        """What it would cost to cede everything."""
        return self._top.premium_rate - self.treaty.net_rates(ZERO)[-1]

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
        if not (is_all or self._has_symbols) and len(self.treaty.premium_rates) > 1:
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
