"""Section 3.1: the density of a gain over an exponential time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.li.horizon import (
    PHI,
    POSITIVE,
    PRINT,
    RHO,
    Tp,
    TTp,
    after_ruin,
    always,
    everywhere,
    joint,
    lundberg,
    recovered,
    simulated,
    v_tilde,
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
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, Statement, defined, holds, stated
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Terms, evaluated_as, named
from lundberg.symbolic.numbers.branches import indicator

_EARLY = named(r"E[e^{-sZ_{e_\alpha}} I_{\{e_\alpha < \tau_0^-\}}]", varphi(0))
DEFICIT = Factors(lam / c, Tp(y))
SIZES = ({x: "2/5"}, {x: 3})


def enter(paper: Paper) -> None:
    ledger = replace(paper, typesetter=PRINT)
    _definitions(ledger)
    _killed_surplus(ledger)
    _after_a_recovery(ledger)
    _density(ledger)


def _definitions(ledger: Paper) -> None:
    ledger.define(
        "Section 3, one-sided densities",
        always(gains(0, s), over_half_line(sp.exp(-s * x) * g_plus(0, x), x)),
        always(losses(0, s), over_half_line(sp.exp(-s * x) * g_minus(0, x), x)),
    )
    ledger.define("Section 3.1, first passage below 0", r"\tau_0^- = \inf\{t \ge 0 \mid U_t < 0\}")
    ledger.add(
        "(3.1)",
        always(gains(0, s), Terms(_EARLY, recovered(s))),
    )
    ledger.define(
        "Section 3.1, killed transform",
        r"\varphi_\alpha(u) = E[e^{-sU_{e_\alpha}} I_{\{e_\alpha < \tau_0^-\}} \mid U_0 = u]",
    )


def _killed_surplus(ledger: Paper) -> None:
    killed = alpha * (
        v(alpha, u) / (s + RHO) - Integral(sp.exp(-s * x) * v(alpha, u - x), (x, 0, u))
    )
    ledger.erratum(
        "Lemma 3.1",
        Claim.identity(killed, after_ruin(u), cases=[POSITIVE.case({u: 2})]),
        kind="misprint",
        statement=quoted(
            r"The LT of $U_{e_\alpha}$ for all sample paths with $\{e_\alpha > \tau_0^-\}$",
            rf"is given by $\displaystyle {ledger.display(Statement((varphi(u), killed)))}$",
        ),
        correction="The sentence names the complementary event; the witness gives the transform "
        "on that event as actual. The formula is right for the paths on which the "
        "review comes before ruin, as the definition of φ has them.",
        repair=[
            always(
                named(r"E[e^{-sU_{e_\alpha}} I_{\{e_\alpha < \tau_0^-\}} \mid U_0 = u]", varphi(u)),
                killed,
                points=({u: 2}, {u: 0}),
            ),
            *simulated(killed, lambda d, s: np.exp(-s * (2 + d.final)) * (d.lowest >= -2), {u: 2}),
        ],
    )
    ledger.define(
        "Lemma 3.1, scale function",
        defined(v_tilde(z)),
        Claim.transform(v(alpha, x), v_tilde(z), x, z, cases=everywhere()),
    )
    ledger.add(
        "Lemma 3.1, root ρ",
        always(alpha, c * RHO - lam * (1 - over_half_line(sp.exp(-RHO * x) * p(x), x))),
        Claim.holds(
            (z - RHO) * lundberg(z) > 0, cases=everywhere(*({z: a} for a in (0, "1/2", 1, 2, 50)))
        ),
        statement=r"\rho = \rho_c(\alpha) \text{ is the only root } z \ge 0 \text{ of }"
        r" cz - \lambda(1 - \tilde p(z)) - \alpha = 0",
        note="The left side is convex and, since α > 0, negative at 0 under any loading.",
    )
    ledger.add(
        "Section 3.1, killed density",
        always(
            named(
                r"\Pr(U_{e_\alpha} \in (x, x + dx), e_\alpha < \tau_0^- \mid U_0 = u)/dx",
                alpha * joint(u, x, y) / (lam * p(x + y)),
            ),
            alpha * (sp.exp(-RHO * x) * v(alpha, u) - v(alpha, u - x) * indicator(u > x)),
            points=({u: 2, x: "2/5", y: 1}, {u: 2, x: 3, y: 1}),
        ),
        note="The paper puts an expectation around this probability, which changes nothing.",
    )
    ledger.add(
        "(3.2)",
        always(v(alpha, 0), 1 / c),
        always(_EARLY, varphi(0), Factors(alpha / c, 1 / (s + RHO))),
    )


def _after_a_recovery(ledger: Paper) -> None:
    late = over_half_line(Factors(DEFICIT, sp.exp(-RHO * y), g_plus_tilde(0, s)), y)
    ledger.add(
        "Lemma 3.2",
        stated(
            recovered(s),
            late,
            lambda form: simulated(
                form, lambda d, s: np.exp(-s * d.final) * (d.final > 0) * (d.lowest < 0)
            ),
        ),
        note="In our text the inequality Z > 0 has slipped into the subscript of Z, here and "
        "below, as a conversion would leave it.",
    )
    ledger.add("(3.3)", always(evaluated_as(recovered(s), gains(0, s) - varphi(0)), late))
    ledger.define(
        "Lemma 3.2, Dickson–Hipp operator",
        always(Tp(x), Integral(sp.exp(-RHO * (y - x)) * p(y), (y, x, sp.oo)), points=SIZES[:1]),
        note="The paper defines it for any rate, and uses it at ρ.",
    )
    deficit = r"E[e^{-\alpha\tau_0^-} I_{\{|U_{\tau_0^-}| \in (y, y + dy)\}} \mid U_0 = 0]/dy"
    ledger.add(
        "Section 3.1, discounted deficit",
        always(named(deficit, over_half_line(joint(0, x, y), x)), DEFICIT, points=({y: "7/10"},)),
        note="The next display of the proof integrates the expectation and shows no dy. None is "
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


def is_density(side: int, density: sp.Expr) -> list[Claim]:
    """It gives the simulated chance of a gain, or for the side −1 a loss, from 1/2 to 2."""
    chance = Integral(density, (x, sp.S.Half, 2))
    return simulated(chance, lambda d, s: (side * d.final > 0.5) & (side * d.final < 2))


def _density(ledger: Paper) -> None:
    density = alpha * PHI * sp.exp(-RHO * x)
    ledger.add("Proposition 3.1", stated(g_plus(0, x), density, partial(is_density, 1)), "x > 0")
    ledger.add(
        "(3.4)",
        always(g_plus(0, x), density, points=SIZES),
        *always(gains(0, s), g_plus_tilde(0, s)).claims,
        "x > 0",
    )
    ledger.define(
        "(3.5)",
        always(PHI, 1 / (c - lam * TTp(0))),
        always(TTp(0), over_half_line(sp.exp(-RHO * y) * Tp(y), y)),
    )
    again = Factors(over_half_line(Factors(sp.exp(-RHO * y), DEFICIT), y), g_plus_tilde(0, s))
    ledger.add(
        "Proposition 3.1, equation of the proof",
        always(gains(0, s), Terms(Factors(alpha / c, 1 / (s + RHO)), again)),
    )
    ledger.add("(3.6)", always(gains(0, s), alpha * PHI / (s + RHO)))
    ledger.add("Section 3.1, sign of Φ", holds(PHI > 0, cases=everywhere()))
