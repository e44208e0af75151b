"""The matrix method shows what its results are, and agrees with the polynomial one of `derive`."""

import re
from dataclasses import replace

import pytest
import sympy as sp
from routes import assert_digits

import lundberg as lb
from lundberg import u, x, y, z

c, alpha = sp.symbols("c alpha", positive=True)
CLAIMS = lb.Exponential(1)
LADDER = lb.LadderAdaptive(CLAIMS, arrival_rate=1, premium_rates=[c, 1], thresholds=[1])
REVIEW = lb.RandomReview(
    CLAIMS, arrival_rate=1, premium_rates=[1, c], review_times=lb.Exponential(alpha)
)
VALUES = {c: 2, alpha: sp.Rational(1, 2)}
MODELS = {"H": LADDER, "A": REVIEW}


def right_side(formula, left):
    *_, last = (s.equation.rhs for s in formula.derivation if str(s.equation.lhs) == left)
    return last


@pytest.mark.parametrize("letter", MODELS)
def test_a_symbolic_result_shows_its_matrix_and_what_its_amplitudes_are(letter):
    psi = MODELS[letter].ruin_probability(0)
    matrix = f"I-{letter}(z)"
    parts = (
        f"{letter}(z)=\\begin{{pmatrix}}",
        f"\\det({matrix})",
        f"({matrix})^{{-1}}",
        "N(-R_{1})",
    )
    for latex in (psi.latex(), psi.derivation.latex()):
        text = re.sub(r"\\left|\\right|\s", "", latex).replace("{(", "(").replace(")}", ")")
        assert all(part.rstrip(")") in text for part in parts), text
    assert psi.derivation.verify()


@pytest.mark.parametrize("letter", MODELS)
def test_the_shown_matrices_give_the_roots_and_the_inverse(letter):
    psi, point = MODELS[letter].ruin_probability(0), VALUES | {z: sp.Rational(1, 7)}
    matrix = sp.eye(2) - right_side(psi, f"{letter}(z)")
    (root,) = (-term.args[0] / u for term in psi.expr.atoms(sp.exp) if "R_1" in str(term))
    at_root = matrix.xreplace({z: -root}).xreplace(VALUES).evalf(30)
    assert_digits(at_root[0, 0] * at_root[1, 1], at_root[0, 1] * at_root[1, 0], 25)
    inverse = right_side(psi, f"(I - {letter}(z))**(-1)")
    inverse = inverse.xreplace({sp.Function("chi")(z): right_side(psi, "chi(z)")})
    product = matrix.xreplace(point).evalf(30) * inverse.xreplace(point).evalf(30)
    assert (product - sp.eye(2)).norm() < 1e-25


@pytest.mark.parametrize("letter", MODELS)
def test_a_slip_in_one_entry_of_any_matrix_is_caught(letter):
    steps = MODELS[letter].gerber_shiu(0.1, y, start=0).subs(VALUES).derivation
    claims = [s for s in steps if not s.is_given and s.equation.rhs.is_Matrix]
    assert len(claims) >= 4
    for claim in claims:
        wrong = claim.equation.rhs.as_mutable()
        wrong[-1] *= 1 + sp.Rational(1, 10**20)
        equation = sp.Eq(claim.equation.lhs, wrong.as_immutable(), evaluate=False)
        (verdict,) = lb.Derivation([replace(claim, equation=equation)], {}).verify()
        assert verdict.status == "refuted", claim


def test_derive_finds_the_same_from_the_review_equation():
    model = lb.RandomReview(
        CLAIMS, arrival_rate=1, premium_rates=[1.2, 2], review_times=lb.Exponential(0.5)
    )
    low, high = sp.symbols("m_1 m_2", cls=sp.Function)
    equations = []
    for start, m in enumerate((low, high)):
        gain, loss = model.gain_density(start, 0.1).expr, model.loss_density(start, 0.1).expr
        falls = sp.Integral(high(u - x) * loss, (x, 0, u)) + sp.Integral(loss, (x, u, sp.oo))
        equations.append(sp.Eq(m(u), falls + sp.Integral(low(u + x) * gain, (x, 0, sp.oo))))
    own, _ = lb.derive(equations, [low(u), high(u)], [sp.Eq(m(sp.oo), 0) for m in (low, high)])
    assert_digits(own(2, digits=30), model.gerber_shiu(0.1, start=0)(2, digits=30), 29)


def test_a_symbolic_level_with_certain_ruin():
    model = lb.LadderAdaptive(
        lb.Erlang(2, 2), arrival_rate=1, premium_rates=[1, 0.5], thresholds=[1]
    )
    tail = model.deficit_tail(y)
    assert_digits(sp.N(tail.expr.subs({y: 2, u: 1}), 20), model.deficit_tail(2)(1), 12)
    assert tail.derivation.verify()


@pytest.mark.parametrize("letter", MODELS)
def test_a_wrong_stationary_law_is_caught(letter):
    steps = MODELS[letter].gerber_shiu(0.1).derivation
    (claim,) = (s for s in steps if str(s.equation.lhs) == "p")
    swapped = sp.Eq(claim.equation.lhs, claim.equation.rhs[:, ::-1], evaluate=False)
    right, wrong = lb.Derivation([claim, replace(claim, equation=swapped)], {}).verify()
    assert right
    assert wrong.status == "refuted"
