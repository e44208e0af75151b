"""Test a statement about an unspecified law on several unlike laws, and say so in the verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.equation import check_equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Report, Verdict, combined, guarded
from lundberg.derivations.formula.solution import transform_variable
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import brief
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.numbers.branches import SWITCHES
from lundberg.symbolic.numbers.decide import Regime
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.unevaluated import Named, Unevaluated

_COUNT = 3


@dataclass(frozen=True)
class TrialLaws:
    """`values` has a law for each unspecified one, and a number for each symbol."""

    name: str
    values: Mapping[Any, Any]
    length: float  # the least of the laws' means

    def specialised(self, expr: Any) -> Any:
        """`expr` in these laws and numbers, with its elementary integrals carried out."""
        for law, concrete in self.values.items():
            expr = expr if isinstance(law, sp.Basic) else law._specialised(expr, concrete)
        expr = expr.xreplace(self.values)
        roots = (node for node in expr.atoms(Named) if hasattr(node, "as_number"))
        return _with_integrals_done(expr.xreplace({root: root.as_number() for root in roots}))


def _with_integrals_done(expr: Any) -> Any:
    if isinstance(expr, Unevaluated) or not expr.has(sp.Integral):
        return expr
    if isinstance(expr, sp.Integral) and not expr.has(AppliedUndef) and expr.limits[-1][2] != sp.oo:
        return integrated(expr)
    done = expr.func(*map(_with_integrals_done, expr.args))
    is_inner = isinstance(done, sp.Integral) and not done.has(AppliedUndef)
    return integrated(done) if is_inner and _converges_for_all(done) else done


def _converges_for_all(integral: sp.Integral) -> bool:
    """Whether no free symbol, such as z, has a say in how the integrand decays."""
    x = integral.limits[-1][0]
    return not any(e.exp.diff(x).free_symbols for e in integral.function.atoms(sp.exp))


def unspecified(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    """Those that are the mean of an unspecified law."""
    return [symbol for symbol in symbols if hasattr(symbol, "law")]


def trials_of(means: Sequence[Any], regime: Regime) -> list[TrialLaws]:
    """Each at its own sample of the symbols. Two laws in one statement never get the same kind."""
    trials = []
    for k in range(_COUNT):
        values: dict[Any, Any] = dict(regime.sample(k + 1))
        names = []
        for shift, mean in enumerate(means):
            name, law = [*mean.law._trials(values[mean]).items()][(k + shift) % _COUNT]
            values[mean.law] = law
            names.append(name)
        trials.append(TrialLaws(names[0], values, min(float(values[mean]) for mean in means)))
    return trials


def on_each(trials: Sequence[TrialLaws], check: Callable[[TrialLaws], Verdict]) -> Verdict:
    def one(trial: TrialLaws) -> Verdict:
        laws = {law.name: own for law, own in trial.values.items() if not isinstance(law, sp.Basic)}
        numbers = {s: value for s, value in trial.values.items() if isinstance(s, sp.Basic)}
        return guarded(lambda: check(trial)).at(laws | numbers)

    verdict = combined(map(one, trials))
    *others, last = (trial.name for trial in trials)
    scope = f"on {len(trials)} unlike laws: {', '.join(others)} and {last}"
    return replace(verdict, scope=scope) if verdict else verdict


def report_on_trials(formula: Any, candidate: sp.Expr | None) -> Report:
    """The general expression against what is derived for each trial law from the start."""
    expr = formula.expr if candidate is None else without_floats(candidate)
    trials = trials_of(unspecified(formula._parameters), formula._regime)
    variables = formula._variables

    def compared(general: sp.Expr, side: str, trial: TrialLaws) -> Verdict:
        concrete = formula._with_parameters(trial.values)
        length = min(trial.length, float(concrete._heading.end) / 2)
        points = [dict.fromkeys(variables, round_number(k * length)) for k in (0.4, 1.3)]
        if side == "transform":
            z = transform_variable(*variables, *formula._parameters)
            growth = concrete._solution.scales().growth
            points = [
                {**p, z: round_number(2 * growth + k / length)}
                for p, k in zip(points, (1.3, 4.1), strict=True)
            ]
        equation = sp.Eq(trial.specialised(general), getattr(concrete, side), evaluate=False)
        return check_equalities(Substitution({}, {}, sp.oo).equalities(equation, points))

    checks = {"closed form": partial(compared, expr, "expr")}
    has_transform = candidate is None and variables and formula._solution.transform is not None
    if has_transform and not isinstance(formula.transform, Quadrature):  # that says nothing new
        checks["transform"] = partial(compared, formula.transform, "transform")
    verdicts = {name: on_each(trials, check) for name, check in checks.items()}
    if verdicts["closed form"] and (new := expr.atoms(*SWITCHES) - formula.expr.atoms(*SWITCHES)):
        reason = f"give the law a value: the branches of {brief(min(new, key=str))} need numbers"
        verdicts["closed form"] = Verdict("undecided", reason=reason)
    return Report(replace(verdict, name=name) for name, verdict in verdicts.items())
