"""`derive`, and the problem that it hands to the first solver that can take it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.engine import arguments
from lundberg.derivations.engine.closed_form import ClosedForm
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.unspecified import laws_in
from lundberg.derivations.parameters import Parametrised, with_values
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.limits import within_the_stack
from lundberg.symbolic.linear.convolutions import NoClosedForm
from lundberg.symbolic.linear.solution import with_either_sign
from lundberg.symbolic.linear.system import LinearSystem
from lundberg.symbolic.locking import cached_property


@within_the_stack
def derive(
    equations: Any, unknowns: Any, conditions: Any = (), upto: Any = sp.oo, assume: Any = ()
) -> Any:
    """Solve linear integro-differential equations, and keep the steps.

    With constant coefficients and kernels whose Laplace transforms are rational, the equations are
    transformed, solved, split into partial fractions and inverted. The unknown starting values
    follow from the conditions. Other equations are solved numerically.

    `equations` is one `sympy.Eq` or a list, with as many as there are `unknowns`, such as `m(u)`.
    Their argument is the variable, which runs from 0 to `upto`. A term is a derivative of an
    unknown, an integral of one over a jump down or up, its value at a point, or forcing; any
    coefficient may be a `Piecewise`. `conditions` are linear equations in values and derivatives at
    points, where `m(sympy.oo)` is a limit. `assume` lists inequalities between free symbols.

    One unknown gives a `Formula`, and a list gives a tuple of them. `ModelError` names a term that
    is not allowed, or says how many conditions are missing. `NoSolutionError` means that the
    conditions cannot be met.

    The ruin probability of the classical model, as in chapter IV of Asmussen and Albrecher's
    *Ruin Probabilities*:

    >>> import sympy as sp, lundberg as lb
    >>> psi, u, x = sp.Function("psi"), lb.u, lb.x
    >>> rate, beta, c = sp.symbols("lambda beta c", positive=True)
    >>> f = beta * sp.exp(-beta * x)
    >>> claim = sp.Integral(psi(u - x) * f, (x, 0, u)) + sp.Integral(f, (x, u, sp.oo))
    >>> equation = sp.Eq(c * psi(u).diff(u), rate * (psi(u) - claim))
    >>> ruin = lb.derive(equation, psi(u), [sp.Eq(psi(sp.oo), 0)], assume=[c > rate / beta])
    >>> ruin.expr, ruin.conditions
    (lambda*exp(-u*(beta - lambda/c))/(beta*c), (c > lambda/beta,))
    """
    problem = Problem(equations, unknowns, conditions, upto, assume)
    formulas = tuple(problem.formula(k) for k in range(len(problem.unknowns)))
    _ = formulas[0]._solution  # with symbols too, what has no solution is refused now
    return formulas[0] if isinstance(unknowns, sp.Expr) and not unknowns.is_Matrix else formulas


class Problem(Parametrised):
    """The checked arguments of `derive`. This one value is solved, shown and checked."""

    equations: tuple[sp.Eq, ...]
    unknowns: tuple[sp.Expr, ...]
    conditions: tuple[sp.Eq, ...]
    upto: sp.Expr
    assume: tuple[sp.Basic, ...]

    def __init__(
        self, equations: Any, unknowns: Any, conditions: Any, upto: Any, assume: Any
    ) -> None:
        self._hold(**arguments.checked(equations, unknowns, conditions, upto, assume))

    @property
    def variable(self) -> sp.Symbol:
        return self.unknowns[0].args[0]

    def _symbols(self) -> set[sp.Symbol]:
        return set(self._parameters)

    @cached_property
    def _parameters(self) -> frozenset[sp.Symbol]:
        stated = sp.Tuple(*self.equations, *self.conditions, self.upto, *self.assume)
        means = {law.mean for law in laws_in(stated)}
        return frozenset((stated.free_symbols | means) - {self.variable})

    def system(self) -> LinearSystem:
        """A new one each time, since reading it may assume an order of the symbols."""
        return LinearSystem(self.equations, self.unknowns, self.conditions, self.upto)

    def _assumed_positive(self) -> list[sp.Expr]:
        return [self.upto] if self.upto.free_symbols else []

    def _assumed(self) -> list[tuple[sp.Expr, sp.Basic]]:
        return [(relation.gts - relation.lts, relation) for relation in self.assume]

    def _with_values(self, values: Mapping[sp.Symbol, Any]) -> Problem:
        """An assumption that the values settle, either way, has no more to say."""

        def side(expr: sp.Expr) -> sp.Expr:
            for law in laws_in(expr):
                if law.mean in values:
                    expr = law._specialised(expr, law._with_values(values))
            return arguments.with_numbers(expr, values)

        def put_in(equation: sp.Eq) -> sp.Eq:
            return sp.Eq(*map(side, equation.args), evaluate=False)

        assumed = (r.func(*with_values(r.args, values)) for r in self.assume)
        return type(self)(
            [*map(put_in, self.equations)],
            self.unknowns,
            [*map(put_in, self.conditions)],
            with_values(self.upto, values),
            [relation for relation in assumed if relation.free_symbols],
        )

    def __repr__(self) -> str:
        shown = ", ".join(f"{e.lhs} = {e.rhs}" for e in self.equations)
        return shown if len(shown) <= 200 else shown[:197] + "..."

    def formula(self, unknown: int) -> Formula:
        left = self.unknowns[unknown]
        heading = Heading("solution", left, (self.variable,), end=self.upto)
        request = Request(self, "formula", {"unknown": unknown})
        return Formula(request, heading, partial(self._solve, unknown))

    def _solve(self, unknown: int) -> Solution:
        return self.solver().solution(unknown)

    def solver(self) -> _Solver:
        """With numbers the unknowns share one solver. With symbols each has its own, since each
        formula records what is assumed while it is derived."""
        return _solver(self) if self._symbols() else _shared_solver(self)


class _Solver(Protocol):
    def solution(self, unknown: int) -> Solution: ...


def _solver(problem: Problem) -> _Solver:
    system, own = problem.system(), {unknown.func for unknown in problem.unknowns}
    stated = sp.Tuple(*problem.equations, *problem.conditions)
    for call in stated.atoms(AppliedUndef):
        if call.func not in own and not laws_in(call.func(sp.S.Zero)):
            raise ModelError(
                f"the term {brief(call)} is not among the unknowns, and has no definition; write "
                "it out, or use lb.AnyLaw for an unspecified density"
            )
    # The other solvers are imported only where they are needed, since they take a while to load.
    if laws_in(stated):
        from lundberg.derivations.engine.any_law_steps import AnyLawSteps

        return with_either_sign(partial(AnyLawSteps, problem, system), has_symbols=True)
    try:
        return ClosedForm(system)
    except NoClosedForm as error:
        from lundberg.derivations.engine.numerical import Deferred, Numerical

        cause = str(error)
    return Deferred(problem, system, cause) if system.free_symbols else Numerical(system, cause)


_shared_solver = lru_cache(maxsize=4)(_solver)
