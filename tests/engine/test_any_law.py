import pickle

import pytest
import sympy as sp
from equations import VANISHES, b, barrier, c, delta, down, m, rate, surplus, u, x

import lundberg as lb

LAW = lb.AnyLaw("f")
MODEL = lb.CramerLundberg(LAW, arrival_rate=rate, premium_rate=c)


@pytest.fixture(scope="module")
def psi():
    return MODEL.ruin_probability()


def test_the_transform_and_the_series_are_those_of_the_textbook(psi):
    kappa = c * lb.z - rate + rate * LAW.transform
    assert sp.cancel(psi.transform - 1 / lb.z + (c - rate * LAW.mean) / kappa) == 0
    assert psi.expr.has(sp.Sum)
    assert tuple(psi.conditions) == (c > rate * LAW.mean,)
    text = " ".join(step.reason for step in psi.derivation)
    assert "defective renewal equation" in text
    assert "Pollaczek–Khinchine" in text


def test_a_verdict_says_that_it_rests_on_several_laws(psi):
    for verdict in (*psi.verify(), psi.derivation.verify()[0]):
        assert verdict.status == "confirmed"
        assert "3 unlike laws" in verdict.evidence


def test_a_formula_for_one_law_does_not_pass_for_all(psi):
    share = rate * LAW.mean / c
    assert psi.check(share * sp.exp(-(1 - share) * u / LAW.mean))[0].status == "refuted"


@pytest.mark.parametrize("law", [lb.Erlang(2, 2), lb.Pareto(3, 2), lb.Deterministic(1)], ids=repr)
def test_a_concrete_law_takes_its_place(psi, law):
    concrete = lb.CramerLundberg(law, arrival_rate=2, premium_rate=3).ruin_probability()
    copy = pickle.loads(pickle.dumps(psi))
    assert copy.subs({LAW: law, rate: 2, c: 3})(1.5) == concrete(1.5)


def test_an_equation_with_a_discount_has_lundbergs_root():
    penalty = lb.derive(surplus(LAW(x), rate, c, delta, x - u), m(u), VANISHES)
    (root,) = (step.equation for step in penalty.derivation if "Lundberg" in step.reason)
    assert str(root) == "Eq(c*rho - delta + lambda*fhat(rho) - lambda, 0)"
    assert penalty.derivation.verify()
    numbers, law = {rate: 2, c: 3, delta: 0.1}, lb.Gamma(1.5, 2)
    truth = lb.CramerLundberg(law, arrival_rate=2, premium_rate=3).gerber_shiu(0.1, lb.y)
    assert penalty(1, at={LAW: law, **numbers}) == pytest.approx(truth(1), rel=1e-11)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lb.derive(surplus(LAW(x), rate, c, variance=2), m(u), [sp.Eq(m(0), 1), VANISHES]),
        lambda: lb.derive(sp.Eq(m(u), 1 - LAW.tail().expr.subs(x, u) + down(m, LAW(x))), m(u)),
        lambda: barrier(LAW(x), rate, c, delta, b),
        MODEL.adjustment_coefficient,
    ],
    ids=["diffusion", "renewal function", "barrier", "adjustment coefficient"],
)
def test_other_quantities_pass_their_checks(make):
    assert make().derivation.verify()


def test_what_needs_a_concrete_law_says_so(psi):
    for work in (
        lambda: psi(1, at={rate: 1, c: 2}),
        lambda: psi.subs({LAW.mean: 1}),
        lambda: MODEL.ruin_probability(horizon=1),
        lambda: MODEL.approximation("de-vylder"),
        lambda: lb.MultiLayer(LAW, arrival_rate=1, premium_rates=[1, 2], thresholds=[1]),
        lambda: lb.derive(surplus(LAW(x), 1, c + u), m(u), VANISHES),
        lambda: LAW.sample(3),
    ):
        with pytest.raises(lb.ModelError, match="law"):
            work()
