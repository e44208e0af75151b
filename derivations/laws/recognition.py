"""Recognise a kernel as a multiple of the density of a law that the models know."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import sympy as sp

from lundberg.derivations.laws.erlang import Erlang, Exponential
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
from lundberg.derivations.laws.law import Law, Sampler
from lundberg.derivations.laws.rational import RationalLaw, any_law
from lundberg.derivations.symbols import z
from lundberg.numeric.quadrature.tabulated import TabulatedTail, subdivided
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.exppoly.integrals import rational_transform, short_fraction
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import enclose, log2_size, precision
from lundberg.symbolic.numbers.decide import sampled
from lundberg.symbolic.numbers.exponents import released
from lundberg.symbolic.numbers.roots import polynomials_in
from lundberg.symbolic.numbers.substitution import substituted
from lundberg.symbolic.numbers.tidy import is_larger_than, real_and_imaginary, tidy

_LONGEST = 120  # nodes
_PROBES = tuple(sp.Rational(k, 13) for k in (3, 17, 61))


def as_law(kernel: sp.Expr, x: sp.Symbol, with_symbols: bool = False) -> tuple[sp.Expr, Law] | None:
    """The mass and the law for which kernel = mass·density, with `x` a positive symbol.

    An exponential polynomial `with_symbols` in it is taken to be a density.

    >>> x = sp.Symbol("x", positive=True)
    >>> as_law(6 / (2 + x) ** 3, x)
    (3/4, Pareto(shape=2, scale=2))
    """
    with suppress(NotExpPoly):
        return _rational(kernel, x, with_symbols)
    if is_larger_than(kernel, _LONGEST):
        return None
    plain = released(kernel)
    for law in _families(plain, x):
        density = law._written(Notation(), x)
        if are_proportional(kernel, density, x):
            ratio = plain / released(density)
            with precision(512):  # SymPy leaves 10^(1/50)/100^(1/100) as it is
                mass = short_fraction(enclose(ratio.subs(x, 1)), 100)
            return sp.simplify(ratio.subs(x, 1)) if mass is None else mass, law
    return None


def are_proportional(first: sp.Expr, second: sp.Expr, x: sp.Symbol) -> bool:
    """Whether their ratio is the same at three points, to 30 digits."""
    with suppress(PrecisionError), precision(160):
        a, b, c = (enclose(sampled(substituted(first / second, {x: at}))) for at in _PROBES)
        return max(log2_size(a - b), log2_size(a - c)) < log2_size(a) - 100 < float("inf")
    return False


def _families(kernel: sp.Expr, x: sp.Symbol) -> Iterator[Law]:
    """Each family has its own form of g = x·f′/f, from which the parameters can be read."""
    g = sp.expand(sp.factor_terms(sp.powsimp(sp.expand(x * kernel.diff(x) / kernel))))
    g = sp.cancel(g) if g.is_rational_function(x) else sp.expand(sp.simplify(g))
    constant, rest = g.as_independent(x, as_Add=True)
    factor, shape = rest.as_independent(x, as_Add=False)
    with suppress(ModelError):
        if shape == x:  # a − 1 − β·x
            yield any_law(Gamma(constant + 1, -factor), "a kernel")
        elif shape == sp.log(x):  # −1 − (log x − μ)/σ²
            yield Lognormal(-(constant + 1) / factor, 1 / sp.sqrt(-factor))
        elif shape.is_Pow and shape.base == x:  # k − 1 − k·(x/θ)ᵏ
            yield Weibull(shape.exp, (-shape.exp / factor) ** (1 / shape.exp))
        elif g != 0 and not (slope := sp.cancel(x / g).diff(x)).has(x):  # −(α + 1)·x/(θ + x)
            yield Pareto(-1 / slope - 1, sp.cancel(x / g).subs(x, 0) / slope)


def _rational(kernel: sp.Expr, x: sp.Symbol, with_symbols: bool) -> tuple[sp.Expr, Law] | None:
    poly = read_exppoly(kernel, x).tidied()
    if (poly.free_symbols and not with_symbols) or not poly.grows_slower_than(sp.S.Zero):
        return None
    fraction = rational_transform(poly, z)
    if (mass := tidy(fraction.numerator.nth(0) / fraction.denominator.nth(0))) == 0:
        return None
    top = tuple(tidy(a / mass) for a in fraction.numerator.all_coeffs())
    law = _ByTransform(top, tuple(fraction.denominator.all_coeffs()))
    if with_symbols:
        return mass, law._in_a_family()
    density = law.density()
    return (mass, law) if density([k * law._length / 16 for k in range(400)]).min() >= 0 else None


class _ByTransform(RationalLaw):
    """The law with the transform P/Q, given by their falling coefficients."""

    top: tuple[sp.Expr, ...]
    bottom: tuple[sp.Expr, ...]

    def __init__(self, top: tuple[sp.Expr, ...], bottom: tuple[sp.Expr, ...]) -> None:
        self._hold(top=top, bottom=bottom)

    @cached_property
    def _fraction(self) -> RationalFunction:
        return RationalFunction.reduced(polynomials_in(z, self.top), polynomials_in(z, self.bottom))

    @property
    def transform(self) -> sp.Expr:
        return self._fraction.factored()

    def _assumed_positive(self) -> list[sp.Expr]:
        return [-real_and_imaginary(rate)[0] for rate in self._density.terms]

    def _in_a_family(self) -> RationalLaw:
        """As an exponential or an Erlang law, if it is one."""
        (pole, order), *others = self._fraction.poles.items()
        if others or self._fraction.numerator.degree():
            return self
        return Erlang(order, -pole) if order > 1 else Exponential(-pole)

    def _times(self, factor: sp.Expr) -> _ByTransform:
        def stretched(row: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
            return tuple(a * factor ** (len(row) - k) for k, a in enumerate(row, 1))

        return _ByTransform(stretched(self.top), stretched(self.bottom))

    @cached_property
    def _sampler(self) -> Sampler:
        with np.errstate(all="ignore"):
            cells = subdivided(np.linspace(0, float(self._size_with_tail(np.array(1e-17))), 257))
            cells = np.union1d(cells, subdivided(cells[16] * 2.0 ** np.arange(-40, 1)))
            table = TabulatedTail(lambda sizes: np.exp(self._log_density(sizes)), cells)
        return lambda generator, size: table.inverse(table.total * (1 - generator.random(size)))
