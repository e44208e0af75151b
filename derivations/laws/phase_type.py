"""The time until a finite Markov chain is absorbed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat, fmpz_mat
from sympy.polys.matrices import DomainMatrix

from lundberg.derivations.laws.fitting import fitted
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
    symbols_in,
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
_PLAIN_NUMBERS = {int, float, np.float64}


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

    def __init__(self, initial: Any, generator: Any) -> None:
        start = weights_from(nonnegative, initial, "initial", MAX_ORDER)
        is_plain = isinstance(generator, np.ndarray) and generator.dtype == float
        if is_plain or isinstance(generator, sp.MatrixBase | np.matrix):
            generator = generator.tolist()
        rows = each(_as_row, generator, "generator", MAX_ORDER)
        if {len(rows), *map(len, rows)} != {len(start)}:
            raise ModelError(
                f"generator must be {len(start)} by {len(start)}, like initial; got rows of "
                f"lengths {[len(row) for row in rows][:10]}"
            )
        # Whichever of `generator` and `_rates` is not set here is made from the other on first use.
        if _is_rational([start]) and (rates := _plain_rates(rows)) is not None:
            self.__dict__.update(initial=start, _rates=rates)
        else:
            rows = tuple(_checked_row(i, row) for i, row in enumerate(rows))
            self.__dict__.update(initial=start, generator=rows)
        self._check_absorption(rows)

    @cached_property
    def generator(self) -> Rows:
        assert self._rates is not None
        return tuple(tuple(map(_rational, row)) for row in self._rates.tolist())

    @cached_property
    def _arguments(self) -> dict[str, Any]:  # type: ignore[override]
        return {"initial": self.initial, "generator": self.generator}

    @cached_property
    def _rates(self) -> fmpq_mat | None:
        """T, if it and α are rational."""
        rows = self.generator
        return _rational_matrix(rows) if _is_rational([self.initial, *rows]) else None

    def _symbols(self) -> set[sp.Symbol]:
        return symbols_in(self.initial, self.generator if self._rates is None else ())

    def _moment(self, order: int) -> sp.Expr:
        """The mean α·(−T)⁻¹·1 needs no transform, which is slow to find for many phases."""
        if order != 1 or self._rates is None:
            return super()._moment(order)
        times = self._rates.solve(fmpq_mat([[-1]] * len(self.initial)))
        return _rational((_rational_matrix([self.initial]) * times)[0, 0])

    @classmethod
    def fit(cls, data: Any, phases: int, seed: Any = 0) -> PhaseType:
        """The law with this many `phases` that makes the claims in `data` most likely.

        `data` is a list, an array, a Series or an `Empirical` law, of positive claims. The chain
        has no cycle, and its numbers are rounded to 6 digits. `seed` draws the starts of the EM
        algorithm. See Asmussen, Nerman and Olsson, *Fitting phase-type distributions via the EM
        algorithm*.

        >>> PhaseType.fit([1, 2, 9], phases=1)
        PhaseType(initial=[1], generator=[[-1/4]])
        """
        return cls(*fitted(data, phases, seed))

    @cached_property
    def _exit_rates(self) -> list[sp.Expr]:
        if self._rates is None:
            return [-sp.Add(*row) for row in self.generator]
        return [*map(_rational, (self._rates * fmpq_mat([[-1]] * len(self.initial))).entries())]

    def _check_absorption(self, rows: Sequence[Sequence[Any]]) -> None:
        leaving = {i for i, rate in enumerate(self._exit_rates) if known_sign(rate) != 0}
        newly = leaving
        while newly:
            staying = set(range(len(self.initial))) - leaving
            newly = {i for i in staying if any(rows[i][j] != 0 for j in newly)}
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

    def _times(self, factor: sp.Expr) -> PhaseType:
        return PhaseType(self.initial, [[a / factor for a in row] for row in self.generator])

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


def _as_row(row: Any, name: str) -> Sequence[Any]:
    return row if type(row) is list and len(row) <= MAX_ORDER else as_given(row, name, MAX_ORDER)


def _checked_row(i: int, entries: Sequence[Any]) -> tuple[sp.Expr, ...]:
    """The row, with a sum that differs from 0 only by rounding made exactly 0."""
    row = each(real, entries, f"generator[{i}]", MAX_ORDER)
    for j, entry in enumerate(row):
        if j != i and known_sign(entry) == -1:
            raise ModelError(f"generator[{i}][{j}] must not be negative, got {entry}")
    if known_sign(row[i]) in (0, 1):
        raise ModelError(f"generator[{i}][{i}] must be negative, got {row[i]}")
    diagonal = _diagonal(i, row[i], sp.Add(*row), entries, len(row) - row.count(sp.S.Zero))
    return (*row[:i], diagonal, *row[i + 1 :])


def _diagonal(
    i: int, entry: sp.Expr, total: sp.Expr, entries: Sequence[Any], count: int
) -> sp.Expr:
    """The diagonal `entry` of a row, less the row's `total` if that is only the rounding of its
    `entries`, of which `count` are not zero."""
    one_of_each_type = dict(zip(map(type, entries), entries, strict=True)).values()
    rounding = rounding_of(one_of_each_type) * count
    if known_sign(total) != 1:
        if total.free_symbols or known_sign(total - rounding * entry) != 1:
            return entry
    elif known_sign(total + max(ROUNDING_TOLERANCE, rounding) * entry) != -1:
        raise ModelError(f"generator[{i}] must not sum to more than 0, got the sum {total}")
    return entry - total


def _plain_rates(rows: Sequence[Sequence[Any]]) -> fmpq_mat | None:
    """What `_checked_row` makes of plain numbers, in whole multiples of one power of ten and with
    no SymPy number for each. None for other entries, or a fault that `_checked_row` must name."""
    if not all(_PLAIN_NUMBERS.issuperset(map(type, row)) for row in rows):
        return None
    try:
        floats = np.array(rows, dtype=float)
    except OverflowError:
        return None
    if not np.isfinite(floats).all() or not np.array_equal(floats < 0, np.eye(len(rows))):
        return None
    places = max(0, 17 - math.floor(math.log10(abs(floats[floats != 0]).min())))
    shifted, unit = Context(prec=1000, Emin=-1000, Emax=1000).scaleb, 10**places
    whole = [[int(shifted(Decimal(str(a)), places)) for a in row] for row in rows]
    for i, row in enumerate(whole):
        entry, total = sp.Rational(row[i], unit), sp.Rational(sum(row), unit)
        row[i] = int(_diagonal(i, entry, total, rows[i], len(row) - row.count(0)) * unit)
    return fmpq_mat(fmpz_mat(whole)) / unit


def _rational(number: fmpq) -> sp.Expr:
    return sp.Rational(int(number.p), int(number.q))


def _is_rational(rows: Sequence[Sequence[sp.Expr]]) -> bool:
    return all(a.is_Rational for row in rows for a in row)


def _rational_matrix(rows: Sequence[Sequence[sp.Expr]]) -> fmpq_mat:
    return fmpq_mat([[fmpq(a.p, a.q) for a in row] for row in rows])


def _characteristic(rows: Rows) -> sp.Poly:
    """det(zI − matrix)."""
    if _is_rational(rows):
        coefficients = _rational_matrix(rows).charpoly().coeffs()
        return polynomials_in(z, [*map(_rational, coefficients[::-1])])
    matrix = DomainMatrix.from_Matrix(sp.Matrix(rows))
    return polynomials_in(z, [matrix.domain.to_sympy(a) for a in matrix.charpoly()])
