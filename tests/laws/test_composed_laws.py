"""Laws that are made from others, against SciPy's own functions and plain quadrature."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from scipy import integrate, stats

import lundberg as lb
from lundberg import x, z
from lundberg.derivations.laws.float_transform import tail_transform_floats

M = sp.Symbol("m", positive=True)
SMOOTH = {
    "Erlang": (lb.Erlang(3, 2), stats.gamma(3, scale=0.5)),
    "phase-type": (lb.PhaseType([1, 0], [[-2, 2], [0, -2]]), stats.gamma(2, scale=0.5)),
    "gamma": (lb.Gamma(0.7, 0.5), stats.gamma(0.7, scale=2)),
    "Pareto": (lb.Pareto(2, 3), stats.lomax(2, scale=3)),
    "lognormal": (lb.Lognormal(0, 0.8), stats.lognorm(0.8)),
    "Weibull": (lb.Weibull(0.6, 2), stats.weibull_min(0.6, scale=2)),
    "uniform": (lb.Uniform(0.5, 3), stats.uniform(0.5, 2.5)),
    "by its tail": (lb.Custom(tail=1 / (1 + x**3)), stats.fisk(3)),
    "by its density": (lb.Custom(density=3 * x**2 / (1 + x**3) ** 2), stats.fisk(3)),
    "of SciPy": (lb.Mixture([stats.invgauss(2)], [1]), stats.invgauss(2)),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_a_layer_of_each_family(name):
    """2·min(max(X − 1, 0), 3) + 1/2 exceeds 2s + 1/2 where X exceeds 1 + s, for s under 3."""
    base, peer = SMOOTH[name]
    law = base.excess(1).limited(3).scaled(2).shifted(0.5)

    def tail(size):
        return peer.sf(1 + (size - 0.5) / 2)

    def whole(weight):
        pieces = [(0.5, 4.5), (4.5, 6.5)]
        inner = sum(integrate.quad(lambda s: weight(s) * tail(s), *p)[0] for p in pieces)
        return integrate.quad(weight, 0, 0.5)[0] + inner

    assert law.tail()([0.4, 0.5, 2, 6.5]) == pytest.approx([1, tail(0.5), tail(2), 0], rel=1e-12)
    assert float(law.mean) == pytest.approx(whole(np.ones_like), rel=1e-11)
    assert float(law.moment(2)) == pytest.approx(whole(lambda s: 2 * s), rel=1e-11)
    transform = 1 - whole(lambda s: np.exp(-s))
    assert float(law.transform.subs(z, 1)) == pytest.approx(transform, rel=1e-11)
    wave = whole(lambda s: np.exp(-s) * np.cos(9 * s)) - 1j * whole(
        lambda s: np.exp(-s) * np.sin(9 * s)
    )
    assert tail_transform_floats(law)(np.array([1 + 9j]))[0] == pytest.approx(wave, rel=1e-10)
    draws = law.sample(20_000, seed=1)
    assert abs(draws.mean() - float(law.mean)) < 4 * draws.std() / np.sqrt(len(draws))


@pytest.mark.parametrize("name", SMOOTH)
def test_limited_means_and_quantiles(name):
    law, peer = SMOOTH[name]
    limited = integrate.quad(peer.sf, 0, 2, points=[0.5], epsabs=0, epsrel=1e-12)[0]
    assert float(law.limited_mean(2)) == pytest.approx(limited, rel=1e-11)
    assert float(law.limited_mean(M).subs(M, 2)) == pytest.approx(limited, rel=1e-11)
    shares = [0.001, 0.5, 0.995]
    assert law.quantile(shares) == pytest.approx(peer.ppf(shares), rel=1e-10)


def test_a_quantile_at_the_edge_of_an_atom():
    law = lb.Mixture([lb.Empirical([1, 2, 6]), lb.Pareto(2, 14).shifted(10)], [0.9, 0.1])
    assert law.quantile([0.3, "0.300000000000000001", 0.9, 1]).tolist() == [1, 2, 6, np.inf]
    assert law.quantile(0.975) == pytest.approx(24, rel=1e-14)
    assert lb.Exponential(1).excess(1).quantile(0.5) == 0
    assert lb.Exponential(1).quantile(1e-20) == pytest.approx(1e-20, rel=1e-14)


def model_of(law):
    return lb.CramerLundberg(law, arrival_rate=1, loading=0.2)


@pytest.mark.parametrize(
    ("law", "plain"),
    [
        (lb.Erlang(2, 3).scaled(2), lb.Erlang(2, 1.5)),
        (lb.Pareto(3, 2).shifted(1).excess(1), lb.Pareto(3, 2)),
        (lb.Custom(density=4 * x * sp.exp(-2 * x)), lb.Erlang(2, 2)),
        (lb.Custom(tail=sp.exp(-M * x)), lb.Exponential(M)),
        (lb.Custom(tail=(2 / (2 + x)) ** 3), lb.Pareto(3, 2)),
        (
            lb.Mixture([lb.Exponential(2), stats.gamma(2, scale=0.5)], [0.25, 0.75]),
            lb.MixedErlang([0.25, 0.75], 2),
        ),
        (
            lb.Mixture([lb.Deterministic(1), lb.Empirical([1, 3])], [0.5, 0.5]),
            lb.Empirical([3, 1], weights=[1, 3]),
        ),
        (lb.Empirical([1, 2.5, 9]).excess(2).limited(3), lb.Empirical([0, 0.5, 3])),
        (stats.expon(*stats.expon.fit([3, 5], floc=0)), lb.Exponential(0.25)),
        (stats.chi2(3), lb.Gamma(1.5, 0.5)),
        (stats.lognorm(2, scale=3), lb.Lognormal(sp.log(3), 2)),
        (stats.pareto(3, scale=2), lb.Pareto(3, 2).shifted(2)),
        (stats.genpareto(0.5, loc=10, scale=7), lb.Pareto(2, 14).shifted(10)),
        (stats.weibull_min(2, scale=3), lb.Weibull(2, 3)),
        (stats.uniform(1, 2), lb.Uniform(1, 3)),
        (stats.binom(2, 0.5), lb.Empirical([0, 1, 2], weights=[1, 2, 1])),
    ],
    ids=lambda law: law.dist.name if hasattr(law, "dist") else str(law),
)
def test_a_model_takes_the_plainest_form(law, plain):
    assert model_of(law).claims == plain


def test_a_mixture_of_rational_laws_is_rational():
    law = lb.Mixture([lb.Erlang(2, 1), lb.Exponential(3)], [0.4, 0.6])
    chain = lb.PhaseType([0.4, 0, 0.6], [[-1, 1, 0], [0, -1, 0], [0, 0, -3]])
    ours, theirs = (model_of(own).ruin_probability()(5, digits=30) for own in (law, chain))
    assert abs(ours - theirs) < 1e-29
    assert model_of(law).simulate(5, 2000, seed=1, method="importance").estimate == pytest.approx(
        float(ours), rel=0.05
    )


def test_weights_of_any_size_are_exact():
    weights = np.random.default_rng(1).dirichlet(np.full(12, 0.2))
    law = lb.Empirical(pd.Series(np.arange(12.0)), weights=pd.Series(weights))
    exact = [sp.Rational(repr(w)) for w in weights.tolist()]
    assert law.mean == sum(k * w for k, w in enumerate(exact)) / sum(exact)
    assert law.values @ law.weights == pytest.approx(float(law.mean))
    assert law.sample(20_000, seed=1).mean() == pytest.approx(float(law.mean), rel=0.03)
    assert law.tail()(5) == pytest.approx(weights[6:].sum(), rel=1e-13)


JUMPING = lb.Custom(tail=sp.Piecewise((sp.Rational(4, 5) - x / 4, x <= 2), (sp.exp(-x), True)))


def test_a_tail_that_jumps_has_atoms():
    assert JUMPING.mean == sp.Rational(11, 10) + sp.exp(-2)
    assert JUMPING.tail()([0, 2]) == pytest.approx([0.8, np.exp(-2)])
    assert (JUMPING.sample(20_000, seed=1) == 2).mean() == pytest.approx(0.3 - np.exp(-2), abs=0.01)
    with pytest.raises(lb.NoSolutionError, match="atoms"):
        JUMPING.density()


@pytest.mark.parametrize(
    "law",
    [JUMPING, lb.Lognormal(0, 1).shifted(1).limited(M), lb.Mixture([stats.fisk(3)], [1]).excess(1)],
    ids=["custom", "symbolic limit", "SciPy"],
)
def test_the_tail_is_checked_and_the_law_pickles(law):
    assert_steps_are_checked(law.tail())
    assert pickle.loads(pickle.dumps(law)) == law


def test_a_law_of_scipy_says_how_many_digits_it_has():
    model = model_of(stats.invgauss(1))
    # The inverse Gaussian law has E[e^(rX)] = exp(1 − √(1 − 2r)).
    root = sp.nsolve(sp.exp(1 - sp.sqrt(1 - 2 * z)) - 1 - sp.Rational(6, 5) * z, 0.16)
    assert model.adjustment_coefficient()() == pytest.approx(float(root), rel=1e-12)
    assert model.adjustment_coefficient().verify()
    with pytest.raises(lb.PrecisionError, match=r"only 1\d digits"):
        model.adjustment_coefficient()(digits=20)
    with pytest.raises(lb.PrecisionError, match=r"only 1\d digits"):
        model.ruin_probability()(3, digits=20)
    with pytest.raises(lb.NoSolutionError, match="no adjustment coefficient"):
        lb.CramerLundberg(stats.invgauss(1), arrival_rate=1, loading=3).adjustment_coefficient()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: lb.Custom(density=sp.exp(-2 * x)), "integrate to 1.*0.5"),
        (lambda: lb.Custom(density=sp.exp(-(x**2))), "integrate to 1"),
        (lambda: lb.Custom(density=1 / (1 + x)), "diverges"),
        (lambda: lb.Custom(density=sp.Piecewise((0.5, abs(x) < 1), (0, True))), "integrate to 1"),
        (lambda: lb.Custom(density=3 * sp.exp(-x) - 4 * sp.exp(-2 * x)), "negative"),
        (lambda: lb.Custom(tail=2 * sp.exp(-x)), "above 1"),
        (lambda: lb.Custom(tail=(1 + 3 * x) * sp.exp(-x)), "rises"),
        (lambda: lb.Custom(tail=(1 + sp.exp(-x)) / 2), "fall to 0"),
        (lambda: lb.Custom(density=np.exp), "SymPy expression"),
        (lambda: lb.Custom(), "exactly one"),
        (lambda: lb.Uniform(-1, 1), "below 0"),
        (lambda: lb.Uniform(2, 2), "above low"),
        (lambda: lb.Exponential(1).shifted(-1), "below 0"),
        (lambda: lb.Empirical([1, 2]).shifted(-1.5), "below 0"),
        (lambda: lb.Exponential(1).limited(0), "limit must be positive"),
        (lambda: lb.Exponential(1).scaled(-1), "factor must be positive"),
        (lambda: lb.Exponential(1).quantile(1.5), "q must be"),
        (lambda: lb.AnyLaw().limited(1), "concrete"),
        (lambda: lb.Empirical([1, 2], weights=[0.5, 0.6]), "sum to 1"),
        (lambda: lb.Empirical([1, 2], weights=[1.5, -0.5]), r"weights\[1\]"),
        (lambda: lb.Empirical([1, 2], weights=[1]), "same length"),
        (lambda: lb.Mixture([lb.Exponential(1)], [0.5, 0.5]), "same length"),
        (lambda: lb.Mixture([[1, 2], lb.Exponential(1)], [0.5, 0.5]), "Empirical"),
        (lambda: model_of(stats.norm(10, 1)), "below 0"),
        (lambda: model_of(stats.expon(loc=-1)), "below 0"),
        (lambda: model_of(stats.gamma(-1)), "does not accept"),
        (lambda: model_of(stats.gamma), "freeze"),
        (lambda: model_of(pd.Series(np.arange(100.0))), "100 values.*lb.Empirical"),
    ],
)
def test_what_is_no_law_is_refused(make, words):
    with pytest.raises(lb.ModelError, match=words):
        make()
