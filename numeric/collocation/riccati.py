"""Collocation at any precision for one equation whose kernel f has a rational transform:

    p(u)·m′(u) = a·m(u) − b·(∫₀ᵘ m(u − x)·f(x) dx + g(u)),  with m given at the last edge.

All that the past contributes to the integral is then a vector I of as many numbers as the transform
has poles. I enters a panel from the left and m from the right, because those are the directions in
which each is stable: carried up from 0, m would be swamped by the solution that grows. Collocation
gives what leaves a panel as a linear function of what enters it, and a sweep joins the panels.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cache
from itertools import pairwise, starmap
from typing import NamedTuple

import sympy as sp
from flint import arb, arb_mat

from lundberg.numeric.collocation.panels import Curve, Edges, Reporter, refined
from lundberg.numeric.quadrature.gauss import diagonal, gauss, identity, solve
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.numbers.balls import enclose, log2_size, precision

MOST_PANELS = 2000
# m may vary by this many bits across one panel.
RANGE_BITS = 20

# From an exact point to the smooth branch of a function that holds just above it.
Branches = Callable[[sp.Expr], Callable[[arb], arb]]


class RationalKernelEquation(NamedTuple):
    """The parts of the equation above. `unit` is a length over which f varies."""

    p: Branches
    a: sp.Expr
    b: sp.Expr
    transform: RationalFunction
    g: Branches
    last_value: sp.Expr
    unit: sp.Expr


class _Transfer(NamedTuple):
    """What leaves a panel, as matrices that act on (I on the left, m on the right, 1)."""

    values: arb_mat  # m at the nodes
    left_value: arb_mat
    right_memory: arb_mat
    # What may hide between the ends and the outermost nodes: as a share of m, and from the forcing.
    blind_share: arb
    blind_forcing: arb


class RiccatiCollocation:
    """Polynomials with `order` nodes, in `bits` of precision. Each panel is computed once."""

    def __init__(self, equation: RationalKernelEquation, order: int, bits: float) -> None:
        self._equation, self._order, self._bits = equation, order, bits
        self._size = equation.transform.denominator.degree()
        self._transfer, self._convolution = cache(self._across), cache(self._convolve)

    def resolved(self, edges: Edges, bits: float, needed: float, report: Reporter) -> Curve:
        """m, on panels that are halved until the error on each is 2^(−bits) of m there. Beyond the
        point `needed`, it is enough that it is that small against m at that point."""
        working = self._precision(self._equation.unit) + 2 * self._order

        def attempt(edges: Edges) -> tuple[Curve, Edges]:
            if len(edges) > MOST_PANELS:
                raise PrecisionError(f"the digits cannot be reached with {MOST_PANELS} intervals")
            values, panels = self._sweep(edges), starmap(self._transfer, pairwise(edges))
            with precision(working):
                rule, peaks = (
                    gauss(self._order),
                    [max(map(abs, m.entries()), key=arb.mid) for m in values],
                )
                errors = [
                    rule.unresolved(m) + panel.blind_share * peak + panel.blind_forcing
                    for m, peak, panel in zip(values, peaks, panels, strict=True)
                ]
            if not all(value.is_finite() for m in values for value in m.entries()):
                raise PrecisionError("the digits cannot be reached: the solver broke down")
            sizes = [*map(log2_size, peaks)]
            last = min(bisect_right(edges, needed, key=float), len(sizes)) - 1
            sizes[last:] = [max(size, sizes[last] - RANGE_BITS) for size in sizes[last:]]
            spans = zip(pairwise(edges), errors, sizes, strict=True)
            cuts = [(a + b) / 2 for (a, b), error, size in spans if log2_size(error) > size - bits]
            return Curve(edges, lambda k: rule.polynomial(values[k]), working, errors), cuts

        return refined(edges, attempt, report)

    def _precision(self, width: sp.Expr) -> float:
        """On a wide panel, powers of the width cancel."""
        octaves = max(math.log2(float(width / self._equation.unit)), 0)
        return self._bits + 6 * self._size + (self._size + 2) * octaves

    def _convolve(self, width: sp.Expr) -> tuple[arb_mat, arb_mat]:
        """The integral at the nodes, and I on the right, from (m at the nodes, I on the left).

        With f̂ = P/Q, let Q(d/du)·x = m. Then the convolution is P(d/du)·x, and I holds the
        first d derivatives of x. The unknown is the next derivative, at the nodes.
        """
        rule, size, order, unit = gauss(self._order), self._size, self._order, self._equation.unit
        fraction = self._equation.transform
        top, bottom = (
            [enclose(poly.nth(k) * unit ** (size - k)).real for k in range(size)]
            for poly in (fraction.numerator, fraction.denominator)
        )
        h = enclose(width / unit).real
        integral, columns = rule.from_left * h, range(order + size)

        def picked(first: int, is_diagonal: bool) -> arb_mat:
            return arb_mat(
                [[int(j == first + i * is_diagonal) for j in columns] for i in range(order)]
            )

        # Each derivative as a function of (the unknown, I), from the highest down.
        derivatives = [picked(0, True)]
        for k in reversed(range(size)):
            derivatives.insert(0, (picked(order + k, False) + integral * derivatives[0]).mid())
        m = sum((derivatives[k] * q for k, q in enumerate(bottom)), derivatives[-1])
        carried = [[int(j == order + k) for j in columns] for k in range(size)]
        change = solve(arb_mat(m.tolist() + carried), identity(order + size))
        zero = arb_mat(order, order + size)
        at_nodes = sum((derivatives[k] * a for k, a in enumerate(top)), zero)
        gains = arb_mat([(rule.weights * d * h).entries() for d in derivatives[1:]])
        return (at_nodes * change).mid(), ((arb_mat(carried) + gains) * change).mid()

    def _across(self, start: sp.Expr, end: sp.Expr) -> _Transfer:
        equation, order, size = self._equation, self._order, self._size
        with precision(self._precision(end - start)):
            rule, (integral, onward) = gauss(order), self._convolution(end - start)
            left, h, a, b = (enclose(x).real for x in (start, end - start, equation.a, equation.b))
            p, g = equation.p(start), equation.g(start)
            points = [left + h * x for x in rule.nodes]
            times, forcing = [h / p(x) for x in points], [g(x) for x in points]
            if not all(value.is_finite() for value in (*times, *forcing)):
                place = f"near {float(left):g}"
                raise PrecisionError(f"cannot evaluate the premium or the penalty {place}")
            # h·m′ = own·m − given·inputs at the nodes, and m is its right value less ∫ m′.
            rows, scale = integral.tolist(), diagonal(times)
            own = scale * (identity(order) * a - arb_mat([row[:order] for row in rows]) * b)
            inputs = [[*row[order:], arb(0), w] for row, w in zip(rows, forcing, strict=True)]
            given, unit_rows = scale * arb_mat(inputs) * b, identity(size + 2).tolist()
            known = arb_mat([unit_rows[size]] * order) + rule.from_right * given
            values = solve(identity(order) + rule.from_right * own, known)
            left_value = arb_mat([unit_rows[size]]) - rule.weights * (own * values - given)
            right_memory = onward * arb_mat(values.tolist() + unit_rows[:size])
            # A layer thinner than the gap to the outermost node shows only at the very ends.
            ends = [arb(2) ** -int(self._bits), 1 - arb(2) ** -int(self._bits)]
            margin, end_times = 2 / arb(order) ** 2, [h / p(left + h * x) for x in ends]
            fastest, slowest = min(times, key=arb.mid), max([*times, *end_times], key=arb.mid)
            blind_share = rule.missed(times, ends, end_times) * (a * margin).min(1 / fastest)
            missed = rule.missed(forcing, ends, [g(left + h * x) for x in ends])
            blind_forcing = missed * (b * slowest * margin).min(arb(2) ** 20)
            return _Transfer(
                values, left_value.mid(), right_memory.mid(), blind_share.mid(), blind_forcing.mid()
            )

    def _sweep(self, edges: Edges) -> list[arb_mat]:
        """m at the nodes of each panel. Going down, find m at each edge as a function of (I, 1),
        which is a step of a Riccati equation. Then go up from I = 0."""
        size, panels = self._size, [*starmap(self._transfer, pairwise(edges))]
        widest = max(self._precision(b - a) for a, b in pairwise(edges))
        with precision(widest):
            slope, offset = arb_mat(1, size), enclose(self._equation.last_value).real
            closures = []
            for panel in reversed(panels):
                *from_memory, from_right, constant = (slope * panel.right_memory).entries()
                right = [(a / (1 - from_right)).mid() for a in (*from_memory, constant + offset)]
                kept = identity(size + 1).tolist()
                closures.append(arb_mat([*kept[:size], right, kept[size]]))
                *from_memory, offset = (panel.left_value * closures[-1]).mid().entries()
                slope = arb_mat([from_memory])
            memory, values = [arb(0)] * size, []
            for panel, closure in zip(panels, reversed(closures), strict=True):
                inputs = closure * arb_mat([[a] for a in (*memory, arb(1))])
                values.append((panel.values * inputs).mid())
                memory = (panel.right_memory * inputs).mid().entries()
        return values
