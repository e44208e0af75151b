"""Section 2.2 from the Neumann series to Theorem 1."""

from __future__ import annotations

from functools import lru_cache, partial

import sympy as sp
from flint import acb, arb_poly

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.landriault.notation import (
    ALL,
    LOAD,
    PHASE,
    PHASES,
    N,
    Rest,
    beta,
    c,
    e,
    ell,
    i,
    j,
    k,
    lam,
    m,
    poisson_tail_bound,
    q_bar,
    q_rho,
    r,
    u,
    up_to,
    v,
    w,
    z,
)
from lundberg.derivations.papers.landriault.setting import (
    EXAMPLE_3,
    GENERAL,
    SAFE,
    H_tilde,
    Setting,
    h_tilde,
    inverse,
    psi,
    psi_tilde,
    simulated_ruin,
    tail_tilde,
    zeta,
)
from lundberg.derivations.papers.statements import Paper, Statement, defined, equal, holds
from lundberg.derivations.papers.truths import Case, at
from lundberg.derivations.papers.written import Factors, endless, evaluated_as, named
from lundberg.symbolic.numbers.balls import Ball, enclose, remember_best
from lundberg.symbolic.numbers.constants import Family, Member

# zeta_star(l, i, j, k) is the coefficient of (β/(β + z))^k in H^l, and `renewals` its sum over l.
zeta_star, renewals, H_power = sp.symbols("zetastar renewals Hpower", cls=sp.Function)
kappa = sp.Function("kappa")

_VISITS = renewals(i, j, w - r)
_MOST_POWERS = 53
_SUMMED = -1
_WRONG_ROOT = (
    "The last factor is v of the rate j, so ρ needs the index j, as c has. The slip is invisible "
    "while no loading is negative."
)


class _Powers(Family):
    """The powers of H, multiplied out as matrices of polynomials."""

    def __init__(self, zetas: list[list[list[sp.Expr]]]) -> None:
        super().__init__(zetas)
        self._powers = remember_best(self._multiplied)

    def _multiplied(self) -> list[list[list[arb_poly]]]:
        kernel = [
            [arb_poly([0, *(enclose(a).real for a in entry)]) for entry in row]
            for row in self._arguments[0]
        ]
        states = range(len(kernel))
        powers: list[list[list[arb_poly]]] = [
            [[arb_poly([int(a == b)]) for b in states] for a in states]
        ]
        for _ in range(_MOST_POWERS):
            last = powers[-1]
            powers.append(
                [
                    [sum((row[a] * kernel[a][b] for a in states), arb_poly()) for b in states]
                    for row in last
                ]
            )
        return powers

    def ball(self, index: tuple[int, ...]) -> Ball:
        power, row, column, degree = index
        chosen = range(degree + 1) if power == _SUMMED else [power]
        return acb(sum(self._powers()[a][row - 1][column - 1][degree] for a in chosen))

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return f"coefficient {index[3]} of a power of H"


@lru_cache(maxsize=4)
def _powers(setting: Setting) -> _Powers:
    return _Powers(setting.equations.zeta.tolist())


@lru_cache(maxsize=1024)
def _coefficient(setting: Setting, *index: int) -> sp.Expr:
    return Member(_powers(setting), tuple(map(int, index))) if index[-1] >= 0 else sp.S.Zero


def _power(setting: Setting, power: int, row: int, column: int, rate: sp.Expr) -> sp.Expr:
    kernel = setting.equations.H.applyfunc(lambda entry: at(entry, {z: rate}))
    return sp.prod([kernel] * power, sp.eye(kernel.rows))[row - 1, column - 1]


@lru_cache(maxsize=16)
def _kappa(setting: Setting, state: int, index: int) -> sp.Expr:
    """The coefficient in the model's own series, which follows another recursion."""
    series, _ = setting.model.ruin_series(index + 1, int(state) - 1)
    rate = setting.phases.rate
    return sp.diff(series * sp.exp(rate * u), u, index).xreplace({u: 0}) / rate ** (index + 1)


def series_cases(setting: Setting, values: Case, *states: int) -> list[Case]:
    functions = {
        zeta_star: partial(_coefficient, setting),
        renewals: partial(_coefficient, setting, _SUMMED),
        H_power: partial(_power, setting),
        kappa: partial(_kappa, setting),
    }
    return setting.each_rate(functions | values, states)


def enter(ledger: Paper) -> None:
    _neumann_series(ledger)
    _convolutions(ledger)
    _transform(ledger)
    _theorem(ledger)


def _neumann_series(ledger: Paper) -> None:
    rates = GENERAL.each_rate({z: "1/100"})
    row_sum = sp.Sum(H_tilde(i, j, z), (j, 1, m))
    pairs = [case | {j: following} for case in rates for following in (1, 2, 3)]
    ledger.add(
        "Section 2.2, defective generating function",
        holds(sp.Sum(zeta(i, j, ell), (ell, 1, ALL)) < 1, cases=pairs),
        equal(row_sum, h_tilde(i, z), against=h_tilde(i, z), cases=rates),
        note="The generating function C of the paper is the series of Lemma 1. The strict "
        "inequality needs two rates or more, or a positive loading.",
    )
    mass = LOAD * sp.Sum(q_rho(r), (r, 1, ALL))
    sizes = sp.Sum(sp.Abs(H_tilde(i, j, z)), (j, 1, m))
    ledger.add(
        "Section 2.2, row sums",
        holds(sizes < mass, cases=rates),
        *holds(mass < 1, cases=rates[:1]).claims,
        *equal(1, mass, cases=rates[1:]).claims,
        statement=ledger.display(holds((sizes < mass) & (mass <= 1)), "z > 0"),
    )
    # No row of H sums to more than β/(β + z), and no v is above 1/z.
    rest = Rest(PHASE ** (N + 1) / (1 - PHASE))
    far = series_cases(GENERAL, {z: 9000, N: 9}, 3)
    by_phases = sp.Sum(zeta_star(ell, i, j, k) * PHASE**k, (k, ell, PHASES * ell))
    series = sp.Sum(evaluated_as(H_power(ell, i, j, z), by_phases), (ell, 0, endless(N)))
    ledger.add(
        "Section 2.2, Neumann series",
        equal(
            up_to(inverse(i, j, z), rest),
            series,
            cases=[case | {j: following} for case in far for following in (1, 3)],
        ),
        equal(
            up_to(psi_tilde(i, z), rest / z),
            sp.Sum(series * tail_tilde(j, z), (j, 1, m)),
            cases=far,
        ),
        "z > 0",
        note="The paper has these in matrices. From here on H often "
        "lacks its tilde in the converted text: no erratum.",
    )


def _convolutions(ledger: Paper) -> None:
    def cases(*indices: tuple[int, int, int, int]) -> list[Case]:
        return [
            case
            for power, state, following, degree in indices
            for case in series_cases(GENERAL, {ell: power, j: following, k: degree}, state)
        ]

    recursion = sp.Sum(zeta_star(ell - 1, i, r, v) * zeta(r, j, k - v), (v, 1, k - 1), (r, 1, m))
    ledger.add(
        "(15)",
        equal(
            H_power(ell, i, j, z),
            sp.Sum(zeta_star(ell, i, j, v) * PHASE**v, (v, 0, endless(k))),
            cases=[case | {z: "3/5"} for case in cases((3, 3, 2, 9), (0, 2, 2, 3), (0, 1, 2, 3))],
        ),
        equal(zeta_star(1, i, j, k), zeta(i, j, k), cases=cases((1, 3, 2, 2))),
        equal(
            zeta_star(ell, i, j, k),
            recursion,
            cases=cases((2, 1, 3, 2), (3, 3, 2, 7), (4, 2, 1, 6), (3, 1, 1, 2)),
        ),
        r"l > 1,\ k \ge 1",
        note="The first equation at l = 0 gives the paper's starting values.",
    )


def _last_drop(root: sp.Symbol) -> sp.Expr:
    return Factors(lam / (beta**2 * c(j)), q_bar(r, root))


def _coefficient_of_phase(root: sp.Symbol, visits: sp.Expr = _VISITS) -> sp.Expr:
    """The paper's κ. No Q̄ beyond the phases of a claim is other than 0."""
    depths = r, 0, evaluated_as(w, PHASES - 1)
    return sp.Sum(Factors(_last_drop(root), visits), depths, (j, 1, m))


def _transform(ledger: Paper) -> None:
    def forms(root: sp.Symbol, cases: list[Case]) -> Statement:
        drops = sp.Sum(Factors(PHASE ** (k + r + 1), renewals(i, j, k)), (k, 0, endless(N)))
        by_drops = sp.Sum(Factors(_last_drop(root), drops), (r, 0, endless(PHASES - 1)), (j, 1, m))
        by_phases = sp.Sum(PHASE ** (w + 1) * _coefficient_of_phase(root), (w, 0, endless(N)))
        # βκ is a probability.
        truth = up_to(psi_tilde(i, z), Rest(PHASE ** (N + 2) / (1 - PHASE) / beta))
        return equal(truth, by_drops, by_phases, cases=cases)

    ledger.erratum(
        "(16)",
        forms(i, series_cases(EXAMPLE_3, {z: 1, N: _MOST_POWERS}, 2)),
        kind="misprint",
        correction=f"{_WRONG_ROOT} It is in all three lines of (16).",
        repair=[forms(j, series_cases(GENERAL, {z: 200, N: 15}, 1, 3))],
        note="The first two lines differ only in the order of their factors, and are shown as one. "
        "The paper admits negative loadings, and there the slip changes the value that Theorem 1 "
        "gives.",
    )


def _theorem(ledger: Paper) -> None:
    def weight(root: sp.Symbol) -> sp.Expr:
        return named(r"\kappa_{i,w}", _coefficient_of_phase(root))

    def series(root: sp.Symbol) -> sp.Expr:
        return sp.Sum(weight(root) * e(beta, w + 1, u), (w, 0, endless(N)))

    printed, corrected, rest = series(i), series(j), Rest(poisson_tail_bound(N, beta * u))
    truth, near = up_to(psi(i, u), rest), {u: "1/10", N: 18}
    example = series_cases(EXAMPLE_3, {u: 5, N: _MOST_POWERS}, 2)
    term_by_term = _coefficient_of_phase(j, sp.Sum(zeta_star(ell, i, j, w - r), (ell, 0, w)))
    ledger.erratum(
        "Theorem 1",
        equal(truth, printed, cases=example),
        defined(weight(i)),
        follows_from="(16)",
        correction=_WRONG_ROOT,
        repair=[
            equal(truth, corrected, cases=series_cases(GENERAL, near, 1, 3) + example),
            defined(weight(j)),
            Claim.identity(term_by_term, kappa(i, w), cases=series_cases(GENERAL, {w: 4}, 2)),
            Claim.simulated(corrected, partial(simulated_ruin, EXAMPLE_3, 2, 5), cases=example),
            *equal(up_to(printed, rest), psi(i, u), cases=series_cases(SAFE, near, 2)).claims,
        ],
    )
