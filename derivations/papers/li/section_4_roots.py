"""Section 4.1 from Lemma 4.1 on: the roots of the determinant, and the constants they fix."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from flint import acb

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.li.cauchy import (
    P,
    V,
    W,
    X,
    each_root,
    gamma,
    null,
    real_roots,
    roots,
    shared,
    with_roots,
)
from lundberg.derivations.papers.li.notation import Phi, delta, g_minus_tilde, g_plus_tilde, rho, z
from lundberg.derivations.papers.li.section_4_transform import STATES, TERMS
from lundberg.derivations.papers.li.setting import (
    GENERAL,
    LOSING,
    SMALL,
    UNDISCOUNTED,
    A,
    M_tilde,
    Setting,
    alpha,
    b_tilde,
    determinant,
    down,
    each_start,
    ell,
    i,
    j,
    k,
    m,
    mixtures,
    n,
    review_tilde,
    weight,
    xi,
)
from lundberg.derivations.papers.shorthand import lines
from lundberg.derivations.papers.statements import Paper, defined, equal, holds
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Over, Terms, named
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.unevaluated import RealPart, Unevaluated

q = sp.Symbol("q")  # one more index
ROOTS = (q, 1, m * n)
_size = sp.Function("modulus")
_DETERMINANT = r"\det(\mathbf{I} - \mathbf{A}(z)) = 0"
_H = r"\underline{\mathbf{h}}"
_CONSTANTS = (
    r"\begin{pmatrix} \mathbf{C}_{1,\delta} \\ \vdots \\ \mathbf{C}_{n,\delta} \end{pmatrix}"
)
_PENALTIES = (
    rf"\begin{{pmatrix}} {_H}_1^T \widetilde{{\mathbf{{B}}}}(\gamma_1) \\ \vdots \\"
    rf" {_H}_{{mn}}^T \widetilde{{\mathbf{{B}}}}(\gamma_{{mn}}) \end{{pmatrix}}"
)
# The first term of each of the two lowest rates has ρ = 1.
_SHARED_RHO = replace(
    GENERAL.plain,
    review_times=mixtures(("1/3", "7/160", 2), ("1/2", "87/160", 2), ("1/4", "4/5", 3)),
)


def enter(ledger: Paper) -> None:
    _number_of_roots(ledger)
    _bounds(ledger)
    _constants(ledger)
    _cauchy_matrix(ledger)


def _on_the_right(setting: Setting) -> list[Claim]:
    """There are m·n numbers γ, none left of the axis, and the determinant vanishes at each."""
    cases = each_root(i, [setting], {})
    return [
        Claim.identity(m * n, roots(), cases=cases[:1]),
        Claim.holds(RealPart(gamma(i)) >= 0, cases=cases),
        Claim.identity(1, 1 - determinant(gamma(i)), cases=cases),
    ]


def _number_of_roots(ledger: Paper) -> None:
    ledger.add(
        "Lemma 4.1",
        *_on_the_right(GENERAL),
        *_on_the_right(LOSING),
        statement=quoted(
            r"For $\delta > 0$, there are $m \times n$ non-negative solutions,",
            rf"namely $\gamma_1, \ldots, \gamma_{{mn}}$, to ${_DETERMINANT}$.",
        ),
        note="Non-negative is read of the real part, as the contour of the proof shows. Checked "
        "where the ρ are distinct; the entry on the number of roots has the exception.",
    )
    ledger.add(
        "Lemma 4.1, complex roots",
        Claim.identity(
            m * n - 2, real_roots(), cases=[with_roots(s.plain) for s in (GENERAL, UNDISCOUNTED)]
        ),
        statement=r"\text{Not every } \gamma_i \text{ need be real}",
        note="With three rates and Erlang claims, two of the six are 2.645 ± 0.200i.",
        ours=True,
    )
    fewer = [with_roots(_SHARED_RHO, {i: root}) for root in range(1, 6)]
    ledger.erratum(
        "Lemma 4.1, number of roots",
        Claim.identity(m * n, roots(), cases=[with_roots(_SHARED_RHO)]),
        kind="edge case",
        statement=quoted(
            r"$\det(\mathbf{I} - \mathbf{A}(z))$ has $m \times n$ poles,",
            r"namely $z = \rho_{ik}$ [...]. Therefore, $\det(\mathbf{I} - \mathbf{A}(z))$",
            r"must have $m \times n$ zeros inside $D$.",
        ),
        correction="The two lowest rates have their poles in the same column of A. A ρ that they "
        "share is therefore one simple pole of the determinant, and one zero is lost with it. "
        "The matrix V of Proposition 4.2 is then not square.",
        corrected=r"\mathcal{N}_{I-A} = \mathcal{P}_{I-A}"
        r" = mn - \#\{(k, l) : \rho_{1k} = \rho_{2l}\} \text{ in general}",
        repair=[
            Claim.identity(
                m * n - shared(), roots(), cases=[*map(with_roots, (_SHARED_RHO, GENERAL, SMALL))]
            ),
            Claim.identity(1, 1 - determinant(gamma(i)), cases=fewer),
        ],
    )
    ledger.add(
        "Section 4.1, roots without a discount",
        *_on_the_right(UNDISCOUNTED),
        Claim.identity(0, gamma(m * n), cases=[with_roots(UNDISCOUNTED)]),
        statement=quoted(
            r"in the limiting case $\delta \to 0^+$, if the positive security loading condition",
            r"(4.9) is satisfied, there are still $m \times n$ non-negative solutions",
            rf"to ${_DETERMINANT}$ among which one solution is 0",
        ),
        note="Read as Lemma 4.1 is.",
    )


class _Modulus(Unevaluated):
    """SymPy's own `Abs` would expand the number in search of a simpler form."""

    is_real = True

    def ball(self) -> Ball:
        return acb(abs(enclose(self.args[0])))


def _bounds(ledger: Paper) -> None:
    def along(*points: sp.Expr) -> list[Case]:
        return [c for point in points for c in each_start({z: point, _size: _Modulus}, [GENERAL])]

    axis, arc = along(sp.I / 20, -3 * sp.I), along(30 * sp.S.One, 18 + 24 * sp.I)
    mass = sp.Sum(
        xi(i, k) * alpha(i, k) * (Phi(i, k) / -rho(i, k) + 1 / (alpha(i, k) + delta)), TERMS
    )
    ledger.add(
        "Lemma 4.1, bound for a loss",
        holds(_size(g_minus_tilde(i, z)) <= g_minus_tilde(i, 0), cases=axis + arc),
        equal(g_minus_tilde(i, 0), mass, cases=each_start({})),
        r"\operatorname{Re}(z) \ge 0",
    )
    gain, gain_mass = sp.Sum(weight(i, k) / (z - rho(i, k)), TERMS), g_plus_tilde(i, 0)
    ledger.add(
        "(4.11)",
        holds(_size(gain) <= gain_mass, cases=axis + arc),
        r"z \in D_r \cup D_0",
        note="For a large radius r, as the proof goes on to require.",
    )
    row, whole = sp.Sum(_size(A(i, j, z)), (j, 1, m)), review_tilde(i, delta)
    ledger.add(
        "Lemma 4.1, row sums",
        equal(row, Terms(_size(gain), _size(g_minus_tilde(i, z))), cases=axis[:3]),
        holds(row <= whole, cases=axis + arc),
        equal(whole, Terms(gain_mass, g_minus_tilde(i, 0)), cases=each_start({})),
        holds(whole < 1, cases=each_start({})),
    )
    ledger.add(
        "Lemma 4.1, bound on the imaginary axis",
        equal(gain, -g_plus_tilde(i, -z), against=-g_plus_tilde(i, -z), cases=axis),
        holds(_size(g_plus_tilde(i, -z)) <= gain_mass, cases=axis),
        r"\operatorname{Re}(z) = 0",
        note="The paper has the equation for the absolute values. In our text its right side has "
        "no δ, which a conversion may have lost.",
    )
    # The lowest rate and the fastest term have the largest ρ.
    largest = named(r"\max_{i,k} \rho_{ik}", rho(1, 2))
    sizes, by_poles = sp.Sum(_size(weight(i, k)), TERMS), sp.Sum(weight(i, k) / rho(i, k), TERMS)
    least_radius = named("r_0", Terms(largest, Over(sizes, by_poles)))
    radius = least_radius * sp.Rational(101, 100)
    bound = Over(sizes, named("|z|", radius) - largest)
    on_the_arc = _size(gain.xreplace({z: named("z", radius * z)}))
    ledger.add(
        "Lemma 4.1, bound on the arc",
        holds(
            (on_the_arc <= bound) & (bound <= by_poles), cases=along(sp.S.One, (3 + 4 * sp.I) / 5)
        ),
        equal(by_poles, gain_mass, against=gain_mass, cases=each_start({})),
        "|z| > r_0",
        defined(least_radius),
    )


def _constant_by_roots() -> sp.Expr:
    """The entry (i, j) of C_k by (4.12)."""
    penalties = sp.Sum(null(q, ell) * b_tilde(ell, j, gamma(q)), STATES)
    return sp.Sum(W(m * k - m + i, q) * penalties, ROOTS)


def some_constants() -> list[Case]:
    places = [(SMALL, 2, 1, 2), (GENERAL, 1, 2, 1), (GENERAL, 3, 3, 2), (UNDISCOUNTED, 2, 1, 2)]
    return [with_roots(s, {i: a, j: b, k: c}) for s, a, b, c in [*places, (LOSING, 3, 1, 1)]]


def _constants(ledger: Paper) -> None:
    statement = (
        rf"{_CONSTANTS} = \mathbf{{W}} {_PENALTIES}, \qquad \mathbf{{W}} = -\mathbf{{V}}^{{-1}},"
        rf" \qquad \mathbf{{V}} = [{_H}_i^T \mathbf{{D}}_k(\gamma_i)]_{{i=1,k=1}}^{{mn,n}}"
    )
    constant, cases = M_tilde(down(i), j, rho(i, k)), some_constants()
    ledger.add(
        "Proposition 4.2",
        equal(constant, _constant_by_roots(), cases=cases),
        statement=statement,
    )
    ledger.add(
        "(4.12)",
        equal(constant, _constant_by_roots(), cases=cases),
        statement=statement,
        note="In our text the B of the first row has no tilde, though that of the last row and "
        "both in the proof do. We take it to be lost in the conversion.",
    )
    cases = each_root(q, (SMALL, GENERAL), {j: 2})
    ledger.add(
        "(4.13)",
        equal(null(q, j), sp.Sum(null(q, ell) * A(ell, j, gamma(q)), STATES), cases=cases),
        equal(
            sp.Sum(null(q, ell) * M_tilde(ell, j, gamma(q)), STATES),
            sp.Sum(null(q, i) * A(i, ell, gamma(q)) * M_tilde(ell, j, gamma(q)), STATES, (i, 1, m)),
            cases=cases[::2],
        ),
        statement=rf"{_H}_i^T (\mathbf{{I}} - \mathbf{{A}}(\gamma_i)) = \mathbf{{0}}^T, \qquad"
        rf" {_H}_i^T (\mathbf{{I}} - \mathbf{{A}}(\gamma_i))"
        r" \widetilde{\mathbf{m}}_\delta(\gamma_i) = \mathbf{0}^T",
    )
    ledger.add(
        "Proposition 4.2, linear system",
        equal(
            sp.Sum(V(q, m * k - m + i) * constant, (i, 1, m), TERMS),
            -sp.Sum(null(q, ell) * b_tilde(ell, j, gamma(q)), STATES),
            cases=cases[::2],
        ),
        statement=rf"\mathbf{{V}} {_CONSTANTS} = -{_PENALTIES}",
    )


def _cauchy_matrix(ledger: Paper) -> None:
    def state(column: sp.Expr) -> sp.Expr:
        return column - (term(column) - 1) * m

    def term(column: sp.Expr) -> sp.Expr:
        return sp.ceiling(column / m)

    def statement(index: str) -> str:
        return lines(
            r"&\mathbf{V} = \left[\frac{\mathbf{z}_i^T \mathbf{y}_j}{c_i - d_j}"
            r"\right]_{i,j=1}^{mn},"
            rf" \quad c_i = \gamma_i, \quad d_j = \rho_{{st}}, \quad \mathbf{{z}}_i^T = {_H}_i^T,"
            r" \quad \mathbf{y}_j = \xi_{st} \alpha_{st} \Phi_{st} \mathbf{e}_s,",
            rf"&s = j - {index} \times m, \quad t = \lceil j/m \rceil",
        )

    cases = each_root(j, (SMALL, GENERAL), {i: 2})
    own = state(j), term(j)
    ledger.erratum(
        "Section 4.1, Cauchy matrix",
        Claim.identity(j - sp.floor(j / m) * m, state(j), cases=[{m: 3, j: 3}]),
        kind="misprint",
        statement=statement(r"\lfloor j/m \rfloor"),
        correction="The printed s is 0, which is no rate, whenever m divides j. It must be m "
        "there.",
        corrected=statement(r"(\lceil j/m \rceil - 1)"),
        repair=[
            equal(V(i, j), null(i, state(j)) * weight(*own) / (gamma(i) - rho(*own)), cases=cases)
        ],
    )
    ledger.add(
        "Section 4.1, formula for W",
        equal(
            W(i, j),
            sp.Sum(X(i, ell) * P(j, ell), STATES) / (rho(state(i), term(i)) - gamma(j)),
            cases=cases + each_root(i, [UNDISCOUNTED], {j: 6}),
        ),
        statement=r"\mathbf{W} = \left[\frac{\mathbf{x}_i^T \mathbf{p}_j}{d_i - c_j}"
        r"\right]_{i,j=1}^{mn}, \qquad \mathbf{V}\mathbf{X} = \mathbf{Z}, \qquad"
        r" \mathbf{P}^T \mathbf{V} = \mathbf{Y}^T",
        note="With the index s corrected.",
    )
