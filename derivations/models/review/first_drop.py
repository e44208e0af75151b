"""The first review at which the surplus is below its start (Section 4.2 of the paper).

Before it, the surplus is seen x above its start, with the rate j ahead, at the expected discounted
density r_ij(x). So h₁(y) = g₋(y) and h₂(x, y) = r_ij(x)·g₋(x + y), and m = H * m + F. A drop is
a loss, so after one at the rate j the process goes on at the next rate up, not at j.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.models.review.chain import Chain
from lundberg.derivations.models.review.problem import Column, Problem, only
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.resolvent import Kernel, Resolvent
from lundberg.symbolic.transforms.renewal import renewal_solution


def visits(chain: Chain, start: int) -> list[ExpPoly]:
    """r(x) for each rate j: a sum over the roots γ, as in (4.17)."""
    entries = computed(chain.equation.green_at_zero)[start * chain.size :][: chain.size]
    return [entry.stretched(-sp.S.One) for entry in entries]


def renewal_forcing(chain: Chain, column: Sequence[PiecewiseExpPoly]) -> Column:
    """F(u) = b(u) + ∫ r(x)·b(u + x) dx."""
    pieces = iter(computed(chain.equation.ladder, tuple(column)))
    return tuple(f.map(lambda _: next(pieces)) for f in column)


def renewal_kernel(chain: Chain) -> Kernel:
    """H(y): the density of a first drop y, by the rate at the start and the rate after it."""
    losses, states = list(map(PiecewiseExpPoly.whole, chain.losses)), range(chain.size)
    columns = (
        renewal_forcing(chain, only(losses, [j for j in states if chain.up(j) == after]))
        for after in states
    )
    return tuple(tuple(f.pieces[0] for f in row) for row in zip(*columns, strict=True))


def by_renewal(problem: Problem, weights: Weights) -> PiecewiseExpPoly:
    """The Gerber–Shiu function as the inverse transform of (I − Ĥ(z))⁻¹·F̂(z)."""
    chain = problem.chain
    resolvent = Resolvent(renewal_kernel(chain), zero_order=int(chain.is_ruin_certain))
    return renewal_solution(resolvent, weights, renewal_forcing(chain, problem.column))
