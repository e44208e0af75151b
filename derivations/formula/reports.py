"""Choose the values at which a formula is checked, and gather the verdicts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import sympy as sp

from lundberg.derivations.checks.comparison import Trial, judge
from lundberg.derivations.checks.domains import Point
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.verdict import Report, Verdict, combined, guarded
from lundberg.derivations.formula.candidates import check_over_all_values
from lundberg.derivations.formula.solution import transform_variable
from lundberg.derivations.formula.trials import report_on_trials, unspecified
from lundberg.derivations.formula.verification import Instance
from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.branches import at_values, substituted, value_at
from lundberg.symbolic.numbers.exact import without_floats

if TYPE_CHECKING:
    from lundberg.derivations.formula.formula import Formula


def report_on(formula: Formula, candidate: sp.Expr | None) -> Report:
    first = formula._heading.variables[:1]
    if first and first[0] in formula._bound:
        raise ModelError(f"checks need the whole curve: run them before giving {first[0]} a value")
    if unspecified(formula._parameters):
        return report_on_trials(formula, candidate)
    verdicts: dict[str, list[Verdict]] = defaultdict(list)
    tried: list[Point] = []
    for values, instance in _instances(formula):
        is_infinite = instance.expr == sp.oo  # there are no digits to compare
        checks = instance._shared_checks(sp.oo) if is_infinite else instance.own_checks()
        if candidate is not None:
            put_in = substituted if candidate.has(sp.Float) else at_values  # that needs exact signs
            checks = instance.checks_of(put_in(candidate, values) if values else candidate)
            tried += [values | point for point in instance.all_points()]
        for name, verdict in checks:
            verdicts[name].append(verdict.at(values))
    if candidate is not None and all(v.status != "refuted" for v in verdicts["closed form"]):
        elsewhere = partial(check_over_all_values, formula, candidate, tried)
        verdicts["closed form"].append(guarded(elsewhere))
    results = {name: combined(found) for name, found in verdicts.items()}
    tested = formula.expr if candidate is None else candidate
    if results.get("equation") and formula._in_regime(
        lambda: formula._solution.proves_equation(tested)
    ):
        results["equation"] = Verdict("proved")
    return Report(replace(verdict, name=name) for name, verdict in results.items())


def _instances(formula: Formula) -> Iterator[tuple[dict[sp.Symbol, sp.Expr], Instance]]:
    """The formula at sample values of its parameters and of its further variables."""
    expr, (first, *further) = formula.expr, formula._heading.variables or (None,)
    free = [variable for variable in further if variable not in formula._bound]
    for seed in (1, 2) if free or formula._parameters else (1,):
        values = formula._regime.sample(seed) if formula._parameters else {}
        numeric = formula.subs(values)
        if free and numeric._solution.scales is not None:
            scales = numeric._solution.scales()
            start = (
                float(scales.breaks[len(scales.breaks) // 2 - 1]) if len(scales.breaks) > 1 else 0.0
            )
            places = (0.37 * scales.short + start * (seed - 1), 0.61 * seed * scales.short)
            values = values | dict(zip(free, map(round_number, places), strict=False))
            numeric = numeric.subs(values)
        transform = None
        if formula._solution.transform is not None:
            transform = at_values(formula.transform, values)
        fixed = {variable: numeric._bound[variable] for variable in further}
        own = at_values(expr, values)
        z = transform_variable(*formula._heading.variables, *formula._parameters)
        known = formula._verdicts.setdefault(frozenset(values.items()), {})
        yield (
            values,
            Instance(numeric._solution, numeric._form, first, fixed, own, transform, z, known),
        )


def check_of_the_result(formula: Formula, equation: sp.Eq) -> Verdict:
    """A step that claims to give this formula must pass its checks."""
    if equation.lhs != formula._left:
        return Verdict("undecided", reason=f"the step does not give {formula._left}")
    first = formula._heading.variables[:1]
    if not (first and first[0] in formula._bound):
        return combined(formula.check(equation.rhs))
    symbols = (*formula._variables, *formula._parameters)
    samples = (formula._regime.sample(seed) for seed in ((1, 2) if formula._parameters else (1,)))
    points = [dict.fromkeys(symbols, sp.Rational(5, 7)) | sample for sample in samples]
    claimed = without_floats(equation.rhs)
    trials = (
        Trial(p, partial(enclose, value_at(claimed, p)), partial(formula._ball_at, p))
        for p in points
    )
    return judge(trials, formula._digits_for_checks())
