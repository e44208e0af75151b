"""Section 2.2 from the Neumann series to Theorem 1."""

from __future__ import annotations

from functools import lru_cache, partial

import sympy as sp
from flint import acb, arb_poly

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.landriault.notation import (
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
    q_bar_rho,
    q_rho,
    r,
    u,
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
from lundberg.derivations.papers.shorthand import lines
from lundberg.derivations.papers.truths import Case
from lundberg.symbolic.numbers.balls import Ball, enclose, remember_best
from lundberg.symbolic.numbers.constants import Family, Member

# zeta_star(l, i, j, k) is the coefficient of (β/(β + z))^k in H^l, and `renewals` its sum over l.
zeta_star, renewals, H_power = sp.symbols("zetastar renewals Hpower", cls=sp.Function)
kappa = sp.Function("kappa")

_MOST_POWERS = 53
_SUMMED = -1
_PHASE_TEX = r"\left(\frac{\beta}{\beta + z}\right)"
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


def _coefficient(setting: Setting, *index: int) -> sp.Expr:
    return Member(_powers(setting), tuple(map(int, index))) if index[-1] >= 0 else sp.S.Zero


def _power(setting: Setting, power: int, row: int, column: int, at: sp.Expr) -> sp.Expr:
    kernel = setting.equations.H.xreplace({z: at})
    return sp.prod([kernel] * power, sp.eye(kernel.rows))[row - 1, column - 1]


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


def enter(ledger: Ledger) -> None:
    _neumann_series(ledger)
    _convolutions(ledger)
    _transform(ledger)
    _theorem(ledger)


def _neumann_series(ledger: Ledger) -> None:
    rates = GENERAL.each_rate({z: "1/100"})
    pairs = [case | {j: following} for case in rates for following in (1, 2, 3)]
    ledger.add(
        "Section 2.2, defective generating function",
        Claim.holds(sp.Sum(zeta(i, j, v), (v, 1, PHASES)) < 1, cases=pairs),
        Claim.identity(sp.Sum(H_tilde(i, j, z), (j, 1, m)), h_tilde(i, z), cases=rates),
        statement=rf"\tilde h_{{i,j}}(z) = C_{{ij}}{_PHASE_TEX}, \qquad"
        r" C_{ij}(z) = \sum_{l=1}^\infty \zeta_{i,j,l} z^l, \qquad"
        r" \sum_{l=1}^\infty \zeta_{i,j,l} < 1, \qquad"
        r" \sum_{j=1}^m \tilde h_{i,j}(z) = \tilde h_i(z)",
        note="The strict inequality needs two rates or more, or a positive loading.",
    )
    mass = LOAD * sp.Sum(q_rho(r), (r, 1, PHASES))
    ledger.add(
        "Section 2.2, row sums",
        Claim.holds(sp.Sum(sp.Abs(H_tilde(i, j, z)), (j, 1, m)) < mass, cases=rates),
        Claim.holds(mass < 1, cases=rates[:1]),
        Claim.identity(mass, 1, cases=rates[1:]),
        statement=r"\sum_{j=1}^m |\tilde h_{i,j}(z)| < \sum_{r=1}^\infty"
        r" \frac{\lambda}{\beta c_i} q_{r,\rho_i} \le 1, \quad z > 0",
    )
    # No row of H sums to more than β/(β + z), and no v is above 1/z.
    rest = Rest(PHASE ** (N + 1) / (1 - PHASE))
    far = series_cases(GENERAL, {z: 9000, N: 9}, 3)
    ledger.add(
        "Section 2.2, Neumann series",
        Claim.identity(
            sp.Sum(zeta_star(ell, i, j, k) * PHASE**k, (k, ell, PHASES * ell), (ell, 0, N)),
            inverse(i, j, z) + rest,
            cases=[case | {j: following} for case in far for following in (1, 3)],
        ),
        Claim.identity(
            sp.Sum(
                zeta_star(ell, i, j, k) * PHASE**k * tail_tilde(j, z),
                (k, ell, PHASES * ell),
                (j, 1, m),
                (ell, 0, N),
            ),
            psi_tilde(i, z) + rest / z,
            cases=far,
        ),
        statement=r"(\mathbf I - \mathbf A)^{-1} = \sum_{i=0}^\infty \mathbf A^i, \qquad"
        r" \tilde{\boldsymbol\psi}(z) = \Big(\sum_{l=0}^\infty \mathbf H^l(z)\Big)"
        r" \tilde{\mathbf v}(z), \quad z > 0",
        note="From here on H often lacks its tilde in the converted text: no erratum.",
    )


def _convolutions(ledger: Ledger) -> None:
    def cases(*indices: tuple[int, int, int, int]) -> list[Case]:
        return [
            case
            for power, state, following, degree in indices
            for case in series_cases(GENERAL, {ell: power, j: following, k: degree}, state)
        ]

    recursion = sp.Sum(zeta_star(ell - 1, i, r, v) * zeta(r, j, k - v), (v, 1, k - 1), (r, 1, m))
    ledger.add(
        "(15)",
        Claim.identity(
            recursion,
            zeta_star(ell, i, j, k),
            cases=cases((2, 1, 3, 2), (3, 3, 2, 7), (4, 2, 1, 6), (3, 1, 1, 2)),
        ),
        Claim.identity(zeta(i, j, k), zeta_star(1, i, j, k), cases=cases((1, 3, 2, 2))),
        Claim.identity(
            sp.Sum(zeta_star(ell, i, j, v) * PHASE**v, (v, 0, k)),
            H_power(ell, i, j, z),
            cases=[case | {z: "3/5"} for case in cases((3, 3, 2, 9), (0, 2, 2, 3), (0, 1, 2, 3))],
        ),
        statement=lines(
            rf"[\mathbf H^l(z)]_{{i,j}} &= C_{{i,j}}^{{*l}}{_PHASE_TEX}, \qquad"
            r" C_{i,j}^{*l}(z) = \sum_{k=0}^\infty \zeta_{i,j,k}^{*l} z^k, \qquad"
            r" \zeta_{i,j,k}^{*0} = \mathbf 1_{i=j,k=0}, \qquad"
            r" \zeta_{i,j,k}^{*1} = \zeta_{i,j,k}, \quad k \ge 1,",
            r"\zeta_{i,j,k}^{*l} &= \sum_{r=1}^m \sum_{v=1}^{k-1} \zeta_{i,r,v}^{*(l-1)}"
            r" \zeta_{r,j,k-v}, \quad l > 1, \quad k \ge 1",
        ),
    )


def _last_drop(root: sp.Symbol) -> sp.Expr:
    return lam / (beta**2 * c(j)) * q_bar_rho(r, root)


def _over_last_drops(term: sp.Expr, root: sp.Symbol) -> sp.Expr:
    """The sums over j and r, outside the others so that each Q̄ is written out once."""
    return sp.Sum(_last_drop(root) * term, (r, 0, PHASES - 1), (j, 1, m))


def _transform(ledger: Ledger) -> None:
    def by_drops(root: sp.Symbol) -> sp.Expr:
        return _over_last_drops(sp.Sum(renewals(i, j, k) * PHASE ** (k + r + 1), (k, 0, N)), root)

    def by_phases(root: sp.Symbol) -> sp.Expr:
        return _over_last_drops(sp.Sum(PHASE ** (w + 1) * renewals(i, j, w - r), (w, 0, N)), root)

    # βκ is a probability.
    truth = psi_tilde(i, z) + Rest(PHASE ** (N + 2) / (1 - PHASE) / beta)
    cases = series_cases(GENERAL, {z: 200, N: 15}, 1, 3)
    sums = r"\sum_{l=0}^\infty \sum_{j=1}^m"

    def last_line(root: str) -> str:
        return (
            rf"\sum_{{w=0}}^\infty {_PHASE_TEX}^{{w+1}} {sums} \sum_{{r=0}}^w"
            rf" \frac{{\lambda}}{{\beta^2 c_j}} \bar Q_{{r,\rho_{root}}} \zeta_{{i,j,w-r}}^{{*l}}"
        )

    ledger.erratum(
        "(16)",
        Claim.identity(
            by_phases(i), truth, cases=series_cases(EXAMPLE_3, {z: 1, N: _MOST_POWERS}, 2)
        ),
        kind="misprint",
        statement=lines(
            rf"\tilde\psi_i(z) &= {sums} \sum_{{k=0}}^\infty \zeta_{{i,j,k}}^{{*l}} {_PHASE_TEX}^k"
            r" \frac{\lambda}{\beta^2 c_j} \sum_{r=0}^\infty \bar Q_{r,\rho_i}"
            rf" {_PHASE_TEX}^{{r+1}}",
            rf"&= {sums} \sum_{{k=0}}^\infty \sum_{{r=0}}^\infty \frac{{\lambda}}{{\beta^2 c_j}}"
            rf" \zeta_{{i,j,k}}^{{*l}} \bar Q_{{r,\rho_i}} {_PHASE_TEX}^{{k+r+1}}",
            f"&= {last_line('i')}",
        ),
        correction=f"{_WRONG_ROOT} It is in all three lines.",
        corrected=rf"\tilde\psi_i(z) = {last_line('j')}",
        correction_claims=[
            Claim.identity(form(j), truth, cases=cases) for form in (by_drops, by_phases)
        ],
        note="The paper admits negative loadings, and there the slip changes the value "
        "that Theorem 1 gives.",
    )


def _theorem(ledger: Ledger) -> None:
    def series(root: sp.Symbol) -> sp.Expr:
        terms = sp.Sum(renewals(i, j, w - r) * e(beta, w + 1, u), (w, 0, N))
        return _over_last_drops(terms, root)

    def statement(root: str) -> str:
        return (
            r"\psi_i(u) = \sum_{w=0}^\infty \kappa_{i,w} e_{\beta,w+1}(u), \qquad \kappa_{i,w}"
            r" = \sum_{l=0}^\infty \sum_{j=1}^m \sum_{r=0}^w \frac{\lambda}{\beta^2 c_j}"
            rf" \bar Q_{{r,\rho_{root}}} \zeta_{{i,j,w-r}}^{{*l}}"
        )

    printed, corrected, rest = series(i), series(j), Rest(poisson_tail_bound(N, beta * u))
    truth, near = psi(i, u) + rest, {u: "1/10", N: 18}
    example = series_cases(EXAMPLE_3, {u: 5, N: _MOST_POWERS}, 2)
    ledger.erratum(
        "Theorem 1",
        Claim.identity(printed, truth, cases=example),
        follows_from="(16)",
        statement=statement("i"),
        correction=_WRONG_ROOT,
        corrected=statement("j"),
        correction_claims=[
            Claim.identity(corrected, truth, cases=series_cases(GENERAL, near, 1, 3) + example),
            Claim.identity(
                _over_last_drops(sp.Sum(zeta_star(ell, i, j, w - r), (ell, 0, w)), j),
                kappa(i, w),
                cases=series_cases(GENERAL, {w: 4}, 2),
            ),
            Claim.simulated(corrected, partial(simulated_ruin, EXAMPLE_3, 2, 5), cases=example),
            Claim.identity(psi(i, u), printed + rest, cases=series_cases(SAFE, near, 2)),
        ],
    )
