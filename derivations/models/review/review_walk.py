"""The surplus from one review to the next, which is the equation of the review model.

A period at the rate cᵢ ends with a gain of the density g⁺ᵢ or a loss of the density g⁻ᵢ. A loss
leads to the next rate up, and a gain to the next rate down. This is equation (4.4) of Li,
Landriault and Lemieux, who call the transform of one jump A(z). With no discount, A(0) is the
transition matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.engine.matrix.random_walk import DOWN, UP, MarkovWalk, Weights
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.matrix_checks import MatrixDefinitions
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.models.review.period import Period, density_name
from lundberg.derivations.symbols import x, z
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.linear.resolvent import Kernel, with_common_rates
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.roots import factored

T = TypeVar("T", ExpPoly, sp.Expr)

MEAN_PREMIUM = sp.Symbol("cbar")


class ReviewWalk(MarkovWalk):
    """One period for each rate, lowest rate first. The stationary laws need no discount."""

    letter = "A"

    def __init__(self, model: Any, discount: sp.Expr) -> None:
        super().__init__(model, discount)
        bars = model.threshold if model.threshold and self.size > 1 else [None] * self.size
        self.periods = [
            Period(model.claims, model.arrival_rate, *own, discount)
            for own in zip(model.premium_rates, model.review_times, bars, strict=True)
        ]

    def _by_next_rate(self, lowering: Sequence[T], raising: Sequence[T], zero: T) -> list[list[T]]:
        """The policy: a matrix with one entry for the rate below and one for the rate above."""
        rows = [[zero] * self.size for _ in range(self.size)]
        for i, row in enumerate(rows):
            row[max(i - 1, 0)] += lowering[i]
            row[min(i + 1, self.size - 1)] += raising[i]
        return rows

    @cached_property
    def down(self) -> Kernel:
        losses = with_common_rates([period.loss for period in self.periods])
        return tuple(map(tuple, self._by_next_rate([ExpPoly()] * self.size, losses, ExpPoly())))

    @cached_property
    def up(self) -> Kernel:
        good, poor = zip(*((p.good_gain, p.poor_gain) for p in self.periods), strict=True)
        return tuple(map(tuple, self._by_next_rate(good, poor, ExpPoly())))

    def statement(self, notation: Notation, jump: sp.Symbol) -> list[Step]:
        states, zero = range(self.size), sp.S.Zero
        steps = [s for i in states for s in self.periods[i].density_steps(i, notation, jump)]
        losses = [density_name(i, is_gain=False)(jump) for i in states]
        parts = (self.periods[i].split(density_name(i, is_gain=True)(jump), jump) for i in states)
        good, poor = zip(*parts, strict=True)
        down = sp.ImmutableMatrix(self._by_next_rate([zero] * self.size, losses, zero))
        up = sp.ImmutableMatrix(self._by_next_rate(good, poor, zero))
        unless = ", unless it is under the threshold" * bool(self.periods[0].threshold)
        return [
            *steps,
            given("A loss leads to the next rate up.", DOWN(jump), down),
            given(f"A gain leads to the next rate down{unless}.", UP(jump), up),
        ]

    def relations(self) -> dict[str, Equalities]:
        return {"increments": lambda: (e for p in self.periods for e in p.increments([0.3]))}

    @cached_property
    def _loading_sign(self) -> int | None:
        """That of c̄ − λμ. With a discount it plays no part."""
        costs = self.model.arrival_rate * self.model.claims.mean
        return sign(self.premium - costs) if self.discount == 0 else None

    @property
    def is_ruin_certain(self) -> bool:
        return self._loading_sign in (0, -1)

    @property
    def zero_order(self) -> int:
        """With no discount 0 is a root, and at zero loading a double one."""
        return {None: 0, 0: 2}.get(self._loading_sign, 1)

    @property
    def known_roots(self) -> tuple[tuple[sp.Expr, int], ...]:
        """With one rate, 1 − A(z) = 1 − k̂(δ − κ(z)) has no ρ in it, and is factored exactly."""
        if self.size > 1:
            return ()
        top = RationalFunction.read(1 - self.periods[0].two_sided_transform, z).numerator
        return tuple((root, order) for _, order, roots in factored(top) for root in roots)

    @property
    def most_terms(self) -> int:
        return sum(len(period.phases) for period in self.periods) * int(self.model.claims._order)

    @cached_property
    def at_reviews(self) -> Weights:
        """ϑ, the long-run share of the reviews at each rate. The chain moves one step at a time, so
        the flow up from each rate equals the flow down to it."""
        if self.size == 1:
            return (sp.S.One,)
        falls = _named("q", [p.good_gain.integral(sp.S.Zero, sp.oo) for p in self.periods])
        ratios = ((1 - a) / b for a, b in pairwise(falls))
        return _shares("vartheta", list(accumulate(ratios, sp.Mul, initial=sp.S.One)))

    @cached_property
    def stationary(self) -> Weights:
        """π, which weighs each rate by the mean length of its periods."""
        if self.discount != 0:
            return tuple(self.model._walk().stationary)
        means = [law.mean for law in self.model.review_times]
        if len(set(means)) == 1:
            return _named("pi", self.at_reviews)
        return _shares("pi", [a * mean for a, mean in zip(self.at_reviews, means, strict=True)])

    @property
    def frequencies(self) -> Sequence[sp.Expr]:
        return [1 / law.mean for law in self.model.review_times]

    @cached_property
    def _mean_rate(self) -> sp.Expr:
        return sp.Matrix(self.stationary).dot(self.model.premium_rates)

    @cached_property
    def premium(self) -> sp.Expr:
        """c̄ = Σ πᵢ·cᵢ, as one constant."""
        return self._mean_rate if self.size == 1 else _constant("cbar", self._mean_rate)

    def mean_premium(self) -> Solution:
        """c̄ with its steps and checks."""

        def balance(candidate: sp.Expr) -> list[Equality]:
            """The chance of a rise is taken from g⁻ here, and not as a complement."""
            write, weights = Notation().expr, [sp.S.One]
            for period, following in pairwise(self.periods):
                rise = write(period.loss, x) + period.split(write(period.gain, x), x)[1]
                fall = following.split(write(following.gain, x), x)[0]
                flows = [Quadrature(f, (x, 0, sp.oo)) for f in (rise, fall)]
                weights.append(weights[-1] * flows[0] / flows[1])
            times = [w * p.review_time.mean for w, p in zip(weights, self.periods, strict=True)]
            return [
                Equality({}, candidate, sp.Matrix(times).dot(self.model.premium_rates) / sum(times))
            ]

        return Solution(
            expr=lambda: self._mean_rate,
            form=lambda: ExpressionForm(self.premium),
            steps=self._stationary_steps,
            defining=lambda c, fixed: {**self.relations(), "balance": lambda: balance(c)},
            meanings=lambda: {"amplitudes": r"q \text{ is the chance that the premium falls:}"},
        )

    def _stationary_steps(self) -> list[Step]:
        law, reviews, moves, ones = sp.symbols("pi K P ones", commutative=False)
        frequencies = sp.ImmutableMatrix.diag(*self.frequencies)
        steps = [
            *self.statement(Notation(), x),
            given("The transition matrix.", moves, sp.Integral(DOWN(x) + UP(x), (x, 0, sp.oo))),
            given("The reviews in a unit of time, at each rate.", reviews, frequencies),
        ]
        known = MatrixDefinitions({ones: sp.ImmutableMatrix.ones(self.size, 1)}).including(*steps)
        balance = given("The law π in time is stationary.", law * reviews * moves, law * reviews)
        check = known.solves(balance, sp.Eq(law * ones, 1, evaluate=False))
        return [
            *steps,
            balance,
            step("Solve, so that it sums to 1.", law, sp.ImmutableMatrix([self.stationary]), check),
            step("Average the rates.", MEAN_PREMIUM, self._mean_rate),
        ]


def _constant(name: str, value: sp.Expr) -> sp.Expr:
    return value if value.free_symbols or value.is_Rational else Constant(name, value)


def _named(letter: str, values: Sequence[sp.Expr]) -> Weights:
    return tuple(_constant(f"{letter}_{k}", value) for k, value in enumerate(values, 1))


def _shares(letter: str, sizes: list[sp.Expr]) -> Weights:
    total = sp.Add(*sizes)
    return _named(letter, [size / total for size in sizes])
