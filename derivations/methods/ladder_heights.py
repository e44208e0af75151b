"""ψ as a matrix exponential, for phase-type claims (α, T) with the exit rates t = −T·1.

Each new low of the surplus lies a phase-type distance below the last, with the defective initial
vector α₊ = (λ/c)·α·(−T)⁻¹. Laid end to end these distances make one Markov chain, so

    ψ(u) = α₊·e^((T + t·α₊)·u)·1.

See Asmussen and Albrecher, *Ruin Probabilities*. Floats come from this, which needs no exact root.
With many phases, isolating the roots would take over ten times as long.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeGuard

import sympy as sp
from flint import acb, arb_mat

from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.phase_type import PhaseType
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.evaluation.matrix_exponential import BITS, MatrixExponentialForm
from lundberg.symbolic.numbers.balls import ball_function, enclose, precision

MEAN = sp.Dummy("mu", positive=True)
_FEWEST_PHASES = 11  # with fewer, the exact roots are about as quick


def applies_to(claims: Law, *numbers: sp.Expr) -> TypeGuard[PhaseType]:
    """Whether the claims have many phases with rational rates, and the rest holds no symbol."""
    if not isinstance(claims, PhaseType) or len(claims.initial) < _FEWEST_PHASES:
        return False
    return claims._rates is not None and not any(number.free_symbols for number in numbers)


def ruin_solution(claims: Law, load: sp.Expr, solve: Callable[[], Solution]) -> Solution | None:
    """What `solve` gives for ψ, put off until more than floats is asked for. `load` is λμ/c, with
    `MEAN` for μ. None if the method does not apply, or the load is not below 1."""
    if not applies_to(claims, load.xreplace({MEAN: sp.S.One})):
        return None
    assert claims._rates is not None
    with precision(BITS):
        T, ones = arb_mat(claims._rates), arb_mat([[1]] * len(claims.initial))
        initial = arb_mat([[-enclose(a).real] for a in claims.initial])
        # T is diagonally dominant, so plain elimination keeps the balls narrow.
        times = T.transpose().solve(initial, nonstop=True, algorithm="lu").transpose()
        mean = (times * ones)[0, 0]
        at_zero = ball_function(load)({MEAN: acb(mean)}).real
        if not at_zero < 1:
            return None
        start = times * (at_zero / mean)
        matrices = start, T - T * ones * start, ones
    closed = cache(solve)

    def cell(key: tuple[int, ...]) -> Form:
        if key == (0,):
            return MatrixExponentialForm(lambda: matrices, lambda: closed().form())
        return ExpressionForm(sp.S.One if key < (0,) else sp.S.Zero)

    def later(part: str) -> Callable[..., Any]:
        return lambda *arguments: getattr(closed(), part)(*arguments)

    parts = "expr", "steps", "defining", "transform", "scales", "proves_equation", "meanings"
    deferred: dict[str, Any] = {part: later(part) for part in (*parts, "outright")}
    return Solution(form=lambda: CellForm([[sp.S.Zero]], cell), **deferred)
