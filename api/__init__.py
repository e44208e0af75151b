"""Derive, evaluate, verify and export the closed forms of ruin theory.

>>> import lundberg as lb
>>> model = lb.CramerLundberg(lb.Erlang(shape=3, rate=3), arrival_rate=1, premium_rate=1.2)
>>> round(model.ruin_probability()(10), 12)
0.065435939365

The names in `__all__` are the public interface. The subpackages are private.
"""

import gc as _gc
import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

# Importing makes many objects and no garbage, so the collector would only slow it.
_was_collecting = _gc.isenabled()
_gc.disable()
try:
    from lundberg.derivations.checks.identity import check_identity
    from lundberg.derivations.checks.transform import check_transform
    from lundberg.derivations.checks.verdict import Report, Verdict
    from lundberg.derivations.formula.derivation import Derivation
    from lundberg.derivations.formula.formula import Formula
    from lundberg.derivations.symbols import p, t, u, x, y, z
    from lundberg.derivations.transform_pairs import inverse_laplace, laplace
    from lundberg.numeric.inversion.invert import invert
    from lundberg.symbolic.errors import (
        AccuracyWarning,
        ModelError,
        NoSolutionError,
        PrecisionError,
    )
    from lundberg.symbolic.transforms.laplace import partial_fractions
finally:
    if not _gc.get_freeze_count():  # files them all as old, without a pass over them
        _gc.freeze()
        _gc.unfreeze()
    if _was_collecting:
        _gc.enable()

if _typing.TYPE_CHECKING:
    from lundberg.derivations.checks.claim import Claim
    from lundberg.derivations.engine.problem import derive
    from lundberg.derivations.laws.atomic import Deterministic, Empirical
    from lundberg.derivations.laws.custom import Custom, Uniform
    from lundberg.derivations.laws.erlang import Erlang, Exponential, MixedErlang
    from lundberg.derivations.laws.finite_mixture import Mixture
    from lundberg.derivations.laws.gamma import Gamma
    from lundberg.derivations.laws.heavy import Lognormal, Pareto, Weibull
    from lundberg.derivations.laws.mixture import ExponentialMixture
    from lundberg.derivations.laws.phase_type import PhaseType
    from lundberg.derivations.laws.unspecified import AnyLaw
    from lundberg.derivations.ledgers.export import latex
    from lundberg.derivations.ledgers.ledger import Ledger
    from lundberg.derivations.ledgers.manuscript.expressions import parse_latex
    from lundberg.derivations.ledgers.manuscript.reader import read_manuscript
    from lundberg.derivations.models.bayes.mixed import MixedPoisson
    from lundberg.derivations.models.bayes.strategies import PremiumStrategies
    from lundberg.derivations.models.cramer_lundberg import CramerLundberg
    from lundberg.derivations.models.ladder.model import LadderAdaptive
    from lundberg.derivations.models.markov_modulated import MarkovModulated
    from lundberg.derivations.models.multilayer import MultiLayer
    from lundberg.derivations.models.portfolio.customer import Customer, certainty_equivalent
    from lundberg.derivations.models.portfolio.markets import (
        ExponentialDemand,
        LinearDemand,
        Market,
        PowerDemand,
    )
    from lundberg.derivations.models.portfolio.model import Portfolio
    from lundberg.derivations.models.portfolio.populations import (
        PartialInformation,
        RandomClaimRate,
        RandomClaimRateAndDiscount,
        RandomDiscount,
    )
    from lundberg.derivations.models.review.model import RandomReview
    from lundberg.derivations.models.sparre_andersen import SparreAndersen
    from lundberg.derivations.models.surplus_dependent import SurplusDependent
    from lundberg.derivations.sweep import sweep
    from lundberg.symbolic.lambert.solve import solve_lambert
    from lundberg.symbolic.transforms.renewal import solve_renewal

# These load on first use. The core above cannot: importing it registers the rules of evaluation.
_LATER = {
    "derivations.checks.claim": ("Claim",),
    "derivations.engine.problem": ("derive",),
    "derivations.ledgers.export": ("latex",),
    "derivations.laws.atomic": ("Deterministic", "Empirical"),
    "derivations.laws.custom": ("Custom", "Uniform"),
    "derivations.laws.finite_mixture": ("Mixture",),
    "derivations.laws.erlang": ("Erlang", "Exponential", "MixedErlang"),
    "derivations.laws.gamma": ("Gamma",),
    "derivations.laws.heavy": ("Lognormal", "Pareto", "Weibull"),
    "derivations.laws.mixture": ("ExponentialMixture",),
    "derivations.laws.phase_type": ("PhaseType",),
    "derivations.laws.unspecified": ("AnyLaw",),
    "derivations.ledgers.ledger": ("Ledger",),
    "derivations.ledgers.manuscript.expressions": ("parse_latex",),
    "derivations.ledgers.manuscript.reader": ("read_manuscript",),
    "derivations.models.bayes.mixed": ("MixedPoisson",),
    "derivations.models.bayes.strategies": ("PremiumStrategies",),
    "derivations.models.ladder.model": ("LadderAdaptive",),
    "derivations.models.portfolio.customer": ("Customer", "certainty_equivalent"),
    "derivations.models.portfolio.markets": (
        "ExponentialDemand",
        "LinearDemand",
        "Market",
        "PowerDemand",
    ),
    "derivations.models.portfolio.model": ("Portfolio",),
    "derivations.models.portfolio.populations": (
        "PartialInformation",
        "RandomClaimRate",
        "RandomClaimRateAndDiscount",
        "RandomDiscount",
    ),
    "derivations.models.review.model": ("RandomReview",),
    "derivations.models.sparre_andersen": ("SparreAndersen",),
    "derivations.models.cramer_lundberg": ("CramerLundberg",),
    "derivations.models.markov_modulated": ("MarkovModulated",),
    "derivations.models.multilayer": ("MultiLayer",),
    "derivations.models.surplus_dependent": ("SurplusDependent",),
    "derivations.sweep": ("sweep",),
    "symbolic.lambert.solve": ("solve_lambert",),
    "symbolic.transforms.renewal": ("solve_renewal",),
}

__all__ = [
    "AccuracyWarning",
    "AnyLaw",
    "Claim",
    "CramerLundberg",
    "Custom",
    "Customer",
    "Derivation",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "ExponentialDemand",
    "ExponentialMixture",
    "Formula",
    "Gamma",
    "LadderAdaptive",
    "Ledger",
    "LinearDemand",
    "Lognormal",
    "Market",
    "MarkovModulated",
    "MixedErlang",
    "MixedPoisson",
    "Mixture",
    "ModelError",
    "MultiLayer",
    "NoSolutionError",
    "Pareto",
    "PartialInformation",
    "PhaseType",
    "Portfolio",
    "PowerDemand",
    "PrecisionError",
    "PremiumStrategies",
    "RandomClaimRate",
    "RandomClaimRateAndDiscount",
    "RandomDiscount",
    "RandomReview",
    "Report",
    "SparreAndersen",
    "SurplusDependent",
    "Uniform",
    "Verdict",
    "Weibull",
    "certainty_equivalent",
    "check_identity",
    "check_transform",
    "derive",
    "inverse_laplace",
    "invert",
    "laplace",
    "latex",
    "p",
    "parse_latex",
    "partial_fractions",
    "read_manuscript",
    "solve_lambert",
    "solve_renewal",
    "sweep",
    "t",
    "u",
    "x",
    "y",
    "z",
]


def __getattr__(name: str) -> _typing.Any:
    for module, names in _LATER.items():
        if name in names:
            globals()[name] = getattr(_importlib.import_module(f"lundberg.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'lundberg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
