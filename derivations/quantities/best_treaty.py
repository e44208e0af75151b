"""The best amount to keep: when it is all or nothing, how it is checked, and the search for it."""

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
from lundberg.derivations.formula.derivation import Step, given
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.step_checks import Check
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.quantities.treaties import Treaty
from lundberg.derivations.symbols import u
from lundberg.numeric.evaluation.accuracy import rough_floats
from lundberg.numeric.evaluation.forms import Point
from lundberg.numeric.minimum import Minimum
from lundberg.numeric.root_finding import float_root
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import as_exact, enclose, precision
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.decide import by_value, sign
from lundberg.symbolic.numbers.estimates import estimates_used
from lundberg.symbolic.numbers.exact import exact, without_floats

ZERO, ONE = sp.S.Zero, sp.S.One
EVERYTHING, NOTHING = "everything", "nothing"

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
        def amount(kept: float) -> sp.Expr:
            return self._most if kept >= float(self._most) else exact(kept, "an amount")

        def rough(kept: float) -> arb:
            return self._loss(amount(kept), is_rough=True)

        def glance(kept: float) -> arb:
            """A small retention leaves claims of nearly one size, which are slow to 6 digits."""
            formula, point = self._quantity(amount(kept))
            return arb(formula._form.to_digits(point, 3)).log() + arb(0, 1e-3)

        has_horizon = self._options.get("horizon", sp.oo) != sp.oo
        sharp = None if self._is_rough else self._loss
        return Minimum(rough, sharp, self._points, glance if has_horizon else None)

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
