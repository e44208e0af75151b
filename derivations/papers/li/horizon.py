"""The true values for Section 3 and the appendices: one premium rate, up to an exponential time."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.review.model import RandomReview
from lundberg.derivations.papers.li.notation import (
    Phi,
    alpha,
    by_fourier,
    c,
    g_minus,
    g_minus_tilde,
    g_plus,
    g_plus_tilde,
    gains,
    integrated,
    lam,
    losses,
    p,
    p_bar,
    p_tilde,
    rho,
    s,
    u,
    v,
    x,
    y,
    z,
)
from lundberg.derivations.papers.li.simulation import Periods, periods
from lundberg.derivations.papers.shorthand import average
from lundberg.derivations.papers.statements import Statement, equal
from lundberg.derivations.papers.truths import (
    Case,
    at,
    formula_of,
    law_functions,
    transform_at,
    value_of,
)
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.derivations.papers.written import Terms, named
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exact import exact

# ρ, Φ and v take the force of killing first; g and its transforms take the discount first.
varphi, varphi_tilde, phi, phi_tilde = sp.symbols(
    "varphi varphitilde phi phitilde", cls=sp.Function
)
r, r_tilde, Tp, TTp = sp.symbols("r rtilde Tp TTp", cls=sp.Function)
after_ruin, recovered, joint = sp.symbols("afterruin recovered joint", cls=sp.Function)
RHO, PHI = rho(alpha), Phi(alpha)
_GAIN = r"E[e^{-sZ_{e_\alpha}} I_{\{Z_{e_\alpha} > 0\}}]"
_LOSS = r"E[e^{-s(-Z_{e_\alpha})} I_{\{Z_{e_\alpha} < 0\}}]"
# The names are those for no discount.
PRINT = Typesetter(
    {
        **dict.fromkeys(("gains", "gtilde_+"), _GAIN),
        **dict.fromkeys(("losses", "gtilde_-"), _LOSS),
        **{f"g_{sign}": f"g_{sign}(#2)" for sign in "+-"},
        "recovered": _GAIN[:-1] + r" I_{\{e_\alpha \ge \tau_0^-\}}]",
        "indicator": r"I_{\{#1\}}",
        "rho": r"\rho",
        "Phi": r"\Phi_{#1,c}",
        "v": "v_{#1,c}(#2)",
        "ptilde": r"\tilde p(#1)",
        "Tp": r"\mathcal{T}_\rho p(#1)",
        "TTp": r"\mathcal{T}_\rho^2 p(#1)",
        "r": r"r_\alpha(#1)",
        "rtilde": r"\tilde r_\alpha(#1)",
        **{name: rf"\{name}_\alpha(#1)" for name in ("phi", "varphi")},
        **{f"{name}tilde": rf"\tilde\{name}_\alpha(#1)" for name in ("phi", "varphi")},
    },
    "c(s) lambda alpha beta delta Phi c s rho R z u t x y epsilon Tp varphi varphitilde phi v p",
)


def lundberg(rate: sp.Expr) -> sp.Expr:
    """The reciprocal of the transform of v."""
    return Terms(c * rate, -lam * (1 - p_tilde(rate)), -alpha)


def v_tilde(rate: sp.Expr) -> sp.Expr:
    return named(r"\tilde v_{\alpha,c}(#1)", 1 / lundberg(rate), rate)


@dataclass(frozen=True)
class Horizon:
    """The classical model up to a time with the rate α, and the argument s of the transforms."""

    claims: RationalLaw
    arrival_rate: Any
    premium_rate: Any
    review_rate: Any
    argument: Any

    @cached_property
    def model(self) -> RandomReview:
        return RandomReview(
            self.claims,
            arrival_rate=self.arrival_rate,
            premium_rates=[self.premium_rate],
            review_times=Exponential(self.review_rate),
        )

    @cached_property
    def _classical(self) -> CramerLundberg:
        return CramerLundberg(
            self.claims, arrival_rate=self.arrival_rate, premium_rate=self.premium_rate
        )

    @cached_property
    def _alpha(self) -> sp.Expr:
        return exact(self.review_rate, "α")

    @cached_property
    def _s(self) -> sp.Expr:
        return exact(self.argument, "s")

    def _constant(self, name: str, force: sp.Expr) -> sp.Expr:
        return formula_of(self.model, name, 0, 0, force - self._alpha).expr

    def _density(self, side: str, discount: sp.Expr, size: sp.Expr) -> sp.Expr:
        return at(formula_of(self.model, f"{side}_density", 0, discount).expr, {x: size})

    def _transform(self, side: str, discount: sp.Expr, rate: sp.Expr) -> sp.Expr:
        return transform_at(self._density(side, discount, x), x, rate)

    def _at_ruin(self, penalty: sp.Expr) -> sp.Expr:
        return formula_of(self._classical, "gerber_shiu", self._alpha, penalty).expr

    @cached_property
    def _unkilled(self) -> sp.Expr:
        """E[e^(−sZ)] at the horizon, continued in s past its first pole."""
        jumps = self.model.arrival_rate * (1 - self.claims.transform.xreplace({z: -self._s}))
        return self._alpha / (self._alpha + self._classical.premium_rate * self._s + jumps)

    @cached_property
    def _after_ruin(self) -> sp.Expr:
        """E[e^(−sU); ruin comes first], since the horizon starts afresh at ruin."""
        return self._unkilled * self._at_ruin(sp.exp(self._s * y))

    @cached_property
    def _before_ruin(self) -> sp.Expr:
        return self._unkilled * sp.exp(-self._s * u) - self._after_ruin

    @cached_property
    def _convolved(self) -> sp.Expr:
        return Notation().expr(read_exppoly(self._before_ruin, u).convolve(self.claims._density), u)

    @cached_property
    def _before_recovery(self) -> sp.Expr:
        """E[e^(sU); U < 0] from −y, less the paths that have been back at 0."""
        zero, weight = sp.S.Zero, sp.exp(self._s * x)
        loss = self._transform("loss", zero, self._s)
        small_gain = integrated(weight * self._density("gain", zero, x), x, y)
        returned = sp.exp(-self._constant("rho", self._alpha) * y)
        return sp.exp(-self._s * y) * (small_gain + loss) - returned * loss

    @cached_property
    def _dickson_hipp(self) -> list[sp.Expr]:
        """The operator at ρ, applied to the claim density once and twice."""
        root = self._constant("rho", self._alpha)
        once = self.claims._density.dickson_hipp(root)
        return [Notation().expr(f, x) for f in (once, once.dickson_hipp(root))]

    def _recovered(self, rate: sp.Expr) -> sp.Expr:
        """E[e^(−rate·Z); ruin comes first, and Z > 0 all the same]."""
        overshoot = transform_at(self._density("gain", sp.S.Zero, x + y), x, rate)
        return value_of(
            formula_of(self._classical, "gerber_shiu", self._alpha, overshoot), sp.S.Zero
        )

    def case(self, values: Case | None = None) -> Case:
        return self._case | (values or {})

    @cached_property
    def _case(self) -> Case:
        model, classical = self.model, self._classical
        process = self.claims, model.arrival_rate, classical.premium_rate, model.review_times[0]
        return {
            "claims": self.claims,
            lam: model.arrival_rate,
            c: classical.premium_rate,
            alpha: self._alpha,
            s: self._s,
            **law_functions(self.claims, p, p_bar, p_tilde),
            rho: partial(self._constant, "rho"),
            Phi: partial(self._constant, "phi"),
            v: lambda force, point: value_of(formula_of(classical, "scale_function", force), point),
            g_plus: partial(self._density, "gain"),
            g_minus: partial(self._density, "loss"),
            g_plus_tilde: partial(self._transform, "gain"),
            g_minus_tilde: partial(self._transform, "loss"),
            gains: lambda discount, rate: by_fourier(*process, discount, 1, rate),
            losses: lambda discount, rate: by_fourier(*process, discount, -1, rate),
            varphi: lambda point: at(self._before_ruin, {u: point}),
            varphi_tilde: lambda rate: transform_at(self._before_ruin, u, rate),
            after_ruin: lambda point: at(self._after_ruin, {u: point}),
            r: lambda point: at(self._convolved, {u: point}),
            r_tilde: lambda rate: transform_at(self._convolved, u, rate),
            phi: lambda point: at(self._before_recovery, {y: point}),
            phi_tilde: lambda rate: transform_at(self._before_recovery, y, rate),
            Tp: lambda point: at(self._dickson_hipp[0], {x: point}),
            TTp: lambda point: at(self._dickson_hipp[1], {x: point}),
            recovered: self._recovered,
            joint: lambda *point: value_of(
                formula_of(classical, "joint_density", self._alpha), *point
            ),
        }


# Positive, negative and zero loading; s lies below ρ in the first two and above it in the last.
POSITIVE = Horizon(Erlang(2, 3), "3/2", "7/5", "3/5", "1/5")
NEGATIVE = Horizon(ExponentialMixture(["1/3", "2/3"], ["3/4", 3]), 2, "11/10", "4/5", "1/3")
ZERO = Horizon(Erlang(2, 3), "9/4", "3/2", "5/4", "5/2")
# Here c·s exceeds λ + α, which turns the sign of a denominator in Appendix B.
STEEP = Horizon(Erlang(2, 3), "1/2", 2, "2/5", "6/5")
HORIZONS = (POSITIVE, NEGATIVE, ZERO, STEEP)


def everywhere(*points: Case) -> list[Case]:
    """Each horizon at each of the points."""
    return [horizon.case(point) for horizon in HORIZONS for point in points or ({},)]


def always(*members: Any, points: Iterable[Case] = (), against: Any = None) -> Statement:
    """`equal`, for every horizon."""
    return equal(*members, cases=everywhere(*points), against=against)


def simulated(
    printed: sp.Expr, score: Callable[[Periods, float], Any], values: Case | None = None
) -> list[Claim]:
    """`printed` is the mean of `score(periods, s)`, under both signs of the loading."""

    def claim(horizon: Horizon) -> Claim:
        return Claim.simulated(
            printed,
            lambda: average(score(periods(horizon.model), float(horizon._s))),
            cases=[horizon.case(values)],
        )

    return [claim(POSITIVE), claim(NEGATIVE)]
