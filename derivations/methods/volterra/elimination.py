"""Solve the discretised equation one interval at a time, with no growing term to cancel.

Up to the end x of the intervals so far, m = A + B·m(x): A is the penalty if ruin comes before x,
and B the chance that it does not. Each new interval renews both, and the condition at the last end
then gives every value. Shooting up from m(0) would lose the digits by which W outgrows m.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lundberg.derivations.methods.volterra.terms import Frozen, Terms
from lundberg.numeric.evaluation.floats import Array
from lundberg.symbolic.errors import PrecisionError

_FURTHEST = 1e250


class Block(NamedTuple):
    """For the unknowns γ of m′ on one interval, with m(end) − m(start) = rise·γ,

    matrix·γ = δ·m(end) + free·m(0) + past(the last `memory` unknowns) − forcing.
    """

    matrix: Array
    rise: Array
    free: Array
    forcing: Array
    memory: int
    past: Callable[[Array], Array]


class Swept(NamedTuple):
    values: Array  # m at the edges
    slopes: Array  # γ, a row for each interval
    passing: Array  # the discounted chance of reaching the last edge from each edge


# TF̄(L), and the weights of the last unknowns in ∫ TF̄(L − s)·m′(s) ds.
ClosingRow = Callable[[Frozen], tuple[float, Array]]


def swept(
    terms: Terms,
    blocks: Iterable[Block],
    shape: tuple[int, int],
    end: float,
    row: ClosingRow,
    kept: int,
) -> Swept:
    """`shape` is that of the slopes. Blocks and `row` look back on `kept` unknowns at most."""
    size, start = shape[1], np.array([0.0, 1.0])
    unknowns, own, links = np.zeros((math.prod(shape), 2)), np.empty((*shape, 2)), []
    for k, block in enumerate(blocks):
        done = k * size
        known = np.outer(block.free, start) + block.past(unknowns[done - block.memory : done])
        right = np.column_stack([known[:, 0] - block.forcing, known[:, 1] + terms.discount])
        try:
            own[k] = np.linalg.solve(block.matrix + np.outer(known[:, 1], block.rise), right)
        except np.linalg.LinAlgError:
            raise PrecisionError("the discretised equation is singular") from None
        fall, gain = block.rise @ own[k]
        links.append((-fall, 1 - gain))
        renewal = np.array([[1, 0], links[-1]])
        recent = slice(max(done - kept, 0), done)
        start, unknowns[recent] = start @ renewal, unknowns[recent] @ renewal
        unknowns[done : done + size] = own[k]
    values, passing = [_last_value(terms, end, row, start, unknowns)], [1.0]
    for offset, factor in reversed(links):
        values.append(offset + factor * values[-1])
        passing.append(factor * passing[-1])
    at_edges = np.array(values[::-1])
    return Swept(
        at_edges, own[..., 0] + own[..., 1] * at_edges[1:, None], abs(np.array(passing[::-1]))
    )


def _last_value(terms: Terms, end: float, row: ClosingRow, start: Array, unknowns: Array) -> float:
    if not terms.equation.is_open:
        return 1.0 if terms.equation.is_scale else float(terms.equation.top_value)
    if (frozen := terms.frozen(end)) is None:
        return 0.0
    free, weights = row(frozen)
    fixed, moving = free * start + weights @ unknowns[len(unknowns) - len(weights) :]
    return float((frozen.omega - fixed) / (moving + frozen.weight / terms.arrival_rate))


def first_end(terms: Terms, reach: float) -> float:
    """Where to close the equation, if m is wanted up to `reach`."""
    if not terms.equation.is_open:
        return reach if terms.equation.is_scale else float(terms.equation.ceiling)
    end = max(reach, terms.settled) * (1 if terms.ends_constant else 2)
    while terms.doubt(end) == math.inf:
        end = further(terms, end, reach)
    return end


def further(terms: Terms, end: float, reach: float) -> float:
    if end > _FURTHEST:
        raise PrecisionError("the effect of the far surplus fades too slowly to be cut off")
    is_heavy = terms.claims._exponential_bound == 0
    return end * (min(max(end / reach, 16), 1e12) if is_heavy else 2)


def cut_off_error(terms: Terms, edges: Array, solution: Swept, reach: float) -> float:
    """How much of m(reach) may be wrong because the premium was frozen."""
    if not (doubt := terms.doubt(edges[-1])):
        return 0.0
    k = min(int(np.searchsorted(edges, reach)), len(edges) - 1)
    last = abs(solution.values[-2:]).max() if doubt > 4 else abs(solution.values[-1])
    return float(doubt * solution.passing[k] * last / (abs(solution.values[k]) + 1e-300))
