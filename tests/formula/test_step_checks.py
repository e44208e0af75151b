"""The checks of an identity and of a solution, with numbers and with parameters."""

import pickle

import sympy as sp

from lundberg.derivations.formula.step_checks import Definitions, Working
from lundberg.symbolic.numbers.decide import Regime, sign

f, g = sp.symbols("f g", cls=sp.Function)
x, root, gap = sp.symbols("x r d")
a, b = sp.symbols("a b", positive=True)


def test_names_may_use_earlier_names_and_the_conditions_hold_at_the_samples():
    with Regime([a, b]).active():
        sign(a - b)
        known = Definitions({gap: a - b, f(x): sp.exp(-gap * x), g(x): x * f(x)}, [{x: 1 / gap}])
    known = pickle.loads(pickle.dumps(known))
    area = sp.Integral(g(x), (x, 0, sp.oo))
    assert known.holds(sp.Eq(area, (a - b) ** -2))
    assert known.holds(sp.Eq(g(x).diff(x), 0))
    assert set(known.holds(sp.Eq(area, (a + b) ** -2)).witness.point) == {a, b, x}


def test_a_solution_must_meet_every_relation():
    check = Definitions(points=[{x: sp.S.One}]).solves(sp.Eq(f(x).diff(x), -f(x)), sp.Eq(f(0), 2))
    found = [check(sp.Eq(f(x), right)).status for right in (2 * sp.exp(-x), sp.exp(-x), 2 + x)]
    assert found == ["confirmed", "refuted", "refuted"]


def test_a_solution_for_another_name_does_not_pass():
    assert not Definitions().solves(sp.Eq(root**2, 4))(sp.Eq(gap, 2))


def test_a_false_premise_counts_against_the_result_but_not_against_its_step():
    work = Working(points=[{x: sp.S.One}])
    work.let(gap, sp.S.One)
    premise = work.claim("A slip.", gap, 2)
    decay = work.state("The equation.", f(x).diff(x), -gap * f(x))
    ends = work.known.solves(sp.Eq(f(sp.oo), 0))
    relations = {"equation": work.known.solves(decay), "limit": ends}
    last = work.conclude("Solve.", f(x), sp.exp(-2 * x), relations, [premise]).steps[-1]
    assert last.check(last.equation)
    found = {name: check().status for name, check in work.relations_for(x * sp.exp(-x)).items()}
    assert found["limit"] == "confirmed"
    assert work.relations_for(sp.exp(-2 * x))["equation"]().status == "refuted"
    assert work.relations_for(x / (1 + x))["limit"]().status == "refuted"
