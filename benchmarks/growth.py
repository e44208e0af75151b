"""Time and peak memory at a usual size and at ten times it. Each size runs in its own process:
`python growth.py NAME SIZE` prints its seconds."""

from __future__ import annotations

import gc
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import engine
import numpy as np
import sympy as sp
from measure import Row, duration, in_own_process, timed

import lundberg as lb

LINEAR = 12  # the most by which ten times the size may multiply the cost


def classical(claims: object, premium: object = 1.2) -> lb.CramerLundberg:
    return lb.CramerLundberg(claims, arrival_rate=1, premium_rate=premium)


def points(size: int) -> object:
    return classical(lb.Erlang(10, 10)).ruin_probability()(np.linspace(0, 100, size))


def order(size: int) -> object:
    return classical(lb.Erlang(size, size)).ruin_probability()(np.linspace(0, 100, 10_000))


def layers(size: int) -> object:
    model = lb.MultiLayer(
        lb.Erlang(2, 2),
        arrival_rate=1,
        premium_rates=[sp.Rational(3, 2) - sp.Rational(k, 3 * size) for k in range(size)],
        thresholds=range(1, size),
    )
    return model.ruin_probability()(np.linspace(0, size, 1000))


def layers_of_an_equation(size: int) -> object:
    slopes = (sp.Rational(3, 2) - sp.Rational(k, 3 * size) for k in range(size))
    steps = [(slope, lb.u < k + 1 if k + 1 < size else True) for k, slope in enumerate(slopes)]
    premium = sp.Piecewise(*steps, evaluate=False)
    return engine.ruin_probability(lb.Erlang(2, 2), premium)(np.linspace(0, size, 1000))


def unknowns_of_an_equation(size: int) -> object:
    """ψ in each state of a chain that moves round a ring, with a premium rate for each state."""
    psi, u, x = [sp.Function(f"psi_{k}") for k in range(size)], lb.u, lb.x
    equations = []
    for k, m in enumerate(psi):
        claim = sp.Integral(m(u - x) * sp.exp(-x), (x, 0, u)) + sp.exp(-u)
        slope = (sp.Rational(6, 5) + sp.Rational(k, size)) * m(u).diff(u)
        equations.append(sp.Eq(slope, 2 * m(u) - claim - psi[k - 1](u)))
    solved = lb.derive(equations, [m(u) for m in psi], [sp.Eq(m(sp.oo), 0) for m in psi])
    return solved[0](np.linspace(0, 50, 1000))


def rates(size: int) -> object:
    model = lb.RandomReview(
        lb.Exponential(1),
        arrival_rate=1,
        premium_rates=[sp.Rational(11 + k, 10) for k in range(size)],
        review_times=lb.Exponential(1),
    )
    return model.ruin_probability()(5)


def digits(size: int) -> object:
    return classical(lb.Erlang(10, 10)).ruin_probability()(range(100), digits=size)


def paths(size: int) -> object:
    return classical(lb.Erlang(3, 3), 2).simulate(5, size, seed=1)


def paths_to_a_horizon(size: int) -> object:
    """With no horizon, more paths also run longer: they stop at a level that grows as their log."""
    return classical(lb.Erlang(3, 3), 2).simulate(5, size, seed=1, horizon=5)


def claims(size: int) -> object:
    sample = lb.Empirical(np.random.default_rng(1).lognormal(0, 1, size))
    warnings.simplefilter("ignore", lb.AccuracyWarning)
    return classical(sample, 2).ruin_probability()(np.linspace(0, 100, 1000))


def models(size: int) -> None:
    for k in range(size):
        classical(lb.Erlang(3, 3), 1.1 + k / 10**4).ruin_probability()(10)
    gc.collect()


# The usual size, and the limits on the ratios of time and of memory.
WORKS: dict[Callable[[int], object], tuple[int, float, float]] = {
    points: (10**6, LINEAR, LINEAR),
    order: (10, math.inf, math.inf),
    layers: (50, LINEAR, LINEAR),
    layers_of_an_equation: (50, LINEAR, LINEAR),
    unknowns_of_an_equation: (2, math.inf, math.inf),
    rates: (3, math.inf, math.inf),
    digits: (100, math.inf, math.inf),
    paths: (10**6, LINEAR, 1.1),
    paths_to_a_horizon: (10**6, LINEAR, 1.1),
    claims: (10**5, LINEAR, LINEAR),
    models: (2000, math.inf, 1.1),
}


def cost(name: str, size: int) -> tuple[float, float]:
    process = in_own_process(__file__, name, str(size))
    return float(process.output), process.megabytes


def growth() -> Iterator[Row]:
    for work, (size, most_time, most_memory) in WORKS.items():
        (short, small), (long, large) = (cost(work.__name__, n) for n in (size, 10 * size))
        title = f"{10 * size:,} {work.__name__.replace('_', ' ')}, against {size:,}"
        detail = (
            f"{duration(long)} against {duration(short)}; exponent {math.log10(long / short):.1f}"
        )
        yield Row(f"{title}: time", detail, long / short, most_time, "×")
        detail = f"{large:.0f} MB against {small:.0f} MB"
        yield Row(f"{title}: peak memory", detail, large / small, most_memory, "×")
        if work in (points, claims):
            yield Row(f"{10 * size:,} {work.__name__}", "peak memory", large, 1000, " MB")


BENCHMARKS = [growth]

if __name__ == "__main__":
    chosen = next(work for work in WORKS if work.__name__ == sys.argv[1])
    size = int(sys.argv[2])
    # The best of three short runs would dodge noise and full collections that a long run cannot.
    is_short = chosen in (layers, layers_of_an_equation) and size == WORKS[chosen][0]
    count, work = 10 if is_short else 1, partial(chosen, size)
    rounds = range(1 if chosen is models else 3)
    print(min(sum(timed(work)[0] for _ in range(count)) / count for _ in rounds))
