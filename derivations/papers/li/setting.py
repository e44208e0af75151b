"""The true values for Sections 2, 4 and 6: several premium rates. Indices count from 1."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

import sympy as sp

from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.review.matrices import MatrixEquations
from lundberg.derivations.models.review.model import RandomReview
from lundberg.derivations.papers.li.notation import (
    Phi,
    by_fourier,
    delta,
    g_minus,
    g_minus_tilde,
    g_plus,
    g_plus_tilde,
    gains,
    integrated,
    lam,
    losses,
    mu,
    rho,
    s_1,
    s_2,
    u,
    v,
    x,
    y,
    z,
)
from lundberg.derivations.papers.truths import (
    Case,
    at,
    formula_of,
    model_value,
    transform_at,
    value_of,
)
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.derivations.papers.written import named, spelt_out
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.transforms.laplace import inverse_laplace

i, j, k, ell, m, n = sp.symbols("i j k l m n")
xi, alpha, premium, kappa, review, review_tilde = sp.symbols(
    "xi alpha premium kappa review reviewtilde", cls=sp.Function
)
# The Gerber–Shiu function, and the entries of the paper's matrices.
M, M_tilde, b, b_tilde = sp.symbols("M Mtilde b btilde", cls=sp.Function)
A, adjugate, determinant = sp.symbols("A adjugate determinant", cls=sp.Function)
H_tilde, F_tilde, h, h_2, f = sp.symbols("Htilde Ftilde h hlater f", cls=sp.Function)
theta, pi, psi = sp.symbols("vartheta pi psi", cls=sp.Function)

PRINT = Typesetter(
    {
        "M": r"m_{#1,#2,\delta}(#3)",
        "Mtilde": r"\tilde m_{#1,#2,\delta}(#3)",
        **{f"{name}/3": name + "_{#1#2}(#3)" for name in "bfv"},
        "btilde": r"\tilde b_{#1#2}(#3)",
        "A": "a_{#1#2}(#3)",
        "h": r"h_{#1#2}^{*\delta}(#3|0)",
        "hlater": r"h_{2,#1#2}^{*\delta}(#3, #4|0)",
        "gains": r"E[e^{-\delta K_{#1}} e^{-#2 Z_{K_{#1}}} I_{\{Z_{K_{#1}} > 0\}}]",
        **{f"g_{sign}": rf"g_{{#1,{sign}}}^\delta(#2)" for sign in "+-"},
        **{f"gtilde_{sign}": rf"\tilde g_{{#1,{sign}}}^\delta(#2)" for sign in "+-"},
        **{f"{name}/2": rf"\{name}_{{#1#2}}" for name in ("xi", "alpha", "Phi", "rho")},
        **{f"{name}/1": rf"\{name}_{{#1}}" for name in ("pi", "vartheta", "kappa", "gamma")},
        "premium": "c_{#1}",
        "review": "k_{#1}(#2)",
        "reviewtilde": r"\tilde k_{#1}(#2)",
        "null": r"\underline{h}_{#1#2}",
        "W": "w_{(#1),#2}",
        "modulus": "|#1|",
        "indicator": r"I_{\{#1\}}",
    },
    "i j m k n l s s_1 s_2 xi alpha Phi delta lambda mu pi vartheta premium kappa W null gamma "
    "z rho u t x y w(#1,#2) M Mtilde",
)

_PENALTY_RATES = {s_1: sp.Rational(1, 5), s_2: sp.Rational(1, 3)}


def penalty(before: sp.Expr, deficit: sp.Expr) -> sp.Expr:
    return named("w(#1,#2)", sp.exp(-s_1 * before - s_2 * deficit), before, deficit)


_PENALTY = spelt_out(penalty(x, y)).xreplace(_PENALTY_RATES)


def up(state: sp.Expr) -> sp.Expr:
    return sp.Min(state + 1, m)


def down(state: sp.Expr) -> sp.Expr:
    return sp.Max(state - 1, 1)


def weight(state: sp.Expr, term: sp.Expr) -> sp.Expr:
    """ξ·α·Φ."""
    return xi(state, term) * alpha(state, term) * Phi(state, term)


@dataclass(frozen=True)
class Setting:
    """A review model with a discount. Its Gerber–Shiu function has the penalty `w`."""

    claims: RationalLaw
    arrival_rate: Any
    premium_rates: tuple[Any, ...]
    review_times: tuple[ExponentialMixture, ...]
    discount: Any = 0
    threshold: RationalLaw | None = None
    w: sp.Expr = _PENALTY

    @cached_property
    def model(self) -> RandomReview:
        return RandomReview(
            self.claims,
            arrival_rate=self.arrival_rate,
            premium_rates=self.premium_rates,
            review_times=self.review_times,
            threshold=self.threshold,
        )

    @cached_property
    def plain(self) -> Setting:
        """The same with the penalty 1."""
        return replace(self, w=sp.S.One)

    @cached_property
    def delta(self) -> sp.Expr:
        return exact(self.discount, "δ")

    @cached_property
    def equations(self) -> MatrixEquations:
        return self.model.matrix_equations(self.delta, self.w)

    @property
    def states(self) -> range:
        return range(1, len(self.premium_rates) + 1)

    @property
    def terms(self) -> range:
        return range(1, len(self.review_times[0].rates) + 1)

    def _constant(self, name: str, state: int, term: int) -> sp.Expr:
        return formula_of(self.model, name, state - 1, term - 1, self.delta).expr

    def _scale(self, state: int, term: int, point: sp.Expr) -> sp.Expr:
        rate = self.premium_rates[state - 1]
        classical = CramerLundberg(self.claims, arrival_rate=self.arrival_rate, premium_rate=rate)
        force = self.review_times[state - 1].rates[term - 1] + self.delta
        return model_value(classical, "scale_function", force, point=(point,))

    def _density(self, side: str, state: int, size: sp.Expr) -> sp.Expr:
        formula = formula_of(self.model, f"{side}_density", state - 1, self.delta)
        return at(formula.expr, {x: size})

    def _transform(self, side: str, state: int, rate: sp.Expr) -> sp.Expr:
        return transform_at(self._density(side, state, x), x, rate)

    def _expectation(self, side: int, state: int, rate: sp.Expr) -> sp.Expr:
        own = self.model.premium_rates[state - 1], self.review_times[state - 1]
        return by_fourier(self.claims, self.model.arrival_rate, *own, self.delta, side, rate)

    def _gerber_shiu(self, first: int, last: int, point: sp.Expr) -> sp.Expr:
        ends = {"start": first - 1, "end": last - 1}
        formula = formula_of(self.model, "gerber_shiu", self.delta, self.w, **ends)
        return at(formula.expr, {u: point})

    def _entry(self, matrix: str, row: int, column: int, rate: sp.Expr) -> sp.Expr:
        return at(getattr(self.equations, matrix)[row - 1, column - 1], {z: rate})

    def _inverted(self, matrix: str, row: int, column: int, point: sp.Expr) -> sp.Expr:
        return at(_inverse(self._entry(matrix, row, column, z)), {u: point})

    def _later_drop(self, first: int, last: int, before: sp.Expr, depth: sp.Expr) -> sp.Expr:
        formula = formula_of(self.model, "first_drop_density", first - 1, last - 1, self.delta)
        return at(formula.expr, {x: before, y: depth})

    def drop(self, first: int, last: int, depth: sp.Expr) -> sp.Expr:
        """h: the density of the first drop, by the rate in force while it happens."""
        later = at(integrated(self._later_drop(first, last, x, y), x), {y: depth})
        return later + self._density("loss", first, depth) * int(first == last)

    @cached_property
    def _stationary_laws(self) -> list[list[sp.Expr]]:
        """At the reviews, and in time."""
        laws = self.model.stationary_law(at_reviews=True), self.model.stationary_law()
        return [[at(share, {}) for share in law] for law in laws]

    def case(self, values: Case | None = None) -> Case:
        return self._case | (values or {})

    @cached_property
    def _case(self) -> Case:
        laws = dict(zip(self.states, self.review_times, strict=True))
        described = {
            "claims": self.claims,
            "c": f"({', '.join(map(str, self.premium_rates))})",
            "review weights": _listed(law.weights for law in self.review_times),
            "review rates": _listed(law.rates for law in self.review_times),
        }
        return {
            **described,
            lam: self.arrival_rate,
            mu: self.claims.mean,
            delta: self.delta,
            m: len(self.states),
            n: len(self.terms),
            **(_PENALTY_RATES if self.w != 1 else {}),
            xi: lambda state, term: laws[state].weights[term - 1],
            alpha: lambda state, term: laws[state].rates[term - 1],
            premium: lambda state: self.model.premium_rates[state - 1],
            kappa: lambda state: laws[state].mean,
            review: lambda state, point: laws[state].density().expr.xreplace({x: point}),
            review_tilde: lambda state, rate: laws[state].transform.xreplace({z: rate}),
            rho: partial(self._constant, "rho"),
            Phi: partial(self._constant, "phi"),
            v: self._scale,
            g_plus: partial(self._density, "gain"),
            g_minus: partial(self._density, "loss"),
            g_plus_tilde: partial(self._transform, "gain"),
            g_minus_tilde: partial(self._transform, "loss"),
            gains: partial(self._expectation, 1),
            losses: partial(self._expectation, -1),
            M: self._gerber_shiu,
            M_tilde: lambda first, last, rate: transform_at(
                self._gerber_shiu(first, last, u), u, rate
            ),
            b: partial(self._inverted, "B"),
            f: partial(self._inverted, "F"),
            b_tilde: partial(self._entry, "B"),
            A: partial(self._entry, "A"),
            adjugate: partial(self._entry, "adjugate"),
            H_tilde: partial(self._entry, "H"),
            F_tilde: partial(self._entry, "F"),
            determinant: lambda rate: at(self.equations.determinant, {z: rate}),
            h: self.drop,
            h_2: self._later_drop,
            theta: lambda state: self._stationary_laws[0][state - 1],
            pi: lambda state: self._stationary_laws[1][state - 1],
            psi: lambda point: value_of(formula_of(self.model, "ruin_probability"), point),
        }

    def simulation(self, surplus: Any, paths: int = 20_000, **options: Any) -> Callable[[], Any]:
        """The model's own simulation from this surplus, run on first use."""
        options = {"discount": self.delta, "penalty": self.w, **options}
        return cache(lambda: self.model.simulate(surplus, paths, seed=1, **options))


def _listed(rows: Iterable[Iterable[sp.Expr]]) -> str:
    return ", ".join(f"({', '.join(map(str, row))})" for row in rows)


@lru_cache(maxsize=64)
def _inverse(transform: sp.Expr) -> sp.Expr:
    return inverse_laplace(transform, z, u)


def mixtures(*laws: tuple[Any, Any, Any]) -> tuple[ExponentialMixture, ...]:
    """Laws of two terms, each from its first weight and its two rates."""
    weights = (exact(law[0], "a weight") for law in laws)
    return tuple(
        ExponentialMixture([a, 1 - a], law[1:]) for a, law in zip(weights, laws, strict=True)
    )


# Every ρ and γ lies below the decay rates of g₋, so a wrong sign in an exponent still converges.
SMALL = Setting(
    Exponential(4), "3/2", (1, "8/5"), mixtures(("1/3", "1/4", "1/2"), (2, "1/5", "2/5")), "1/10"
)
# Three rates, the lowest with a negative loading; one review law has a negative weight.
GENERAL = Setting(
    Erlang(2, 3),
    "3/2",
    ("4/5", "13/10", 2),
    mixtures(("1/3", "1/2", 2), (2, 1, 2), ("1/4", "4/5", 3)),
    "1/10",
)
UNDISCOUNTED = replace(GENERAL, discount=0)
# The stationary loading is negative, though that of the highest rate is not.
LOSING = replace(GENERAL, arrival_rate="11/4", discount="1/4")


def each_start(values: Case, settings: Iterable[Setting] = (GENERAL, LOSING)) -> list[Case]:
    """A case for each rate i."""
    return [s.case({i: state, **values}) for s in settings for state in s.states]


def some_pairs(values: Case) -> list[Case]:
    """Cases with a first rate i and a last rate j: equal and not, at both ends and between."""
    pairs = [
        *((SMALL, first, last) for first, last in ((2, 2), (1, 2))),
        *((GENERAL, first, last) for first, last in ((1, 1), (2, 3), (3, 2))),
        (UNDISCOUNTED, 2, 2),
        (LOSING, 3, 1),
    ]
    return [s.case({i: first, j: last, **values}) for s, first, last in pairs]
