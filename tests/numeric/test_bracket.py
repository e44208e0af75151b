import mpmath
import pytest
import sympy as sp
from routes import assert_digits

import lundberg as lb
from lundberg.numeric import progress
from lundberg.numeric.bracket import first_zero, sign_change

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
        assert_digits(sp.N(sign_change(excess, y, sp.S.Zero, sp.S.One), 100), root(), 99)


def test_no_zero_is_refused():
    with pytest.raises(lb.PrecisionError, match="no solution"):
        first_zero(1 + 1 / y, y, sp.S.One)


def test_long_work_shows_progress_in_a_terminal_and_quick_work_does_not(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_PATIENCE", float("inf"))
    with progress.progress("Solving") as report:
        report("half way")
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_PATIENCE", -1)
    with progress.progress("Solving") as report:
        report("half way")
    assert "Solving: half way" in capsys.readouterr().err
