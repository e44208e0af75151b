"""Section 4.2: the renewal equation and the law of the first drop."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.papers.li.cauchy import W, gamma, null, with_roots
from lundberg.derivations.papers.li.notation import g_minus, losses, rho, s, s_1, s_2, u, x, y, z
from lundberg.derivations.papers.li.section_4_roots import some_constants
from lundberg.derivations.papers.li.section_4_transform import STATES, TERMS, WEIGHT
from lundberg.derivations.papers.li.setting import (
    GENERAL,
    LOSING,
    SMALL,
    UNDISCOUNTED,
    F_tilde,
    H_tilde,
    M,
    M_tilde,
    Setting,
    b,
    b_tilde,
    down,
    each_start,
    ell,
    f,
    h,
    h_2,
    i,
    j,
    k,
    m,
    n,
    penalty,
    psi,
    some_pairs,
    up,
    weight,
)
from lundberg.derivations.papers.shorthand import over_half_line
from lundberg.derivations.papers.statements import Paper, Statement, equal, holds
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, at, transform_at
from lundberg.derivations.papers.written import Factors, Terms, evaluated_as, named
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.transforms.renewal import solve_renewal

_SAME = sp.KroneckerDelta(i, j)
RENEWED = sp.Sum(H_tilde(i, ell, z) * M_tilde(ell, j, z), STATES) + F_tilde(i, j, z)
_EXAMPLE = Setting(
    Exponential("1/10"), 1, (11, 14), (ExponentialMixture([1], ["1/10"]),) * 2, w=sp.S.One
)
_H_1 = named(r"h_{1,ij}^{*\delta}(y|0)", g_minus(i, y) * _SAME)
_FIRST_REVIEW = over_half_line(sp.exp(-s_2 * y) * g_minus(i, y) * _SAME, y)
_EXPONENTIAL_PENALTY = sp.exp(-s_1 * x - s_2 * y)


def enter(ledger: Paper) -> None:
    _renewal_equation(ledger)
    _first_drop(ledger)
    _initial_value(ledger)
    _comparison(ledger)


@lru_cache(maxsize=1)
def _printed_solution(setting: Setting) -> sp.Expr:
    """The stationary mix of the solution of (4.15), with H as printed."""
    H = [
        [transform_at(setting.drop(a, c, y), y, z) for c in setting.states] for a in setting.states
    ]
    forcing = setting.equations.F * sp.ones(len(H), 1)
    return setting.model.stationary_law().dot(solve_renewal(H, forcing, z, u))


def _after_drop(kernel: sp.Expr) -> sp.Expr:
    return Terms(sp.Sum(Integral(kernel, (y, 0, u)), STATES), f(i, j, u))


def _later(value: sp.Expr = _EXPONENTIAL_PENALTY, depth: Any = 0) -> sp.Expr:
    """The double integral of `value` against h₂, over y from `depth` on."""
    return Integral(value * h_2(i, j, x, y), (x, 0, sp.oo), (y, depth, sp.oo))


def _renewal_equation(ledger: Paper) -> None:
    def renewed(state: sp.Expr) -> Statement:
        after_drop = _after_drop(M(state, j, u - y) * h(i, ell, y))
        return equal(M(i, j, u), after_drop, cases=some_pairs(start))

    def in_matrices(kernel: str) -> str:
        return (
            r"\mathbf{m}_\delta(u) = \mathbf{H} * \mathbf{m}_\delta(u) + \mathbf{F}(u), \qquad"
            rf" \mathbf{{H}}(y) = \Big[{kernel}\Big]_{{i,j=1}}^m"
        )

    solution, start = sp.Function("solution"), {u: "3/4"}
    solved = {
        "quantity": "ψ_st",
        solution: lambda point: at(_printed_solution(_EXAMPLE), {u: point}),
    }
    refutations: list[Claim | Statement] = [
        Claim.identity(solution(u), psi(u), cases=[_EXAMPLE.case({**solved, u: 100})]),
        renewed(ell),
    ]
    witness = " The witness is the solution of the printed equation in Example 5.1 with α = 0.1."
    ledger.erratum(
        "(4.14)",
        *refutations,
        kind="error",
        correction="The index l is the rate during the first drop. A drop is a loss, so the "
        "process goes on at the next rate up, min(l + 1, m)." + witness,
        repair=[renewed(up(ell))],
        note="Tables 1 to 4 are not affected: they agree with (4.10).",
    )
    ledger.define(
        "Section 4.2, density of the first drop",
        equal(
            h(i, j, y),
            _H_1 + over_half_line(h_2(i, j, x, y), x),
            cases=some_pairs({y: "2/5"})[:4],
        ),
        note="The paper defines it from any surplus, and uses it from 0.",
    )
    at_once = Integral(penalty(u, y - u) * _H_1, (y, u, sp.oo))
    ledger.define(
        "Section 4.2, forcing term",
        equal(
            f(i, j, u),
            Terms(at_once, _later(penalty(x + u, y - u), u)),
            cases=some_pairs(start)[:4],
        ),
    )
    kernel = over_half_line(sp.exp(-z * y) * h(i, ell, y), y)
    ledger.erratum(
        "(4.15)",
        *refutations,
        follows_from="(4.14)",
        statement=in_matrices(r"h_{ij}^{*\delta}(y|0)"),
        correction="As in (4.14), a column of H must stand for the rate after the drop." + witness,
        corrected=in_matrices(r"\sum_{l : \min(l+1,m) = j} h_{il}^{*\delta}(y|0)"),
        repair=[
            equal(
                H_tilde(i, j, z),
                sp.Sum(sp.KroneckerDelta(up(ell), j) * kernel, STATES),
                cases=some_pairs({z: "3/5"})[:5],
            ),
            equal(M_tilde(i, j, z), RENEWED, cases=some_pairs({z: "3/5"})),
        ],
    )
    mass = sp.Sum(over_half_line(h(i, ell, y), y), STATES)
    plain = [setting.plain for setting in (SMALL, UNDISCOUNTED, LOSING)]
    cases = [setting.case({i: 2}) for setting in plain]
    expectation = named(
        r"E[e^{-\delta T^*} I_{\{T^* < \infty\}} \mid \mathcal{U}_0 = 0, \eta_1 = c_i]",
        sp.Sum(M(i, ell, 0), STATES),
    )
    ledger.add(
        "Section 4.2, defective kernel",
        equal(mass, expectation, against=expectation, cases=cases),
        holds(expectation < 1, cases=each_start({}, plain)),
        note="With a discount, or under (4.9).",
    )


def _inverse(root: sp.Symbol) -> sp.Expr:
    return W(Terms(m * k, -m, i), root)


def _first_drop(ledger: Paper) -> None:
    visits = sp.Sum(Factors(_inverse(ell), null(ell, j), sp.exp(-gamma(ell) * x)), (ell, 1, m * n))
    # With the penalty 1, f is the tail of the first drop. What h₂ leaves of its density is h₁.
    at_first_review = -sp.Derivative(f(i, j, y), y) - over_half_line(h_2(i, j, x, y), x)
    pairs = (SMALL, 2, 2), (SMALL, 1, 2), (GENERAL, 3, 3), (UNDISCOUNTED, 2, 2)
    first = equal(
        evaluated_as(_H_1, at_first_review),
        g_minus(i, y) * _SAME,
        cases=[s.plain.case({i: a, j: c, y: "2/5"}) for s, a, c in pairs],
    )
    later = equal(
        h_2(i, j, x, y),
        Factors(g_minus(j, y + x), sp.Sum(weight(i, k) * visits, TERMS)),
        cases=[
            with_roots(setting, {i: first_rate, j: last_rate, x: "7/10", y: "2/5"})
            for setting in (SMALL, GENERAL, UNDISCOUNTED, LOSING)
            for first_rate, last_rate in ((1, 2), (len(setting.states), 1))
        ],
    )
    ledger.add(
        "Proposition 4.3",
        first,
        later,
        Claim.simulated(
            _FIRST_REVIEW,
            GENERAL.simulation(0, start=1, end=1, penalty=GENERAL.w * indicator(x <= 0)),
            cases=[GENERAL.case({i: 2, j: 2})],
        ),
        Claim.simulated(
            _later(),
            GENERAL.simulation(0, start=1, end=0, penalty=GENERAL.w * indicator(x > 0)),
            cases=[GENERAL.case({i: 2, j: 1})],
        ),
    )
    ledger.add(
        "(4.16)",
        first,
        Claim.identity(_FIRST_REVIEW, losses(i, s_2) * _SAME, cases=some_pairs({})),
        note="Here h₁ is found as the density of the first drop, less the part that comes after "
        "the first review. Its transform is also compared with the expectation that defines it.",
    )
    ledger.add("(4.17)", later)
    ledger.add(
        "(4.18)",
        equal(
            M(i, j, 0),
            Terms(over_half_line(sp.exp(-s_2 * y) * _H_1, y), _later()),
            cases=some_pairs({}),
        ),
    )


def _initial_value(ledger: Paper) -> None:
    at_zero = b(i, j, 0) + sp.Sum(weight(i, k) * M_tilde(down(i), j, rho(i, k)), TERMS)
    all_pairs = [case for last in GENERAL.states for case in each_start({j: last}, [GENERAL])]
    ledger.add(
        "Proposition 4.3, initial value",
        equal(M(i, j, 0), at_zero, cases=all_pairs),
        statement=r"\mathbf{m}_\delta(0) = \mathbf{B}(0) + \sum_{k=1}^n \mathbf{D}_k"
        rf" \mathbf{{C}}_{{k,\delta}}, \qquad \mathbf{{D}}_k = \operatorname{{diag}}\{{{WEIGHT}\}}",
    )
    ledger.add(
        "(4.19)",
        equal(M(i, j, 0), at_zero, cases=some_pairs({})),
    )
    ledger.add(
        "(4.20)",
        equal(
            b(i, j, 0),
            over_half_line(penalty(0, y) * g_minus(i, y), y) * _SAME,
            _FIRST_REVIEW,
            cases=some_pairs({}),
        ),
    )


def _over_roots(term: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The sums of (4.21), over this many roots."""
    return sp.Sum(Factors(_inverse(ell), null(ell, s), term), (s, 1, m), (ell, 1, count))


def _comparison(ledger: Paper) -> None:
    is_last = sp.KroneckerDelta(s, j)
    by_surplus = Integral(sp.exp(-s_1 * u - s_2 * (y - u)) * g_minus(s, y), (y, u, sp.oo))
    loss = over_half_line(sp.exp(-s_2 * y) * g_minus(s, y + x), y)
    integrand = Factors(sp.exp(-gamma(ell) * x), sp.exp(-s_1 * x), is_last, loss)
    ledger.add(
        "(4.21)",
        equal(
            M_tilde(down(i), j, rho(i, k)),
            _over_roots(b_tilde(s, j, gamma(ell)), m * n),
            _over_roots(over_half_line(sp.exp(-gamma(ell) * u) * by_surplus, u) * is_last, m * n),
            over_half_line(_over_roots(integrand, m * n), x),
            cases=some_constants(),
        ),
    )

    def at_zero(count: sp.Expr, cases: list[Case]) -> Statement:
        later = over_half_line(sp.Sum(weight(i, k) * _over_roots(integrand, count), TERMS), x)
        return equal(M(i, j, 0), Terms(_FIRST_REVIEW, later), cases=cases)

    pairs = [
        with_roots(s, {i: a, j: c}) for s, a, c in ((SMALL, 2, 2), (GENERAL, 3, 2), (LOSING, 1, 1))
    ]
    ledger.erratum(
        "(4.22)",
        at_zero(m, pairs[:1]),
        kind="doubtful",
        correction="The sum over l must run over all mn roots, as it does in (4.21) and (4.17). "
        "The witness keeps the m largest.",
        repair=[at_zero(m * n, pairs)],
        note="The two agree for n = 1. We cannot rule out that the conversion lost the n.",
    )
