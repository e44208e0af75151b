from decimal import ROUND_HALF_EVEN, Decimal
from types import SimpleNamespace

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lundberg as lb
from lundberg import u, x, z
from lundberg.derivations.checks.equation import Equality, check_equalities, integral_by_branch
from lundberg.derivations.checks.simulation import Simulation, check_simulation

R = sp.Rational
a, b, s = sp.symbols("a b s")
f = sp.Function("f")
TINY = R(1, 10**90)


def test_an_identity_is_checked_in_every_case():
    assert lb.Claim.identity(a**2, 2 * a, cases=[{a: 0}, {a: 2}]).check()
    cases = [{a: 0}, {a: 2}, {a: 0.1, "note": "a tenth"}]
    witness = lb.Claim.identity(a**2, 2 * a, cases=cases).check().witness
    assert witness.point == {a: 0.1, "note": "a tenth"}
    assert (float(witness.claimed), float(witness.actual)) == (0.01, 0.2)


def test_particular_cases_prove_no_general_claim():
    assert lb.Claim.identity(a**2, 2 * a, cases=[{a: 2}]).check().status == "confirmed"
    assert lb.Claim.identity(a**2 - 1, (a - 1) * (a + 1)).check().status == "proved"


def test_a_case_gives_meaning_to_functions_under_derivatives_and_integrals():
    cases = [{f: sp.sin}, {f: lambda v: v * sp.exp(-v)}]
    integral = sp.Integral(f(s).diff(s), (s, 0, a))
    assert lb.Claim.identity(integral, f(a), where={a: (0, 3)}, cases=cases).check()
    wrong = lb.Claim.identity(integral, f(a), where={a: (0, 3)}, cases=[*cases, {f: sp.cos}])
    assert wrong.check().status == "refuted"


def test_a_case_can_set_the_limits_of_the_domain():
    def verdict(limit):
        return lb.Claim.identity(sp.Min(a, 2), a, where={a: (0, b)}, cases=[{b: limit}]).check()

    assert verdict(2)
    assert verdict(2.000001).status == "refuted"


def test_a_transform_that_no_case_defines_is_undecided_and_named():
    verdict = lb.Claim.transform(sp.exp(-u), f(z), u, z).check()
    assert verdict.status == "undecided"
    assert "function f" in verdict.reason


def test_a_case_matches_symbols_by_name():
    assert lb.Claim.identity(a, 2, cases=[{sp.Symbol("a", positive=True): 2}]).check()


def test_a_domain_that_is_no_pair_is_a_model_error():
    with pytest.raises(lb.ModelError, match="pair"):
        lb.Claim.identity(a, a, where={a: 1})


def test_a_case_at_a_pole_is_no_pass():
    assert not lb.Claim.identity(1 / a, 2 / a, cases=[{a: 0}]).check()


def test_a_formula_stands_for_its_expression():
    tail = lb.Exponential(2).tail()
    assert lb.Claim.identity(sp.exp(-2 * x), tail, where={x: (0, sp.oo)}).check()
    assert lb.Claim.identity(sp.exp(-x / 2), tail, where={x: (0, sp.oo)}).check().witness


@pytest.mark.parametrize("cases", [[], [1], "a", 5], ids=repr)
def test_cases_must_be_a_list_of_mappings(cases):
    with pytest.raises(lb.ModelError, match="cases"):
        lb.Claim.identity(a, a, cases=cases)


@pytest.mark.parametrize(
    ("relation", "where"),
    [
        (a**2 + 1 >= 2 * a, None),
        (a**2 < a, {a: (0, 1)}),
        (sp.exp(a) > 1, {a: (0, sp.oo)}),
        ((a > 0) & (a < 2), {a: (0, 1)}),
    ],
    ids=str,
)
def test_a_true_inequality_holds(relation, where):
    assert lb.Claim.holds(relation, where=where).check()


@pytest.mark.parametrize(
    "relation",
    [
        a**3 >= 0,
        a**2 + 1 > 2 * a,
        (a - 3) ** 2 >= TINY,
        a < 10**12,
        (a - 9) ** 2 + (b - 9) ** 2 > 1,
    ],
    ids=str,
)
def test_an_inequality_that_fails_anywhere_is_refuted_there(relation):
    verdict = lb.Claim.holds(relation).check()
    assert verdict.status == "refuted"
    assert relation.subs(verdict.witness.point) is sp.false


def test_a_transcendental_inequality_that_fails_narrowly_is_no_pass():
    assert not lb.Claim.holds(sp.exp(a - 3) >= a - 2 + TINY).check()


def test_a_transform_claim_is_checked_in_every_case():
    def verdict(*rates):
        cases = [{f: lambda v: sp.exp(-2 * v), a: rate} for rate in rates]
        return lb.Claim.transform(f(u), 1 / (z + a), u, z, cases=cases).check()

    assert verdict(2)
    assert verdict(2, 3).witness.point[a] == 3


@pytest.mark.parametrize(
    ("printed", "actual", "digits"),
    [
        ("3.142", sp.pi, 4),
        ("0.2730", R(27296, 10**5), 4),
        ("-0.693", -sp.log(2), 3),
        ("3.72e-44", sp.exp(-100), 3),
        ("22026", sp.exp(10), 5),
        ("0.12", R(1, 8), 2),
        ("0.13", R(1, 8), 2),
        ("0.7468", sp.Integral(sp.exp(-(s**2)), (s, 0, 1)), 4),
        ("0.333", 1 / 3, 3),
        ("0.333", sp.Float(1 / 3), 3),
    ],
    ids=str,
)
def test_a_printed_number_is_confirmed_to_its_printed_digits(printed, actual, digits):
    verdict = lb.Claim.number(printed, actual).check()
    assert (verdict.status, verdict.digits) == ("confirmed", digits)


@pytest.mark.parametrize(
    ("printed", "actual"),
    [
        ("3.141", sp.pi),
        ("3.1420", sp.pi),
        ("0.693", -sp.log(2)),
        ("3.72e-43", sp.exp(-100)),
        ("0.12", R(1, 8) + TINY),
        ("0.13", R(1, 8) - TINY),
    ],
    ids=["truncated", "trailing zero", "sign", "exponent", "above a tie", "below a tie"],
)
def test_a_misprinted_number_is_refuted(printed, actual):
    witness = lb.Claim.number(printed, actual).check().witness
    assert float(witness.claimed) == float(printed)
    assert float(witness.actual) == pytest.approx(float(actual), rel=1e-14, abs=0)


@given(st.integers(2, 10**6), st.integers(0, 12))
def test_only_the_rounding_of_a_square_root_passes(square, places):
    unit = Decimal(10) ** -places
    rounded = Decimal(square).sqrt().quantize(unit, ROUND_HALF_EVEN)
    claims = (lb.Claim.number(str(rounded + k * unit), sp.sqrt(square)) for k in (-1, 0, 1))
    assert [claim.check().status for claim in claims] == ["refuted", "confirmed", "refuted"]


@pytest.mark.parametrize("printed", [0.273, "", "1/3", "nan", "inf", None, "1e99999"], ids=repr)
def test_a_printed_number_must_be_a_decimal_string(printed):
    with pytest.raises(lb.ModelError, match="printed"):
        lb.Claim.number(printed, 1)


@pytest.mark.parametrize("actual", [a, sp.nan, sp.oo, 1 + sp.I], ids=str)
def test_a_printed_number_does_not_pass_for_what_is_no_real_number(actual):
    assert not lb.Claim.number("1.0", actual).check()


def test_a_solution_claim_runs_the_checks_of_the_formula():
    tail, printed = lb.Erlang(2, 3).tail, (1 + 3 * x) * sp.exp(-3 * x)
    assert lb.Claim.solves(printed, tail).check()
    assert lb.Claim.solves(printed * (1 + R(1, 10**20)), tail).check().status == "refuted"


@pytest.mark.parametrize(("in_floats", "error"), [(False, R(1, 10**28)), (True, R(1, 10**6))])
def test_an_equation_with_a_kinked_integral(in_floats, error):
    area = integral_by_branch(sp.Min(s, 1), sp.exp(-s), s, sp.S.Zero, sp.oo)
    right, wrong = (Equality({a: k}, area, (1 - 1 / sp.E) * (1 + k * error)) for k in (0, 1))
    assert check_equalities([right], in_floats)
    assert check_equalities([right, wrong], in_floats).witness.point == {a: 1}


def test_no_equations_are_no_pass():
    assert check_equalities([]).status == "undecided"


def frequency(hits, paths, **options):
    share = hits / paths
    error = (share * (1 - share) / paths) ** 0.5
    return Simulation(share, error, paths, "never", is_probability=True, **options)


@pytest.mark.parametrize("hits", [0, 1, 2500, 10_000])
def test_the_interval_of_a_probability_is_clopper_pearson(hits):
    expected = stats.binomtest(hits, 10_000).proportion_ci(0.99)
    assert frequency(hits, 10_000).interval == pytest.approx(tuple(expected), rel=1e-7, abs=0)


def test_the_interval_of_a_mean_is_normal():
    expected = stats.norm.interval(0.99, loc=3, scale=0.1)
    assert Simulation(3.0, 0.1, 1000, "never").interval == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("deviations", "status"),
    [(-4, "refuted"), (-3.8, "confirmed"), (3.8, "confirmed"), (4, "refuted")],
)
def test_a_simulation_confirms_at_its_stated_confidence(deviations, status):
    claim = lb.Claim.simulated(3 + deviations / 10, lambda: Simulation(3.0, 0.1, 1000, "never"))
    verdict = claim.check()
    assert verdict.status == status
    assert verdict.confidence == (0.9999 if verdict else None)


def test_a_users_own_simulator_gets_a_normal_interval():
    own = SimpleNamespace(estimate=3.0, standard_error=0.1)
    claims = (lb.Claim.simulated(value, lambda: own) for value in (3.38, 3.4))
    assert [claim.check().status for claim in claims] == ["confirmed", "refuted"]


def test_no_hits_do_not_refute_a_rare_event():
    assert check_simulation(1e-5, frequency(0, 10_000))
    assert check_simulation(1e-2, frequency(0, 10_000)).status == "refuted"


def test_unresolved_paths_widen_the_interval_upward_only():
    result = frequency(2500, 10_000, unresolved=0.1)
    assert check_simulation(0.34, result)
    assert not check_simulation(0.22, result)


@pytest.mark.parametrize(
    ("value", "estimate", "error"),
    [(float("nan"), 1.0, 0.1), (1.0, float("nan"), 0.1), (7.0, 1.0, float("inf"))],
)
def test_a_simulation_without_a_finite_interval_or_value_is_no_pass(value, estimate, error):
    assert not check_simulation(value, Simulation(estimate, error, 1, "never"))


def test_a_simulated_claim_with_an_unbound_symbol_is_undecided_and_names_it():
    verdict = lb.Claim.simulated(sp.Symbol("kappa"), lambda: frequency(1, 4)).check()
    assert verdict.status == "undecided"
    assert "kappa" in verdict.reason


@pytest.mark.parametrize(
    ("relation", "where"),
    [
        ((a - 9) ** 2 + (b - 9) ** 2 > 0, None),
        (10**6 * (a - b) ** 2 + (a + b - 90) ** 2 > 1, None),
        ((a > 50 + b) | (a < 50 - b) | (b > R(1, 1000)), None),
        (a + b > R(1, 10**9), {a: (0, 1), b: (0, 1)}),
        (b > R(1, 10**9), {b: (0, 1), a: (0, b)}),
        (sp.exp(a) > 1 + a, None),
    ],
    ids=["point", "tilted ellipse", "triangle", "corner", "tip of a nested domain", "tangent"],
)
def test_a_small_region_where_an_inequality_fails_is_found(relation, where):
    witness = lb.Claim.holds(relation, where=where).check().witness
    assert relation.subs(witness.point).simplify() is sp.false


@pytest.mark.parametrize("relation", [sp.exp(a) >= 1 + a, sp.exp(a) > a, a**4 + a > -1], ids=str)
def test_an_inequality_whose_sides_never_cross_holds(relation):
    assert lb.Claim.holds(relation).check()


def test_a_case_gives_a_value_to_the_variable_of_a_derivative():
    assert lb.Claim.identity(f(a).diff(a), sp.cos(a), cases=[{f: sp.sin, a: 1}]).check()


def test_an_inequality_between_two_exponentials_is_split_where_they_cross():
    gap = 9 * sp.exp(-(2 + sp.sqrt(3)) * lb.t) - (3 - sp.sqrt(3)) * sp.exp(-(2 - sp.sqrt(3)) * lb.t)
    assert lb.Claim.holds(gap > 0, where={lb.t: (0, "0.5657")}).check()
    assert lb.Claim.holds(gap > 0, where={lb.t: (0, "0.5658")}).check().status == "refuted"
