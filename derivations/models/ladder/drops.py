"""The first drop at one premium rate, exactly: its density in time, and the coefficients ζ."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

import sympy as sp
from flint import acb, arb, arb_poly

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.formula.derivation import given, step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.models.ladder.walk import MOST_EVENTS, EventCount, Walk
from lundberg.derivations.parameters import known_sign
from lundberg.derivations.quantities.base import no_formula
from lundberg.derivations.symbols import t, y, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, remember_best
from lundberg.symbolic.numbers.constants import Family, Member
from lundberg.symbolic.numbers.roots import RootFunction, polynomials_in
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.tidy import tidy

# A threshold: its mean, and its number of Erlang stages, which is 0 for a fixed time.
Threshold = tuple[sp.Expr, int]
JOINT_DROP = sp.Function("k")
NEGLIGIBLE_NATS = 120
_IN_A_ROW = "a mixed Erlang law, or a phase-type law with no cycle and numbers for its rates"
SERIES_MEANING = (
    r"a(v, t) = \theta e^{-\theta t} \sum_{n \ge 0} \frac{(\theta t)^n}{n!}\, [s^{n+1}]\,"
    r" \frac{\lambda}{\beta c} \sum_{h \ge 0} q_{v+h} G(s)^{h+1},"
    "\n"
    r"\qquad \theta = \lambda + \beta c, \quad"
    r" \theta G = s \Big(\beta c + \lambda \sum_k q_k G^{k+1}\Big)"
    "\n"
    r"\qquad \text{for phases of one rate; with several, } \beta \text{ is the fastest, and the"
    r" series is that of the same walk}"
)


@dataclass(frozen=True)
class Phases:
    """Phases in a row: `weights[k]` is the chance of the last k + 1 of them. `rates` are theirs,
    from the last on, which is the fastest. With one rate for all it is a mixed Erlang law."""

    rates: tuple[sp.Expr, ...]
    weights: tuple[sp.Expr, ...]

    @staticmethod
    def of(claims: RationalLaw) -> Phases:
        (pole, row), *others = claims._density.terms.items()
        rates = [tidy(-pole)] * len(row)
        weights = [tidy(a * math.factorial(k) / (-pole) ** (k + 1)) for k, a in enumerate(row)]
        if others:
            rates, weights = _in_a_row(claims)
        if not weights or any(known_sign(weight) == -1 for weight in weights):
            raise ModelError(f"claims must be of {_IN_A_ROW}; got {brief(claims)}")
        return Phases(tuple(rates), tuple(weights))

    @property
    def rate(self) -> sp.Expr:
        """β."""
        return self.rates[0]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return *self.rates, *self.weights

    def mixture(self, coefficients: Sequence[sp.Expr]) -> ExpPoly:
        """Σ coefficients[v − 1]·(the density of the last v phases)."""
        if len(set(self.rates)) > 1:
            return sum(map(ExpPoly.scaled, _densities(self.rates), coefficients), ExpPoly())
        row = [a * self.rate ** (k + 1) / math.factorial(k) for k, a in enumerate(coefficients)]
        return ExpPoly({tidy(-self.rate): row})


def _in_a_row(claims: RationalLaw) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Cumani's form, by dividing the numerator of the transform by one factor after another. Both
    lists are empty unless the poles are rational."""
    orders = claims._density.orders
    if not all(pole.is_Rational for pole in orders):
        return [], []
    rates = [-pole for pole in sorted(orders) for _ in range(orders[pole])]
    rest, weights = claims._fraction.numerator, []
    for depth in range(len(rates), 0, -1):
        rest, remainder = rest.div(polynomials_in(z, [sp.S.One, rates[depth - 1]]))
        weights.append(tidy(remainder.as_expr() / sp.Mul(*rates[:depth])))
    return rates, weights[::-1]


@lru_cache(maxsize=16)
def _densities(rates: tuple[sp.Expr, ...]) -> list[ExpPoly]:
    return [*accumulate((ExpPoly.term(rate, rate=-rate) for rate in rates), ExpPoly.convolve)]


def depths_of(claims: Law) -> int:
    """The number of `Phases`, and 0 for a law that has none."""
    with suppress(ModelError):
        return len(Phases.of(claims).weights) if isinstance(claims, RationalLaw) else 0
    return 0


def require_mixed_erlang(model: Any) -> None:
    if not depths_of(model.claims):
        raise no_formula(model, f"claims of {_IN_A_ROW}", model.claims)


class _Zetas(Family):
    """ζ at one rate, by interval and depth."""

    def __init__(
        self,
        law: tuple[sp.Expr, ...],
        rates: tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr],
        thresholds: tuple[Threshold, ...],
    ) -> None:
        super().__init__(law, rates, thresholds)

        def compute() -> list[list[arb]]:
            beta, *_ = phases = [enclose(a).real for a in law]
            arrival_rate, premium_rate, discount, rho = (enclose(a).real for a in rates)
            walk = Walk.of(phases, arrival_rate, premium_rate, discount)
            means = ((walk.event_rate * enclose(time).real, n) for time, n in thresholds)
            counts = [
                EventCount.negative_binomial(mean, n) if n else EventCount.poisson(mean)
                for mean, n in means
            ]
            return walk.windows(walk.totals(beta / (beta + rho)), counts)

        self._values = remember_best(compute)

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(self._values()[index[0]][index[1]])

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return f"chance of a drop of {index[1] + 1} phases in interval {index[0] + 1}"


@dataclass(frozen=True)
class Drop:
    """The first drop at the premium rate and the discount of `equation`."""

    equation: LundbergEquation

    @cached_property
    def phases(self) -> Phases:
        return Phases.of(self.equation.claims)

    @cached_property
    def density(self) -> ExpPoly:
        """h(y) = λ/c·∫ e^(−ρx)·f(x + y) dx, at any time."""
        equation, factor = self.equation, self.equation.arrival_rate / self.equation.premium_rate
        return equation.claims._density.bounded_response(equation.largest_root).scaled(factor)

    def zetas(self, thresholds: tuple[Threshold, ...]) -> list[list[sp.Expr]]:
        """For each interval between the thresholds, the chance of a drop in it of each depth."""
        e = self.equation
        rates = e.arrival_rate, e.premium_rate, e.discount, e.largest_root
        family = _Zetas(self.phases.arguments, rates, thresholds)
        depths = range(len(self.phases.weights))
        return [[Member(family, (j, v)) for v in depths] for j in range(len(thresholds) + 1)]

    def total(self, depth: int) -> sp.Expr:
        """The chance of a drop of `depth` + 1 phases at any time: λ/c·α·(ρ − T)⁻¹."""
        e, phases, inflow = self.equation, self.phases, sp.S.Zero
        if len(set(phases.rates)) == 1:
            scale = math.factorial(depth) / phases.rate ** (depth + 1)
            return self.density.coefficient(-phases.rate, depth) * scale
        for q, rate in zip(phases.weights[depth:][::-1], phases.rates[depth:][::-1], strict=True):
            inflow = rate * (e.arrival_rate / e.premium_rate * q + inflow) / (e.largest_root + rate)
        return inflow / phases.rates[depth]

    def in_time(self, time: sp.Expr) -> list[sp.Expr]:
        """For each depth, the density of the time of the drop, with no discount."""
        rate, c, phases = self.equation.arrival_rate, self.equation.premium_rate, self.phases
        if len(phases.weights) > 1:
            depths = range(1, len(phases.weights) + 1)
            return [DropTime(v, time, rate, c, *phases.arguments) for v in depths]
        # Catalan's numbers make a Bessel series.
        series = sp.hyper([], [2], rate * phases.rate * c * time**2)
        return [rate * sp.exp(-(rate + phases.rate * c) * time) * series]


class DropTime(Special):
    """a(v, t): the density of the time t of a drop of v phases."""

    label, shown = "a", 2

    def on_balls(self, *arguments: arb) -> arb:
        _, time, *parameters = arguments
        arrival_rate, premium_rate, beta, *_ = parameters
        mean = (arrival_rate + beta * premium_rate) * time
        reach = EventCount.poisson(mean).reach
        if reach > MOST_EVENTS:
            raise PrecisionError(f"k is out of reach once (λ + βc)·t nears {MOST_EVENTS}")
        length = min(1 << reach.bit_length(), MOST_EVENTS)
        if any(arg.free_symbols for arg in self.args[2:]):
            series = _series(parameters, length)
        else:
            series = _kept_series(self.args[2:], length, current_precision())
        # What is left out is at most λ times the chance of so many events.
        left_out = arrival_rate * (mean * arb(1).exp() / length) ** length
        value = series[int(self.args[0]) - 1](mean) + arb(0, left_out.abs_upper())
        return value * (-mean).exp()


def _series(parameters: Sequence[arb], length: int) -> list[arb_poly]:
    """θ·Σ P(drop at event n + 1)·xⁿ/n! for each depth."""
    arrival_rate, premium_rate, *law = parameters
    walk = Walk.of(law, arrival_rate, premium_rate)
    factors = [walk.event_rate / arb.fac_ui(n) for n in range(length)]
    return [
        arb_poly([a * factor for a, factor in zip(row[1:], factors, strict=True)])
        for row in walk.drops(length + 1)
    ]


@lru_cache(maxsize=32)
def _kept_series(parameters: tuple[sp.Expr, ...], length: int, bits: int) -> list[arb_poly]:
    return _series([enclose(a).real for a in parameters], length)


def solve_joint_drop(drop: Drop) -> Solution:
    """k(t, y), for a drop with no discount. It is checked by its transform in t, which is the
    discounted density of the drop in the classical model."""
    e, phases, notation = drop.equation, drop.phases, Notation()
    expr = phases.mixture(drop.in_time(t)).at(y)

    def scales() -> Scales:
        length = float(1 / (e.arrival_rate + phases.rate * e.premium_rate))
        return Scales((), length, 4 * length)

    def transform() -> sp.Expr:
        """The discounted density of the drop, with z as the discount."""
        r, fraction = sp.Dummy("r"), e.claims._fraction
        line = e.premium_rate * r - e.arrival_rate - z
        lundberg = line * fraction.denominator.as_expr(
            r
        ) + e.arrival_rate * fraction.numerator.as_expr(r)
        rho = RootFunction(1, 0, *polynomials_in(r, lundberg).all_coeffs())
        density = e.claims._density.bounded_response(r).at(y).xreplace({r: rho})
        return e.arrival_rate / e.premium_rate * density

    def defining(k: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        def transformed(point: sp.Expr) -> Equality:
            """k is at most λ, so the integral may stop. ρ is known on the real axis only."""
            integral = integral_by_branch(
                k, sp.exp(-point * t), t, sp.S.Zero, NEGLIGIBLE_NATS / point
            )
            return Equality({z: point}, integral, transform().xreplace({z: point, **fixed}))

        at_once = e.arrival_rate * e.claims._written(notation, fixed[y])
        return {
            "transform": lambda: (transformed(round_number(n / scales().long)) for n in (1, 9)),
            "start": lambda: [Equality({t: 0}, k.xreplace({t: sp.S.Zero}), at_once)],
        }

    inside = ExpressionForm(expr, (t, y))
    return Solution(
        expr=lambda: expr,
        form=lambda: CellForm(
            [[sp.S.Zero], [sp.S.Zero]],
            lambda key: inside if key == (0, 0) else ExpressionForm(sp.S.Zero),
        ),
        steps=lambda: [
            given(
                "In phases of the claims, the surplus is a random walk with events at the rate θ.",
                sp.Symbol("theta"),
                e.arrival_rate + phases.rate * e.premium_rate,
            ),
            step(
                "Event n + 1 comes at an Erlang time, and a drop of v phases has an Erlang size. "
                "Sum over both, with the chances of the walk's first passage below 0.",
                JOINT_DROP(t, y),
                expr,
            ),
        ],
        defining=defining,
        transform=transform,
        checks_transform=False,
        scales=scales,
        meanings=lambda: {"special": SERIES_MEANING},
    )
