"""Section 3.1: the density of a gain over an exponential time."""

from __future__ import annotations

import numpy as np
import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.li.horizon import (
    GAIN,
    LOSS,
    PHI,
    POSITIVE,
    PRINT,
    RHO,
    Tp,
    TTp,
    after_ruin,
    equal,
    everywhere,
    joint,
    lundberg,
    recovered,
    simulated,
    varphi,
)
from lundberg.derivations.papers.li.notation import (
    alpha,
    c,
    g_minus,
    g_plus,
    g_plus_tilde,
    gains,
    lam,
    losses,
    p,
    s,
    u,
    v,
    x,
    y,
    z,
)
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.typesetting import quoted
from lundberg.symbolic.numbers.branches import indicator

_EARLY = r"E[e^{-sZ_{e_\alpha}} I_{\{e_\alpha < \tau_0^-\}}]"
_LATE = r"E[e^{-sZ_{e_\alpha}} I_{\{Z_{e_\alpha} > 0\}} I_{\{e_\alpha \ge \tau_0^-\}}]"
SIZES = ({x: "2/5"}, {x: 3})


def enter(ledger: Ledger) -> None:
    _definitions(ledger)
    _killed_surplus(ledger)
    _after_a_recovery(ledger)
    _density(ledger)


def _definitions(ledger: Ledger) -> None:
    ledger.define(
        "Section 3, one-sided densities",
        lines(
            rf"{GAIN} &= \int_0^\infty e^{{-sx}} g_+(x)\,dx",
            rf"{LOSS} &= \int_0^\infty e^{{-sx}} g_-(x)\,dx",
        ),
        claims=[
            *equal(gains(0, s), over_half_line(sp.exp(-s * x) * g_plus(0, x), x)),
            *equal(losses(0, s), over_half_line(sp.exp(-s * x) * g_minus(0, x), x)),
        ],
    )
    ledger.define("Section 3.1, first passage below 0", r"\tau_0^- = \inf\{t \ge 0 \mid U_t < 0\}")
    ledger.add(
        "(3.1)",
        *equal(gains(0, s), varphi(0) + recovered(s)),
        statement=f"{GAIN} = {_EARLY} + {_LATE}",
    )
    ledger.define(
        "Section 3.1, killed transform",
        r"\varphi_\alpha(u) = E[e^{-sU_{e_\alpha}} I_{\{e_\alpha < \tau_0^-\}} \mid U_0 = u]",
    )


def _killed_surplus(ledger: Ledger) -> None:
    killed = alpha * (
        v(alpha, u) / (s + RHO) - sp.Integral(sp.exp(-s * x) * v(alpha, u - x), (x, 0, u))
    )
    formula = (
        r" = \alpha \left\{\frac{1}{s + \rho} v_{\alpha,c}(u)"
        r" - \int_0^u e^{-sx} v_{\alpha,c}(u - x)\,dx\right\}"
    )
    ledger.erratum(
        "Lemma 3.1",
        Claim.identity(killed, after_ruin(u), cases=[POSITIVE.case({u: 2})]),
        kind="misprint",
        statement=quoted(
            r"The LT of $U_{e_\alpha}$ for all sample paths with $\{e_\alpha > \tau_0^-\}$",
            rf"is given by $\displaystyle \varphi_\alpha(u){formula}$",
        ),
        correction="The sentence names the complementary event; the witness gives the transform "
        "on that event as actual. The formula is right for the paths on which the "
        "review comes before ruin, as the definition of φ has them.",
        corrected=r"E[e^{-sU_{e_\alpha}} I_{\{e_\alpha < \tau_0^-\}} \mid U_0 = u]" + formula,
        correction_claims=[
            *equal(varphi(u), killed, at=({u: 2}, {u: 0})),
            *simulated(killed, lambda d, s: np.exp(-s * (2 + d.final)) * (d.lowest >= -2), {u: 2}),
        ],
    )
    ledger.define(
        "Lemma 3.1, scale function",
        r"\tilde v_{\alpha,c}(z) = \frac{1}{cz - \lambda(1 - \tilde p(z)) - \alpha}",
        claims=[Claim.transform(v(alpha, x), 1 / lundberg(z), x, z, cases=everywhere())],
    )
    ledger.add(
        "Lemma 3.1, root ρ",
        *equal(alpha, c * RHO - lam * (1 - over_half_line(sp.exp(-RHO * x) * p(x), x))),
        Claim.holds(
            (z - RHO) * lundberg(z) > 0, cases=everywhere(*({z: a} for a in (0, "1/2", 1, 2, 50)))
        ),
        statement=r"\rho = \rho_c(\alpha) \text{ is the only root } z \ge 0 \text{ of }"
        r" cz - \lambda(1 - \tilde p(z)) - \alpha = 0",
        note="The left side is convex and, since α > 0, negative at 0 under any loading.",
    )
    ledger.add(
        "Section 3.1, killed density",
        *equal(
            alpha * joint(u, x, y) / (lam * p(x + y)),
            alpha * (sp.exp(-RHO * x) * v(alpha, u) - v(alpha, u - x) * indicator(u > x)),
            at=({u: 2, x: "2/5", y: 1}, {u: 2, x: 3, y: 1}),
        ),
        statement=r"\Pr(U_{e_\alpha} \in (x, x + dx), e_\alpha < \tau_0^- \mid U_0 = u) \cong"
        r" \alpha \{e^{-\rho x} v_{\alpha,c}(u) - v_{\alpha,c}(u - x) I_{\{u > x\}}\}\,dx",
        note="The paper puts an expectation around this probability, which changes nothing.",
    )
    ledger.add(
        "(3.2)",
        *equal(v(alpha, 0), 1 / c),
        *equal(varphi(0), alpha / c / (s + RHO)),
        statement=r"v_{\alpha,c}(0) = \frac{1}{c}, \qquad "
        + _EARLY
        + r" \equiv \varphi_\alpha(0) = \frac{\alpha}{c} \frac{1}{s + \rho}",
    )


def _after_a_recovery(ledger: Ledger) -> None:
    late = over_half_line(lam / c * Tp(y) * sp.exp(-RHO * y) * g_plus_tilde(0, s), y)
    statement = (
        _LATE + r" = \int_0^\infty \left\{\frac{\lambda}{c} \mathcal{T}_\rho p(y)\right\}"
        rf" e^{{-\rho y}} {GAIN}\,dy"
    )
    ledger.add(
        "Lemma 3.2",
        *simulated(late, lambda d, s: np.exp(-s * d.final) * (d.final > 0) * (d.lowest < 0)),
        statement=statement,
        note="In our text the inequality Z > 0 has slipped into the subscript of Z, here and "
        "below, as a conversion would leave it.",
    )
    ledger.add("(3.3)", *equal(gains(0, s) - varphi(0), late), statement=statement)
    ledger.define(
        "Lemma 3.2, Dickson–Hipp operator",
        r"\mathcal{T}_r p(x) = \int_x^\infty e^{-r(y - x)} p(y)\,dy",
        claims=equal(
            Tp(x), sp.Integral(sp.exp(-RHO * (y - x)) * p(y), (y, x, sp.oo)), at=SIZES[:1]
        ),
    )
    ledger.add(
        "Section 3.1, discounted deficit",
        *equal(over_half_line(joint(0, x, y), x), lam / c * Tp(y), at=({y: "7/10"},)),
        statement=r"E[e^{-\alpha\tau_0^-} I_{\{|U_{\tau_0^-}| \in (y, y + dy)\}} \mid U_0 = 0]"
        r" \cong \frac{\lambda}{c} \mathcal{T}_\rho p(y)\,dy",
        note="The next display of the proof integrates the left side and shows no dy. None is "
        "missing: the indicator holds it.",
    )
    ledger.add(
        "Section 3.1, chance of a recovery",
        *simulated(sp.exp(-RHO * y), lambda d, s: d.highest >= 0.75, {y: "3/4"}),
        statement=quoted(
            r"From a deficit of $y$, the [...] surplus process must then return to level 0",
            r"before the exponential time $e_\alpha$, which happens with probability $e^{-\rho y}$",
        ),
    )


def _density(ledger: Ledger) -> None:
    density = alpha * PHI * sp.exp(-RHO * x)
    statement = r"g_+(x) = \alpha \Phi_{\alpha,c} e^{-\rho x}, \quad x > 0"
    ledger.add(
        "Proposition 3.1",
        *simulated(
            sp.Integral(density, (x, sp.S.Half, 2)), lambda d, s: (d.final > 0.5) & (d.final < 2)
        ),
        statement=statement,
    )
    ledger.add(
        "(3.4)",
        *equal(g_plus(0, x), density, at=SIZES),
        *equal(gains(0, s), g_plus_tilde(0, s)),
        statement=statement,
    )
    twice = over_half_line(sp.exp(-RHO * y) * Tp(y), y)
    PRINT.add(
        ledger,
        "(3.5)",
        *equal(PHI, 1 / (c - lam * TTp(0))),
        *equal(TTp(0), twice),
    )
    ledger.add(
        "Proposition 3.1, equation of the proof",
        *equal(gains(0, s), alpha / c / (s + RHO) + lam / c * twice * g_plus_tilde(0, s)),
        statement=GAIN + r" = \frac{\alpha}{c} \frac{1}{s + \rho} + \left\{\int_0^\infty"
        r" e^{-\rho y} \frac{\lambda}{c} \mathcal{T}_\rho p(y)\,dy\right\} " + GAIN,
    )
    PRINT.add(
        ledger,
        "(3.6)",
        *equal(gains(0, s), alpha * PHI / (s + RHO)),
    )
    ledger.add(
        "Section 3.1, sign of Φ",
        Claim.holds(PHI > 0, cases=everywhere()),
        statement=r"\Phi_{\alpha,c} > 0",
    )
