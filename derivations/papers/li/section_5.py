"""Section 5: the numerical examples, and what the paper reads from them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from itertools import pairwise, product
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.li import tables
from lundberg.derivations.papers.li.examples import (
    REVIEW_TERMS,
    TRUTH,
    VaR_cbar,
    VaR_st,
    deficit_tail,
    example,
    proper_cbar,
    proper_st,
    psi_cbar,
    psi_st,
)
from lundberg.derivations.papers.li.notation import alpha, s, t, u, y
from lundberg.derivations.papers.li.setting import GENERAL, M, i, j, m, pi
from lundberg.derivations.papers.li.tables import RISK_SURPLUSES, RUIN_SURPLUSES, q
from lundberg.derivations.papers.shorthand import lines, over_half_line
from lundberg.derivations.papers.statements import Paper, defined, equal
from lundberg.derivations.papers.truths import Case, formula_of, value_of
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import named
from lundberg.symbolic.numbers.decide import by_value

table, other = sp.symbols("table other")
_RATES = ("1/10", "1/2", 1, 10)
_LEVELS = ("0.95", "0.98", "0.99", "0.995", "0.9995")
_BOTH = (psi_st, psi_cbar)
# An inequality put as a = smaller(a, b) has both numbers in its witness.
_smaller = sp.Function("smaller")
_WITH_SMALLER = TRUTH | {_smaller: lambda *values: min(values, key=by_value)}


def enter(ledger: Paper) -> None:
    _comparison(ledger)
    _exponential_reviews(ledger)
    tables.enter(ledger, 1)
    _observations(ledger)
    _two_term_reviews(ledger)
    tables.enter(ledger, 2)
    tables.enter(ledger, 3)
    _further_observations(ledger)
    _deficit(ledger)
    tables.enter(ledger, 4)
    _risk_observation(ledger)


def _grid(symbols: tuple[Any, ...], *axes: Iterable[Any]) -> list[Case]:
    """A case for each choice of values. A tuple of symbols takes a tuple of values."""
    cases = []
    for values in product(*axes):
        case = dict(TRUTH)
        for key, value in zip(symbols, values, strict=True):
            case |= dict(zip(key, value, strict=True)) if isinstance(key, tuple) else {key: value}
        cases.append(case)
    return cases


def _comparison(ledger: Paper) -> None:
    ledger.define(
        "Section 5, constant premium",
        r"\bar c = \sum_{j=1}^m \pi_j c_j",
        note="The model to compare with has this one rate, and ruin is still seen at reviews only.",
    )
    stationary = sp.Function("stationary")
    from_start = named(r"m_{i,\delta}(u)", sp.Sum(M(i, j, u), (j, 1, m)))

    def mixed(surplus: sp.Expr) -> sp.Expr:
        return value_of(formula_of(GENERAL.model, "gerber_shiu", GENERAL.delta, GENERAL.w), surplus)

    ledger.define(
        "(5.1)",
        equal(
            named(r"m_{st,\delta}(u)", stationary(u)),
            sp.Sum(pi(i) * from_start, (i, 1, m)),
            cases=[GENERAL.case({stationary: mixed, u: "3/4"})],
        ),
        defined(from_start),
    )


def _simulated(
    printed: sp.Expr, number: int, rate: str, is_constant: bool, **options: Any
) -> Claim:
    """From the surplus 100, in the model of that table."""

    @cache
    def run() -> Any:
        model = example(number, sp.Rational(rate), is_constant)
        return model.simulate(100, 20_000, seed=1, **options)

    return Claim.simulated(printed, run, cases=[TRUTH | {table: number, alpha: rate, u: 100}])


def _exponential_reviews(ledger: Paper) -> None:
    ledger.define(
        "Example 5.1",
        r"c_1 = 11, \quad c_2 = 14, \quad \lambda = 1, \quad p(x) = e^{-x/10}/10, \quad"
        r" k(t) = \alpha e^{-\alpha t}",
        _simulated(psi_st(table, alpha, u), 1, "1/10", False),
        _simulated(psi_cbar(table, alpha, u), 1, "1/10", True),
        note="The two ruin probabilities that stand behind Table 1 are simulated at α = 0.1 and "
        "u = 100.",
    )


def _falls_with_surplus(*numbers: int) -> list[Claim]:
    cases = _grid((table, alpha, (u, other)), numbers, _RATES, pairwise(RUIN_SURPLUSES))
    return [Claim.holds(f(table, alpha, u) > f(table, alpha, other), cases=cases) for f in _BOTH]


def _rises_with_rate(*numbers: int) -> list[Claim]:
    cases = _grid((table, (alpha, other), u), numbers, pairwise((*_RATES, sp.oo)), RUIN_SURPLUSES)
    return [Claim.holds(f(table, alpha, u) < f(table, other, u), cases=cases) for f in _BOTH]


def _helps_from_afar(*numbers: int) -> list[Claim]:
    reviewed, constant = (f(table, alpha, u) for f in _BOTH)
    return [
        Claim.holds(
            reviewed < constant, cases=_grid((table, alpha, u), numbers, _RATES, (50, 100))
        ),
        Claim.holds(reviewed > constant, cases=_grid((table, alpha, u), numbers, _RATES, [0])),
    ]


def _observations(ledger: Paper) -> None:
    on_the_grid = "Checked at the values of α and u in the table."
    ledger.add(
        "Section 5.1, observation 1",
        *_falls_with_surplus(1),
        statement=r"\psi_{st}(u) \text{ and } \psi_{\bar c}(u) \text{ fall as } u \text{ grows}",
        note=on_the_grid,
    )
    ledger.add(
        "Section 5.1, observation 2",
        *_rises_with_rate(1),
        statement=r"\psi_{st}(u) \text{ and } \psi_{\bar c}(u) \text{ rise with } \alpha",
        note=on_the_grid,
    )
    rare, often = psi_st(1, alpha, u), psi_st(1, sp.Rational(1, 10), u)
    ledger.add(
        "Section 5.1, observation 2 beyond the table",
        Claim.holds(
            (rare > often) & (often < psi_st(1, 1, u)),
            cases=_grid((alpha, u), ["1/100"], (200, 500)),
        ),
        statement=r"\psi_{st}(200) \text{ is lower at } \alpha = 0.1 \text{ than at } 0.01"
        r" \text{ and at } 1",
        note="The observation holds in the table, but not beyond it.",
        ours=True,
    )
    cases = _grid((table, alpha, u), (1, 2), (10**3, 10**9), (0, 100))
    ledger.add(
        "Section 5.1, frequent reviews",
        *(
            Claim.holds((f(table, alpha, u) - f(table, sp.oo, u)) ** 2 < 4 / alpha**2, cases=cases)
            for f in _BOTH
        ),
        statement=r"\psi_{st}(u) \text{ and } \psi_{\bar c}(u) \text{ tend to the classical }"
        r" \psi(u) \text{ with the rate } c_1 \text{ as } \alpha \to \infty",
        note="The gap is below 2/α at α = 1e3 and at α = 1e9.",
    )
    ledger.add(
        "Section 5.1, observation 3",
        *_helps_from_afar(1),
        statement=r"\psi_{st}(u) < \psi_{\bar c}(u) \text{ for large } u, \qquad"
        r" \psi_{st}(u) > \psi_{\bar c}(u) \text{ for small } u",
        note="Large is read as u = 50 and u = 100, and small as u = 0.",
    )


def _density(weights: Iterable[Any], means: Iterable[sp.Expr]) -> sp.Expr:
    """The review density whose terms have these means at α = 1."""
    terms = zip(weights, means, strict=True)
    return sp.Add(*(w * alpha / mean * sp.exp(-alpha * t / mean) for w, mean in terms))


def _moments(density: sp.Expr, variance: sp.Expr) -> list[Claim]:
    cases = [{alpha: "3/10"}]
    return [
        Claim.identity(1 / alpha, over_half_line(t * density, t), cases=cases),
        Claim.identity(
            variance / alpha**2, over_half_line((t - 1 / alpha) ** 2 * density, t), cases=cases
        ),
    ]


def _two_term_reviews(ledger: Paper) -> None:
    ledger.add(
        "Example 5.2, M1",
        *_moments(_density(*REVIEW_TERMS[2]), sp.Rational(3, 2)),
        statement=r"k(t) = (\alpha_1 e^{-\alpha_1 t} + \alpha_2 e^{-\alpha_2 t})/2"
        r" \text{ with the mean } 1/\alpha \text{ and the variance } 1.5/\alpha^2",
        note="The rates are 2α/3 and 2α.",
    )
    weights, means = REVIEW_TERMS[3]
    tabled = _density(weights, means)
    mirrored = _density(weights, [2 - mean for mean in means])
    # With the first mean a/α, the stated mean makes the second (3a − 2)/α.
    a = sp.Symbol("a")
    variance = 3 * a**2 - (3 * a - 2) ** 2 - 1
    at_zero = _density(weights, (a, 3 * a - 2)).xreplace({t: 0, alpha: 1})
    ledger.erratum(
        "Example 5.2",
        Claim.identity(tabled, sp.Max(tabled, 0), cases=[{"law": "M2", alpha: 1, t: 7}]),
        kind="error",
        statement=quoted(
            r"M2: $k(t) = (3\alpha_1 e^{-\alpha_1 t} - \alpha_2 e^{-\alpha_2 t})/2$",
            r"with $(\alpha_1, \alpha_2)$ such that the mean is $1/\alpha$",
            r"and the variance is $0.5/\alpha^2 < 1/\alpha^2$.",
        ),
        correction="No such density exists. The two moments have two solutions. The one behind "
        "Table 3 is negative for t > 6.11768/α, and the witness gives its value against its "
        "positive part; the other is negative at t = 0. A density of this form with this mean has "
        "a variance of at least 0.625 times the squared mean.",
        corrected=r"\frac{1}{\alpha_1} = \frac{1 \pm \sqrt{3}/6}{\alpha}, \qquad"
        r" \frac{1}{\alpha_2} = \frac{1 \pm \sqrt{3}/2}{\alpha}",
        repair=[
            *_moments(tabled, sp.S.Half),
            *_moments(mirrored, sp.S.Half),
            Claim.identity(-6 * (a - means[0]) * (a + means[0] - 2), variance - sp.S.Half),
            Claim.number(
                "6.11768", sp.log(3 * means[1] / means[0]) / (1 / means[0] - 1 / means[1])
            ),
            Claim.holds(tabled < 0, cases=[{alpha: "1/2", t: at} for at in ("12.236", 20, 1000)]),
            Claim.holds(mirrored < 0, cases=[{alpha: "1/2", t: 0}]),
            # For a > 1 the negative term decays more slowly, so a density needs 3/4 ≤ a ≤ 1.
            Claim.holds(at_zero < 0, where={a: ("2/3", "3/4")}),
            Claim.holds(variance > sp.Rational(5, 8), where={a: ("3/4", 1)}),
        ],
        note="Only Table 3 rests on M2. Its numbers are what the formulas give for this "
        "signed combination.",
    )


def _further_observations(ledger: Paper) -> None:
    ledger.add(
        "Section 5.1, observations under M1 and M2",
        *_falls_with_surplus(2, 3),
        *_rises_with_rate(2, 3),
        *_helps_from_afar(2, 3),
        statement=r"\text{Observations 1 to 3 hold for Tables 2 and 3 too}",
    )

    def by_variance(f: sp.FunctionClass, is_rising: bool, places: Iterable[Any]) -> Claim:
        low, middle, high = (f(number, alpha, u) for number in (3, 1, 2)[:: 1 if is_rising else -1])
        return Claim.holds((low < middle) & (middle < high), cases=_grid(((alpha, u),), places))

    exception = (10, 0)
    others = [place for place in product(_RATES, RUIN_SURPLUSES) if place != exception]
    ledger.add(
        "Section 5.1, effect of the variance",
        by_variance(psi_st, True, others),
        *(by_variance(f, False, [exception]) for f in _BOTH),
        by_variance(psi_cbar, False, [("1/10", 50), ("1/10", 100), ("1/2", 25)]),
        statement=r"\psi \text{ tends to rise with the variance of the review time, but falls at }"
        r" u = 0,\ \alpha = 10",
        note="For ψ_st this is the only exception in the tables. With the constant premium there "
        "are more: it also falls at α = 0.1 from u = 50 on, and at α = 0.5, u = 25.",
    )


def _deficit(ledger: Paper) -> None:
    tail, transform = sp.symbols("tail transform", cls=sp.Function)
    half, rate = sp.S.Half, sp.Rational(1, 50)

    def by_penalty(at: sp.Expr, surplus: sp.Expr) -> sp.Expr:
        formula = formula_of(example(2, half, False), "gerber_shiu", 0, sp.exp(-at * y))
        return value_of(formula, surplus)

    truth = {
        tail: lambda surplus, level: deficit_tail(False, surplus).xreplace({y: level}),
        transform: by_penalty,
    }
    ledger.add(
        "Section 5.2, transform of the deficit",
        Claim.identity(
            over_half_line(-sp.exp(-s * y) * sp.Derivative(tail(u, y), y), y),
            transform(s, u),
            cases=[truth | {s: rate, u: surplus} for surplus in (0, 50)],
        ),
        statement=r"\sum_{i=1}^m \pi_i E[e^{-s|\mathcal{U}_{k^*}|} I_{\{T^* < \infty\}} \mid"
        r" \mathcal{U}_0 = u, \eta_1 = c_i] = \int_0^\infty e^{-sy} \Pr(L_{st} \in dy)",
    )
    ledger.define(
        "(5.2)",
        r"\operatorname{VaR}_{st,q}^{(*)} = \inf\{y \ge 0 : \Pr(L_{st}^{(*)} > y) \le 1 - q\},"
        r" \qquad L_{st}^* = L_{st} \mid T^* < \infty",
    )
    means = REVIEW_TERMS[2][1]
    ledger.add(
        "Example 5.3",
        Claim.identity(sp.Rational(1, 3), half / means[0]),
        Claim.identity(1, half / means[1]),
        _simulated(sp.Rational(1, 20), 2, "1/2", False, penalty=y > sp.Rational("17.70")),
        statement=r"\text{M1 with } \alpha = 0.5 \text{ has } \alpha_1 = 1/3 \text{ and }"
        r" \alpha_2 = 1",
        note="It is also simulated that a deficit above 17.70 from u = 100 has the probability "
        "0.05, as Table 4 has it.",
    )


def _risk_observation(ledger: Paper) -> None:
    far = RISK_SURPLUSES[2:]

    def inequality(star: str, relation: str) -> str:
        return rf"\operatorname{{VaR}}^{{{star}}}_{{st,q}} {relation} " + (
            rf"\operatorname{{VaR}}^{{{star}}}_{{\bar c,q}}"
        )

    ledger.erratum(
        "Section 5.2, observation",
        Claim.identity(
            proper_st(q, u),
            _smaller(proper_st(q, u), proper_cbar(q, u)),
            cases=[_WITH_SMALLER | {q: "0.9995", u: 100}],
        ),
        kind="edge case",
        statement=quoted(
            r"with the exception of small surplus levels, the values of VaR of the",
            r"deficit at ruin (both defective and proper) in the proposed premium policy",
            r"risk model are smaller than their counterparts in the CPMRR",
        ),
        correction="The proper deficit has an exception at u = 100, the largest surplus of Tables "
        "1 to 3, and Table 4 itself shows it. The witness gives the value with reviewed premiums "
        "as claimed, and the smaller one, with the constant premium, as actual.",
        corrected=lines(
            inequality("", r"&\le") + r" \text{ for } u \ge 50,",
            inequality("*", "&<") + r" \text{ for } u \ge 50 \text{ if } q \le 0.995,"
            r" \text{ and for } u = 200 \text{ if } q = 0.9995",
        ),
        repair=[
            Claim.holds(VaR_st(q, u) <= VaR_cbar(q, u), cases=_grid((q, u), _LEVELS, far)),
            Claim.holds(
                proper_st(q, u) < proper_cbar(q, u),
                cases=_grid((q, u), _LEVELS[:-1], far) + _grid((q, u), _LEVELS[-1:], far[-1:]),
            ),
        ],
    )
