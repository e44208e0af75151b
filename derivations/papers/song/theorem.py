"""Theorem 2.1, and the step of its proof that lets the surplus tend to ∞."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.song.notation import (
    FORCING,
    TEX_FORCING,
    L,
    agree,
    delta,
    forced,
    growth,
    m,
    ratio,
    solution,
    tex_forced,
    tex_growth,
    tex_ratio,
    u,
    x,
)
from lundberg.derivations.papers.song.setting import (
    ESCAPING,
    INTEREST,
    NEGATIVE,
    PLAIN,
    POSITIVE,
    SHORT,
    START,
    VARYING,
    Setting,
    cases,
)
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.symbolic.exppoly.reading import read_exppoly

_numerator, _at_infinity = sp.symbols("numerator limit", cls=sp.Function)

# (2.6) in a case from `diverging`. Quadrature cannot return ∞, so the limits are taken exactly.
RATIO_AT_INFINITY = _numerator(delta) / growth(sp.oo, delta)
# Levels at which the ratio cut off there has reached its limit to all the digits compared.
CUT_OFFS = ((POSITIVE, 80), (NEGATIVE, 80), (VARYING, 16))
LIMIT = r"\lim_{L \to \infty}"


def _limit_of_numerator(setting: Setting, discount: sp.Expr) -> sp.Expr:
    model = setting.model
    forcing = read_exppoly(model.arrival_rate * setting.zeta(x) / model.premium_rate, x)
    return forcing.convolve(read_exppoly(setting.scaled(discount), u)).limit()


def diverging(setting: Setting, values: Case | None = None) -> Case:
    """The case of a constant premium, with the numerator of (2.6)."""
    return setting.case({_numerator: partial(_limit_of_numerator, setting), **(values or {})})


def _cut_off(values: Case) -> list[Case]:
    certain_ruin = (NEGATIVE.but(discount=0), 120)
    return [setting.case(values | {L: level}) for setting, level in (*CUT_OFFS, certain_ruin)]


def _tex_2_1(end: str, before: str = "") -> str:
    share = rf"\frac{{{tex_growth('u')}}}{{{tex_growth(end)}}}"
    return rf"""\begin{{aligned}}
m(u, \delta) = {{}}& {before} {share} {tex_forced(TEX_FORCING, end)} \\
&- {tex_forced(TEX_FORCING, "u")}
\end{{aligned}}"""


def enter_statement(ledger: Ledger) -> None:
    printed = solution(RATIO_AT_INFINITY, FORCING, delta)
    ledger.erratum(
        "Theorem 2.1",
        Claim.identity(printed, m(u, delta), cases=[diverging(PLAIN, {u: 2})]),
        follows_from="(2.6)",
        statement=quoted(
            r"The solution $m(u, \delta)$ to the equation (1.2) is given by [(2.1)]",
        ),
        correction="It holds as printed where the integrals to ∞ converge. For δ = 0 they do "
        "exactly when ruin is not certain. For δ > 0 the first term is ∞/∞, as in the "
        "witness, and must be read as the limit that is given for (2.1).",
        corrected=r"\text{(2.1) holds for bounded } w \text{ if }"
        r" \int_0^\infty K^*(x, 0, \delta)\,dx < \infty",
        correction_claims=[
            agree(
                solution(ratio(FORCING, sp.oo, delta), FORCING, delta),
                m(u, delta),
                cases(ESCAPING, START),
            )
        ],
    )
    ledger.erratum(
        "(2.1)",
        Claim.identity(printed, m(u, delta), cases=[diverging(PLAIN, {u: 2})]),
        follows_from="(2.6)",
        statement=_tex_2_1(r"\infty"),
        correction="For δ > 0 the first term is ∞/∞ unless 1/p is integrable up to ∞, since "
        "K* ≥ δ/p. That excludes every bounded or linear premium. With the integrals cut off at "
        "L, the formula counts ruin before the surplus reaches L, so its limit is m at any "
        "discount and any loading.",
        corrected=_tex_2_1("L", LIMIT),
        correction_claims=[
            agree(solution(ratio(FORCING, L, delta), FORCING, delta), m(u, delta), _cut_off(START))
        ],
    )


def _with_limit(setting: Setting) -> Case:
    def limit(discount: sp.Expr) -> sp.Expr:
        formula = setting.formula("gerber_shiu", discount, setting.penalty)
        return read_exppoly(formula.expr, u).limit()

    return setting.case({_at_infinity: limit})


def enter_last_step(ledger: Ledger) -> None:
    # 1/p is integrable, so the numerator and the denominator settle each by itself though δ > 0.
    explosive = [VARYING.but(premium=sp.exp(u) * 3 / 4).case({L: 32})]
    vanishing = (POSITIVE, POSITIVE.but(discount=0), NEGATIVE)
    ledger.erratum(
        "Section 2, boundary condition",
        Claim.identity(0, _at_infinity(delta), cases=[_with_limit(SHORT)]),
        kind="edge case",
        statement=r"\lim_{u \to \infty} m(u, \delta) = 0",
        correction="It needs hypotheses. A bounded penalty is enough, together with a positive "
        "discount or a premium that ends above the mean claims. With δ = 0, w = 1 and certain "
        "ruin, m is 1 everywhere.",
        corrected=r"\lim_{u \to \infty} m(u, \delta) = 0 \quad \text{for bounded } w, \text{ if }"
        r" \delta > 0 \text{ or } \liminf_{x \to \infty} p(x) > \lambda m_G",
        correction_claims=[
            Claim.identity(0, _at_infinity(delta), cases=map(_with_limit, vanishing)),
            Claim.holds(
                m(u, delta) < sp.Rational(1, 10**12),
                cases=[INTEREST.but(penalty=1).case({u: 40})],
            ),
        ],
        note="The later displays that rest on it are read with these hypotheses, (3.1) and "
        "(4.1) alike. Without them (4.1) would give ψ(0) = 1.1111 at the witness.",
    )
    ledger.erratum(
        "(2.6)",
        Claim.identity(RATIO_AT_INFINITY, m(0, delta), cases=[diverging(PLAIN)]),
        kind="doubtful",
        statement=r"m(0, \delta) = " + tex_ratio(TEX_FORCING, r"\infty"),
        correction="For δ > 0 this is ∞/∞ unless 1/p is integrable up to ∞, which excludes every "
        "bounded or linear premium. It holds as printed where the integrals "
        "converge, and always as the limit of the ratio cut off at L.",
        corrected=rf"m(0, \delta) = {LIMIT} {tex_ratio(TEX_FORCING, 'L')}",
        correction_claims=[
            agree(ratio(FORCING, L, delta), m(0, delta), _cut_off({})),
            agree(ratio(FORCING, sp.oo, delta), m(0, delta), cases(ESCAPING)),
            agree(forced(FORCING, L, delta), forced(FORCING, L + 8, delta), explosive),
            agree(forced(FORCING, L, delta) / growth(L + 8, delta), m(0, delta), explosive),
        ],
        note="That limit is what the boundary condition gives, and may be what is meant.",
    )
