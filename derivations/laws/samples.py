"""Read a sample of claims into its distinct sizes and their counts."""

from __future__ import annotations

import decimal
import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import islice, repeat, starmap
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.parameters import (
    ROUNDING_TOLERANCE,
    as_given,
    each,
    nonnegative,
    rounding_of,
)
from lundberg.numeric.arrays import Array
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.constants import fingerprint
from lundberg.symbolic.numbers.decide import by_value, compare
from lundberg.symbolic.numbers.exact import exact

MOST_CLAIMS = 10**8
_UNROUNDED = decimal.Context(decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


@dataclass(frozen=True, eq=False)
class Sample:
    """Rising distinct sizes. Each float means its shortest decimal, unless `given` says better.

    The `counts` are whole. Those that stand for weights may be too large for int64, and are then
    Python's own integers.
    """

    sizes: Array
    counts: Array
    given: tuple[sp.Expr, ...] | None = None

    @cached_property
    def total(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def chances(self) -> Array:
        return np.asarray(self.counts / self.total, dtype=float)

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

    def limited(self, limit: sp.Expr) -> Sample:
        cut = float(limit)
        if self.given or exact(cut, "limit") != limit:
            return self.mapped(lambda size: size if compare(size, limit) < 0 else limit)
        if (k := int(self.sizes.searchsorted(cut))) == len(self.sizes):
            return self
        counts = np.append(self.counts[:k], self.counts[k:].sum(keepdims=True))
        return Sample(np.append(self.sizes[:k], cut), counts)

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Sample:
        """For a `change` that keeps the sizes in order."""
        counts: Counter[sp.Expr] = Counter()
        for size, count in zip(self.exact_sizes, self.counts.tolist(), strict=True):
            counts[change(size)] += count
        return _from_rising(counts)

    @cached_property
    def key(self) -> str:
        is_huge = self.counts.dtype == object
        counts = " ".join(map(hex, self.counts)).encode() if is_huge else self.counts.tobytes()
        parts = self.sizes.tobytes(), counts, fingerprint(self.given).encode()
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return Sample, (self.sizes, self.counts, self.given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sample) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


def read_sample(values: Any, weights: Any = None) -> Sample:
    """From a list, an array or a pandas Series. An error names the first bad entry by position.

    >>> sample = read_sample([2, 0.5, 2])
    >>> sample.exact_atoms, sample.moment(1)
    ([(1/2, 1/3), (2, 2/3)], 3/2)
    """
    entries = _entries(values)
    if not len(entries):
        raise ModelError("values must hold at least one claim, but the sample is empty")
    times = None if weights is None else _whole_weights(weights, len(entries))
    if (floats := _as_floats(entries)) is None:
        return _from_exact(
            zip(starmap(_checked, enumerate(entries)), times or repeat(1), strict=False)
        )
    for k in np.flatnonzero(~(np.isfinite(floats) & (floats >= 0)))[:1]:
        _checked(k, floats[k].item())
    if weights is None:
        sizes, counts = np.unique(floats + 0.0, return_counts=True)
        return Sample(sizes, counts.astype(np.int64))
    sizes, places = np.unique(floats + 0.0, return_inverse=True)
    np.add.at(counts := np.zeros(len(sizes), dtype=object), places, np.array(times, dtype=object))
    return Sample(sizes[counts != 0], _as_counts(counts[counts != 0].tolist()))


def pooled(terms: list[tuple[sp.Expr, Sample]]) -> Sample:
    """The mixture of samples, with rational weights."""
    units = [weight / sample.total for weight, sample in terms]
    factors = _in_lowest_whole_numbers(units)
    return _from_exact(
        (size, factor * times)
        for factor, (_, sample) in zip(factors, terms, strict=True)
        for size, times in zip(sample.exact_sizes, sample.counts.tolist(), strict=True)
    )


def condensed(sizes: Array, chances: Array, bins: Array) -> tuple[Array, Array]:
    """Two sizes with their chances for each bin, which keep its first three moments. `bins` numbers
    the bin of each of the rising `sizes`."""
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    masses = np.add.reduceat(chances, firsts)
    means = np.add.reduceat(chances * sizes, firsts) / masses
    gaps = sizes - np.repeat(means, np.diff(firsts, append=len(sizes)))
    second, third = (np.add.reduceat(chances * gaps**k, firsts) / masses for k in (2, 3))
    is_wide = second > 1e-18 * means**2
    skew = third[is_wide] / second[is_wide] / 2
    half = np.sqrt(skew**2 + second[is_wide])
    nodes = [means[~is_wide], *(means[is_wide] + skew + side * half for side in (-1, 1))]
    shares = (masses[is_wide] * (1 - side * skew / half) / 2 for side in (-1, 1))
    return np.concatenate(nodes), np.concatenate([masses[~is_wide], *shares])


def _whole_weights(weights: Any, length: int) -> list[int]:
    """Whole numbers in the ratios of the weights, which are counts or sum to 1."""
    entries = as_given(weights, "weights", MOST_CLAIMS)
    if len(entries) != length:
        raise ModelError(
            f"values and weights must have the same length, got {length} values and "
            f"{len(entries)} weights"
        )
    checked = each(nonnegative, entries, "weights", length)
    if odd := [weight for weight in checked if not weight.is_Rational]:
        raise ModelError(
            f"weights must be fractions or floats, got {brief(odd[0])}; lb.Mixture of "
            "lb.Deterministic laws takes any"
        )
    times = _in_lowest_whole_numbers(checked) if any(checked) else [0]
    total = max(checked) * sum(times) / (max(times) or 1)
    are_counts = total != 0 and all(weight.is_Integer for weight in checked)
    if not are_counts and abs(total - 1) > max(ROUNDING_TOLERANCE, 4 * rounding_of(entries)):
        raise ModelError(
            f"weights must sum to 1, or be whole counts; got {brief(weights)} with the sum "
            f"{float(total)}"
        )
    return times


def _in_lowest_whole_numbers(ratios: Sequence[sp.Rational]) -> list[int]:
    unit = math.lcm(*{ratio.q for ratio in ratios})
    whole = [ratio.p * (unit // ratio.q) for ratio in ratios]
    common = math.gcd(*whole)
    return [number // common for number in whole]


def _as_counts(counts: Sequence[int]) -> Array:
    return np.array(counts, dtype=np.int64 if sum(counts) < 2**53 else object)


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


def _checked(position: int, entry: Any) -> sp.Expr:
    name = f"values[{position}]"
    if isinstance(entry, str | bytes):
        raise ModelError(f"{name} must be a number, got the text {brief(str(entry))}")
    size = nonnegative(entry, name)
    if size.free_symbols or not math.isfinite(size):
        raise ModelError(f"{name} must be a number that float64 can hold, got {brief(entry)}")
    return size


def _from_exact(pairs: Iterable[tuple[sp.Expr, int]]) -> Sample:
    """From sizes with their counts, in any order."""
    counts: Counter[sp.Expr] = Counter()
    for size, times in pairs:
        counts[size] += times
    return _from_rising({size: counts[size] for size in sorted(+counts, key=by_value)})


def _from_rising(counts: Mapping[sp.Expr, int]) -> Sample:
    given = tuple(counts)
    floats = np.array([size.p / size.q if size.is_Rational else float(size) for size in given])
    is_lossless = all(
        exact(f, "size") == size for f, size in zip(floats.tolist(), given, strict=True)
    )
    return Sample(floats, _as_counts([*counts.values()]), None if is_lossless else given)
