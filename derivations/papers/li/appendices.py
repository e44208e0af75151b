"""Appendices A and B: the proofs of Lemmas 3.1 and 3.3."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy as sp

from lundberg.derivations.papers.li.horizon import (
    POSITIVE,
    PRINT,
    RHO,
    always,
    lundberg,
    phi,
    phi_tilde,
    r,
    r_tilde,
    simulated,
    v_tilde,
    varphi,
    varphi_tilde,
)
from lundberg.derivations.papers.li.notation import alpha, c, lam, p, p_tilde, s, t, u, x, y, z
from lundberg.derivations.papers.li.section_3_losses import (
    BEFORE_RECOVERY,
    DEPTHS,
    V_TILDE,
)
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.written import Factors, Terms, named

_EVENTS = lam + alpha  # the rate of a claim or a review
_RATES = ({z: "1/10"}, {z: 2})


def enter(paper: Paper) -> None:
    ledger = replace(paper, typesetter=PRINT)
    _first_event(ledger)
    _solved_in_transforms(ledger)
    _functional_equation(ledger)
    _first_jump(ledger)


def _first_event(ledger: Paper) -> None:
    waiting = sp.exp(-(_EVENTS * t))
    review = alpha / (_EVENTS + c * s) * sp.exp(-s * u)
    discounted = Integral(sp.exp(-(_EVENTS / c * (x - u))) * r(x), (x, u, sp.oo))
    ledger.add(
        "(A.1)",
        always(
            varphi(u),
            Terms(
                over_half_line(lam * waiting * r(u + c * t), t),
                over_half_line(alpha * waiting * sp.exp(-s * (u + c * t)), t),
            ),
            Terms(lam / c * discounted, review),
            points=[{u: "3/4"}],
        ),
        note="The paper writes out r, which the next entry defines, and its third line names the "
        "last integral by the Dickson–Hipp operator.",
    )
    ledger.define(
        "Appendix A, convolution r",
        always(r(x), Integral(varphi(x - y) * p(y), (y, 0, x)), points=[{x: "3/2"}]),
    )


def _solved_in_transforms(ledger: Paper) -> None:
    rate = _EVENTS / c
    at_rate = varphi_tilde(rate) * p_tilde(rate)
    review = Factors(alpha / (_EVENTS + c * s), 1 / (z + s))
    differences = r_tilde(rate) - r_tilde(z), at_rate - varphi_tilde(z) * p_tilde(z)
    ledger.add(
        "(A.2)",
        always(
            varphi_tilde(z),
            *(Terms(Factors(lam / c, top / (z - rate)), review) for top in differences),
            points=_RATES,
        ),
    )
    constant = Terms(lam * at_rate, alpha * c / (_EVENTS + c * s))
    left = Factors(lundberg(z), varphi_tilde(z))
    ledger.add("(A.3)", always(left, constant - alpha / (z + s), points=_RATES))
    ledger.add("(A.4)", always(constant, alpha / (RHO + s)))
    right = alpha * (1 / (s + RHO) - 1 / (s + z))
    ledger.add(
        "Appendix A, result",
        always(left, right, points=_RATES),
        always(varphi_tilde(z), Factors(right, v_tilde(z)), points=_RATES),
    )


def _functional_equation(ledger: Paper) -> None:
    ledger.add(
        "Appendix B, reflection",
        *simulated(
            phi(y), lambda d, s: np.exp(-s * np.abs(3 - d.final)) * (d.highest < 3), DEPTHS[1]
        ),
        statement=r"\phi_\alpha(y) = E[e^{-sR_{e_\alpha}} I_{\{e_\alpha < \tau_0^{*-}\}} \mid"
        r" R_0 = y], \quad R_t = u - Z_t, \quad \tau_0^{*-} = \inf\{t \ge 0 \mid R_t \le 0\}",
        note="The words after it speak of a condition, but the expectation is over the event.",
    )
    epsilon = sp.Symbol("epsilon")
    stays = sp.exp(-s * epsilon) * phi(y - epsilon)
    falls = sp.exp(-RHO * (y - epsilon)) * phi(epsilon)
    ledger.add(
        "Appendix B, functional equation",
        always(phi(y), Terms(stays, falls), points=[{y: 3, epsilon: e} for e in ("4/5", 0, 3)]),
        r"\epsilon \in [0, u]",
        note="The range must end at y. It does, since u is the start of R here, and that is y.",
    )
    ledger.add(
        "(B.1)",
        always(
            y * phi(y),
            Integral(stays, (epsilon, 0, y)) + Integral(falls, (epsilon, 0, y)),
            points=DEPTHS[1:],
        ),
    )
    moment = over_half_line(sp.exp(-z * y) * y * phi(y), y)
    ledger.add(
        "Appendix B, transform of (B.1)",
        always(moment, (1 / (s + z) + 1 / (RHO + z)) * phi_tilde(z), points=_RATES),
    )
    slope = sp.Derivative(phi_tilde(z), z)
    ledger.erratum(
        "Appendix B, derivative of the transform",
        equal(moment, slope, cases=[POSITIVE.case({z: 2})]),
        kind="misprint",
        correction="A minus sign is missing. Without it the differential equation is solved by "
        "(s + z)(ρ + z), which is no transform; with it, (B.2) follows.",
        repair=[always(moment, -slope, points=_RATES)],
    )


def _first_jump(ledger: Paper) -> None:
    shape = sp.exp(-s * y) - sp.exp(-RHO * y)
    c_s = named("c(s)", (phi(y) / shape).xreplace({y: sp.S.One}))
    ledger.add(
        "(B.2)",
        always(phi(y), Factors(c_s, shape), points=DEPTHS),
        note="The constant c(s) is taken from y = 1, and the equation is checked elsewhere.",
    )
    waiting, no_event = sp.exp(-(_EVENTS * t)), sp.exp(-(_EVENTS * y / c))
    jump = over_half_line(phi(y - c * t + x) * p(x), x)
    ledger.add(
        "Appendix B, first jump",
        always(
            phi(y),
            Terms(
                Integral(lam * waiting * jump, (t, 0, y / c)),
                Integral(alpha * waiting * sp.exp(-s * (y - c * t)), (t, 0, y / c)),
            ),
            points=DEPTHS[:1],
        ),
    )

    claim, review = Factors(lam / (_EVENTS - c * s), p_tilde(s)), alpha / (_EVENTS - c * s)

    def integrated(rate: sp.Expr, constant: sp.Expr = c_s) -> sp.Expr:
        at_rho = Factors(lam / (_EVENTS - c * RHO), p_tilde(rate), sp.exp(-RHO * y) - no_event)
        at_s = sp.exp(-s * y) - no_event
        return Terms(Factors(constant, Factors(claim, at_s) - at_rho), Factors(review, at_s))

    ledger.erratum(
        "Appendix B, first jump integrated",
        equal(phi(y), integrated(s), cases=[POSITIVE.case(DEPTHS[0])]),
        kind="misprint",
        correction="The second term needs the claim transform at ρ, not at s. The next line of "
        "the paper is right, since it uses Lundberg's equation for that term.",
        repair=[always(phi(y), integrated(RHO), points=DEPTHS)],
    )

    def collected(constant: sp.Expr) -> sp.Expr:
        first = Factors(constant, claim)
        return Terms(
            Factors(Terms(first, review), sp.exp(-s * y)),
            -Factors(constant, sp.exp(-RHO * y)),
            -Factors(Terms(first, -constant, review), no_event),
        )

    unknown = sp.Symbol("c(s)")  # at its true value the last bracket is 0, and so goes untested
    points = [{unknown: "7/3", **depth} for depth in DEPTHS]
    ledger.add(
        "Appendix B, first jump by exponentials",
        always(phi(y), collected(c_s), against=collected(c_s), points=DEPTHS[:1]),
        *always(integrated(RHO, unknown), collected(unknown), points=points).claims,
    )
    ledger.add(
        "(B.3)", always(c_s, alpha / (alpha + lam - c * s - lam * p_tilde(s)), -alpha * V_TILDE)
    )
    ledger.add(
        "Appendix B, result", always(phi(y), BEFORE_RECOVERY, points=[{y: "1/100"}, {y: 20}])
    )
