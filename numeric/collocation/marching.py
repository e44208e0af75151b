"""φ(x) = g(x) + ∫ K(x, s)·φ(s) ds over start < s < x, by Gauss collocation at any precision.

The kernel is any function that is smooth between the breaks. The panels are taken from left to
right, and each is shortened until φ is resolved on it, so a break may be a singular point. Each
node sees all earlier ones; a range that needs more than 2,500 of them raises `PrecisionError`.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence

from flint import arb, arb_mat

from lundberg.numeric.collocation.panels import with_error
from lundberg.numeric.quadrature.gauss import gauss, identity, solve
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import current_precision, log2_size

Kernel = Callable[[arb, arb], arb]

_MOST_NODES = 2500
_LOST_BITS = 36


class _March:
    """φ on the intervals accepted so far."""

    def __init__(
        self, kernel: Kernel, forcing: Callable[[arb], arb], start: arb, order: int
    ) -> None:
        self._kernel, self._forcing, self.rule, self.edges = kernel, forcing, gauss(order), [start]
        nodes = self.rule.nodes
        self._partial = [self.rule.interpolation([x * s for s in nodes]) for x in nodes]
        self._past: list[tuple[arb, arb]] = []  # each node with its weight times φ
        self._values: list[arb_mat] = []

    def _nodes(self, end: arb) -> list[arb]:
        return [self.edges[-1] + (end - self.edges[-1]) * x for x in self.rule.nodes]

    def step(self, end: arb) -> arb_mat:
        """φ at the nodes of the next interval."""
        points = self._nodes(end)
        pairs = zip(points, self._partial, strict=True)
        own = arb_mat([(self._weights(self.edges[-1], x) * p).entries() for x, p in pairs])
        known = arb_mat([[self._known(x, len(self._past))] for x in points])
        return solve(identity(len(points)) - own, known)

    def accept(self, end: arb, values: arb_mat) -> None:
        if len(self._past) > _MOST_NODES:
            raise PrecisionError(f"the Volterra equation needs more than {_MOST_NODES} nodes")
        masses = zip(self._nodes(end), self.rule.weights.entries(), values.entries(), strict=True)
        self._past += [(x, (end - self.edges[-1]) * w * v) for x, w, v in masses]
        self._values.append(values)
        self.edges.append(end)

    def _weights(self, a: arb, x: arb) -> arb_mat:
        """The rule on [a, x], times the kernel."""
        pairs = zip(self.rule.nodes, self.rule.weights.entries(), strict=True)
        return arb_mat([[(x - a) * w * self._kernel(x, a + (x - a) * s) for s, w in pairs]])

    def _known(self, x: arb, count: int) -> arb:
        return sum((self._kernel(x, s) * mass for s, mass in self._past[:count]), self._forcing(x))

    def __call__(self, x: arb) -> arb:
        k = min(max(bisect_right(self.edges, x.mid(), key=arb.mid), 1), len(self._values)) - 1
        (a, b), rule = self.edges[k : k + 2], self.rule
        if not x > a:
            return self._known(x, k * rule.count).mid()
        inside = rule.interpolation([(x - a) / (b - a) * s for s in rule.nodes]) * self._values[k]
        return (self._known(x, k * rule.count) + (self._weights(a, x) * inside)[0, 0]).mid()

    def is_resolved(self, end: arb, values: arb_mat, bits: float, length: float) -> bool:
        """Whether φ, the kernel and the forcing are polynomials to `bits` across the interval, up
        to its ends. A short interval adds little to the integral, and may be rougher."""
        start, rule = self.edges[-1], self.rule
        share = min(log2_size((end - start) / length), 0)
        ends = [arb(2) ** -int(bits), 1 - arb(2) ** -int(bits)]
        errors = [(rule.unresolved(values), values.entries())]
        for function in (lambda s: self._kernel(end, s), self._forcing):
            inner = [*map(function, self._nodes(end))]
            outer = [function(start + (end - start) * x) for x in ends]
            errors.append(
                (rule.missed(inner, ends, outer) / rule.count**2, inner + values.entries())
            )
        return share < -2 * bits or all(
            log2_size(error) + share <= max(map(log2_size, sizes)) - bits for error, sizes in errors
        )


def solve_volterra(
    kernel: Kernel, forcing: Callable[[arb], arb], breaks: Sequence[arb], length: float
) -> Callable[[arb], arb]:
    """φ between the first and the last of `breaks`. It varies over distances of about `length`.

    >>> from lundberg.symbolic.numbers.balls import precision
    >>> with precision(128):
    ...     phi = solve_volterra(lambda x, s: s - x, lambda x: x, [arb(0), arb(3)], 1)
    ...     print(phi(arb(2)).str(20, radius=False))  # sin 2
    0.90929742682568169540
    """
    bits = max(current_precision() - _LOST_BITS, 20)
    rough, fine = (_March(kernel, forcing, breaks[0], bits // 4 + n) for n in (6, 10))
    for stop in breaks[1:]:
        width = arb(length)
        while rough.edges[-1] is not stop:
            end = (rough.edges[-1] + width).mid()
            end = end if end + width / 8 < stop else stop
            values = rough.step(end)
            if not all(value.is_finite() for value in values.entries()):
                raise PrecisionError(f"the Volterra equation has no value near {float(end):g}")
            if not rough.is_resolved(end, values, bits, length):
                width = (end - rough.edges[-1]).mid() / 4
                continue
            rough.accept(end, values)
            fine.accept(end, fine.step(end))
            width = (2 * width).min(4 * length).mid()
    return lambda x: with_error(rough(x), fine(x), 8, current_precision() - 8, "marching")
