"""Section 3.2: the density of a loss over an exponential time, and both with a discount."""

from __future__ import annotations

import numpy as np
import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.li.horizon import (
    GAIN,
    LOSS,
    PHI,
    RHO,
    Horizon,
    Tp,
    TTp,
    equal,
    lundberg,
    phi,
    simulated,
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
from lundberg.derivations.papers.li.section_3_gains import SIZES
from lundberg.derivations.papers.shorthand import lines, over_half_line

V_TILDE = 1 / lundberg(s)
BEFORE_RECOVERY = alpha * (sp.exp(-RHO * y) - sp.exp(-s * y)) * V_TILDE
BEFORE_RECOVERY_TEXT = r"\phi_\alpha(y) = \alpha (e^{-\rho y} - e^{-sy}) \tilde v_{\alpha,c}(s)"
DEPTHS = ({y: "3/4"}, {y: 3})
_DEFICIT = r"\left\{\frac{\lambda}{c} \mathcal{T}_\rho p(y)\right\}"
_SQUARE = r"\frac{\lambda}{c} \mathcal{T}_\rho^2 p(0)"
_SLOPE = r"\frac{\lambda}{c} \frac{\tilde p(\rho) - \tilde p(s)}{s - \rho}"
_DISCOUNTED = r"E[e^{-\delta e_\alpha} e^{-sZ_{e_\alpha}} I_{\{Z_{e_\alpha} > 0\}}]"


def enter(ledger: Ledger) -> None:
    _excursion(ledger)
    _density(ledger)
    _exponential_claims(ledger)
    _discount(ledger)


def _excursion(ledger: Ledger) -> None:
    ledger.define("Section 3.2, first passage upward", r"\tau_b^+ = \inf\{t \ge 0 \mid U_t \ge b\}")
    deficit = lam / c * Tp(y)
    ledger.add(
        "(3.7)",
        *equal(
            losses(0, s),
            over_half_line(deficit * sp.exp(-RHO * y) * g_minus_tilde(0, s), y)
            + over_half_line(deficit * phi(y), y),
        ),
        statement=lines(
            rf"{LOSS} = {{}}& \int_0^\infty {_DEFICIT} e^{{-\rho y}} {LOSS}\,dy",
            rf"&+ \int_0^\infty {_DEFICIT} \phi_\alpha(y)\,dy",
        ),
    )
    ledger.define(
        "Section 3.2, transform before recovery",
        r"\phi_\alpha(y) = E[e^{-s(-U_{e_\alpha})} I_{\{e_\alpha < \tau_0^+\}} \mid U_0 = -y]",
    )
    ledger.add(
        "Lemma 3.3",
        *simulated(
            BEFORE_RECOVERY,
            lambda d, s: np.exp(s * np.minimum(d.final - 0.75, 0)) * (d.highest < 0.75),
            DEPTHS[0],
        ),
        statement=BEFORE_RECOVERY_TEXT,
    )
    ledger.add(
        "(3.8)",
        *equal(phi(y), BEFORE_RECOVERY, at=DEPTHS),
        statement=BEFORE_RECOVERY_TEXT,
        note="The transform of v converges only for s > ρ. Below ρ its formula is meant, and at "
        "s = ρ the limit; likewise in (3.10) and (3.11).",
    )


def _density(ledger: Ledger) -> None:
    density = alpha * (PHI * sp.exp(RHO * x) - v(alpha, x))
    statement = r"g_-(x) = \alpha \{\Phi_{\alpha,c} e^{\rho x} - v_{\alpha,c}(x)\}, \quad x > 0"
    ledger.add(
        "Proposition 3.2",
        *simulated(
            sp.Integral(density, (x, sp.S.Half, 2)), lambda d, s: (d.final < -0.5) & (d.final > -2)
        ),
        statement=statement,
    )
    ledger.add(
        "(3.9)",
        *equal(g_minus(0, x), density, at=SIZES),
        *equal(losses(0, s), g_minus_tilde(0, s)),
        statement=statement,
    )
    square, slope = lam / c * TTp(0), lam / c * (p_tilde(RHO) - p_tilde(s)) / (s - RHO)
    rest = alpha * V_TILDE * (square - 1) + alpha / c / (s - RHO)
    rest_text = (
        rf"\alpha \tilde v_{{\alpha,c}}(s) \left\{{{_SQUARE} - 1\right\}}"
        r" + \frac{\alpha}{c} \frac{1}{s - \rho}"
    )
    ledger.add(
        "(3.10)",
        *equal(
            over_half_line(lam / c * Tp(y) * phi(y), y),
            over_half_line(lam / c * Tp(y) * BEFORE_RECOVERY, y),
            alpha * V_TILDE * (square - slope),
            rest,
        ),
        statement=lines(
            rf"\int_0^\infty {_DEFICIT} \phi_\alpha(y)\,dy &= \int_0^\infty {_DEFICIT}"
            r" \{\alpha (e^{-\rho y} - e^{-sy}) \tilde v_{\alpha,c}(s)\}\,dy",
            rf"&= \alpha \tilde v_{{\alpha,c}}(s) \left\{{{_SQUARE} - {_SLOPE}\right\}}",
            f"&= {rest_text}",
        ),
    )
    ledger.add(
        "Section 3.2, scale function identity",
        *equal(V_TILDE, 1 / (c * (s - RHO)) / (1 - slope)),
        statement=rf"\tilde v_{{\alpha,c}}(s) = \frac{{1}}{{c(s - \rho)}}"
        rf" \frac{{1}}{{1 - {_SLOPE}}}",
    )
    ledger.add(
        "Proposition 3.2, equation of the proof",
        *equal(losses(0, s), square * g_minus_tilde(0, s) + rest),
        statement=lines(f"{LOSS} = {{}}& {_SQUARE} {LOSS}", f"&+ {rest_text}"),
    )
    ledger.add(
        "(3.11)",
        *equal(losses(0, s), alpha * PHI / (s - RHO) - alpha * V_TILDE),
        statement=LOSS
        + r" = \alpha \Phi_{\alpha,c} \frac{1}{s - \rho} - \alpha \tilde v_{\alpha,c}(s)",
    )


def _exponential_claims(ledger: Ledger) -> None:
    beta = sp.Symbol("beta")
    R = alpha * beta / (c * RHO)  # by the product of the quadratic's roots
    cases = [
        Horizon(Exponential("3/2"), "9/4", premium, "3/5", "1/5").case({beta: "3/2", **size})
        for premium in (2, "3/2", "6/5")
        for size in SIZES
    ]
    growing, falling = (beta + RHO) / (RHO + R) / c, (beta - R) / (RHO + R) / c
    pairs = [
        *((a**2 + (beta - (lam + alpha) / c) * a, alpha * beta / c) for a in (RHO, -R)),
        (growing, PHI),
        (growing * sp.exp(RHO * x) - falling * sp.exp(-R * x), v(alpha, x)),
        (alpha * growing * sp.exp(-RHO * x), g_plus(0, x)),
        (alpha * falling * sp.exp(-R * x), g_minus(0, x)),
    ]
    ledger.add(
        "Example 3.1",
        *(Claim.identity(printed, actual, cases=cases) for printed, actual in pairs),
        statement=lines(
            r"&s^2 + \left(\beta - \frac{\lambda + \alpha}{c}\right) s - \frac{\alpha\beta}{c} = 0"
            r" \text{ at } s = \rho, -R, \qquad"
            r" \Phi_{\alpha,c} = \frac{1}{c} \frac{\beta + \rho}{R + \rho},",
            r"&v_{\alpha,c}(x) = \frac{1}{c} \frac{\beta + \rho}{\rho + R} e^{\rho x}"
            r" - \frac{1}{c} \frac{\beta - R}{\rho + R} e^{-Rx},",
            r"&g_+(x) = \frac{\alpha}{c} \frac{\beta + \rho}{R + \rho} e^{-\rho x}, \qquad"
            r" g_-(x) = \frac{\alpha}{c} \frac{\beta - R}{\rho + R} e^{-Rx}",
        ),
    )


def _discount(ledger: Ledger) -> None:
    discount, force = {delta: "3/10"}, alpha + delta
    points = [discount | size for size in SIZES]
    share, sooner = alpha / force, force * Phi(force) / (s + rho(force))
    ledger.add(
        "Remark 3.1",
        *equal(gains(delta, s), share * sooner, at=[discount]),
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
            + GAIN.replace(r"e_\alpha", r"e_{\alpha + \delta}"),
            r"g_+^\delta(x) &= \frac{\alpha}{\alpha + \delta} g_+(x) \text{ with } \alpha + \delta"
            r" \text{ for } \alpha \text{ in } g_+",
        ),
        note="In our text one δ has dropped out of its subscript, as a conversion would leave it.",
    )
    ledger.define(
        "(3.12)",
        _DISCOUNTED + r" = \int_0^\infty e^{-sx} g_+^\delta(x)\,dx",
        claims=equal(
            gains(delta, s), over_half_line(sp.exp(-s * x) * g_plus(delta, x), x), at=[discount]
        ),
    )
    ledger.add(
        "(3.13)",
        *equal(g_plus(delta, x), alpha * Phi(force) * sp.exp(-rho(force) * x), at=points),
        *equal(gains(delta, s), g_plus_tilde(delta, s), at=[discount]),
        statement=r"g_+^\delta(x) = \alpha \Phi_{\alpha+\delta,c} e^{-\rho x}, \quad"
        r" \rho = \rho_c(\alpha + \delta)",
    )
    ledger.add(
        "Remark 3.1, discounted density of a loss",
        *equal(
            g_minus(delta, x),
            alpha * (Phi(force) * sp.exp(rho(force) * x) - v(force, x)),
            at=points,
        ),
        *equal(losses(delta, s), g_minus_tilde(delta, s), at=[discount]),
        statement=r"g_-^\delta(x) = \alpha \{\Phi_{\alpha+\delta,c} e^{\rho x}"
        r" - v_{\alpha+\delta,c}(x)\}",
    )
