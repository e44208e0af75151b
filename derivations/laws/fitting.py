"""The phase-type law of largest likelihood, by the EM algorithm.

The phases are passed in a row, and a claim may start in any of them. That is Cumani's canonical
form of every law whose chain has no cycle, Coxian laws among them. Given a claim x, the expected
starts in each phase and the expected time spent there come from

    exp(x·[[T, tα], [0, T]]) = [[e^(Tx), J], [0, e^(Tx)]],  J = ∫ e^(T(x − s))·tα·e^(Ts) ds,

and the next rates are the departures over the times. See Asmussen, Nerman and Olsson, *Fitting
phase-type distributions via the EM algorithm*. The likelihood has local maxima, so several starts
are tried; none of them need find the highest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.law import Law, random_generator
from lundberg.derivations.laws.samples import condensed, read_sample
from lundberg.derivations.parameters import whole_number
from lundberg.numeric.arrays import Array
from lundberg.numeric.progress import progress_bar
from lundberg.symbolic.errors import ModelError, brief

MOST_PHASES = 40
_BINS_PER_OCTAVE, _WIDEST_RANGE = 4, 1e12
# How many of the starts go on, and for how many rounds of three steps each.
_STAGES = (8, 25), (3, 60), (1, 300)
_DIGITS = 6


class Chain(NamedTuple):
    """Phase k is left at `rates[k]` for the next, and the last for good."""

    initial: Array
    rates: Array


def fitted(data: Any, phases: Any, seed: Any) -> tuple[list[Any], list[Any]]:
    """The initial law and the generator, as short exact numbers."""
    count, generator = whole_number(phases, "phases", 1, MOST_PHASES), random_generator(seed)
    if isinstance(data, Law) and not isinstance(data, AtomicLaw):
        raise ModelError(f"data must be claims, such as law.sample(10_000); got {brief(data)}")
    sample = data._sample if isinstance(data, AtomicLaw) else read_sample(data)
    sizes, chances = sample.sizes, sample.chances
    if sizes[0] == 0:
        raise ModelError(
            "a phase-type law has no claims of 0; leave them out, and lower the arrival rate by "
            "their share"
        )
    if sizes[-1] > _WIDEST_RANGE * sizes[0]:
        sizes = np.maximum(sizes, sizes[-1] / _WIDEST_RANGE)
    unit = float(sizes @ chances)
    # log f is smooth in a narrow bin, so two claims there have its mean to many digits. A step then
    # costs the same for any number of claims.
    bins = np.floor(np.log2(sizes / sizes[0]) * _BINS_PER_OCTAVE)
    fit = _Fit(*condensed(sizes / unit, chances, bins))
    chains = [fit.start(count, generator, k) for k in range(_STAGES[0][0])]
    with progress_bar("Fitting", sum(kept * rounds for kept, rounds in _STAGES)) as advance:
        for kept, rounds in _STAGES:
            chains = [fit.climbed(chain, rounds, advance) for chain in chains[:kept]]
            chains.sort(key=lambda chain: -fit.step(chain)[0])
    return _written(fit.with_equal_rates(chains[0]), unit)


class _Fit:
    """For claims with the mean 1."""

    def __init__(self, sizes: Array, weights: Array) -> None:
        self._sizes, self._weights = sizes, weights

    def start(self, count: int, generator: np.random.Generator, attempt: int) -> Chain:
        """A few slow phases reach the largest claims, and the rest share the typical one."""
        order = np.argsort(self._sizes)
        median = self._sizes[order][np.cumsum(self._weights[order]).searchsorted(0.5)]
        slow = min(round(count * attempt / 8), count - 1)
        fast = (count - slow) / median * generator.uniform(0.5, 1.5)
        rates = np.full(count, fast)
        rates[:slow] = np.geomspace(4 / self._sizes.max(), fast, slow + 1)[:-1]
        rates = np.sort(rates * generator.lognormal(0, 0.2, count))
        initial = generator.uniform(0.2, 1, count) * np.minimum(rates, 1 / median)
        return Chain(initial / initial.sum(), rates)

    def step(self, chain: Chain) -> tuple[float, Chain]:
        """The mean log-likelihood of the chain, and the next chain."""
        (initial, rates), count = chain, len(chain.rates)
        block = np.kron(np.eye(2), np.diag(rates[:-1], 1) - np.diag(rates))
        block[count - 1, count:] = rates[-1] * initial
        matrices, logs = _exponentials(block, rates.max(), self._sizes)
        ending = matrices[:, :count, count - 1] * rates[-1]
        densities = ending @ initial + 1e-300
        shares = self._weights / densities
        starts = initial * (shares @ ending)
        times = shares @ matrices[:, :count, count:].diagonal(axis1=1, axis2=2)
        departures = np.cumsum(starts)
        new_rates = np.divide(departures, times, out=rates.copy(), where=times > 1e-250)
        likelihood = float(self._weights @ (np.log(densities) + logs))
        return likelihood, Chain(starts / starts.sum(), new_rates)

    def climbed(self, chain: Chain, rounds: int, advance: Callable[[int], None]) -> Chain:
        """Two steps of EM show where it is heading, and a leap that way is kept if it does no harm.
        See Varadhan and Roland, *Simple and globally convergent methods for accelerating the
        convergence of any EM algorithm*."""
        longest = 4.0
        for done in range(rounds):
            before, second = self.step(chain)
            likelihood, third = self.step(second)
            if likelihood - before < 1e-11:
                advance(rounds - done)
                return third
            a, b, c = (np.log(np.maximum(np.array(own), 1e-30)) for own in (chain, second, third))
            move, bend = b - a, c - 2 * b + a
            sizes = np.array([np.sqrt(third.initial), np.ones(len(third.rates))])
            ratio = np.linalg.norm(sizes * move) / (np.linalg.norm(sizes * bend) + 1e-300)
            leap = min(max(float(ratio), 1), longest)
            initial, rates = np.exp(a + np.clip(2 * leap * move + leap**2 * bend, -3, 3))
            reached, after = self.step(Chain(initial / initial.sum(), rates))
            chain = after if reached >= likelihood else third
            longest = max(longest / 2, 1) if chain is third else min(longest * 2, 1e4)
            advance(1)
        return chain

    def with_equal_rates(self, chain: Chain) -> Chain:
        """EM nears equal rates only slowly, and nearly equal ones make closed forms that cancel."""
        least = self.step(chain)[0] - 1e-6
        for gap in (1e-4, 1e-3, 1e-2, 3e-2):
            order, rates = np.argsort(chain.rates), chain.rates.copy()
            for group in np.split(order, np.flatnonzero(np.diff(np.log(rates[order])) > gap) + 1):
                rates[group] = 1 / (1 / rates[group]).mean()
            if self.step(merged := Chain(chain.initial, rates))[0] > least:
                chain = merged
        return chain


def _exponentials(matrix: Array, fastest: float, times: Array) -> tuple[Array, Array]:
    """e^(matrix·time) over its largest entry, and the logarithm of that, for each time.

    Uniformisation and squaring add only positive terms, so small entries keep their digits.
    """
    size, squarings = len(matrix), max(math.ceil(math.log2(fastest * times.max())), 0)
    jumps, powers = np.eye(size) + matrix / fastest, [np.eye(size)]
    for k in range(1, size + 16):
        powers.append(powers[-1] @ jumps / k)
    means = fastest * times / 2**squarings
    series = means[:, None] ** np.arange(len(powers)) @ np.reshape(powers, (len(powers), -1))
    result, logs = series.reshape(-1, size, size), -means
    for _ in range(squarings):
        result = result @ result
        largest = result.max(axis=(1, 2))
        result /= largest[:, None, None]
        logs = 2 * logs + np.log(largest)
    return result, logs


def _written(chain: Chain, unit: float) -> tuple[list[Any], list[Any]]:
    def short(number: float) -> sp.Expr:
        return sp.Rational(f"{number:.{_DIGITS}g}")

    initial = [short(chance * (chance > 1e-9)) for chance in chain.initial]
    initial[int(chain.initial.argmax())] += 1 - sum(initial)
    rates = [short(rate / unit) for rate in chain.rates]
    places = range(len(rates))
    return initial, [[a * ((j == i + 1) - (j == i)) for j in places] for i, a in enumerate(rates)]
