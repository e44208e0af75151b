"""Section 1: the model, and known results for a single premium rate."""

from __future__ import annotations

from functools import partial

import sympy as sp

from lundberg.derivations import symbols
from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.papers.statements import Paper, equal, holds, stated
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import at, derivative
from lundberg.derivations.papers.typesetting import quoted
from lundberg.derivations.papers.written import Factors, Over, named
from lundberg.derivations.papers.zhou.notation import (
    ANY_LOADING,
    FOUR_LAYERS,
    NEGATIVE,
    POSITIVE,
    TWO_LAYERS,
    G,
    Setting,
    c_i,
    f,
    f_bar,
    f_hat,
    g,
    indexed,
    lam,
    mu,
    psi,
    rho_i,
    t,
    u,
    x,
    y,
    z,
)
from lundberg.symbolic.numbers.branches import branch_at, indicator

W_i, psi_i, p_i, g_i, G_i = (indexed(name, "i") for name in ("W", "psi", "p", "g", "G"))
_PLACE = {y: sp.Rational(6, 5), z: sp.Rational(2, 5)}
_SURPLUSES = (0, "7/10", "5/2")
_LOADED = r"c_i > \lambda\mu"


def enter(ledger: Paper) -> None:
    _model(ledger)
    _joint_law(ledger)
    _density_for_one_rate(ledger)
    _scale_function(ledger)
    _two_sided_exit(ledger)


def _model(ledger: Paper) -> None:
    ledger.define("Section 1, surplus", r"R_t = u - \sum_{j=1}^{N_t} U_j + \int_0^t c(R_s)\,ds")
    ledger.define(
        "Section 1, premium rate",
        r"c(r) := c_i \text{ for } v_{i-1} \le r < v_i, \qquad"
        r" 0 \equiv v_0 < v_1 < v_2 < \dots < v_{n-1} < v_n \equiv \infty",
    )
    ledger.define(
        "Section 1, surplus at one rate",
        r"R_t^i := u + c_i t - \sum_{j=1}^{N_t} U_j, \quad i = 1, 2, \dots, n",
    )
    ledger.define(
        "Section 1, time of ruin",
        r"\tau := \inf\{t \ge 0 : R_t < 0\}, \qquad \inf\emptyset := \infty",
    )
    ledger.define(
        "Section 1, ruin probability and maximum",
        r"\psi(u) := \mathbb{P}\{\tau < \infty \mid R_0 = u\}, \qquad"
        r" \bar R := \sup_{0 \le t \le \tau} R_t",
    )
    ledger.add(
        "Section 1, loading condition",
        Claim.holds(psi(u) < 1, cases=[s.case({}, {u: 2}) for s in FOUR_LAYERS]),
        statement=quoted(
            r"$\psi(u)$ is not necessary one even if the positive safety loading condition",
            r"$c_i > \lambda\mu, \quad i = 1, 2, \dots, n,$ is violated",
        ),
        note="It is below 1 whenever the top layer has a positive loading.",
    )


def _in_y_and_z(tail: sp.Expr) -> sp.Expr:
    return derivative(derivative(tail, y), z)


def _joint_law(ledger: Paper) -> None:
    ledger.define(
        "Section 1, joint tail",
        r"G(u; x, y, z) := \mathbb{P}\{\tau < \infty, \bar R \le x, R_{\tau-} > y,"
        r" -R_\tau > z \mid R_0 = u\}, \quad u, x, y, z \ge 0",
    )
    setting = TWO_LAYERS[0]
    left, right, mixed = sp.symbols("left right mixed", cls=sp.Function)
    point = {u: 1, x: 5, z: "2/5"}

    def slope(
        side: int, start: sp.Expr, maximum: sp.Expr, before: sp.Expr, deficit: sp.Expr
    ) -> sp.Expr:
        tail = setting.case({})[G](start, maximum, y, deficit)
        near = branch_at(tail, {y: before + sp.Rational(side, 1000)})
        return at(derivative(near, y), {y: before})

    slopes = {left: partial(slope, -1), right: partial(slope, 1)}
    smooth = [setting.case({}, point | slopes | {y: before}) for before in ("1/2", "3/2", 3)]
    h = sp.Rational(1, 10**12)
    bends = (
        G(u, x, y + a, z + b) - 2 * G(u, x, y, z) + G(u, x, y - a, z - b)
        for a, b in ((h, 0), (0, h))
    )
    ledger.add(
        "Section 1, differentiability",
        Claim.identity(left(u, x, y, z), right(u, x, y, z), cases=smooth),
        # At a kink a second difference is of the order of h, and elsewhere of h².
        *(Claim.holds(bend**2 < h**3, cases=smooth) for bend in bends),
        statement=quoted("$G(u; x, y, z)$ is differentiable in both $y$ and $z$"),
        note="Read as almost everywhere, which is all that a density needs. The slopes from the "
        "two sides are compared. They differ only at y = u, at the thresholds and at y = x.",
    )
    ledger.add(
        "Section 1, kinks of G",
        equal(
            left(u, x, u, z),
            right(u, x, u, z) + lam * f_bar(u + z) / named("c(u)", c_i),
            cases=[
                setting.case({}, point | slopes | {u: start, c_i: rate})
                for start, rate in zip((1, 3), setting.premium_rates, strict=True)
            ],
        ),
        Claim.holds(
            left(u, x, y, z) < right(u, x, y, z),
            cases=[setting.case({}, point | slopes | {y: before}) for before in (2, 5)],
        ),
        note="For 0 < u < x, off the thresholds. The kinks at the threshold and at y = x are "
        "checked too.",
        ours=True,
    )
    ledger.define(
        "Section 1, joint density",
        r"g(u; x, y, z) := \frac{\partial^2}{\partial y \partial z} G(u; x, y, z)",
    )
    ledger.add(
        "Section 1, g as a density",
        Claim.identity(
            g(u, x, y, z),
            mixed(G(u, x, y, z)),
            where={y: (0, 6), z: (0, 3)},
            cases=[setting.case({}, {u: start, x: 5, mixed: _in_y_and_z}) for start in (1, 3)],
        ),
        Claim.simulated(
            G(u, x, y, z),
            lambda: setting.model.simulate(
                3, seed=1, penalty=(symbols.x > 1) & (symbols.y > 0.25), maximum=5
            ),
            cases=[setting.case({}, {u: 3, x: 5, y: 1, z: "1/4"})],
        ),
        statement=r"\mathbb{P}\{\tau < \infty, \bar R \le x, R_{\tau-} \in dy, -R_\tau \in dz"
        r" \mid R_0 = u\} = g(u; x, y, z)\,dy\,dz",
    )
    ledger.define(
        "Section 1, joint density at one rate",
        r"g_i(u; x, y, z) := \frac{\partial^2}{\partial y \partial z} G_i(u; x, y, z)",
    )


def _density_at_place(setting: Setting) -> Formula:
    return setting.one_rate().joint_density().subs({symbols.x: _PLACE[y], symbols.y: _PLACE[z]})


def _is_the_density(printed: sp.Expr) -> list[Claim]:
    return [
        Claim.solves(printed, partial(_density_at_place, s), cases=[s.one_rate_case(_PLACE)])
        for s in ANY_LOADING
    ]


def _density_for_one_rate(ledger: Paper) -> None:
    earlier = Factors(indicator(u > y), 1 - psi_i(u - y), f(y + z))
    ledger.add(
        "Section 1, density under positive loading",
        equal(
            g_i(u, sp.oo, y, z),
            Over(lam, c_i - lam * mu) * ((1 - psi_i(u)) * f(y + z) - earlier),
            cases=[s.one_rate_case({u: start, **_PLACE}) for s in POSITIVE for start in _SURPLUSES],
        ),
        _LOADED,
        note="On the line y = u this and (1.1) take opposite sides of the jump, as densities may.",
    )

    green = W_i(u) * sp.exp(-rho_i * y) - indicator(u >= y) * W_i(u - y)
    ruin = Integral(green * lam * f_bar(y), (y, 0, sp.oo))
    lundberg = c_i * rho_i + lam * (f_hat(rho_i) - 1)
    short = Setting(Exponential(1), 1, ("9/10",))
    ledger.erratum(
        "Section 1, root ρ",
        Claim.identity(lundberg, 0, cases=[short.one_rate_case({rho_i: 0})]),
        Claim.identity(ruin, psi_i(u), cases=[short.one_rate_case({rho_i: 0, u: 1})]),
        kind="misprint",
        statement=quoted(
            r"Write $\rho_i$ for the unique nonnegative solution to equation",
            r"$c_i t + \lambda(\hat f(t) - 1) = 0$",
        ),
        correction="With a negative loading there are two nonnegative solutions, and ρ is the "
        "larger, as Section 3 takes it. The witness is the ruin probability that "
        "(1.1) gives with the other one, 0.",
        corrected=r"\rho_i = \max\{t \ge 0 : c_i t + \lambda(\hat f(t) - 1) = 0\}",
        repair=[
            Claim.identity(
                lundberg + lam, lam, cases=[s.one_rate_case() for s in (short, *ANY_LOADING)]
            ),
            Claim.identity(
                ruin, psi_i(u), cases=[s.one_rate_case({u: 1}) for s in (short, *ANY_LOADING)]
            ),
        ],
    )
    ledger.add(
        "(1.1)",
        stated(g_i(u, sp.oo, y, z), Factors(green, lam, f(y + z)), _is_the_density),
        note="With ρ the largest root.",
    )


def _scale_function(ledger: Paper) -> None:
    transform = 1 / (c_i * t + lam * (f_hat(t) - 1))
    ledger.define(
        "(1.2)",
        equal(
            Integral(sp.exp(-t * x) * W_i(x), (x, 0, sp.oo)),
            transform,
            cases=[s.one_rate_case({t: "3/2"}) for s in ANY_LOADING],
        ),
        Claim.transform(W_i(x), transform, x, t, cases=[s.one_rate_case() for s in ANY_LOADING]),
        r"t > \rho_i",
        note="This determines W. The W that the other entries use is checked against it.",
    )

    def is_the_scale_function(printed: sp.Expr) -> list[Claim]:
        return [
            Claim.solves(printed, s.one_rate().scale_function, cases=[s.one_rate_case()])
            for s in POSITIVE
        ]

    ledger.add(
        "Section 1, W under positive loading",
        holds(sp.Eq(rho_i, 0), cases=[s.one_rate_case() for s in POSITIVE]),
        stated(W_i(u), (1 - psi_i(u)) / (c_i - lam * mu), is_the_scale_function),
        _LOADED,
    )


def _two_sided_exit(ledger: Paper) -> None:
    ledger.define("Section 1, exit time", r"T_i(x) := \inf\{t \ge 0 : R_t^i \notin [0, x]\}")
    ledger.define(
        "Section 1, exit probability",
        r"p_i(u; x) := \mathbb{P}\{R^i_{T_i(x)} = x \mid R_0^i = u\}, \quad 0 \le u \le x",
    )
    below_level = {u: (0, x)}
    ledger.add(
        "(1.3)",
        equal(
            p_i(u, x),
            W_i(u) / W_i(x),
            where=below_level,
            cases=[s.one_rate_case({x: 3}) for s in ANY_LOADING],
        ),
        Claim.simulated(
            1 - W_i(u) / W_i(x),  # the simulation counts ruin before the level
            lambda: NEGATIVE.one_rate().simulate(1, seed=2, maximum=3),
            cases=[NEGATIVE.one_rate_case({u: 1, x: 3})],
        ),
        r"x \ge u",
    )
    ledger.add(
        "Section 1, p under positive loading",
        equal(
            p_i(u, x),
            (1 - psi_i(u)) / (1 - psi_i(x)),
            where=below_level,
            cases=[s.one_rate_case({x: 3}) for s in POSITIVE],
        ),
        r"x \ge u",
        _LOADED,
    )
    cases = [
        s.one_rate_case({u: start, x: 3, **_PLACE}) for s in ANY_LOADING for start in _SURPLUSES
    ]
    ledger.add(
        "(1.4)",
        equal(g_i(u, x, y, z), g_i(u, sp.oo, y, z) - p_i(u, x) * g_i(x, sp.oo, y, z), cases=cases),
        r"x > u, \quad x > y",
    )
    higher = G_i(u, sp.oo, y, z) - G_i(u, x, y, z)
    event = named(r"\mathbb{P}\{\bar R_1 > x, R_{\tau_i-} > y, -R_{\tau_i} > z\}", higher)
    ledger.add(
        "(1.5)",
        equal(higher, event, p_i(u, x) * G_i(x, sp.oo, y, z), cases=cases),
        note="The middle term is read as the event for the process with rate i; its index 1 may "
        "come from the conversion of the text.",
    )
