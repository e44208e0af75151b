"""Expressions whose values come from a numerical solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial, singledispatch
from typing import Any, Self

import sympy as sp
from flint import acb, arb

from lundberg.derivations.checks.verdict import Verdict, guarded
from lundberg.derivations.formula.step_checks import Check, Definitions
from lundberg.derivations.parameters import symbols_in, with_values
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u
from lundberg.numeric.arrays import Array, Estimate
from lundberg.numeric.evaluation.differences import derivative
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.exppoly.notation import below
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    as_exact,
    compile_node,
    unknown,
)
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.constants import Family, Keyed, Member
from lundberg.symbolic.numbers.estimates import (
    estimated,
    estimates_used,
    rigour,
    wants_second_opinion,
)
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.unevaluated import Slope, Unevaluated


class Parametric(Keyed):
    """A dataclass that states what is to be solved. Its fields may hold free parameters."""

    def __post_init__(self) -> None:
        super().__init__(*vars(self).values())

    @property
    def symbols(self) -> list[sp.Symbol]:
        return sorted(symbols_in(self._arguments) - {u, X, Y}, key=str)

    def with_values(self, values: Mapping[sp.Symbol, sp.Expr]) -> Self:
        return type(self)(*with_values(self._arguments, values))


class Solver(Family):
    """Gives the values of the solution of `problem`. As a `Family` it can stand in an expression,
    where it is compared and pickled as its problem."""

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self.problem = problem

    def _value(self, point: sp.Expr) -> arb:
        raise NotImplementedError

    def value(self, point: sp.Expr, order: int = 0) -> arb:
        """The solution or a derivative at an exact point from 0 up, to the working precision."""
        if not order:
            return self._value(point)
        return derivative(lambda near: acb(self._value(near)), point, order).real

    def checked_value(self, point: sp.Expr, order: int = 0, *unknown: int) -> arb:
        """`value`, as an expression gives it. Where a second opinion is wanted, the solution is
        first put into its equation and conditions, by quadrature that shares nothing with the
        solver. The value then has only the digits to which those hold."""
        if not wants_second_opinion() or residual.dispatch(type(self)) is residual.dispatch(object):
            return self.value(point, order, *unknown)
        with rigour(""), estimates_used(pass_on=False) as methods:
            value = self.value(point, order, *unknown)
        if not methods:
            return value
        if not (verdict := self._residual):
            raise PrecisionError(f"no second method bears out the solver: {verdict.evidence}")
        return estimated(value, value * arb(10) ** -(verdict.digits or 0), "the residual")

    @cached_property
    def _residual(self) -> Verdict:
        """While it is being checked, the solver cannot bear itself out."""
        self.__dict__["_residual"] = Verdict("undecided", reason="it fails its own equation")
        try:
            with rigour(""), estimates_used(pass_on=False):
                return guarded(partial(residual, self))
        finally:
            del self.__dict__["_residual"]

    def shown_as(self, formula: sp.Expr, variable: sp.Symbol = u) -> sp.Expr:
        """The solution as an expression that prints as `formula`."""
        return Solved(variable, 0, Member(self, ()), formula, *self.problem.symbols)

    def at(self, values: tuple[sp.Expr, ...]) -> Self:
        """The solver for these values of the problem's symbols."""
        return _solver_at(self, values) if values else self  # type: ignore[return-value]

    def checking(self, check: Callable[[Any, sp.Eq], Verdict]) -> Check:
        """The check of a step, from one that takes a solver and an equation with no parameters."""
        return Definitions().with_numbers(partial(self._check_at, check))

    def _check_at(self, check: Callable[..., Verdict], values: Any, shown: sp.Eq) -> Verdict:
        return check(self.at(tuple(values.get(s, s) for s in self.problem.symbols)), shown)

    def ball(self, index: tuple[int, ...]) -> Ball:
        """As a member it only marks its place, and has no value."""
        return acb(0)

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return "solver"


@singledispatch
def residual(solver: object) -> Verdict:
    """Whether a solver's solution meets its equation, and to how many digits. A kind of solver
    registers its check here, unless it has a second opinion of its own."""
    return Verdict("undecided", reason="it has no check")


@lru_cache(maxsize=8)
def _solver_at(solver: Solver, values: tuple[sp.Expr, ...]) -> Solver:
    problem = solver.problem
    return type(solver)(problem.with_values(dict(zip(problem.symbols, values, strict=True))))


class Solved(Special):
    """`Solved(point, order, solver, formula, *parameters)` prints as `formula`, or as a derivative
    of it, and has the solver's value."""

    is_costly = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        point, order, *rest = self.args
        if sp.Tuple(*rest[2:]).has(symbol):
            return Slope.of(self, symbol)
        return self.func(point, order + 1, *rest) * point.diff(symbol)

    def doit(self, **hints: Any) -> sp.Expr:
        return self

    def require_in_range(self, point: Ball) -> None:
        if point.real < 0 or not point.imag.contains(0):
            raise ModelError("the expression holds for real u ≥ 0 only; call the formula itself")

    @property
    def written_as(self) -> sp.Expr:
        point, order, _, formula, *_ = self.args
        if order and point.is_Symbol:
            return sp.Derivative(sp.UnevaluatedExpr(formula), point, order)
        return sp.Function(f"m^({order})")(point) if order else formula

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.written_as)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\left({printer._print(self.written_as)}\right)" + (f"^{{{exp}}}" if exp else "")


@compile_node.register(Solved)
def _solved(expr: Solved, compiler: Compiler) -> BallFunction:
    place, order, member = compiler(expr.args[0]), int(expr.args[1]), expr.args[2]
    solver = member.family.at(expr.args[4:])

    def evaluate(values: Any) -> Ball:
        expr.require_in_range(point := place(values))
        if not point.is_finite():
            return unknown()
        return acb(solver.checked_value(max(as_exact(point.real), sp.S.Zero), order, *member.index))

    return evaluate


class Shown(Unevaluated):
    """A function inside the formula of a `Solved`. It has `names` in text and LaTeX, and no
    value."""

    names: tuple[str, str]

    def ball(self) -> Ball:
        raise NotImplementedError

    def _sympystr(self, printer: Any) -> str:
        return f"{self.names[0]}({', '.join(map(printer._print, self.args))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"{self.names[1]}({', '.join(map(printer._print, self.args))})"


class SolvedForm(Form):
    """A solver that has an `estimate` in floats, as the form of `expr()`, a function of `variable`.
    `unknown` is the index of that function, for the solver of a system."""

    def __init__(
        self, solver: Any, expr: Callable[[], sp.Expr], variable: sp.Symbol, *unknown: int
    ) -> None:
        self._solver, self._expr, self._variable, self._unknown = solver, expr, variable, unknown

    def ball(self, point: Point) -> Ball:
        return acb(self._solver.checked_value(point[0], 0, *self._unknown))

    def exact(self, point: Point) -> sp.Expr:
        return value_at(self._expr(), {self._variable: point[0]})

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        return self._solver.estimate(columns[0], *self._unknown)


def with_cuts(f: sp.Expr, variable: sp.Symbol, kinks: Sequence[sp.Expr]) -> sp.Expr:
    """The same function in pieces, so that quadrature stops at kinks that its form does not
    show."""
    pairs = [(f, below(variable, end)) for end in (*kinks, sp.oo)]
    return sp.Piecewise(*pairs, evaluate=False) if kinks else f
