"""The time until a finite Markov chain is absorbed."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat
from sympy.polys.matrices import DomainMatrix

from lundberg.derivations.laws.law import Sampler, float_rate
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.parameters import (
    ROUNDING_TOLERANCE,
    as_given,
    each,
    known_sign,
    nonnegative,
    real,
    rounding_of,
    weights_from,
)
from lundberg.derivations.symbols import z
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.exppoly.rational import MAX_ORDER, RationalFunction
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.roots import polynomials_in

Rows = tuple[tuple[sp.Expr, ...], ...]

_MOST_SAMPLED_JUMPS = 1_000_000


class PhaseType(RationalLaw):
    """The density α·e^(Tx)·t, with α = `initial`, T = `generator` and the exit rates t = −T·1.

    It is the time until a Markov chain leaves its phases. `initial` holds the chances of starting
    in each, which sum to 1. `generator` is a square matrix, or a list of rows: entry (i, j) is the
    rate of a jump from i to j, the diagonal is negative, and no row sums to more than 0. See Neuts,
    *Matrix-Geometric Solutions in Stochastic Models*.

    >>> PhaseType([1, 0], [[-2, 2], [0, -3]]).transform
    6/((z + 2)*(z + 3))
    """

    initial: tuple[sp.Expr, ...]
    generator: Rows

    def __init__(self, initial: Any, generator: Any) -> None:
        start = weights_from(nonnegative, initial, "initial", MAX_ORDER)
        if isinstance(generator, sp.MatrixBase | np.matrix):
            generator = generator.tolist()
        rows = each(
            lambda row, name: as_given(row, name, MAX_ORDER), generator, "generator", MAX_ORDER
        )
        if {len(rows), *map(len, rows)} != {len(start)}:
            raise ModelError(
                f"generator must be {len(start)} by {len(start)}, like initial; got rows of "
                f"lengths {[len(row) for row in rows][:10]}"
            )
        self._hold(
            initial=start, generator=tuple(_checked_row(i, row) for i, row in enumerate(rows))
        )
        self._check_absorption()

    @cached_property
    def _exit_rates(self) -> list[sp.Expr]:
        return [-sp.Add(*row) for row in self.generator]

    def _check_absorption(self) -> None:
        leaving = {i for i, rate in enumerate(self._exit_rates) if known_sign(rate) != 0}
        newly = leaving
        while newly:
            staying = set(range(len(self.initial))) - leaving
            newly = {i for i in staying if any(self.generator[i][j] != 0 for j in newly)}
            leaving = leaving | newly
        if stuck := sorted(set(range(len(self.initial))) - leaving):
            raise ModelError(
                f"generator never leaves phase {stuck[0]} for good; from each phase a path must "
                "lead to a row with a negative sum"
            )

    def _assumed_positive(self) -> list[sp.Expr]:
        jumps = [a for i, row in enumerate(self.generator) for j, a in enumerate(row) if i != j]
        return [a for a in (*self.initial, *jumps, *self._exit_rates) if known_sign(a) != 0]

    @cached_property
    def _fraction(self) -> RationalFunction:
        """By the matrix determinant lemma, α(zI − T)⁻¹t = 1 − det(zI − T − tα)/det(zI − T)."""
        restarting = tuple(
            tuple(
                a + rate * share if rate else a for a, share in zip(row, self.initial, strict=True)
            )
            for row, rate in zip(self.generator, self._exit_rates, strict=True)
        )
        bottom = _characteristic(self.generator)
        return RationalFunction.reduced(bottom - _characteristic(restarting), bottom)

    @cached_property
    def transform(self) -> sp.Expr:
        return self._fraction.factored()

    @cached_property
    def _sampler(self) -> Sampler:
        rates = np.array([[float(a) for a in row] for row in self.generator])
        holding = np.array([float_rate(-row[i]) for i, row in enumerate(self.generator)])
        start = np.array([float(a) for a in self.initial])
        jumps = (rates + np.diag(holding)) / holding[:, None]
        if (start @ np.linalg.matrix_power(jumps, _MOST_SAMPLED_JUMPS)).sum() > 1e-9:
            raise ModelError(
                f"cannot sample from generator: a path may take over {_MOST_SAMPLED_JUMPS} jumps"
            )
        ladders = np.cumsum(jumps, axis=1)

        def walk(generator: np.random.Generator, size: int) -> Array:
            times, alive = np.zeros(size), np.arange(size)
            phases = generator.choice(len(start), size, p=start)
            while len(alive):
                times[alive] += generator.standard_exponential(len(alive)) / holding[phases]
                phases = (ladders[phases] <= generator.random((len(alive), 1))).sum(axis=1)
                alive, phases = alive[phases < len(start)], phases[phases < len(start)]
            return times

        return walk


def _checked_row(i: int, entries: tuple[Any, ...]) -> tuple[sp.Expr, ...]:
    """The row, with a sum that differs from 0 only by rounding made exactly 0."""
    row = each(real, entries, f"generator[{i}]", MAX_ORDER)
    for j, entry in enumerate(row):
        if j != i and known_sign(entry) == -1:
            raise ModelError(f"generator[{i}][{j}] must not be negative, got {entry}")
    if known_sign(row[i]) in (0, 1):
        raise ModelError(f"generator[{i}][{i}] must be negative, got {row[i]}")
    total, rounding = sp.Add(*row), rounding_of(entries) * sum(entry != 0 for entry in row)
    if known_sign(total) != 1:
        if total.free_symbols or known_sign(total - rounding * row[i]) != 1:
            return row
    elif known_sign(total + max(ROUNDING_TOLERANCE, rounding) * row[i]) != -1:
        raise ModelError(f"generator[{i}] must not sum to more than 0, got the sum {total}")
    return tuple(entry - total if j == i else entry for j, entry in enumerate(row))


def _characteristic(rows: Rows) -> sp.Poly:
    """det(zI − matrix)."""
    if all(a.is_Rational for row in rows for a in row):
        exact = fmpq_mat([[fmpq(a.p, a.q) for a in row] for row in rows]).charpoly()
        return polynomials_in(z, [sp.Rational(int(a.p), int(a.q)) for a in exact.coeffs()[::-1]])
    matrix = DomainMatrix.from_Matrix(sp.Matrix(rows))
    return polynomials_in(z, [matrix.domain.to_sympy(a) for a in matrix.charpoly()])
