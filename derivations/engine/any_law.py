"""Solve an equation that holds an unspecified law, as far as a paper can.

The transform is a rational function of z and of f̂(z). The roots of its denominator on the right
cannot be written down, but they can be named, and each gives an equation for the starting values.
How many there are is read off the laws on which the result is then tested; for the equations of a
compound Poisson process with a drift or a diffusion, it is the same for every law.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.engine.symbols import Alphabet
from lundberg.derivations.formula.solution import transform_variable
from lundberg.derivations.formula.trials import trials_of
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


class ForAnyLaw:
    """The transforms of the unknowns, with all that `any_law_steps` needs to show the way to them.
    A drift that the symbols leave open is assumed to have the sign `guess`."""

    def __init__(self, problem: Any, system: LinearSystem, guess: int) -> None:
        self.system, self._u = system, system.variable
        self.z = z = transform_variable(self._u, *system.free_symbols)
        self.alphabet = Alphabet.beside(system, z)
        self.x, self.y = self.alphabet.symbol("x", "s", "v"), self.alphabet.symbol("y", "w")
        self.laws = laws_in(*system.equations, *system.stated_conditions)
        self.equations = self._convolutions()
        self.functions: dict[Any, sp.Lambda] = {}
        self.hats = [self.alphabet.function(hatted(m.func.__name__)) for m in system.unknowns]
        for hat, unknown in zip(self.hats, system.unknowns, strict=True):
            self.functions[hat] = sp.Lambda(z, self.laplace(unknown, self._u))
        # Each forcing whose transform stays an integral, and the name of that transform.
        self.forcings: list[tuple[sp.Expr, sp.FunctionClass]] = []
        self.transformed = transformed = TransformedSystem(
            system, self.equations, z, self._transform
        )
        adjugate = transformed.matrix.adjugate(method="berkowitz")
        self.kappa = (
            transformed.matrix.det(method="berkowitz")
            if adjugate.rows > 1
            else transformed.matrix[0]
        )
        self.tops = list(adjugate * sp.Matrix(transformed.right))
        self._constants = [*dict.fromkeys(self._values_in(transformed))]
        self.slope_at_zero = self._series(self.kappa, 2)
        self.has_limit = has_limit = any(
            q and q[-1] == sp.oo for form in system.conditions for q in form
        )
        if has_limit and self.slope_at_zero[0] == 0:
            sign(guess * self.slope_at_zero[1] * _leading_sign(self.equations[0]))
        self.trials = trials_of([law.mean for law in self.laws], active_regime())
        for trial in self.trials:  # what has no solution for one law has none for all
            problem._with_values(trial.values).formula(0)
        self.roots = self._roots() if has_limit else []
        self.kappa_name = self.alphabet.function("kappa", "chi")
        self.functions[self.kappa_name] = sp.Lambda(z, self.kappa)
        # The equations for the constants, each after its root, its condition's index, or None.
        self.requirements: list[tuple[Any, sp.Expr, sp.Expr]] = []
        self.values = self._solve_for_constants()
        self.transforms = [
            factored_if_shorter(top.xreplace(self.values)) / self.kappa for top in self.tops
        ]

    def _convolutions(self) -> list[ConvolutionForm]:
        system = self.system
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
        self.forcings.append((omega(variable), hat))
        self.functions |= {
            omega: sp.Lambda(variable, rest),
            hat: sp.Lambda(self.z, self.laplace(rest, variable)),
        }
        return total + factor * hat(self.z)

    def laplace(self, f: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        return sp.Integral(sp.exp(-self.z * variable) * f, (variable, 0, sp.oo))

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
        counts = {len(roots_by_side(t.specialised(self.kappa), self.z)[1]) for t in self.trials}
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

    def _measured(self, quantity: Any) -> sp.Expr:
        """A value or a limit of an unknown, in terms of the constants."""
        if quantity is FORCING:
            return sp.S.One
        if not isinstance(quantity, Value) or (quantity.order and quantity.point == sp.oo):
            raise ModelError(
                "with an unspecified law, a condition must be on values at points or on limits"
            )
        top = self.tops[quantity.unknown]
        if quantity.point == sp.oo:
            return self._series(top / self.kappa, 1, shift=1)[0]
        if (
            quantity in self._constants
            and quantity.point == 0
            and quantity.order < self._order(quantity.unknown)
        ):
            return self.system.written(quantity)
        return self._inverse(top, quantity.point, quantity.order)

    def _order(self, unknown: int) -> int:
        return max((k for e in self.equations for j, k in e.local if j == unknown), default=0)

    def _inverse(self, top: sp.Expr, point: sp.Expr, order: int = 0) -> sp.Expr:
        """Of top/κ, with each constant outside its own inverse."""
        marks = {self.system.written(c): sp.Dummy() for c in self._constants}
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

    def _rows(self) -> Iterator[tuple[Any, sp.Expr]]:
        """What must vanish: at each root, for each condition, and for each constant."""
        for root in self.roots:
            yield root, self.tops[0].xreplace({self.z: root})
        for k, form in enumerate(self.system.conditions):
            yield k, sp.Add(*(integrated(a) * self._measured(q) for q, a in form.items()))
        for constant in self._constants:
            yield None, self._measured(constant) - self.system.written(constant)

    def _solve_for_constants(self) -> dict[sp.Expr, sp.Expr]:
        names, marks = StandIns(), {self.system.written(c): sp.Dummy() for c in self._constants}
        rows = []
        for source, row in self._rows():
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
                self.requirements.append((source, left, factored_if_shorter(right)))
        if not marks:
            return {}
        matrix, right = sp.linear_eq_to_matrix(rows or [sp.S.Zero], list(marks.values()))
        chosen = matrix.T.rref()[1]
        if count := len(marks) - len(chosen):
            raise ModelError(f"{count} condition{'s are' if count > 1 else ' is'} missing")
        solved = matrix[list(chosen), :].LUsolve(right[list(chosen), :])
        return {
            c: factored_if_shorter(names.show(sp.factor(a)))
            for c, a in zip(marks, solved, strict=True)
        }

    def inverses(self) -> list[sp.Expr]:
        return [self._inverse(top, self._u).xreplace(self.values) for top in self.tops]

    def value_of(self, constant: Value) -> sp.Expr:
        return self.values[self.system.written(constant)]

    def limit(self) -> sp.Expr:
        """That of the first unknown at ∞."""
        return factored_if_shorter(self._series(self.transforms[0], 1, shift=1)[0])

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        """With no name in it that only the steps define."""
        own = {f: body for f, body in self.functions.items() if f not in self.hats}
        return expr.replace(lambda e: e.func in own, lambda e: own[e.func](*e.args))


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
