"""The paper's symbols, and the models in which its functions take their true values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.laws.erlang import Erlang, Exponential, MixedErlang
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.multilayer import MultiLayer
from lundberg.derivations.models.poisson import PoissonModel
from lundberg.derivations.papers.truths import Case, formula_of, law_functions, value_of
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.symbolic.exppoly.notation import Notation

u, x, y, z, t, w, y_prime = sp.symbols("u x y z t w y'")
lam, mu, beta, c_i = sp.symbols("lambda mu beta c_i", positive=True)
rho_i, v_1 = sp.symbols("rho_i v_1")
f, f_bar, f_hat, psi, g, G = sp.symbols("f Fbar fhat psi g G", cls=sp.Function)

PRINT = Typesetter(
    {
        "fhat": r"\hat f(#1)",
        **{f"p_{k}": f"p_{k}(#1; #2)" for k in "i1"},
        **{f"g_{k}/2": f"g_{k}(#1; #2)" for k in "i1n"},
        **{name: f"{name}(#1; #2, #3, #4)" for name in ("g", "g_i", "g_1", "g_2", "G_i")},
    }
)


def indexed(name: str, index: str) -> sp.FunctionClass:
    """A function of the one-rate model with that index, such as W_i or g_2."""
    return sp.Function(f"{name}_{index}")


def quantities(model: PoissonModel) -> dict[str, Callable[..., sp.Expr]]:
    """The model's ψ, W, p, G and g, with the paper's order of arguments."""

    def joint(method: str, start: sp.Expr, maximum: sp.Expr, *place: sp.Expr) -> sp.Expr:
        return (
            sp.S.Zero
            if maximum == 0
            else value_of(formula_of(model, method, 0, maximum), start, *place)
        )

    def density(start: sp.Expr, *others: sp.Expr) -> sp.Expr:
        if len(others) == 3:
            return joint("joint_density", start, *others)
        tail = formula_of(model, "deficit_tail", symbols.y).expr
        return -tail.diff(symbols.y).xreplace({symbols.u: start, symbols.y: others[0]})

    return {
        "psi": lambda start: value_of(formula_of(model, "ruin_probability"), start),
        "W": lambda start: value_of(formula_of(model, "scale_function"), start),
        "p": lambda start, level: value_of(formula_of(model, "reach_probability", level), start),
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

    @property
    def model(self) -> MultiLayer:
        return MultiLayer(
            self.claims,
            arrival_rate=self.arrival_rate,
            premium_rates=self.premium_rates,
            thresholds=self.thresholds,
        )

    def one_rate(self, layer: int = 1) -> CramerLundberg:
        """The paper's Rⁱ; layers count from 1."""
        rate = self.premium_rates[layer - 1]
        return CramerLundberg(self.claims, arrival_rate=self.arrival_rate, premium_rate=rate)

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
        model = self.one_rate()
        root = Notation().rate(model._process().top.largest_root)
        return self.case({"i": 1}, {c_i: model.premium_rate, rho_i: root, **(values or {})})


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
