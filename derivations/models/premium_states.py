"""What the models share whose premium moves between a few rates. Each states its jumps as a
`MarkovWalk`, and the engine's matrix method does the rest."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, ClassVar

import sympy as sp
from flint import acb

from lundberg.derivations.engine.matrix.atoms import jumps, with_atoms
from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty, deficit_terms
from lundberg.derivations.engine.matrix.matrix_solution import meanings, solve
from lundberg.derivations.engine.matrix.random_walk import MarkovWalk, Weights, unit
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.parameters import symbols_in, whole_number
from lundberg.derivations.quantities import adjustment, capital, time_of_ruin
from lundberg.derivations.quantities.ruin import DeficitTail, Expectation, RuinModel
from lundberg.derivations.symbols import y, z
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, enclose

STATIONARY = "stationary"


class PremiumStates(RuinModel):
    """A state is an index into `premium_rates`."""

    premium_rates: tuple[sp.Expr, ...]
    _walk_type: ClassVar[type[MarkovWalk]]

    adjustment_coefficient = adjustment.adjustment_coefficient
    required_premium = capital.required_premium
    ruin_time_density = time_of_ruin.density_by_state
    ruin_time_moment = time_of_ruin.moment_by_state

    @cached_property
    def _kept_walks(self) -> Callable[[sp.Expr], Any]:
        return lru_cache(maxsize=4)(partial(self._walk_type, self))

    def _walk(self, discount: sp.Expr = sp.S.Zero) -> Any:
        """With symbols it is not kept, since each formula must record the signs that it assumes."""
        self._require_a_method()
        if symbols_in(self, discount):
            return self._walk_type(self, discount)
        return self._kept_walks(discount)

    def _state(self, value: Any, name: str) -> int:
        return whole_number(value, name, 0, len(self.premium_rates) - 1)

    def _start(self, value: Any) -> int | str:
        if isinstance(value, str) and value == STATIONARY:
            return value
        try:
            return self._state(value, "start")
        except ModelError:
            last = len(self.premium_rates) - 1
            raise ModelError(
                f'start must be an index from 0 to {last}, or "{STATIONARY}"; got {brief(value)}'
            ) from None

    def _weights(self, start: int | str) -> Weights:
        size = len(self.premium_rates)
        return unit(start, size) if isinstance(start, int) else tuple(self._walk().stationary)

    def _solve(
        self, expectation: Expectation, start: int | str, end: int | None = None
    ) -> Solution:
        problem = ExpectedPenalty(self._walk(expectation.discount), expectation.penalty, end)
        weights = self._weights(start)
        solution = solve(problem, weights, expectation.name)
        if not jumps(expectation.as_given):
            return solution
        self._require_numbers(
            "the closed form of a penalty that jumps in lb.x", problem.walk.discount
        )
        return with_atoms(solution, problem, weights, expectation.as_given, expectation.name)

    def deficit_quantile(
        self, q: Any, u: Any, conditional: bool = False, *, start: Any = STATIONARY
    ) -> Any:
        """The value at risk of the deficit, as a float: the least y ≥ 0 with
        P(ruin with a deficit above y) ≤ 1 − `q`, from the surplus `u` and the rate `start`.

        With `conditional`, the probability is taken given ruin. `q` and `u` broadcast.
        """
        return self._deficit_quantile(q, u, conditional, start=self._start(start))

    def _tail_of_deficit(self, start: int | str) -> DeficitTail:
        """The tail is Σ m(u)·f(level), so one solution serves all levels."""
        terms = deficit_terms(self._walk(), self._weights(start))

        def tail(surplus: sp.Expr, level: sp.Expr) -> Callable[[], Ball]:
            def factor(m: ExpPoly) -> Ball:
                return enclose(m.limit()) if surplus == sp.oo else m.held_in(BALLS).at(surplus)

            return lambda: sum((factor(m) * f.held_in(BALLS).at(level) for m, f in terms), acb(0))

        return tail

    def _adjustment(self) -> adjustment.Adjustment:
        """R > 0 at which H(−R) has the largest eigenvalue 1."""
        self._require_numbers("the closed form of the adjustment coefficient")
        walk, notation = self._walk(), Notation()
        if walk.is_ruin_certain:
            raise NoSolutionError(
                "there is no adjustment coefficient without a positive loading in the long run"
            )
        if imaginary_sign(slowest := walk.left_roots[0]):
            raise NoSolutionError(f"the slowest root of det(I − {walk.letter}(z)) is not real")

        def entry(i: int, j: int) -> sp.Expr:
            sides = (walk.down[i][j], -z), (walk.up[i][j], z)
            parts = (sp.exp(s * y) * notation.expr(f, y) for f, s in sides if f.terms)
            return int(i == j) - sp.Add(*(sp.Integral(f, (y, 0, sp.oo)) for f in parts))

        return adjustment.Adjustment(
            -notation.rate(slowest),
            f"Define κ = det(I − {walk.letter}(z)), from the transform of one jump.",
            lambda: sp.Determinant(sp.ImmutableMatrix(walk.size, walk.size, entry)),
            partial(walk.determinant, notation),
            partial(meanings, walk),
        )
