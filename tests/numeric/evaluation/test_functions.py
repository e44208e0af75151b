"""Each function that can be evaluated means what SymPy means by it, in every evaluator."""

import cmath
import contextlib
import itertools
import random

import numpy as np
import pytest
import sympy as sp

import lundberg as lb
from lundberg.numeric.arrays import measured
from lundberg.numeric.evaluation.floats import float_function
from lundberg.numeric.evaluation.lambdified import lambdified
from lundberg.symbolic.numbers.balls import ball_function, enclose, precision
from lundberg.symbolic.numbers.functions import FUNCTIONS

R, a = sp.Rational, sp.Symbol("a")
VALUES = [R(2), R(3), R(1, 3), R(7, 5), R(-2), R(-3, 7), R(-12, 5)]
COUNTS = {sp.log: [1], sp.lerchphi: [3], sp.Min: [2], sp.Max: [2], sp.Heaviside: [1]}
COUNTS |= {sp.LambertW: [1], sp.dirichlet_eta: [1], sp.KroneckerDelta: [2]}
OTHERS = [sp.Min, sp.Max, sp.sign, sp.Heaviside, sp.KroneckerDelta, sp.expint]
CALLS = [f(*sp.symbols(f"x:{n}")) for f in [*FUNCTIONS, *OTHERS] for n in COUNTS.get(f, f.nargs)]
CALLS += [sp.LambertW(a, -1), sp.polygamma(2, a), sp.hyper([R(1, 2), 2], [R(7, 3)], a)]
SLOW = (sp.elliptic_pi, sp.lerchphi)


def by_sympy(call, point):
    with contextlib.suppress(ArithmeticError, ValueError, TypeError):
        return complex(call.subs(point).evalf(17))
    return cmath.nan


@pytest.mark.parametrize("call", CALLS, ids=str)
def test_a_listed_function_agrees_with_sympy(call):
    symbols, compared = sorted(call.free_symbols, key=str), 0
    rows = list(itertools.product(VALUES, repeat=len(symbols)))
    if isinstance(call, SLOW):  # SymPy integrates numerically at the others
        rows = list(itertools.product([R(1, 3), R(-3, 7)], repeat=len(symbols)))[:3]
    for row in random.Random(0).sample(rows, min(len(rows), 20)):
        point = dict(zip(symbols, row, strict=True))
        if not cmath.isfinite(expected := by_sympy(call, point)):
            continue
        with precision(80), np.errstate(all="ignore"):
            balls = [ball_function(call)({s: enclose(v) for s, v in point.items()})]
            compared += balls[0].is_finite()
            with contextlib.suppress(lb.PrecisionError):
                balls.append(lambdified(call, symbols)(*map(enclose, row)))
            floats = {s: measured(np.array([float(v)])) for s, v in point.items()}
            value, error = float_function(call)(floats)
        for ball in (ball for ball in balls if ball.is_finite()):
            assert complex(ball) == pytest.approx(
                expected, rel=1e-13, abs=1e-13 + float(ball.rad())
            )
        assert not abs(value - expected) > error + 1e-15 * abs(expected)
    assert compared >= 2


def test_the_regularised_beta_function_is_not_its_namesake():
    value, where = 6 * a**2 - 8 * a**3 + 3 * a**4, {a: (0, 1)}
    assert lb.check_identity(sp.betainc_regularized(2, 3, 0, a), value, where)
    wrong = lb.check_identity(sp.betainc_regularized(2, 3, 0, a), value / 12, where)
    assert wrong.status == "refuted"


@pytest.mark.parametrize(
    "call", [sp.jacobi(a, 1, 2, R(1, 3)), sp.polygamma(a, 2), sp.bell(a), sp.mathieuc(1, 2, a)]
)
def test_a_function_that_is_not_listed_is_refused(call):
    assert lb.check_identity(call, 7, {a: (0, 1)}).status == "undecided"
    with pytest.raises(lb.PrecisionError):
        lambdified(call, [a])
