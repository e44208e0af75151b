"""The models with one state: their steps are checked, and their results assume little."""

import pytest
import sympy as sp
from falsify import assert_steps_are_checked
from routes import assert_digits

import lundberg as lb
from lundberg import u, x, y

beta, rate, c, c1, c2, v, delta = sp.symbols("beta lambda c c_1 c_2 v delta", positive=True)
CLASSICAL = lb.CramerLundberg(lb.Exponential(2), arrival_rate=3, premium_rate=2)
LAYERS = lb.MultiLayer(lb.Exponential(2), arrival_rate=3, premium_rates=[1, 2], thresholds=[1])
RENEWAL = lb.SparreAndersen(lb.Exponential(2), waiting_times=lb.Erlang(2, 6), premium_rate=2)
STEPPED = lb.SurplusDependent(lb.Exponential(2), arrival_rate=3, premium_rate=2)


def classical(claims, premium_rate=c, arrival_rate=rate):
    return lb.CramerLundberg(claims, arrival_rate=arrival_rate, premium_rate=premium_rate)


FORMULAS = {
    "classical ruin": CLASSICAL.ruin_probability,
    "classical ruin at 0": lambda: CLASSICAL.ruin_probability().subs({u: 0}),
    "certain ruin": classical(lb.Erlang(2, 2), 1, 1).ruin_probability,
    "classical penalty": lambda: CLASSICAL.gerber_shiu(0.5, x * y),
    "growing penalty": lambda: CLASSICAL.gerber_shiu(5, sp.exp(2.5 * x)),
    "penalty by quadrature": lambda: CLASSICAL.gerber_shiu(0, sp.sqrt(x)),
    "classical deficit": lambda: CLASSICAL.deficit_tail(1),
    "classical scale": lambda: CLASSICAL.scale_function(0.5),
    "classical reach": lambda: CLASSICAL.reach_probability(2),
    "level 0": lambda: CLASSICAL.reach_probability(0),
    "classical density": CLASSICAL.joint_density,
    "classical tail": lambda: CLASSICAL.joint_tail(maximum=2),
    "layered ruin": LAYERS.ruin_probability,
    "layered deficit": lambda: LAYERS.deficit_tail(1),
    "layered scale": LAYERS.scale_function,
    "layered reach": lambda: LAYERS.reach_probability(2),
    "layered density": lambda: LAYERS.joint_density(maximum=2),
    "layered tail": LAYERS.joint_tail,
    "exit": lambda: STEPPED.exit_transform(2, 0.5),
    "renewal ruin": RENEWAL.ruin_probability,
    "renewal penalty": lambda: RENEWAL.gerber_shiu(0.5, y),
    "renewal deficit": lambda: RENEWAL.deficit_tail(1),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_each_step_is_upheld_and_a_false_one_is_caught(name):
    assert_steps_are_checked(FORMULAS[name]())


def test_a_solution_that_grows_too_fast_is_refuted():
    m, free = CLASSICAL.gerber_shiu(0.5, sp.sqrt(x)), CLASSICAL.scale_function(0.5).expr
    report = m.check(m.expr + free / 1000)
    assert report["equation"]
    assert report["boundary conditions"].status == "refuted"


@pytest.mark.parametrize(("before", "maximum"), [(0, None), (1, None), (3, 2)])
def test_the_density_verifies_on_a_break_and_beyond_the_maximum(before, maximum):
    model = LAYERS if before else CLASSICAL
    assert model.joint_density(maximum=maximum).subs({x: before, y: 1}).verify()


def test_two_layers_assume_nothing_of_the_lower_one():
    model = lb.MultiLayer(
        lb.Exponential(beta), arrival_rate=rate, premium_rates=[c1, c2], thresholds=[v]
    )
    psi = model.ruin_probability()
    assert [a for a in psi.conditions if not isinstance(a, sp.Ne)] == [c2 > rate / beta]
    for piece, _ in psi.expr.args:
        plain = piece.xreplace({wave: sp.Dummy() for wave in piece.atoms(sp.exp)})
        assert sp.gcd(*sp.fraction(sp.together(plain))) == 1
    losing = {beta: 1, rate: 2, c1: 1, c2: 3, v: 2}
    assert_digits(sp.N(psi.expr.subs(losing).subs(u, 1), 25), psi.subs(losing)(1, digits=25), 23)


def test_renewal_arrivals_need_only_the_roots_on_the_left():
    waits = lb.Erlang(2, rate)
    m = lb.SparreAndersen(lb.Exponential(beta), waiting_times=waits, premium_rate=c).gerber_shiu(
        delta
    )
    (wave,) = m.expr.atoms(sp.exp)
    assert sp.expand(m.expr - (1 + wave.exp / u / beta) * wave) == 0
    assert not m.conditions


def test_a_model_is_not_held_to_the_limits_of_derive():
    model = lb.MultiLayer(
        lb.Exponential(1), arrival_rate=1, premium_rates=[2] * 13 + [3], thresholds=range(1, 14)
    )
    tail, psi = model.deficit_tail(y).expr, model.ruin_probability()
    assert_digits(sp.N(tail.subs({u: 5, y: 1}) * sp.E, 25), psi(5, digits=25), 23)
