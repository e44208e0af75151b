"""Section 1: the model, and the equation of Lin and Sendova."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.song.notation import (
    G,
    agree,
    delta,
    dG,
    dm,
    lam,
    m,
    p,
    u,
    w,
    x,
    y,
    zeta,
)
from lundberg.derivations.papers.song.setting import (
    ANY_PREMIUM,
    NEGATIVE,
    PLAIN,
    POSITIVE,
    START,
    VARYING,
    Setting,
    cases,
)
from lundberg.derivations.papers.statements import Paper, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, formula_of, value_of
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Terms, named

CLAIMS_TERM = Integral(m(u - y, delta) * dG(y), (y, 0, u))
_joint = sp.Function("joint")


def enter(ledger: Paper) -> None:
    ledger.define("Section 1, aggregate claims", r"S(t) = \sum_{i=1}^{N(t)} X_i")
    ledger.define("Section 1, surplus", r"U(t) = u + \int_0^t p(U(s))\,ds - S(t), \quad t \ge 0")
    ledger.define("Section 1, time of ruin", r"T := \inf\{t \mid U(t) < 0, t \ge 0\}")
    ledger.define(
        "(1.1)", r"m(u, \delta) := E[e^{-\delta T} w(U(T-), |U(T)|) I(T < \infty) \mid U(0) = u]"
    )
    ledger.add(
        "(1.2)",
        agree(
            p(u) * dm(u, delta),
            Terms((lam + delta) * m(u, delta), -lam * CLAIMS_TERM, -lam * zeta(u)),
            cases=cases(ANY_PREMIUM, START),
        ),
        Claim.simulated(
            m(u, delta), partial(VARYING.simulate, "1/2"), cases=[VARYING.case({u: "1/2"})]
        ),
        note="A simulation confirms that the solution used here is the expectation (1.1).",
    )
    ledger.define("Section 1, ζ", r"\zeta(x) := \int_x^\infty w(x, y - x)\,dG(y)")
    _meaning_of_zeta(ledger)


def _with_joint_law(setting: Setting) -> Case:
    def density(*point: sp.Expr) -> sp.Expr:
        return value_of(formula_of(setting.classical, "joint_density"), *point)

    def joint(start: sp.Expr, before: sp.Expr, deficit: sp.Expr) -> sp.Expr:
        return density(start, before).xreplace({y: deficit})

    return setting.but(discount=0).case({u: 2, x: 1, _joint: joint})


def _meaning_of_zeta(ledger: Paper) -> None:
    weighted, total = (Integral(f * _joint(u, x, y), (y, 0, sp.oo)) for f in (w(x, y), 1))
    settings = [_with_joint_law(setting) for setting in (POSITIVE, NEGATIVE)]
    expectation = named(r"E[w(U(T-), |U(T)|) \mid T < \infty, U(T-) = x]", weighted / total)
    ledger.erratum(
        "Section 1, meaning of ζ",
        Claim.identity(zeta(x), weighted / total, cases=[_with_joint_law(PLAIN)]),
        kind="doubtful",
        statement=quoted(
            r"[$\zeta(x)$] is the conditional expected penalty given that",
            r"the surplus immediately prior to the time of ruin is $x$",
        ),
        correction="Taken literally, the words name the expectation below, which is ζ divided by "
        "the chance that a claim exceeds x. The witness has w = 1.",
        repair=[
            equal(zeta(x) / (1 - G(x)), expectation, against=expectation, cases=settings),
            Claim.identity(Integral(w(x, y - x) * dG(y), (y, x, sp.oo)), zeta(x), cases=settings),
        ],
        note="The sentence may be meant loosely. The definition of ζ is right, and no "
        "formula depends on the words.",
    )
