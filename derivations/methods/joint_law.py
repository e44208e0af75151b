"""The joint law of the surplus before ruin x and the deficit y, under a premium that varies.

The tail is the Gerber–Shiu function of the penalty 1{X > x, Y > y}. Its density is λ·f(x + y)·r,
where r(u, x) is the discounted time spent at x, per unit length. That solves the surplus equation
for a source at x, which here is spread over a window narrower than the digits can tell.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.methods.collocation.rational_solver import RationalSolver
from lundberg.derivations.methods.green_function import NO_SURPLUS_BEFORE_RUIN
from lundberg.derivations.methods.solved import Shown, Solver
from lundberg.derivations.methods.surplus_checks import checks_for, verdict_on
from lundberg.derivations.methods.surplus_equation import ZERO, SurplusEquation
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, x, y, z
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point, UndefinedForm
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.notation import Notation, cases
from lundberg.symbolic.numbers.balls import current_precision, enclose, precision
from lundberg.symbolic.numbers.branches import at_values, indicator, value_at
from lundberg.symbolic.numbers.decide import compare, sign
from lundberg.symbolic.numbers.estimates import wants_second_opinion
from lundberg.symbolic.numbers.exact import without_floats

_DIGITS = 10
_SIZE = sp.Dummy("s", positive=True)


class TimeSpent(Shown):
    names = "r", "r"


@dataclass(eq=False)
class Joint(SurplusEquation):
    """`place` and `deficit` are x and y, as numbers or as the variables."""

    is_tail: bool = False
    place: sp.Expr = x
    deficit: sp.Expr = y

    @property
    def plain(self) -> SurplusEquation:
        own = self.claims, self.arrival_rate, self.premium_rate, self.discount
        return SurplusEquation(*own, ZERO, self.ceiling)

    @property
    def with_penalty(self) -> SurplusEquation:
        """That of the tail."""
        return replace(self.plain, penalty=indicator((self.place < X) & (self.deficit < Y)))

    @property
    def rate_of_the_claim(self) -> sp.Expr:
        """λ·f(x + y)."""
        return self.arrival_rate * self.claims._written(Notation(), self.place + self.deficit)

    @property
    def vanishes(self) -> bool:
        is_beyond = compare(self.place, self.ceiling) >= 0
        return is_beyond or (not self.is_tail and sign(self.place) <= 0)


@lru_cache(maxsize=16)
def _solver_of(*arguments: object) -> RationalSolver:
    """The values for many y share the solution for one x."""
    return RationalSolver(SurplusEquation(*arguments))  # type: ignore[arg-type]


class JointSolver(Solver):
    problem: Joint

    def _value(self, point: sp.Expr) -> arb:
        problem = self.problem
        if problem.vanishes or compare(point, problem.ceiling) >= 0:
            return arb(0)
        if problem.is_tail:
            return _solver_of(*problem.with_penalty._arguments).checked_value(point)
        if wants_second_opinion():
            return _by_scale_functions(problem, point).real
        start, scale = problem.place, min(problem.place, problem.claims.mean)
        width = sp.Integer(2) ** (math.floor(math.log2(scale)) - max(current_precision() - 24, 64))
        window = cases([(ZERO, u < start), (1 / width, u < start + width), (ZERO, sp.true)])
        solver = _solver_of(*replace(problem.plain, forcing=window)._arguments)
        # The equation multiplies the forcing by λ.
        spent = solver.value(point if compare(point, start) < 0 else point + width)
        spent *= arb(1, arb(2) ** (36 - current_precision()))
        return spent * enclose(problem.rate_of_the_claim / problem.arrival_rate).real


def solve_joint(problem: Joint, g: sp.FunctionClass) -> Solution:
    solver = JointSolver(problem)

    @cache
    def expr() -> sp.Expr:
        if not problem.is_tail:
            return solver.shown_as(problem.rate_of_the_claim * TimeSpent(u, x))
        each = problem.arrival_rate * TimeSpent(u, _SIZE) * problem.tail(_SIZE + y)
        return solver.shown_as(Quadrature(each, (_SIZE, x, problem.ceiling)))

    def steps() -> list[Step]:
        r = sp.Function("r")
        equation, *others = problem.plain.stated_steps(r)
        opening = "Let r(u) be the expected discounted time spent at x, per unit length. For u ≠ x,"
        fall = 1 / problem.premium_rate.xreplace({u: x})
        reason = "Ruin is a claim of size x + y in the time spent at x, so take λ·r·f(x + y)"
        reason += " and integrate it beyond x and y." if problem.is_tail else "."
        return [
            replace(equation, reason=opening),
            given("and at u = x it jumps.", sp.Limit(r(u), u, x, "-"), r(x) + fall),
            *others,
            step(reason, g(u, x, y), expr(), solver.checking(_is_the_law)),
        ]

    def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
        return {"equation": partial(_check, problem.with_values(fixed), candidate)}

    return Solution(
        expr=expr,
        form=lambda: _form(solver, expr),
        steps=steps,
        defining=defining,
        transform=lambda: Quadrature(sp.exp(-z * u) * expr(), (u, 0, problem.ceiling)),
        checks_transform=False,
        scales=lambda: RationalSolver(replace(problem.plain, penalty=sp.S.One)).scales,
        is_costly=True,
        meanings=lambda: {"special": r"r(u, x) \text{ is the discounted time spent at } x"},
    )


def _form(solver: JointSolver, expr: Callable[[], sp.Expr]) -> Form:
    def edge(point: Point) -> tuple[Form, Point] | None:
        is_below = [a == -sp.oo or (a != sp.oo and sign(a) < 0) for a in point]
        if is_below[0]:
            return UndefinedForm(NO_SURPLUS_BEFORE_RUIN), ()
        if sp.oo in point[1:] or (any(is_below) and not solver.problem.is_tail):
            return ExpressionForm(ZERO), ()
        if point[0] == sp.oo:
            plain = solver.problem.plain
            if plain.is_open and plain.discount == 0 and not plain.escapes:
                raise PrecisionError("the limit at ∞ is not known where ruin is certain")
            return ExpressionForm(ZERO), ()
        return None

    def values(points: Sequence[Point], bits: int, floor: float) -> list[arb]:
        found = {}
        with precision(bits + 44):
            for point in sorted(points, key=lambda point: [-float(a) for a in point[::-1]]):
                own = solver.at(tuple(sp.Max(a, 0) for a in point[1:]))
                found[point] = own.value(point[0])
        return [found[point] for point in points]

    return SolverForm(
        values, edge, lambda point: value_at(expr(), dict(zip((u, x, y), point, strict=True)))
    )


def _is_the_law(solver: JointSolver, shown: sp.Eq) -> Verdict:
    problem = solver.problem
    length = min(problem.claims._length, float(problem.ceiling))
    fixed = {x: round_number(0.6 * length), y: round_number(0.4 * length)}
    return _check(problem.with_values(fixed), at_values(shown.rhs, fixed)).at(fixed)


def _check(problem: Joint, candidate: sp.Expr) -> Verdict:
    """The tail goes into its surplus equation, and the density is compared with a second route."""
    if problem.is_tail and not problem.vanishes:
        solver = RationalSolver(problem.with_penalty)
        return verdict_on(checks_for(solver, sp.Function("m"), candidate).relations())

    def trial(point: sp.Expr) -> Trial:
        claimed = partial(enclose, value_at(without_floats(candidate), {u: point}))
        return Trial({u: point}, claimed, partial(_by_scale_functions, problem, point))

    places = problem.place / 3, problem.place + round_number(0.8 * problem.claims._length)
    return judge(map(trial, places), _DIGITS)


def _by_scale_functions(problem: Joint, point: sp.Expr) -> acb:
    """The density from r = W(u)·Wₓ(L)/W(L) − Wₓ(u), where Wₓ is the scale function from x on, and
    L is the maximum, or else a level too high to matter."""
    plain, start, level = problem.plain, problem.place, problem.ceiling
    if problem.vanishes or point >= level:
        return acb(0)
    if plain.is_open:
        exponents = _solver_of(*plain._arguments).exponents
        reach = 4 + float(max(point, start) / exponents.unit)
        level = round_number(
            float(exponents.unit) * exponents.cut_off(2 ** math.ceil(math.log2(reach)), 5 * _DIGITS)
        )
    moved = replace(plain, premium_rate=plain.premium.by_parts.xreplace({u: u + start}))
    whole, upper = (
        _solver_of(*own._arguments)
        for own in (plain.reaching(level), moved.reaching(level - start))
    )
    gap = whole.checked_value(point) - (upper.checked_value(point - start) if point >= start else 0)
    size = problem.rate_of_the_claim / value_at(plain.premium_rate, {u: start})
    return enclose(size) * gap / upper.checked_value(ZERO) * arb(1, 10.0 ** (-_DIGITS - 3))
