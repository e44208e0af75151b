"""Exponential moments of light-tailed laws, and draws from e^(θx)·F(dx)/E[e^(θX)], in float64."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import acb

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.erlang import MixedErlang, _ErlangFamily
from lundberg.derivations.laws.finite_mixture import mixed_sampler
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.heavy import Weibull
from lundberg.derivations.laws.law import Law, Sampler
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.parts import FloatPiece, Parts
from lundberg.derivations.laws.phase_type import PhaseType
from lundberg.derivations.symbols import z
from lundberg.numeric.arrays import Array
from lundberg.numeric.quadrature.tabulated import TabulatedTail, nodes_on
from lundberg.numeric.root_finding import float_root
from lundberg.symbolic.numbers.balls import ball_function, precision

# The step and the reach of the trapezoid rule for a Weibull law, in the logarithm of its hazard.
_STEP, _REACH = 0.02, 45


def excess_moment(law: Law) -> Callable[[float], float]:
    """r ↦ E[e^(rX)] − 1 for r ≥ 0, with no cancellation; ∞ where it diverges or overflows.

    >>> import lundberg as lb
    >>> excess = excess_moment(lb.Exponential(2))
    >>> excess(1), excess(1e-30), excess(2)
    (1.0, 5e-31, inf)
    """
    if isinstance(law, Weibull):
        return lambda r: _weibull_excess(float(law.shape), r * float(law.scale))
    if isinstance(law, AtomicLaw):
        return lambda r: _atomic_excess(law, r)
    if isinstance(law, ComposedLaw):
        return _composed_excess(law)
    transform, limit = ball_function(law.transform), float(law._exponential_bound)

    def excess(r: float) -> float:
        with precision(256):
            value = float(transform({z: acb(-r)}).real - 1) if r < limit else math.inf
        return value if value >= 0 else 0.0 if r == 0 else math.inf

    return excess


def _atomic_excess(law: AtomicLaw, r: float) -> float:
    with np.errstate(over="ignore"):
        return float((np.expm1(r * law._sample.sizes) * law._sample.chances).sum())


@lru_cache(maxsize=8)
def _composed_excess(law: ComposedLaw) -> Callable[[float], float]:
    sizes, logs = [law._atoms[0]], [np.log(law._atoms[1])]
    for piece in (piece.floats for piece in law._parts.pieces):
        nodes, weights = nodes_on(piece.cells)
        sizes.append(nodes + piece.shift)
        logs.append(np.log(weights) + piece.log_density(nodes))
    x, log_masses, limit = (
        np.concatenate(sizes),
        np.concatenate(logs),
        float(law._exponential_bound),
    )

    def excess(r: float) -> float:
        with np.errstate(over="ignore"):
            terms = np.exp(log_masses + r * x) * -np.expm1(-r * x)
        return float(terms.sum()) if r < limit or r == 0 else math.inf

    return excess


def _weibull_excess(shape: float, r: float) -> float:
    """With X = e^(v/shape), v has the density exp(v − eᵛ), and the trapezoid rule converges
    geometrically."""
    v = np.arange(-_REACH / _STEP, _REACH / _STEP) * _STEP
    exponents = r * np.exp(v / shape)
    with np.errstate(over="ignore"):
        terms = np.exp(exponents + v - np.exp(v)) * -np.expm1(-exponents)
        return math.inf if terms[-1] else float(terms.sum() * _STEP)


def tilted_sampler(law: Law, theta: float) -> Sampler:
    """Exact draws from the tilted law, for a θ ≥ 0 at which E[e^(θX)] is finite.

    >>> import lundberg as lb
    >>> round(float(tilted_sampler(lb.Erlang(2, 3), 1)(np.random.default_rng(1), 10**5).mean()), 1)
    1.0
    """
    plain, shift = law._checked_sampler(), sp.Rational(theta)
    if not theta:
        return plain
    if isinstance(law, Gamma):
        return Gamma(law.shape, law.rate - shift)._sampler
    if isinstance(law, _ErlangFamily):
        shapes, gain = law._weight_of_shape, float(law.rate / (law.rate - shift))
        weights = np.zeros(max(shapes))
        for shape, weight in shapes.items():
            weights[shape - 1] = math.exp(float(sp.log(weight)) + shape * math.log(gain))
        return MixedErlang(weights / weights.sum(), law.rate - shift)._sampler
    if isinstance(law, ExponentialMixture):
        masses = {-rate - shift: a / (-rate - shift) for rate, (a,) in law._density.terms.items()}
        total = sp.Add(*masses.values())
        shares = [mass / total for mass in masses.values()]
        return ExponentialMixture(shares, list(masses), check=False)._sampler
    if isinstance(law, PhaseType):
        return _tilted_chain(law, theta)._sampler
    if isinstance(law, Weibull):
        scale = float(law.scale)
        draw = _tilted_weibull(float(law.shape), theta * scale)
        return lambda generator, size: scale * draw(generator, size)
    if isinstance(law, AtomicLaw):
        sizes = law._sample.sizes
        ladder = np.cumsum(law._sample.chances * np.exp(theta * (sizes - sizes[-1])))
        edges = ladder[:-1] / ladder[-1]
        return lambda generator, size: sizes[edges.searchsorted(generator.random(size), "right")]
    return _tilted_parts(Parts.of(law), theta)


def _tilted_parts(parts: Parts, theta: float) -> Sampler:
    """Each part is chosen by its tilted mass. A piece is drawn from a table of its integral."""

    def of_piece(piece: FloatPiece) -> tuple[float, Sampler]:
        table = TabulatedTail(
            lambda s: np.exp(piece.log_density(s) + theta * (s + piece.shift)), piece.cells
        )
        return (
            table.total,
            lambda generator, size: (
                piece.shift + table.inverse(table.total * (1 - generator.random(size)))
            ),
        )

    terms = [
        (float(a.weight) * (1 + _atomic_excess(a.law, theta)), tilted_sampler(a.law, theta))
        for a in parts.atoms
    ]
    return mixed_sampler([*terms, *(of_piece(piece.floats) for piece in parts.pieces)])


def _tilted_chain(law: PhaseType, theta: float) -> PhaseType:
    """Doob's transform by h = −(T + θI)⁻¹t, on the phases that can be reached."""
    T, start = np.array(law.generator, dtype=float), np.array(law.initial, dtype=float)
    is_reached = start > 0
    for _ in start:
        is_reached = is_reached | (T[is_reached] > 0).any(axis=0)
    T, start = T[np.ix_(is_reached, is_reached)], start[is_reached]
    exits = np.array(law._exit_rates, dtype=float)[is_reached]
    h = np.linalg.solve(-T - theta * np.eye(len(T)), exits)
    jumps = (T - np.diag(T.diagonal())) * h / h[:, None]
    rows = [[*map(sp.Rational, row)] for row in jumps.tolist()]
    for i, row in enumerate(rows):
        row[i] = -sp.Add(*row) - sp.Rational(exits[i] / h[i])
    return PhaseType(start * h / (start * h).sum(), rows)


def _tilted_weibull(shape: float, theta: float) -> Sampler:
    """By rejection. The density is log-concave: on each side of its mode, if it has fallen by a
    factor e at some width, then it is under e^(−t) of its peak from t ≥ 1 widths on."""

    def log_density(x: Array | float) -> Array:
        with np.errstate(all="ignore"):
            logs = (shape - 1) * np.log(x) - np.power(x, shape) + theta * x
        return np.where(x > 0, logs, -np.inf)

    def slope(v: float) -> float:
        """The derivative of that in v = log x."""
        return shape - 1 - shape * math.exp(shape * v) + theta * math.exp(v)

    untilted = math.log1p(-1 / shape) / shape
    mode = math.exp(float_root(slope, untilted - 1 / shape, guess=untilted + 1 / shape))
    peak, left, right = log_density(mode), mode, 1e-12 * mode
    while log_density(mode - left / 2) < peak - 1:
        left /= 2
    while log_density(mode + right) > peak - 1:
        right *= 2

    def draw(generator: np.random.Generator, size: int) -> Array:
        accepted = np.empty(0)
        while len(accepted) < size:
            count = 2 * (size - len(accepted)) + 8
            side, part, bar = generator.random((3, count))
            t = part * (1 + 1 / math.e)
            t = np.where(t < 1, t, 1 + generator.standard_exponential(count))
            draws = mode + t * np.where(side * (left + right) < left, -left, right)
            is_kept = bar < np.exp(log_density(draws) - peak + t * (t >= 1))
            accepted = np.concatenate([accepted, draws[is_kept]])
        return accepted[:size]

    return draw
