"""Choose the panels on which `numeric.collocation.convolution` solves the surplus equation.

The first panels follow what is known beforehand: the breaks of p and ω, the shape of F̄ after each,
and for claims with atoms the kinks of m. They are then cut until m′ is resolved on each. A sample
with many sizes has too many kinks for that, which raises `PrecisionError`; `grid` takes it.
"""

from __future__ import annotations

import math

import numpy as np

from lundberg.derivations.methods.volterra.float_terms import ORIGIN, Terms
from lundberg.numeric.arrays import Array
from lundberg.numeric.collocation.convolution import ConvolutionCollocation, FloatCurve, PanelCurve
from lundberg.numeric.quadrature.meshes import cuts_of, doubling, merged, resolved
from lundberg.symbolic.errors import PrecisionError

_ROUGH_ORDER, _FINE_ORDER = 16, 21
_TOLERANCE = 3e-14
_MOST_PANELS, _MOST_WORK = 1500, 4_000_000
_MOST_KINKS, _LOWEST_SKIPPED_KINK, _HIGHEST_KINK = 400, 4, 13
# m may change by e to this power across a panel before rounding shows in its small end.
_VARIATION = 3.5


def by_collocation(rough: Terms, fine: Terms, reach: float, is_coarse: bool = False) -> FloatCurve:
    """m from 0 up to `reach` at least. A coarse solve aims at about 9 digits."""
    tolerance, highest = (1e-9, 2) if is_coarse else (_TOLERANCE, _HIGHEST_KINK)
    end = rough.first_end(reach)
    scheme = ConvolutionCollocation(rough.for_collocation(), _ROUGH_ORDER)
    anchors = merged(rough.features, rough.omega.breaks[np.isfinite(rough.omega.breaks)])
    edges = _first_mesh(rough, anchors, 0.0, end, reach, highest)
    while True:
        if len(edges) > _MOST_PANELS or _work(rough, edges) > _MOST_WORK:
            raise PrecisionError(f"the solution up to {end:.3g} needs too many panels")
        curve = scheme.solve(edges)
        cuts = _cuts(curve, anchors, reach, tolerance)
        lost = rough.cut_off_error(curve, reach)
        refined = merged(edges, cuts)
        is_affordable = scheme.work < 2 * _MOST_WORK and _work(rough, refined) < _MOST_WORK
        if len(edges) < len(refined) <= _MOST_PANELS and is_affordable:
            edges = refined
        elif lost > tolerance and is_affordable:
            start, end = end, rough.further(end, reach)
            edges = merged(edges, _first_mesh(rough, anchors, start, end, reach, highest))
        else:
            break
    # A singular end is resolved more deeply, or both runs would miss the same part of it.
    is_singular = np.isin(edges[:-1], anchors) & (np.diff(edges) < 1e-4 * rough.length)
    deeper = edges[:-1][is_singular] + np.diff(edges)[is_singular] / 16
    result = ConvolutionCollocation(fine.for_collocation(), _FINE_ORDER).solve(
        merged(edges, deeper)
    )
    if len(_blind(result.values)):
        raise PrecisionError(f"the solution up to {end:.3g} needs too many panels")
    return fine.curve(result, curve, edges, lost)


def _work(terms: Terms, edges: Array) -> float:
    """About the number of pieces that one run integrates."""
    seen = np.arange(len(edges)) - np.searchsorted(edges, edges - terms.support)
    return float(_ROUGH_ORDER * (seen.sum() + 30 * len(edges)))


def _first_mesh(
    terms: Terms, anchors: Array, start: float, end: float, reach: float, highest: int
) -> Array:
    """The breaks, the features of F̄ after each of them, and panels that double in between."""
    length, inner = terms.length, anchors[(start < anchors) & (anchors < end)]
    fixed = np.concatenate([[start, end], inner])
    seeds = np.zeros(0)
    kinks = (
        _kinks(terms, anchors, end, highest)
        if len(terms.claims._kinks) or terms.is_atomic
        else seeds
    )
    if not terms.is_atomic:
        own = terms.tail_mesh(min(4 * length, end))[1:-1]
        seeds = (anchors[:, None] + own).ravel() if len(anchors) < 12 else own
    wide = doubling(max(length, start), end, 4 if start > 64 * reach else 2)
    edges = merged(fixed, *(a[(start < a) & (a < end)] for a in (kinks, seeds, wide)))
    if not terms.equation.premium.is_stepped:
        edges = resolved(lambda x: 1 / terms.premium(x), edges, anchors, length)
    if not terms.omega.is_stepped:  # a peak or a thin layer of the penalty lies at an anchor
        edges = resolved(terms.omega, edges, anchors, length, terms.beside_peaks(anchors))
    return merged(edges, _where_drift_is_weak(terms, edges))


def _kinks(terms: Terms, anchors: Array, end: float, highest: int) -> Array:
    """k claims above a break, m has a jump in its k-th derivative or a later one."""
    sizes = terms.claims._kinks[terms.claims._kinks < end]
    kinks = latest = anchors[anchors < end]
    for order in range(1, highest + 1):
        is_short = len(sizes) * len(latest) < 100 * _MOST_KINKS
        latest = (latest[:, None] + sizes).ravel() if is_short else ORIGIN
        latest = merged(ORIGIN, latest[latest < end])[1:]
        if not is_short or len(more := merged(kinks, latest)) > _MOST_KINKS:
            is_smoothed = terms.last_diffusion and len(kinks) + len(sizes) <= _MOST_KINKS
            if order < _LOWEST_SKIPPED_KINK and not is_smoothed:
                raise PrecisionError("the solution has too many kinks for collocation")
            break
        kinks = more
    return kinks


def _where_drift_is_weak(terms: Terms, edges: Array) -> Array:
    """On a panel far wider than a claim, collocation keeps only the drift. That is right where the
    drift is clearly upward; elsewhere the panels must stay narrow."""
    starts, widths = edges[:-1], np.diff(edges)
    rates = terms.premium(starts[:, None] + np.outer(widths, (1e-6, 0.5, 1 - 1e-6))).min(axis=1)
    means = np.full(len(starts), float(terms.claims.mean))
    if means[0] == math.inf:  # the claims that do not ruin
        means = np.cumsum(terms.tail(starts + widths / 2) * widths)
    margins = 1 - terms.arrival_rate * means / rates
    limits = np.where(starts * margins < 64 * terms.length, 128 * terms.length, np.inf)
    limits[margins < 0] = (rates / terms.arrival_rate * np.clip(-8 / margins, 12, 128))[margins < 0]
    counts = np.ceil(widths / limits)
    if counts.sum() > _MOST_PANELS:
        raise PrecisionError(f"the drift is too weak, over too long a range, up to {edges[-1]:.3g}")
    return _evenly(starts, widths, counts)


def _evenly(starts: Array, widths: Array, counts: Array) -> Array:
    parts = (
        a + w * np.arange(1, n) / n for a, w, n in zip(starts, widths, counts, strict=True) if n > 1
    )
    return np.concatenate([np.zeros(0), *parts])


def _blind(values: Array) -> Array:
    """Panels so wide that no claim from a node lands in the one before: m drops to exactly 0."""
    return np.flatnonzero((values[1:-1] == 0) & (abs(values[:-2]) > 1e-295)) + 1


def _cuts(curve: PanelCurve, anchors: Array, reach: float, tolerance: float) -> Array:
    """New edges where the last coefficients of m′ matter, or m changes too much."""
    edges, values, slopes, passing = curve.edges, curve.values, curve.slopes, curve.passing
    if not np.isfinite(slopes).all():
        raise PrecisionError("the solution leaves the range of float64")
    widths, k = np.diff(edges), min(int(np.searchsorted(edges, reach)), len(edges) - 1)
    small, large = np.sort([abs(values[:-1]), abs(values[1:])], axis=0)
    floors = np.full(len(widths), 1e-303)
    floors[k:] += abs(values[k]) * passing[k:-1] / (passing[k] + 1e-300)  # beyond, less matters
    is_signed = values[:-1] * np.sign(values[1:]) > 0
    variations = np.where(is_signed, np.log((large + floors) / (small + floors)), 0)
    variations[_blind(values)] = 8 * _VARIATION
    sizes = np.maximum(small, large * math.exp(-_VARIATION)) + floors
    excess = widths * abs(slopes[:, -2:]).sum(axis=1) / (2 * _ROUGH_ORDER) / (tolerance * sizes)
    is_wide = widths > 1e-14 * edges[1:] + 1e-40 * reach
    bad = np.flatnonzero(((excess > 1) | (variations > _VARIATION)) & is_wide)
    starts, widths, excess, variations = edges[bad], widths[bad], excess[bad], variations[bad]
    graded = cuts_of(starts, starts + widths, anchors)
    counts = np.ceil(np.clip(np.maximum(1.2 * variations / _VARIATION, excess ** (1 / 14)), 2, 8))
    is_even = (graded > starts + 0.49 * widths) | (variations > _VARIATION)
    return np.append(graded[~is_even], _evenly(starts, widths, counts * is_even))
