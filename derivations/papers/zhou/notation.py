"""The paper's symbols, and the models in which its functions take their true values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.laws.erlang import Erlang, Exponential, MixedErlang
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.multilayer import MultiLayer
from lundberg.derivations.models.poisson import PoissonModel
from lundberg.derivations.papers.truths import (
    Case,
    at,
    deficit_tail,
    derivative,
    law_functions,
    model_value,
)
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property

u, x, y, z, t, w, y_prime = sp.symbols("u x y z t w y'")
lam, mu, beta, c_i = sp.symbols("lambda mu beta c_i", positive=True)
rho_i, v_1 = sp.symbols("rho_i v_1")
f, f_bar, f_hat, psi, g, G = sp.symbols("f Fbar fhat psi g G", cls=sp.Function)

PRINT = Typesetter(
    {
        "fhat": r"\hat f(#1)",
        "Fbar": r"\int_{#1}^\infty f(s)\,ds",
        "indicator": r"\mathbf{1}_{\{#1\}}",
        **{f"p_{k}": f"p_{k}(#1; #2)" for k in "i1"},
        **{f"g_{k}/2": f"g_{k}(#1; #2)" for k in (*"i1n", "{k+1}")},
        **{name: f"{name}(#1; #2, #3, #4)" for name in ("g", "g_i", "g_1", "g_2", "G", "G_i")},
        "left": r"\partial_y G(#1; #2, #3-, #4)",
        "right": r"\partial_y G(#1; #2, #3+, #4)",
    },
    "c_i lambda mu beta rho_i t v_1 v_k u x y z p_1 p_i W_1 W_i g_1 g_2 g_i g_n g_{k+1} G_i g psi",
)


@cache
def indexed(name: str, index: str) -> sp.FunctionClass:
    """A function of the one-rate model with that index, such as W_i or g_2."""
    return sp.Function(f"{name}_{index}")


def quantities(model: PoissonModel) -> dict[str, Callable[..., sp.Expr]]:
    """The model's ψ, W, p, G and g, with the paper's order of arguments."""

    def joint(method: str, start: sp.Expr, maximum: sp.Expr, *place: sp.Expr) -> sp.Expr:
        if maximum == 0:
            return sp.S.Zero
        return model_value(model, method, 0, maximum, point=(start, *place))

    def density(start: sp.Expr, *others: sp.Expr) -> sp.Expr:
        if len(others) == 3:
            return joint("joint_density", start, *others)
        return -at(derivative(deficit_tail(model, start), symbols.y), {symbols.y: others[0]})

    return {
        "psi": lambda start: model_value(model, "ruin_probability", point=(start,)),
        "W": lambda start: model_value(model, "scale_function", point=(start,)),
        "p": lambda start, level: model_value(model, "reach_probability", level, point=(start,)),
        "G": lambda *arguments: joint("joint_tail", *arguments),
        "g": density,
    }


@dataclass(frozen=True)
class Setting:
    """Claims, an arrival rate, and the premium rate of each layer."""

    claims: RationalLaw
    arrival_rate: Any
    premium_rates: tuple[Any, ...]
    thresholds: tuple[Any, ...] = ()

    @cached_property
    def model(self) -> MultiLayer:
        return MultiLayer(
            self.claims,
            arrival_rate=self.arrival_rate,
            premium_rates=self.premium_rates,
            thresholds=self.thresholds,
        )

    @cached_property
    def _one_rate_models(self) -> list[CramerLundberg]:
        return [
            CramerLundberg(self.claims, arrival_rate=self.arrival_rate, premium_rate=rate)
            for rate in self.premium_rates
        ]

    def one_rate(self, layer: int = 1) -> CramerLundberg:
        """The paper's Rⁱ; layers count from 1."""
        return self._one_rate_models[layer - 1]

    @cached_property
    def _root(self) -> sp.Expr:
        return Notation().rate(self.one_rate()._process().top.largest_root)

    def case(self, layers: dict[str, int], values: Case | None = None) -> Case:
        """The model's own functions, and those of the layer that each index stands for."""
        claims, model = self.claims, self.model
        case: Case = {
            "claims": claims,
            lam: model.arrival_rate,
            mu: claims.mean,
            **law_functions(claims, f, f_bar, f_hat),
        }
        if self.thresholds:
            case["c"] = f"({', '.join(map(str, self.premium_rates))})"
            case |= {sp.Function(name): truth for name, truth in quantities(model).items()}
        for index, layer in layers.items():
            case |= {
                indexed(name, index): truth
                for name, truth in quantities(self.one_rate(layer)).items()
            }
        return case | (values or {})

    def one_rate_case(self, values: Case | None = None) -> Case:
        """The case in which the index i stands for the only rate, and ρ is the largest root."""
        own = {c_i: self.one_rate().premium_rate, rho_i: self._root}
        return self.case({"i": 1}, own | (values or {}))


_THREE_SHAPES = MixedErlang(["1/2", "1/5", "3/10"], rate="9/5")  # mean 1
_TWO_SIZES = ExponentialMixture(["1/3", "2/3"], ["3/4", 3])  # mean 2/3

POSITIVE = (Setting(Erlang(3, 2), "4/5", ("3/2",)), Setting(_TWO_SIZES, 2, ("7/4",)))
ZERO = Setting(Erlang(2, 3), "9/4", ("3/2",))
NEGATIVE = Setting(_THREE_SHAPES, "3/2", ("6/5",))
ANY_LOADING = (*POSITIVE, ZERO, NEGATIVE)

# Loadings (−, +) and (+, −); then the parameters of the plainest example.
TWO_LAYERS = (
    Setting(Erlang(2, "3/2"), "3/4", ("4/5", "7/5"), (2,)),
    Setting(_TWO_SIZES, "3/2", ("8/5", "9/10"), (2,)),
)
PLAIN_TWO_LAYERS = Setting(Exponential(1), 1, ("7/5", "6/5"), (2,))

# Loadings (+, −, 0, +) and (0, +, −, +).
FOUR_LAYERS = (
    Setting(Erlang(2, "3/2"), "3/4", ("3/2", "4/5", 1, "5/4"), (1, "5/2", 4)),
    Setting(_THREE_SHAPES, "6/5", ("6/5", 2, "9/10", "8/5"), ("3/2", 2, "7/2")),
)
