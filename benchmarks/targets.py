"""Measure the speed and memory targets in one run. Exits with 1 if one is missed."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_poly

import lundberg as lb
from lundberg.symbolic.roots import root_set


class Row(NamedTuple):
    work: str
    detail: str
    figure: float
    limit: float
    unit: str


def best_time(work: Callable[[], object], repeats: int) -> float:
    """The least wall time, with nothing cached from an earlier repeat."""
    times = []
    for _ in range(repeats):
        root_set.cache_clear()
        sp.core.cache.clear_cache()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def ratio(work: str, ours: float, theirs: float, limit: float) -> Row:
    return Row(
        work, f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms", ours / theirs, limit, "×"
    )


def in_own_process(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one Python command."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def bare_psi(shape: int, grid: np.ndarray) -> np.ndarray:
    """ψ for Erlang claims of mean 1, λ = 1 and c = 1.2: flint's roots and a NumPy sum."""
    poles = fmpq_poly([shape, 1]) ** shape
    lundberg = (fmpq_poly([-1, fmpq(6, 5)]) * poles + shape**shape) / fmpq_poly([0, 1])
    roots = np.array([complex(root) for root, _ in lundberg.complex_roots()])
    slopes = 1.2 - (shape / (roots + shape)) ** (shape + 1)
    return (np.exp(np.outer(grid, roots)) @ (-0.2 / slopes)).real


def curve() -> Iterator[Row]:
    grid = np.linspace(0, 100, 10_000)

    def ours() -> np.ndarray:
        model = lb.CramerLundberg(lb.Erlang(30, 30), arrival_rate=1, premium_rate=1.2)
        return model.ruin_probability()(grid)

    np.testing.assert_allclose(ours(), bare_psi(30, grid), rtol=1e-9)
    times = best_time(ours, 7), best_time(lambda: bare_psi(30, grid), 7)
    yield ratio("ψ on 10,000 points, Erlang(30), against flint and NumPy", *times, 5)


def importing() -> Iterator[Row]:
    ours, theirs = (
        min(in_own_process("-c", f"import {name}")[0] for _ in range(7))
        for name in ("lundberg", "sympy")
    )
    yield ratio("import lundberg, against import sympy", ours, theirs, 1.5)


def zhou() -> Iterator[Row]:
    seconds, megabytes = in_own_process("-m", "lundberg", "verify", "zhou")
    yield Row("lundberg verify zhou", "wall time", seconds, 60, " s")
    yield Row("lundberg verify zhou", "peak memory", megabytes, 1000, " MB")


def review() -> Iterator[Row]:
    def model() -> lb.RandomReview:
        return lb.RandomReview(
            lb.Erlang(3, 3),
            arrival_rate=1,
            premium_rates=[sp.Rational(13 + k, 10) for k in range(8)],
            review_times=lb.ExponentialMixture([0.4, 0.6], [0.5, 3]),
        )

    def closed_form() -> object:
        psi = model().ruin_probability()
        return psi.expr, psi(5, digits=30)

    times = best_time(closed_form, 3), best_time(lambda: model().simulate(5, 10**6, seed=1), 1)
    yield ratio(
        "RandomReview, m = 8, n = 2: closed form and 30 digits, against 10⁶ paths", *times, 1
    )


def review_tables() -> Iterator[Row]:
    code = (
        "from lundberg.derivations.papers import PAPERS\n"
        "assert all(e.check().as_expected for e in PAPERS['li']() if e.label.startswith('Table'))"
    )
    seconds, megabytes = in_own_process("-c", code)
    yield Row("Tables 1–4 of Li, Landriault and Lemieux", "wall time", seconds, 60, " s")
    yield Row("Tables 1–4 of Li, Landriault and Lemieux", "peak memory", megabytes, 1000, " MB")


def ladder() -> Iterator[Row]:
    def premium() -> object:
        strategies = lb.PremiumStrategies(
            lb.Exponential(1), prior=lb.Gamma(2, 1), surplus=5, target=0.05, threshold=1.9721
        )
        return strategies.adaptive_premium()(digits=8)

    def simulation() -> object:
        model = lb.LadderAdaptive(
            lb.Exponential(1), arrival_rate=2, premium_rates=[7.06, 3.78], thresholds=[1.9721]
        )
        return model.simulate(5, 10**6, seed=1, start=1)

    times = best_time(premium, 3), best_time(simulation, 3)
    yield ratio("c₁ of Example 3 to 8 digits, against 10⁶ paths", *times, 1)
    seconds, megabytes = in_own_process("-m", "lundberg", "verify", "landriault")
    yield Row(
        "lundberg verify landriault", f"peak memory, in {seconds:.0f} s", megabytes, 1000, " MB"
    )


def surplus() -> Iterator[Row]:
    def psi() -> lb.Formula:
        model = lb.SurplusDependent(lb.Erlang(2, 2), arrival_rate=1, premium_rate=1.1 + 0.05 * lb.u)
        return model.ruin_probability()

    grid = np.linspace(0, 50, 1000)
    times = best_time(lambda: psi()(grid), 3), best_time(lambda: psi()(3), 3)
    yield ratio("SurplusDependent: 1,000 points of [0, 50], against u = 3", *times, 3)
    times = best_time(lambda: psi()(3, digits=30), 3), best_time(lambda: psi()(3, digits=15), 3)
    yield ratio("SurplusDependent: 30 digits, against 15", *times, 10)
    seconds, megabytes = in_own_process("-m", "lundberg", "verify", "song")
    yield Row("lundberg verify song", f"peak memory, in {seconds:.0f} s", megabytes, 1000, " MB")


def portfolio() -> Iterator[Row]:
    from scipy.special import lambertw

    L, grid = sp.Symbol("L", positive=True), np.linspace(1, 500, 10_000)
    market = lb.RandomClaimRate(1e4, beta=10, interest=0.04, discount=0.05, certainty_equivalent=4)
    model = lb.Portfolio(market, claim_mean=1, claim_second_moment=3, liability_rate=L)
    best = model.optimal_premium()
    np.testing.assert_allclose(best(at={L: grid}), 0.32 * lambertw(3200 / grid).real, rtol=1e-12)
    times = best_time(lambda: best(at={L: grid}), 15), best_time(lambda: lambertw(3200 / grid), 15)
    yield ratio("the symbolic optimum on 10,000 liability rates, against SciPy's W", *times, 5)


BENCHMARKS = [curve, importing, zhou, review, review_tables, ladder, surplus, portfolio]


def main(names: list[str]) -> int:
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    missed = False
    for row in (row for b in BENCHMARKS if b.__name__ in (names or [b.__name__]) for row in b()):
        missed |= row.figure > row.limit
        verdict = "met" if row.figure <= row.limit else "MISSED"
        target = f"at most {row.limit:g}{row.unit}: {verdict}"
        print(f"{row.work}\n    {row.figure:.3g}{row.unit} ({row.detail}); {target}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
