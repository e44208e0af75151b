"""In the expected marks, + is upheld, ! refuted, ? undecided and d a definition."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp
from manuscripts import checked, marks, written

import lundberg as lb
from lundberg.derivations.batches import Batch

DENSITY = r"\[ f(x) := \beta e^{-\beta x}, \quad x > 0 \]"
GIVEN = "% lundberg: given\n"


@pytest.mark.parametrize(
    ("right", "slip"),
    [
        (r"(a + b)^2 = a^2 + 2ab + b^2 = a(a + 2b) + b^2", ("2b)", "b)")),
        (r"\frac12 + \frac13 = \frac56", ("56", "25")),
        (r"\int_0^\infty e^{-(s - c)t} \, dt = \frac{1}{s - c}", ("{s - c}", "{s + c}")),
        (r"\int_0^1 x^n \, dx = \frac{1}{n + 1}", ("n + 1", "n")),
        (r"\sum_{k=1}^n k = \frac{n(n + 1)}{2}", ("n + 1", "n - 1")),
        (r"\sum_{k=0}^\infty q^k = \frac{1}{1 - q}", ("{1}", "{q}")),
        (r"\prod_{k=1}^n 2k = 2^n n!", ("2^n", "2")),
        (r"\lim_{x \to 0} \frac{\sin 2x}{x} = 2", ("= 2", "= 1")),
        (r"\frac{d}{dx} \left(x e^{ax}\right) = (1 + ax) e^{ax}", ("1 + ax", "1 + x")),
        (r"\int \frac{dx}{x^2 - 1} = \frac12 \ln|x - 1| - \frac12 \ln|x + 1| + C", ("| -", "| +")),
        (r"\int x e^x dx = x e^x - \int e^x dx = (x - 1) e^x + C", ("x - 1", "x + 1")),
        (r"\int_0^1 2t \, dt = \Bigl[ t^2 \Bigr]_0^1 = 1", ("t^2", "2t^2")),
        (r"\int_0^1 e^{-x^2} dx = 0.7468", ("68", "86")),
        (r"\det \begin{pmatrix} a & 1 \\ 1 & a \end{pmatrix} = a^2 - 1", ("- 1", "+ 1")),
        (r"\mathcal{L}\{t e^{-t}\} = \frac{1}{(s + 1)^2}", ("^2", "^3")),
        (r"\mathcal{L}^{-1}\left\{\frac{1}{s^2 + 4}\right\} = \frac12 \sin 2t", ("12", "14")),
        (r"\int_0^\infty \int_u^\infty b e^{-bx} dx\, du = \frac1b", ("1b", "2b")),
        (r"\sum_{n=0}^\infty n e^{-a} \frac{a^n}{n!} = a", ("n e", "n^2 e")),
        (r"\pi < \frac{22}{7}", ("<", ">")),
    ],
)
def test_a_computation_is_upheld_and_its_slip_is_refuted(tmp_path, right, slip):
    report = checked(tmp_path, rf"Laplace wrote \[ {right} \] and \[ {right.replace(*slip)} \]")
    assert marks(report) == "+!"
    assert report[1].verdict.witness is not None


@pytest.mark.parametrize(
    "text",
    [
        # conditions
        r"\[ x^2 = 2x + 3 \]",
        r"\[ c > \lambda \mu \]",
        r"\[ x^2 > 0 \]",
        r"\[ \int_0^1 c x^2 \, dx = 1 \]",
        r"\[ \frac{d}{dx} (x^2 - 2x) = 0 \]",
        r"\[ 1 = A(x + 1) + B(x - 1) = (A + B) x + A - B \]",
        r"We solve \[ x^2 = 2(x + 1) - x = x + 2 \]",
        DENSITY + r"\[ \int_0^m f(x) dx = \int_m^\infty f(x) dx \]",
        DENSITY + r"\[ f(u) \le 0.01 \]",
        r"\[ g(x, y) = g(y, x) = 2 g(x, x) \]",
        r"\[ 2x = x + 1 = 2 \]",
        # symbols that the text ties together
        r"With $q = 1 - p$, \[ p^2 + pq = p(p + q) = p + 0 q^2 + pq(p + q - 1) \]",
        r"\[ 2(p + q) p = p(2p + 2q) = p + p(p + q), \] where $p + q = 1$.",
        r"\[ r^2 = r + 1 \] so \[ r^3 + r = r(r^2 + 1) = 3r + 1 \]",
        r"Here $\rho$ is the root of (3). So \[ \rho^2 + \rho = \rho(\rho + 1) = 2\rho \]",
        r"\[ \sum_{k=1}^n (-1)^k k = \frac{n}{2} \quad \text{for even } n \]",
        r"\[ 2 + \sqrt{x^2} = 2 + |x| = 2 - x \]",
        r"\[ \sqrt{x^2} = x \]",
        # names with a new meaning
        r"\[ f(x) = x \] \section{Next} \[ \int_0^1 f(x) dx = \frac13 \]",
        r"\[ f(x) := x \] Now let $f$ be the square. \[ \int_0^1 f(x) dx = \frac13 \]",
        r"\begin{example} \[ a := 2 \] \end{example} \[ \int_0^a x dx = \frac92 \]",
        r"\[ a = 2 \] But if $a = 3$, then \[ \int_0^a x dx = \frac92 + 0 a \]",
        r"\[ y(x) = x^2 \] \[ y''(x) + y(x) = 0, \quad y'(0) = 1 \]",
        r"\[ f(x) = x \] \[ f(x) = x^2 \]",
        r"\[ f(x) := x \] For any density $f$, \[ \int_0^1 f(x) dx = 1 \]",
        # other readings
        r"\[ f(x) = 2x \] for $0 < x < 1$, and zero otherwise. \[ \int_0^2 f(x) dx = 1 \]",
        r"\[ \frac{d}{dx} (x ln x) = ln x + 1 \]",
        r"\[ \sqrt[3]{-8} = -2 \]",
        r"\[ \frac{10000}{3} = 3333 \]",
        r"\[ \sin 30 = \frac12 \]",
        r"\[ \left[\frac72\right] = 3 \]",
        r"\[ \frac{d}{dt} (t y) = t y + y \]",
        r"\[ f(x) := 1, \quad 0 < x < 1 \] \[ \int_0^2 f(x) dx = 1 \]",
        r"\[ \log 8 = 3 \]",
        r"\[ 3 \cdot 0.33 = 1 \]",
        r"\[ \frac23 = 0.66 \]",
        r"\[ \pi \approx 3 \]",
        r"\[ 2 \cdot 500 = 1,000 \]",
        r"Working modulo seven, \[ 3 \cdot 5 = 1 \]",
        r"\[ \frac{a}{bc} = a/bc \]",
        r"\[ \mathbf{A}\mathbf{B} = \mathbf{B}\mathbf{A} \]",
        r"\begin{align*} & 2 + 2 = 5 \\ & - 1 = 4 \end{align*}",
    ],
)
def test_what_may_be_right_is_not_refuted_and_not_upheld(tmp_path, text):
    found = marks(checked(tmp_path, text))
    assert "!" not in found
    assert found[-1] == "?"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\[ f(x) = x \] Example 2. \[ f(x) = x^2 \] \[ \int_0^1 f(x) dx = \frac13 \]", "dd+"),
        (r"\[ f(x) := x \] \[ f(x) := x^2 \] \[ \int_0^1 f(x) dx = \frac14 \]", "dd!"),
        (r"\[ f(x) := x \] \section{Next} \[ \int_0^1 f(x) dx = \frac13 \]", "d!"),
        (
            r"\[ f(x) := x \] Let $f(x) = x^2$. \[ \int_0^1 f(x) dx = \frac13 \] \[ f'(1) = 3 \]",
            "d+!",
        ),
        (r"\[ x = 3 \] \[ \frac{d}{dx} x^2 = 2x \]", "d+"),
        (r"\[ x^2 = 2x + 3 \] \[ (x + 1)^2 = x^2 + 2x + 1 = x(x + 2) \]", "?!"),
        (r"\[ F(u) := \int_0^u (u - x) dx \] \[ F(x) = \frac{x^2}{2} \]", "d+"),
        (r"\[ a_n = 2^{-n} \] \[ \sum_{k=1}^3 a_k = \frac78 \] \[ \sum_{k=1}^3 a_k = 1 \]", "d+!"),
        (r"\[ F(x) := 1 - e^{-x} \] \[ \int_0^\infty x \, dF(x) = 1 \]", "d+"),
        (
            r"\[ A = \begin{pmatrix} 1 & 1 \\ 0 & 1 \end{pmatrix} \]"
            r"\[ A^2 = 2A - I \] \[ A^2 = 2A \]",
            "d+!",
        ),
        (r"\begin{align} 1 + 1 &= 2 & (1 + 1)^2 &= 4 \quad (a > 0) \end{align}", "+"),
        (r"\[ g(x, y) := x^2 y \] \[ \frac{\partial g}{\partial x} = 2xy \]", "d+"),
        (r"\[ e^{i\pi} + 1 = 0 \]", "+"),
        (r"\[ 1 + 1 = 2, \quad 2 + 2 = 5 \] \[ 1 + 1 = 2 \quad\text{and}\quad 2x = 4 \]", "!?"),
        ("% lundberg: skip\n" r"\[ 1 = 2 \] \[ 1 = 2 \]", "?!"),
        (r"\[ a := 2 \]" "\n% lundberg: forget a\n" r"\[ a + 1 = 3 \]", "d?"),
        ("% lundberg: assume x < 0\n" r"\[ \sqrt{x^2} = -x \]", "+"),
        ("% lundberg: assume x > 0\n" r"\[ 2|x - 1| = |2x - 2| = 2x - 2 \]", "!"),
        (
            GIVEN + r"\[ y'' + y = 0, \quad y(0) = 0 \] \[ y(t) = \sin t \] \[ y(t) = \cos t \]",
            "d+!",
        ),
        (GIVEN + r"\[ y'(t) = a y(t) \] \[ y(t) = e^{bt} \]", "d?"),
        (GIVEN + r"\[ y'(t) = y(t) \] \[ y(t) = e^t \] \section{B} \[ y(t) = t \]", "d+d"),
        ("% lundberg: assume a > 0\n" + GIVEN + r"\[ a R = a + 1 \] \[ R = 1 - 1/a \]", "d!"),
    ],
)
def test_definitions_and_hints(tmp_path, text, expected):
    assert marks(checked(tmp_path, text)) == expected


def test_one_slip_does_not_condemn_what_follows(tmp_path):
    text = (
        DENSITY
        + r"""
\[ m = \int_0^\infty x f(x) dx = \frac{2}{\beta} \]
\[ \int_0^m \beta \, dx = 1 \] \[ \int_0^m \beta \, dx = 2 \] \[ \int_0^m \beta \, dx = 3 \]"""
    )
    report = checked(tmp_path, text)
    assert marks(report) == "d!+?!"
    assert report[1].verdict.step == 2
    assert "follows from m as line 2 has it" in report[3].verdict.reason


def test_every_link_that_breaks_is_named(tmp_path):
    (outcome,) = checked(tmp_path, r"\[ 2 = 1 + 1 = 3 = 1 + 2 = 4 \]")
    assert (outcome.verdict.step, outcome.verdict.steps) == (2, (2, 4))


def test_the_links_beside_one_that_is_not_read_are_checked(tmp_path):
    report = checked(tmp_path, r"\[ \mathbb{E} X = \frac12 + \frac12 = 2 \] \[ \foo = 1 + 1 = 2 \]")
    assert marks(report) == "!?"
    assert report[0].verdict.step == 2
    assert report[0].entry.reading == ""


def test_a_name_stands_for_a_formula_of_the_model(tmp_path):
    lam, beta, c = sp.symbols("lambda beta c", positive=True)
    model = lb.CramerLundberg(lb.Exponential(beta), arrival_rate=lam, premium_rate=c)
    text = r"""
\[ \psi(u) = \frac{\lambda}{c} e^{-(\beta - \lambda/c) u} \]
\[ \psi(u) = \frac{\lambda}{c\beta} e^{-(\beta - \lambda/c) u} \]
\[ \psi(0) = \frac{\lambda}{c\beta} \]
\[ \psi(u) = 0.01 \]"""
    assert marks(checked(tmp_path, text, let={r"\psi": model.ruin_probability()})) == "!++?"


def test_a_name_stands_for_numbers_of_the_model(tmp_path):
    model = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2)
    let = {r"\psi": model.ruin_probability(), "g(x)": lb.x**2}
    text = r"\[ \psi(10) = 0.06544 \] \[ \psi(10) = 0.06455 \] \[ g'(t) = 2t \]"
    assert marks(checked(tmp_path, text, let=let)) == "+!+"


@pytest.mark.parametrize("let", [[], {"a + b": 1}, {3: 1}, {"f": "text"}, {"f(x, y)": sp.Id}])
def test_a_bad_let_is_refused(tmp_path, let):
    with pytest.raises(lb.ModelError, match="let"):
        lb.read_manuscript(written(tmp_path, ""), let=let)


@pytest.mark.parametrize("let", [None, {"a": 2}])
def test_entries_can_be_sent_to_another_process(tmp_path, let):
    path = written(tmp_path, r"\[ f(x) := ax \] \[ \int_0^1 f(x) dx = \frac{a}{3} \]")
    ledger = lb.read_manuscript(path, let=let)
    batch = pickle.loads(pickle.dumps(Batch(list(ledger), ledger._source)))
    assert [verdict.status for verdict, _ in batch()] == ["definition", "refuted"]


def test_the_order_of_the_checks_does_not_matter(tmp_path):
    path = written(tmp_path, r"\[ a = 1 + 1 = 3 \] \[ b = 2a = 4 \] \[ 2a = a + a = 6 \]")
    backwards = [entry.check().verdict for entry in list(lb.read_manuscript(path))[::-1]]
    with ThreadPoolExecutor(3) as pool:
        report = lb.read_manuscript(path).verify(executor=pool)
    assert marks(report) == "!+?"
    assert list(map(repr, backwards[::-1])) == [repr(outcome.verdict) for outcome in report]
