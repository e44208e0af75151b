"""Simulate the dam that is dual to a risk model with the premium c + r·u."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.papers.song.notation import u
from lundberg.derivations.papers.song.setting import Setting

_PATHS = 40_000
_INPUTS = 60


@cache
def content_above(setting: Setting, level: float) -> Simulation:
    """The stationary chance that the content exceeds `level`. Claims fill the dam, and it drains
    at the premium rate. Poisson inputs see the stationary law, so it is read just before one."""
    model, generator = setting.model, np.random.default_rng(1)
    slope = float(model.premium_rate.diff(u))
    offset = float(model.premium_rate.subs(u, 0)) / slope
    content = np.zeros(_PATHS)
    for _ in range(_INPUTS):
        filled = content + setting.claims.sample(_PATHS, seed=int(generator.integers(2**32)))
        waits = generator.exponential(1 / float(model.arrival_rate), _PATHS)
        content = np.maximum((filled + offset) * np.exp(-slope * waits) - offset, 0)
    share = float(np.mean(content > level))
    error = math.sqrt(share * (1 - share) / _PATHS)
    return Simulation(share, error, _PATHS, f"after {_INPUTS} inputs", is_probability=True)
