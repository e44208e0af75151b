"""Section 4.2: the renewal equation and the law of the first drop."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.li.cauchy import W, gamma, null, with_roots
from lundberg.derivations.papers.li.notation import g_minus, losses, rho, s_1, s_2, u, x, y, z
from lundberg.derivations.papers.li.section_4_roots import ROOTS, q, some_constants
from lundberg.derivations.papers.li.section_4_transform import STATES, TERMS, WEIGHT
from lundberg.derivations.papers.li.setting import (
    GENERAL,
    LOSING,
    PRINT,
    SMALL,
    UNDISCOUNTED,
    F_tilde,
    H_tilde,
    M,
    M_tilde,
    Setting,
    b,
    down,
    each_start,
    ell,
    equal,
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
from lundberg.derivations.papers.shorthand import lines, over_half_line, transform_at
from lundberg.symbolic.numbers.branches import indicator
from lundberg.symbolic.transforms.renewal import solve_renewal

_SAME = sp.KroneckerDelta(i, j)
RENEWED = sp.Sum(H_tilde(i, ell, z) * M_tilde(ell, j, z), STATES) + F_tilde(i, j, z)
_EXAMPLE = Setting(
    Exponential("1/10"), 1, (11, 14), (ExponentialMixture([1], ["1/10"]),) * 2, w=sp.S.One
)
_H_1, _H_2 = r"h_{1,ij}^{*\delta}(y|0)", r"h_{2,ij}^{*\delta}(x, y|0)"
_INVERSE = r"w_{(mk-m+i),l}"
_FIRST_REVIEW = over_half_line(sp.exp(-s_2 * y) * g_minus(i, y) * _SAME, y)
_FIRST_TERM = r"\int_0^\infty e^{-s_2 y} g_{i,-}^\delta(y) I_{\{i = j\}}\,dy"


def enter(ledger: Ledger) -> None:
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
    return sp.Sum(sp.Integral(kernel, (y, 0, u)), STATES) + f(i, j, u)


def _later(before: sp.Expr, deficit: sp.Expr, depth: sp.Expr) -> sp.Expr:
    """The double integral of w(before + x, deficit) against h₂, over y from `depth` on."""
    later = over_half_line(sp.exp(-s_1 * x) * h_2(i, j, x, y), x)
    return sp.Integral(penalty(before, deficit) * later, (y, depth, sp.oo))


def _renewal_equation(ledger: Ledger) -> None:
    def entrywise(state: str) -> str:
        return (
            rf"m_{{i,j,\delta}}(u) = \sum_{{l=1}}^m \int_0^u m_{{{state},j,\delta}}(u - y)"
            r" h_{il}^{*\delta}(y|0)\,dy + f_{ij}(u)"
        )

    def in_matrices(kernel: str) -> str:
        return (
            r"\mathbf{m}_\delta(u) = \mathbf{H} * \mathbf{m}_\delta(u) + \mathbf{F}(u), \qquad"
            rf" \mathbf{{H}}(y) = \Big[{kernel}\Big]_{{i,j=1}}^m"
        )

    solution, start = sp.Function("solution"), {u: "3/4"}
    solved = {"quantity": "ψ_st", solution: lambda at: _printed_solution(_EXAMPLE).subs(u, at)}
    refutations = [
        Claim.identity(solution(u), psi(u), cases=[_EXAMPLE.case({**solved, u: 100})]),
        Claim.identity(
            _after_drop(M(ell, j, u - y) * h(i, ell, y)), M(i, j, u), cases=some_pairs(start)
        ),
    ]
    witness = " The witness is the solution of the printed equation in Example 5.1 with α = 0.1."
    ledger.erratum(
        "(4.14)",
        *refutations,
        kind="error",
        statement=entrywise("l"),
        correction="The index l is the rate during the first drop. A drop is a loss, so the "
        "process goes on at the next rate up, min(l + 1, m)." + witness,
        corrected=entrywise(r"\min(l+1,m)"),
        correction_claims=equal(
            M(i, j, u), _after_drop(M(up(ell), j, u - y) * h(i, ell, y)), cases=some_pairs(start)
        ),
        note="Tables 1 to 4 are not affected: they agree with (4.10).",
    )
    drop = h(i, j, y)
    ledger.define(
        "Section 4.2, density of the first drop",
        r"h_{ij}^{*\delta}(y|u) = h_{1,ij}^{*\delta}(y|u)"
        r" + \int_0^\infty h_{2,ij}^{*\delta}(x, y|u)\,dx",
        claims=equal(
            drop,
            g_minus(i, y) * _SAME + over_half_line(h_2(i, j, x, y), x),
            cases=some_pairs({y: "2/5"})[:4],
        ),
    )
    at_once = sp.Integral(penalty(u, y - u) * g_minus(i, y), (y, u, sp.oo)) * _SAME
    ledger.add(
        "Section 4.2, forcing term",
        *equal(f(i, j, u), at_once + _later(u, y - u, u), cases=some_pairs(start)[:4]),
        statement=rf"f_{{ij}}(u) = \int_u^\infty w(u, y - u) {_H_1}\,dy"
        rf" + \int_u^\infty \int_0^\infty w(x + u, y - u) {_H_2}\,dx\,dy",
    )
    kernel = over_half_line(sp.exp(-z * y) * h(i, ell, y), y)
    ledger.erratum(
        "(4.15)",
        *refutations,
        follows_from="(4.14)",
        statement=in_matrices(r"h_{ij}^{*\delta}(y|0)"),
        correction="As in (4.14), a column of H must stand for the rate after the drop." + witness,
        corrected=in_matrices(r"\sum_{l : \min(l+1,m) = j} h_{il}^{*\delta}(y|0)"),
        correction_claims=[
            *equal(
                H_tilde(i, j, z),
                sp.Sum(sp.KroneckerDelta(up(ell), j) * kernel, STATES),
                cases=some_pairs({z: "3/5"})[:5],
            ),
            *equal(M_tilde(i, j, z), RENEWED, cases=some_pairs({z: "3/5"})),
        ],
    )
    mass = sp.Sum(over_half_line(h(i, ell, y), y), STATES)
    plain = [setting.plain for setting in (SMALL, UNDISCOUNTED, LOSING)]
    ruin, cases = sp.Sum(M(i, ell, 0), STATES), [setting.case({i: 2}) for setting in plain]
    ledger.add(
        "Section 4.2, defective kernel",
        *equal(ruin, mass, cases=cases),
        Claim.holds(ruin < 1, cases=each_start({}, plain)),
        statement=r"\sum_{l=1}^m \int_0^\infty h_{il}^{*\delta}(y|0)\,dy = E[e^{-\delta T^*}"
        r" I_{\{T^* < \infty\}} \mid \mathcal{U}_0 = 0, \eta_1 = c_i] < 1",
        note="With a discount, or under (4.9).",
    )


def _first_drop(ledger: Ledger) -> None:
    visits = sp.Sum(W(m * k - m + i, q) * null(q, j) * sp.exp(-gamma(q) * x), ROOTS)
    first_text = _H_1 + r" = g_{i,-}^\delta(y) I_{\{i = j\}}"
    later_text = (
        rf"{_H_2} = \sum_{{k=1}}^n {WEIGHT} \sum_{{l=1}}^{{mn}} {_INVERSE} \underline{{h}}_{{lj}}"
        r" e^{-\gamma_l x} g_{j,-}^\delta(y + x)"
    )
    # With the penalty 1, f is the tail of the first drop. What h₂ leaves of its density is h₁.
    at_first_review = -sp.Derivative(f(i, j, y), y) - over_half_line(h_2(i, j, x, y), x)
    pairs = (SMALL, 2, 2), (SMALL, 1, 2), (GENERAL, 3, 3), (UNDISCOUNTED, 2, 2)
    first = Claim.identity(
        g_minus(i, y) * _SAME,
        at_first_review,
        cases=[s.plain.case({i: a, j: c, y: "2/5"}) for s, a, c in pairs],
    )
    later = Claim.identity(
        sp.Sum(weight(i, k) * visits, TERMS) * g_minus(j, y + x),
        h_2(i, j, x, y),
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
            _later(0, y, 0),
            GENERAL.simulation(0, start=1, end=0, penalty=GENERAL.w * indicator(x > 0)),
            cases=[GENERAL.case({i: 2, j: 1})],
        ),
        statement=lines(f"&{first_text},", f"&{later_text}"),
    )
    ledger.add(
        "(4.16)",
        first,
        *equal(losses(i, s_2) * _SAME, _FIRST_REVIEW, cases=some_pairs({})),
        statement=first_text,
        note="Here h₁ is found as the density of the first drop, less the part that comes after "
        "the first review. Its transform is also compared with the expectation that defines it.",
    )
    ledger.add("(4.17)", later, statement=later_text)
    ledger.add(
        "(4.18)",
        *equal(M(i, j, 0), _FIRST_REVIEW + _later(0, y, 0), cases=some_pairs({})),
        statement=rf"m_{{i,j,\delta}}(0) = \int_0^\infty e^{{-s_2 y}} {_H_1}\,dy"
        rf" + \int_0^\infty \int_0^\infty e^{{-s_1 x - s_2 y}} {_H_2}\,dx\,dy",
    )


def _initial_value(ledger: Ledger) -> None:
    at_zero = b(i, j, 0) + sp.Sum(weight(i, k) * M_tilde(down(i), j, rho(i, k)), TERMS)
    all_pairs = [case for last in GENERAL.states for case in each_start({j: last}, [GENERAL])]
    ledger.add(
        "Proposition 4.3, initial value",
        *equal(M(i, j, 0), at_zero, cases=all_pairs),
        statement=r"\mathbf{m}_\delta(0) = \mathbf{B}(0) + \sum_{k=1}^n \mathbf{D}_k"
        rf" \mathbf{{C}}_{{k,\delta}}, \qquad \mathbf{{D}}_k = \operatorname{{diag}}\{{{WEIGHT}\}}",
    )
    PRINT.add(
        ledger,
        "(4.19)",
        *equal(M(i, j, 0), at_zero, cases=some_pairs({})),
    )
    ledger.add(
        "(4.20)",
        *equal(
            b(i, j, 0),
            over_half_line(penalty(0, y) * g_minus(i, y), y) * _SAME,
            cases=some_pairs({}),
        ),
        statement=r"b_{ij}(0) = \int_0^\infty w(0, y) g_{i,-}^\delta(y)\,dy\,I_{\{i = j\}} = "
        + _FIRST_TERM,
    )


def _over_roots(count: sp.Expr) -> sp.Expr:
    """The inner integral and the sums of (4.21), over this many roots."""
    loss = over_half_line(sp.exp(-s_2 * y) * g_minus(ell, y + x), y)
    visits = sp.Sum(W(m * k - m + i, q) * null(q, ell) * sp.exp(-gamma(q) * x), (q, 1, count))
    return sp.exp(-s_1 * x) * sp.Sum(visits * loss * sp.KroneckerDelta(ell, j), STATES)


def _comparison(ledger: Ledger) -> None:
    def sums(count: str) -> str:
        return rf"\sum_{{l=1}}^{{{count}}} \sum_{{s=1}}^m {_INVERSE} \underline{{h}}_{{ls}}"

    integrand = r" e^{-\gamma_l x} e^{-s_1 x - s_2 y} g_{s,-}^\delta(y + x) I_{\{s = j\}}\,dy\,dx"
    cases = some_constants()
    ledger.add(
        "(4.21)",
        *equal(M_tilde(down(i), j, rho(i, k)), over_half_line(_over_roots(m * n), x), cases=cases),
        statement=lines(
            rf"\tilde m_{{\max(i-1,1),j,\delta}}(\rho_{{ik}}) &= \sum_{{l=1}}^{{mn}} {_INVERSE}"
            r" \left(\sum_{s=1}^m \underline{h}_{ls} \tilde b_{sj}(\gamma_l)\right)",
            rf"&= {sums('mn')} \int_0^\infty e^{{-\gamma_l u}} \int_u^\infty"
            r" e^{-s_1 u - s_2(y - u)} g_{s,-}^\delta(y)\,dy\,du\,I_{\{s = j\}}",
            rf"&= \int_0^\infty \int_0^\infty {sums('mn')}{integrand}",
        ),
    )

    def at_zero(count: sp.Expr) -> sp.Expr:
        return _FIRST_REVIEW + over_half_line(sp.Sum(weight(i, k) * _over_roots(count), TERMS), x)

    def statement(count: str) -> str:
        return lines(
            rf"m_{{i,j,\delta}}(0) = {{}}& {_FIRST_TERM}",
            rf"&+ \int_0^\infty \int_0^\infty \sum_{{k=1}}^n {WEIGHT} {sums(count)}{integrand}",
        )

    pairs = [
        with_roots(s, {i: a, j: c}) for s, a, c in ((SMALL, 2, 2), (GENERAL, 3, 2), (LOSING, 1, 1))
    ]
    ledger.erratum(
        "(4.22)",
        Claim.identity(at_zero(m), M(i, j, 0), cases=pairs[:1]),
        kind="doubtful",
        statement=statement("m"),
        correction="The sum over l must run over all mn roots, as it does in (4.21) and (4.17). "
        "The witness keeps the m largest.",
        corrected=statement("mn"),
        correction_claims=equal(M(i, j, 0), at_zero(m * n), cases=pairs),
        note="The two agree for n = 1. We cannot rule out that the conversion lost the n.",
    )
