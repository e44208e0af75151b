"""Theorem 2.1, and the step of its proof that lets the surplus tend to ∞."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.song.notation import (
    FORCING,
    L,
    agree,
    delta,
    far_out,
    forced,
    growth,
    m,
    ratio,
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
from lundberg.derivations.papers.statements import Paper, Statement, equal
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Over, evaluated_as, named
from lundberg.symbolic.exppoly.reading import read_exppoly

_numerator, _at_infinity = sp.symbols("numerator limit", cls=sp.Function)

# Levels at which the ratio cut off there has reached its limit to all the digits compared.
CUT_OFFS = ((POSITIVE, 80), (NEGATIVE, 80), (VARYING, 16))


def forced_without_end(forcing: sp.Expr) -> sp.Expr:
    """For a case from `diverging`. Quadrature cannot return ∞, so the limit is taken exactly."""
    return evaluated_as(forced(forcing, sp.oo, delta), _numerator(delta))


def _limit_of_numerator(setting: Setting, discount: sp.Expr) -> sp.Expr:
    model = setting.model
    forcing = read_exppoly(model.arrival_rate * setting.zeta(x) / model.premium_rate, x)
    return forcing.convolve(read_exppoly(setting.scaled(discount), u)).limit()


def diverging(setting: Setting, values: Case | None = None) -> Case:
    """The case of a constant premium, with the numerator of (2.6)."""
    return setting.case({_numerator: partial(_limit_of_numerator, setting), **(values or {})})


def at_zero_as_printed(forcing: sp.Expr) -> Statement:
    """(2.6), where it is ∞/∞."""
    printed = Over(forced_without_end(forcing), growth(sp.oo, delta))
    return equal(m(0, delta), printed, cases=[diverging(PLAIN)])


def _cut_off(values: Case) -> list[Case]:
    certain_ruin = (NEGATIVE.but(discount=0), 120)
    return [setting.case(values | {L: level}) for setting, level in (*CUT_OFFS, certain_ruin)]


def _first_term(whole: sp.Expr, end: sp.Expr) -> sp.Expr:
    return Factors(Over(growth(u, delta), growth(end, delta)), whole)


def enter_statement(ledger: Paper) -> None:
    so_far = forced(FORCING, u, delta)
    printed = _first_term(forced_without_end(FORCING), sp.oo) - so_far
    refutation = equal(m(u, delta), printed, cases=[diverging(PLAIN, {u: 2})])
    ledger.erratum(
        "Theorem 2.1",
        refutation,
        follows_from="(2.6)",
        statement=quoted(
            r"The solution $m(u, \delta)$ to the equation (1.2) is given by [(2.1)]",
        ),
        correction="It holds as printed where the integrals to ∞ converge. For δ = 0 they do "
        "exactly when ruin is not certain. For δ > 0 the first term is ∞/∞, as in the "
        "witness, and must be read as the limit that is given for (2.1).",
        corrected=r"\text{(2.1) holds for bounded } w \text{ if }"
        r" \int_0^\infty K^*(x, 0, \delta)\,dx < \infty",
        repair=[
            agree(
                m(u, delta),
                _first_term(forced(FORCING, sp.oo, delta), sp.oo) - so_far,
                cases=cases(ESCAPING, START),
            )
        ],
    )
    ledger.erratum(
        "(2.1)",
        refutation,
        follows_from="(2.6)",
        correction="For δ > 0 the first term is ∞/∞ unless 1/p is integrable up to ∞, since "
        "K* ≥ δ/p. That excludes every bounded or linear premium. With the integrals cut off at "
        "L, the formula counts ruin before the surplus reaches L, so its limit is m at any "
        "discount and any loading.",
        repair=[
            agree(
                m(u, delta),
                far_out(_first_term(forced(FORCING, L, delta), L)) - so_far,
                cases=_cut_off(START),
            )
        ],
    )


def _with_limit(setting: Setting) -> Case:
    def limit(discount: sp.Expr) -> sp.Expr:
        formula = setting.formula("gerber_shiu", discount, setting.penalty)
        return read_exppoly(formula.expr, u).limit()

    return setting.case({_at_infinity: limit})


def enter_last_step(ledger: Paper) -> None:
    # 1/p is integrable, so the numerator and the denominator settle each by itself though δ > 0.
    explosive = [VARYING.but(premium=sp.exp(u) * 3 / 4).case({L: 32})]
    settled = forced(FORCING, L, delta)
    vanishing = (POSITIVE, POSITIVE.but(discount=0), NEGATIVE)
    limit = named(r"\lim_{u \to \infty} m(u, \delta)", _at_infinity(delta))
    ledger.erratum(
        "Section 2, boundary condition",
        equal(limit, 0, cases=[_with_limit(SHORT)]),
        kind="edge case",
        correction="It needs hypotheses. A bounded penalty is enough, together with a positive "
        "discount or a premium that ends above the mean claims. With δ = 0, w = 1 and certain "
        "ruin, m is 1 everywhere.",
        repair=[
            equal(limit, 0, cases=map(_with_limit, vanishing)),
            r"\text{for bounded } w, \text{ if } \delta > 0 \text{ or }"
            r" \liminf_{x \to \infty} p(x) > \lambda m_G",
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
        at_zero_as_printed(FORCING),
        kind="doubtful",
        correction="For δ > 0 this is ∞/∞ unless 1/p is integrable up to ∞, which excludes every "
        "bounded or linear premium. It holds as printed where the integrals "
        "converge, and always as the limit of the ratio cut off at L.",
        repair=[
            agree(m(0, delta), far_out(ratio(FORCING, L, delta)), cases=_cut_off({})),
            *agree(m(0, delta), ratio(FORCING, sp.oo, delta), cases=cases(ESCAPING)).claims,
            *agree(forced(FORCING, L + 8, delta), settled, cases=explosive).claims,
            *agree(m(0, delta), settled / growth(L + 8, delta), cases=explosive).claims,
        ],
        note="That limit is what the boundary condition gives, and may be what is meant.",
    )
