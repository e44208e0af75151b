"""a·e^(Qu)·b in float64, from an eigendecomposition of Q whose error is proved.

LAPACK gives approximate eigenvalues Λ and eigenvectors V. The residual QV − VΛ is computed in
balls, so that V⁻¹QV = Λ + E with E known to many digits. One Newton step, a change of basis by
I + X with Xᵢⱼ = Eᵢⱼ/(λⱼ − λᵢ), moves the diagonal of E into Λ and leaves a remainder F of the order
of E². With p and q the vectors a and b in that basis, Dyson's series gives

    a·e^(Qu)·b = Σ pₖ·qₖ·e^(λₖu) + error,
    |error| ≤ u·Σ |pᵢ·Fᵢⱼ·qⱼ|·e^(max(Re λᵢ, Re λⱼ)·u) + ‖p‖₁·‖q‖∞·(εu)²/2·e^((α + ε)·u),

where ε = ‖F‖∞ and α = max Re λₖ. Each product of floats carries a bound on its rounding; see Rump,
*Verification methods: rigorous results using floating-point arithmetic*.

The bound is too wide to serve where Q is defective or nearly so, where the terms cancel, and far
out if a and b miss the slowest mode. Those points are left to balls.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb_mat

from lundberg.numeric.arrays import ROUNDING, SMALLEST, UNKNOWN, Array, Estimate, add
from lundberg.numeric.evaluation.accuracy import FLOAT_TOLERANCE
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, precision

# A row a, a square matrix Q and a column b.
Matrices = tuple[arb_mat, arb_mat, arb_mat]

BITS = 128  # of the balls that hold the matrices
_MOST_TERMS = 1 << 17  # in one array
_UNDERFLOW = 1e-150  # more than a product can lose, and no subnormal, which would be slow
_SAFETY = 1.01  # covers the rounding of the bounds themselves


class EigenSum(NamedTuple):
    """Σ amplitudeₖ·e^(rateₖ·u), with the constants that bound its distance from a·e^(Qu)·b.

    >>> a, Q, b = arb_mat([[1, 0]]), arb_mat([[0, 1], [-1, 0]]), arb_mat([[1], [0]])
    >>> with precision(128):
    ...     values, errors = EigenSum.of(a, Q, b).estimate(np.array([0.0, 1.0]))
    >>> values.round(9).tolist(), bool(errors.max() < 1e-14)  # cos(u)
    ([1.0, 0.540302306], True)
    """

    rates: Array
    amplitudes: Estimate
    first_order: Array  # for each k, the sum of |pᵢ·Fᵢⱼ·qⱼ| over the pairs whose slower mode is k
    remainder: float  # ε
    size: float  # ‖p‖₁·‖q‖∞

    @classmethod
    def of(cls, a: arb_mat, Q: arb_mat, b: arb_mat) -> EigenSum | None:
        """None if Q has no basis of eigenvectors in float64."""
        try:
            with np.errstate(all="ignore"):
                rates, p, F, q = _after_newton_step(*_in_eigenbasis(a, Q, b))
                left, middle, right = map(_magnitude, (p, F, q))
                weights, k = left.T * middle * right.T, np.arange(len(rates))
                slower = np.where(rates.real[:, None] >= rates.real, k[:, None], k)
                amplitudes = _product(p, (np.diag(q[0][:, 0]), np.diag(q[1][:, 0])))
                # Only the real part counts, so conjugate rates can share a term.
                shared, term = np.unique(rates.real + 1j * abs(rates.imag), return_inverse=True)
                mirrored = np.where(rates.imag < 0, amplitudes[0].conj(), amplitudes[0])
                sums = _exactly(np.equal.outer(term, np.arange(len(shared))).astype(float))
                values, errors = _product((mirrored, amplitudes[1]), sums)
                return cls(
                    shared,
                    (values[0], errors[0]),
                    np.bincount(term[slower].ravel(), weights.ravel(), len(shared)),
                    _SAFETY * middle.sum(axis=1).max(),
                    left.sum() * right.max(),
                )
        except np.linalg.LinAlgError:
            return None

    def estimate(self, u: Array) -> Estimate:
        """Values at u ≥ 0, and bounds on their errors."""
        count = 1 + len(u) * len(self.rates) // _MOST_TERMS
        with np.errstate(all="ignore"):
            values, errors = zip(*map(self._at, np.array_split(u, count)), strict=True)
        return np.concatenate(values), np.concatenate(errors)

    def _at(self, u: Array) -> Estimate:
        rates, (amplitudes, radii) = self.rates, self.amplitudes
        sizes, decays = _magnitude(self.amplitudes), np.exp(np.outer(u, rates.real))
        values = (decays * np.cos(np.outer(u, rates.imag) + np.angle(amplitudes))) @ abs(amplitudes)
        # The rate, the point, their product and its sum with the phase are each rounded once.
        slopes = self.first_order + 4 * ROUNDING * sizes * (abs(rates.real) + rates.imag)
        errors = decays @ (radii + (len(rates) + 32) * ROUNDING * sizes) + u * (decays @ slopes)
        growth = rates.real.max() + self.remainder
        second_order = np.exp(np.log(self.size) + 2 * np.log(self.remainder * u) + growth * u)
        underflow = SMALLEST * (len(rates) + 4 * sizes.sum() + np.minimum(u * slopes.sum(), 1e300))
        return values, _SAFETY * (errors + second_order) + underflow


class MatrixExponentialForm(Form):
    """a·e^(Qu)·b for finite u ≥ 0. `matrices` gives a, Q and b at the working precision.

    `closed` builds the same function with exact rates. It is called only for digits, and for the
    floats that the eigendecomposition cannot vouch for.
    """

    def __init__(self, matrices: Callable[[], Matrices], closed: Callable[[], Form]) -> None:
        self._matrices, self._closed = matrices, cache(closed)

    def ball(self, point: Point) -> Ball:
        return self._closed().ball(point)

    def exact(self, point: Point) -> sp.Expr:
        return self._closed().exact(point)

    @cached_property
    def _sum(self) -> EigenSum | None:
        with precision(BITS):
            return EigenSum.of(*self._matrices())

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        (u,) = columns
        found = UNKNOWN if self._sum is None else self._sum.estimate(u)
        values, errors = (np.broadcast_to(part, u.shape).copy() for part in found)
        is_right = (errors <= FLOAT_TOLERANCE * abs(values) + 1e-320) & np.isfinite(values)
        if not is_right.all():
            values[~is_right], errors[~is_right] = self._closed().estimate([u[~is_right]])
        return values, errors


def _in_eigenbasis(
    a: arb_mat, Q: arb_mat, b: arb_mat
) -> tuple[Array, Estimate, Estimate, Estimate]:
    """Λ, a·V, E and V⁻¹·b.

    Real balls are four times quicker than complex ones, so V is held as W·C: the real matrix W has
    the real and imaginary parts of each conjugate pair side by side, and C joins them.
    """
    rates, V = np.linalg.eig(_midpoints(Q))
    k, sides = np.arange(len(rates)), np.sign(rates.imag).astype(int)
    W, blocks = np.where(sides < 0, V.imag, V.real), np.diag(rates.real)
    blocks[k + sides, k] += rates.imag
    C = np.diag(np.where(sides < 0, 1j, 1))
    C[k + sides, k] += np.choose(sides + 1, [1, 0, -1j])
    join, split = _exactly(C), _exactly(C.conj().T / (1 + abs(sides))[:, None])

    basis, rough = arb_mat(W.tolist()), np.linalg.solve(W, _midpoints(b))
    E = _solved(_exactly(W), _in_floats(Q * basis - basis * arb_mat(blocks.tolist())))
    correction = _solved(_exactly(W), _in_floats(b - basis * arb_mat(rough.tolist())))
    return (
        rates.astype(complex),
        _product(_in_floats(a * basis), join),
        _product(split, _product(E, join)),
        _product(split, add(_exactly(rough), correction)),
    )


def _after_newton_step(
    rates: Array, p: Estimate, E: Estimate, q: Estimate
) -> tuple[Array, Estimate, Estimate, Estimate]:
    """Λ + D, p, F and q, where D is the diagonal of E and (Λ + E)·(I + X) = (I + X)·(Λ + D + F).
    The entries of E between rates that nearly coincide stay in F."""
    gaps, shifts = rates - rates[:, None], np.diag(E[0])
    X = _exactly(np.where(abs(E[0]) * 100 * len(rates) < abs(gaps), E[0] / gaps, 0))
    diagonal, minus_D, minus_X = map(_exactly, (np.diag(rates), -np.diag(shifts), -X[0]))
    change = add(_exactly(np.eye(len(rates))), X)
    products = [(diagonal, X), (minus_X, diagonal), (E, X), (X, minus_D)]
    defect = reduce(add, [E, minus_D, *(_product(*pair) for pair in products)])
    return (
        rates + shifts,
        add(p, _product(p, X)),
        _solved(change, defect),
        add(q, _solved(change, _product(minus_X, q))),
    )


def _exactly(matrix: Array) -> Estimate:
    return matrix, np.zeros(matrix.shape)


def _magnitude(matrix: Estimate) -> Array:
    return abs(matrix[0]) + matrix[1]


def _midpoints(matrix: arb_mat) -> Array:
    return np.reshape([*map(float, matrix.entries())], (matrix.nrows(), matrix.ncols()))


def _in_floats(matrix: arb_mat) -> Estimate:
    """The radii of a row are negligible together, and their sum is quicker to get than each."""
    sums = (matrix - matrix.mid()) * arb_mat([[1]] * matrix.ncols())
    values, radii = _midpoints(matrix), np.array([[float(ball.rad())] for ball in sums.entries()])
    return values, radii + 2 * ROUNDING * abs(values) + _UNDERFLOW


def _product(A: Estimate, B: Estimate) -> Estimate:
    """A complex sum of n products is off by less than 2·(n + 1) roundings of their sizes."""
    n = min(np.count_nonzero(A[0], axis=1).max(), np.count_nonzero(B[0], axis=0).max())
    spread = abs(A[0]) @ (2 * (n + 1) * ROUNDING * abs(B[0]) + B[1]) + A[1] @ _magnitude(B)
    return A[0] @ B[0], spread + _UNDERFLOW


def _solved(A: Estimate, B: Estimate) -> Estimate:
    """A⁻¹B = Σ (I − YA)ᵏ·YB, for an approximate inverse Y with ‖I − YA‖∞ < 1/2."""
    Y = _exactly(np.linalg.inv(A[0]))
    defects = _magnitude(add(_product(Y, A), _exactly(-np.eye(len(A[0]))))).sum(axis=1)
    if not defects.max() < 0.5:
        raise np.linalg.LinAlgError("the basis is singular in float64")
    first = _product(Y, B)
    return first[0], first[1] + np.outer(2 * defects, _magnitude(first).max(axis=0))
