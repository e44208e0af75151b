"""Read a frozen law of `scipy.stats`. A family that we have becomes ours, and keeps every digit."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.laws.atomic import Empirical
from lundberg.derivations.laws.custom import Custom, Uniform
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.laws.gamma import Gamma
from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.parts import ONE
from lundberg.derivations.laws.scipy_law import Frozen, ScipyLaw, ScipySample
from lundberg.derivations.symbols import x
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.numbers.exact import exact

_MOST_SIZES = 100_000


def _triangular(peak: sp.Expr) -> Law:
    rising = [(2 * x / peak, x < peak)] if peak != 0 else []
    falling = [(2 * (1 - x) / (1 - peak), x < 1)] if peak != 1 else []
    return Custom(density=sp.Piecewise(*rising, *falling, (0, True)))


def _generalised_pareto(c: sp.Expr) -> Law:
    if c < 0:
        return Custom(tail=sp.Piecewise(((1 + c * x) ** (-1 / c), x < -1 / c), (0, True)))
    return Pareto(1 / c, 1 / c) if c != 0 else Exponential(1)


# From the shape parameters to the law with loc = 0 and scale = 1, measured from where it starts.
_FAMILIES: dict[str, Callable[..., Law]] = {
    "expon": lambda: Exponential(1),
    "gamma": lambda a: Gamma(a, 1),
    "erlang": lambda a: Gamma(a, 1),
    "chi2": lambda df: Gamma(df / 2, sp.S.Half),
    "lomax": lambda c: Pareto(c, 1),
    "pareto": lambda b: Pareto(b, 1),
    "genpareto": _generalised_pareto,
    "lognorm": lambda s: Lognormal(0, s),
    "gibrat": lambda: Lognormal(0, 1),
    "weibull_min": lambda c: Weibull(c, 1),
    "rayleigh": lambda: Weibull(2, sp.sqrt(2)),
    "uniform": lambda: Uniform(0, 1),
    "triang": _triangular,
}


def from_scipy(frozen: Any, name: str) -> Law:
    from scipy import stats

    family = frozen.dist
    with np.errstate(all="ignore"):
        shapes, loc, scale = family._parse_args(*frozen.args, **frozen.kwds)
        if any(np.ndim(a) for a in (*shapes, loc, scale)):
            raise ModelError(f"{name} must be one law, but this {family.name} has arrays in it")
        low, high = map(float, frozen.support())
    numbers = [
        *map(str, shapes),
        *[f"loc={loc}"] * bool(loc),
        *[f"scale={scale}"] * bool(scale != 1),
    ]
    shown = f"scipy.stats.{family.name}({', '.join(numbers)})"
    if math.isnan(low) or not np.isfinite([loc, scale]).all():
        raise ModelError(f"{name} = {shown} has parameters that SciPy does not accept")
    if low < 0:
        raise ModelError(
            f"{name} = {shown} has mass below 0, from {low:g} on; no claim can be there"
        )
    is_own = type(family) is type(getattr(stats, str(family.name), None))
    parameters = [exact(a, f"a parameter of {name}") for a in shapes]
    if isinstance(family, stats.rv_discrete):
        return _discrete(family, parameters, is_own, high - low, shown).shifted(loc)
    start, end = (exact(float(a), name) for a in family.support(*shapes))
    if is_own and family.name in _FAMILIES:
        standard = _FAMILIES[family.name](*parameters)
    else:
        label = f"scipy.stats.{family.name}({', '.join(map(str, shapes))})"
        key = label if is_own else f"{label} at {id(family)}"
        standard = ScipyLaw(Frozen(family(*shapes), label, key, start, end - start), ONE)
        _ = standard.mean  # refuses now what is no density
    unit = exact(scale, "scale")
    return standard.scaled(unit).shifted(sp.Max(start * unit + exact(loc, "loc"), 0))._simplest()


def _discrete(family: Any, shapes: list[sp.Expr], is_own: bool, span: float, shown: str) -> Law:
    if hasattr(family, "xk"):
        return Empirical(family.xk, weights=family.pk)
    if is_own and family.name == "randint" and span < _MOST_SIZES:
        return Empirical(range(*shapes))
    if is_own and family.name in ("binom", "bernoulli") and span < _MOST_SIZES / 100:
        n, p = int(span), Fraction(shapes[-1].p, shapes[-1].q)
        chances = [math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)]
        return Empirical(range(n + 1), weights=chances)
    own, label = family(*map(float, shapes)), f"scipy.stats.{family.name}({str(shapes)[1:-1]})"
    sizes = own.support()[0] + np.arange(min(span + 1, _MOST_SIZES))
    with np.errstate(all="ignore"):
        chances = own.pmf(sizes)
    if (span >= _MOST_SIZES and not chances[-1] < 1e-300) or not abs(chances.sum() - 1) < 1e-12:
        raise ModelError(
            f"{shown} has over {_MOST_SIZES:,} sizes. Say where to cut it off: "
            "lb.Empirical(sizes, weights=law.pmf(sizes) / law.pmf(sizes).sum())"
        )
    return ScipySample(label, Empirical(sizes[chances > 1e-300], weights=chances[chances > 1e-300]))
