"""A Markov environment, against bare NumPy and at ten times the usual number of states."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import Row, best_time, duration, in_own_process, ratio, timed

import lundberg as lb

PHASES, POINTS = 3, np.linspace(0, 50, 1000)


class Environment:
    """A dense chain. Each state has its own rates, and its own dense law of three phases."""

    def __init__(self, count: int) -> None:
        random = np.random.default_rng(count)
        self.generator = random.uniform(0, 2 / count, (count, count))
        self.generator -= np.diag(self.generator.sum(axis=1))
        self.initial = random.dirichlet(np.ones(PHASES), count)
        self.moves = random.uniform(0, 1, (count, PHASES, PHASES))
        self.exits = random.uniform(0.5, 2, (count, PHASES))
        self.moves -= np.eye(PHASES) * (self.moves.sum(axis=2) + self.exits)[:, :, None]
        self.arrivals, self.premiums = (
            random.uniform(0.5, 1.5, count),
            random.uniform(1, 1.4, count),
        )

    def by_lundberg(self) -> np.ndarray:
        laws = [*map(lb.PhaseType, self.initial, self.moves)]
        model = lb.MarkovModulated(laws, self.generator, self.arrivals, self.premiums)
        return model.ruin_probability(start=0)(POINTS)

    def by_numpy(self) -> np.ndarray:
        """The decaying eigenvectors of the first-order system, with no check of their error."""
        count = len(self.generator)
        matrix = np.zeros((count * (PHASES + 1),) * 2)
        matrix[:count, :count] = (np.diag(self.arrivals) - self.generator) / self.premiums[:, None]
        for i in range(count):
            own = slice(count + i * PHASES, count + (i + 1) * PHASES)
            matrix[i, own] = -self.arrivals[i] * self.initial[i] / self.premiums[i]
            matrix[own, own], matrix[own, i] = self.moves[i], self.exits[i]
        rates, vectors = np.linalg.eig(matrix)
        decaying = np.argsort(rates.real)[: count * PHASES]
        sizes = np.linalg.solve(vectors[count:, decaying], np.ones(count * PHASES))
        return (np.exp(np.outer(POINTS, rates[decaying])) @ (sizes * vectors[0, decaying])).real


def markov() -> Iterator[Row]:
    usual = Environment(20)
    assert np.allclose(usual.by_lundberg(), usual.by_numpy(), rtol=1e-9, atol=0)
    ours, theirs = best_time(usual.by_lundberg, 7), best_time(usual.by_numpy, 7)
    work = (
        "a curve of ψ for 20 states of 3 phases, from the arrays on, against NumPy's eigenvectors"
    )
    yield ratio(work, ours, theirs, 10)
    large = in_own_process(str(Path(__file__)), "200")
    ours, theirs = map(float, large.output.split())
    yield ratio("the same for 200 states", ours, theirs, math.inf)
    detail = f"the whole process, which took {duration(large.seconds)}"
    yield Row("its peak memory", detail, large.megabytes, 1000, " MB")


BENCHMARKS = [markov]

if __name__ == "__main__":
    environment = Environment(int(sys.argv[1]))
    times, curves = zip(timed(environment.by_lundberg), timed(environment.by_numpy), strict=True)
    assert np.allclose(*curves, rtol=1e-8, atol=0)
    print(*times)
