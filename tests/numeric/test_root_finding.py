import math

import mpmath
import pytest
import sympy as sp
from routes import assert_digits

import lundberg as lb
from lundberg.numeric import progress
from lundberg.numeric.root_finding import exact_root, float_root

y = sp.Symbol("y", positive=True)


@pytest.mark.parametrize(
    ("excess", "root"),
    [
        (sp.cos(y) - y, lambda: mpmath.findroot(lambda y: mpmath.cos(y) - y, 0.7)),
        (sp.exp(-40 * y) - sp.Rational(1, 10**9), lambda: 9 * mpmath.log(10) / 40),
        ((1 - 3 * y) / 10**30, lambda: mpmath.mpf(1) / 3),
    ],
    ids=["plain", "flat at one end", "tiny"],
)
def test_sign_change_to_many_digits(excess, root):
    with mpmath.workdps(130):
        assert_digits(sp.N(exact_root(excess, y, sp.S.Zero, sp.S.One), 100), root(), 99)


@pytest.mark.parametrize(
    "level", [sp.Rational(1, 3), sp.Integer(10) ** -400, 1 - sp.Integer(10) ** -50]
)
def test_a_root_far_from_the_guess_has_any_number_of_digits(level):
    found = exact_root(sp.log(sp.exp(-y / 7) / level), y, guess=sp.S.One)
    assert lb.check_identity(found, -7 * sp.log(level), digits=300)
    assert not lb.check_identity(found, -7 * sp.log(level) * (1 + sp.Integer(10) ** -200))


@pytest.mark.parametrize(
    ("falling", "low", "high", "guess", "root"),
    [
        (1 - sp.exp(y - 10**6), 0, sp.oo, 1, 10**6),
        (1 - y, 0, sp.oo, 1, 1),
        (10**30 - 1 / (2 - y), 1, 2, "3/2", 2 - sp.Integer(10) ** -30),
        (1 / (y - sp.pi) - 10**20, sp.pi, sp.oo, 4, sp.pi + sp.Integer(10) ** -20),
        (sp.log(10**3000 / y), 0, sp.oo, 1, 10**3000),
        (-sp.log(10**3000 * y), 0, 1, "1/2", sp.Integer(10) ** -3000),
    ],
    ids=["steep", "at the guess", "by the upper pole", "by the lower pole", "huge", "tiny"],
)
def test_a_bracket_is_found_without_touching_the_ends(falling, low, high, guess, root):
    found = exact_root(falling, y, sp.S(low), sp.S(high), guess=sp.S(guess))
    assert abs(sp.N(found, 60) / sp.N(root, 70) - 1) < 1e-58


@pytest.mark.parametrize("root", [1e-200, 0.3, 1.0, 7e150])
def test_a_float_root_of_any_size(root):
    found = float_root(lambda x: math.log(root) - math.log(x), guess=1.0)
    assert found == pytest.approx(root, rel=1e-12, abs=0)


def test_a_float_root_that_is_not_there_is_refused():
    with pytest.raises(lb.PrecisionError, match="never"):
        float_root(lambda x: 1 / x, guess=1.0, refusal="never")


def test_no_zero_is_refused():
    with pytest.raises(lb.PrecisionError, match="no solution"):
        exact_root(1 + 1 / y, y, sp.S.One, guess=2 * sp.S.One)


def test_long_work_shows_progress_in_a_terminal_and_quick_work_does_not(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_DELAY", float("inf"))
    with progress.progress("Solving") as report:
        report("half way")
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_DELAY", -1)
    with progress.progress("Solving") as report:
        report("half way")
    assert "Solving: half way" in capsys.readouterr().err
