"""Section 3: the three strategies."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.papers.landriault.notation import (
    N,
    Rest,
    beta,
    c,
    e,
    i,
    k,
    known_to,
    lam,
    n,
    poisson_tail_bound,
    s,
    t,
    u,
    up_to,
    x,
)
from lundberg.derivations.papers.landriault.prior import (
    FOURTH,
    LOOSE,
    THIRD,
    UNEVEN,
    E,
    a,
    bad_risk,
    c_0,
    c_1,
    c_b,
    c_bar,
    lam_0,
    mean_premium,
    prior_density,
    psi_0,
    psi_b,
    psi_cl,
    simulated_mixture,
)
from lundberg.derivations.papers.landriault.readings import (
    DIGITS,
    Reading,
    probability,
    ruin_time_density,
)
from lundberg.derivations.papers.landriault.setting import (
    EXAMPLE_3,
    SAFE,
    Setting,
    classical,
    joint,
)
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.statements import Paper, Statement, equal, holds
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, estimated, formula_of, value_of
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Over, Terms, endless, evaluated_as, named

premium = sp.Symbol("c")
computed, discounted_ruin = estimated("computed"), sp.Function("discountedruin")

_EDGE = beta * premium


def _ruin(rate: sp.Expr = premium, arrivals: sp.Expr = lam) -> sp.Expr:
    return arrivals / (beta * rate) * sp.exp(-u * (beta - arrivals / rate))


_RUIN = _ruin()
_CAPPED = sp.Piecewise((_RUIN, lam < _EDGE), (1, True))
_CERTAIN = Terms(1, -E(a, k, _EDGE))
_MIXTURE = Terms(Integral(_RUIN * e(a, k, lam), (lam, 0, _EDGE)), _CERTAIN)
_CLASSICAL = r"\psi_{cl}(u, c, \lambda)"
_WITNESS = "The witness gives the side said to be smaller as claimed, and the other as actual."


def enter(ledger: Paper) -> None:
    _strategy_1(ledger)
    _strategy_2(ledger)
    _proposition(ledger)
    _proof(ledger)
    _strategy_3(ledger)
    _time_of_the_drop(ledger)
    _mean_premium(ledger)


def _at_most(smaller: sp.Expr, larger: sp.Expr, cases: list[Case]) -> Claim:
    """An inequality in a form whose witness shows both sides."""
    return Claim.identity(smaller, sp.Min(smaller, larger), cases=cases)


def _strategy_1(ledger: Paper) -> None:
    ledger.define(
        "Section 3, Strategy 1",
        r"c_0 = \inf\{c \ge 0 : \psi_{cl}(u, c, \lambda_0) \le \psi_0\}",
    )
    cases = [UNEVEN.case(), THIRD.case()]
    ledger.add(
        "Section 3, equation for c₀",
        equal(_ruin(c_0, lam_0), psi_0, against=psi_0, cases=cases),
        Claim.holds(
            sp.factor(_RUIN.diff(premium) / _RUIN) < 0,
            where=dict.fromkeys((lam, u, premium), (0, sp.oo)),
        ),
        note="The solution is unique, since the left side is checked to fall as the premium rises.",
    )


def _strategy_2(ledger: Paper) -> None:
    cases = [UNEVEN.case({premium: 3}), THIRD.case({premium: "6.23"})]
    edge = named(r"c/\mu", _EDGE)
    ledger.add(
        "Section 3, mixed ruin probability",
        equal(
            psi_b(u, premium),
            Terms(
                Integral(named(_CLASSICAL, _RUIN) * prior_density(lam), (lam, 0, edge)),
                Terms(1, -named(r"B(c/\mu)", E(a, k, edge))),
            ),
            named(
                r"\mathrm E_\Lambda(\psi_{cl}(u, c, \Lambda))",
                over_half_line(_CAPPED * prior_density(lam), lam),
            ),
            cases=cases,
        ),
        Claim.simulated(_MIXTURE, partial(simulated_mixture, UNEVEN, 3, "7/4"), cases=cases[:1]),
        note="Checked for exponential claims and Erlang priors.",
    )
    tilted = a - u / premium
    printed = Factors(
        k, sp.exp(-u * beta), a**k / _EDGE, tilted ** -(k + 1), E(tilted, k + 1, _EDGE)
    )
    # At c₀ of Example 3 the rate a − u/c is negative, and in the other case it is 0.
    negative, zero = THIRD.case({premium: "3.78483527616"}), UNEVEN.case({premium: "7/5"})
    kummer = sp.Function("kummer")
    scale = Over((a * _EDGE) ** k, (k + 1) * sp.factorial(k - 1))
    general = Factors(sp.exp(-u * beta), scale, kummer(k + 1, k + 2, beta * (u - a * premium)))
    series = {kummer: lambda top, bottom, size: sp.hyper([top], [bottom], size)}
    ledger.add(
        "Example 2",
        equal(psi_b(u, premium), _MIXTURE, cases=[negative]),
        equal(psi_b(u, premium), Terms(printed, _CERTAIN), cases=[*cases, negative]),
        note="The rate a − u/c can be negative, as at c₀ of Example 3. E is then read as "
        "the same finite sum, and at the rate 0 the limit is meant.",
    )
    ledger.add(
        "Example 2, at any rate",
        equal(
            evaluated_as(psi_b(u, premium), _MIXTURE),
            Terms(general, _CERTAIN),
            cases=[case | series for case in (*cases, negative, zero)],
        ),
        ours=True,
    )
    ledger.define("Section 3, Strategy 2", r"c_{b,0} = \inf\{c \ge 0 : \psi_b(u, c) \le \psi_0\}")


def _two_point_average(rate: sp.Expr) -> sp.Expr:
    """ψ_b for a prior with equal weights at λ₀ − s and λ₀ + s."""
    return (psi_cl(u, rate, lam_0 - s) + psi_cl(u, rate, lam_0 + s)) / 2


def _proposition(ledger: Paper) -> None:
    loose, examples = [LOOSE.case()], [THIRD.case(), FOURTH.case()]
    ledger.erratum(
        "Proposition 1",
        _at_most(c_0, c_b, loose),
        _at_most(psi_0, psi_b(u, c_0), loose),
        kind="error",
        statement=quoted(
            r"With exponential claim sizes, if $\lambda_0 = E(\Lambda)$",
            r"then $c_0 \le c_{b,0}$ and $\psi_b(u, c_0) \ge \psi_0$.",
        ),
        correction=f"The two inequalities hold or fail together. {_WITNESS} A prior with no mass "
        "above βc₀ is enough for them, but is not needed: they hold in Examples 3 and "
        "4.",
        corrected=r"c_0 \le c_{b,0} \Leftrightarrow \psi_b(u, c_0) \ge \psi_0, \qquad"
        r" \text{and both hold if } P(\Lambda \le \beta c_0) = 1",
        repair=[
            Claim.holds((c_0 > c_b) & (psi_b(u, c_0) < psi_0), cases=loose),
            Claim.holds((c_0 < c_b) & (psi_b(u, c_0) > psi_0), cases=examples),
            Claim.holds(
                (lam_0 + s < beta * c_0) & (_two_point_average(c_0) > psi_0),
                cases=[LOOSE.case({s: "1/4"}), UNEVEN.case({s: "3/2"})],
            ),
        ],
    )


def _proof(ledger: Paper) -> None:
    rates = [UNEVEN.case({premium: 2, lam: rate}) for rate in ("5/4", 3, 4)]
    ledger.add(
        "Proof of Proposition 1, classical ruin probability",
        equal(psi_cl(u, premium, lam), _CAPPED, cases=rates),
        holds(
            psi_cl(u, premium + s, lam) <= psi_cl(u, premium, lam),
            cases=[case | {s: "1/4"} for case in rates],
        ),
        "s > 0",
        note="The inequality says that it decreases with c. It reaches 1 at "
        "λ = c/μ, as Strategy 2 says.",
    )
    middle = psi_cl(u, premium, lam_0)
    positive = dict.fromkeys((lam, u, premium), (0, sp.oo))
    ledger.erratum(
        "Proof of Proposition 1, convexity",
        _at_most(middle, _two_point_average(premium), [LOOSE.case({premium: 2, s: 1})]),
        follows_from="Proposition 1",
        statement=quoted(
            r"$\psi_{cl}(u, c, \lambda)$ [...] is a convex function of $\lambda$",
        ),
        correction="It is convex up to λ = cβ, where its slope falls to 0. The witness gives its "
        "value at λ₀ as claimed, and the mean of its values at λ₀ − s and λ₀ + s as actual.",
        corrected=r"\psi_{cl}(u, c, \lambda) \text{ is convex for } 0 \le \lambda \le c\beta",
        repair=[Claim.holds(sp.factor(_RUIN.diff(lam, 2) / _RUIN) > 0, where=positive)],
        note="This is the step at which the proof fails. It is one mistake with "
        "Proposition 1, and is counted there.",
    )
    ledger.erratum(
        "Proof of Proposition 1, Jensen's inequality",
        Statement(
            (middle, psi_b(u, premium)),
            (_at_most(middle, psi_b(u, premium), [LOOSE.case({premium: "9/4"})]),),
            r"\le",
        ),
        follows_from="Proposition 1",
        correction=f"It can fail, since ψ is not convex in λ. {_WITNESS} A prior with no mass "
        "above cβ is sufficient, but not necessary: it holds for the Erlang prior of "
        "Example 3 at c = 3.78.",
        repair=[
            Claim.holds(
                middle < _two_point_average(premium),
                cases=[LOOSE.case({premium: "9/4", s: "1/4"}), UNEVEN.case({premium: 3, s: 2})],
            ),
            Claim.holds(
                (E(a, k, _EDGE) < 1) & (middle < psi_b(u, premium)),
                cases=[THIRD.case({premium: "3.78"})],
            ),
        ],
        corrected=r"\psi_{cl}(u, c, \lambda_0) \le \psi_b(u, c) \quad \text{if }"
        r" P(\Lambda \le c\beta) = 1",
    )


def _strategy_3(ledger: Paper) -> None:
    ledger.define(
        "Section 3, Strategy 3",
        lines(
            r"c_2 &= \inf\{c \ge 0 : \psi_{cl}(u, c, \lambda_0) \le \psi_0\},",
            r"x_1 &= \inf\{x \ge 0 : P(\Lambda > \lambda_0 \mid T_i > x) \le \epsilon_0\}"
            r" \text{ at the rate } c_2,",
            r"c_1 &= \inf\{c \ge 0 : E_\Lambda(\psi_2(u, \Lambda)) \le \psi_0\}"
            r" \text{ for the policy } (c, c_2, x_1)",
        ),
        note="The set in Step 2 can be empty, as it is in both examples.",
    )

    def ratio(time: sp.Expr) -> sp.Expr:
        return known_to(probability(THIRD, Reading("late"), float(time)), DIGITS)

    def shown(counts_no_drop: int, *times: str) -> Claim:
        cases = [THIRD.case({x: time, computed: ratio}) for time in times]
        return Claim.identity(computed(x), bad_risk(x, counts_no_drop), cases=cases, digits=6)

    quotient = (
        r"\frac{\int_{\lambda_0}^\infty \int_{x_1}^\infty g(t, \lambda)\,dt\,dB(\lambda)}"
        r"{\int_0^\infty \int_{x_1}^\infty g(t, \lambda)\,dt\,dB(\lambda)}"
    )
    ledger.erratum(
        "Section 3, chance of a bad risk",
        shown(1, "3/2"),
        kind="doubtful",
        statement=rf"P(\Lambda > \lambda_0 \mid T_i > x_1) = {quotient}",
        correction="The density g is defective, so the quotient leaves out the paths on which no "
        "drop ever comes, though they have T > x₁. It holds if the condition is that a drop comes, "
        "and later than x₁.",
        corrected=rf"P(\Lambda > \lambda_0 \mid x_1 < T_i < \infty) = {quotient}",
        repair=[shown(0, "1/20", "3/2")],
        note="That may be what is meant, since the text speaks of having observed the case. Both "
        "sides are taken with u = 0 in g.",
    )


def _discounted_ruin(setting: Setting, force: sp.Expr, surplus: sp.Expr) -> sp.Expr:
    rates = {"arrival_rate": setting.arrival_rate, "premium_rate": setting.premium_rates[1]}
    return value_of(
        formula_of(CramerLundberg(setting.claims, **rates), "gerber_shiu", force), surplus
    )


def _in_floats(*arguments: sp.Expr) -> sp.Expr:
    time, rate, surplus, lower = map(float, arguments)
    return known_to(ruin_time_density(np.array(time), np.array(rate), surplus, lower), 13)


def _time_of_ruin(start: Any) -> sp.Expr:
    """The paper's g, from the surplus `start`."""
    earned = named("c", c(i)) * t
    level, arrival = start + earned, sp.exp(-lam * t)
    later = Factors(
        Over(n * start + earned, n * (n - 1)),
        e(beta, n - 1, level),
        Over(lam**n * t ** (n - 1) * arrival, sp.factorial(n - 1)),
    )
    return Terms(Factors(sp.exp(-beta * level), lam, arrival), sp.Sum(later, (n, 2, endless(N))))


def _time_of_the_drop(ledger: Paper) -> None:
    level = u + c(i) * t
    g = _time_of_ruin(u)
    rest = Rest(level * beta * lam * poisson_tail_bound(N - 1, lam * t))
    # The size of the drop has the density β at 0, whatever its time.
    truth = up_to(named(r"g(t, \lambda)", joint(i, t, 0) / beta), rest)
    example = EXAMPLE_3.each_rate({u: 5, t: "1/5", N: 32}, [2])
    ledger.erratum(
        "Section 3, density of the first drop",
        equal(truth, g, cases=example),
        kind="misprint",
        correction="This is the density of the time of ruin from u. The first drop below the "
        "start is ruin from 0, so it needs u = 0.",
        repair=[equal(truth, _time_of_ruin(0), cases=SAFE.each_rate({u: 0, t: "2/5", N: 32}))],
    )
    ledger.add(
        "Section 3, g as the density of the time of ruin",
        Claim.identity(
            Integral(sp.exp(-s * t) * g, (t, 0, sp.S.Half)),
            # Left out are ruin after N claims, and ruin after the time 1/2.
            discounted_ruin(s, u) + Rest((lam / (lam + s)) ** (N + 1) + sp.exp(-s / 2)),
            cases=SAFE.each_rate(
                {u: "3/4", s: 200, N: 16, discounted_ruin: partial(_discounted_ruin, SAFE)}, [2]
            ),
        ),
        Claim.identity(
            g,
            computed(t, lam, u, c(i)),
            cases=[case | {computed: _in_floats} for case in example],
            digits=12,
        ),
        statement=r"\int_0^\infty e^{-st} g(t, \lambda)\,dt = E[e^{-sT}; T < \infty], \qquad"
        r" g = \lambda e^{-\lambda t - \beta(u + ct)} \Big(I_0(w) - \frac{ct}{u + ct} I_2(w)\Big),"
        r" \quad w^2 = 4\lambda\beta t(u + ct)",
        note="This supports the correction above. The readings of Step 2 below use the "
        "Bessel form.",
        ours=True,
    )


def _highest_mean_premium(*rates: sp.Expr) -> sp.Expr:
    """The upper end of the simulation's 99% interval."""
    return sp.Rational(mean_premium(THIRD, *map(float, rates)).interval[1])


def _mean_premium(ledger: Paper) -> None:
    ledger.add(
        "Section 3, chance of no drop",
        equal(
            named(r"P(\text{no drop below } u)", 1 - over_half_line(joint(i, t, 0) / beta, t)),
            1 - named(r"\psi_{cl}(0, c_2, \lambda)", classical(i, 0)),
            cases=SAFE.each_rate({}, [1]),
        ),
    )
    edge = beta * c_0
    ever = Integral(lam / edge * e(a, k, lam), (lam, 0, edge)) + 1 - E(a, k, edge)
    higher, lower = sp.Rational("7.06"), sp.Rational("3.78")
    ledger.add(
        "Section 3, bound on the mean premium",
        Claim.identity(c_0 + (c_1 - c_0) * ever, c_bar, cases=[THIRD.case()], digits=8),
        Claim.holds(
            computed(higher, lower) <= lower + (higher - lower) * psi_b(0, lower),
            cases=[THIRD.case({computed: _highest_mean_premium})],
        ),
        statement=r"\mathrm E \int_0^T \frac{c(t)}{T}\,dt \le \bar c, \qquad"
        r" \bar c = c_2 + (c_1 - c_2) \mathrm E_\Lambda(\psi_{cl}(0, c_2, \Lambda))",
        note="For T = ∞ the average must be read as a limit. The inequality holds up to any "
        "horizon; it is checked by simulating the policy of Example 3 up to the time 30.",
    )
