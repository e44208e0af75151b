"""The best retention or share: the one with the largest adjustment coefficient R, or the least ψ.

With Poisson arrivals the first solves an equation (`stationary_treaty`). For other models, and for
ψ, it is searched for (`best_treaty`).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.symbol import Str

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.formula.step_checks import Check, Definitions
from lundberg.derivations.methods.horizon.time_solution import flattened
from lundberg.derivations.parameters import nonnegative, symbols_in, with_values
from lundberg.derivations.quantities.best_treaty import BestTreaty, BySearch
from lundberg.derivations.quantities.stationary_treaty import ByLundberg
from lundberg.derivations.quantities.treaties import Treaty, require_a_premium
from lundberg.derivations.symbols import u as surplus_symbol
from lundberg.numeric.evaluation.accuracy import warn_of_error
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, current_precision
from lundberg.symbolic.numbers.constants import Constant, Family, Member, fingerprint
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt

_BEST = {"retention": sp.Symbol("m^*"), "share": sp.Symbol("a^*")}


def optimal_retention(self: Any, loading: Any, *, u: Any = None, **options: Any) -> Formula:
    """The retention m of excess-of-loss reinsurance with the largest adjustment coefficient.

    `loading` is the reinsurer's, as in `reinsured`. With a surplus `u` it is the retention with the
    least ψ(u) instead, and `options` are the arguments of `ruin_probability`, such as `horizon`.
    The formula's title says so if the best is to cede everything, and its value is then 0; or to
    cede nothing, and its value is then the largest claim, which may be ∞. See Waters, *Some
    mathematical aspects of reinsurance*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Pareto(3, 2), arrival_rate=1, loading=0.2)
    >>> round(model.optimal_retention(0.3)(), 9)
    0.949602152
    """
    return _optimal(self, "retention", loading, u, options)


def optimal_share(self: Any, loading: Any, *, u: Any = None, **options: Any) -> Formula:
    """The share a of each claim to keep that gives the largest adjustment coefficient.

    `loading` is the reinsurer's, as in `reinsured`. With a surplus `u` it is the share with the
    least ψ(u) instead, and `options` are the arguments of `ruin_probability`, such as `horizon`.
    The formula's title says so if the best is to cede everything, at the share 0, or nothing, at 1.
    See Waters, *Some mathematical aspects of reinsurance*.

    >>> import lundberg as lb
    >>> theta, xi = sp.symbols("theta xi", positive=True)
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, loading=theta)
    >>> model.optimal_share(xi).expr
    (1 + 1/sqrt(xi + 1))*(-theta/xi + 1)
    """
    return _optimal(self, "share", loading, u, options)


def _optimal(model: Any, kind: str, loading: Any, u: Any, options: dict[str, Any]) -> Formula:
    require_a_premium(model)
    method, price = f"optimal_{kind}", nonnegative(loading, "loading")
    options = {name: value for name, value in options.items() if value is not None}
    surplus, levels, chosen = None, [price], {}
    if u is not None:
        surplus, psi = nonnegative(u, "u"), model.ruin_probability(**options)
        if psi._variables != (surplus_symbol,):
            raise ModelError(f"{method} needs a horizon other than lb.t")
        chosen = {name: value for name, value in psi._request.arguments.items() if name in options}
        levels += [surplus, *psi._heading.levels]
    elif options:
        raise ModelError(f"{method} takes {', '.join(options)} only with a surplus u")
    elif not hasattr(type(model), "adjustment_coefficient"):
        raise ModelError(
            f"{type(model).__name__} has no adjustment coefficient; give {method} a surplus u"
        )
    optimum = _BestAmount(model, kind, price, surplus, tuple(chosen.items()))
    corner = "" if optimum.symbols else optimum.best.corner
    title = f"optimal {kind}" + f" (cede {corner})" * bool(corner)
    arguments = chosen | {"loading": price} | ({} if surplus is None else {"u": surplus})
    heading = Heading(title, _BEST[kind], (), tuple(levels))
    return Formula(Request(model, method, arguments), heading, optimum.solution)


class _BestAmount(Family):
    """The best amount to keep, as a number that can stand in an expression."""

    def __init__(
        self, model: Any, kind: str, loading: sp.Expr, surplus: Any, options: tuple[Any, ...]
    ) -> None:
        super().__init__(model, kind, loading, surplus, options)
        self.symbols, self._name = sorted(symbols_in(self._arguments), key=str), _BEST[kind]
        treaty = Treaty(model, kind, loading)
        is_poisson = surplus is None and hasattr(type(model), "_process")
        self.best: BestTreaty = (ByLundberg if is_poisson else BySearch)(
            treaty, surplus, dict(options)
        )

    @cached_property
    def key(self) -> str:
        return fingerprint(flattened(self._arguments))

    def at(self, values: tuple[sp.Expr, ...]) -> _BestAmount:
        return self._with(dict(zip(self.symbols, values, strict=True)))

    def _with(self, values: Any) -> _BestAmount:
        return _BestAmount(*with_values(self._arguments, values)) if self.symbols else self

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return f"best {self.best.treaty.kind}"

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(self.best.ball(max(current_precision() - 40, 24)))

    def _expression(self) -> sp.Expr:
        if (closed := self.best.closed_form()) is not None:
            return closed
        name = self._name.name[0] + "_0"
        if self.symbols:
            value = Abbreviation(Str(name), MemberAt(Member(self, ()), *self.symbols))
            return self.best.short_of_everything(value)
        return Constant(name, Member(self, ()))

    def _steps(self, result: sp.Expr) -> list[Step]:
        def checking(check: Callable[[BestTreaty, sp.Eq], Verdict]) -> Check:
            return Definitions().with_numbers(lambda at, shown: check(self._with(at).best, shown))

        steps, reason = self.best.steps(self._name, result, checking)
        last = step(reason, self._name, result, checking(lambda best, e: best.check(e.rhs)))
        return [*steps, last]

    def solution(self) -> Solution:
        expr = cache(self._expression)

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            return {"optimality": partial(self.best.check, candidate)}

        def form() -> Form:
            if not expr().has(Member, Constant):
                return ExpressionForm(expr())
            return _OptimumForm(self.best, expr())

        meaning = rf"\text{{the constant is the {self.best.treaty.kind} with the {self.best.aim}}}"
        return Solution(
            expr=expr,
            form=form,
            steps=lambda: self._steps(expr()),
            defining=defining,
            is_costly=True,
            costly_digits=lambda: self.best.digits,
            meanings=lambda: {"amplitudes": meaning, "parametric": meaning},
        )


class _OptimumForm(SolverForm):
    """An optimum is flat, so a few digits of it lose next to nothing. Its float is therefore given
    however few it has, with the usual warning."""

    def __init__(self, best: BestTreaty, expr: sp.Expr) -> None:
        def values(points: Sequence[Point], bits: int, floor: float = -math.inf) -> list[arb]:
            return [best.ball(bits)]

        super().__init__(values, lambda point: None, lambda point: expr)
        self._best = best

    def to_float(self, point: Point) -> float:
        ball = self._best.ball(44)
        warn_of_error(float(ball.rad() / ball.mid()))
        return float(ball.mid())

    def at_exact_points(self, points: list[Point]) -> list[float]:
        return [*map(self.to_float, points)]
