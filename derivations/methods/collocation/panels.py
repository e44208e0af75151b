"""The equation on one interval, as a map from what enters it to what leaves it.

With a rational claim transform, all that the past contributes to the convolution is a vector I of
d numbers. I enters an interval from the left, and m from the right: each is integrated in the
direction in which it is stable. Collocation then gives m at the nodes, m at the left end and I at
the right end, as linear functions of (I on the left, m on the right, 1).
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from flint import arb, arb_mat

from lundberg.derivations.methods.collocation.problem import ForcedEquation
from lundberg.numeric.quadrature.gauss import diagonal, gauss, identity, solve
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import Ball, enclose, precision


class Panel(NamedTuple):
    values: Ball
    left_value: Ball
    right_memory: Ball
    # What may hide between the ends and the outermost nodes: as a share of m, and from the forcing.
    blind_share: Ball
    blind_forcing: Ball


class _Convolution(NamedTuple):
    """As linear functions of (m at the nodes, I on the left)."""

    at_nodes: Ball
    right_memory: Ball


class Panels:
    """Panels of one order, each computed once."""

    def __init__(self, problem: ForcedEquation, order: int, bits: float) -> None:
        self.problem, self.order, self.size = problem, order, problem.claims._order
        self._bits = bits
        self.between = lru_cache(maxsize=None)(self._solve)
        self._convolution = lru_cache(maxsize=None)(self._convolve)

    def bits(self, width: sp.Expr) -> float:
        """On a wide interval, powers of the width cancel."""
        octaves = max(math.log2(float(width / self.problem.unit)), 0)
        return self._bits + 6 * self.size + (self.size + 2) * octaves

    def _convolve(self, width: sp.Expr) -> _Convolution:
        """With f̂ = P/Q, let Q(d/du)·x = m. Then the convolution is P(d/du)·x, and I holds the
        first d derivatives of x. The unknown is the next derivative, at the nodes."""
        rule, size, order, unit = gauss(self.order), self.size, self.order, self.problem.unit
        fraction = self.problem.claims._fraction
        top, bottom = (
            [enclose(poly.nth(k) * unit ** (size - k)).real for k in range(size)]
            for poly in (fraction.numerator, fraction.denominator)
        )
        h = enclose(width / unit).real
        integral, columns = rule.from_left * h, range(order + size)

        def picked(first: int, is_diagonal: bool) -> Ball:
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
        at_nodes = sum(
            (derivatives[k] * a for k, a in enumerate(top)), arb_mat(order, order + size)
        )
        gains = arb_mat([(rule.weights * d * h).entries() for d in derivatives[1:]])
        return _Convolution((at_nodes * change).mid(), ((arb_mat(carried) + gains) * change).mid())

    def _solve(self, start: sp.Expr, end: sp.Expr) -> Panel:
        problem, order, size = self.problem, self.order, self.size
        with precision(self.bits(end - start)):
            rule, convolution = gauss(order), self._convolution(end - start)
            a, h, rate, delta = (
                enclose(x).real
                for x in (start, end - start, problem.arrival_rate, problem.discount)
            )
            points = [a + h * x for x in rule.nodes]
            premium, omega = problem.rate_from(start), problem.omega_from(start)
            times, forcing = [h / premium(x) for x in points], [omega(x) for x in points]
            if not all(value.is_finite() for value in (*times, *forcing)):
                raise PrecisionError(
                    f"cannot evaluate the premium or the penalty near {float(a):g}"
                )
            rows, scale = convolution.at_nodes.tolist(), diagonal(times)
            # h·m′ = own·m − given·inputs at the nodes.
            own = scale * (
                identity(order) * (rate + delta) - arb_mat([r[:order] for r in rows]) * rate
            )
            given = (
                scale
                * arb_mat([[*r[order:], 0, w] for r, w in zip(rows, forcing, strict=True)])
                * rate
            )
            at_right = [int(j == size) for j in range(size + 2)]
            values = solve(
                identity(order) + rule.from_right * own,
                arb_mat([at_right] * order) + rule.from_right * given,
            )
            left = arb_mat([at_right]) - rule.weights * (own * values - given)
            memory = [[arb(int(j == k)) for j in range(size + 2)] for k in range(size)]
            right_memory = convolution.right_memory * arb_mat(values.tolist() + memory)
            ends = [arb(2) ** -int(self._bits), 1 - arb(2) ** -int(self._bits)]
            margin = 2 / arb(order) ** 2
            end_times = [h / premium(a + h * x) for x in ends]
            slowest = max([*times, *end_times], key=arb.mid)
            missed_time = rule.missed(times, ends, end_times)
            missed_forcing = rule.missed(forcing, ends, [omega(a + h * x) for x in ends])
            return Panel(
                values,
                left.mid(),
                right_memory.mid(),
                (missed_time * ((rate + delta) * margin).min(1 / min(times, key=arb.mid))).mid(),
                (missed_forcing * (rate * slowest * margin).min(arb(2) ** 20)).mid(),
            )

    def sweep(self, edges: list[sp.Expr]) -> list[Ball]:
        """m at the nodes of each interval. Going down, find m at each edge as a function of (I, 1),
        which is a step of a Riccati equation. Then go up from I = 0."""
        size, panels = (
            self.size,
            [self.between(a, b) for a, b in pairwise(edges)],
        )
        widest = max(self.bits(b - a) for a, b in pairwise(edges))
        with precision(widest):
            slope, offset = arb_mat(1, size), enclose(self.problem.top_value).real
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
