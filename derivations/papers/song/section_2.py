"""Section 2: from the equation (1.2) to its general solution (2.5)."""

from __future__ import annotations

from functools import cache, partial

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.ledgers.ledger import Ledger
from lundberg.derivations.papers.song.notation import (
    FORCING,
    TEX_FORCING,
    TEX_INNER_SLOPE,
    TEX_SLOPE,
    G,
    K,
    Kn,
    Kstar,
    agree,
    delta,
    dG,
    dm,
    lam,
    m,
    mass,
    n,
    p,
    solution,
    tex_chain,
    tex_solution,
    u,
    x,
    y,
    z,
    zeta,
)
from lundberg.derivations.papers.song.section_1 import CLAIMS_TERM
from lundberg.derivations.papers.song.setting import (
    ANY_PREMIUM,
    INTEREST,
    NEGATIVE,
    POSITIVE,
    START,
    STEPPED,
    VARYING,
    Setting,
    cases,
)
from lundberg.numeric.quadrature.double_exponential import Quadrature

_PAIR = {x: "3/2", y: "2/5"}
_RANGE = r"\quad 0 \le y < x,\ \delta \ge 0"
_CLOSED_KERNELS = (POSITIVE, NEGATIVE, INTEREST)
# By its bound, further terms of (2.4) change none of the digits compared at the point used.
_TERMS = 16
_FROM_ZERO = sp.Integral(dm(x, delta), (x, 0, u)) + m(0, delta)
_by_volterra = sp.Function("volterra")


def enter(ledger: Ledger) -> None:
    _by_parts(ledger)
    _volterra_equation(ledger)
    _iterates(ledger)
    _resolvent(ledger)
    _iteration(ledger)


def _a(point: sp.Expr) -> sp.Expr:
    return m(0, delta) * K(point, 0, delta) - lam * zeta(point) / p(point)


def _by_parts(ledger: Ledger) -> None:
    ledger.add(
        "Section 2, m from its slope",
        agree(_FROM_ZERO, m(u, delta), cases(ANY_PREMIUM, START)),
        statement=rf"m(u, \delta) = \int_0^u {TEX_INNER_SLOPE}\,dx + m(0, \delta)",
    )
    rest, tex_rest = m(0, delta) * G(u), r" + m(0, \delta) G(u)"
    nested = (
        sp.Integral(dG(y) * sp.Integral(dm(x, delta), (x, 0, u - y)), (y, 0, u)),
        sp.Integral(dm(x, delta) * sp.Integral(dG(y), (y, 0, u - x)), (x, 0, u)),
    )
    single = sp.Integral(G(u - x) * dm(x, delta), (x, 0, u))
    ledger.add(
        "Section 2, claims by parts",
        *(agree(form + rest, CLAIMS_TERM, cases((POSITIVE,), START)) for form in nested),
        agree(single + rest, CLAIMS_TERM, cases(ANY_PREMIUM, START)),
        statement=tex_chain(
            r"\int_0^u m(u - y, \delta)\,dG(y)",
            rf"\int_0^u \int_0^{{u - y}} {TEX_INNER_SLOPE}\,dx\,dG(y)" + tex_rest,
            rf"\int_0^u \int_0^{{u - x}} {TEX_INNER_SLOPE}\,dG(y)\,dx" + tex_rest,
            rf"\int_0^u G(u - x) {TEX_INNER_SLOPE}\,dx" + tex_rest,
        ),
    )
    substituted = (
        (lam + delta) / p(u) * _FROM_ZERO
        - lam * sp.Integral(G(u - x) / p(u) * dm(x, delta), (x, 0, u))
        - lam * m(0, delta) * G(u) / p(u)
        - lam * zeta(u) / p(u)
    )
    collected = (
        sp.Integral((delta + lam * (1 - G(u - x))) / p(u) * dm(x, delta), (x, 0, u))
        + (delta + lam * (1 - G(u))) / p(u) * m(0, delta)
        - lam * zeta(u) / p(u)
    )
    ledger.add(
        "Section 2, equation for the slope",
        *(agree(f, dm(u, delta), cases(ANY_PREMIUM, START)) for f in (substituted, collected)),
        statement=tex_chain(
            TEX_SLOPE,
            rf"\frac{{\lambda + \delta}}{{p(u)}} \left(\int_0^u {TEX_INNER_SLOPE}\,dx"
            r" + m(0, \delta)\right) - \lambda \int_0^u \frac{G(u - x)}{p(u)}"
            rf" {TEX_INNER_SLOPE}\,dx \\ &\quad - \lambda \frac{{m(0, \delta) G(u)}}{{p(u)}}"
            r" - \lambda \frac{\zeta(u)}{p(u)}",
            rf"\int_0^u \frac{{\delta + \lambda[1 - G(u - x)]}}{{p(u)}} {TEX_INNER_SLOPE}\,dx"
            r" + \frac{\delta + \lambda[1 - G(u)]}{p(u)} m(0, \delta)"
            r" - \lambda \frac{\zeta(u)}{p(u)}",
        ),
    )


def _volterra_equation(ledger: Ledger) -> None:
    ledger.add(
        "(2.2)",
        agree(
            _a(u) + sp.Integral(K(u, x, delta) * dm(x, delta), (x, 0, u)),
            dm(u, delta),
            cases(ANY_PREMIUM, START),
        ),
        statement=rf"{TEX_SLOPE} = A(u, \delta) + \int_0^u K(u, x, \delta)\,d_x m(x, \delta)",
    )
    ledger.define(
        "Section 2, kernel", r"K(x, y, \delta) := \frac{\delta + \lambda[1 - G(x - y)]}{p(x)}"
    )
    ledger.add(
        "(2.3)",
        agree(
            _a(x),
            (m(0, delta) * (delta + lam * (1 - G(x))) - lam * zeta(x)) / p(x),
            cases(ANY_PREMIUM, {x: "3/2"}),
        ),
        statement=r"A(x, \delta) := \frac{m(0, \delta)\{\delta + \lambda[1 - G(x)]\}"
        rf" - \lambda\zeta(x)}}{{p(x)}} = m(0, \delta) K(x, 0, \delta) - {TEX_FORCING}",
    )


def _iterates(ledger: Ledger) -> None:
    ledger.define("Section 2, first iterate", rf"K^1(x, y, \delta) = K(x, y, \delta), {_RANGE}")
    left = sp.Integral(Kn(n, x, z, delta) * K(z, y, delta), (z, y, x))
    right = sp.Integral(K(x, z, delta) * Kn(n, z, y, delta), (z, y, x))
    closed = [case for k in (1, 4) for case in cases(_CLOSED_KERNELS, _PAIR | {n: k})]
    ledger.add(
        "Section 2, iterates",
        agree(left, Kn(n + 1, x, y, delta), [*closed, VARYING.case(_PAIR | {n: 2})]),
        agree(right, Kn(n + 1, x, y, delta), closed),
        statement=r"K^{n+1}(x, y, \delta) = \int_y^x K^n(x, z, \delta) K^1(z, y, \delta)\,dz"
        rf" = \int_y^x K^1(x, z, \delta) K^n(z, y, \delta)\,dz, {_RANGE}",
    )
    # The bounds are nearly attained where x is close to y.
    pairs = ({x: "41/100", y: "2/5"}, _PAIR, {x: 6, y: 0})
    ledger.add(
        "Section 2, bound on K",
        Claim.holds(
            K(x, y, delta) <= (delta + lam) / p(x),
            cases=[case for pair in pairs for case in cases(ANY_PREMIUM, pair)],
        ),
        statement=r"K^1(x, y, \delta) \le (\delta + \lambda)/p(x)",
    )
    clock = Quadrature(1 / p(z), (z, y, x))
    orders = [(VARYING, 1), *((s, k) for s in _CLOSED_KERNELS for k in (1, 2, 5))]
    ledger.add(
        "Section 2, bound on the iterates",
        Claim.holds(
            Kn(n + 1, x, y, delta) <= (lam + delta) ** (n + 1) * clock**n / p(x) / sp.factorial(n),
            cases=[setting.case(pair | {n: k}) for pair in pairs for setting, k in orders],
        ),
        statement=r"K^{n+1}(x, y, \delta) \le \frac{(\lambda + \delta)^{n+1}"
        rf" \left[\int_y^x \frac{{1}}{{p(z)}}\,dz\right]^n}}{{p(x)\,n!}}, {_RANGE}",
        note="It makes (2.4) converge wherever 1/p is integrable from y to x.",
    )


@cache
def _solved_resolvent(setting: Setting, end: sp.Expr, start: sp.Expr, discount: sp.Expr) -> sp.Expr:
    return sp.Float(setting.formula("resolvent", discount)(end, at={y: start}, digits=30), 30)


def _resolvent(ledger: Ledger) -> None:
    pair = {x: "4/5", y: "2/5"}
    solved = [s.case(pair | {_by_volterra: partial(_solved_resolvent, s)}) for s in _CLOSED_KERNELS]
    ledger.add(
        "(2.4)",
        agree(sp.Sum(Kn(n, x, y, delta), (n, 1, _TERMS)), _by_volterra(x, y, delta), solved),
        agree(Kstar(x, y, delta), _by_volterra(x, y, delta), solved),
        agree(
            mass(y, u, delta),
            sp.Integral(Kstar(x, y, delta), (x, y, u)),
            cases((*ANY_PREMIUM, STEPPED), START | {y: "2/5"}),
        ),
        statement=r"K^*(x, y, \delta) := \sum_{n=1}^\infty K^n(x, y, \delta),"
        rf" {_RANGE} \quad \text{{is well-defined}}",
        note="The series is compared with a numerical solution of the resolvent equation. So are "
        "the forms of K* and of its integral that the other entries use.",
    )


def _iteration(ledger: Ledger) -> None:
    count = sp.Symbol("N")
    iterated = (
        _a(u)
        + sp.Integral(_a(y) * sp.Sum(Kn(n, u, y, delta), (n, 1, count - 1)), (y, 0, u))
        + sp.Integral(Kn(count, u, y, delta) * dm(y, delta), (y, 0, u))
    )
    ledger.add(
        "Section 2, iterated equation",
        agree(
            iterated,
            dm(u, delta),
            [case for k in (2, 4) for case in cases(_CLOSED_KERNELS, START | {count: k})],
        ),
        statement=rf"{TEX_SLOPE} = A(u, \delta) + \int_0^u A(y, \delta) \sum_{{n=1}}^{{N-1}}"
        r" K^n(u, y, \delta)\,dy + \int_0^u K^N(u, y, \delta)\,d_y m(y, \delta)",
    )
    ledger.add(
        "Section 2, slope from the resolvent",
        agree(
            _a(u) + sp.Integral(_a(y) * Kstar(u, y, delta), (y, 0, u)),
            dm(u, delta),
            cases(_CLOSED_KERNELS, START),
        ),
        statement=rf"{TEX_SLOPE} = A(u, \delta) + \int_0^u A(y, \delta) K^*(u, y, \delta)\,dy",
    )
    ledger.add(
        "(2.5)",
        agree(
            solution(m(0, delta), FORCING, delta),
            m(u, delta),
            cases((*ANY_PREMIUM, STEPPED), START),
        ),
        statement=rf"m(u, \delta) = {tex_solution(TEX_FORCING)}",
    )
