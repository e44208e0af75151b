"""The classical approximations of ψ."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from falsify import assert_steps_are_checked

import lundberg as lb

LIGHT = ["lundberg", "cramer-lundberg", "de-vylder", "beekman-bowers", "diffusion"]


def classical(claims, loading=0.3):
    return lb.CramerLundberg(claims, arrival_rate=2, loading=loading)


@pytest.mark.parametrize(
    ("claims", "name"),
    [
        *((law, name) for law in (lb.Erlang(3, 2), lb.Empirical([1, 2, 2])) for name in LIGHT),
        *((lb.Gamma(0.5, 2), name) for name in LIGHT[:2]),
        *(
            (law, "subexponential")
            for law in (lb.Pareto(3, 2), lb.Lognormal(0, 1), lb.Weibull(0.5, 1))
        ),
    ],
    ids=repr,
)
def test_each_holds_its_own_relations_and_a_near_miss_does_not(claims, name):
    formula = classical(claims).approximation(name)
    assert formula.verify()
    assert_steps_are_checked(formula)
    wrong = formula.check(formula.expr * sp.exp(-lb.u / 10**9))
    assert [verdict.status for verdict in wrong].count("refuted") >= 2


@pytest.mark.parametrize("name", [*LIGHT, "subexponential"])
def test_the_steps_with_symbols(name):
    """The derivations have names of their own, such as d and C, which these must not disturb."""
    d, C = sp.symbols("d C")
    claims = lb.Exponential(d) if name in LIGHT else lb.Pareto(3, d)
    model = lb.CramerLundberg(claims, arrival_rate=2, premium_rate=C)
    assert_steps_are_checked(model.approximation(name))


@pytest.mark.parametrize("name", ["cramer-lundberg", "de-vylder", "beekman-bowers"])
def test_exact_for_exponential_claims(name):
    model = classical(lb.Exponential(3))
    assert model.approximation(name).expr == model.ruin_probability().expr


@pytest.mark.parametrize(
    "claims", [lb.Erlang(3, 2), lb.Weibull(2, 1), lb.Deterministic(2)], ids=repr
)
def test_the_bound_holds_and_the_asymptote_is_reached(claims):
    table = pd.DataFrame(classical(claims).compare_approximations([0, 1, 5, 60]))
    assert (table["exact"] < table["lundberg"]).all()
    assert table["cramer-lundberg"][3] == pytest.approx(table["exact"][3], rel=1e-11, abs=0)


def test_the_limits_that_justify_the_others():
    heavy, thin = classical(lb.Pareto(3, 2)), classical(lb.Erlang(3, 2), 1e-6)
    for model, name, surplus in ((heavy, "subexponential", 1e7), (thin, "diffusion", 1e6)):
        ratio = model.approximation(name)(surplus) / model.ruin_probability()(surplus)
        assert ratio == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "name", "message"),
    [
        (classical(lb.Lognormal(0, 1)), "lundberg", "heavy tail"),
        (classical(lb.Pareto(4, 1)), "cramer-lundberg", "heavy tail"),
        (classical(lb.Pareto(3, 1)), "de-vylder", "moment 3"),
        (classical(lb.Pareto(2, 1)), "diffusion", "moment 2"),
        (classical(lb.Erlang(2, 1)), "subexponential", "light"),
        (classical(lb.Erlang(2, 1), 0), "beekman-bowers", "positive loading"),
    ],
)
def test_what_is_missing_is_named(model, name, message):
    with pytest.raises(lb.NoSolutionError, match=message):
        model.approximation(name)


def test_one_call_gives_the_table_and_the_plot():
    table = classical(lb.Pareto(3, 2)).compare_approximations()
    assert set(table.missing) == set(LIGHT[:4])
    lines = table.plot().get_lines()
    assert [line.get_label() for line in lines] == ["exact", "diffusion", "subexponential"]
    np.testing.assert_allclose(lines[0].get_ydata()[[0, -1]], np.array(table["exact"])[[0, -1]])
    plt.close("all")
    with pytest.raises(lb.ModelError, match="de-vylder"):
        classical(lb.Exponential(1)).approximation("devylder")
