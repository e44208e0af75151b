"""examples/random_premiums.py, beyond what its page of the manual runs."""

import runpy
from pathlib import Path

import pytest

import lundberg as lb
from lundberg._cli import main

PATH = str(Path(__file__).parent.parent / "examples" / "random_premiums.py")


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(PATH)


def test_a_penalty_on_both_sides_of_ruin_agrees_with_the_simulator(example):
    claims, payments = lb.ExponentialMixture([0.7, 0.3], [2, 0.5]), lb.Erlang(2, 3)
    model = example["RandomPremiums"](claims, 1.5, payments, 3, premium_rate=0.4)
    quantity = {"discount": 0.1, "penalty": lb.x * (1 + lb.y)}
    estimate, error = example["simulate"](model, 2, safe=60, seed=1, **quantity)
    assert abs(model.gerber_shiu(**quantity)(2) - estimate) < 3 * error < 0.1 * estimate


@pytest.mark.parametrize(("rate", "cause"), [(-1, "payment_rate"), (1, "must exceed")])
def test_a_negative_rate_and_certain_ruin_are_refused(example, rate, cause):
    law = lb.Exponential(1)
    with pytest.raises(lb.ModelError, match=cause):
        example["RandomPremiums"](law, 2, law, rate).ruin_probability()


def test_the_command_line_upholds_its_ledger(capsys):
    assert main(["verify", PATH]) == 0
    assert "2 entries" in capsys.readouterr().out
