"""Section 3.4: the first exit from [0, α]."""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.song.notation import (
    G,
    K,
    agree,
    alpha,
    delta,
    dG,
    dm,
    growth,
    lam,
    p,
    ratio,
    solution,
    u,
    x,
    y,
)
from lundberg.derivations.papers.song.setting import (
    NEGATIVE,
    POSITIVE,
    START,
    STEPPED,
    VARYING,
    ZERO,
    Setting,
    for_ruin,
    for_time,
)
from lundberg.derivations.papers.statements import Paper, Statement, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, at, derivative, value_of
from lundberg.derivations.papers.written import Terms, evaluated_as, named
from lundberg.symbolic.numbers.branches import branch_at

# φ, and its parts through ruin and through the level, each of (u, α, δ).
phi, down, up = sp.symbols("phi down up", cls=sp.Function)
_reach, _slope = sp.symbols("reach slope", cls=sp.Function)

_LEVEL = 3
_SETTINGS = for_time((POSITIVE, ZERO, NEGATIVE, VARYING))
_GIVEN = r" \mid U(0) = u]"


def exit_case(setting: Setting, values: Case | None = None) -> Case:
    """With the transforms of the exit time, by default from u = 7/4 and with α = 3."""

    def inside(through: str, level: sp.Expr, discount: sp.Expr) -> sp.Expr:
        formula = setting.formula("exit_transform", level, discount, through)
        return branch_at(formula.expr, {u: level / 2})

    def transform(through: str, start: sp.Expr, level: sp.Expr, discount: sp.Expr) -> sp.Expr:
        if start.is_number:
            return value_of(setting.formula("exit_transform", level, discount, through), start)
        return at(inside(through, level, discount), {u: start})

    def slope(part: sp.Expr, start: sp.Expr, *others: sp.Expr) -> sp.Expr:
        own = inside("ruin" if part == 1 else "level", *others)
        return at(derivative(own, u), {u: start})

    functions: Case = {
        phi: partial(transform, "either"),
        down: partial(transform, "ruin"),
        up: partial(transform, "level"),
        _slope: slope,
        _reach: lambda start, level: value_of(setting.formula("reach_probability", level), start),
    }
    return setting.case({**START, alpha: _LEVEL, **functions, **(values or {})})


def _cases(settings: tuple[Setting, ...] = _SETTINGS) -> list[Case]:
    return [exit_case(setting) for setting in settings]


def _mean(index: str, event: str = "") -> str:
    return rf"E[e^{{-\delta T_\alpha{index}}} {event}{_GIVEN}"


def _solves(part: sp.FunctionClass, index: int, zeta: sp.Expr) -> Statement:
    """The part of φ solves (1.2) below α."""
    claims = Integral(_as_m(part, u - y) * dG(y), (y, 0, u))
    right = (lam + delta) * _as_m(part, u) - lam * claims - lam * zeta
    slope = evaluated_as(dm(u, delta), _slope(index, u, alpha, delta))
    return agree(p(u) * slope, right, cases=_cases())


def _as_m(part: sp.FunctionClass, start: Any) -> sp.Expr:
    """The paper calls each part m in turn."""
    return named(r"m(#1, \delta)", part(start, alpha, delta), start)


def enter(ledger: Paper) -> None:
    _two_parts(ledger)
    _through_ruin(ledger)
    _through_the_level(ledger)


def _two_parts(ledger: Paper) -> None:
    ledger.define(
        "Section 3.4, exit time",
        r"T_\alpha := \inf\{t \ge 0 \mid U(t) \notin [0, \alpha]\}, \quad 0 \le u \le \alpha",
        note="Elsewhere the paper has [0, α). The time is the same, since the premium is positive.",
    )
    through_ruin, through_level = down(u, alpha, delta), up(u, alpha, delta)
    # The solution (2.5) that has the value 1 at α.
    start = ratio(K(x, 0, 0), alpha, delta) + 1 / growth(alpha, delta)
    by_2_5 = agree(solution(start, K(x, 0, 0), delta), through_ruin + through_level, cases=_cases())
    ledger.add(
        "Section 3.4, transform of the exit time",
        agree(
            phi(u, alpha, delta),
            named(_mean(""), phi(u, alpha, delta)),
            Terms(
                named(_mean("", r"I(U(T_\alpha) < 0)"), through_ruin),
                named(_mean("", r"I(U(T_\alpha) = \alpha)"), through_level),
            ),
            cases=_cases(),
        ),
        *by_2_5.claims,
        note="The first equation defines φ.",
    )
    for label, index, at_level, at_ruin in (
        ("time of exit through ruin", 1, r"\infty", r"T_\alpha"),
        ("time of exit through the level", 2, r"T_\alpha", r"\infty"),
    ):
        ledger.define(
            f"Section 3.4, {label}",
            rf"T_\alpha^{index} = \begin{{cases}} {at_level} & \text{{if }} U(T_\alpha) = \alpha"
            rf" \\ {at_ruin} & \text{{if }} U(T_\alpha) < 0 \end{{cases}}",
        )
    ledger.add(
        "Section 3.4, sum of the two exits",
        agree(phi(u, alpha, delta), Terms(through_ruin, through_level), cases=_cases()),
        *by_2_5.claims,
        note="For δ > 0, so that an infinite time adds nothing.",
    )


def _through_ruin(ledger: Paper) -> None:
    (varying,) = for_time((VARYING,))
    finite = _mean("^1", r"I(T_\alpha^1 < \infty)")
    ledger.define(
        "Section 3.4, penalty for ruin",
        rf"{_mean('^1')} = {finite} := m(u, \delta), \quad w(x, y) = 1",
        *_solves(down, 1, 1 - G(u)).claims,
        Claim.simulated(
            down(u, alpha, delta),
            partial(varying.simulate, "1/2", 1),
            cases=[exit_case(varying, {u: "1/2", alpha: 1})],
        ),
        note="From here on m is a solution of (1.2) below α, and no longer the expectation (1.1).",
    )
    cases = _cases((*_SETTINGS, STEPPED))
    ledger.add(
        "Section 3.4, exit through ruin",
        agree(down(u, alpha, delta), solution(_as_m(down, 0), K(x, 0, 0), delta), cases=cases),
    )
    ledger.add(
        "Section 3.4, m(0, δ)", agree(_as_m(down, 0), ratio(K(x, 0, 0), alpha, delta), cases=cases)
    )


def _through_the_level(ledger: Paper) -> None:
    finite = _mean("^2", r"I(T_\alpha^2 < \infty)")
    ledger.define(
        "Section 3.4, penalty for the level",
        rf"{_mean('^2')} = {finite} := m(u, \delta), \quad w(x, y) = \begin{{cases}}"
        r" 1 & x = \alpha, y = 0 \\ 0 & \text{otherwise} \end{cases}",
        note="In this penalty y has to be read as the distance from the interval, since "
        "|U| is α at this exit. The paper goes on to use only the next entry.",
    )

    ledger.add(
        "Section 3.4, equation for the level",
        _solves(up, 2, sp.S.Zero),
        equal(_as_m(up, alpha), 1, cases=_cases()),
        note="This is (1.2) with ζ = 0, and its boundary condition.",
    )
    ledger.add(
        "Section 3.4, exit through the level",
        agree(up(u, alpha, delta), growth(u, delta) / growth(alpha, delta), cases=_cases()),
    )
    chance, undiscounted = growth(u, 0) / growth(alpha, 0), for_ruin(_SETTINGS)
    ledger.add(
        "Section 3.4, probability of reaching the level",
        agree(named("m(u, 0)", _reach(u, alpha)), chance, cases=_cases(undiscounted)),
        Claim.simulated(
            1 - chance,  # the simulation counts ruin before the level
            partial(undiscounted[2].simulate, START[u], _LEVEL),
            cases=[exit_case(undiscounted[2])],
        ),
    )
