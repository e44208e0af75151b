"""Markets given by a demand curve: the size n(p) of the portfolio and its mean claim rate α(p)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations import parameters
from lundberg.derivations.formula.solution import Scales
from lundberg.derivations.models.portfolio.limits import OutOfReach, P, limit
from lundberg.derivations.models.portfolio.signs import signs
from lundberg.derivations.parameters import RESERVED, Parametrised, real, symbols_in
from lundberg.derivations.symbols import matched_by_name, p
from lundberg.numeric.root_finding import rough_value
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import smooth_parts, value_at
from lundberg.symbolic.numbers.decide import sampled, sign
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.exponents import held

SIZE, RATE = sp.Function("n"), sp.Function("alpha")
NOT_IN_A_PARAMETER = (*RESERVED, p)

# From, to, and the smooth n and α in between.
Piece = tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]
# A reason, a function of the premium, and what it stands for.
Definition = tuple[str, sp.Expr, sp.Expr]

_PROBES = [sp.Rational(k, 7) * sp.Integer(10) ** j for j in range(-3, 4) for k in (9, 19, 37)]


def positives(**given: Any) -> dict[str, sp.Expr]:
    return {k: parameters.positive(value, k, NOT_IN_A_PARAMETER) for k, value in given.items()}


class BaseMarket(Parametrised, ABC):
    """How the customers answer a premium."""

    @property
    @abstractmethod
    def _size(self) -> sp.Expr:
        """n(P)."""

    @property
    def _rate(self) -> sp.Expr:
        """α(P)."""
        return self._arguments["claim_rate"]

    def _assumed_positive(self) -> list[sp.Expr]:
        return list(self._arguments.values())

    def _usual_case(self) -> list[sp.Expr]:
        """What is taken to be positive where symbols leave it open."""
        return []

    def _pieces(self, low: sp.Expr) -> list[Piece]:
        """The smooth stretches from `low` on."""
        for usual in self._usual_case():
            sign(usual)
        parts = smooth_parts(sp.Tuple(self._size, self._rate), P, low, sp.oo)
        return [(a, b, *functions) for a, b, functions in parts]

    def _definitions(self) -> list[Definition]:
        """Those that lead to n(p) and α(p), in `lb.p`."""
        return [
            ("The demand of the market.", SIZE(p), self._size.xreplace({P: p})),
            ("The claim rate of a customer.", RATE(p), self._rate.xreplace({P: p})),
        ]

    def _typical_premium(self, claim_mean: sp.Expr) -> float:
        """Where the demand has fallen to about a third, or else the net premium."""
        net = rough_value(claim_mean * value_at(self._rate, {P: sp.Rational(1, 997)}))
        start = sp.Rational(f"{abs(net) or 1:.2g}")
        sizes = (rough_value(value_at(self._size, {P: start * 2**k})) for k in range(40))
        first = next(sizes)
        return float(start * 2 ** next((k for k, n in enumerate(sizes, 1) if n < first / 2), 0))

    def _scales(self, claim_mean: sp.Expr) -> Scales:
        breaks = [low for low, *_ in self._pieces(sp.S.Zero)[1:]]
        typical = self._typical_premium(claim_mean)
        return Scales(breaks, typical, typical / 8 if breaks else typical)


class ExponentialDemand(BaseMarket):
    """A market for `Portfolio` with n(p) = `size`·e^(−`decay`·p) customers at the premium p, each
    with the same `claim_rate`.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Example 4.

    >>> ExponentialDemand(size=10_000, decay=2, claim_rate=0.1)
    ExponentialDemand(size=10000, decay=2, claim_rate=1/10)
    """

    size: sp.Expr
    decay: sp.Expr

    def __init__(self, size: Any, *, decay: Any, claim_rate: Any) -> None:
        self._hold(**positives(size=size, decay=decay, claim_rate=claim_rate))

    @property
    def _size(self) -> sp.Expr:
        return self.size * sp.exp(-self.decay * P)


class PowerDemand(BaseMarket):
    """A market for `Portfolio` with n(p) = `size`·(1 + `decay`·p)^(−`power`) customers at the
    premium p, each with the same `claim_rate`.

    A power with symbols is taken to be above 1; below 1 the best premium is infinite.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Example 5.

    >>> PowerDemand(size=10_000, decay=2, power=2.5, claim_rate=0.1)
    PowerDemand(size=10000, decay=2, power=5/2, claim_rate=1/10)
    """

    size: sp.Expr
    decay: sp.Expr
    power: sp.Expr

    def __init__(self, size: Any, *, decay: Any, power: Any, claim_rate: Any) -> None:
        self._hold(**positives(size=size, decay=decay, power=power, claim_rate=claim_rate))

    @property
    def _size(self) -> sp.Expr:
        return self.size * held((1 + self.decay * P) ** -self.power, P)

    def _usual_case(self) -> list[sp.Expr]:
        return [self.power - 1]


class LinearDemand(BaseMarket):
    """A market for `Portfolio` with n(p) = `slope`·max(`max_premium` − p, 0) customers at the
    premium p, each with the same `claim_rate`.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Example 6.

    >>> LinearDemand(slope=3000, max_premium=1.5, claim_rate=0.1)
    LinearDemand(slope=3000, max_premium=3/2, claim_rate=1/10)
    """

    slope: sp.Expr
    max_premium: sp.Expr

    def __init__(self, slope: Any, *, max_premium: Any, claim_rate: Any) -> None:
        self._hold(**positives(slope=slope, max_premium=max_premium, claim_rate=claim_rate))

    @property
    def _size(self) -> sp.Expr:
        return sp.Piecewise((self.slope * (self.max_premium - P), self.max_premium > P), (0, True))


class Market(BaseMarket):
    """A market for `Portfolio` with any `demand` n(p) ≥ 0 and `claim_rate` α(p) > 0, given as
    expressions in `lb.p`.

    They may be piecewise. The optimum needs each piece to be built from rational functions, powers,
    exponentials and logarithms.

    See Asmussen, Christensen and Taksar, "Portfolio size as function of the premium: modeling and
    optimization", Sections 1 and 4.

    >>> Market(demand=1000 / (1 + sp.exp(p - 3)), claim_rate=0.1)
    Market(demand=1000/(exp(p - 3) + 1), claim_rate=1/10)
    >>> Market(demand=100 - p, claim_rate=0.1)
    Traceback (most recent call last):
    lundberg.ModelError: demand = 100 - p is negative just above p = 100; ...
    """

    demand: sp.Expr
    claim_rate: sp.Expr

    def __init__(self, demand: Any, *, claim_rate: Any) -> None:
        curves = {
            "demand": _curve(demand, "demand"),
            "claim_rate": _curve(claim_rate, "claim_rate"),
        }
        self._hold(**curves)  # as functions, so that p is not taken for a parameter
        self.__dict__.update({name: f.expr.xreplace({P: p}) for name, f in curves.items()})
        if not symbols_in(self):
            _ = self._is_checked
        elif (sp.factor_terms(self._size)).is_negative:
            raise ModelError(f"demand must not be negative, got {brief(self.demand)}")

    def __repr__(self) -> str:
        return f"Market(demand={self.demand}, claim_rate={self.claim_rate})"

    @property
    def _size(self) -> sp.Expr:
        return self._written("demand")

    @property
    def _rate(self) -> sp.Expr:
        return self._written("claim_rate")

    def _written(self, name: str) -> sp.Expr:
        return held(self._arguments[name].expr.rewrite((sp.sinh, sp.cosh, sp.tanh), sp.exp), P)

    def _assumed_positive(self) -> list[sp.Expr]:
        symbols = sorted(symbols_in(self), key=sp.default_sort_key)
        return [symbol for symbol in symbols if symbol.is_positive is None]

    def _pieces(self, low: sp.Expr) -> list[Piece]:
        if symbols_in(self):
            self._check()
        return super()._pieces(low)

    @cached_property
    def _is_checked(self) -> bool:
        self._check()
        return True

    def _check(self) -> None:
        pieces = super()._pieces(sp.S.Zero)
        if all(size == 0 for _, _, size, _ in pieces):
            raise ModelError(f"demand must be positive at some premium, got {brief(self.demand)}")
        for low, high, size, rate in pieces:
            _check_curve(size, "demand", low, high)
            if size != 0:
                _check_curve(rate, "claim_rate", low, high)
            if low != 0 and sign(value_at(self._size, {P: low})) < 0:
                raise ModelError(f"demand = {brief(self.demand)} is negative at p = {low}")


def _curve(value: Any, name: str) -> sp.Lambda:
    if isinstance(value, sp.Lambda) and len(value.variables) == 1:
        value = value.expr.xreplace({value.variables[0]: p})
    expr = matched_by_name(exact(value, name))
    if expr.has(AppliedUndef):
        raise ModelError(f"{name} must be an explicit expression in lb.p, got {brief(value)}")
    return sp.Lambda(P, real(expr, name).xreplace({p: P}))


def _check_curve(curve: sp.Expr, name: str, low: sp.Expr, high: sp.Expr) -> None:
    """A demand is finite and not negative inside a piece; a claim rate is positive too."""

    def refuse(fault: str, point: sp.Expr) -> None:
        place = point if point.is_Rational or point.free_symbols else f"{rough_value(point):g}"
        hint = "; cut it off with sp.Max(..., 0)" * (name == "demand" and "negative" in fault)
        raise ModelError(f"{name} = {brief(curve)} is {fault} p = {place}{hint}")

    if curve.has(sp.nan):
        raise ModelError(f"{name} has no value just above p = {low}")
    with suppress(OutOfReach):
        found = signs(curve, low, high)
        for start, _, side in found.parts(low, high):
            if side < 0 or (side == 0 and name != "demand"):
                refuse(f"{'negative' if side else 'zero'} just above", start)
        for pole in signs(sp.together(curve).as_numer_denom()[1], low, high).cuts:
            if not pole.is_Rational or limit(curve, pole).is_infinite:
                refuse("infinite at", pole)
        if found.cuts and name != "demand":
            refuse("zero at", found.cuts[0])
        return
    for point in _PROBES:  # no optimum will be derived for such a curve, so probes are enough
        is_inside = sign(point - sampled(low)) > 0 and sign(sampled(high) - point) > 0
        if is_inside and sign(sampled(curve.xreplace({P: point}))) < 0:
            refuse("negative at", point)
