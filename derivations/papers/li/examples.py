"""The models of Section 5, and the true values of its tables."""

from __future__ import annotations

from functools import lru_cache, partial

import sympy as sp

from lundberg.derivations.engine.matrix.expectation import deficit_terms
from lundberg.derivations.laws.erlang import Exponential
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.models.cramer_lundberg import CramerLundberg
from lundberg.derivations.models.review.model import RandomReview
from lundberg.derivations.papers.li.notation import u, y
from lundberg.derivations.papers.truths import Case, at, model_value
from lundberg.numeric.root_finding import exact_root
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.decide import sign

# The arguments are (table, α, u) for ψ, and (q, u) for the values at risk.
psi_st, psi_cbar = sp.symbols("psi_st psi_cbar", cls=sp.Function)
VaR_st, VaR_cbar, proper_st, proper_cbar = sp.symbols(
    "VaR_st VaR_cbar VaR*_st VaR*_cbar", cls=sp.Function
)

CLAIMS = Exponential("1/10")
CLASSICAL = CramerLundberg(CLAIMS, arrival_rate=1, premium_rate=11)
_HALF, _ROOT = sp.S.Half, sp.sqrt(3)
# For Tables 1 to 3: the weights of the review time, and the means of its terms at α = 1.
REVIEW_TERMS = {
    1: ((1,), (sp.S.One,)),
    2: ((_HALF, _HALF), (3 * _HALF, _HALF)),
    3: ((3 * _HALF, -_HALF), (1 + _ROOT / 6, 1 + _ROOT / 2)),
}


@lru_cache(maxsize=64)
def example(table: int, alpha: sp.Expr, is_constant: bool) -> RandomReview:
    """The model with two rates, or its counterpart with the one rate c̄."""
    if is_constant:
        return example(table, alpha, False).constant_premium()
    weights, means = REVIEW_TERMS[table]
    law = ExponentialMixture(weights, [sp.radsimp(alpha / mean) for mean in means], check=False)
    return RandomReview(CLAIMS, arrival_rate=1, premium_rates=[11, 14], review_times=law)


def _ruin(is_constant: bool, table: sp.Expr, alpha: sp.Expr, surplus: sp.Expr) -> sp.Expr:
    model = CLASSICAL if alpha == sp.oo else example(int(table), alpha, is_constant)
    return model_value(model, "ruin_probability", point=(surplus,))


@lru_cache(maxsize=2)
def _deficit_terms(is_constant: bool) -> list[tuple[sp.Expr, sp.Expr]]:
    model, write = example(2, _HALF, is_constant), Notation().expr
    terms = deficit_terms(model._walk(), tuple(model.stationary_law()))
    return [(write(m, u), write(h, y)) for m, h in terms]


@lru_cache(maxsize=16)
def deficit_tail(is_constant: bool, surplus: sp.Expr) -> sp.Expr:
    """P(ruin with a deficit above y) from this surplus, in Example 5.3."""
    return sp.Add(*(at(m, {u: surplus}) * h for m, h in _deficit_terms(is_constant)))


@lru_cache(maxsize=128)
def _value_at_risk(is_constant: bool, is_proper: bool, q: sp.Expr, surplus: sp.Expr) -> sp.Expr:
    tail = deficit_tail(is_constant, surplus)
    ruin = at(tail, {y: 0})
    level = (1 - q) * (ruin if is_proper else 1)
    if sign(ruin - level) <= 0:
        return sp.S.Zero
    return exact_root(sp.log(tail / level, evaluate=False), y, guess=sp.Integer(100))


TRUTH: Case = {
    psi_st: partial(_ruin, False),
    psi_cbar: partial(_ruin, True),
    VaR_st: partial(_value_at_risk, False, False),
    VaR_cbar: partial(_value_at_risk, True, False),
    proper_st: partial(_value_at_risk, False, True),
    proper_cbar: partial(_value_at_risk, True, True),
}
