"""The surplus from one new low to the next, which is the equation of the ladder model.

At the rate cᵢ the first drop below the start has the density kᵢ(t, y) in its time and its size. The
time picks the next rate j. For mixed Erlang claims the size is mixed Erlang too, so that

    hᵢⱼ(y) = ∫ e^(−δt)·kᵢ(t, y) dt over the times that lead to j = Σ ζᵢⱼᵥ·eᵥ(y),

where eᵥ is the Erlang density of v phases. This is Lemma 1 of Landriault, Lemieux and Willmot.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, check_equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.engine.matrix.parametric import WalkConstants
from lundberg.derivations.engine.matrix.random_walk import DOWN, MarkovWalk, Weights
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.models.ladder.drops import (
    NEGLIGIBLE_NATS,
    SERIES_MEANING,
    Drop,
    Phases,
    Threshold,
)
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.symbols import t, x, y
from lundberg.numeric.solve import solved
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.resolvent import Kernel
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import Point
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.special import GammaTail

MAX_EVENTS = 10_000  # (λ + βc₁ + δ)·(the last threshold)
_MOST_ZETAS_SHOWN = 4
_ZETA = (
    r"\zeta_{i,j,v} \text{ is the chance of a drop of } v \text{ phases from rate } i"
    r" \text{ to rate } j"
)


class LadderWalk(MarkovWalk):
    """One drop for each rate, highest rate first."""

    meanings = {  # noqa: RUF012
        "amplitudes": _ZETA + r"\text{:}",
        "special": SERIES_MEANING,
        "parametric": _ZETA + r"\text{, and } \pi \text{ is the stationary law;}"
        "\n"
        r"\qquad \text{each } {-R} \text{ is a root of } \det(I - H(z))"
        r" \text{, and } A \text{ is the residue there}",
    }

    def __init__(self, model: Any, discount: sp.Expr) -> None:
        super().__init__(model, discount)
        self.phases, self.thresholds = Phases.of(model.claims), model._with_stages
        self.drops = [
            Drop(LundbergEquation(model.claims, model.arrival_rate, c, discount))
            for c in model.premium_rates
        ]
        self._named = _Constants(self) if symbols_in(model, discount) else None
        rate = model.arrival_rate + self.phases.rate * model.premium_rates[0] + discount
        events = rate * model.thresholds[-1] if model.thresholds and not self._named else 0
        if events > MAX_EVENTS:
            raise ModelError(
                f"thresholds are too long for these rates: (λ + βc + δ) times the last one is "
                f"{float(events):.4g}, and the limit is {MAX_EVENTS}"
            )

    @cached_property
    def zetas(self) -> list[list[list[sp.Expr]]]:
        """ζ by the rate before the drop, the rate after it, and its depth. Names count from 1."""
        own = [] if self._named else [drop.zetas(self.thresholds) for drop in self.drops]

        def zeta(i: int, j: int, v: int) -> sp.Expr:
            name = f"zeta_{i + 1},{j + 1},{v + 1}"
            return self._named.named(name, i, j, v) if self._named else Constant(name, own[i][j][v])

        states, depths = range(self.size), range(len(self.phases.weights))
        return [[[zeta(i, j, v) for v in depths] for j in states] for i in states]

    @cached_property
    def down(self) -> Kernel:
        return tuple(tuple(map(self.phases.mixture, row)) for row in self.zetas)

    @property
    def losses(self) -> Sequence[ExpPoly]:
        """At any time, the drop is that of the classical model. Its form turns on the loading."""
        return super().losses if self._named else [drop.density for drop in self.drops]

    @cached_property
    def is_ruin_certain(self) -> bool:
        return bool(self.discount == 0 and sign(self.drops[0].equation.drift) <= 0)

    @property
    def zero_order(self) -> int:
        return int(self.is_ruin_certain)

    @property
    def most_terms(self) -> int:
        return self.size * len(self.phases.weights)

    @cached_property
    def stationary(self) -> Weights:
        """From drop to drop, given that each drop occurs, and with no discount."""
        if self.size == 1 or self.discount != 0:
            return (sp.S.One,) if self.size == 1 else self.model._walk().stationary
        if self._named:
            return tuple(self._named.named(f"pi_{i + 1}", i) for i in range(self.size))
        masses = [[sp.Add(*depths) for depths in row] for row in self.zetas]
        moves = sp.Matrix([[a / sp.Add(*row) for a in row] for row in masses])
        shares = solved(moves.T - sp.eye(self.size) + sp.ones(self.size), sp.ones(self.size, 1))
        return tuple(Constant(f"pi_{i}", share) for i, share in enumerate(shares, 1))

    def as_integral(self, i: int, j: int, v: int) -> sp.Expr:
        """ζ by its definition. The last interval takes what the others leave, since its own
        integral converges slowly."""
        density = self.drops[i].in_time(t)[v] * sp.exp(-self.discount * t)
        edges = [sp.S.Zero, *(_before(threshold, density) for threshold in self.thresholds)]
        if j + 1 == self.size:
            edges.append(Notation().named(self.drops[i].total(v)))
        return edges[j + 1] - edges[j]

    def statement(self, notation: Notation, jump: sp.Symbol) -> list[Step]:
        known, depths = Definitions(), range(len(self.phases.weights))
        places = [*product(range(self.size), range(self.size - 1), depths)][:_MOST_ZETAS_SHOWN]
        first = "ζ is the discounted chance of a drop of some phases between two thresholds."
        steps = [
            step(
                "Likewise." if any(place) else first,
                self.zetas[place[0]][place[1]][place[2]],
                self.as_integral(*place),
                partial(holds_by_quadrature, known),
            )
            for place in places
        ]
        drops = sp.ImmutableMatrix([[notation.expr(h, jump) for h in row] for row in self.down])
        reason = "Sum over the phases: the density of a drop, by the rates before and after it."
        check = known.with_numbers(self._check_drops)
        return [*steps, step(reason, DOWN(jump), drops, check)]

    def relations(self) -> dict[str, Equalities]:
        return {
            "coefficients": lambda: self._against_k(sp.Matrix(self.size, self.size, self._h), y)
        }

    def _h(self, i: int, j: int) -> sp.Expr:
        return self.down[i][j].at(y)

    def _check_drops(self, values: Point, shown: sp.Eq) -> Verdict:
        return check_equalities(self.at(values)._against_k(shown.rhs, shown.lhs.args[0]))

    def _against_k(self, h: sp.Matrix, jump: sp.Symbol) -> Iterator[Equality]:
        """Each row of h, summed up to a threshold, against the integral of k(t, y) up to there, and
        its whole sum against the classical λ/c·∫ e^(−ρx)·f(x + y) dx."""
        notation, size = Notation(), round_number(0.7 * float(self.length))
        known = Substitution({}, {jump: size}, sp.oo)
        for i, drop in enumerate(self.drops):
            e = drop.equation
            density = self.phases.mixture(drop.in_time(t)).at(size) * sp.exp(-self.discount * t)
            claim = sp.exp(-notation.rate(e.largest_root) * x) * e.claims._written(
                notation, x + size
            )
            sums = [_cut_off(_before(threshold, density)) for threshold in self.thresholds]
            sums.append(e.arrival_rate / e.premium_rate * sp.Integral(claim, (x, 0, sp.oo)))
            for j, total in enumerate(sums):
                sides = (known.value(side, {}) for side in (sum(h[i, : j + 1]), total))
                yield Equality({"start": i, "following": j, y: size}, *sides)


class _Constants(WalkConstants):
    """ζ by three indices, and π by one."""

    walk: LadderWalk

    def number(self, *index: int) -> sp.Expr:
        if len(index) == 1:
            return self.walk.stationary[index[0]]
        return self.walk.zetas[index[0]][index[1]][index[2]]


class _ErlangIntegral(sp.Integral):
    """One up to an Erlang threshold. SymPy would evaluate a number to sort it in a printed sum, and
    would ask for the density at times that are out of reach."""

    is_number = False


def _before(threshold: Threshold, density: sp.Expr) -> sp.Expr:
    """∫ density(t)·P(t ≤ threshold) dt."""
    time, stages = threshold
    if not stages:
        return sp.Integral(density, (t, 0, time))
    return _ErlangIntegral(density * GammaTail(stages, stages * t / time), (t, 0, sp.oo))


def _cut_off(expr: sp.Basic) -> sp.Basic:
    """Integrals up to an Erlang threshold, in parts around its mean. By Chernoff's bound it comes
    after the last part with a chance under e^(−120)."""
    parts = {}
    for integral in expr.atoms(_ErlangIntegral):
        for stages, argument in (tail.args for tail in integral.atoms(GammaTail)):
            time, spread = stages * t / argument, NEGLIGIBLE_NATS / stages
            gaps = -min(math.sqrt(2 * spread), 0.5), math.sqrt(2 * spread) + spread
            early, late = (time * (1 + round_number(1.01 * gap)) for gap in gaps)
            ends = pairwise((0, early, time, late))
            parts[integral] = sp.Add(*(sp.Integral(integral.function, (t, *e)) for e in ends))
    return expr.xreplace(parts)


def holds_by_quadrature(known: Definitions, equation: sp.Eq) -> Verdict:
    return known.holds(sp.Eq(*map(_cut_off, equation.args), evaluate=False))
