"""The models in which the paper's functions take their true values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.surplus_dependent import SurplusDependent
from lundberg.derivations.papers.song import notation as paper
from lundberg.derivations.papers.song.adjoint import Growth
from lundberg.derivations.papers.song.notation import delta, u, x, y
from lundberg.derivations.papers.truths import Case, at, derivative, formula_of, value_of
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exact import exact

_GAP = sp.Dummy("t")
_PATHS = 40_000


@dataclass(frozen=True)
class Setting:
    """Claims, an arrival rate, a premium in u, a discount, and a penalty in x and y."""

    claims: RationalLaw
    arrival_rate: Any
    premium: Any
    discount: Any = 0
    penalty: Any = 1

    def but(self, **changes: Any) -> Setting:
        return replace(self, **changes)

    @cached_property
    def model(self) -> SurplusDependent:
        return _model(self.claims, self.arrival_rate, self.premium)

    @cached_property
    def classical(self) -> CramerLundberg:
        """The same model, for a constant premium."""
        return CramerLundberg(
            self.claims, arrival_rate=self.arrival_rate, premium_rate=self.premium
        )

    @property
    def is_constant(self) -> bool:
        return not self.model.premium_rate.has(u)

    def formula(self, method: str, *arguments: Any) -> Formula:
        return formula_of(self.model, method, *arguments)

    def simulate(self, start: Any, maximum: Any = None) -> Simulation:
        return _simulation(self, start, maximum)

    def premium_at(self, surplus: sp.Expr) -> sp.Expr:
        return self.model.premium_rate.xreplace({u: surplus})

    def tail(self, size: sp.Expr) -> sp.Expr:
        return at(formula_of(self.claims, "tail").expr, {x: size})

    def density(self, size: sp.Expr) -> sp.Expr:
        return at(formula_of(self.claims, "density").expr, {x: size})

    def zeta(self, before: sp.Expr) -> sp.Expr:
        return at(_mean_penalty(self), {x: before})

    def kernel(self, order: int, end: sp.Expr, start: sp.Expr, discount: sp.Expr) -> sp.Expr:
        """Kⁿ: a convolution power, a closed form, or else the model's nested integrals."""
        if order > 1 and self.is_constant:
            return at(_written_power(self, order, discount), {x: end - start})
        if order > 1 and self._separates(discount):
            clock = sp.log(self.premium_at(end) / self.premium_at(start)) / self.premium.diff(u)
            poisson = (self.model.arrival_rate * clock) ** (order - 1) / sp.factorial(order - 1)
            return self.kernel(1, end, start, discount) * poisson
        return self.model.kernel(order, discount).xreplace({x: end, y: start})

    def _separates(self, discount: sp.Expr) -> bool:
        """Whether K(x, y) is a product, with a premium c + r·u."""
        is_linear = self.model.premium_rate.diff(u).is_positive and self.premium.is_polynomial(u)
        return bool(discount == 0 and isinstance(self.claims, Exponential) and is_linear)

    def scaled(self, discount: sp.Expr) -> sp.Expr:
        """p·W(u) for a constant premium, with W the scale function."""
        scale = formula_of(self.classical, "scale_function", discount)
        return self.model.premium_rate * scale.expr

    def resolvent(self, end: sp.Expr, start: sp.Expr, discount: sp.Expr) -> sp.Expr:
        """K*: a closed form, or else the model's Volterra solution."""
        if self.is_constant:
            return at(derivative(self.scaled(discount), u), {u: end - start})
        if self._separates(discount):
            arrivals = self.model.arrival_rate
            power = arrivals / self.premium.diff(u)
            gain = self.premium_at(end) ** (power - 1) / self.premium_at(start) ** power
            return arrivals * self.tail(end - start) * gain
        return self.formula("resolvent", discount).expr.xreplace({x: end, y: start})

    def mass(self, start: sp.Expr, end: sp.Expr, discount: sp.Expr) -> sp.Expr:
        """∫ K*(s, start) ds from `start` to `end`."""
        if self.is_constant and end == sp.oo:
            return read_exppoly(self.scaled(discount), u).limit() - 1
        if self.is_constant:
            return at(self.scaled(discount), {u: end - start}) - 1
        if self._separates(discount):
            moved = read_exppoly(self.resolvent(start + _GAP, start, discount), _GAP)
            return moved.integral(sp.S.Zero, end if end == sp.oo else end - start)
        factors = discount + self.model.arrival_rate * self.tail(_GAP), self.premium_at(_GAP)
        return Growth(start, end, *(sp.Lambda(_GAP, factor) for factor in factors)) - 1

    def case(self, values: Case | None = None) -> Case:
        def gerber_shiu(discount: sp.Expr) -> Formula:
            return self.formula("gerber_shiu", discount, self.penalty)

        case: Case = {
            "claims": self.claims,
            paper.lam: self.arrival_rate,
            paper.rate if self.is_constant else "p(u)": self.model.premium_rate,
            delta: self.discount,
            **({} if self.penalty == 1 else {"w(x, y)": self.penalty}),
            paper.p: self.premium_at,
            paper.G: lambda size: 1 - self.tail(size),
            paper.dG: self.density,
            paper.w: lambda a, b: exact(self.penalty, "penalty").xreplace({x: a, y: b}),
            paper.zeta: self.zeta,
            paper.m: lambda a, discount: value_of(gerber_shiu(discount), a),
            paper.dm: lambda a, discount: slope_of(gerber_shiu(discount), a),
            paper.psi: lambda a: value_of(self.formula("ruin_probability"), a),
            paper.dpsi: lambda a: slope_of(self.formula("ruin_probability"), a),
            paper.D: lambda a, level: value_of(self.formula("deficit_tail", level), a),
            paper.K: lambda *arguments: self.kernel(1, *arguments),
            paper.Kn: lambda order, *arguments: self.kernel(int(order), *arguments),
            paper.Kstar: self.resolvent,
            paper.mass: self.mass,
        }
        return case | (values or {})


def slope_of(formula: Formula, point: sp.Expr) -> sp.Expr:
    return at(derivative(formula.expr, u), {u: point})


def cases(settings: tuple[Setting, ...], values: Case | None = None) -> list[Case]:
    return [setting.case(values) for setting in settings]


def for_ruin(settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
    """With no discount and the penalty 1."""
    return tuple(setting.but(discount=0, penalty=1) for setting in settings)


def for_time(settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
    """With the penalty 1."""
    return tuple(setting.but(penalty=1) for setting in settings)


@cache
def _model(claims: RationalLaw, arrival_rate: Any, premium: Any) -> SurplusDependent:
    return SurplusDependent(claims, arrival_rate=arrival_rate, premium_rate=premium)


@cache
def _simulation(setting: Setting, start: Any, maximum: Any) -> Simulation:
    return setting.model.simulate(
        start, _PATHS, seed=1, discount=setting.discount, penalty=setting.penalty, maximum=maximum
    )


@cache
def _mean_penalty(setting: Setting) -> sp.Expr:
    integrand = read_exppoly(setting.penalty * setting.density(x + y), y)
    return integrand.integral(sp.S.Zero, sp.oo)


@cache
def _power(setting: Setting, order: int, discount: sp.Expr) -> ExpPoly:
    first = read_exppoly(setting.kernel(1, x, sp.S.Zero, discount), x)
    return first if order == 1 else first.convolve(_power(setting, order - 1, discount))


@cache
def _written_power(setting: Setting, order: int, discount: sp.Expr) -> sp.Expr:
    return Notation().expr(_power(setting, order, discount), x)


_PENALTY = sp.exp(-x / 2) * (1 + 2 * y)
_TWO_SIZES = ExponentialMixture(["1/3", "2/3"], ["3/4", 3])  # mean 2/3

# Constant premiums, with each sign of the loading.
POSITIVE = Setting(Erlang(2, "3/2"), "3/4", "7/5", "1/5", _PENALTY)
ZERO = Setting(Erlang(2, 3), "9/4", "3/2", "1/4", _PENALTY)
NEGATIVE = Setting(_TWO_SIZES, "5/2", "6/5", "3/10", _PENALTY)

# λ/r is whole, so that K* is an exponential polynomial. The loading is negative below u = 1/3.
INTEREST = Setting(Exponential("3/2"), "6/5", sp.Rational(3, 5) * (1 + u), 0, _PENALTY)
# No closed forms. The loading is negative below u = 1/4.
VARYING = Setting(Erlang(2, 3), "3/2", sp.Rational(3, 4) + u, "2/5", _PENALTY)
# The loading turns negative at u = 1.
STEPPED = Setting(
    _TWO_SIZES, "3/2", sp.Piecewise((sp.Rational(8, 5), u < 1), (sp.Rational(4, 5), True)), "1/5"
)

# The plainest witnesses.
PLAIN = Setting(Exponential(1), 1, "3/2", "1/10")
SHORT = Setting(Exponential(1), 1, "9/10")

ANY_PREMIUM = (POSITIVE, NEGATIVE, INTEREST, VARYING)
# Where the integrals to ∞ converge.
ESCAPING = (INTEREST, POSITIVE.but(discount=0))
START = {u: "7/4"}
