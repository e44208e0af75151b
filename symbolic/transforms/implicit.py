"""Roots, inverses and series that are written in an unspecified transform f̂.

They stay as they are while f̂ is unknown. Once a rational function takes its place, each evaluates
itself, so that a statement about every law can be tested on some.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_mat, acb_poly, arb
from sympy.core.symbol import Str

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.arithmetic import BALLS
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.exppoly.leading import real_part
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    compile_node,
    current_precision,
    enclose,
    log2_size,
    precision,
)
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.estimates import current_rigour, estimated
from lundberg.symbolic.numbers.tidy import StandIns
from lundberg.symbolic.numbers.unevaluated import Named, Unevaluated, implicit_slope
from lundberg.symbolic.transforms.laplace import UnevaluatedInverse

_MOST_TERMS = 2000


@lru_cache(maxsize=32)
def roots_by_side(function: sp.Expr, z: sp.Symbol) -> dict[int, list[sp.Expr]]:
    """The zeros of a rational function right of the imaginary axis (1) and left of it (−1), from
    the nearest to the farthest."""
    fraction = RationalFunction.read(function, z)
    zeros = RationalFunction(fraction.denominator, fraction.numerator).poles
    with precision(192):
        balls = {root: enclose(root) for root in zeros}
        ordered = sorted(zeros, key=lambda r: (abs(balls[r].real.mid()), -balls[r].imag.mid()))
    return {
        side: [r for r in ordered for _ in range(zeros[r]) if sign(real_part(r)) == side]
        for side in (1, -1)
    }


class RightRoot(Named):
    """`RightRoot(Str(name), Lambda(z, κ), k)`: zero k of κ with a positive real part, counted
    from 0 and from the imaginary axis."""

    def as_number(self) -> sp.Expr:
        function = self.args[1]
        return roots_by_side(function.expr, *function.variables)[1][int(self.args[2])]

    def ball(self) -> Ball:
        return enclose(self.as_number())

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return implicit_slope(self, self.args[1], symbol)

    @property
    def defined_by(self) -> tuple[sp.Expr, str]:
        """What vanishes at it, and which root it is, for the legend."""
        rank = (
            f"root {self.args[2] + 1}" if self.args[2] or "_" in str(self.args[0]) else "the root"
        )
        return self.args[1](self), f"is {rank} with a positive real part of"


def _summed(series: acb_poly, point: Ball, order: int = 0) -> Ball:
    """A derivative of the function whose transform is Σ aₖ/z^(k+1), which is Σ aₖ·uᵏ/k!. Its last
    terms stand for those left out."""
    terms, power = [], acb(1)
    for k, a in enumerate(series.coeffs()[order:], 1):
        terms.append(a * power)
        power *= point / k
    rest = sum((abs(term) for term in terms[_length() - order - 4 :]), arb(0))
    return estimated(sum(terms, acb(0)), rest, "a truncated series")


def _by_a_matrix(top: acb_poly, bottom: acb_poly, point: Ball, order: int = 0) -> Ball:
    """The same for the transform top/bottom, from the exponential of the companion matrix. That is
    slower than the series, and its error is proved."""
    *lower, leading = bottom.coeffs()
    size = len(lower)
    rows = [[acb(int(j == k + 1)) for j in range(size)] for k in range(size - 1)]
    matrix = acb_mat([*rows, [-b / leading for b in lower]])
    flow = (matrix * point).exp() * matrix**order
    return sum((a * flow[k, size - 1] for k, a in enumerate(top.coeffs())), acb(0)) / leading


def _length() -> int:
    return 2 * current_precision() // 3


class Inverse(UnevaluatedInverse):
    """`Inverse(Lambda(z, F), u, order)`: a derivative of the function whose transform is F."""

    def ball(self) -> Ball:
        (z,), names = self.args[0].variables, StandIns()
        parts = sp.together(names.hide(self.args[0].expr)).as_numer_denom()
        with precision(current_precision()):
            top, bottom = (
                [enclose(names.show(a)) for a in sp.Poly(p, z).all_coeffs()] for p in parts
            )
            if current_rigour():
                fraction = acb_poly(top[::-1]), acb_poly(bottom[::-1])
                return _by_a_matrix(*fraction, enclose(self.args[1]), int(self.args[2]))
            top = [acb(0)] * (len(bottom) - len(top) - 1) + top
            series: list[Ball] = []
            for k in range(_length()):
                known = sum(b * series[k - j] for j, b in enumerate(bottom[1 : k + 1], 1))
                series.append(((top[k] if k < len(top) else 0) - known) / bottom[0])
        return _summed(acb_poly(series), enclose(self.args[1]), int(self.args[2]))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        transform, point, order = self.args
        own = Inverse(transform, point, order + 1) * point.diff(symbol)
        if symbol not in transform.free_symbols:
            return own
        slope = sp.Lambda(transform.variables, transform.expr.diff(symbol))
        return own + Inverse(slope, point, order)


class NamedFunction(Named):
    """`NamedFunction(Str(name), Lambda(x, body))` stands for a function inside a convolution."""

    def taylor(self) -> acb_poly:
        """Its derivatives at 0, as the coefficients of a polynomial."""
        (x,), body = self.args[1].args
        function, series = read_exppoly(integrated(body), x).held_in(BALLS), []
        for _ in range(_length()):
            series.append(function.at(sp.S.Zero))
            function = function.derivative()
        return acb_poly(series)

    def fraction(self) -> tuple[acb_poly, acb_poly]:
        """The numerator and the denominator of its transform."""
        (x,), body = self.args[1].args
        top, bottom = acb_poly([]), acb_poly([1])
        for rate, row in read_exppoly(integrated(body), x).held_in(BALLS).terms.items():
            shift, part = acb_poly([-enclose(rate), 1]), acb_poly([])
            for k, a in enumerate(row):
                part = part * shift + a * math.factorial(k)
            top, bottom = top * shift ** len(row) + part * bottom, bottom * shift ** len(row)
        return top, bottom


class Convolved(Unevaluated):
    """`Convolved(g, n, h, u)`: (g * … * g * h)(u), with n copies of g. For h = 1 and a density g,
    that is the distribution function of a sum of n draws."""

    def _names(self) -> tuple[sp.Symbol, sp.Symbol | None]:
        g, h = (str(self.args[k].args[0]) if self.args[k] != 1 else "" for k in (0, 2))
        return (sp.Symbol(g), sp.Symbol(h)) if h else (sp.Symbol(g.capitalize()), None)

    def _sympystr(self, printer: Any) -> str:
        (g, h), n, point = self._names(), *map(printer._print, self.args[1::2])
        return f"({g}^*{n} * {h})({point})" if h else f"{g}^*{n}({point})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        g, h = (name and printer._print(name) for name in self._names())
        power, point = f"{g}^{{*{printer._print(self.args[1])}}}", printer._print(self.args[3])
        text = (rf"\left({power} * {h}\right)" if h else power) + rf"\left({point}\right)"
        return f"{{{text}}}^{{{exp}}}" if exp else text


class NeumannSeries(sp.Sum):
    """A sum to ∞ over the convolution powers of one function. On a bounded range its terms fall
    like 1/n!, whatever the mass of that function."""

    def doit(self, **hints: Any) -> sp.Expr:
        return self


@compile_node.register(NeumannSeries)
def _neumann_series(expr: NeumannSeries, compiler: Compiler) -> BallFunction:
    ((n, first, _),), (node,) = expr.limits, expr.function.atoms(Convolved)
    place = sp.Dummy()
    term, point = compiler(expr.function.xreplace({node: place})), compiler(node.args[3])

    ratio = sp.powsimp(expr.function.xreplace({node: 1, n: n + 1}) / expr.function.subs(node, 1))
    is_geometric = first == 0 and not sp.Tuple(ratio, expr.function / node).has(node)
    is_geometric &= not ratio.has(n)

    def summed_in_the_transform(values: Any) -> Ball:
        """Σ (q·ĝ)ⁿ·ĥ = ĥ/(1 − q·ĝ)."""
        one = acb_poly([1]), acb_poly([0, 1])
        g, h = (one if f == 1 else f.fraction() for f in node.args[::2])
        bottom = h[1] * (g[1] - compiler(ratio)(values) * g[0])
        factor = term({**values, n: acb(0), place: acb(1)})
        return factor * _by_a_matrix(h[0] * g[1], bottom, point(values))

    def evaluate(values: Any) -> Ball:
        if current_rigour() and is_geometric:
            return summed_in_the_transform(values)
        g, h = (acb_poly([1]) if f == 1 else f.taylor() for f in node.args[::2])
        total, u, size = acb(0), point(values), _length()
        for k in range(_MOST_TERMS):
            latest = term({**values, n: acb(k), place: _summed(h, u)}) if k >= first else acb(0)
            total, h = total + latest, acb_poly([0, *(g * h).coeffs()[: size - 1]])
            if k > first and log2_size(latest) <= log2_size(total) - current_precision():
                return estimated(total, latest, "a truncated series")
        raise PrecisionError("a series of convolution powers does not settle")

    return evaluate


def right_root(name: str, function: sp.Expr, z: sp.Symbol, rank: int = 0) -> RightRoot:
    return RightRoot(Str(name), _bound(z, function, 0), rank)


def inverse(transform: sp.Expr, z: sp.Symbol, point: sp.Expr, order: int = 0) -> Inverse:
    return Inverse(_bound(z, transform, 1), point, order)


def _bound(variable: sp.Symbol, body: sp.Expr, kind: int) -> sp.Lambda:
    """In a dummy of the same name, which no value for the variable outside can reach."""
    dummy = sp.Dummy(variable.name, dummy_index=-300 - kind)
    return sp.Lambda(dummy, body.xreplace({variable: dummy}))


def named_function(name: str, variable: sp.Symbol, body: sp.Expr) -> NamedFunction:
    return NamedFunction(Str(name), _bound(variable, body, 2))
