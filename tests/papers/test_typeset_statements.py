"""What a ledger shows is what it checks, and the values behind it are right."""

import pickle
import re

import mpmath
import pytest
import sympy as sp
from made_once import ledger_of

import lundberg as lb
from lundberg.derivations.papers import PAPERS
from lundberg.derivations.papers.statements import Paper, defined, equal, holds, vanishes
from lundberg.derivations.papers.termwise import Integral
from lundberg.derivations.papers.truths import at, derivative, model_value
from lundberg.derivations.papers.typesetting import Typesetter, laid_out
from lundberg.derivations.papers.written import Factors, Over, Terms, endless, named, spelt_out
from lundberg.symbolic.numbers.branches import indicator

a, b, k, x, y = sp.symbols("a b k x y")
f, dG = sp.symbols("f dG", cls=sp.Function)
PRINT = Typesetter({"dG": r"\,dG(#1)", "indicator": "1_{#1}"}, "a b k x y")


@pytest.mark.parametrize(
    ("expr", "latex"),
    [
        (1 - a * (b - x), "1 - a (b - x)"),
        (-Terms(b, -a), "-(b - a)"),
        (x - Factors(-a, b), "x - (-a) b"),
        (Factors(b + a, x), "(a + b) x"),
        (Over(a * b, a) ** 2, r"\left(\frac{a b}{a}\right)^{2}"),
        (Factors(a, b) ** k, "(a b)^{k}"),
        (sp.exp(-a / (b * x)), "e^{-a/(b x)}"),
        (sp.exp(Over(a, Factors(b, x))), "e^{a/(b x)}"),
        (sp.exp(Over(a, Over(b, x))), "e^{a/(b/x)}"),
        (sp.factorial(k - 1) * (-a) ** k, "(-a)^{k} (k - 1)!"),
        (a / b * sp.Sum(f(k), (k, 1, endless(3))), r"\frac{a}{b} \sum_{k=1}^{\infty} f(k)"),
        (Integral(f(a - y) * dG(y), (y, 0, a)), r"\int_{0}^{a} f(a - y)\,dG(y)"),
        (indicator((y < a) & (x <= y) & (b > a)), r"1_{x \le y < a < b}"),
    ],
)
def test_an_expression_is_set_with_the_brackets_that_it_needs(expr, latex):
    assert laid_out(PRINT(expr)) == latex


def test_a_long_display_is_broken_and_loses_nothing():
    terms = [f(a + j * b) for j in range(2, 30)]
    rows = laid_out(PRINT(Terms(*terms))).splitlines()[1:-1]
    assert len(rows) > 2
    assert re.sub(r"&|\\qquad \{\}| \\\\", "", " ".join(rows)) == " + ".join(
        laid_out(PRINT(term)) for term in terms
    )


def entry(*parts):
    ledger = lb.Ledger("notes")
    Paper(ledger, PRINT).add("(1)", *parts)
    (only,) = ledger
    return only


def test_each_member_of_a_chain_is_shown_and_checked():
    square = named("s", (a + 1) ** 2)
    right = entry(equal(square, a * (a + 2) + 1, Terms(a**2, 2 * a, 1)), defined(square))
    assert right.statement == "s = 1 + a (a + 2) = a^{2} + 2 a + 1 := (a + 1)^{2}"
    assert right.check().verdict.status == "proved"
    wrong = entry(equal(square, a * (a + 2) + 1, Terms(a**2, a, 1)))
    assert wrong.check().verdict.status == "refuted"


def test_a_formula_cannot_be_entered_against_itself():
    with pytest.raises(lb.ModelError, match="needs one or more"):
        entry(equal(named("s", a + b), Terms(b, a)))


def test_a_sum_that_vanishes_and_an_inequality():
    cases = [{f: sp.sin, a: 2}]
    assert entry(vanishes(f(a), f(-a), cases=cases), holds(f(a) > 0, cases=cases)).check()
    assert not entry(vanishes(f(a), f(a), cases=cases)).check()


def test_a_scope_names_no_function_of_the_ledger():
    verdict = entry(equal(f(2 * a), 2 * f(a) ** 2 - 1, cases=[{f: sp.cos}])).check().verdict
    assert verdict.scope == "in the cases given"


@pytest.mark.parametrize("paper", PAPERS)
def test_no_display_has_a_name_from_the_code(paper):
    words = set()
    for own in ledger_of(paper):
        math = re.sub(
            r"\\(text|begin|end|operatorname)\{[^}]*\}", " ", own.statement + own.corrected
        )
        words |= set(re.findall(r"(?<![\\A-Za-z])(?:[A-Za-z]{4,}|T?Tp)", math))
    assert words == set()


@pytest.mark.parametrize(
    ("integrand", "limits", "cuts"),
    [
        (x**2 * sp.exp(-x) * sp.cos(3 * x + 1), (1, sp.oo), [1, 4, 8, 16, 32, 64, 128]),
        ((1 + x) ** 3 * sp.sin(x) * sp.exp(x / 2), (2, -1), [2, -1]),
        (sp.exp(sp.sqrt(2) * x) * sp.exp(-sp.sqrt(2) * (x + 1)), (0, 3), [0, 3]),
        (sp.Piecewise((x, x < 1), (sp.exp(-x), True)), (0, 2), [0, 1, 2]),
    ],
)
def test_an_integral_taken_term_by_term_is_proved_and_agrees_with_mpmath(integrand, limits, cuts):
    with mpmath.workdps(40):
        known = sp.Float(mpmath.quad(sp.lambdify(x, integrand, "mpmath"), cuts), 40)
    verdict = lb.check_identity(Integral(integrand, (x, *limits)), known)
    assert (verdict.status, verdict.error) == ("confirmed", "proved")


def test_any_other_integral_goes_to_quadrature():
    verdict = lb.check_identity(Integral(1 / (1 + x**2), (x, 0, sp.oo)), sp.pi / 2)
    assert (verdict.status, verdict.error) == ("confirmed", "estimated")
    assert not lb.check_identity(Integral(sp.exp(x), (x, 0, sp.oo)), -1)


def test_an_inner_integral_is_moved_to_start_at_zero():
    nest = Integral(sp.exp(-2 * y), (y, x, sp.oo), (x, 1, sp.oo))
    assert spelt_out(nest).function.limits == ((y, 0, sp.oo),)
    assert lb.Claim.identity(spelt_out(nest), sp.exp(-2) / 4).check().error == "proved"


def test_a_value_kept_as_one_number_is_exact_and_pickles():
    long = sum(sp.exp(-j * x) / j for j in range(1, 9))
    model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    values = at(long, {x: 2}), model_value(model, "ruin_probability", point=(sp.Integer(2),))
    for value, known in zip(values, (long.subs(x, 2), sp.exp(-1) / 2), strict=True):
        assert value.is_Atom
        assert lb.check_identity(pickle.loads(pickle.dumps(value)), known)
        assert not lb.check_identity(value, known + sp.Rational(1, 10**200))


def test_the_derivative_is_that_of_sympy():
    wave = a * x**2 * sp.exp(-x * y) * sp.cos(3 * x) + sp.sin(x**2) / (1 + x) + b
    for expr in (wave, sp.Piecewise((wave, x < 1), (sp.log(x), True))):
        assert lb.check_identity(derivative(expr, x), expr.diff(x), where={x: (0, 3)})
