"""A solution in float64, with the error that a second, rougher run shows."""

from __future__ import annotations

import numpy as np

from lundberg.derivations.methods.volterra.terms import ORIGIN, Terms
from lundberg.numeric.evaluation.floats import ROUNDING, Array, Estimate
from lundberg.numeric.quadrature.meshes import Function

_PROBES = (np.arange(11) + 0.382) / 11
_SAFETY = 2
_UNDERFLOW = 2e-308


class Curve:
    """The two runs can cross at a point, so their gap is averaged between the `edges` too."""

    def __init__(
        self, terms: Terms, fine: Function, rough: Function, edges: Array, lost: float
    ) -> None:
        self._runs, self.edges, self._lost = (fine, rough), edges, lost + 8 * ROUNDING
        self._factors = [1.0, 1.0]
        if terms.equation.is_scale:
            self._factors = [1 / (run(ORIGIN) * terms.premium(ORIGIN))[0] for run in self._runs]
        probes = edges[:-1, None] + np.outer(np.diff(edges), _PROBES)
        values, gaps = (abs(a).reshape(probes.shape) for a in self._values(probes.ravel()))
        self._shares = gaps.sum(axis=1) / (values.sum(axis=1) + 1e-320)

    def _values(self, points: Array) -> Estimate:
        fine, rough = (a * run(points) for a, run in zip(self._factors, self._runs, strict=True))
        return fine, abs(fine - rough)

    def __call__(self, points: Array) -> Estimate:
        values, gaps = self._values(points)
        k = np.clip(np.searchsorted(self.edges, points, side="right") - 1, 0, len(self._shares) - 1)
        errors = _SAFETY * np.maximum(gaps, self._shares[k] * abs(values)) + self._lost * abs(
            values
        )
        has_vanished = abs(values) + errors < _UNDERFLOW
        return np.where(has_vanished, 0, values), np.where(has_vanished, 0, errors)
