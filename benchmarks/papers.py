"""The models of the five papers, and the checking of their ledgers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy as sp
from measure import Row, best_time, faster, in_own_process, ratio

import lundberg as lb


def zhou() -> Iterator[Row]:
    seconds, megabytes, _ = in_own_process("-m", "lundberg", "verify", "zhou")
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
    seconds, megabytes, _ = in_own_process("-c", code)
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
    seconds, megabytes, _ = in_own_process("-m", "lundberg", "verify", "landriault")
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
    seconds, megabytes, _ = in_own_process("-m", "lundberg", "verify", "song")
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


def jobs() -> Iterator[Row]:
    one, two = (in_own_process("-m", "lundberg", "verify", "--jobs", n).seconds for n in "12")
    yield faster("lundberg verify with two processes, against one", two, one, 1.6)


BENCHMARKS = [zhou, review, review_tables, ladder, surplus, portfolio, jobs]
