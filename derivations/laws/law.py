"""What every law shares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sized
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import (
    Equalities,
    Equality,
    check_equalities,
    integral_by_branch,
)
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.formula.step_checks import Check, Definitions
from lundberg.derivations.laws.quantiles import least_float, quantiles
from lundberg.derivations.parameters import (
    Parametrised,
    nonnegative,
    positive,
    real,
    symbols_in,
    whole_number,
    with_values,
)
from lundberg.derivations.symbols import x, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import Point, value_at
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.exact import exact

Sampler = Callable[[np.random.Generator, int], Array]

DENSITY, TAIL = sp.Function("f"), sp.Function("Fbar")
SIZE = sp.Dummy("s", positive=True)
_CLAIM = sp.Dummy("x", positive=True)
_MOST_MOMENTS = 1000
_LARGEST_SAMPLED_RATE = 1e300


class Law(Parametrised, ABC):
    """A probability law on [0, ∞), for claims or for waiting times.

    Every law has a `mean`, `moment(order)`, `limited_mean(limit)`, `quantile(q)`, `density()`,
    `tail()`, a Laplace `transform` and `sample(size)`. `limited`, `excess`, `scaled` and `shifted`
    make new laws from it. A parameter may be a number, a string such as "6/5", or a SymPy
    expression.
    """

    _is_unspecified = False
    # False for a density that is only a piece of another law.
    _stands_alone = True

    @property
    def _is_rounded(self) -> bool:
        """Whether the law is known only in float64."""
        return False

    @property
    @abstractmethod
    def transform(self) -> sp.Expr:
        """E[e^(−zX)], as an expression in `lb.z`."""

    @property
    @abstractmethod
    def _sampler(self) -> Sampler:
        """Draws from the law by its own construction, not from its density."""

    @abstractmethod
    def _moment(self, order: int) -> sp.Expr: ...

    @abstractmethod
    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        """The density or the tail at `size`."""

    @abstractmethod
    def _solution(self, is_tail: bool) -> Solution: ...

    @property
    @abstractmethod
    def _exponential_bound(self) -> sp.Expr:
        """E[e^(rX)] is finite for r below this, which is 0 for a heavy tail."""

    @property
    def _moment_bound(self) -> sp.Expr:
        """E[Xᵏ] is finite for k below this."""
        return sp.oo

    def _assumed_positive(self) -> list[sp.Expr]:
        return [value for value in self._arguments.values() if isinstance(value, sp.Expr)]

    @property
    def _tail_transform(self) -> sp.Expr:
        return (1 - self.transform) / z

    @cached_property
    def _length(self) -> float:
        """A typical size, finite and positive, to steer meshes and searches."""
        return float(self.mean)

    @property
    def _size(self) -> sp.Expr:
        """The order of magnitude of a claim, exactly, since float64 may not hold it."""
        return self.mean

    def _times(self, factor: sp.Expr) -> Law:
        """The law of factor·X."""
        raise NotImplementedError

    @property
    def _largest(self) -> sp.Expr:
        """No claim is larger."""
        return sp.oo

    @property
    def _atoms(self) -> tuple[Array, Array]:
        """The rising sizes that have a chance of their own, and those chances."""
        return np.zeros(0), np.zeros(0)

    @property
    def _kinks(self) -> Array:
        """The rising positive sizes at which the tail jumps, or its density does."""
        return self._atoms[0][self._atoms[0] > 0]

    @property
    def _is_smooth(self) -> bool:
        """Whether a numerical inversion of a transform that holds the law gives any digits."""
        return True

    def _tail_floats(self, sizes: Array) -> Array:
        """P(X > size) for sizes from 0 up, with a small relative error."""
        raise NotImplementedError

    def _continuous_tail(self, sizes: Array) -> Array:
        """The tail without that of the atoms."""
        return self._tail_floats(sizes)

    def _size_with_tail(self, chances: Array) -> Array:
        """The least sizes at which the tail is down to these chances."""
        return least_float(lambda sizes: self._tail_floats(sizes) <= chances, np.shape(chances))

    def _mean_of(self, expr: sp.Expr, size: sp.Symbol) -> sp.Expr:
        """The mean of `expr` over the claims, for which `size` stands."""
        return Quadrature(expr * self._written(Notation(), size), (size, 0, sp.oo))

    # The next five are asked only of a law with a smooth density, to cut it into pieces.

    def _log_density(self, sizes: Array) -> Array:
        """log f for positive sizes, also where f is too small for float64."""
        raise NotImplementedError

    @property
    def _density_at_zero(self) -> sp.Expr:
        raise NotImplementedError

    def _moment_between(self, order: int, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """E[Xᵏ; low < X < high], where that is finite."""
        weighted = _CLAIM**order * self._written(Notation(), _CLAIM)
        name = f"mu_{order}" if order else "p"
        return named_if_costly(Quadrature(weighted, (_CLAIM, low, high)), name)

    def _transform_between(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """E[e^(−zX); low < X < high]."""
        return Quadrature(sp.exp(-z * SIZE) * self._written(Notation(), SIZE), (SIZE, low, high))

    def _beyond(self, size: sp.Expr) -> Law | None:
        """The law of X − size given X > size, if it is of a family that we have."""
        return None

    @property
    def _is_distribution(self) -> bool:
        """False for a combination whose density is negative in places."""
        return True

    def _as_rational(self) -> Law | None:
        """The same law as a `RationalLaw`, if it is one."""
        return None

    def _without_zeros(self) -> tuple[sp.Expr, Law] | None:
        """The chance of a positive claim and its law, if only claims of 0 keep this one from being
        rational."""
        return None

    def _simplest(self) -> Law:
        """The same law, in the class that knows most about it."""
        return self._as_rational() or self

    @cached_property
    def mean(self) -> sp.Expr:
        return self._moment(1)

    def moment(self, order: int) -> sp.Expr:
        """E[X^order] for a whole `order` from 0 to 1000, exactly; `sympy.oo` if it is infinite.

        >>> import lundberg as lb
        >>> lb.Erlang(shape=3, rate=2).moment(2)
        3
        """
        return self._moment(whole_number(order, "order", 0, _MOST_MOMENTS))

    def limited_mean(self, limit: Any) -> sp.Expr:
        """The limited expected value E[min(X, limit)], exactly. The limit may be a symbol.

        >>> import lundberg as lb
        >>> lb.Pareto(shape=2, scale=3).limited_mean(6)
        2
        """
        return self.limited(limit).mean if exact(limit, "limit") != 0 else sp.S.Zero

    def quantile(self, q: Any) -> Any:
        """The least x with P(X ≤ x) ≥ `q`, as a float; an array of them for an array of q.

        >>> import lundberg as lb
        >>> lb.Empirical([1, 2, 3, 10]).quantile([0.5, 0.9]).tolist()
        [2.0, 10.0]
        """
        return quantiles(self, q)

    def limited(self, limit: Any) -> Law:
        """The law of min(X, `limit`): what is paid under a policy limit or a retention.

        >>> import lundberg as lb
        >>> lb.Exponential(1).limited(sp.Symbol("m", positive=True)).mean
        1 - exp(-m)
        """
        from lundberg.derivations.laws.coverage import limited

        return limited(self, sp.oo if exact(limit, "limit") == sp.oo else positive(limit, "limit"))

    def excess(self, deductible: Any) -> Law:
        """The law of max(X − `deductible`, 0). A loss under the deductible is a claim of 0.

        >>> import lundberg as lb
        >>> lb.Exponential(1).excess(2).mean
        exp(-2)
        """
        from lundberg.derivations.laws.coverage import excess

        return excess(self, nonnegative(deductible, "deductible"))

    def scaled(self, factor: Any) -> Law:
        """The law of `factor`·X, for a positive factor. It stays in its family.

        >>> import lundberg as lb
        >>> lb.Erlang(shape=2, rate=3).scaled("1/2")
        Erlang(shape=2, rate=6)
        """
        from lundberg.derivations.laws.coverage import scaled

        return scaled(self, positive(factor, "factor"))

    def shifted(self, shift: Any) -> Law:
        """The law of X + `shift`. A negative shift must leave no mass below 0.

        >>> import lundberg as lb
        >>> lb.Pareto(shape=2, scale=14).shifted(10).mean
        24
        """
        from lundberg.derivations.laws.coverage import shifted

        return shifted(self, real(shift, "shift"))

    def density(self) -> Formula:
        """The density f, as a formula in `lb.x`."""
        heading = Heading("density", DENSITY(x), (x,))
        return Formula(Request(self, "density"), heading, lambda: self._solution(is_tail=False))

    def tail(self) -> Formula:
        """P(X > x), as a formula in `lb.x`."""
        heading = Heading("tail", TAIL(x), (x,))
        return Formula(Request(self, "tail"), heading, lambda: self._solution(is_tail=True))

    def _relations(self, candidate: sp.Expr, is_tail: bool) -> dict[str, Equalities]:
        if is_tail:
            return {"equation": lambda: self._check_tail(candidate)}
        return {"total mass": lambda: self._check_transform(candidate, [sp.S.Zero])}

    def _check_tail(self, tail: sp.Expr) -> Verdict:
        """Against the density, by quadrature."""
        density, mean = self._written(Notation(), x), self._length
        return check_equalities(
            Equality(
                {x: a}, value_at(tail, {x: a}), integral_by_branch(density, sp.S.One, x, a, sp.oo)
            )
            for a in (round_number(mean / 1000), *spread_over((), mean, mean, None))
        )

    def _check_transform(self, density: sp.Expr, points: list[sp.Expr]) -> Verdict:
        """That ∫ e^(−zx)·density is the transform at these points, by quadrature."""
        return check_equalities(
            Equality(
                {z: a} if a else {},
                integral_by_branch(density, sp.exp(-a * x), x, sp.S.Zero, sp.oo),
                value_at(self.transform, {z: a}) if a else sp.S.One,
            )
            for a in points
        )

    def _tail_step(self, tail: sp.Expr, reason: str = "Integrate from x to ∞.") -> Step:
        return step(reason, TAIL(x), tail, self._step_check(is_tail=True))

    def _step_check(self, is_tail: bool = False) -> Check:
        """For a step that gives the tail or the density; symbols are given sample values."""

        def check(values: Point, equation: sp.Eq) -> Verdict:
            law: Law = with_values(self, values)
            if is_tail:
                return law._check_tail(equation.rhs)
            points = [round_number(k / law._length) for k in (0.3, 1, 7)]
            return law._check_transform(equation.rhs, points)

        return Definitions().with_numbers(check)

    def sample(self, size: int, seed: Any = None) -> Array:
        """`size` independent draws. `seed` is an integer, a NumPy generator, or None.

        >>> import lundberg as lb
        >>> round(float(lb.Exponential(4).sample(100_000, seed=1).mean()), 2)
        0.25
        """
        count = whole_number(size, "size", 0, 10**9)
        return self._checked_sampler()(random_generator(seed), count)

    def _checked_sampler(self) -> Sampler:
        if symbols := symbols_in(self):
            raise ModelError(f"sampling needs a value for {', '.join(sorted(map(str, symbols)))}")
        if not self._is_distribution:
            raise ModelError(f"cannot sample from {brief(self)}: its density is negative in places")
        return self._sampler


def named_if_costly(number: sp.Expr, name: str) -> sp.Expr:
    """A number that takes a quadrature gets a name, under which it is computed once."""
    is_costly = number.has(sp.Integral) and not number.free_symbols
    return Constant(name, number) if is_costly else number


def read_law(value: Any, name: str, example: str = "lb.Exponential(1)") -> Law:
    """One of our laws, or a frozen one of SciPy."""
    if isinstance(value, Law):
        return value
    if hasattr(getattr(value, "dist", None), "_parse_args") or hasattr(value, "xk"):
        from lundberg.derivations.laws.from_scipy import from_scipy

        return from_scipy(value() if callable(value) else value, name)
    hint = ""
    if hasattr(value, "freeze"):
        hint = "; freeze a law of SciPy with its parameters, as in scipy.stats.gamma(2, scale=3)"
    elif isinstance(value, sp.Expr) and value.free_symbols:
        hint = "; for a density of your own, write lb.Custom(density=...)"
    elif isinstance(value, Sized) and not isinstance(value, str | Mapping):
        hint = "; for a sample of claims, write lb.Empirical(values)"
    shown = f"{len(value)} values" if "Empirical" in hint and len(value) > 8 else brief(value)
    raise ModelError(f"{name} must be a law such as {example}, got {shown}{hint}")


def float_rate(rate: sp.Expr) -> float:
    """A rate for a sampler, which works in float64."""
    if not 1 / _LARGEST_SAMPLED_RATE < float(rate) < _LARGEST_SAMPLED_RATE:
        raise ModelError(
            f"sampling needs rates from {1 / _LARGEST_SAMPLED_RATE:g} to "
            f"{_LARGEST_SAMPLED_RATE:g}, got {sp.N(rate, 3)!s}"
        )
    return float(rate)


def random_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        allowed = "a whole number from 0 up, a NumPy generator, or None"
        raise ModelError(f"seed must be {allowed}, got {brief(seed)}") from None
