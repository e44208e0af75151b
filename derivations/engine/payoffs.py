"""From a `Payoff` to its `Solution`: choose the solver, and continue the result to all surpluses.

The equation holds between 0 and the level. Below 0 and above the level the value is known outright,
or follows from the one at that end.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import mpmath
import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality, check_equalities
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.engine.closed_form import ClosedForm
from lundberg.derivations.engine.generator import problem_of, require_a_finite_total
from lundberg.derivations.engine.many_states import by_matrices
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Scales, Solution
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods import payoff_solution
from lundberg.derivations.methods.dynamics import ONE, ZERO, Dynamics, Payoff, last_branch
from lundberg.derivations.methods.payoff_equation import PayoffEquation
from lundberg.derivations.penalty import forcing_of, immediate_ruin
from lundberg.derivations.symbols import u, z
from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form, Point
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.system import MAX_UNKNOWNS
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.branches import smooth_parts, substituted, value_at
from lundberg.symbolic.numbers.exact import without_floats


def solve(dynamics: Dynamics, payoff: Payoff, m: sp.FunctionClass) -> Solution:
    """The expected discounted total of the payoff, under the name `m`."""
    require_a_finite_total(dynamics, payoff)
    if (inside := _for_any_claims(dynamics, payoff, m)) is not None:
        return on_the_whole_line(inside, payoff, m)
    by_the_engine = partial(_by_the_engine, dynamics, payoff, m)
    has_states = len(dynamics.states) > 1
    return (has_states and by_matrices(dynamics, payoff, by_the_engine)) or by_the_engine()


def _by_the_engine(dynamics: Dynamics, payoff: Payoff, m: sp.FunctionClass) -> Solution:
    if len(dynamics.states) > 1:
        _require_few_smooth_states(dynamics, payoff)
    solver = problem_of(dynamics, payoff, m).solver()
    solution = on_the_whole_line(solver.solution(0), payoff, m)
    if isinstance(solver, ClosedForm) and payoff.level not in (0, sp.oo):
        transform = partial(_transform, solver, payoff)
        return replace(solution, transform=transform, checks_transform=True)
    return solution


def _require_few_smooth_states(dynamics: Dynamics, payoff: Payoff) -> None:
    """Under a barrier the engine also takes a smooth density. Out to ∞ that would take minutes."""
    if len(dynamics.states) >= MAX_UNKNOWNS:
        raise ModelError(
            f"this needs at most {MAX_UNKNOWNS - 1} states. With more there are the values of ψ, "
            "of a constant penalty and of the deficit's tail; simulate() takes any quantity"
        )
    if not _has_a_closed_mean(dynamics, payoff):
        raise ModelError(
            "with several states a penalty must be an exponential polynomial in lb.x, or be one "
            "between straight lines; simulate() takes any"
        )
    for law in (state.claims for state in dynamics.states if state.arrival_rate != 0):
        if isinstance(law, RationalLaw) or payoff.level == 0:
            continue
        if payoff.level == sp.oo or not law._is_smooth:
            raise ModelError(
                f"with several states this needs claims with a rational transform, got {brief(law)}"
                "; simulate() takes any law, and lb.PhaseType.fit finds one that is near"
            )


def _has_a_closed_mean(dynamics: Dynamics, payoff: Payoff) -> bool:
    """Whether the mean penalty of each rational law is an exponential polynomial."""
    laws = (s.claims for s in dynamics.states if isinstance(s.claims, RationalLaw))
    return all(forcing_of(payoff.penalty, law._density, Notation()).is_closed for law in laws)


def _for_any_claims(dynamics: Dynamics, payoff: Payoff, m: sp.FunctionClass) -> Solution | None:
    """By the solvers of the surplus equation, where they do better than the general ones."""
    state, *others = dynamics.states
    if others or payoff.level == 0 or state.arrival_rate == 0 or state.claims._is_unspecified:
        return None
    equation = PayoffEquation.of(state, payoff)
    has_no_limit = last_branch(equation.income).has(u)  # so there is no condition at ∞ to state
    if dynamics.is_rational and _has_a_closed_mean(dynamics, payoff):
        return payoff_solution.solve_income(equation, m) if has_no_limit else None
    if has_no_limit:
        raise ModelError(
            f"with {brief(state.claims)} the rate of the dividends must be constant in the end; "
            'simulate(quantity="dividends") takes any'
        )
    return payoff_solution.solve(equation, m)


def _transform(solver: ClosedForm, payoff: Payoff) -> sp.Expr:
    own = solver.exact.function(0)
    beyond = ExpPoly.term(payoff.at_level)
    if payoff.is_barrier:
        beyond = ExpPoly.term(own.at(payoff.level)) + ExpPoly.term(1, power=1)
    _ = solver.exprs  # names are given out in the order of the result
    whole = PiecewiseExpPoly((*own.starts, payoff.level), (*own.pieces, beyond))
    return solver.notation.piecewise_transform(whole, z)


def on_the_whole_line(inside: Solution, payoff: Payoff, m: sp.FunctionClass) -> Solution:
    """`inside` is the solution from 0 to the level."""
    level = payoff.level or sp.oo  # under a barrier at 0, the equation is that of the part above it

    def form() -> Form:
        own = inside.form()
        under = _Line(own, ZERO, -ONE) if payoff.is_injected else immediate_ruin(payoff.penalty)
        if level == sp.oo:
            return _Sides(under, own)
        over = _Line(own, level, ONE) if payoff.is_barrier else ExpressionForm(payoff.at_level)
        return _Sides(under, own, level, over)

    if level == sp.oo:
        return replace(inside, form=form)

    @cache
    def expr() -> sp.Expr:
        own = inside.expr()
        *lower, (last, _) = own.args if isinstance(own, sp.Piecewise) else [(own, True)]
        beyond = _beyond(last, payoff)
        return cases([*lower, (last, below(u, level)), (beyond, sp.true)])

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        parts = smooth_parts(candidate, u, ZERO, level)
        ends = [*(below(u, end) for _, end, _ in parts[:-1]), sp.true]
        within = cases([(f, end) for (_, _, f), end in zip(parts, ends, strict=True)])
        last = without_floats(parts[-1][2])
        above = partial(_check_beyond, without_floats(candidate), _beyond(last, payoff), level)
        return inside.defining(within, fixed) | {"beyond the level": partial(above, inside)}

    def steps() -> list[Step]:
        reason = "Beyond the level it is constant."
        if payoff.is_barrier:
            reason = "Above the barrier, the excess is paid out at once."
        *work, last = inside.steps()
        if last.check is None:  # the formula checks only its very last step by itself
            return [*work, step(f"{last.reason} {reason}", m(u), expr())]
        return [*work, last, step(reason, m(u), expr())]

    def scales() -> Scales:
        assert inside.scales is not None
        own = inside.scales()
        short = min(own.short, float(level))
        breaks = [*(point for point in own.breaks if point != level), level]
        return Scales(breaks, short, max(short, float(level) / 8), 0.0, own.poles)

    return replace(
        inside,
        expr=expr,
        form=form,
        steps=steps,
        defining=defining,
        transform=lambda: Quadrature(sp.exp(-z * u) * expr(), (u, 0, sp.oo)),
        checks_transform=False,
        scales=scales,
        outright=lambda point: inside.outright(point) if point == 0 else None,
    )


def _beyond(last: sp.Expr, payoff: Payoff) -> sp.Expr:
    """m above the level, from its last piece below."""
    if not payoff.is_barrier:
        return payoff.at_level
    return substituted(last, {u: payoff.level}) + u - payoff.level


def _check_beyond(candidate: sp.Expr, truth: sp.Expr, level: sp.Expr, inside: Solution) -> Verdict:
    """1 is added to both sides, since they may be 0."""
    points = ({u: level * k} for k in (1, sp.Rational(8, 7), 5))
    pairs = (Equality(p, value_at(candidate, p) + 1, value_at(truth, p) + 1) for p in points)
    return check_equalities(pairs, digits=inside.costly_digits() if inside.is_costly else 25)


class _Line(Form):
    """The straight line of this slope that meets `form` at `edge`."""

    def __init__(self, form: Form, edge: sp.Expr, slope: sp.Expr) -> None:
        self._form, self._edge, self._slope = form, edge, slope

    def ball(self, point: Point) -> Ball:
        return self._form.ball((self._edge,)) + enclose(self._slope * (point[0] - self._edge))

    def exact(self, point: Point) -> sp.Expr:
        rise = self._slope * (point[0] - self._edge)
        return rise if rise == sp.oo else self._form.exact((self._edge,)) + rise

    @cached_property
    def _at_the_edge(self) -> tuple[float, float]:
        try:
            value = float(self._form.to_digits((self._edge,), 14))
        except PrecisionError:  # a solver in float64 says how many digits it has
            values, errors = self._form.estimate([np.array([float(self._edge)])])
            return float(values[0]), float(errors[0])
        return value, 1e-14 * abs(value)

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        (value, error), edge = self._at_the_edge, float(self._edge)
        rise = float(self._slope) * (columns[0] - edge)
        return value + rise, error + 4 * ROUNDING * (abs(columns[0]) + edge + abs(value))


class _Sides(CellForm):
    """`under` below 0, `own` from there, and `over` from the level on. Each keeps its own ways to
    reach a float or digits."""

    def __init__(
        self, under: Form, own: Form, level: sp.Expr = sp.oo, over: Form | None = None
    ) -> None:
        self._own, self._level = own, float(level)
        forms = [own, own, under] if over is None else [own, over, over, under]
        super().__init__([[ZERO] if over is None else [ZERO, level]], lambda key: forms[key[0]])

    def to_digits(self, point: Point, digits: int) -> mpmath.mpf:
        return (self._own if sp.nan in point else self._form_at(point)).to_digits(point, digits)

    def to_float(self, point: Point) -> float:
        return (self._own if sp.nan in point else self._form_at(point)).to_float(point)

    def to_floats(self, columns: Sequence[Array]) -> Array:
        (points,), values = columns, np.empty(len(columns[0]))
        is_own = (points >= 0) & (points < self._level * (1 - 4 * ROUNDING))
        values[is_own] = self._own.to_floats([points[is_own]])
        values[~is_own] = super().to_floats([points[~is_own]])
        return values
