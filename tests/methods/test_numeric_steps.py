"""The steps of the numeric routes are checked as they are shown."""

import pickle

import numpy as np
import pytest
import sympy as sp
from falsify import assert_steps_are_checked

import lundberg as lb
from lundberg import u, x, y
from lundberg.derivations.methods.collocation.resolvent_kernel import Rate, ResolventKernel, Zeta
from lundberg.derivations.methods.solved import Solved
from lundberg.numeric.quadrature.double_exponential import Quadrature

c, delta = sp.symbols("c delta", positive=True)
PARETO, ERLANG, FEW = lb.Pareto(3.5, 3), lb.Erlang(2, 2), lb.Empirical([0, 0.7, 0.7, 2.3])
SAMPLE = lb.Empirical(np.random.default_rng(3).lognormal(0, 1, 800))


def classical(claims, premium):
    return lb.CramerLundberg(claims, arrival_rate=2, premium_rate=premium)


def dependent(claims, premium):
    return lb.SurplusDependent(claims, arrival_rate=2, premium_rate=premium)


# Each with the number of its steps that are claims.
FORMULAS = {
    "heavy tail": (lambda: classical(PARETO, c).gerber_shiu(delta), 7),
    "exit": (lambda: dependent(PARETO, 2.1).exit_transform(4, 0.1), 5),
    "one size": (lambda: classical(lb.Deterministic(1), 1.5).scale_function(), 4),
    "sample": (lambda: classical(SAMPLE, 4).ruin_probability(), 7),
    "certain ruin": (lambda: dependent(ERLANG, 1.6 + 1 / (1 + u)).ruin_probability(), 2),
    "heavy tail with interest": (lambda: dependent(PARETO, 2.4 + u / 5).deficit_tail(1), 3),
    "kink": (lambda: dependent(ERLANG, sp.Min(1.6 + u, 4)).gerber_shiu(0.1, x * y), 3),
    "Segerdahl": (lambda: dependent(lb.Exponential(2), 1 + u / 3).ruin_probability(), 4),
    "resolvent": (lambda: dependent(ERLANG, 2.2 + u / 10).resolvent(0.1), 1),
    "horizon": (lambda: classical(lb.Exponential(2), 1.1).ruin_probability(horizon=3), 5),
    "density": (lambda: classical(FEW, 2.1).ruin_time_density(), 5),
    "moment": (lambda: classical(ERLANG, 1.8).ruin_time_moment(2), 6),
    "moment of a heavy tail": (lambda: classical(PARETO, 3).ruin_time_moment(2), 6),
    "horizon of a sample": (lambda: classical(SAMPLE, 4).ruin_probability(horizon=2), 5),
}


@pytest.mark.parametrize(("make", "claims"), FORMULAS.values(), ids=FORMULAS)
def test_each_step_is_upheld_and_a_falsified_one_is_caught(make, claims):
    assert_steps_are_checked(make(), claims)


def test_the_stated_equation_comes_first_and_survives_a_pickle():
    steps = pickle.loads(pickle.dumps(classical(FEW, 2.1).ruin_probability().derivation))
    assert steps[0].is_given
    assert "psi(u - x)*dF(x)" in repr(steps)
    assert steps.verify()


def test_a_claim_that_does_not_ruin_brings_no_penalty():
    """m̂(z) = λ·(ω̂(0) − ω̂(z))/κ(z), with ω(u) = exp(−(1 − u)²) for u < 1 only."""
    m = classical(lb.Deterministic(1), 3).gerber_shiu(0, sp.exp(-(y**2)))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    s = (nodes + 1) / 2
    gap = weights / 2 @ (np.exp(-((1 - s) ** 2)) * (1 - np.exp(-s)))
    expected = 2 * gap / (3 - 2 + 2 * np.exp(-1))
    assert float(sp.N(m.transform.subs(lb.z, 1))) == pytest.approx(expected, rel=1e-13)


def test_the_formula_that_a_solver_shows_has_its_value():
    """For exponential claims and a constant rate, K*(x, y) = λ/c·exp((λ/c − β)·(x − y))."""
    model = lb.SurplusDependent(
        lb.Exponential(3), arrival_rate=2, premium_rate=1, closed_forms=False
    )
    meanings = {
        ResolventKernel: lambda a, b: 2 * sp.exp(b - a),
        Rate: lambda a: sp.S.One,
        Zeta: lambda a: sp.exp(-3 * a),
    }
    exits = model.exit_transform(2, through="ruin"), model.reach_probability(2)
    for formula in (model.ruin_probability(), *exits):
        (node,) = formula.expr.atoms(Solved)
        written = node.written_as
        for name, meaning in meanings.items():
            written = written.replace(name, meaning)
        value = written.replace(Quadrature, sp.Integral).doit().subs(u, 1)
        assert float(value) == pytest.approx(formula(1), rel=1e-10)
