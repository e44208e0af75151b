"""Matrices, piecewise coefficients and the reasons of steps, as LaTeX and as text."""

import random

import pytest
import sympy as sp
from pdflatex import compile_cleanly, needs_pdflatex

import lundberg as lb
from lundberg.derivations.formula.derivation import Derivation, given
from lundberg.derivations.output.display import formula_latex
from lundberg.derivations.output.large_matrices import equation_text
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.output.text import sentence_in_math

u, z, m = lb.u, lb.z, sp.Function("m")
H, IDENTITY = sp.MatrixSymbol("H", 2, 2), sp.Identity(2)
LONG = sp.Add(*(k / (z + k + sp.sqrt(2)) for k in range(1, 8)))
SMALL = sp.ImmutableMatrix([[1, z], [0, 2]])
WIDE = sp.ImmutableMatrix([[LONG, 3], [0, 1 / (z + 5)]])
SET_SMALL = r"\begin{pmatrix} 1 & z \\[0.5ex] 0 & 2 \end{pmatrix}"


def test_a_matrix_that_fits_is_set_in_brackets():
    assert equation_lines(sp.Determinant(IDENTITY - H), sp.Determinant(SMALL)) == [
        rf"\det \left(I - H\right) = \det {SET_SMALL}"
    ]
    assert equation_text(H, SMALL) == ["H = Matrix([[1, z], [0, 2]])"]


def test_a_product_of_matrices_is_not_multiplied_out():
    (line,) = equation_lines(H, sp.MatAdd(IDENTITY, sp.MatMul(-1, SMALL, SMALL)))
    assert line == f"H = I - {SET_SMALL} {SET_SMALL}"


def test_a_wide_matrix_is_listed_by_its_entries():
    first, *_, three, last, zeros = equation_lines(H, WIDE)
    assert first == r"H \text{ is the } 2 \times 2 \text{ matrix with}"
    assert (three, last) == ("H_{1,2} = 3", r"H_{2,2} = \frac{1}{z + 5}")
    assert zeros == r"\text{and 0 in each other place}"
    assert equation_text(H, WIDE)[2:4] == ["  H[1,2] = 3", "  H[2,2] = 1/(z + 5)"]


def test_a_wide_matrix_inside_an_expression_is_named():
    lines = equation_lines(H, sp.Inverse(WIDE))
    assert lines[0] == r"H = {\mathbf{M}}^{-1}"
    assert r"\mathbf{M}_{1,2} = 3" in lines


def test_two_wide_columns_are_equal_entry_by_entry():
    lines = equation_lines(sp.ImmutableMatrix([u, z]), sp.ImmutableMatrix([LONG, 3]))
    assert lines[0].startswith("u = ")
    assert lines[-1] == "z = 3"


def test_the_constants_in_a_matrix_are_defined_under_it():
    column = sp.ImmutableMatrix([lb.inverse_laplace(1 / (z**3 + 3 * z + 1), z, u), 1])
    assert r"\approx 0.3221853546" in Derivation([given("Define.", m(u), column)], {}).latex()


def test_a_formula_and_its_definitions_share_one_legend():
    wave = lb.inverse_laplace(1 / (z**3 + 3 * z + 1), z, u)
    definition = sp.Eq(H, sp.ImmutableMatrix([[wave, 0], [0, 1]]), evaluate=False)
    tex = formula_latex(m(u), wave, [], {}, [definition])
    assert tex.index("m(u) =") < tex.index(r"\qquad H") < tex.index(r"\approx 0.3221853546")
    assert tex.count(r"\approx 0.3221853546") == 1


def test_a_long_radicand_that_two_roots_share_is_written_once():
    a, b, c, d = sp.symbols("a b c d", positive=True)
    slope = (a * b + c * d + a) * m(u).diff(u)
    equation = sp.Eq((a + d) * m(u).diff(u, 2) + slope, (b + c) * m(u))
    tex = lb.derive(equation, m(u), [sp.Eq(m(0), 0), sp.Eq(m(1), 1)], upto=1).latex()
    assert (tex.count(r"\sqrt{\Delta}"), tex.count(r"\Delta =")) == (2, 1)


def test_a_piecewise_coefficient_shows_its_ranges_at_full_size():
    rate = sp.Piecewise((3, u < 1), (sp.Rational(7, 5), u < 2), (1, True))
    (line,) = equation_lines(rate * m(u).diff(u), m(u))
    assert r"\displaystyle \frac{7}{5} & \displaystyle \text{for } 1 \leq u < 2 \\[2.5ex]" in line
    assert line.startswith(r"\left\{")


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        ("For 0 < u < b.", r"\text{For }0<u<b\text{.}"),
        ("Take exp(-x) or K*", r"\text{Take exp(-x) or }K{}^*"),
        ("Weigh by e^(−δτ)", r"\text{Weigh by }e{}^{- \delta \tau }"),
        ("A k-th root of Lundberg's, i.e. a", r"\text{A k-th root of Lundberg's, i.e. a}"),
    ],
)
def test_the_symbols_in_a_reason_are_math_and_its_words_are_text(sentence, expected):
    assert sentence_in_math(sentence) == expected


@needs_pdflatex
def test_matrices_and_any_reason_compile_within_the_page(tmp_path):
    chance, signs = random.Random(1), [*"xa1 _^()'*-=.,{}%\\ρ₁⁻′é·½ ", "exp", " = ", "\u0304"]
    noise = ("".join(chance.choices(signs, k=chance.randint(1, 8))) for _ in range(600))
    long_scalar = 1 / sp.expand((z + 3) ** 11)
    equations = [
        ((IDENTITY - H) ** -1, WIDE),
        (sp.Determinant(WIDE), LONG),
        (sp.Inverse(SMALL), sp.MatMul(long_scalar, SMALL)),
        (sp.MatMul(*[SMALL] * 12), WIDE),
        (sp.MatrixSymbol("G", 20, 20), sp.ImmutableMatrix(sp.eye(20))),
    ]
    steps = [given("So.", *sides) for sides in equations] + [given(r, u, 1) for r in noise]
    body = lb.latex(Derivation(steps, {}))
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    assert compile_cleanly(f"{preamble}\n{body}\n\\end{{document}}", tmp_path)
