"""Against other tools. Unless a row says otherwise, λ = 1, c = 1.2, and claims are Erlang(k) with
mean 1. Each of our times runs from the parameters to the result, and the results must agree."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import fmpq, fmpq_poly
from measure import Row, best_time, faster, in_own_process, ratio, timed

import lundberg as lb

GRID = np.linspace(0, 100, 10_000)
# R prints its best time, then every thousandth value.
ACTUAR = """
suppressMessages(library(actuar))
u <- seq(0, 100, length.out = 10000)
times <- c()
for (i in 1:{repeats}) {{
  start <- Sys.time()
  psi <- ruin(claims = "Erlang", par.claims = list(shape = {k}, rate = {k}),
              wait = "exponential", par.wait = list(rate = 1), premium.rate = 1.2)(u)
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}}
cat(sprintf("%.17g", c(min(times), psi[seq(1, 10000, by = 1000)])))
"""


def psi(shape: int) -> lb.Formula:
    model = lb.CramerLundberg(lb.Erlang(shape, shape), arrival_rate=1, premium_rate=1.2)
    return model.ruin_probability()


def curve(shape: int) -> np.ndarray:
    return psi(shape)(GRID)


def ruin_transform(claims: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Pollaczek–Khinchine, for claims of mean 1 with this transform."""
    return lambda s: 1 / s - 1 / (6 * s - 5 + 5 * claims(s))


def actuar() -> Iterator[Row]:
    probe = ["Rscript", "-e", "library(actuar)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("Skipped: the rows against actuar need Rscript and Debian's r-cran-actuar.")
        return
    for shape, target in ((1, 1), (3, 2), (10, 20), (30, 100)):
        script = ACTUAR.format(k=shape, repeats=2 if shape == 30 else 7)
        output = subprocess.run(["Rscript", "-e", script], capture_output=True, check=True).stdout
        theirs, *values = map(float, output.split())
        np.testing.assert_allclose(curve(shape)[::1000], values, rtol=1e-7)
        ours = best_time(partial(curve, shape), 15)
        yield faster(f"ψ on 10,000 points, k = {shape}, against actuar", ours, theirs, target)


def bare_psi(shape: int, grid: np.ndarray) -> np.ndarray:
    """ψ for Erlang claims of mean 1, λ = 1 and c = 1.2: flint's roots and a NumPy sum."""
    poles = fmpq_poly([shape, 1]) ** shape
    lundberg = (fmpq_poly([-1, fmpq(6, 5)]) * poles + shape**shape) / fmpq_poly([0, 1])
    roots = np.array([complex(root) for root, _ in lundberg.complex_roots()])
    slopes = 1.2 - (shape / (roots + shape)) ** (shape + 1)
    return (np.exp(np.outer(grid, roots)) @ (-0.2 / slopes)).real


def bare() -> Iterator[Row]:
    for shape in (10, 30):
        np.testing.assert_allclose(curve(shape), bare_psi(shape, GRID), rtol=1e-9)
        times = best_time(partial(curve, shape), 15), best_time(partial(bare_psi, shape, GRID), 15)
        yield ratio(f"ψ on 10,000 points, k = {shape}, against flint and NumPy", *times, 2)


def digits() -> Iterator[Row]:
    points, transform = range(1, 101), ruin_transform(lambda s: (10 / (s + 10)) ** 10)
    with mpmath.workdps(50):
        theirs, values = timed(
            lambda: [mpmath.invertlaplace(transform, a, method="talbot") for a in points]
        )
    assert abs(psi(10)(1, digits=50) / values[0] - 1) < 1e-14
    ours = best_time(lambda: psi(10)(points, digits=50), 7)
    yield faster("ψ at 100 points to 50 digits, k = 10, against Talbot", ours, theirs, 30)


def closed_form() -> Iterator[Row]:
    u, z = lb.u, lb.z
    transform = ruin_transform(lambda s: (3 / (s + 3)) ** 3)(z)
    theirs, _ = timed(lambda: sp.inverse_laplace_transform(transform, z, u))
    against = "against sympy.inverse_laplace_transform"
    ours = best_time(lambda: psi(3).latex(), 7)
    yield faster(f"the closed form as LaTeX, k = 3, {against}", ours, theirs, 500)
    ours = best_time(lambda: lb.inverse_laplace(transform, z, u), 7)
    yield faster(f"lb.inverse_laplace of that transform, {against}", ours, theirs, 500)


def pareto() -> Iterator[Row]:
    grid = np.linspace(0.1, 100, 1000)
    transform = ruin_transform(lambda s: 1 - s * mpmath.exp(s) * mpmath.expint(2, s))

    def ours() -> np.ndarray:
        model = lb.CramerLundberg(lb.Pareto(2, 1), arrival_rate=1, premium_rate=1.2)
        return model.ruin_probability()(grid)

    theirs, values = timed(lambda: [float(mpmath.invertlaplace(transform, a)) for a in grid])
    np.testing.assert_allclose(ours(), values, rtol=1e-11)
    work = "ψ on 1,000 points, Pareto(2, 1), against mpmath.invertlaplace"
    yield faster(work, best_time(ours, 7), theirs, 100)


class CountingGenerator:
    """Notes each draw that a simulation makes."""

    def __init__(self, generator: np.random.Generator, draws: list[Any]) -> None:
        self._generator, self._draws = generator, draws

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def draw(*arguments: Any, **keywords: Any) -> Any:
            self._draws.append((name, arguments, keywords))
            return getattr(self._generator, name)(*arguments, **keywords)

        return draw


def simulation() -> Iterator[Row]:
    from unittest.mock import patch

    from lundberg.derivations.simulation import monte_carlo

    def ours() -> object:
        model = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2)
        return model.simulate(5, 10**6, seed=1)

    draws, plain = [], monte_carlo.chunk_generator
    with patch.object(
        monte_carlo, "chunk_generator", lambda *a: CountingGenerator(plain(*a), draws)
    ):
        ours()

    def theirs() -> None:
        """The same variates, in blocks of 2¹⁵ however few paths were left."""
        generator, totals = np.random.default_rng(1), {}
        for name, (*parameters, size), _ in draws:
            totals[name, *parameters] = totals.get((name, *parameters), 0) + size
        for (name, *parameters), total in totals.items():
            for _ in range(total >> 15):
                getattr(generator, name)(*parameters, 1 << 15)

    times = best_time(ours, 2), best_time(theirs, 2)
    yield ratio("a million paths, k = 3, against NumPy drawing the same variates", *times, 5)


def importing() -> Iterator[Row]:
    """Laws and models load on first use, so the second row shows what the first leaves out."""
    model = "lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2)"
    first_value = f"import lundberg as lb; {model}.ruin_probability()(10)"
    programs = "import sympy", "import lundberg", first_value
    rounds = [[in_own_process("-c", code).seconds for code in programs] for _ in range(15)]
    theirs, ours, with_value = map(min, zip(*rounds, strict=True))
    yield ratio("import lundberg, against import sympy", ours, theirs, 1.5)
    yield ratio("import lundberg and a first ψ, against import sympy", with_value, theirs, np.inf)


BENCHMARKS = [actuar, bare, digits, closed_form, pareto, simulation, importing]
