"""Section 3: the ruin probability with n layers, and the numerical example."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.papers.statements import Paper, defined, equal, holds, stated
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import Case, at, derivative, formula_of, value_of
from lundberg.derivations.papers.written import Factors, Over, Terms, named, spelt_out
from lundberg.derivations.papers.zhou.notation import (
    ANY_LOADING,
    FOUR_LAYERS,
    NEGATIVE,
    TWO_LAYERS,
    Setting,
    beta,
    c_i,
    f_hat,
    indexed,
    lam,
    psi,
    rho_i,
    t,
    u,
    v_1,
    x,
    y,
    z,
)
from lundberg.symbolic.exppoly.reading import read_exppoly

W_i, g_i = indexed("W", "i"), indexed("g", "i")

# The printed forms for exponential claims: W_i(x), and g_i(u; z) under each sign of the loading.
_SCALE = (beta - lam / c_i * sp.exp((lam - c_i * beta) * x / c_i)) / (c_i * beta - lam)
_DEFICIT_IF_POSITIVE = lam / c_i * sp.exp((lam - c_i * beta) * u / c_i - beta * z)
_DEFICIT_IF_NEGATIVE = beta * sp.exp(-beta * z)

_EXAMPLES = {
    "first case": Setting(Exponential(1), 1, ("1.4", "1.3", "1.2", "1.1"), (5, 10, 15)),
    "second case": Setting(Exponential(1), 1, ("1.4", "0.9", "1.2", "1.1"), (5, 10, 15)),
}
_TWO_POSITIVE_LAYERS = replace(TWO_LAYERS[1], premium_rates=("8/5", "6/5"))
_TABLE_SURPLUSES = (0, 5, 10, 15, 20, 30)
_TABLE = {
    "first case": ("0.7494", "0.2730", "0.1359", "0.0823", "0.0523", "0.0211"),
    "second case": ("0.8697", "0.6222", "0.3903", "0.2364", "0.1501", "0.0605"),
}


def enter(ledger: Paper) -> None:
    _deficit_density(ledger)
    _system_for_psi(ledger)
    _scheme(ledger)
    _exponential_claims(ledger)
    _example(ledger)


def _by_equation(setting: Setting, start: sp.Expr, deficit: sp.Expr) -> sp.Expr:
    """The density of the deficit from the surplus equation, and not from the joint law."""
    tail = value_of(formula_of(setting.one_rate(), "deficit_tail", symbols.y), start)
    return -at(derivative(tail, symbols.y), {symbols.y: deficit})


def _deficit_density(ledger: Paper) -> None:
    ledger.define(
        "Section 3, marginal density",
        r"g_i(u; z) := \int_0^\infty g_i(u; \infty, y, z)\,dy, \quad u, z > 0",
    )
    solved = sp.Function("solved")
    cases = [
        s.one_rate_case({u: "3/2", z: "2/5", solved: partial(_by_equation, s)}) for s in ANY_LOADING
    ]
    marginal = Integral(g_i(u, sp.oo, y, z), (y, 0, sp.oo))
    ledger.add(
        "Section 3, density of the deficit",
        Claim.identity(marginal, solved(u, z), cases=cases),
        Claim.identity(marginal, g_i(u, z), cases=cases),
        Claim.simulated(
            Integral(g_i(u, z), (z, 1, sp.oo)),
            lambda: NEGATIVE.one_rate().simulate(2, seed=3, penalty=symbols.y > 1),
            cases=[NEGATIVE.one_rate_case({u: 2})],
        ),
        statement=r"g_i(u; z)\,dz = \mathbb{P}\{\tau_i < \infty, -R_{\tau_i} \in dz\}",
    )


def _system_for_psi(ledger: Paper) -> None:
    W_1, g_1 = indexed("W", "1"), indexed("g", "1")
    ratio = Over(W_1(u), W_1(v_1))
    ledger.add(
        "(3.1)",
        equal(
            psi(u),
            Terms(
                Factors(ratio, psi(v_1)),
                Integral(g_1(u, z), (z, 0, sp.oo)),
                -ratio * Integral(g_1(v_1, z), (z, 0, sp.oo)),
            ),
            cases=[
                s.case({"1": 1, "2": 2}, {v_1: s.thresholds[0], u: a})
                for s in FOUR_LAYERS
                for a in (0, "3/5")
            ],
        ),
        r"0 \le u < v_1",
    )

    low, high, last = sp.symbols("v_k v_{k+1} v_{n-1}")
    W, g, g_n = indexed("W", "{k+1}"), indexed("g", "{k+1}"), indexed("g", "n")

    def survived(density: sp.FunctionClass, start: sp.Expr, floor: sp.Expr) -> sp.Expr:
        return Integral(density(start - floor, floor - z) * psi(z), (z, 0, floor))

    def ruined(density: sp.FunctionClass, start: sp.Expr, floor: sp.Expr) -> sp.Expr:
        return Integral(density(start - floor, z), (z, floor, sp.oo))

    def middle_case(setting: Setting, k: int, share: sp.Expr) -> Case:
        a, b = setting.model.thresholds[k - 1 : k + 1]
        return setting.case({"k": k, "{k+1}": k + 1}, {low: a, high: b, u: a + share * (b - a)})

    ratio = Over(W(u - low), W(high - low))
    ledger.add(
        "(3.2)",
        equal(
            psi(u),
            Terms(
                Factors(ratio, psi(high)),
                survived(g, u, low),
                -ratio * survived(g, high, low),
                ruined(g, u, low),
                -ratio * ruined(g, high, low),
            ),
            cases=[
                middle_case(s, k, share)
                for s in FOUR_LAYERS
                for k in (1, 2)
                for share in (0, sp.Rational(2, 3))
            ],
        ),
        r"v_k \le u < v_{k+1}, \quad 1 \le k \le n - 2",
    )
    ledger.add(
        "(3.3)",
        equal(
            psi(u),
            Terms(survived(g_n, u, last), ruined(g_n, u, last)),
            cases=[
                s.case({"n": 4, "{n-1}": 3}, {last: s.thresholds[-1], u: start})
                for s in FOUR_LAYERS
                for start in (s.thresholds[-1], 7)
            ],
        ),
        r"u \ge v_{n-1}",
    )


def _scheme(ledger: Paper) -> None:
    W_1, psi_1, g_2 = indexed("W", "1"), indexed("psi", "1"), indexed("g", "2")

    def after_drop(value: sp.FunctionClass) -> sp.Expr:
        return Integral(g_2(0, v_1 - z) * value(z), (z, 0, v_1))

    # With two layers the scheme ends in one formula, which holds for any claims.
    excess = after_drop(psi_1) + Integral(g_2(0, z), (z, v_1, sp.oo)) - psi_1(v_1)
    two_layers = psi_1(u) + W_1(u) * excess / (W_1(v_1) - after_drop(W_1))
    solved = sp.Function("scheme")
    ledger.add(
        "Section 3, solution scheme",
        Claim.identity(
            two_layers,
            psi(u),
            cases=[
                s.case({"1": 1, "2": 2}, {v_1: s.thresholds[0], u: start})
                for s in (*TWO_LAYERS, _TWO_POSITIVE_LAYERS)
                for start in (0, "3/2")
            ],
        ),
        Claim.identity(
            solved(u),
            psi(u),
            cases=[
                s.case({}, {solved: partial(_by_scheme, s), u: start})
                for s in _EXAMPLES.values()
                for start in (0, 7, 12, 20)
            ],
        ),
        statement=r"\text{(3.1) and (3.2) make } \psi \text{ linear in } \psi(v_0)"
        r" \text{ on } [0, v_{n-1}], \text{ and (3.3) at } v_{n-1} \text{ fixes } \psi(v_0)",
        note="The scheme is carried out for two layers with claims that are not exponential, and "
        "for both numerical cases with the printed W and g.",
    )


def _by_scheme(setting: Setting, start: sp.Expr) -> sp.Expr:
    """ψ(start) for exponential claims, from the paper's formulas alone."""
    pieces = _scheme_pieces(setting)
    return next(piece for floor, piece in pieces[::-1] if floor <= start).xreplace({u: start})


@cache
def _scheme_pieces(setting: Setting) -> list[tuple[sp.Expr, sp.Expr]]:
    """The floor of each layer, and ψ(u) in it."""
    model, unknown = setting.model, sp.Dummy("psi_0")
    floors, rate = (sp.S.Zero, *model.thresholds), 1 / setting.claims.mean
    pieces: list[sp.Expr] = []

    def integral(integrand: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        return read_exppoly(integrand, z).integral(lower, upper)

    at_floor = unknown
    for k, (floor, premium) in enumerate(zip(floors, model.premium_rates, strict=True)):
        values = {beta: rate, lam: model.arrival_rate, c_i: premium}
        is_positive = premium * rate > model.arrival_rate
        density = (_DEFICIT_IF_POSITIVE if is_positive else _DEFICIT_IF_NEGATIVE).xreplace(values)
        density = density.xreplace({u: u - floor})
        # The terms of (3.1), (3.2) or (3.3) for a drop below the floor, with no ceiling.
        dropped = integral(density, floor, sp.oo) + sp.Add(
            *(
                integral(density.xreplace({z: floor - z}) * piece.xreplace({u: z}), lower, upper)
                for piece, (lower, upper) in zip(pieces, pairwise(floors), strict=False)
            )
        )
        if k == len(model.thresholds):
            pieces.append(sp.expand(dropped))
            break
        # The other terms are a multiple of W, which the equation at the floor fixes.
        scale = _SCALE.xreplace(values | {x: u - floor})
        multiple = ((at_floor - dropped) / scale).xreplace({u: floor})
        pieces.append(sp.expand(dropped + multiple * scale))
        at_floor = pieces[-1].xreplace({u: floors[k + 1]})
    gap = at_floor - pieces[-1].xreplace({u: floors[-1]})
    psi_0 = -gap.xreplace({unknown: 0}) / gap.diff(unknown)
    solved = (piece.xreplace({unknown: 0}) + psi_0 * piece.diff(unknown) for piece in pieces)
    return list(zip(floors, solved, strict=True))


def _exponential(rate: str, arrival_rate: str, premium_rate: str) -> tuple[Setting, Case]:
    setting = Setting(Exponential(rate), arrival_rate, (premium_rate,))
    return setting, setting.one_rate_case({beta: rate})


def _exponential_claims(ledger: Paper) -> None:
    general = Setting(Exponential(beta), lam, (c_i,)).case({"i": 1})
    del general[lam]  # it stays a free symbol
    positive, zero, negative = (_exponential("3/2", "9/4", c) for c in ("2", "3/2", "6/5"))
    half_line = (0, sp.oo)
    density = named("f(x)", beta * sp.exp(-beta * x))
    ledger.add(
        "Section 3, exponential claims",
        defined(density),
        stated(
            f_hat(t), beta / (beta + t), lambda F: [Claim.transform(spelt_out(density), F, x, t)]
        ),
        equal(Integral(x * density, (x, 0, sp.oo)), 1 / beta, cases=[{beta: "3/2"}]),
    )
    ledger.add(
        "Section 3, W",
        equal(W_i(x), _SCALE, where={x: half_line}, cases=[general]),
        note="Checked for a loading other than zero; the next entry has that case.",
    )

    def at_zero_loading(limit: sp.Expr) -> list[Claim]:
        scale = zero[0].one_rate().scale_function
        return [Claim.solves(limit.xreplace({x: u}), scale, cases=[zero[1]])]

    ledger.erratum(
        "Section 3, W at zero loading",
        equal(W_i(x), _SCALE, cases=[zero[1] | {x: 1}]),
        kind="edge case",
        correction="The paper assumes no sign of the loading, but the formula is 0/0 when the "
        "loading is zero. Its limit holds there.",
        repair=[stated(W_i(x), (1 + beta * x) / c_i, at_zero_loading), r"c_i\beta = \lambda"],
    )

    quadrant = {u: half_line, z: half_line}
    ledger.add(
        "Section 3, g under positive loading",
        holds(sp.Eq(rho_i, 0), cases=[positive[1]]),
        equal(
            g_i(u, z),
            _DEFICIT_IF_POSITIVE,
            where={c_i: (lam / beta, sp.oo), **quadrant},
            cases=[general, positive[1]],
        ),
        r"c_i\beta > \lambda",
    )
    ledger.add(
        "Section 3, g under negative loading",
        equal(rho_i, (lam - c_i * beta) / c_i, cases=[negative[1]]),
        equal(g_i(u, z), _DEFICIT_IF_NEGATIVE, where=quadrant, cases=[negative[1]]),
        r"c_i\beta < \lambda",
        note="The paper leaves out the zero loading, where both forms of g agree.",
    )


def _example(ledger: Paper) -> None:
    for name, setting in _EXAMPLES.items():
        rates = (rf"c_{k} = {rate},\ " for k, rate in enumerate(setting.premium_rates, 1))
        ledger.define(
            f"Section 3, {name}",
            rf"\beta = 1,\ \lambda = 1,\ v_1 = 5,\ v_2 = 10,\ v_3 = 15,\ {''.join(rates)}u = 2",
            note="The value of u plays no part.",
        )
    first, second = _EXAMPLES.values()
    lower, upper = indexed("psi", "first"), indexed("psi", "second")
    curves = {lower: first.case({})[psi], upper: second.case({})[psi]}
    ledger.add(
        "Figure 1",
        Claim.holds(lower(u) < upper(u), cases=[curves | {u: start} for start in range(0, 31, 2)]),
        Claim.holds(
            upper(u - 1) + upper(u + 1) < 2 * upper(u),
            cases=[curves | {u: start} for start in range(6, 10)],
        ),
        statement=r"\text{The curve of the second case is the higher one, and is abnormal for }"
        r" 5 < u < 10",
        note="Our text lacks the picture, so its description is checked, with abnormal read as "
        "concave.",
    )
    for name, row in _TABLE.items():
        for start, printed in zip(_TABLE_SURPLUSES, row, strict=True):
            ledger.add(
                f"Section 3, table, {name}, u = {start}",
                Claim.number(printed, psi(u), cases=[_EXAMPLES[name].case({}, {u: start})]),
                statement=rf"\psi({start}) = {printed}",
            )
