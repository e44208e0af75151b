"""Section 3.2: the density of a loss over an exponential time, and both with a discount."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.papers.li.horizon import (
    PHI,
    PRINT,
    RHO,
    Horizon,
    TTp,
    always,
    phi,
    simulated,
    v_tilde,
)
from lundberg.derivations.papers.li.notation import (
    Phi,
    alpha,
    c,
    delta,
    g_minus,
    g_minus_tilde,
    g_plus,
    g_plus_tilde,
    gains,
    lam,
    losses,
    p_tilde,
    rho,
    s,
    v,
    x,
    y,
)
from lundberg.derivations.papers.li.section_3_gains import DEFICIT, SIZES, is_density
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.statements import Paper, equal, stated
from lundberg.derivations.papers.written import Factors, Terms, named

V_TILDE = v_tilde(s)
BEFORE_RECOVERY = Factors(alpha, sp.exp(-RHO * y) - sp.exp(-s * y), V_TILDE)
DEPTHS = ({y: "3/4"}, {y: 3})
_DISCOUNTED = r"E[e^{-\delta e_\alpha} e^{-sZ_{e_\alpha}} I_{\{Z_{e_\alpha} > 0\}}]"


def enter(paper: Paper) -> None:
    ledger = replace(paper, typesetter=PRINT)
    _excursion(ledger)
    _density(ledger)
    _exponential_claims(ledger)
    _discount(ledger)


def _excursion(ledger: Paper) -> None:
    ledger.define("Section 3.2, first passage upward", r"\tau_b^+ = \inf\{t \ge 0 \mid U_t \ge b\}")
    again = over_half_line(Factors(DEFICIT, sp.exp(-RHO * y), g_minus_tilde(0, s)), y)
    ledger.add(
        "(3.7)", always(losses(0, s), Terms(again, over_half_line(Factors(DEFICIT, phi(y)), y)))
    )
    ledger.define(
        "Section 3.2, transform before recovery",
        r"\phi_\alpha(y) = E[e^{-s(-U_{e_\alpha})} I_{\{e_\alpha < \tau_0^+\}} \mid U_0 = -y]",
    )
    ledger.add(
        "Lemma 3.3",
        stated(
            phi(y),
            BEFORE_RECOVERY,
            lambda form: simulated(
                form,
                lambda d, s: np.exp(s * np.minimum(d.final - 0.75, 0)) * (d.highest < 0.75),
                DEPTHS[0],
            ),
        ),
    )
    ledger.add(
        "(3.8)",
        always(phi(y), BEFORE_RECOVERY, points=DEPTHS),
        note="The transform of v converges only for s > ρ. Below ρ its formula is meant, and at "
        "s = ρ the limit; likewise in (3.10) and (3.11).",
    )


def _density(ledger: Paper) -> None:
    density = alpha * (PHI * sp.exp(RHO * x) - v(alpha, x))
    ledger.add("Proposition 3.2", stated(g_minus(0, x), density, partial(is_density, -1)), "x > 0")
    ledger.add(
        "(3.9)",
        always(g_minus(0, x), density, points=SIZES),
        *always(losses(0, s), g_minus_tilde(0, s)).claims,
        "x > 0",
    )
    square = Factors(lam / c, TTp(0))
    slope = Factors(lam / c, (p_tilde(RHO) - p_tilde(s)) / (s - RHO))
    rest = Terms(alpha * V_TILDE * (square - 1), Factors(alpha / c, 1 / (s - RHO)))
    ledger.add(
        "(3.10)",
        always(
            over_half_line(Factors(DEFICIT, phi(y)), y),
            over_half_line(Factors(DEFICIT, BEFORE_RECOVERY), y),
            alpha * V_TILDE * (square - slope),
            rest,
        ),
    )
    ledger.add(
        "Section 3.2, scale function identity",
        always(V_TILDE, Factors(1 / (c * (s - RHO)), 1 / (1 - slope))),
    )
    ledger.add(
        "Proposition 3.2, equation of the proof",
        always(losses(0, s), Terms(Factors(square, g_minus_tilde(0, s)), rest)),
    )
    ledger.add("(3.11)", always(losses(0, s), alpha * PHI / (s - RHO) - alpha * V_TILDE))


def _exponential_claims(ledger: Paper) -> None:
    beta = sp.Symbol("beta")
    R = named("R", alpha * beta / (c * RHO))  # by the product of the quadratic's roots
    cases = [
        Horizon(Exponential("3/2"), "9/4", premium, "3/5", "1/5").case({beta: "3/2", **size})
        for premium in (2, "3/2", "6/5")
        for size in SIZES
    ]
    growing, falling = (beta + RHO) / (RHO + R) / c, (beta - R) / (RHO + R) / c
    constant, slope = alpha * beta / c, beta - (lam + alpha) / c
    ledger.add(
        "Example 3.1",
        *(equal(a**2 + slope * a, constant, against=constant, cases=cases) for a in (RHO, -R)),
        equal(PHI, growing, cases=cases),
        equal(v(alpha, x), growing * sp.exp(RHO * x) - falling * sp.exp(-R * x), cases=cases),
        equal(g_plus(0, x), alpha * growing * sp.exp(-RHO * x), cases=cases),
        equal(g_minus(0, x), alpha * falling * sp.exp(-R * x), cases=cases),
    )


def _discount(ledger: Paper) -> None:
    discount, force = {delta: "3/10"}, alpha + delta
    points = [discount | size for size in SIZES]
    share, sooner = alpha / force, force * Phi(force) / (s + rho(force))
    ledger.add(
        "Remark 3.1",
        always(gains(delta, s), share * sooner, points=[discount]),
        *simulated(
            share * sooner,
            lambda d, s: (
                np.exp(-s * d.final)
                * (d.final > 0)
                * (np.random.default_rng(1).exponential(1 / 0.3, len(d.length)) > d.length)
            ),
            discount,
        ),
        statement=lines(
            _DISCOUNTED + r" &= E[e^{-sZ_{e_\alpha}} I_{\{Z_{e_\alpha} > 0\}}"
            r" I_{\{e_\delta^* > e_\alpha\}}]",
            r"&= \frac{\alpha}{\alpha + \delta} "
            r"E[e^{-sZ_{e_{\alpha + \delta}}} I_{\{Z_{e_{\alpha + \delta}} > 0\}}]",
            r"g_+^\delta(x) &= \frac{\alpha}{\alpha + \delta} g_+(x) \text{ with } \alpha + \delta"
            r" \text{ for } \alpha \text{ in } g_+",
        ),
        note="In our text one δ has dropped out of its subscript, as a conversion would leave it.",
    )
    gain, loss = (
        named(rf"g_{side}^\delta(x)", g(delta, x)) for side, g in (("+", g_plus), ("-", g_minus))
    )
    ledger.define(
        "(3.12)",
        always(
            named(_DISCOUNTED, gains(delta, s)),
            over_half_line(sp.exp(-s * x) * gain, x),
            points=[discount],
        ),
    )
    root = r"\rho = \rho_c(\alpha + \delta)"
    ledger.add(
        "(3.13)",
        always(gain, alpha * Phi(force) * sp.exp(-rho(force) * x), points=points),
        *always(gains(delta, s), g_plus_tilde(delta, s), points=[discount]).claims,
        root,
    )
    ledger.add(
        "Remark 3.1, discounted density of a loss",
        always(loss, alpha * (Phi(force) * sp.exp(rho(force) * x) - v(force, x)), points=points),
        *always(losses(delta, s), g_minus_tilde(delta, s), points=[discount]).claims,
        root,
    )
