"""Solve an equation that holds an unspecified law, as far as a paper can.

The transform is a rational function of z and of f̂(z). The roots of its denominator on the right
cannot be written down, but they can be named, and each gives an equation for the starting values.
How many there are is read off the laws on which the result is then tested; for the equations of a
compound Poisson process with a drift or a diffusion, it is the same for every law.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.equation import check_equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Verdict
from lundberg.derivations.engine.renewal import Renewal
from lundberg.derivations.engine.stated import applying, stated_steps
from lundberg.derivations.engine.symbols import Alphabet, in_words
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Solution, needs_numbers, transform_variable
from lundberg.derivations.formula.trials import TrialLaws, on_each, trials_of
from lundberg.derivations.laws.unspecified import laws_in
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.convolutions import (
    JUMP,
    ConvolutionForm,
    NoClosedForm,
    as_convolutions,
    as_exppoly,
)
from lundberg.symbolic.linear.system import FORCING, LinearSystem, Value
from lundberg.symbolic.linear.unspecified import TransformedSystem
from lundberg.symbolic.numbers.decide import (
    active_regime,
    factored_if_shorter,
    sign,
)
from lundberg.symbolic.numbers.names import hatted
from lundberg.symbolic.numbers.tidy import StandIns
from lundberg.symbolic.transforms.equations import is_tail, tail_transform, transform_of
from lundberg.symbolic.transforms.implicit import inverse, right_root, roots_by_side

_MOST_UNKNOWNS = 4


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


class ForAnyLaw:
    """The steps are made along with the result, each from the objects of those before it. A drift
    that the symbols leave open is assumed to have the sign `guess`."""

    def __init__(self, problem: Any, system: LinearSystem, guess: int) -> None:
        self._system, self._u = system, system.variable
        self.z = z = transform_variable(self._u, *system.free_symbols)
        self.alphabet = Alphabet.beside(system, z)
        self.x, self.y = self.alphabet.symbol("x", "s", "v"), self.alphabet.symbol("y", "w")
        self.laws = laws_in(*system.equations, *system.stated_conditions)
        self.equations = self._convolutions()
        self.functions: dict[Any, sp.Lambda] = {}
        self.steps = [*stated_steps(system), *self._definitions()]
        transformed = TransformedSystem(system, self.equations, z, self._transform)
        adjugate = transformed.matrix.adjugate(method="berkowitz")
        self.kappa = (
            transformed.matrix.det(method="berkowitz")
            if adjugate.rows > 1
            else transformed.matrix[0]
        )
        self._tops = list(adjugate * sp.Matrix(transformed.right))
        self._constants = [*dict.fromkeys(self._values_in(transformed))]
        self.slope_at_zero = self._series(self.kappa, 2)
        has_limit = any(q and q[-1] == sp.oo for form in system.conditions for q in form)
        if has_limit and self.slope_at_zero[0] == 0:
            sign(guess * self.slope_at_zero[1] * _leading_sign(self.equations[0]))
        self._trials = trials_of([law.mean for law in self.laws], active_regime())
        for trial in self._trials:  # what has no solution for one law has none for all
            problem._with_values(trial.values).formula(0)
        self.check = LawCheck(problem, self._trials, self.functions, z)
        self.roots = self._roots() if has_limit else []
        self.steps += self._transformed(transformed)
        self.values = self._solve_for_constants()
        self.transforms = [
            factored_if_shorter(top.xreplace(self.values)) / self.kappa for top in self._tops
        ]
        self._finish(has_limit)

    def _convolutions(self) -> list[ConvolutionForm]:
        system = self._system
        if len(system.layers) > 1 or len(system.unknowns) > _MOST_UNKNOWNS:
            raise ModelError(
                f"an unspecified law allows one layer and {_MOST_UNKNOWNS} unknowns, got "
                f"{len(system.layers)} and {len(system.unknowns)}; put a concrete law in"
            )
        try:
            equations = [as_convolutions(form, system) for form in system.layers[0].equations]
        except NoClosedForm as error:
            raise ModelError(f"{error}, so it needs a concrete law") from None
        for equation in equations:
            equation.sources = {c: self.in_law_terms(f) for c, f in equation.sources.items()}
        return equations

    def in_law_terms(self, expr: sp.Expr) -> sp.Expr:
        """With the tail and the mean in the place of the integrals of a density that they are."""

        def spelt(integral: sp.Integral) -> sp.Expr:
            ((x, lower, upper), *others) = integral.limits
            factor, f = integral.function.as_independent(x, as_Add=False)
            for law in () if others else self.laws:
                tail = partial(law._written, Notation(), is_tail=True)
                calls = [c for c in f.atoms(AppliedUndef) if (c.args[0] - x).diff(x) == 0]
                if calls == [f] and f.func == law(x).func:
                    ends = (f.args[0].xreplace({x: end}) for end in (lower, upper))
                    first, last = (
                        {0: 1, sp.oo: 0}.get(sp.oo if a.has(sp.oo) else a, tail(a)) for a in ends
                    )
                    return factor * (first - last)
                if (lower, upper) == (0, sp.oo) and f in (x * law(x), tail(x)):
                    return factor * law.mean
            return integral

        return expr.replace(lambda e: isinstance(e, sp.Integral), spelt)

    def _transform(self, function: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """Term by term; what is neither of a law nor elementary stays an integral."""
        total, rest = sp.S.Zero, sp.S.Zero
        for term in sp.Add.make_args(sp.expand_mul(function)):
            factor, f = term.as_independent(variable, as_Add=False)
            if hasattr(f, "law") and f.args == (variable,):
                total += factor * (
                    tail_transform(f.func, self.z)
                    if is_tail(f.func)
                    else transform_of(f.func)(self.z)
                )
            elif not f.has(AppliedUndef) and _is_exppoly(f, variable):
                total += factor * Notation().transform(as_exppoly(f, variable, "term"), self.z)
            elif variable == JUMP:
                raise ModelError(
                    f"the kernel {brief(term)} must be a multiple of a density or a tail"
                )
            else:
                rest += term
        if rest == 0:
            return total
        factor, rest = sp.factor_terms(rest).as_independent(variable, as_Add=False)
        omega = self.alphabet.function("omega", "eta")
        hat = self.alphabet.function(hatted(omega.__name__))
        self.steps.append(given("Name the forcing.", omega(variable), rest))
        self.steps.append(
            given("Define its transform.", hat(self.z), self.laplace(omega(variable), variable))
        )
        self.functions |= {
            omega: sp.Lambda(variable, rest),
            hat: sp.Lambda(self.z, self.laplace(rest, variable)),
        }
        return total + factor * hat(self.z)

    def laplace(self, f: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        return sp.Integral(sp.exp(-self.z * variable) * f, (variable, 0, sp.oo))

    def _definitions(self) -> Iterator[Step]:
        x, y = self.x, self.y
        for law in self.laws:
            hat, tail = law.transform.func(self.z), law._written(Notation(), x, is_tail=True)
            yield given(
                f"{law.name} is a density. Define its transform,", hat, self.laplace(law(x), x)
            )
            yield given("its tail,", tail, sp.Integral(law(y), (y, x, sp.oo)))
            yield given("and its mean.", law.mean, sp.Integral(x * law(x), (x, 0, sp.oo)))
        self.hats = [self.alphabet.function(hatted(m.func.__name__)) for m in self._system.unknowns]
        for hat, unknown in zip(self.hats, self._system.unknowns, strict=True):
            self.functions[hat] = sp.Lambda(self.z, self.laplace(unknown, self._u))
            yield given(
                "Define the Laplace transform of the unknown.",
                hat(self.z),
                self.functions[hat].expr,
            )

    def _values_in(self, transformed: TransformedSystem) -> Iterator[Value]:
        sources = (c for equation in self.equations for c in equation.sources if c is not FORCING)
        for constant in (*transformed.layer.starting_values, *sources):
            if transformed.written(constant) == 0:
                continue
            if (
                not isinstance(constant, Value)
                or constant.unknown >= len(self.hats)
                or constant.point == sp.oo
            ):
                raise ModelError(
                    f"the term {brief(transformed.written(constant))} needs a concrete law"
                )
            yield constant

    def _series(self, expr: sp.Expr, length: int, shift: int = 0) -> list[sp.Expr]:
        """The first Taylor coefficients at 0 of z^shift·expr, by those of each law's transform."""
        z, names = self.z, StandIns()
        moments = {}
        for law in self.laws:
            terms = ((-z) ** k * law._moment(k) / sp.factorial(k) for k in range(length + 4))
            moments[law.transform.func(z)] = sp.Add(*terms)
        plain = sp.cancel(z**shift * names.hide(expr.xreplace(moments)))
        if sp.denom(plain).subs(z, 0) == 0:
            raise ModelError("the forcing grows, so the solution has no limit")
        series = [names.show(plain.diff(z, k).subs(z, 0) / sp.factorial(k)) for k in range(length)]
        return [sp.expand(a.xreplace({z: sp.S.Zero})) for a in series]

    def _roots(self) -> list[sp.Expr]:
        counts = {len(roots_by_side(t.specialised(self.kappa), self.z)[1]) for t in self._trials}
        if len(counts) > 1:
            raise ModelError(
                "the number of roots on the right depends on the law; put a concrete one in"
            )
        (number,) = counts
        names = ["rho"] if number == 1 else [f"rho_{k + 1}" for k in range(number)]
        return [
            right_root(self.alphabet.name(name), self.kappa, self.z, k)
            for k, name in enumerate(names)
        ]

    def _transformed(self, transformed: TransformedSystem) -> Iterator[Step]:
        z, hats = self.z, sp.Matrix([hat(self.z) for hat in self.hats])
        for i, left in enumerate(transformed.matrix * hats):
            which = f"equation {i + 1}" if len(hats) > 1 else "the equation"
            yield step(f"Transform {which}.", left, transformed.right[i], self.check)
        kappa = self.alphabet.function("kappa", "chi")
        self.functions[kappa] = sp.Lambda(z, self.kappa)
        yield given(
            f"Name the {'determinant' if len(hats) > 1 else 'factor on the left'}.",
            kappa(z),
            self.kappa,
        )
        for hat, top in zip(hats, self._tops, strict=True):
            yield step("Solve for the transform.", hat, top / kappa(z), self.check)
        for root in self.roots:
            yield step(
                "Find the roots of Lundberg's equation on the right.",
                self.kappa.xreplace({z: root}),
                0,
                self.check,
            )

    def _measured(self, quantity: Any) -> sp.Expr:
        """A value or a limit of an unknown, in terms of the constants."""
        if quantity is FORCING:
            return sp.S.One
        if not isinstance(quantity, Value) or (quantity.order and quantity.point == sp.oo):
            raise ModelError(
                "with an unspecified law, a condition must be on values at points or on limits"
            )
        top = self._tops[quantity.unknown]
        if quantity.point == sp.oo:
            return self._series(top / self.kappa, 1, shift=1)[0]
        if (
            quantity in self._constants
            and quantity.point == 0
            and quantity.order < self._order(quantity.unknown)
        ):
            return self._system.written(quantity)
        return self._inverse(top, quantity.point, quantity.order)

    def _order(self, unknown: int) -> int:
        return max((k for e in self.equations for j, k in e.local if j == unknown), default=0)

    def _inverse(self, top: sp.Expr, point: sp.Expr, order: int = 0) -> sp.Expr:
        """Of top/κ, with each constant outside its own inverse."""
        marks = {self._system.written(c): sp.Dummy() for c in self._constants}
        plain = top.xreplace(marks)
        parts = {c: plain.diff(mark) for c, mark in marks.items()}
        parts[sp.S.One] = plain.xreplace(dict.fromkeys(marks.values(), sp.S.Zero))
        total = sp.S.Zero
        for constant, part in parts.items():
            factor, rest = factored_if_shorter(part).as_independent(self.z, as_Add=False)
            total += (
                constant * factor * inverse(rest / self.kappa, self.z, point, order)
                if factor != 0
                else 0
            )
        return total

    def _requirements(self) -> Iterator[tuple[str, sp.Expr]]:
        for root in self.roots:
            reason = f"The solution has a limit, so the pole at {in_words(root)} must cancel."
            yield reason, self._tops[0].xreplace({self.z: root})
        for k, form in enumerate(self._system.conditions):
            row = sp.Add(*(integrated(a) * self._measured(q) for q, a in form.items()))
            yield applying(self._system, k), row
        for constant in self._constants:
            yield (
                "A value that stands in the equations must agree with the solution.",
                self._measured(constant) - self._system.written(constant),
            )

    def _solve_for_constants(self) -> dict[sp.Expr, sp.Expr]:
        names, marks = StandIns(), {self._system.written(c): sp.Dummy() for c in self._constants}
        rows = []
        for reason, row in self._requirements():
            cleared = sp.together(names.hide(row.xreplace(marks))).as_numer_denom()[0]
            free, own = (
                sp.expand(cleared).as_independent(*marks.values(), as_Add=True) if marks else (0, 0)
            )
            if own != 0 and sp.expand(own + free) not in rows:
                rows.append(sp.expand(own + free))
                back = {mark: constant for constant, mark in marks.items()}
                left, right = (
                    names.show(sp.collect(side, list(back), sp.factor)).xreplace(back)
                    for side in (own, -free)
                )
                self.steps.append(step(reason, left, factored_if_shorter(right), self.check))
        if not marks:
            return {}
        matrix, right = sp.linear_eq_to_matrix(rows or [sp.S.Zero], list(marks.values()))
        chosen = matrix.T.rref()[1]
        if count := len(marks) - len(chosen):
            raise ModelError(f"{count} condition{'s are' if count > 1 else ' is'} missing")
        solved = matrix[list(chosen), :].LUsolve(right[list(chosen), :])
        values = {
            c: factored_if_shorter(names.show(sp.factor(a)))
            for c, a in zip(marks, solved, strict=True)
        }
        self.steps += [
            step("Solve for this starting value.", *pair, self.check) for pair in values.items()
        ]
        return values

    def _finish(self, has_limit: bool) -> None:
        z, unknowns = self.z, self._system.unknowns
        for hat, transform in zip(self.hats, self.transforms, strict=True) if self.values else ():
            self.steps.append(step("Put the starting values in.", hat(z), transform, self.check))
        renewal = Renewal(self, unknowns[0]) if len(unknowns) == 1 else None
        if renewal and renewal.applies(has_limit):
            self.steps += renewal.steps()
            self.results = [self.steps.pop()]
            return
        inverses = (self._inverse(top, self._u).xreplace(self.values) for top in self._tops)
        self.results = [
            step("Invert.", *pair, self.check) for pair in zip(unknowns, inverses, strict=True)
        ]

    def value_of(self, constant: Value) -> sp.Expr:
        return self.values[self._system.written(constant)]

    def limit(self) -> sp.Expr:
        """That of the first unknown at ∞."""
        return factored_if_shorter(self._series(self.transforms[0], 1, shift=1)[0])

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        """With no name in it that only the steps define."""
        own = {f: body for f, body in self.functions.items() if f not in self.hats}
        return expr.replace(lambda e: e.func in own, lambda e: own[e.func](*e.args))

    def solution(self, unknown: int) -> Solution:
        last = sorted(self.results, key=lambda s: s is self.results[unknown])
        return Solution(
            expr=lambda: self.written_out(self.results[unknown].equation.rhs),
            form=needs_numbers,
            steps=lambda: [*self.steps, *last],
            defining=needs_numbers,
            transform=lambda: self.written_out(self.transforms[unknown]),
        )


def _is_exppoly(f: sp.Expr, variable: sp.Symbol) -> bool:
    try:
        as_exppoly(f, variable, "term")
    except NoClosedForm:
        return False
    return True


def _leading_sign(equation: ConvolutionForm) -> int:
    """That of the highest derivative, which makes the slope of κ at 0 the mean drift."""
    return (
        sign(equation.local[max(equation.local, key=lambda key: key[1])]) if equation.local else 1
    )
