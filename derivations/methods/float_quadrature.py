"""Integrate the terms of the surplus equation in float64, with rules that no solver uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product, starmap
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import Equality, check_equalities
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.explicit import ExplicitLaw
from lundberg.derivations.methods.solved import Solved
from lundberg.derivations.methods.surplus_equation import (
    LAW,
    Stieltjes,
    SurplusEquation,
    after_a_claim,
)
from lundberg.derivations.symbols import u, x, z
from lundberg.numeric.arrays import Array
from lundberg.numeric.evaluation.forms import ExpressionForm
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.quadrature.fixed_grid import tanh_sinh_floats
from lundberg.numeric.quadrature.meshes import Function, doubling, rule
from lundberg.symbolic.numbers.branches import (
    substituted,
)
from lundberg.symbolic.numbers.estimates import wants_second_opinion
from lundberg.symbolic.numbers.exact import without_floats

Rule = tuple[Array, Array]  # nodes and weights

_MANY_PIECES = 3000


def tail_against(m: sp.Expr) -> sp.Expr:
    """∫₀ᵘ F̄(u − x) dm(x), for m written at u."""
    return Stieltjes.of(1 - LAW(u - x), m.xreplace({u: x}))


class FloatQuadrature:
    """Integrals from 0 in float64, of functions that are as smooth as a solution for these claims
    and have further kinks at the `breaks`."""

    def __init__(self, claims: Any, breaks: Sequence[float] | Array = ()) -> None:
        self._claims, self._breaks = claims, np.union1d([0], breaks)
        self.tail: Function = getattr(claims, "_tail_floats", None) or claims.tail()
        self._marks = np.zeros(0)  # where F̄ jumps or bends
        if isinstance(claims, ExplicitLaw | ComposedLaw):
            self._marks = claims._size_with_tail(1 / (1 + np.exp(np.arange(-21, 29, 7))))
        if len(sizes := claims._kinks):
            self._marks = np.union1d(self._marks, sizes)
            for _ in range(12):  # each claim passes a kink on, in a higher derivative
                if len(self._breaks) * len(sizes) < _MANY_PIECES:
                    echoes = (self._breaks[:, None] + sizes).round(12)
                    self._breaks = np.union1d(self._breaks, echoes)

    def up_to(self, end: float) -> Rule:
        """Nodes and weights: Gauss's between atoms, and else the tanh-sinh rule on each piece.
        A second opinion takes Gauss's rule on parts of each piece, which shrink towards its ends
        unless the claims are atoms."""
        wide = doubling(self._claims._length / 4, end)
        cuts = np.concatenate([[end], self._breaks, self._marks, end - self._marks, wide])
        cuts = np.unique(cuts[(cuts >= 0) & (cuts <= end)])
        if isinstance(self._claims, AtomicLaw) or len(cuts) > _MANY_PIECES:
            shares, weights = rule(16 if len(cuts) < _MANY_PIECES else 2)
            cuts = np.union1d(cuts, np.linspace(0, end, 9 if len(shares) > 2 else 50_000))
            if wants_second_opinion():
                cuts = np.union1d(cuts, cuts[:-1] + 0.37 * np.diff(cuts))
        elif wants_second_opinion():
            near = np.outer(np.diff(cuts), 0.5 * 4.0 ** -np.arange(24))
            cuts = np.union1d(cuts, [cuts[:-1, None] + near, cuts[1:, None] - near])
            shares, weights = rule(12)
        else:
            shares, weights = tanh_sinh_floats(np.arange(-48, 49) / 16)
            weights = weights / 16
        nodes = cuts[:-1, None] + np.outer(np.diff(cuts), shares)
        return nodes.ravel(), np.outer(np.diff(cuts), weights).ravel()

    def transform(self, f: Function, point: sp.Expr, growth: float = 0.0) -> float:
        """f̂(point), for an f that grows at most like e^(growth·u)."""
        nodes, weights = self.up_to(36 / (float(point) - growth))
        with np.errstate(all="ignore"):
            return float(weights * np.exp(-float(point) * nodes) @ f(nodes))

    def means(
        self, equation: SurplusEquation, m: sp.Expr, f: Function, end: float, rule: Rule
    ) -> tuple[dict[sp.Expr, float], float]:
        """The mean over 0 < u < `end` of each term in m and F, with f for m; and the size of the
        mean of p·m′. That leaves no derivative of f, which would have fewer digits, or jumps."""
        nodes, weights, premium = rule[0], rule[1] / end, equation.premium
        cuts = np.array([*(float(a) for a, _, _ in premium.parts if float(a) < end), end])
        inner, outer = np.split(f(np.append(nodes, cuts)), [len(nodes)])
        before = np.append(0, premium.floats(np.nextafter(cuts[1:], 0)))
        products = (before - np.append(premium.floats(cuts[:-1]), 0)) * outer / end
        behind = weights * self.tail(end - nodes)
        numbers = {
            equation.flow(m): products.sum() - weights * premium.slopes(nodes) @ inner,
            m: weights @ inner,
            m.xreplace({u: 0}): outer[0],
            LAW(u): 1 - behind.sum(),
            after_a_claim(m): (weights - behind) @ inner,
            tail_against(m): behind @ (inner - outer[0]),
        }
        return numbers, float(abs(products).sum())


def in_floats(expr: sp.Expr, stand_ins: Mapping[sp.Expr, Function]) -> Function:
    """An expression in `lb.u` at many points. A solver in it is asked for all of them at once, and
    the `stand_ins` give the values of other parts that would be slow."""
    expr, known = without_floats(expr), dict(stand_ins)
    pairs = product(expr.atoms(Inverted), sp.Tuple(*known).atoms(Inverted))
    expr = expr.xreplace({node: own for node, own in pairs if _are_the_same(node, own)})
    for node in (node for node in expr.atoms(Solved) if node.args[:2] == (u, 0)):
        known[node] = floats_of(node.args[2].family.at(node.args[4:]))
    names = {part: sp.Dummy() for part in known}
    expr = expr.xreplace(names)
    used = [part for part in known if expr.has(names[part])]
    form = ExpressionForm(expr, [u, *map(names.get, used)])
    return lambda points: form.to_floats([points, *(known[part](points) for part in used)])


def _are_the_same(first: Inverted, second: Inverted) -> bool:
    """A transform is spelt differently if its symbols were given values after it was derived."""
    if first == second or first.args[1:3] != second.args[1:3]:
        return bool(first == second)
    places = ({z: sp.Rational(1237, 1000) * k} for k in (sp.Rational(1, 50), 1, 50))
    sides = ((at, *(substituted(f.args[0], at) for f in (first, second))) for at in places)
    return bool(check_equalities(starmap(Equality, sides), digits=15))


def floats_of(solver: Any) -> Function:
    return lambda points: solver.estimate(points)[0]
