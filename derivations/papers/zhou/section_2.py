"""Section 2: the joint density at ruin with two layers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import sympy as sp

from lundberg.derivations.papers.statements import Paper, Statement, defined, equal
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Terms, named
from lundberg.derivations.papers.zhou.notation import (
    PLAIN_TWO_LAYERS,
    TWO_LAYERS,
    Setting,
    g,
    indexed,
    u,
    v_1,
    w,
    x,
    y,
    y_prime,
    z,
)
from lundberg.symbolic.numbers.branches import indicator

g_1, g_2, p_1 = indexed("g", "1"), indexed("g", "2"), indexed("p", "1")
# What becomes of the surplus after a drop of w below the threshold.
_RUINED, _RETURNED = g_1(v_1 - w, v_1, y, z), p_1(v_1 - w, v_1)

# Points (u, x, y) around the threshold v₁ = 2.
Points = Iterable[tuple[str, str, str]]
_AT_THRESHOLD = [("2", "5", "3"), ("2", "5", "1/2")]
_OFF_THRESHOLD = [
    *[("1", "3/2", "1/2"), ("1", "5", "3"), ("1", "5", "1/2"), ("1", "5", "3/2")],
    *[("3", "5", "5/2"), ("3", "5", "4"), ("3", "5", "1/2"), ("3", "4", "9/2")],
]
_MAXIMUM_AT_THRESHOLD = [("1", "2", "1/2")]
_EVERYWHERE = [*_AT_THRESHOLD, *_OFF_THRESHOLD, *_MAXIMUM_AT_THRESHOLD]


def _cases(points: Points, settings: Sequence[Setting] = TWO_LAYERS) -> list[Case]:
    return [
        setting.case(
            {"1": 1, "2": 2}, {v_1: setting.thresholds[0], u: start, x: top, y: before, z: "1/4"}
        )
        for setting, (start, top, before) in product(settings, points)
    ]


def _over_first_drop(after_drop: sp.Expr, r: Any) -> sp.Expr:
    drop = Integral(g_2(r, x - v_1, y_prime, w), (y_prime, 0, x - v_1))
    return Integral(after_drop * drop, (w, 0, v_1))


def _i_1(r: Any) -> sp.Expr:
    return named("I_1(x, y, #1)", _over_first_drop(_RUINED, r), r)


def _i_2(r: Any) -> sp.Expr:
    return named("I_2(x, #1)", _over_first_drop(_RETURNED, r), r)


def _direct(r: Any) -> sp.Expr:
    return g_2(r, x - v_1, y - v_1, v_1 + z)


def _parts_of_2_1() -> tuple[sp.Expr, sp.Expr]:
    return _direct(0) / (1 - _i_2(0)), _i_1(0) / (1 - _i_2(0))


def _equation_2_1() -> sp.Expr:
    upper, lower = _parts_of_2_1()
    return Terms(upper * indicator((v_1 <= y) & (y < x)), lower * indicator((y < v_1) & (v_1 < x)))


_PRINTED_REGIONS = (
    (u < v_1) & (y < x) & (x <= v_1),
    (u < v_1) & (v_1 <= y) & (y < x),
    (u < v_1) & (v_1 <= x) & (y < v_1),
    (v_1 < u) & (u <= x) & (v_1 <= y) & (y < x),
    (y <= v_1) & (v_1 < u) & (u <= x),
)
_CORRECTED_REGIONS = (
    *_PRINTED_REGIONS[:2],
    (u < v_1) & (v_1 < x) & (y < v_1),
    (v_1 <= u) & (u <= x) & (v_1 <= y) & (y < x),
    (y <= v_1) & (v_1 <= u) & (u <= x),
)


def _equation_2_2(regions: Sequence[sp.Basic], upper: sp.Expr, lower: sp.Expr) -> sp.Expr:
    """With `upper` for g(v₁; x, y, z) in the regions that have y ≥ v₁, and `lower` in the rest."""
    values = (
        g_1(u, x, y, z),
        p_1(u, v_1) * upper,
        Terms(g_1(u, v_1, y, z), p_1(u, v_1) * lower),
        Terms(_direct(u - v_1), upper * _i_2(u - v_1)),
        Terms(_i_1(u - v_1), lower * _i_2(u - v_1)),
    )
    return Terms(
        *(value * indicator(region) for value, region in zip(values, regions, strict=True))
    )


def enter(ledger: Paper) -> None:
    _proposition(ledger)
    _boundaries_of_2_2(ledger)
    ledger.define("Proposition 2.1, I₁", defined(_i_1(sp.Symbol("r"))))
    ledger.define("Proposition 2.1, I₂", defined(_i_2(sp.Symbol("r"))))
    _proof(ledger)


def _is_g(
    printed: sp.Expr, points: Points, settings: Sequence[Setting] = TWO_LAYERS, start: sp.Expr = u
) -> Statement:
    return equal(g(start, x, y, z), printed, cases=_cases(points, settings))


def _proposition(ledger: Paper) -> None:
    ledger.erratum(
        "Proposition 2.1",
        _is_g(_equation_2_2(_PRINTED_REGIONS, _equation_2_1(), _equation_2_1()), _EVERYWHERE),
        follows_from="(2.2)",
        statement=quoted(
            r"For the risk model $R$ with a two-layer premium rate,",
            r"given $u, x, y, z > 0$, we have that [(2.1)] and [(2.2)]",
        ),
        correction="It holds once the regions of (2.2) cover u = v₁ and do not overlap at x = v₁.",
        repair=_is_g(_equation_2_2(_CORRECTED_REGIONS, *_parts_of_2_1()), _EVERYWHERE).claims,
        note="(2.1) is put into (2.2), so the right side has only quantities of one-rate models.",
    )
    ledger.add(
        "(2.1)",
        _is_g(_equation_2_1(), [*_AT_THRESHOLD, ("2", "3", "4"), ("2", "2", "1")], start=v_1),
    )


def _boundaries_of_2_2(ledger: Paper) -> None:
    at_threshold = g(v_1, x, y, z)
    printed, corrected = (
        _equation_2_2(r, at_threshold, at_threshold) for r in (_PRINTED_REGIONS, _CORRECTED_REGIONS)
    )
    plain = [PLAIN_TWO_LAYERS]
    repair = _is_g(corrected, _EVERYWHERE, plain)
    ledger.erratum(
        "(2.2)",
        _is_g(printed, _AT_THRESHOLD, plain),
        kind="edge case",
        correction="No region holds u = v₁, so the sum is 0 there. The last two must have v₁ ≤ "
        "u. The form below also mends the overlap at x = v₁.",
        repair=[repair],
        note="Only boundaries are at fault, and (2.1) gives the value at u = v₁.",
    )
    ledger.erratum(
        "(2.2), x = v₁",
        _is_g(printed, _MAXIMUM_AT_THRESHOLD, plain),
        kind="edge case",
        correction="The first and third regions of (2.2) both hold x = v₁, which doubles the "
        "density there. The third must have v₁ < x.",
        repair=repair.claims,
    )
    ledger.add(
        "(2.2), elsewhere",
        _is_g(printed, _OFF_THRESHOLD),
        note="Checked away from u = v₁ and x = v₁. The last two regions share the line y = "
        "v₁, which is no fault: a density may take any value on a line.",
    )


def _proof(ledger: Paper) -> None:
    def step(
        label: str, start: sp.Expr, first: sp.Expr, points: Points, domain: str, note: str = ""
    ) -> None:
        again = g(v_1, x, y, z) * _over_first_drop(_RETURNED, start - v_1)
        ledger.add(label, _is_g(Terms(first, again), points, start=start), domain, note=note)

    at_threshold, above = (_over_first_drop(_RUINED, r) for r in (0, u - v_1))
    step("(2.3)", v_1, _direct(0), [("2", "5", "3"), ("2", "3", "5/2")], r"y \ge v_1")
    step("(2.4)", v_1, at_threshold, [("2", "5", "1/2"), ("2", "3", "3/2")], "y < v_1")
    step("(2.5)", u, _direct(u - v_1), [("3", "5", "5/2"), ("3", "5", "4")], r"v_1 < u,\ v_1 \le y")
    step(
        "(2.6)",
        u,
        above,
        [("3", "5", "1/2"), ("5/2", "3", "3/2")],
        r"y \le v_1 < u",
        "On the line y = v₁, where g jumps, this and (2.5) take opposite sides.",
    )
