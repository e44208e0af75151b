"""The transform, the tail and a mean of a large sample, as named functions in an expression."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from lundberg.derivations.laws.samples import Sample
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    compile_node,
    enclose,
    remember_best,
    unknown,
)
from lundberg.symbolic.numbers.constants import Family
from lundberg.symbolic.numbers.decide import compare
from lundberg.symbolic.numbers.special import Special


class HeldSample(Family):
    """Its one member stands for a sample inside a SymPy expression; its value is never used."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.sample = sample
        self.sizes = remember_best(
            lambda: (
                [enclose(size).real for size in sample.given]
                if sample.given
                else [arb(repr(size)) for size in sample.sizes.tolist()]
            )
        )

    @cached_property
    def key(self) -> str:
        return self.sample.key

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(0)

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return "sample"


SAMPLE_LEGEND = r"\hat{f}_n \text{ and } \bar{F}_n \text{ are the transform and tail of the sample}"


class SampleTransform(Special):
    """`SampleTransform(z, sample, k=0)` is the mean of (−X)ᵏ·e^(−zX) over the sample."""

    is_real = None  # type: ignore[assignment]
    shown = 1

    @property
    def order(self) -> int:
        return int(self.args[2]) if len(self.args) > 2 else 0

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"fhat_n^({self.order})" if self.order else "fhat_n"

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return SampleTransform(*self.args[:2], self.order + 1) * self.args[0].diff(symbol)


@compile_node.register(SampleTransform)
def _sample_transform(expr: SampleTransform, compiler: Compiler) -> BallFunction:
    argument, held, order = compiler(expr.args[0]), expr.args[1].family, expr.order

    def evaluate(values: Any) -> Ball:
        point = argument(values)
        rate = -point.real if point.imag.is_zero() else -point
        pairs = zip(held.sizes(), held.sample.counts.tolist(), strict=True)
        terms = ((rate * size).exp() * (n * (-size) ** order if order else n) for size, n in pairs)
        return acb(sum(terms)) / held.sample.total

    return evaluate


class SampleMean(Special):
    """`SampleMean(Lambda(s, g), sample)` is the mean of g over the sample."""

    def _sympystr(self, printer: Any) -> str:
        return f"mean({printer._print(self.args[0].expr)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\mathrm{{E}}_s\left[{printer._print(self.args[0].expr)}\right]"
        return f"{{{text}}}^{{{exp}}}" if exp else text


@compile_node.register(SampleMean)
def _sample_mean(expr: SampleMean, compiler: Compiler) -> BallFunction:
    (size,), term = expr.args[0].variables, compiler(expr.args[0].expr)
    held = expr.args[1].family

    def evaluate(values: Any) -> Ball:
        pairs = zip(held.sizes(), held.sample.counts.tolist(), strict=True)
        return sum(term({**values, size: acb(s)}) * n for s, n in pairs) / held.sample.total

    return evaluate


class SampleTail(Special):
    """`SampleTail(x, sample)` is the share of the sample above x."""

    label, shown = "Fbar_n", 1


@compile_node.register(SampleTail)
def _sample_tail(expr: SampleTail, compiler: Compiler) -> BallFunction:
    place, sample = expr.args[0], expr.args[1].family.sample
    argument = compiler(place)

    def evaluate(values: Any) -> Ball:
        point = argument(values).real
        if not point.is_finite():
            return unknown()
        ends = np.nextafter([float(point.lower()), float(point.upper())], [-np.inf, np.inf])
        first, last = np.searchsorted(sample.sizes, ends[0]), np.searchsorted(sample.sizes, ends[1])
        count = arb(int(sample.counts[last + 1 :].sum()))
        for k in range(first, min(last + 1, len(sample.sizes))):
            gap = enclose(sample.size(k)).real - point
            if place.is_number:
                gap = arb(compare(sample.size(k), place))
            count += int(sample.counts[k]) * (1 if gap > 0 else 0 if gap <= 0 else arb(0.5, 0.5))
        return acb(count / sample.total)

    return evaluate
