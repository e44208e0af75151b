"""An inverse transform that evaluates itself from values on Bromwich lines alone.

The transform of a heavy tail exists only to the right of 0, so no contour may bend around it. On a
line the inverse is an alternating series. Euler's averaging sums it on one line and a Gaussian
window on another; their gap estimates the error. A second opinion comes from real values alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb

from lundberg.numeric.inversion.fourier_series import Line
from lundberg.numeric.inversion.real_axis import on_the_real_axis
from lundberg.numeric.quadrature.double_exponential import Integrand, Rule, TanhSinh, Term, mass_of
from lundberg.symbolic.errors import ModelError, PrecisionError
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    ball_function,
    compile_node,
    current_precision,
    log2_size,
    precision,
    unknown,
)
from lundberg.symbolic.numbers.estimates import (
    EstimatedBall,
    estimated,
    wants_second_opinion,
)
from lundberg.symbolic.numbers.unevaluated import Slope, Unevaluated

MOST_TERMS = 20_000
_MOST_QUADRATURE_WORK = 40_000_000  # nodes times terms
_GUARD_BITS = 36


class Inverted(Unevaluated, sp.InverseLaplaceTransform):
    """`Inverted(F, z, t, (abscissa, f(0), frequency))` is f(t).

    F has no singularity right of the abscissa, and none within `depth` of it whose imaginary part
    exceeds `frequency(depth, t)`.

    >>> z, a, b = sp.symbols("z a b")
    >>> sp.N(Inverted(1 / sp.sqrt(z + 1), z, 2, (-1, sp.oo, sp.Lambda((a, b), 0))), 20)
    0.053990966513188051951
    """

    is_costly = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        transform, variable, *others = self.args
        return set((transform.free_symbols - {variable}) | sp.Tuple(*others).free_symbols)

    def doit(self, **hints: Any) -> sp.Expr:
        return self

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        transform, z, time, (abscissa, start, frequency) = self.args
        if transform.has(symbol):
            return Slope.of(self, symbol)
        slope = Inverted(z * transform - start, z, time, (abscissa, sp.nan, frequency))
        return slope * time.diff(symbol)

    def integral(self) -> Inverted:
        """∫ f from 0, whose transform is F/z."""
        transform, z, time, (abscissa, _, frequency) = self.args
        return Inverted(transform / z, z, time, (sp.Max(abscissa, 0), 0, frequency))

    def _sympystr(self, printer: Any) -> str:
        return f"InverseLaplaceTransform({', '.join(map(printer._print, self.args[:3]))})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        transform, z, time = map(printer._print, self.args[:3])
        text = rf"\mathcal{{L}}^{{-1}}_{{{z}}}\left[{transform}\right]\left({time}\right)"
        return f"{{{text}}}^{{{exp}}}" if exp else text


@compile_node.register(Inverted)
def _inverted(expr: Inverted, compiler: Compiler) -> BallFunction:
    transform, z, time, (abscissa, start, frequency) = expr.args
    on_line, time_at, at_start = _on_line(transform, z), compiler(time), compiler(start)
    shift_at, highest = compiler(abscissa), ball_function(frequency.expr)

    def evaluate(values: Any) -> Ball:
        t = time_at(values)
        if t.real < 0 or not t.imag.contains(0):
            raise ModelError("the expression holds for real u ≥ 0 only; call the formula itself")
        if not t.real > 0:
            return at_start(values) if t.is_zero() else unknown()
        aim = max(current_precision() - _GUARD_BITS, 24)
        with precision(96 + max(log2_size(t), 0)):
            shift = shift_at(values).real.upper()
            depth = dict(zip(frequency.variables, (0.7 * aim / t, t), strict=True))
            turns = float((highest({**values, **depth}) * t).real.upper())
        if wants_second_opinion():
            function = ball_function(transform)
            return on_the_real_axis(
                lambda s: function({**values, z: s}), partial(time_at, values), shift, turns, aim
            )
        with precision(1.6 * aim + 96):
            return _agreed(partial(on_line, values), shift, time_at(values).real, turns, aim)

    return evaluate


def _agreed(
    on_line: Callable[..., list[Ball]], shift: arb, t: arb, turns: float, aim: int
) -> EstimatedBall:
    """More terms are taken until two sums agree, as is needed near a kink. The lines are laid for
    the time scaled to 1, where the highest frequency is `turns`."""
    previous, scale = None, (shift * t).exp() / t
    for attempt, taper in enumerate((0, 1, 3, 9, 27)):
        depth = aim * (0.72 + 0.02 * attempt) + 4
        line = Line(1.0, 1.0, 0.0, depth, turns, stretch=1.0 if taper else 1.6, taper=taper)
        if not turns < math.inf or line.size > MOST_TERMS:
            break
        transform = on_line(shift + line.nodes[0].real / t, t, line.size)
        value = line.at_centre(transform) * scale
        if previous is not None:
            size = log2_size(sum(abs(a.real) for a in transform) * scale)
            if log2_size((value - previous).mid()) < max(
                size - 0.7 * aim, log2_size(value.rad()) + 8
            ):
                return estimated(acb(value), value - previous, "inversion")
        previous = value
    raise PrecisionError(
        f"inversion at {float(t):.6g} does not settle within {MOST_TERMS} terms: a kink is too "
        "near, or too many digits are asked for"
    )


def _on_line(transform: sp.Expr, z: sp.Symbol) -> Callable[..., list[Ball]]:
    """F at first + iπ(k + ½)/t for k below a count. Its integrals are taken for all k at once."""
    names = {node: sp.Dummy() for node in transform.atoms(sp.Integral) if z in node.free_symbols}
    outer = ball_function(transform.xreplace(names))
    inner = {name: _LaplaceIntegral(node, z) for node, name in names.items()}

    def evaluate(values: Any, first: arb, t: arb, size: int) -> list[Ball]:
        columns = {name: integral(values, first, t, size) for name, integral in inner.items()}
        columns[z] = [acb(first, arb.pi() * (k + 0.5) / t) for k in range(size)]
        rows = zip(*columns.values(), strict=True)
        return [outer({**values, **dict(zip(columns, row, strict=True))}) for row in rows]

    return evaluate


class _LaplaceIntegral:
    """∫ e^(−zs)·g(s) ds, by the double-exponential rule."""

    def __init__(self, integral: sp.Integral, z: sp.Symbol) -> None:
        self._variable, lower, upper = integral.limits[-1]
        integrand = integral.function.xreplace({z: 0})
        if len(integral.limits) > 1:
            integrand = integral.func(integrand, *integral.limits[:-1])
        self._function, self._lower = ball_function(integrand), ball_function(lower)
        self._upper = None if upper == sp.oo else ball_function(upper)

    def __call__(self, values: Any, first: arb, t: arb, size: int) -> list[Ball]:
        lower, bits = self._lower(values).real, current_precision() - 72

        def damped(s: arb) -> arb:
            return self._function({**values, self._variable: acb(s)}).real * (-first * s).exp()

        upper = self._upper and self._upper(values).real
        rule = _ForWaves(damped, lower, t / 4) if upper is None else TanhSinh(damped, lower, upper)
        terms = rule.first_terms(bits + 8)
        totals, mass, step = _fourier(terms, t, size), mass_of(terms) / 4, 0.25
        if not mass.is_finite():
            raise PrecisionError("an integral in the transform diverges, or is too singular")
        while sum(rule.reach) / step * size < _MOST_QUADRATURE_WORK:
            more = _fourier(rule.more_terms(step / 2), t, size)
            change = sum(abs((a - b).mid()) for a, b in zip(totals, more, strict=True)) * step
            totals, step = [a + b for a, b in zip(totals, more, strict=True)], step / 2
            floor = mass * arb(2) ** -bits + 8 * size * step * totals[0].rad() + rule.cut_off
            if not change > floor:
                return [estimated(total * step, change + floor, "inversion") for total in totals]
        raise PrecisionError("the transform of the claims needs too many nodes for these digits")


class _ForWaves(Rule):
    """A map onto (lower, ∞) that is linear far out, so that it resolves waves of the length `unit`.
    Below that it is exponential down to the integrand's mass, and then doubly exponential."""

    least_reach, most_reach = (3.25, 3.25), (10_000, 10_000)

    def __init__(self, f: Integrand, lower: arb, unit: arb) -> None:
        self._f, self._lower, self._unit = f, lower, unit
        sizes = {}
        for k in range(0, 700, 2):
            with suppress(PrecisionError):
                sizes[k] = log2_size(f(lower + unit * arb(-k).exp()).mid()) - 1.44 * k
            if sizes and sizes.get(k, math.inf) < max(sizes.values()) - 8:
                break
        self._peak = max(sizes, key=lambda k: (sizes[k], -k), default=0)

    def term(self, t: float) -> Term:
        crowding = arb(-t - 2).exp()
        growth = (t - self._peak - crowding).exp()
        x = self._lower + self._unit * growth.log1p()
        return x, self._f(x) * self._unit * (1 + crowding) * growth / (1 + growth)


def _fourier(terms: list[Term], t: arb, size: int) -> list[Ball]:
    """Σ a·e^(−iπ(k + ½)s/t) for k below `size`, as a product of two matrices with √size rows."""
    side, totals = math.isqrt(size) + 1, None
    for start in range(0, len(terms), 2000):
        places, amounts = zip(*terms[start : start + 2000], strict=True)
        turns = [acb(-s / t).exp_pi_i() for s in places]
        leaps = [acb(-s * side / t).exp_pi_i() for s in places]
        near = acb_mat([*_powers([acb(1)] * len(turns), turns, side)])
        firsts = [a * acb(-s / t / 2).exp_pi_i() for s, a in zip(places, amounts, strict=True)]
        part = acb_mat([*_powers(firsts, leaps, side)]) * near.transpose()
        totals = part if totals is None else totals + part
    assert totals is not None
    return list(totals.entries()[:size])


def _powers(row: list[Ball], factors: list[Ball], size: int) -> Iterator[list[Ball]]:
    for _ in range(size):
        yield row
        row = [a * b for a, b in zip(row, factors, strict=True)]
