"""Read a sample of claims into its distinct sizes and their counts."""

from __future__ import annotations

import decimal
import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.parameters import nonnegative
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.exact import exact

MOST_CLAIMS = 10**8
_UNROUNDED = decimal.Context(decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


@dataclass(frozen=True, eq=False)
class Sample:
    """Rising distinct sizes. Each float means its shortest decimal, unless `given` says better."""

    sizes: Array
    counts: Array
    given: tuple[sp.Expr, ...] | None = None

    @cached_property
    def total(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def chances(self) -> Array:
        return np.asarray(self.counts / self.total)

    @cached_property
    def exact_sizes(self) -> tuple[sp.Expr, ...]:
        return self.given or tuple(exact(size, "size") for size in self.sizes.tolist())

    def size(self, k: int) -> sp.Expr:
        return self.given[k] if self.given else exact(float(self.sizes[k]), "size")

    @property
    def exact_atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """(size, chance)."""
        chances = (sp.Rational(count, self.total) for count in self.counts.tolist())
        return list(zip(self.exact_sizes, chances, strict=True))

    def moment(self, order: int) -> sp.Expr:
        if self.given or not order:
            return sp.Add(*(chance * size**order for size, chance in self.exact_atoms))
        sizes = map(decimal.Decimal, map(repr, self.sizes.tolist()))
        with decimal.localcontext(_UNROUNDED):
            total = sum(
                n * size**order for size, n in zip(sizes, self.counts.tolist(), strict=True)
            )
        return sp.Rational(*total.as_integer_ratio()) / self.total

    @cached_property
    def key(self) -> str:
        parts = self.sizes.tobytes(), self.counts.tobytes(), str(self.given).encode()
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return Sample, (self.sizes, self.counts, self.given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sample) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def read_sample(values: Any) -> Sample:
    """From a list, an array or a pandas Series. An error names the first bad entry by position.

    >>> sample = read_sample([2, 0.5, 2])
    >>> sample.exact_atoms, sample.moment(1)
    ([(1/2, 1/3), (2, 2/3)], 3/2)
    """
    entries = _entries(values)
    if not len(entries):
        raise ModelError("values must hold at least one claim, but the sample is empty")
    if (floats := _as_floats(entries)) is None:
        return _from_exact([_checked(entry, k) for k, entry in enumerate(entries)])
    for k in np.flatnonzero(~(np.isfinite(floats) & (floats >= 0)))[:1]:
        _checked(floats[k].item(), k)
    sizes, counts = np.unique(floats + 0.0, return_counts=True)
    return Sample(sizes, counts.astype(np.int64))


def _entries(values: Any) -> Any:
    is_table = getattr(values, "ndim", 1) != 1
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping | Set)
    if is_table or not is_list:
        found = f"the shape {values.shape}" if is_table else brief(values)
        raise ModelError(f"values must be a list, a 1-D array or a Series of claims, got {found}")
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    entries = np.asarray(values) if hasattr(values, "dtype") else [*islice(values, MOST_CLAIMS + 1)]
    if len(entries) > MOST_CLAIMS:
        raise ModelError(f"values has more than {MOST_CLAIMS} entries, which is the limit")
    return entries


def _as_floats(entries: Any) -> Array | None:
    """The entries in float64, if that loses nothing."""
    if getattr(entries, "dtype", np.dtype(object)).kind == "O":
        if not set(map(type, entries)) <= {int, float, np.float64, np.int64}:
            return None
        is_short = all(abs(entry) <= 2**53 for entry in entries if not isinstance(entry, float))
        return np.array(entries, dtype=float) if is_short else None
    if entries.dtype.kind == "f" and entries.dtype.itemsize <= 8:
        return np.asarray(entries if entries.dtype == float else entries.astype(str), dtype=float)
    is_short = entries.dtype.kind in "iu" and entries.max() <= 2**53
    return np.asarray(entries, dtype=float) if is_short else None


def _checked(entry: Any, position: int) -> sp.Expr:
    name = f"values[{position}]"
    if isinstance(entry, str | bytes):
        raise ModelError(f"{name} must be a number, got the text {brief(str(entry))}")
    size = nonnegative(entry, name)
    if size.free_symbols or not math.isfinite(size):
        raise ModelError(f"{name} must be a number that float64 can hold, got {brief(entry)}")
    return size


def _from_exact(sizes: list[sp.Expr]) -> Sample:
    given, counts = zip(*sorted(Counter(sizes).items(), key=lambda item: item[0]), strict=True)
    floats = np.array([*map(float, given)])
    is_lossless = all(
        exact(f, "size") == size for f, size in zip(floats.tolist(), given, strict=True)
    )
    return Sample(floats, np.array(counts, dtype=np.int64), None if is_lossless else given)
