"""m(u) = E[e^(−δτ); τ < ∞] at a complex discount δ, for jumps with rational transforms.

The models solve for m exactly, but only at a real δ, and an inversion in time needs hundreds of
complex ones. Here the density of each jump is a combination of Erlang densities. The mean of m
after an Erlang jump of k phases of the rate β is a function Jₖ of the surplus, with

    Jₖ′ = β·(Jₖ₋₁ − Jₖ) for a jump down,  Jₖ′ = β·(Jₖ − Jₖ₋₁) for a jump up,  J₀ = m.

So the equation of m becomes a system y′ = A·y with a constant matrix in each layer. Each Jₖ of a
jump down starts at 1, since m is 1 below 0, and y stays bounded. For Re δ > 0 there are just as
many falling modes as values given at 0. See Asmussen and Albrecher, *Ruin Probabilities*, on
matrix-analytic methods.

The arithmetic is floating point, so callers compare two precisions. The work is cubic in the size
of A, and linear in the layers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, acb_poly, arb

from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.numbers.balls import Ball, current_precision, enclose, precision

_MANY_MODES = 6

# m as a function of the surplus.
Curve = Callable[[arb], Ball]
# A rate β, and the mass of the Erlang density of each number of phases, from 1 up.
Chain = tuple[Ball, list[Ball]]


def chains_of(density: ExpPoly) -> list[Chain]:
    """An exponential polynomial as a combination of Erlang densities. Their rates may be
    complex."""
    rows = ((-enclose(rate), row) for rate, row in density.terms.items())
    return [
        (rate, [enclose(a) * math.factorial(k) / rate ** (k + 1) for k, a in enumerate(row)])
        for rate, row in rows
    ]


class Jump(NamedTuple):
    """Erlang jumps of one `rate` into the state `target`, with their `masses` by the state that
    they leave. Ruin by a jump that does not `count` pays nothing."""

    target: int
    rate: Ball
    masses: Mapping[int, Sequence[Ball]]
    counts: bool = True
    earlier: Sequence[Ball] = ()  # the rates of the phases before the last, where they differ

    @property
    def phases(self) -> int:
        return max(map(len, self.masses.values()))


class Layer(NamedTuple):
    """y′ = matrix·y from `start` on. The first `falling` entries of y are given at the surplus 0,
    and m is `reading`·y."""

    start: arb
    matrix: acb_mat
    falling: int
    reading: acb_mat


def walk(down: Sequence[Jump], up: Sequence[Jump], weights: Sequence[Ball]) -> Curve:
    """For a surplus that is seen only after each jump, so that m is the sum of the Jₖ times their
    discounted masses. `weights` is the law of the first state."""
    falling, size = (sum(jump.phases for jump in own) for own in (down, [*down, *up]))
    matrix, inputs, means = _chained(down, up, len(weights), size)
    system = Layer(arb(0), matrix + inputs * means, falling, acb_mat([weights]) * means)
    return solved([system], [jump.counts for jump in down for _ in range(jump.phases)])


def flow(
    start: arb,
    claims: Sequence[Jump],
    rates: acb_mat,
    premiums: Sequence[Ball],
    variances: Sequence[Ball],
    weights: Sequence[Ball],
) -> Layer:
    """σ²/2·m″ + c·m′ + rates·m + Σ mass·Jₖ = 0 in each state. The masses of the `claims` hold
    their arrival rates, and `rates` is the generator less those and δ.

    After the Jₖ, y holds m in the states with a volatility, where it starts at 1; then m in the
    others; and last the slopes of the former, in the unit of the claims.
    """
    count, memory = len(weights), sum(jump.phases for jump in claims)
    diffusing = [i for i in range(count) if not variances[i].is_zero()]
    order = [*diffusing, *(i for i in range(count) if i not in diffusing)]
    size, unit = memory + count + len(diffusing), abs(claims[0].rate)
    matrix, inputs, means = _chained(claims, (), count, size)
    values = acb_mat(count, size)
    for k, i in enumerate(order):
        values[i, memory + k] = 1
    matrix, rest = matrix + inputs * values, rates * values + means
    for k, i in enumerate(order):
        row, divisor = memory + k, premiums[i]
        if k < len(diffusing):
            matrix[row, row + count] = unit
            row, divisor = row + count, unit * variances[i] / 2
            matrix[row, row] = -unit * premiums[i] / divisor
        for j in range(size):
            matrix[row, j] -= rest[i, j] / divisor
    return Layer(start, matrix, memory + len(diffusing), acb_mat([weights]) * values)


def _chained(
    down: Sequence[Jump], up: Sequence[Jump], count: int, size: int
) -> tuple[acb_mat, acb_mat, acb_mat]:
    """J′ = matrix·J + inputs·m, and the mean of m after a jump from each state is means·J."""
    matrix, inputs, means = acb_mat(size, size), acb_mat(size, count), acb_mat(count, size)
    first = 0
    for side, jumps in ((1, down), (-1, up)):
        for jump in jumps:
            inputs[first, jump.target] = rate = side * jump.rate
            for k in range(first, first + jump.phases):
                if jump.earlier and k > first:
                    rate = side * jump.earlier[k - first - 1]
                matrix[k, k] = -rate
                if k > first:
                    matrix[k, k - 1] = rate
            for source, masses in jump.masses.items():
                for k, mass in enumerate(masses, first):
                    means[source, k] = mass
            first += jump.phases
    return matrix, inputs, means


def solved(layers: Sequence[Layer], given: Sequence[int] = ()) -> Curve:
    """The bounded solution with the `given` values at 0, which by default are 1. There may be
    several layers only if there is one state.

    A mode that rises is measured from the top of its layer, so nothing is large. Going down, the
    amplitudes of the falling modes of a layer come to fix all that lies above.
    """
    with precision(2 * current_precision()):
        modes = [_modes(layer.matrix) for layer in layers]
        rates, vectors = modes[-1]
        allowed = _columns(vectors, range(layers[-1].falling))  # y at the start of a layer
        onward, expansions = [], [_identity(len(rates), layers[-1].falling)]
        for (layer, above), (rates, vectors) in zip(
            [*pairwise(layers)][::-1], modes[-2::-1], strict=True
        ):
            width, falling, size = above.start - layer.start, layer.falling, len(rates)
            fading = [(r * width * (1 if k < falling else -1)).exp() for k, r in enumerate(rates)]
            seen = (_joined(layer, above) * vectors).tolist()
            left = [[*a[falling:], *b] for a, b in zip(seen, (-allowed).tolist(), strict=True)]
            right = [[-a * e for a, e in zip(row[:falling], fading, strict=False)] for row in seen]
            (rising, *following) = _solve(acb_mat(left), acb_mat(right)).tolist()
            kept = _identity(size, falling).tolist()[:falling]
            onward.append(acb_mat(following))
            expansions.append(acb_mat([*kept, rising]))
            allowed = (vectors * acb_mat([*kept, [a * fading[-1] for a in rising]])).mid()
        falling = layers[0].falling
        amplitudes = _solve(
            acb_mat(allowed.tolist()[:falling]),
            acb_mat(falling, 1, [*map(int, given)] or [1] * falling),
        )
        pieces = []
        for k, (layer, (rates, vectors)) in enumerate(zip(layers, modes, strict=True)):
            sizes = zip(
                (layer.reading * vectors).entries(),
                (expansions.pop() * amplitudes).entries(),
                strict=True,
            )
            terms = [((a * b).mid(), r) for (a, b), r in zip(sizes, rates, strict=True)]
            pieces.append([(*term, layer.start) for term in terms[: layer.falling]])
            if onward:
                pieces[-1].append((*terms[-1], layers[k + 1].start))
                amplitudes = (onward.pop() * amplitudes).mid()
    bits = 2 * current_precision()

    def curve(surplus: arb) -> Ball:
        piece = pieces[sum(not surplus < layer.start for layer in layers[1:])]
        with precision(bits):
            return sum((a * (r * (surplus - at)).exp() for a, r, at in piece), acb(0)).mid()

    return curve


def _joined(layer: Layer, above: Layer) -> acb_mat:
    """From y at the top of a layer to y at the start of the next. The Jₖ and m are continuous, and
    so is m′ if the next has a volatility."""
    size, following = layer.matrix.nrows(), above.matrix.nrows()
    rows = _identity(size, size).tolist()[:following]
    if following > size:
        rows.append([a / above.matrix[size - 1, size] for a in layer.matrix.tolist()[-1]])
    return acb_mat(rows)


def _modes(matrix: acb_mat) -> tuple[list[Ball], acb_mat]:
    """Eigenvalues from left to right, and eigenvectors. The matrix is moved at half the working
    precision, so that it has a full set of them, and they keep the other half."""
    nudge = abs(matrix[0, 0]).mid() * arb(2) ** -(current_precision() // 2)
    found = _refined_modes(matrix.mid(), nudge) if matrix.nrows() >= _MANY_MODES else None
    moved = (matrix + _noise(matrix.nrows()) * nudge).mid()
    rates, vectors = found or moved.eig(right=True, algorithm="approx")
    order = sorted(range(len(rates)), key=lambda k: rates[k].real.mid())
    return [rates[k].mid() for k in order], _columns(vectors, order).mid()


def _refined_modes(matrix: acb_mat, allowed: arb) -> tuple[list[Ball], acb_mat] | None:
    """The same by Newton's method from float64, which is ten times quicker for a large matrix. It
    gives up if two eigenvalues are close. `allowed` is what may be left off the diagonal."""
    floats, size = np.array(matrix.tolist(), dtype=complex), matrix.nrows()
    if not np.isfinite(floats).all() or np.linalg.cond(start := np.linalg.eig(floats)[1]) > 1e8:
        return None
    vectors, before = acb_mat(start.tolist()), arb.pos_inf()
    with precision(current_precision() // 2 + 64):
        while True:
            rows = _solve(vectors, matrix * vectors).tolist()
            rates = [rows[k][k] for k in range(size)]
            pairs = [(i, j) for i in range(size) for j in range(size) if i != j]
            turn = _identity(size, size)
            for i, j in pairs:
                turn[i, j] = rows[i][j] / (rates[j] - rates[i])
            left = sum((abs(rows[i][j]) for i, j in pairs), arb(0))
            if left < allowed:
                return rates, vectors
            if not left < before / 1000:
                return None
            vectors, before = (vectors * turn.mid()).mid(), left


def roots_of(polynomial: acb_poly) -> list[Ball]:
    """From left to right, in floating point."""
    *lower, leading = polynomial.coeffs()
    rows = [*_identity(len(lower), len(lower)).tolist()[1:], [-a / leading for a in lower]]
    roots = acb_mat(rows).mid().eig(algorithm="approx")
    return sorted((root.mid() for root in roots), key=lambda root: root.real)


@lru_cache(maxsize=8)
def _noise(size: int) -> acb_mat:
    return acb_mat(np.random.default_rng(0).uniform(-1, 1, (size, size)).tolist())


def _identity(rows: int, columns: int) -> acb_mat:
    return acb_mat([[int(i == j) for j in range(columns)] for i in range(rows)])


def _columns(matrix: acb_mat, chosen: Iterable[int]) -> acb_mat:
    columns = matrix.transpose().tolist()
    return acb_mat([columns[k] for k in chosen]).transpose()


def _solve(matrix: acb_mat, right_side: acb_mat) -> acb_mat:
    return matrix.mid().solve(right_side.mid(), nonstop=True, algorithm="approx").mid()
