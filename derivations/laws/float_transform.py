"""T(z) = ∫ e^(−zx)·P(X > x) dx for any law, on arrays of complex points, in float64.

The atoms give a finite sum. The rest of the tail is a polynomial on each piece of a mesh, and that
is integrated against e^(−zx) exactly, as in Filon's method, so the cost does not grow with Im z.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.finite_mixture import Mixture
from lundberg.derivations.laws.law import Law
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.meshes import legendre, rule

_TERMS, _NODES = 20, 44
# Up to this |z|·width Gauss's rule follows the waves, and beyond it the recurrence is stable.
_SLOW_WAVES = 50
_NEGLIGIBLE_EXPONENT, _BATCH = 45, 1 << 20


@lru_cache(maxsize=8)
def tail_transform_floats(law: Law) -> Callable[[Array], Array]:
    """For Re z > 0, and for any z ≠ 0 if the claims are bounded. The error is about 10⁻¹⁴·T(Re z).

    >>> import lundberg as lb
    >>> points = np.array([0.5, 1 + 300j])
    >>> gaps = tail_transform_floats(lb.Exponential(2))(points) - 1 / (points + 2)
    >>> bool(abs(gaps).max() < 1e-14)
    True
    """
    whole = law if isinstance(law, ComposedLaw) else Mixture([law], [1])
    (sizes, chances), mesh_up_to = whole._atoms, lru_cache(maxsize=4)(whole._continuous_mesh)

    def transform(points: Array) -> Array:
        flat = np.asarray(points, dtype=complex).ravel()
        total = np.zeros(len(flat), dtype=complex)
        for rows in np.array_split(np.arange(len(flat)), len(flat) * len(sizes) // _BATCH + 1):
            total[rows] = -np.expm1(-np.outer(flat[rows], sizes)) @ chances / flat[rows]
        if len(flat) and whole._parts.pieces:
            end = max(float(piece.end) for piece in whole._parts.pieces)
            if (slowest := flat.real.min()) > 0:
                end = min(end, 4.0 ** np.ceil(np.log2(_NEGLIGIBLE_EXPONENT / slowest) / 2))
            elif end == np.inf:
                raise ValueError("the transform of unbounded claims needs Re z > 0")
            edges = mesh_up_to(end)
            for start, width in zip(edges[:-1], np.diff(edges), strict=True):
                seen = np.flatnonzero(flat.real * start < _NEGLIGIBLE_EXPONENT)
                heights = whole._continuous_tail(start + width * rule(_NODES)[0])
                own = _over_unit_piece(heights, flat[seen] * width)
                total[seen] += width * np.exp(-flat[seen] * start) * own
        return total.reshape(np.shape(points))

    return transform


def _over_unit_piece(heights: Array, points: Array) -> Array:
    """∫ e^(−wt)·p(t) dt over (0, 1), for the polynomial with these heights at Gauss's nodes.

    For the Legendre polynomials of (0, 1) the integrals obey Iₙ₊₁ = Iₙ₋₁ + (4n + 2)·Iₙ/w.
    """
    (nodes, weights), values = rule(_NODES), np.empty(len(points), dtype=complex)
    is_slow = abs(points) < _SLOW_WAVES
    values[is_slow] = np.exp(-np.outer(points[is_slow], nodes)) @ (weights * heights)
    series = np.array([*legendre(nodes, _TERMS)]) @ (weights * heights)
    w = points[~is_slow]
    decay = np.exp(-w)
    before, total = (1 - decay) / w, 0
    current = (2 * before - 1 - decay) / w
    for n, coefficient in enumerate(series):
        total += (2 * n + 1) * coefficient * before
        before, current = current, before + (4 * n + 6) * current / w
    values[~is_slow] = total
    return values
