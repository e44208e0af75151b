"""Section 2: from the equation (1.2) to its general solution (2.5)."""

from __future__ import annotations

from functools import cache, partial

import sympy as sp

from lundberg.derivations.papers.song.notation import (
    FORCING,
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
from lundberg.derivations.papers.statements import Paper, holds
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import estimated
from lundberg.derivations.papers.written import Factors, Terms, endless, meaning, named

_PAIR = {x: "3/2", y: "2/5"}
_RANGE = r"0 \le y < x,\ \delta \ge 0"
_CLOSED_KERNELS = (POSITIVE, NEGATIVE, INTEREST)
# By its bound, further terms of (2.4) change none of the digits compared at the point used.
_TERMS = 16
_FROM_ZERO = Terms(Integral(dm(x, delta), (x, 0, u)), m(0, delta))
_by_volterra = estimated("volterra")


def enter(ledger: Paper) -> None:
    _by_parts(ledger)
    _volterra_equation(ledger)
    _iterates(ledger)
    _resolvent(ledger)
    _iteration(ledger)


def _a(point: sp.Expr) -> sp.Expr:
    free = m(0, delta) * K(point, 0, delta)
    return named(r"A(#1,\delta)", free - lam * zeta(point) / p(point), point)


def _by_parts(ledger: Paper) -> None:
    anywhere = cases(ANY_PREMIUM, START)
    ledger.add("Section 2, m from its slope", agree(m(u, delta), _FROM_ZERO, cases=anywhere))
    rest = m(0, delta) * G(u)
    nested = (
        Integral(dG(y) * Integral(dm(x, delta), (x, 0, u - y)), (y, 0, u)),
        Integral(dm(x, delta) * Integral(dG(y), (y, 0, u - x)), (x, 0, u)),
    )
    single = Integral(G(u - x) * dm(x, delta), (x, 0, u))
    ledger.add(
        "Section 2, claims by parts",
        agree(CLAIMS_TERM, *(Terms(f, rest) for f in nested), cases=cases((POSITIVE,), START)),
        agree(CLAIMS_TERM, Terms(single, rest), cases=anywhere),
    )
    substituted = Terms(
        (lam + delta) / p(u) * _FROM_ZERO,
        -lam * Integral(G(u - x) / p(u) * dm(x, delta), (x, 0, u)),
        -lam * m(0, delta) * G(u) / p(u),
        -lam * zeta(u) / p(u),
    )
    collected = Terms(
        Integral((delta + lam * (1 - G(u - x))) / p(u) * dm(x, delta), (x, 0, u)),
        Factors((delta + lam * (1 - G(u))) / p(u), m(0, delta)),
        -lam * zeta(u) / p(u),
    )
    ledger.add(
        "Section 2, equation for the slope",
        agree(dm(u, delta), substituted, collected, cases=anywhere),
    )


def _volterra_equation(ledger: Paper) -> None:
    ledger.add(
        "(2.2)",
        agree(
            dm(u, delta),
            _a(u) + Integral(K(u, x, delta) * dm(x, delta), (x, 0, u)),
            cases=cases(ANY_PREMIUM, START),
        ),
    )
    ledger.define(
        "Section 2, kernel", r"K(x, y, \delta) := \frac{\delta + \lambda[1 - G(x - y)]}{p(x)}"
    )
    definition = (m(0, delta) * (delta + lam * (1 - G(x))) - lam * zeta(x)) / p(x)
    ledger.add(
        "(2.3)",
        agree(
            _a(x),
            definition,
            meaning(_a(x)),
            against=definition,
            cases=cases(ANY_PREMIUM, {x: "3/2"}),
        ),
        note="The first equation defines A.",
    )


def _iterates(ledger: Paper) -> None:
    ledger.define("Section 2, first iterate", r"K^1(x, y, \delta) = K(x, y, \delta)", _RANGE)
    left = Integral(Factors(Kn(n, x, z, delta), Kn(1, z, y, delta)), (z, y, x))
    right = Integral(Factors(Kn(1, x, z, delta), Kn(n, z, y, delta)), (z, y, x))
    closed = [case for k in (1, 4) for case in cases(_CLOSED_KERNELS, _PAIR | {n: k})]
    ledger.add(
        "Section 2, iterates",
        agree(Kn(n + 1, x, y, delta), left, cases=[*closed, VARYING.case(_PAIR | {n: 2})]),
        agree(Kn(n + 1, x, y, delta), right, cases=closed),
        _RANGE,
    )
    # The bounds are nearly attained where x is close to y.
    pairs = ({x: "41/100", y: "2/5"}, _PAIR, {x: 6, y: 0})
    ledger.add(
        "Section 2, bound on K",
        holds(
            Kn(1, x, y, delta) <= (delta + lam) / p(x),
            cases=[case for pair in pairs for case in cases(ANY_PREMIUM, pair)],
        ),
    )
    clock = Integral(1 / p(z), (z, y, x))
    orders = [(VARYING, 1), *((s, k) for s in _CLOSED_KERNELS for k in (1, 2, 5))]
    ledger.add(
        "Section 2, bound on the iterates",
        holds(
            Kn(n + 1, x, y, delta) <= (lam + delta) ** (n + 1) * clock**n / p(x) / sp.factorial(n),
            cases=[setting.case(pair | {n: k}) for pair in pairs for setting, k in orders],
        ),
        _RANGE,
        note="It makes (2.4) converge wherever 1/p is integrable from y to x.",
    )


@cache
def _solved_resolvent(setting: Setting, end: sp.Expr, start: sp.Expr, discount: sp.Expr) -> sp.Expr:
    return sp.Float(setting.formula("resolvent", discount)(end, at={y: start}, digits=20), 30)


def _resolvent(ledger: Paper) -> None:
    pair = {x: "4/5", y: "2/5"}
    solved = [s.case(pair | {_by_volterra: partial(_solved_resolvent, s)}) for s in _CLOSED_KERNELS]
    ledger.add(
        "(2.4)",
        agree(
            Kstar(x, y, delta),
            sp.Sum(Kn(n, x, y, delta), (n, 1, endless(_TERMS))),
            against=_by_volterra(x, y, delta),
            cases=solved,
        ),
        *agree(
            Integral(Kstar(x, y, delta), (x, y, u)),
            mass(y, u, delta),
            cases=cases((*ANY_PREMIUM, STEPPED), START | {y: "2/5"}),
        ).claims,
        _RANGE,
        note="This defines K*, and says that the series converges. The series is compared with a "
        "numerical solution of the resolvent equation. So are "
        "the forms of K* and of its integral that the other entries use.",
    )


def _iteration(ledger: Paper) -> None:
    count = sp.Symbol("N")
    iterated = Terms(
        _a(u),
        Integral(_a(y) * sp.Sum(Kn(n, u, y, delta), (n, 1, count - 1)), (y, 0, u)),
        Integral(Kn(count, u, y, delta) * dm(y, delta), (y, 0, u)),
    )
    counts = [case for k in (2, 4) for case in cases(_CLOSED_KERNELS, START | {count: k})]
    ledger.add("Section 2, iterated equation", agree(dm(u, delta), iterated, cases=counts))
    ledger.add(
        "Section 2, slope from the resolvent",
        agree(
            dm(u, delta),
            _a(u) + Integral(_a(y) * Kstar(u, y, delta), (y, 0, u)),
            cases=cases(_CLOSED_KERNELS, START),
        ),
    )
    ledger.add(
        "(2.5)",
        agree(
            m(u, delta),
            solution(m(0, delta), FORCING, delta),
            cases=cases((*ANY_PREMIUM, STEPPED), START),
        ),
    )
