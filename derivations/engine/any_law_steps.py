"""The steps of the solver for an unspecified law, written from the objects that it worked with."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations.checks.equation import check_equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.engine.any_law import ForAnyLaw
from lundberg.derivations.engine.renewal import Renewal
from lundberg.derivations.engine.stated import applying, stated_steps
from lundberg.derivations.engine.symbols import in_words
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Solution, needs_numbers
from lundberg.derivations.formula.trials import TrialLaws, on_each
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.system import LinearSystem


@dataclass(frozen=True)
class LawCheck:
    """Tests a step with each trial law in the place of the unspecified one. The unknowns are then
    the exact solver's, which knows nothing of these steps."""

    problem: Any
    trials: Sequence[TrialLaws]
    functions: dict[Any, sp.Lambda]
    z: sp.Symbol

    def __call__(self, equation: sp.Eq) -> Verdict:
        return on_each(self.trials, lambda trial: self._on(trial, equation))

    def _on(self, trial: TrialLaws, equation: sp.Eq) -> Verdict:
        concrete, u = self.problem._with_values(trial.values), self.problem.variable
        formulas = [concrete.formula(j) for j in range(len(concrete.unknowns))]
        pairs = zip(concrete.unknowns, formulas, strict=True)
        functions = {m.func: sp.Lambda(u, formula.expr) for m, formula in pairs}
        functions |= {
            f: trial.specialised(body) for f, body in self.functions.items() if equation.has(f)
        }
        length = min(trial.length, float(concrete.upto) / 2)
        growth = max(formula._solution.scales().growth for formula in formulas)
        places = {self.z: [2 * growth + k / length for k in (1.3, 4.1)]}
        places |= {
            v: [0.4 * length, 1.3 * length] for v in equation.free_symbols - {self.z, *trial.values}
        }
        points = [
            {v: round_number(own[k]) for v, own in places.items() if v in equation.free_symbols}
            for k in range(2 if places.keys() & equation.free_symbols else 1)
        ]
        shown = sp.Eq(*map(trial.specialised, equation.args), evaluate=False)
        return check_equalities(Substitution(functions, {}, sp.oo).equalities(shown, points))


class AnyLawSteps:
    """The last steps give the results, since a renewal equation can say more than an inverse."""

    def __init__(self, problem: Any, system: LinearSystem, guess: int) -> None:
        self._work = work = ForAnyLaw(problem, system, guess)
        self._check = LawCheck(problem, work.trials, work.functions, work.z)
        self._steps = [*stated_steps(system), *self._definitions(), *self._transformed()]
        self._steps += self._constants()
        unknowns = system.unknowns
        renewal = Renewal(work, unknowns[0], self._check) if len(unknowns) == 1 else None
        if renewal and renewal.applies(work.has_limit):
            *earlier, last = renewal.steps()
            self._steps, self._results = self._steps + earlier, [last]
        else:
            pairs = zip(unknowns, work.inverses(), strict=True)
            self._results = [self._claim("Invert.", *pair) for pair in pairs]

    def _claim(self, reason: str, left: sp.Expr, right: Any) -> Step:
        return step(reason, left, right, self._check)

    def _definitions(self) -> Iterator[Step]:
        work = self._work
        x, y, z = work.x, work.y, work.z
        for law in work.laws:
            hat, tail = law.transform.func(z), law._written(Notation(), x, is_tail=True)
            reason = f"{law.name} is a density. Define its transform,"
            yield given(reason, hat, work.laplace(law(x), x))
            yield given("its tail,", tail, sp.Integral(law(y), (y, x, sp.oo)))
            yield given("and its mean.", law.mean, sp.Integral(x * law(x), (x, 0, sp.oo)))
        for hat in work.hats:
            reason = "Define the Laplace transform of the unknown."
            yield given(reason, hat(z), work.functions[hat].expr)
        for omega, hat in work.forcings:
            yield given("Name the forcing.", omega, work.functions[omega.func].expr)
            yield given("Define its transform.", hat(z), work.laplace(omega, *omega.args))

    def _transformed(self) -> Iterator[Step]:
        work, z = self._work, self._work.z
        hats, kappa = sp.Matrix([hat(z) for hat in work.hats]), work.kappa_name(z)
        for i, left in enumerate(work.transformed.matrix * hats):
            which = f"equation {i + 1}" if len(hats) > 1 else "the equation"
            yield self._claim(f"Transform {which}.", left, work.transformed.right[i])
        what = "determinant" if len(hats) > 1 else "factor on the left"
        yield given(f"Name the {what}.", kappa, work.kappa)
        for hat, top in zip(hats, work.tops, strict=True):
            yield self._claim("Solve for the transform.", hat, top / kappa)
        for root in work.roots:
            reason = "Find the roots of Lundberg's equation on the right."
            yield self._claim(reason, work.kappa.xreplace({z: root}), 0)

    def _constants(self) -> Iterator[Step]:
        work = self._work
        for source, left, right in work.requirements:
            if source is None:
                reason = "A value that stands in the equations must agree with the solution."
            elif isinstance(source, int):
                reason = applying(work.system, source)
            else:
                reason = f"The solution has a limit, so the pole at {in_words(source)} must cancel."
            yield self._claim(reason, left, right)
        for constant, value in work.values.items():
            yield self._claim("Solve for this starting value.", constant, value)
        for hat, transform in zip(work.hats, work.transforms, strict=True) if work.values else ():
            yield self._claim("Put the starting values in.", hat(work.z), transform)

    def solution(self, unknown: int) -> Solution:
        work, result = self._work, self._results[unknown]
        last = sorted(self._results, key=lambda own: own is result)
        return Solution(
            expr=lambda: work.written_out(result.equation.rhs),
            form=needs_numbers,
            steps=lambda: [*self._steps, *last],
            defining=needs_numbers,
            transform=lambda: work.written_out(work.transforms[unknown]),
        )
