"""ψ as a matrix exponential, for phase-type claims (α, T) with the exit rates t = −T·1.

Each new low of the surplus lies a phase-type distance below the last, with the defective initial
vector α₊ = (λ/c)·α·(−T)⁻¹. Laid end to end these distances make one Markov chain, so

    ψ(u) = α₊·e^((T + t·α₊)·u)·1.

See Asmussen and Albrecher, *Ruin Probabilities*. Floats come from this, which needs no exact root.
With many phases, isolating the roots would take a hundred times as long.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp
from flint import arb_mat

from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.phase_type import PhaseType
from lundberg.numeric.evaluation.forms import CellForm, ExpressionForm, Form
from lundberg.numeric.evaluation.matrix_exponential import BITS, MatrixExponentialForm
from lundberg.symbolic.numbers.balls import enclose, precision

_FEWEST_PHASES = 11  # with fewer, the exact roots are about as quick


def ruin_solution(
    claims: Law, claims_per_premium: sp.Expr, solve: Callable[[], Solution]
) -> Solution | None:
    """What `solve` gives for ψ, put off until more than floats is asked for. None unless the claims
    have many phases, nothing holds a symbol, and the loading is positive. The ratio is λ/c."""
    if not isinstance(claims, PhaseType) or len(claims.initial) < _FEWEST_PHASES:
        return None
    if claims._rates is None or claims_per_premium.free_symbols:
        return None
    with precision(BITS):
        T, ones = arb_mat(claims._rates), arb_mat([[1]] * len(claims.initial))
        scaled = arb_mat([[-enclose(a).real] for a in claims.initial])
        scaled *= enclose(claims_per_premium).real
        # T is diagonally dominant, so plain elimination keeps the balls narrow.
        start = T.transpose().solve(scaled, nonstop=True, algorithm="lu").transpose()
        if not (start * ones)[0, 0] < 1:
            return None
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
