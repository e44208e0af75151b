"""Each quantity of the two step-premium models, against its own equation and a simulation."""

import mpmath
import pytest
import sympy as sp
from routes import assert_digits, assert_simulated

import lundberg as lb
from lundberg import x, y

MODELS = {
    "positive loading, complex poles": lb.CramerLundberg(
        lb.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -3]]), arrival_rate=0.5, loading=0.4
    ),
    "zero loading": lb.CramerLundberg(lb.Erlang(2, 3), arrival_rate=2, loading=0),
    "negative loading, negative weight": lb.CramerLundberg(
        lb.ExponentialMixture([2, -1], [1, 2]), arrival_rate=2, loading=-0.25
    ),
    "three layers": lb.MultiLayer(
        lb.Erlang(2, 3), arrival_rate=1.5, premium_rates=[0.8, 1, 1.6], thresholds=[1, 2.5]
    ),
}
QUANTITIES = {
    "ruin": lambda model: model.ruin_probability(),
    "penalty": lambda model: model.gerber_shiu(0.1, x * y**2 + sp.exp(-y)),
    "indicator": lambda model: model.gerber_shiu(0, (x < 2) & (y > 0.5)),
    "deficit": lambda model: model.deficit_tail(0.5),
    "scale": lambda model: model.scale_function(0.25),
    "reach": lambda model: model.reach_probability(2),
    "density": lambda model: model.joint_density(0.1).subs({x: 1.5, y: 0.5}),
    "tail": lambda model: model.joint_tail(maximum=3).subs({x: 0.5, y: 0.25}),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
PLAIN = lb.CramerLundberg(lb.Erlang(2, 2), arrival_rate=1, premium_rate=1.5)


@each_model
@pytest.mark.parametrize("quantity", QUANTITIES.values(), ids=QUANTITIES)
def test_closed_form_verifies(model, quantity):
    formula = quantity(model)
    assert not formula.expr.has(sp.Integral, sp.I)
    report = formula.verify()
    assert report, report


@each_model
def test_simulation_agrees(model):
    penalty = x * y + 1
    simulated = model.simulate(1.5, paths=20_000, seed=1, discount=0.2, penalty=penalty)
    assert_simulated(model.gerber_shiu(0.2, penalty)(1.5), simulated)
    stopped = model.simulate(1.5, paths=20_000, seed=2, maximum=3)
    assert_simulated(1 - model.reach_probability(3)(1.5), stopped)


def test_simulation_is_seeded_and_says_how_it_stopped():
    first, second = (PLAIN.simulate(1, paths=5000, seed=7) for _ in range(2))
    assert first == second
    assert first.interval[0] < PLAIN.ruin_probability()(1) < first.interval[1]
    assert "above the surplus" in first.cut_off


def test_unfinished_paths_widen_the_interval():
    with pytest.warns(lb.AccuracyWarning, match="were cut off"):
        result = MODELS["zero loading"].simulate(5, paths=2000, seed=1, max_claims=50)
    assert result.estimate < 0.9
    assert result.interval[1] == 1
    assert "still running" in result.cut_off


@pytest.mark.parametrize(
    "penalty",
    [sp.Abs(x - y), sp.Min(x, y, 2), sp.log(1 + y), sp.sqrt(x), sp.Heaviside(x * y - 1)],
    ids=str,
)
def test_other_penalties(penalty):
    m = PLAIN.gerber_shiu(0.1, penalty)
    assert m.verify()
    assert_simulated(m(2), PLAIN.simulate(2, paths=20_000, seed=3, discount=0.1, penalty=penalty))


def test_a_penalty_that_does_not_separate():
    """From 0, the joint density is λ·f(x + y)/c, and x + y = s has the weight s."""
    m = PLAIN.gerber_shiu(penalty=1 / (1 + x + y))
    with mpmath.workdps(30):
        expected = mpmath.quad(lambda s: 4 * s**2 * mpmath.exp(-2 * s) / (1 + s), [0, 5, 60]) / 1.5
    assert m.expr.has(sp.Integral)
    assert_digits(m(0), expected, 12)
    assert_digits(m(0, digits=18), expected, 18)


@pytest.mark.parametrize(
    ("penalty", "error"),
    [
        (sp.exp(2 * y), lb.NoSolutionError),
        (sp.exp(3 * x), lb.NoSolutionError),
        (1 / y, lb.PrecisionError),
        (sp.sqrt(y - 1), lb.ModelError),
        (sp.floor(y), lb.ModelError),
    ],
    ids=str,
)
def test_penalties_with_no_value_are_refused(penalty, error):
    with pytest.raises(error):
        PLAIN.gerber_shiu(penalty=penalty)(1)


def test_quantile_inverts_the_deficit_tail():
    model = MODELS["three layers"]
    assert_digits(model.deficit_tail(model.deficit_quantile(0.95, 2))(2), "0.05", 11)


def test_irrational_parameters():
    model = lb.CramerLundberg(lb.Erlang(2, sp.sqrt(5)), arrival_rate=1, premium_rate=sp.pi / 2)
    assert model.ruin_probability().verify()
