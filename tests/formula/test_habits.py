"""What users of NumPy and pandas expect of a formula, a sweep and a message."""

import importlib.metadata
import math
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp

import lundberg as lb
from lundberg.numeric import progress
from lundberg.numeric.evaluation.accuracy import warn_of_error
from lundberg.symbolic.errors import readable

c = sp.Symbol("c", positive=True)
MODEL = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
PSI = MODEL.ruin_probability()
IN_C = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=c).ruin_probability()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_series_and_a_frame_keep_their_labels():
    surplus = pd.Series([4, 0], index=["fire", "motor"])
    expected = np.exp(-surplus / 2) / 2
    pd.testing.assert_series_equal(PSI(surplus), expected)
    pd.testing.assert_series_equal(PSI(surplus, digits=20).astype(float), expected)
    pd.testing.assert_series_equal(IN_C(0, at={c: surplus + 2}), 1 / (surplus + 2))
    frame = pd.DataFrame({"low": surplus, "high": surplus + 1})
    pd.testing.assert_frame_equal(PSI(frame), np.exp(-frame / 2) / 2)
    assert MODEL.deficit_quantile(0.95, surplus)["motor"] == pytest.approx(math.log(10))


def test_series_with_different_labels_are_paired_by_position_and_give_an_array():
    values = IN_C(pd.Series([0, 0]), at={c: pd.Series([2, 4], index=[1, 0])})
    assert isinstance(values, np.ndarray) and values.tolist() == [0.5, 0.25]


def test_a_frame_is_a_grid_with_a_point_in_each_row():
    grid = pd.DataFrame({"u": [0, 2], "c": [4.0, 2.0]}, index=[7, 3])
    table = lb.sweep(IN_C, grid)
    assert table["value"] == pytest.approx([0.25, math.exp(-1) / 2])
    assert [type(row["u"]) for row in table] == [int, int]
    with pytest.raises(lb.ModelError, match="grid must have from 1"):
        lb.sweep(IN_C, grid[:0])


def test_a_table_has_a_line_for_each_value_of_its_other_parameters():
    table = lb.sweep(IN_C, {"c": [2, "5/2"], "u": [2, 0, 1]})
    ax = table.plot(log=True)
    assert [line.get_label() for line in ax.lines] == ["c = 2", "c = 5/2"]
    assert (ax.get_xlabel(), ax.get_yscale()) == ("u", "log")
    assert ax.lines[0].get_ydata() == pytest.approx(np.exp(-np.arange(3) / 2) / 2)
    assert [line.get_xdata().tolist() for line in table.plot(x="c").lines] == [[2, 2.5]] * 3
    with pytest.raises(lb.ModelError, match="x must be one of c, u"):
        table.plot(x="v")


def test_a_formula_with_no_variable_shows_its_number():
    capital = MODEL.required_capital(0.005)
    assert f"= {2 * math.log(100):.10g}:" in repr(capital)
    assert r"\approx 9.210340372" in capital._repr_latex_()
    assert "2.537979449e-435" in repr(PSI.subs({lb.u: 2000}))
    assert repr(PSI).startswith("<Formula psi(u): ")


def test_a_message_prints_a_long_fraction_as_a_decimal():
    rate = sp.Rational(3667743177, 5500000)
    model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1000, premium_rate=rate)
    with pytest.raises(lb.NoSolutionError, match=r"rate is 666\.862,"):
        model.adjustment_coefficient()
    for kept in ("6/5", "x**12345/6789", "12345/6789**x", "runs/12345/6789.tex", "1234567/0"):
        assert readable(kept) == kept


def test_a_formula_warns_once_and_at_the_line_of_its_caller():
    sample = lb.Empirical(np.random.default_rng(1).lognormal(size=500))
    psi = lb.CramerLundberg(sample, arrival_rate=1, loading=0.2).ruin_probability()
    with warnings.catch_warnings(record=True, action="always") as caught:
        psi([10, 20]), psi(15), psi(np.linspace(5, 20, 7))
        assert not warn_of_error(9e-13)
    assert [(w.category, w.filename) for w in caught] == [(lb.AccuracyWarning, __file__)]


@pytest.mark.parametrize("claims", [lb.Exponential(1), lb.Pareto(3, 2)], ids=repr)
def test_a_plot_reaches_the_level_of_half_a_percent(claims):
    psi = lb.CramerLundberg(claims, arrival_rate=1, loading=0.1).ruin_probability()
    ax = psi.plot(log=True)
    assert 0.001 < ax.lines[0].get_ydata()[-1] < 0.005
    assert ax.get_yscale() == "log"


def test_a_curve_that_does_not_fall_to_zero_keeps_its_usual_range():
    for curve in (PSI + 1, 1 - PSI):
        assert curve.plot().lines[0].get_xdata()[-1] < 10
    with pytest.raises(lb.ModelError, match="log=True needs a positive value"):
        (-PSI).plot(log=True)


def test_progress_shows_the_digits_and_the_time(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_DELAY", -1)
    model = lb.SurplusDependent(lb.Erlang(2, 2), arrival_rate=1, premium_rate=2 + lb.u / 7)
    model.ruin_probability()(1)
    assert re.search(r"Solving: .* \d+ digits .*\(\d+ s\)", capsys.readouterr().err)


def test_the_version_is_that_of_the_installed_package():
    assert lb.__version__ == importlib.metadata.version("lundberg")
