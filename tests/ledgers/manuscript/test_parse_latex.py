import random

import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lundberg as lb

a, b, c, k, n, s, t, u, x, y, rho, lam = sp.symbols("a b c k n s t u x y rho lambda")
f, G, W = sp.symbols("f G W", cls=sp.Function)
HINT = "% lundberg: function f, W\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\frac12 x + \tfrac a b", x / 2 + a / b),
        (r"{a + 1 \over b} {n \choose k}", (a + 1) / b * sp.binomial(n, k)),
        (r"T_{max} l n", sp.Symbol("T_max") * sp.Symbol("l") * n),
        (r"x^23", 3 * x**2),
        (r"x^\frac12 \sqrt[3]{y}", sp.sqrt(x) * sp.cbrt(y)),
        (r"-x^2 + 2^{-k}", -(x**2) + 2**-k),
        (r"{a + b} c", a + b * c),
        (r"{(x + 1)}^2", (x + 1) ** 2),
        (r"{\rm e}^{-\lambda t} \mathrm{e}^t", sp.exp(-lam * t) * sp.exp(t)),
        (r"e^{\mathrm{i} \pi}", -1),
        (r"\exp\left\{-x\right\} \Bigl[1 - y\Bigr]", sp.exp(-x) * (1 - y)),
        (r"\hat z \bar{z}_1", sp.Symbol(r"\hat{z}") * sp.Symbol(r"\bar{z}_{1}")),
        (r"\rho_1^2 K^*", sp.Symbol("rho_1") ** 2 * sp.Symbol("K^{*}")),
        (r"λ x² ≤ 1", sp.Le(lam * x**2, 1)),
        (r"c(s - \rho) + c", c * (s - rho) + c),
        (r"f(s - \rho)", f(s - rho)),
        (r"f''(x) + f'(0)", f(x).diff(x, 2) + f(x).diff(x).subs(x, 0)),
        (r"\frac{\partial^2}{\partial x \partial y} G(x, y)", sp.Derivative(G(x, y), y, x)),
        (r"\frac{d}{dx} \left(x \sin x\right)", sp.Derivative(x * sp.sin(x), x)),
        (r"\frac{dy}{dx} - y", sp.Function("y")(x).diff(x) - sp.Function("y")(x)),
        (r"\int_0^u y \, dG(y)", sp.Integral(y * G(y).diff(y), (y, 0, u))),
        (r"\int_0^1 x + 1 \, \mathrm{d}x + 2", sp.Integral(x + 1, (x, 0, 1)) + 2),
        (r"\int_1^2 \frac{dx}{x}", sp.Integral(1 / x, (x, 1, 2))),
        (r"\int_0^1 dx \, x^2", sp.Integral(x**2, (x, 0, 1))),
        (r"\int_0^1 x dx \int_0^x y dy", sp.Integral(x * sp.Integral(y, (y, 0, x)), (x, 0, 1))),
        (r"\sum_{k=1}^n k a_k + 1", sp.Sum(k * sp.IndexedBase("a")[k], (k, 1, n)) + 1),
        (r"\prod_{1 \le k \le n} k", sp.Product(k, (k, 1, n))),
        (r"\lim_{x \downarrow 0} \frac{\sin x}{x}", sp.Limit(sp.sin(x) / x, x, 0, "+")),
        (r"\sin^2 a t \cos 2t", sp.sin(a * t) ** 2 * sp.cos(2 * t)),
        (r"\tan^{-1} x + \log_2 y + \ln f(x)", sp.atan(x) + sp.log(y, 2) + sp.log(f(x))),
        (r"\ln|x - |y||", sp.log(abs(x - abs(y)))),
        (r"\min(x, 1) \max\{x, y\} (x - 1)^+", sp.Min(x, 1) * sp.Max(x, y) * sp.Max(x - 1, 0)),
        (r"\Gamma(n + 1) / n!", sp.gamma(n + 1) / sp.factorial(n)),
        (r"\mathbf{1}_{\{0 < x \le 1\}}", sp.Piecewise((1, sp.Lt(0, x) & (x <= 1)), (0, True))),
        (
            r"\begin{cases} x, & \text{if $x < 1$}, \\ 1 & \text{otherwise.} \end{cases}",
            sp.Piecewise((x, x < 1), (1, True)),
        ),
        (r"\begin{bmatrix} 1 & a \\ 0 & 1 \end{bmatrix}", sp.Matrix([[1, a], [0, 1]])),
        (r"\newcommand{\sq}[2][2]{#2^#1} \sq{x} + \sq[3]y", x**2 + y**3),
        (r"$$ 0 < x \leq 1. $$", sp.Lt(0, x) & (x <= 1)),
    ],
)
def test_it_reads_what_is_written(text, expected):
    assert lb.parse_latex(HINT + text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"c(s - \rho)", "lundberg: function c"),
        (r"c\left(s - \rho\right)", "lundberg: function c"),
        (r"E\left(x\right)", "lundberg: function E"),
        (r"\left(1 + i\right)^{n}", "imaginary unit"),
        (r"a/bc", "one factor or by several"),
        (r"1/2 x", "one factor or by several"),
        (r"2\frac12", "mixed number"),
        (r"1\,000", "side by side"),
        (r"\sin x / 2", "where its argument ends"),
        (r"\ln x y", "where its argument ends"),
        (r"\ln(1 + x)^2", "argument or the value"),
        (r"f^{-1}(x)", "inverse or a reciprocal"),
        (r"\sum_{k=1}^n 1 + k", "how far it reaches"),
        (r"\frac{d}{dx} x \sin x", "one factor or on the product"),
        (r"\int_0^1 x", "no differential"),
        (r"x \, dy", "may be a differential"),
        (r"e^{i\pi}", "imaginary unit"),
        (r"{a + b}^2", "not printed"),
        (r"1 + 2 + \dots + n", "dots"),
        (r"a \pm b", "two statements"),
        (r"E[x]", "expectations"),
        (r"\foo x", r"at \\foo, it is not known"),
        (r"\frac{1}{x", "unbalanced"),
        (r"(x + 1]", "unbalanced"),
        (r"x +", "ends too early"),
        (r"x, y", "one expression"),
        ("", "one expression"),
        (r"9^{9^{9}}", "too large"),
        (r"1000000!", "too large"),
        (r"\frac{1}{0}", "divides by zero"),
        ("(" * 500 + "x" + ")" * 500, "nested too deeply"),
        ("x^{" * 500 + "x" + "}" * 500, "nested too deeply"),
        (r"\def\a{\a\a} \a", "does not end"),
        (r"\input{other}", "no folder"),
    ],
    ids=lambda value: value[:25],
)
def test_it_refuses_what_is_not_certain(text, words):
    with pytest.raises(lb.ModelError, match=words):
        lb.parse_latex(HINT * ("f^" in text) + text)


def test_it_takes_only_text():
    with pytest.raises(lb.ModelError, match="text must be a string"):
        lb.parse_latex(x)


LEAVES = st.one_of(
    st.sampled_from([*sp.symbols("a x y u lambda beta gamma rho_1 c_i d e i E T ab"), sp.pi, sp.E]),
    st.integers(-9, 30).map(sp.Integer),
    st.fractions(-3, 3, max_denominator=7).map(sp.Rational),
)
FUNCTIONS = [sp.exp, sp.log, sp.sqrt, sp.sin, sp.atan, sp.cosh, sp.Abs, sp.floor, sp.erf, f, W]
FUNCTIONS += [sp.gamma, sp.LambertW, sp.Heaviside, sp.factorial]


def compounds(parts):
    return st.one_of(
        st.builds(sp.Add, parts, parts, parts),
        st.builds(sp.Mul, parts, parts, parts),
        st.builds(lambda p, q: p / q, parts, parts),
        st.builds(sp.Pow, parts, LEAVES),
        st.builds(lambda g, p: g(p), st.sampled_from(FUNCTIONS), parts),
        st.builds(lambda p, q: G(p, q), parts, parts),
        st.builds(lambda p, q: sp.Integral(p, (t, 0, q)), parts, LEAVES),
        st.builds(lambda p: sp.Sum(p * k, (k, 1, sp.oo)), parts),
        st.builds(lambda p: sp.Limit(p + s, s, 0), parts),
        st.builds(lambda p: f(x).diff(x) * p, parts),
        st.builds(lambda p, q: sp.Piecewise((p, x < 1), (q, True)), parts, parts),
    )


@settings(max_examples=60)
@given(st.recursive(LEAVES, compounds, max_leaves=10))
def test_what_latex_writes_is_read_back_equal(expr):
    assume(not expr.has(sp.zoo, sp.nan))
    assert lb.parse_latex(lb.latex(expr)) == expr


LONG = sp.expand((x + y + a + 1) ** 4)


@pytest.mark.parametrize(
    "expr",
    [
        a * (x + 1),
        sp.I * sp.Symbol("i") + sp.EulerGamma * sp.Symbol("gamma") + sp.pi * sp.Symbol("pi"),
        1.5e-20 * x + 0.1,
        sp.Integer(7) ** 200,
        sp.sqrt(LONG) + x,
        W(LONG) - sp.LambertW(LONG),
        sp.Integral(a * LONG, (x, 0, 1)) / LONG,
        sp.Piecewise((LONG, x < 1), (0, True)),
        sp.Piecewise((x, x < 1), (y, x < 2), (0, True)),
        sp.Derivative(f(x), (x, n)) + f(2 * x).diff(x) + sp.Subs(x + y, x, 1),
        sp.Sum(k * x, (k, 0, n), (x, 0, n)) * sp.Product(k, (k, 1, n)),
        sp.besselj(a, x) + sp.lowergamma(a, x) + sp.conjugate(x) + sp.Mod(x, 2),
        sp.Eq(f(x), LONG),
        (x > 0) & (y < 1),
        sp.ImmutableMatrix([[1, x], [y, sp.S.Half]]),
    ],
    ids=lambda expr: str(expr)[:25],
)
def test_long_and_unusual_expressions_are_read_back(expr):
    assert lb.parse_latex(lb.latex(expr)) == expr


PIECES = [
    r"x",
    r"y",
    r"f",
    r"d",
    r"e",
    r"1",
    r"2",
    r"0",
    r".",
    r",",
    r";",
    r"+",
    r"-",
    r"/",
    r"=",
    r"<",
    r"^",
    r"_",
    r"'",
    r"!",
    r"(",
    r")",
    r"[",
    r"]",
    r"{",
    r"}",
    r"{",
    r"}",
    r"|",
    r"&",
    r"\\",
    r"\{",
    r"\}",
    r"$",
    r"#",
    r"%",
    r"\frac",
    r"\sqrt",
    r"\int",
    r"\sum",
    r"\lim",
    r"\to",
    r"\infty",
    r"\sin",
    r"\log",
    r"\left",
    r"\right",
    r"\hat",
    r"\text",
    r"\mathrm",
    r"\over",
    r"\cdot",
    r"\,",
    r"\partial",
    r"\rm",
    r"\begin{cases}",
    r"\end{cases}",
    r"\begin{pmatrix}",
    r"\end{pmatrix}",
    r"\def",
    r"\newcommand",
    r"\a",
    r"\quad",
    r"\in",
    r"é",
    r"∞",
]
FORMULAS = [
    r"\int _ 0 ^ \infty e ^ { - x } f ( x ) \, d x = \frac { 1 } { 2 }",
    r"\sum _ { k = 1 } ^ n \left( 1 + | k | \right) \le \lim _ { x \to 0 } \sqrt [ 3 ] { x }",
    r"f ( x ) := \begin{cases} x & \text{if} x < 1 \\ \frac { d } { d x } x & x \ge 1 \end{cases}",
    r"[ \hat { x } ^ 2 ] _ 0 ^ 1 = \begin{pmatrix} 1 & 1 _ { x < 0 } \end{pmatrix} , x > 0",
]


def scrambled(generator):
    if generator.random() < 0.3:
        return " ".join(generator.choices(PIECES, k=generator.randint(1, 10)))
    pieces = generator.choice(FORMULAS).split()
    for _ in range(generator.randint(1, 3)):
        place = generator.randrange(len(pieces))
        pieces[place : place + generator.randint(0, 2)] = generator.choices(
            PIECES, k=generator.randint(0, 1)
        )
    return " ".join(pieces)


def test_any_text_gives_an_expression_or_a_clear_error(tmp_path):
    generator, count = random.Random(0), 0
    texts = [scrambled(generator) for _ in range(600)]
    for text in texts:
        try:
            count += isinstance(lb.parse_latex(HINT + text), sp.Basic)
        except lb.ModelError as error:
            assert str(error).startswith(("line ", "text must", "i may", "the parts")), text
    assert 20 < count < 500
    path = tmp_path / "paper.tex"
    path.write_text(
        "\n\n".join(f"Let ${t}$ be \\[ {t}\n\\]" for t in texts[:200]), encoding="utf-8"
    )
    assert len(lb.read_manuscript(path)) > 150


def own_notations():
    a, b, c, v = sp.symbols("a b c v")
    inner = sp.hyper([], [b / 2], sp.airyai(v))
    yield from (sp.hyper([1, a], [b], v), sp.hyper([a + 1], [], inner), sp.airybi(v / 2))
    yield from (f(a, v + 1) for f in (sp.polylog, sp.atan2, sp.hankel1, sp.hankel2, sp.rf, sp.ff))
    yield from (f(a, v) for f in (sp.elliptic_f, sp.elliptic_e, sp.elliptic_pi))
    yield from (f(a, b, v) for f in (sp.elliptic_pi, sp.gegenbauer, sp.assoc_laguerre))
    yield from (f(a, b, c, v) for f in (sp.betainc, sp.betainc_regularized, sp.jacobi))
    yield from (f(v) for f in (sp.airyaiprime, sp.airybiprime, sp.dirichlet_eta))


@pytest.mark.parametrize("function", list(own_notations()), ids=str)
def test_a_function_with_a_notation_of_its_own_is_read_back(function):
    for expr in (function, 2 * sp.Symbol("a") * function + 1):
        assert lb.parse_latex(lb.latex(expr)) == expr


def test_a_power_of_such_a_function_is_read_back():
    a, v = sp.symbols("a v")
    for function in (sp.hyper([1], [a], v), sp.polylog(a, v), sp.airyai(v), sp.elliptic_f(a, v)):
        assert lb.parse_latex(lb.latex(function**3)) == function**3
