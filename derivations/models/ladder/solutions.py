"""The results of the ladder model, each with its derivation and its checks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, integral_by_branch
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution, scales_of
from lundberg.derivations.models.ladder.chain import Chain
from lundberg.derivations.models.ladder.defining import NEGLIGIBLE_NATS, ZERO, FirstDrop, before
from lundberg.derivations.models.ladder.drops import Drop
from lundberg.derivations.models.ladder.matrices import kernel_transform, solved_transform
from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.penalty import Y, immediate_ruin
from lundberg.derivations.symbols import t, u, x, y, z
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, piecewise_form
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import NoSolutionError
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.numbers.decide import by_value
from lundberg.symbolic.numbers.roots import RootFunction, polynomials_in
from lundberg.symbolic.numbers.unevaluated import RealPart

JOINT_DROP = sp.Function("k")
_ZETA_MEANING = (
    r"\zeta_{i,j,v} \text{ is the chance of a drop of } v \text{ phases from rate } i"
    r" \text{ to rate } j:"
)
MEANINGS = {
    "roots": r"\text{each exponent, such as } {-R} \pm i \omega \text{, solves }"
    r" \det(I - H(z)) = 0:",
    "amplitudes": r"\text{the other constants are}",
    "parametric": r"\text{each } {-R} \text{ solves } \det(I - H(z)) = 0 \text{, and } A"
    r" \text{ is the residue there}",
}
_SERIES_MEANING = (
    r"a(v, t) = \theta e^{-\theta t} \sum_{n \ge 0} \frac{(\theta t)^n}{n!}\, [s^{n+1}]\,"
    r" \frac{\lambda}{\beta c} \sum_{h \ge 0} q_{v+h} G(s)^{h+1},"
    "\n"
    r"\qquad \theta = \lambda + \beta c, \quad"
    r" \theta G = s \Big(\beta c + \lambda \sum_k q_k G^{k+1}\Big)"
)
_MOST_SHOWN = 3


def opening_steps(penalty: sp.Expr, size: int) -> list[Step]:
    """From the first drop to the matrix equation, in general terms."""
    j, s = sp.Symbol("j"), sp.Symbol("s")
    m_i, m_j, v_i, h_i, h_ij, k_i = sp.symbols("m_i m_j v_i h_i h_ij k_i", cls=sp.Function)
    transform, forcing = (sp.Symbol(name, commutative=False) for name in (r"\hat{m}(z)", "v(z)"))
    weight = sp.exp(-sp.Symbol("delta") * t) * sp.Function("P_j")(t)
    return [
        step(
            "Condition on the first drop s below the start, and on the rate j that follows it.",
            m_i(u),
            sp.Sum(sp.Integral(m_j(u - s) * h_ij(s), (s, 0, u)), (j, 1, size)) + v_i(u),
        ),
        step(
            "A drop at the time t leads to the rate j with the chance P that t lies between the "
            "thresholds j − 1 and j. k is the joint density of its time and its size.",
            h_ij(s),
            sp.Integral(weight * k_i(t, s), (t, 0, sp.oo)),
        ),
        step(
            "A drop beyond u is ruin. Its density h is that of the classical model at the rate i.",
            v_i(u),
            sp.Integral(penalty * h_i(u + Y), (Y, 0, sp.oo)),
        ),
        step(
            "Transform the system.",
            (sp.Symbol("I") - sp.Symbol("H(z)", commutative=False)) * transform,
            forcing,
        ),
    ]


def solve_gerber_shiu(
    chain: Chain, penalty: sp.Expr, weights: Weights, m: sp.FunctionClass
) -> Solution:
    """Σ weights[i]·m_i for a penalty in Y, under the name `m`."""
    notation, is_constant = Notation(), chain.is_ruin_certain and not penalty.has(Y)
    forcing = chain.forcing(penalty, notation)

    @cache
    def solved(mix: Weights) -> ExpPoly:
        return ExpPoly.term(penalty) if is_constant else chain.solve(mix, forcing)

    @cache
    def written(mix: Weights) -> sp.Expr:
        return notation.expr(solved(mix), u)

    function = PiecewiseExpPoly.whole(solved(weights))

    def scales() -> Scales:
        return replace(scales_of(function, chain.claims.mean), poles=list(solved(weights).terms))

    def steps() -> list[Step]:
        result, hat = written(weights), sp.Function(f"{m.__name__}hat")(z)
        if is_constant:
            drift = sp.Symbol("c_1") - sp.Symbol("lambda") * sp.Symbol("mu")
            return [
                step("No rate has a positive loading.", drift, chain.drops[0].equation.drift),
                step("So each drop is followed by another, and ruin is certain.", m(u), result),
            ]
        H, shown = kernel_transform(chain.phases, chain.zetas), range(min(chain.size, _MOST_SHOWN))
        entries = [
            step(
                f"From rate {i + 1} to rate {j + 1}: ζ is the chance of each Erlang shape.",
                sp.Function(f"H_{i + 1},{j + 1}")(z),
                H[i, j],
            )
            for i in shown
            for j in shown
        ]
        columns = [
            step(f"Ruin at the first drop, from rate {i + 1}.", sp.Function(f"v_{i + 1}")(u), v)
            for i, v in zip(shown, (notation.expr(f, u) for f in forcing), strict=False)
        ]
        return [
            *opening_steps(penalty, chain.size),
            *entries,
            *columns,
            step(
                "Solve, weigh by the first rate, and take partial fractions at the roots of "
                "det(I − H(z)).",
                hat,
                notation.transform(solved(weights), z),
            ),
            step("Invert term by term.", m(u), result),
        ]

    def transform() -> sp.Expr:
        written(weights)  # the closed form names its constants first
        return penalty / z if is_constant else solved_transform(chain, weights, forcing, notation)

    return Solution(
        expr=lambda: written(weights),
        form=lambda: piecewise_form(function, immediate_ruin(penalty)),
        steps=steps,
        defining=lambda f, fixed: FirstDrop(chain, penalty, weights, written, scales()).relations(
            f
        ),
        transform=transform,
        scales=scales,
        meanings=lambda: MEANINGS,
    )


def solve_adjustment(chain: Chain) -> Solution:
    """R > 0 at which H(−R) has the largest eigenvalue 1."""
    if chain.is_ruin_certain:
        raise NoSolutionError(
            "there is no adjustment coefficient when no rate has a positive loading"
        )
    notation, R = Notation(), sp.Symbol("R")
    real = [root for root in chain.resolvent.roots if not imaginary_sign(root)]
    value = -notation.rate(max(real, key=lambda root: by_value(RealPart(root))))

    def returns(r: sp.Expr) -> Iterator[Equality]:
        """Eliminate the rates one by one: the weight of returning to each is below 1, and that
        of returning to the last is 1."""
        H = [
            [Quadrature(sp.exp(r * x) * notation.expr(h, x), (x, 0, sp.oo)) for h in row]
            for row in chain.kernel
        ]
        H = [[Notation().name(a, "H") for a in row] for row in H]
        while len(H) > 1:
            yield Equality({}, sp.Min(H[0][0], 1, evaluate=False), H[0][0])
            H = [
                [
                    Notation().name(a + row[0] * b / (1 - H[0][0]), "H")
                    for a, b in zip(row[1:], H[0][1:], strict=True)
                ]
                for row in H[1:]
            ]
        yield Equality({}, H[0][0], sp.S.One)

    return Solution(
        expr=lambda: value,
        form=lambda: ExpressionForm(value),
        steps=lambda: [
            step("The exponents of ψ are the roots of", sp.Symbol(r"\det(I - H(z))"), 0),
            step("Take the one nearest to 0.", R, value),
        ],
        defining=lambda r, fixed: {"equation": lambda: returns(r)},
        meanings=lambda: MEANINGS,
    )


def solve_zeta(chain: Chain, start: int, following: int, depth: int) -> Solution:
    """One ζ, for a depth from 0."""
    drop, value = chain.drops[start], chain.zetas[start][following][depth]
    density = drop.in_time(t)[depth] * sp.exp(-chain.discount * t)

    def by_quadrature() -> sp.Expr:
        beta = chain.phases.rate
        total = drop.density.coefficient(-beta, depth) * sp.factorial(depth) / beta ** (depth + 1)
        edges = [ZERO, *(before(threshold, density) for threshold in chain.thresholds), total]
        return edges[following + 1] - edges[following]

    times = [ZERO, *(time for time, _ in chain.thresholds), sp.oo][following : following + 2]
    integral = sp.Integral(density, (t, *times))
    if any(stages for _, stages in chain.thresholds):
        integral = sp.Integral(density * sp.Function("P")(t), (t, 0, sp.oo))
    return Solution(
        expr=lambda: value,
        form=lambda: ExpressionForm(value),
        steps=lambda: [
            step(
                "The chance that a drop of this depth falls between the thresholds.",
                sp.Symbol("zeta"),
                integral,
            ),
            step(
                "Count events at the rate λ + βc + δ: sum the chance of the drop at each event, "
                "times that of the event falling there. The last interval takes the rest.",
                sp.Symbol("zeta"),
                value,
            ),
        ],
        defining=lambda zeta, fixed: {"equation": lambda: [Equality({}, zeta, by_quadrature())]},
        meanings=lambda: {"amplitudes": _ZETA_MEANING, "special": _SERIES_MEANING},
    )


def solve_joint_drop(drop: Drop) -> Solution:
    """k(t, y), for a drop with no discount."""
    e, phases, notation = drop.equation, drop.phases, Notation()
    expr = phases.mixture(drop.in_time(t)).at(y)

    def scales() -> Scales:
        length = float(1 / (e.arrival_rate + phases.rate * e.premium_rate))
        return Scales((), length, 4 * length)

    def transform() -> sp.Expr:
        """The discounted density of the drop, with z as the discount."""
        r, fraction = sp.Dummy("r"), e.claims._fraction
        line = e.premium_rate * r - e.arrival_rate - z
        lundberg = line * fraction.denominator.as_expr(
            r
        ) + e.arrival_rate * fraction.numerator.as_expr(r)
        rho = RootFunction(1, 0, *polynomials_in(r, lundberg).all_coeffs())
        density = e.claims._density.bounded_response(r).at(y).xreplace({r: rho})
        return e.arrival_rate / e.premium_rate * density

    def defining(k: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        def transformed(point: sp.Expr) -> Equality:
            """k is at most λ, so the integral may stop. ρ is known on the real axis only."""
            integral = integral_by_branch(k, sp.exp(-point * t), t, ZERO, NEGLIGIBLE_NATS / point)
            return Equality({z: point}, integral, transform().xreplace({z: point, **fixed}))

        at_once = e.arrival_rate * e.claims._written(notation, fixed[y])
        return {
            "transform": lambda: (transformed(round_number(n / scales().long)) for n in (1, 9)),
            "start": lambda: [Equality({t: 0}, k.xreplace({t: ZERO}), at_once)],
        }

    inside = ExpressionForm(expr, (t, y))
    return Solution(
        expr=lambda: expr,
        form=lambda: CellForm(
            [[ZERO], [ZERO]], lambda key: inside if key == (0, 0) else ExpressionForm(ZERO)
        ),
        steps=lambda: [
            step(
                "In phases of the claims, the surplus is a random walk with events at the rate θ.",
                sp.Symbol("theta"),
                e.arrival_rate + phases.rate * e.premium_rate,
            ),
            step(
                "Event n + 1 comes at an Erlang time, and a drop of v phases has an Erlang size. "
                "Sum over both, with the chances of the walk's first passage below 0.",
                JOINT_DROP(t, y),
                expr,
            ),
        ],
        defining=defining,
        transform=transform,
        checks_transform=False,
        scales=scales,
        meanings=lambda: {"special": _SERIES_MEANING},
    )
