"""One builder writes and checks the adjustment coefficient of every model."""

import pytest
import sympy as sp
from falsify import assert_steps_are_checked

import lundberg as lb
from lundberg.derivations.checks.equation import check_equalities
from lundberg.derivations.quantities.adjustment import Adjustment

c, beta = sp.symbols("c beta", positive=True)


def classical(claims, premium_rate=3):
    return lb.CramerLundberg(claims, arrival_rate=2, premium_rate=premium_rate)


MODELS = {
    "rational": classical(lb.Erlang(3, 3)),
    "symbols": classical(lb.Exponential(beta), c),
    "gamma": classical(lb.Gamma(1.5, 2)),
    "atoms": classical(lb.Empirical([0.5, 1, 2])),
    "layers": lb.MultiLayer(
        lb.Erlang(2, 2), arrival_rate=1, premium_rates=[0.9, 2], thresholds=[1]
    ),
    "renewal": lb.SparreAndersen(lb.Erlang(2, 2), waiting_times=lb.Erlang(2, 3), premium_rate=2),
}


@pytest.mark.parametrize("name", MODELS)
def test_each_step_is_upheld_and_a_false_one_is_caught(name):
    assert_steps_are_checked(MODELS[name].adjustment_coefficient())


def test_only_the_first_root_of_a_determinant_passes():
    """H(−r) has the eigenvalues 1/(2 − r) and 1/(4 − 2r), which are 1 at r = 1 and r = 3/2."""
    h = sp.Integral(sp.exp(-(2 + lb.z) * lb.x), (lb.x, 0, sp.oo))
    kappa = sp.Determinant(sp.eye(2) - sp.Matrix([[3, 1], [1, 3]]) * h / 4)
    solution = Adjustment(sp.S.One, "Define κ.", lambda: kappa).solution()

    def passes(root):
        return all(check_equalities(own()) for own in solution.defining(sp.S(root), {}).values())

    assert [passes(root) for root in ("1", "3/2", "9/10")] == [True, False, False]
