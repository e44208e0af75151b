"""Laws with finitely many values: claims of one size, and the law of a sample."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.formula import Formula
from lundberg.derivations.formula.solution import Scales, Solution
from lundberg.derivations.laws.law import Law, Sampler
from lundberg.derivations.laws.sample_functions import (
    SAMPLE_LEGEND,
    HeldSample,
    SampleMean,
    SampleTail,
    SampleTransform,
)
from lundberg.derivations.laws.samples import Sample, read_sample
from lundberg.derivations.parameters import positive
from lundberg.derivations.symbols import x, z
from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.evaluation.step_functions import Steps
from lundberg.symbolic.errors import NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation, cases
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    enclose,
)
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.constants import Member
from lundberg.symbolic.numbers.decide import compare
from lundberg.symbolic.numbers.exact import exact, without_floats

# A law with more sizes than this has named functions for its tail and its transform.
_MOST_WRITTEN = 8


class AtomicLaw(Law):
    """A law on finitely many sizes from 0 up."""

    _exponential_bound, _is_smooth = sp.oo, False

    @property
    @abstractmethod
    def _sample(self) -> Sample: ...

    @property
    def _written_atoms(self) -> list[tuple[sp.Expr, sp.Expr]] | None:
        return self._sample.exact_atoms if len(self._sample.sizes) <= _MOST_WRITTEN else None

    @cached_property
    def _held(self) -> Member:
        return Member(HeldSample(self._sample), ())

    @property
    def transform(self) -> sp.Expr:
        if (atoms := self._written_atoms) is None:
            return SampleTransform(z, self._held)
        return sp.Add(*(chance * sp.exp(-size * z) for size, chance in atoms))

    @cached_property
    def _tail_floats(self) -> Steps:  # type: ignore[override]
        sample = self._sample
        if sample.counts.dtype == object:
            return Steps(sample.sizes, sample.chances)
        return Steps(sample.sizes, sample.counts, sample.total)

    def _continuous_tail(self, sizes: Array) -> Array:
        return np.zeros(np.shape(sizes))

    @property
    def _atoms(self) -> tuple[Array, Array]:
        return self._sample.sizes, self._sample.chances

    @property
    def _largest(self) -> sp.Expr:
        return atoms[-1][0] if (atoms := self._written_atoms) else self._sample.size(-1)

    def _rule_up_to(self, end: float) -> tuple[Array, Array]:
        """The sizes up to `end`, with their chances."""
        sizes, chances = self._atoms
        return sizes[sizes <= end], chances[sizes <= end]

    def _like(self, sample: Sample) -> AtomicLaw:
        """A law of the same kind, with other sizes."""
        size, weighted = sample.size(-1), self._arguments.get("_is_weighted", False)
        is_single = isinstance(self, Deterministic) and size != 0
        return Deterministic(size) if is_single else Empirical._of(sample, weighted)

    def _limited(self, limit: sp.Expr) -> AtomicLaw:
        return self._like(self._sample.limited(limit))

    def _moved(self, distance: sp.Expr) -> AtomicLaw:
        """The law of max(X + distance, 0)."""

        def moved(size: sp.Expr) -> sp.Expr:
            return size + distance if compare(size, -distance) > 0 else sp.S.Zero

        return self._like(self._sample.mapped(moved))

    @cached_property
    def _length(self) -> float:
        return float(self._sample.sizes @ self._sample.chances) or 1.0

    @cached_property
    def _sampler(self) -> Sampler:
        sample = self._sample
        if sample.counts.dtype == object:
            return lambda generator, size: generator.choice(sample.sizes, size, p=sample.chances)
        if sample.total > 16 * len(sample.sizes) + 100_000:
            ladder = np.cumsum(sample.counts)
            return lambda generator, size: sample.sizes[
                ladder.searchsorted(generator.integers(sample.total, size=size), "right")
            ]
        claims = np.repeat(sample.sizes, sample.counts)
        return lambda generator, size: claims[generator.integers(len(claims), size=size)]

    def _mean_of(self, expr: sp.Expr, size: sp.Symbol) -> sp.Expr:
        if (atoms := self._written_atoms) is None:
            return SampleMean(sp.Lambda(size, expr), self._held)
        return sp.Add(*(chance * expr.xreplace({size: atom}) for atom, chance in atoms))

    def density(self) -> Formula:
        raise NoSolutionError(f"{brief(self)} has no density; its tail() gives the whole law")

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        if not is_tail:
            self.density()
        if (atoms := self._written_atoms) is None:
            return SampleTail(size, self._held)
        tails = (sp.Add(*(chance for _, chance in atoms[k:])) for k in range(len(atoms)))
        branches = [(tail, size < atom) for tail, (atom, _) in zip(tails, atoms, strict=True)]
        return cases([*branches, (sp.S.Zero, sp.true)])

    def _solution(self, is_tail: bool) -> Solution:
        expr = self._written(Notation(), x, is_tail=True)
        return Solution(
            expr=lambda: expr,
            form=lambda: _TailForm(expr, self),
            steps=lambda: [self._tail_step(expr, "The share of the claims that exceed x.")],
            defining=lambda tail, fixed: {"count": lambda: self._check_tail(tail)},
            transform=lambda: self._tail_transform,
            checks_transform=False,
            scales=lambda: Scales(self._some_sizes, self._length, self._length / 4),
            is_costly=True,
            meanings=lambda: {"special": SAMPLE_LEGEND},
        )

    @property
    def _some_sizes(self) -> list[sp.Expr]:
        sizes = self._sample.sizes
        chosen = np.unique(np.linspace(0, len(sizes) - 1, _MOST_WRITTEN).astype(int))
        return [self._sample.size(k) for k in chosen if sizes[k]]

    def _check_tail(self, candidate: sp.Expr) -> Verdict:
        """By counting, at some of the sizes and next to them."""
        sample = self._sample

        def trial(point: sp.Expr) -> Trial:
            share = sp.Rational(int(sample.counts[sample.sizes > float(point)].sum()), sample.total)
            claimed = value_at(without_floats(candidate), {x: point})
            return Trial({x: point}, lambda: enclose(claimed), lambda: enclose(share))

        near = (1, sp.Rational(999_999, 10**6), 2)
        return judge((trial(a * k) for a in self._some_sizes or [sp.S.One] for k in near), 30)


class Deterministic(AtomicLaw):
    """Every claim has the size `value` > 0.

    The law has no density. Ruin probabilities are then finite sums, as for the waiting time of an
    M/D/1 queue. See Asmussen and Albrecher, *Ruin Probabilities*.

    >>> Deterministic(2).transform, Deterministic(2).tail()([1.9, 2]).tolist()
    (exp(-2*z), [1.0, 0.0])
    """

    value: sp.Expr

    def __init__(self, value: Any) -> None:
        self._hold(value=positive(value, "value"))

    @cached_property
    def _sample(self) -> Sample:
        return read_sample([self.value])

    @property
    def _written_atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(self.value, sp.S.One)]

    def _moment(self, order: int) -> sp.Expr:
        return self.value**order

    def _times(self, factor: sp.Expr) -> Deterministic:
        return Deterministic(self.value * factor)


class Empirical(AtomicLaw):
    """The law of a sample: `values` is a list, an array or a pandas Series.

    The entries are claims from 0 up, and may repeat; a float means its shortest decimal. They are
    equally likely, unless there are `weights`: chances that sum to 1, or whole counts. This is the
    empirical distribution of Klugman, Panjer and Willmot, *Loss Models*. It has no density.

    >>> law = Empirical([0, 1.5, 1.5, 5])
    >>> law.mean, law.tail()(1.5)
    (2, 0.25)
    >>> Empirical([1, 2, 3], weights=[0.5, 0.3, 0.2]).mean
    17/10
    """

    def __init__(self, values: Any, weights: Any = None) -> None:
        self._hold(**self._of(read_sample(values, weights), weights is not None)._arguments)

    @classmethod
    def _of(cls, sample: Sample, weighted: bool) -> Empirical:
        return cls._from_arguments(
            {"_claims": sample} | ({"_is_weighted": True} if weighted else {})
        )

    @classmethod
    def _from_arguments(cls, arguments: dict[str, Any]) -> Empirical:
        law = cls.__new__(cls)
        law._hold(**arguments)
        return law

    @property
    def values(self) -> Array:
        """The claims in rising order, as floats. With weights, each size is there once."""
        sample = self._sample
        return np.repeat(sample.sizes, 1 if "_is_weighted" in self._arguments else sample.counts)

    @property
    def weights(self) -> Array:
        """The chance of each of the `values`, as floats."""
        if "_is_weighted" in self._arguments:
            return self._sample.chances.copy()
        return np.full(self._sample.total, 1 / self._sample.total)

    @property
    def _sample(self) -> Sample:
        sample: Sample = self._arguments["_claims"]
        return sample

    def fingerprint_parts(self) -> tuple[Any, ...]:
        return (self._sample.key,)

    def __repr__(self) -> str:
        sample = self._sample
        span = f"{sample.sizes[0]:g} to {sample.sizes[-1]:g}"
        if "_is_weighted" in self._arguments:
            if (atoms := self._written_atoms) is None:
                return f"Empirical(<{len(sample.sizes)} weighted values from {span}>)"
            sizes, chances = map(list, zip(*atoms, strict=True))
            return f"Empirical(values={sizes}, weights={chances})"
        if sample.total > _MOST_WRITTEN:
            return f"Empirical(<{sample.total} values from {span}>)"
        pairs = zip(sample.exact_sizes, sample.counts, strict=True)
        return f"Empirical(values={[size for size, count in pairs for _ in range(count)]})"

    def _moment(self, order: int) -> sp.Expr:
        return self._sample.moment(order)

    @property
    def _size(self) -> sp.Expr:
        is_held = 1e-300 < self._sample.sizes @ self._sample.chances < 1e300
        return exact(self._length, "size") if is_held else self.mean or sp.S.One

    def _times(self, factor: sp.Expr) -> AtomicLaw:
        return self._like(self._sample.mapped(lambda size: size * factor))


class _TailForm(ExpressionForm):
    def __init__(self, expr: sp.Expr, law: AtomicLaw) -> None:
        super().__init__(expr, [x])
        self._law = law

    def exact(self, point: tuple[sp.Expr, ...]) -> sp.Expr:
        return sp.Integer(int(bool(point[0] < 0))) if point[0].is_infinite else super().exact(point)

    def ball(self, point: tuple[sp.Expr, ...]) -> Ball:
        return enclose(self.exact(point))

    def estimate(self, columns: Any) -> Estimate:
        values, sample = self._law._tail_floats(columns[0]), self._law._sample
        is_unsure = np.isin(columns[0], sample.sizes) & bool(sample.given)
        return values, np.where(is_unsure, np.inf, ROUNDING * values)
