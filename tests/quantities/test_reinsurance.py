"""Reinsurance and its optima, against plain NumPy and SciPy."""

import pickle

import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from scipy.optimize import brentq, minimize_scalar

import lundberg as lb

THETA, XI, BETA = sp.symbols("theta xi beta", positive=True)
X = lb.Exponential(1)
DATA = np.random.default_rng(1).lognormal(0, 0.8, 200)


def classical(law=X, loading=0.2, **others):
    return lb.CramerLundberg(law, arrival_rate=3, loading=loading, **others)


def least(function, low, high):
    return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-10}).x


def test_each_premium_rate_pays_for_what_is_ceded():
    net = classical().reinsured(retention=2, loading=0.3)
    assert net.claims == X.limited(2)
    assert net.premium_rate == sp.Rational(18, 5) - sp.Rational(39, 10) * sp.exp(-2)
    half, terms = lb.Exponential(2), {"share": 0.5, "loading": 1}
    layers = {"arrival_rate": 1, "thresholds": [4]}
    assert lb.MultiLayer(X, premium_rates=[3, 2], **layers).reinsured(**terms) == lb.MultiLayer(
        half, premium_rates=[2, 1], **layers
    )
    renewal = lb.SparreAndersen(X, waiting_times=lb.Erlang(2, 1), premium_rate=2)
    assert renewal.reinsured(**terms).premium_rate == sp.Rational(3, 2)
    interest = lb.SurplusDependent(X, arrival_rate=1, premium_rate=2 + lb.u)
    assert interest.reinsured(**terms).premium_rate == 1 + lb.u
    modulated = lb.MarkovModulated([X, half], [[-1, 1], [1, -1]], [1, 4], [3, 3])
    assert modulated.reinsured(**terms).premium_rates == (2, 1)
    mixed = lb.MixedPoisson(X, prior=lb.Gamma(2, 1), premium_rate=3)
    assert mixed.reinsured(**terms).premium_rate == 1
    assert classical().reinsured(retention=np.inf, loading=1) == classical()


def test_the_best_share_for_exponential_claims():
    assert (
        sp.simplify(
            classical().optimal_share(0.3).expr - (1 + 1 / sp.sqrt(sp.Rational(13, 10))) / 3
        )
        == 0
    )
    share = classical(lb.Exponential(BETA), THETA).optimal_share(XI)
    assert sp.simplify(share.expr - (1 - THETA / XI) * (1 + 1 / sp.sqrt(1 + XI))) == 0
    holds = sp.And(*share.conditions).subs({THETA: 0.2, BETA: 1})
    assert [holds.subs(XI, a) for a in (0.1, 0.3, 0.5)] == [False, True, False]
    assert [share.subs({THETA: 0.2, BETA: 1, XI: a})() for a in (0.1, 0.5)] == [0, 1]


@pytest.mark.parametrize("volatility", [0, 1])
@pytest.mark.parametrize("kind", ["retention", "share"])
def test_the_largest_coefficient_on_a_sample(kind, volatility):
    def coefficient(amount):
        kept = np.minimum(DATA, amount) if kind == "retention" else amount * DATA
        rate = 3 * (1.2 * DATA.mean() - 1.3 * (DATA - kept).mean())

        def excess(r):
            return 3 * np.expm1(r * kept).mean() / r + volatility**2 * r / 2 - rate

        return brentq(excess, 1e-6, 3, xtol=1e-15)

    model = classical(lb.Empirical(DATA), volatility=volatility)
    best = getattr(model, f"optimal_{kind}")(0.3)
    expected = least(lambda a: -coefficient(a), 0.55, 5 if kind == "retention" else 1)
    assert best() == pytest.approx(expected, rel=1e-6)
    assert model.reinsured(**{kind: best}, loading=0.3).claims.mean < model.claims.mean


def test_the_least_ruin_probability():
    """ψ is explicit for exponential claims."""
    a = sp.Symbol("a")
    rate = sp.Rational(13, 10) * a - sp.Rational(1, 10)
    root = sp.nsolve((sp.log(a / rate) - 10 * (1 / a - 1 / rate)).diff(a), 0.6, prec=40)
    best = classical().optimal_share(0.3, u=10)
    assert abs(sp.Float(best(digits=25), 30) - root) < 1e-25


def test_a_search_in_floats_says_how_many_digits_it_has():
    model = classical(lb.Pareto(3, 2))
    best = model.optimal_share(0.3, u=20)
    with pytest.warns(lb.AccuracyWarning):
        share = best()

    def ruin(a):
        return model.reinsured(share=float(a), loading=0.3).ruin_probability()(20)

    assert ruin(share) < min(map(ruin, (0.4, 0.999 * share, 1.001 * share, 1)))
    with pytest.raises(lb.PrecisionError, match="digits"):
        best(digits=12)


@pytest.mark.parametrize(
    ("make", "value", "what"),
    [
        (lambda: classical().optimal_share(0.2), 0, "everything"),
        (lambda: classical().optimal_retention(0.1), 0, "everything"),
        (lambda: classical().optimal_retention(0.1, u=5), 0, "everything"),
        (lambda: classical().optimal_retention(0.3, u=3, horizon=10), 0, "everything"),
        (lambda: classical().optimal_share(0.5), 1, "nothing"),
        (lambda: classical().optimal_share(0.3, u=0), 1, "nothing"),
        (lambda: classical(lb.Uniform(0, 2)).optimal_retention(2), 2, "nothing"),
    ],
)
def test_it_says_when_to_cede_nothing_or_everything(make, value, what):
    best = make()
    assert best() == value
    assert f"cede {what}" in repr(best)
    assert f"Cede {what}" in repr(best.derivation)
    assert best.verify()
    assert best.check(0.5)["optimality"].status == "refuted"


RENEWAL = lb.SparreAndersen(X, waiting_times=lb.Erlang(2, 2), premium_rate=1.2)
OPTIMA = {
    "share in symbols": lambda: classical(lb.Exponential(BETA), THETA).optimal_share(XI),
    "share by a root": lambda: classical(lb.Uniform(0, 2)).optimal_share(0.3),
    "retention": lambda: classical(lb.Pareto(3, 2)).optimal_retention(0.3),
    "renewal": lambda: RENEWAL.optimal_share(0.3),
    "ruin": lambda: classical().optimal_share(0.3, u=10),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_each_step_is_checked(name):
    best = OPTIMA[name]()
    assert_steps_are_checked(best)
    assert pickle.loads(pickle.dumps(best)).expr == best.expr


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: classical().reinsured(loading=0.3), lb.ModelError, "exactly one"),
        (lambda: classical().reinsured(share=1.5, loading=0.3), lb.ModelError, "from 0 to 1"),
        (lambda: classical().reinsured(share=0.05, loading=0.3), lb.ModelError, "all of the prem"),
        (lambda: classical().reinsured(share=0.5, loading=-1), lb.ModelError, "loading"),
        (lambda: classical().optimal_share(0.3, horizon=1), lb.ModelError, "only with a surplus"),
        (lambda: classical(lb.Pareto(3, 2)).optimal_share(0.3), lb.NoSolutionError, "heavy"),
        (lambda: classical(loading=-0.1).optimal_retention(0.3), lb.NoSolutionError, "certain"),
        (lambda: classical(loading=-0.1).optimal_share(0.3, u=1), lb.NoSolutionError, "certain"),
    ],
)
def test_refusals(make, error, words):
    with pytest.raises(error, match=words):
        make()


@pytest.mark.filterwarnings("ignore::lundberg.AccuracyWarning")
def test_the_least_ruin_within_a_horizon():
    model = lb.CramerLundberg(lb.Empirical(DATA), arrival_rate=100, loading=0.2)
    share = model.optimal_share(0.3, u=10, horizon=1)()

    def ruin(a):
        return model.reinsured(share=a, loading=0.3).ruin_probability(horizon=1)(10)

    assert ruin(share) < min(map(ruin, (0.99 * share, 1.01 * share, 1)))


def test_only_the_limit_of_a_premium_counts_for_the_coefficient():
    model = lb.SurplusDependent(X, arrival_rate=3, premium_rate=3.6 + sp.exp(-lb.u))
    assert model.optimal_share(0.3).expr == classical().optimal_share(0.3).expr
    assert model.optimal_share(0.3).verify()
    with pytest.raises(lb.ModelError, match="grows without bound"):
        lb.SurplusDependent(X, arrival_rate=1, premium_rate=2 + lb.u).optimal_retention(0.3)
