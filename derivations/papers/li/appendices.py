"""Appendices A and B: the proofs of Lemmas 3.1 and 3.3."""

from __future__ import annotations

import numpy as np
import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.li.horizon import (
    POSITIVE,
    PRINT,
    RHO,
    equal,
    lundberg,
    phi,
    phi_tilde,
    r,
    r_tilde,
    simulated,
    varphi,
    varphi_tilde,
)
from lundberg.derivations.papers.li.notation import alpha, c, lam, p, p_tilde, s, t, u, x, y, z
from lundberg.derivations.papers.li.section_3_losses import (
    BEFORE_RECOVERY,
    BEFORE_RECOVERY_TEXT,
    DEPTHS,
    V_TILDE,
)
from lundberg.derivations.papers.shorthand import lines, over_half_line

_EVENTS = lam + alpha  # the rate of a claim or a review
_PER_PREMIUM = r"\frac{\lambda + \alpha}{c}"
_RATES = ({z: "1/10"}, {z: 2})


def enter(ledger: Ledger) -> None:
    _first_event(ledger)
    _solved_in_transforms(ledger)
    _functional_equation(ledger)
    _first_jump(ledger)


def _first_event(ledger: Ledger) -> None:
    waiting = sp.exp(-_EVENTS * t)
    review = alpha / (_EVENTS + c * s) * sp.exp(-s * u)
    review_text = r" + \frac{\alpha}{\lambda + \alpha + cs} e^{-su}"
    ledger.add(
        "(A.1)",
        *equal(
            varphi(u),
            over_half_line(lam * waiting * r(u + c * t), t)
            + over_half_line(alpha * waiting * sp.exp(-s * (u + c * t)), t),
            lam / c * sp.Integral(sp.exp(-_EVENTS / c * (x - u)) * r(x), (x, u, sp.oo)) + review,
            at=[{u: "3/4"}],
        ),
        statement=lines(
            r"\varphi_\alpha(u) &= \int_0^\infty \lambda e^{-(\lambda + \alpha)t} \left\{"
            r"\int_0^{u + ct} \varphi_\alpha(u + ct - y) p(y)\,dy\right\} dt"
            r" + \int_0^\infty \alpha e^{-(\lambda + \alpha)t} e^{-s(u + ct)}\,dt",
            rf"&= \frac{{\lambda}}{{c}} \int_u^\infty e^{{-{_PER_PREMIUM}(x - u)}}"
            r" \int_0^x \varphi_\alpha(x - y) p(y)\,dy\,dx" + review_text,
            rf"&= \frac{{\lambda}}{{c}} \mathcal{{T}}_{{{_PER_PREMIUM}}} r_\alpha(u)" + review_text,
        ),
    )
    ledger.define(
        "Appendix A, convolution r",
        r"r_\alpha(x) = \int_0^x \varphi_\alpha(x - y) p(y)\,dy",
        claims=equal(r(x), sp.Integral(varphi(x - y) * p(y), (y, 0, x)), at=[{x: "3/2"}]),
    )


def _solved_in_transforms(ledger: Ledger) -> None:
    rate = _EVENTS / c
    at_rate = varphi_tilde(rate) * p_tilde(rate)
    review = alpha / (_EVENTS + c * s) / (z + s)
    at_rate_text = (
        rf"\tilde\varphi_\alpha\left({_PER_PREMIUM}\right) \tilde p\left({_PER_PREMIUM}\right)"
    )
    ending = (
        rf"}}{{z - {_PER_PREMIUM}}} + \frac{{\alpha}}{{\lambda + \alpha + cs}} \frac{{1}}{{z + s}}"
    )
    ledger.add(
        "(A.2)",
        *equal(
            varphi_tilde(z),
            lam / c * (r_tilde(rate) - r_tilde(z)) / (z - rate) + review,
            lam / c * (at_rate - varphi_tilde(z) * p_tilde(z)) / (z - rate) + review,
            at=_RATES,
        ),
        statement=lines(
            r"\tilde\varphi_\alpha(z) &= \frac{\lambda}{c} \frac{"
            rf"\tilde r_\alpha\left({_PER_PREMIUM}\right) - \tilde r_\alpha(z)" + ending,
            rf"&= \frac{{\lambda}}{{c}} \frac{{{at_rate_text} - \tilde\varphi_\alpha(z) \tilde p(z)"
            + ending,
        ),
    )
    constant = lam * at_rate + alpha * c / (_EVENTS + c * s)
    constant_text = rf"\lambda {at_rate_text} + \frac{{\alpha c}}{{\lambda + \alpha + cs}}"
    left_text = r"\{cz - \lambda(1 - \tilde p(z)) - \alpha\} \tilde\varphi_\alpha(z)"
    ledger.add(
        "(A.3)",
        *equal(lundberg(z) * varphi_tilde(z), constant - alpha / (z + s), at=_RATES),
        statement=rf"{left_text} = \left\{{{constant_text}\right\}} - \frac{{\alpha}}{{z + s}}",
    )
    ledger.add(
        "(A.4)",
        *equal(constant, alpha / (RHO + s)),
        statement=constant_text + r" = \frac{\alpha}{\rho + s}",
    )
    bracket = r"\alpha \left(\frac{1}{s + \rho} - \frac{1}{s + z}\right)"
    ledger.add(
        "Appendix A, result",
        *equal(varphi_tilde(z), alpha * (1 / (s + RHO) - 1 / (s + z)) / lundberg(z), at=_RATES),
        statement=lines(
            f"{left_text} &= {bracket}",
            rf"\tilde\varphi_\alpha(z) &= {bracket} \tilde v_{{\alpha,c}}(z)",
        ),
    )


def _functional_equation(ledger: Ledger) -> None:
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
    PRINT.add(
        ledger,
        "Appendix B, functional equation",
        *equal(phi(y), stays + falls, at=[{y: 3, epsilon: e} for e in ("4/5", 0, 3)]),
        note="The range must end at y. It does, since u is the start of R here, and that is y.",
        given=r"\epsilon \in [0, u]",
    )
    PRINT.add(
        ledger,
        "(B.1)",
        *equal(
            y * phi(y),
            sp.Integral(stays, (epsilon, 0, y)) + sp.Integral(falls, (epsilon, 0, y)),
            at=DEPTHS[1:],
        ),
    )
    moment = over_half_line(sp.exp(-z * y) * y * phi(y), y)
    moment_text = r"\int_0^\infty e^{-zy} y \phi_\alpha(y)\,dy = "
    PRINT.add(
        ledger,
        "Appendix B, transform of (B.1)",
        *equal(moment, (1 / (s + z) + 1 / (RHO + z)) * phi_tilde(z), at=_RATES),
    )
    slope = sp.Derivative(phi_tilde(z), z)
    ledger.erratum(
        "Appendix B, derivative of the transform",
        Claim.identity(slope, moment, cases=[POSITIVE.case({z: 2})]),
        kind="misprint",
        statement=moment_text + r"\frac{d}{dz} \tilde\phi_\alpha(z)",
        correction="A minus sign is missing. Without it the differential equation is solved by "
        "(s + z)(ρ + z), which is no transform; with it, (B.2) follows.",
        corrected=moment_text + r"-\frac{d}{dz} \tilde\phi_\alpha(z)",
        correction_claims=equal(moment, -slope, at=_RATES),
    )


def _first_jump(ledger: Ledger) -> None:
    shape = sp.exp(-s * y) - sp.exp(-RHO * y)
    c_s = (phi(y) / shape).xreplace({y: sp.S.One})  # the constant that fits at y = 1
    ledger.add(
        "(B.2)",
        *equal(phi(y), c_s * shape, at=DEPTHS),
        statement=r"\phi_\alpha(y) = c(s) (e^{-sy} - e^{-\rho y})",
    )
    waiting, no_event = sp.exp(-_EVENTS * t), sp.exp(-_EVENTS * y / c)
    jump = over_half_line(phi(y - c * t + x) * p(x), x)
    ledger.add(
        "Appendix B, first jump",
        *equal(
            phi(y),
            sp.Integral(lam * waiting * jump, (t, 0, y / c))
            + sp.Integral(alpha * waiting * sp.exp(-s * (y - c * t)), (t, 0, y / c)),
            at=DEPTHS[:1],
        ),
        statement=r"\phi_\alpha(y) = \int_0^{y/c} \lambda e^{-(\lambda + \alpha)t} \left\{"
        r"\int_0^\infty \phi_\alpha(y - ct + x) p(x)\,dx\right\} dt"
        r" + \int_0^{y/c} \alpha e^{-(\lambda + \alpha)t} e^{-s(y - ct)}\,dt",
    )

    claim, review = lam / (_EVENTS - c * s) * p_tilde(s), alpha / (_EVENTS - c * s)
    claim_text = r"\frac{\lambda}{\lambda + \alpha - cs} \tilde p(s)"
    review_text = r"\frac{\alpha}{\lambda + \alpha - cs}"
    no_event_text = r"e^{-(\lambda + \alpha)y/c}"

    def integrated(rate: sp.Expr, constant: sp.Expr = c_s) -> sp.Expr:
        at_rho = lam / (_EVENTS - c * RHO) * p_tilde(rate) * (sp.exp(-RHO * y) - no_event)
        at_s = sp.exp(-s * y) - no_event
        return constant * (claim * at_s - at_rho) + review * at_s

    def integrated_text(rate: str) -> str:
        return lines(
            rf"\phi_\alpha(y) = {{}}& c(s) \Big\{{{claim_text} (e^{{-sy}} - {no_event_text})"
            rf" - \frac{{\lambda}}{{\lambda + \alpha - c\rho}} \tilde p({rate})"
            rf" (e^{{-\rho y}} - {no_event_text})\Big\}}",
            rf"&+ {review_text} (e^{{-sy}} - {no_event_text})",
        )

    ledger.erratum(
        "Appendix B, first jump integrated",
        Claim.identity(integrated(s), phi(y), cases=[POSITIVE.case(DEPTHS[0])]),
        kind="misprint",
        statement=integrated_text("s"),
        correction="The second term needs the claim transform at ρ, not at s. The next line of "
        "the paper is right, since it uses Lundberg's equation for that term.",
        corrected=integrated_text(r"\rho"),
        correction_claims=equal(phi(y), integrated(RHO), at=DEPTHS),
    )
    unknown = sp.Symbol("c(s)")  # at its true value the last bracket is 0, and so goes untested
    collected = (
        (unknown * claim + review) * sp.exp(-s * y)
        - unknown * sp.exp(-RHO * y)
        - (unknown * claim - unknown + review) * no_event
    )
    ledger.add(
        "Appendix B, first jump by exponentials",
        *equal(collected.xreplace({unknown: c_s}), phi(y), at=DEPTHS[:1]),
        *equal(
            integrated(RHO, unknown), collected, at=[{unknown: "7/3", **depth} for depth in DEPTHS]
        ),
        statement=lines(
            rf"\phi_\alpha(y) = {{}}& \left\{{c(s) {claim_text} + {review_text}\right\}} e^{{-sy}}"
            r" - c(s) e^{-\rho y}",
            rf"&- \left\{{c(s) {claim_text} - c(s) + {review_text}\right\}} {no_event_text}",
        ),
    )
    ledger.add(
        "(B.3)",
        *equal(c_s, alpha / (alpha + lam - c * s - lam * p_tilde(s)), -alpha * V_TILDE),
        statement=r"c(s) = \frac{\alpha}{\alpha + \lambda - cs - \lambda \tilde p(s)}"
        r" = -\alpha \tilde v_{\alpha,c}(s)",
    )
    ledger.add(
        "Appendix B, result",
        *equal(phi(y), BEFORE_RECOVERY, at=[{y: "1/100"}, {y: 20}]),
        statement=BEFORE_RECOVERY_TEXT,
    )
