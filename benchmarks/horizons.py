"""Horizons and capital on data, against the plain NumPy that an expert would write."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from measure import Row, best_time, ratio, timed
from scipy.special import bdtrc

import lundberg as lb

CLAIMS_A_YEAR, LOADING = 197, 0.2


def fire_losses() -> np.ndarray:
    """2,167 claims from 1 up, with about the mean and the largest loss of the Danish fires."""
    shares = (np.arange(2167) + np.random.default_rng(1).uniform(0.3, 0.7, 2167)) / 2167
    return (shares ** (-1 / 1.4)).round(6)


def one_huge_loss() -> np.ndarray:
    """6,000 claims, of which the largest is 800 times their mean."""
    rest = 0.3 + np.random.default_rng(0).pareto(1.6, 5999)
    return np.append(rest, 800 * rest.sum() / (6000 - 800))


def numpy_horizon(claims: np.ndarray, surplus: float, time: float) -> float:
    """A two-sided Fourier series in u and in t, each with its last half tapered binomially. The
    claims' transform on the line in z is shared by every δ, and ρ comes from Newton's method."""
    rate = CLAIMS_A_YEAR
    premium = (1 + LOADING) * rate * claims.mean()

    def line(point: float, terms: int) -> tuple[np.ndarray, np.ndarray]:
        k, period = np.arange(-terms, terms + 1), 4 * point
        nodes = (26 + 2j * np.pi * k) / period
        taper = bdtrc(np.maximum(abs(k) - terms // 2 - 1, -1), terms // 2, 0.5)
        return nodes, taper * np.exp(nodes * point) / period

    (z, across), (delta, along) = line(surplus, 4000), line(time, 160)
    blocks = np.array_split(z, 32)
    transform = np.concatenate([np.exp(-np.outer(own, claims)).mean(axis=1) for own in blocks])
    rho = (rate + delta) / premium
    for _ in range(50):
        waves = np.exp(-np.outer(rho, claims))
        miss = premium * rho - rate + rate * waves.mean(axis=1) - delta
        rho -= (move := miss / (premium - rate * waves @ claims / len(claims)))
        if abs(move / rho).max() < 1e-13:
            break
    at_root, on_line = (premium * rho - delta) / rho, rate * (1 - transform) / z
    kappa = z * (premium - on_line)
    table = (at_root - on_line[:, None]) / (kappa[:, None] - delta) / delta
    return float((across @ table @ along).real)


def on_data(claims: np.ndarray) -> lb.CramerLundberg:
    return lb.CramerLundberg(lb.Empirical(claims), arrival_rate=CLAIMS_A_YEAR, loading=LOADING)


def data() -> Iterator[Row]:
    claims, others = fire_losses(), one_huge_loss()
    plain, expected = min(timed(lambda: numpy_horizon(claims, 500, 10)) for _ in range(2))
    work = {
        "ψ(500, T = 10) for 2,167 claims, 197 a year": (
            lambda: on_data(claims).ruin_probability(horizon=10)(500),
            1,
        ),
        "The 99.5% one-year capital for that sample": (
            lambda: on_data(claims).required_capital(0.005, horizon=1)(),
            3,
        ),
        "required_capital(0.005) for 6,000 claims, the largest 800 times the mean": (
            lambda: on_data(others).required_capital(0.005)(),
            2,
        ),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lb.AccuracyWarning)
        value = on_data(claims).ruin_probability(horizon=10)(500)
        if abs(value / expected - 1) > 1e-6:
            raise AssertionError(f"the baseline gives {expected}, and lundberg {value}")
        times = {name: best_time(run, 2) for name, (run, _) in work.items()}
    for name, (_, limit) in work.items():
        yield ratio(f"{name}, against one double inversion in NumPy", times[name], plain, limit)


def layered_horizon() -> Iterator[Row]:
    def model() -> lb.MultiLayer:
        rates = {"arrival_rate": 2, "premium_rates": [3, 2.2], "thresholds": [3]}
        return lb.MultiLayer(lb.Exponential(1), **rates)

    ours = best_time(lambda: model().ruin_probability(horizon=10)(5, digits=20), 3)
    paths = best_time(lambda: model().simulate(5, 10**6, seed=1, horizon=10), 1)
    yield ratio("20 digits of a layered ψ(5, T = 10), against 10⁶ simulated paths", ours, paths, 1)


BENCHMARKS = data, layered_horizon
