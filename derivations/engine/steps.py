"""The steps of the exact solver, written from the polynomials and equations that it worked with."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp

from lundberg.derivations.engine import truth
from lundberg.derivations.engine.stated import applying, stated_steps
from lundberg.derivations.engine.symbols import Alphabet, in_words, indexed
from lundberg.derivations.engine.truth import ResultCheck, RightOfThePoles, StepCheck, Truth
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.linear.convolutions import UP, WeightedIntegral
from lundberg.symbolic.linear.elimination import Row, as_equation
from lundberg.symbolic.linear.general import Requirement
from lundberg.symbolic.linear.solution import ExactSolution, simplified
from lundberg.symbolic.linear.structure import Amplitude
from lundberg.symbolic.linear.system import FORCING, S, Span, Value, derivative_at
from lundberg.symbolic.linear.writing import LayerWriter, shown
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import with_positive_factors
from lundberg.symbolic.numbers.names import hatted
from lundberg.symbolic.numbers.tidy import StandIns, in_lowest_terms, is_larger_than
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt

_LONGEST_CLEARED = 600  # nodes


class ExactSteps:
    """`results` are the unknowns as `notation` wrote them, and `z` is the transform variable."""

    def __init__(
        self, exact: ExactSolution, results: Sequence[sp.Expr], notation: Notation, z: sp.Symbol
    ) -> None:
        self._exact, self._results, self._notation, self._z = exact, results, notation, z
        self._structure, self._system = exact.structure, exact.system
        self._u, self._alphabet = self._system.variable, Alphabet.beside(self._system, z)
        self._s = self._alphabet.symbol("s", "v", "w")
        self._memories, self._amplitudes = map(self._alphabet.series, ("MIJ", "aKD"))
        self._names: dict[Any, sp.Expr] = {}
        self._layers = [LayerWriter(s.layer, z) for s in self._structure.spectra]

    @property
    def polynomials(self) -> list[sp.Expr]:
        """The characteristic polynomial of each layer."""
        return [layer.characteristic for layer in self._layers]

    def leading_to(self, unknown: int) -> list[Step]:
        """All steps, with the one that gives this unknown last."""
        work, reason = self._work, self._last_reason
        order = sorted(range(len(self._results)), key=lambda j: j == unknown)
        return work + [
            step(reason, self._system.unknowns[j], self._results[j], ResultCheck(self._truth, j))
            for j in order
        ]

    @cached_property
    def _truth(self) -> Truth:
        return Truth.of(self._exact)

    @cached_property
    def _is_decided_early(self) -> bool:
        """Whether every condition can be put on the transform, before it is inverted."""
        return self._structure.by_starting_values and self._structure.looks_only_at_the_ends

    @property
    def _last_reason(self) -> str:
        if self._is_decided_early:
            return "Invert each fraction."
        is_shown = self._exact.is_written or self._structure.by_starting_values
        how = (
            "Put these constants in"
            if is_shown
            else "Solve these linear equations, put the constants in"
        )
        return f"{how}, and collect the terms."

    @cached_property
    def _work(self) -> list[Step]:
        steps = [*stated_steps(self._system), *self._shared_constants()]
        for k in range(len(self._layers)):
            functions, hats = self._functions_of(k)
            steps += [*self._definitions(k, functions, hats), *self._transformed(k, hats)]
            steps += self._roots(k)
            if not self._is_decided_early:
                steps += self._inverted(k, functions, hats)
        steps += [s for need in self._exact.requirements for s in self._requirement(need)]
        steps += self._constants()
        for j, hat in enumerate(hats if self._is_decided_early else ()):
            fractions = self._notation.transform(self._exact.functions[j].pieces[0], self._z)
            known = "Put the starting values in, and split" if self._exact.constants else "Split"
            steps.append(self._in_z(f"{known} into partial fractions.", hat(self._z), fractions))
        return steps

    def _in_z(self, reason: str, left: sp.Expr, right: sp.Expr) -> Step:
        return step(reason, left, right, StepCheck(self._truth, RightOfThePoles(self._z)))

    def _numbers(self, reason: str, left: sp.Expr, right: sp.Expr) -> Step:
        return step(reason, left, right, StepCheck(self._truth, truth.once))

    def _shown(self, expr: sp.Expr) -> sp.Expr:
        return shown(expr, self._notation)

    def _where(self, k: int) -> str:
        return f" on layer {k + 1}" if len(self._layers) > 1 else ""

    def _written(self, constant: Any) -> sp.Expr:
        """A constant as the reader knows it."""
        if constant is FORCING or constant in self._names:
            return self._names.get(constant, sp.S.One)
        return (
            self._system.written(constant) if constant.unknown < self._structure.size else sp.S.Zero
        )

    def _define(self, reason: str, constant: Any, name: sp.Symbol, meaning: sp.Expr) -> Step:
        self._names[constant], self._truth.constants[name] = name, meaning
        return given(reason, name, meaning)

    def _shared_constants(self) -> Iterator[Step]:
        for moment in self._structure.shared_constants:
            if isinstance(moment, WeightedIntegral):
                integral = self._system.written(Span(*moment[:4]), moment.weight)
                reason = "This integral does not depend on the variable. Give it a name."
                yield self._define(
                    reason,
                    moment,
                    next(self._memories),
                    integral.xreplace({S: self._s}),
                )

    def _functions_of(self, k: int) -> tuple[list[Any], list[Any]]:
        """The unknowns as layer k sees them, and their transforms."""
        functions = [unknown.func for unknown in self._system.unknowns]
        if len(self._layers) > 1:
            functions = [self._alphabet.function(indexed(f.__name__, k + 1)) for f in functions]
        return functions, [self._alphabet.function(hatted(f.__name__)) for f in functions]

    def _definitions(self, k: int, functions: list[Any], hats: list[Any]) -> Iterator[Step]:
        u, z, (start, end, _) = self._u, self._z, self._system.layers[k]
        beyond = "" if end == sp.oo else ", continued beyond its end by the same equation"
        for j, (f, hat) in enumerate(zip(functions, hats, strict=True)):
            if len(self._layers) > 1:
                self._truth.functions[f] = sp.Lambda(u, self._exact.functions[j].pieces[k].at(u))
                span = f"from {in_words(start)} to {in_words(end)}"
                reason = f"Layer {k + 1} runs {span}. Take the unknown on it{beyond}."
                yield given(reason, f(u), self._system.unknowns[j].func(start + u))
            transform = sp.Integral(sp.exp(-z * u) * f(u), (u, 0, sp.oo))
            self._truth.functions[hat] = sp.Lambda(z, transform)
            whose = f" of the unknown{beyond}" if len(self._layers) == 1 else ""
            yield given(f"Define the Laplace transform{whose}.", hat(z), transform)
        for value in self._layers[k].layer.starting_values:
            if value.unknown >= len(functions):
                yield from self._memory(value)
            elif len(self._layers) > 1:
                self._names[value] = derivative_at(
                    functions[value.unknown], value.order, sp.S.Zero, u
                )

    def _memory(self, value: Value) -> Iterator[Step]:
        memory = self._structure.memories[value.unknown - self._structure.size]
        is_up, s, start = memory.direction == UP, self._s, value.point
        if is_up or start != 0:
            weight = memory.weight(value.order, self._notation, memory.direction * (s - start))
            limits = (s, start, self._system.upto) if is_up else (s, 0, start)
            integral = sp.Integral(self._system.unknowns[memory.unknown].func(s) * weight, limits)
            reason = (
                f"Jumps {'up' if is_up else 'down'} from {in_words(start)} bring in this constant."
            )
            yield self._define(reason, value, next(self._memories), integral)

    def _transformed(self, k: int, hats: list[Any]) -> Iterator[Step]:
        z, writer, count = self._z, self._layers[k], len(hats)
        sources = [
            sp.Add(*(self._written(c) * self._notation.transform(f, z) for c, f in own.items()))
            for own in self._structure.sources[k]
        ]
        for i, source in enumerate(sources):
            which = f"equation {i + 1}" if count > 1 else "the equation"
            sides = writer.equation(i, [hat(z) for hat in hats], self._written, source)
            yield self._in_z(f"Transform {which}{self._where(k)}.", *sides)
        divisor = writer.characteristic
        if count > 1:
            chi = self._alphabet.function(indexed("chi", k + 1) if self._where(k) else "chi")
            self._truth.functions[chi] = sp.Lambda(z, writer.determinant())
            reason = "Clear the fractions from the determinant of these equations."
            yield self._in_z(reason, chi(z), divisor)
            divisor = chi(z)
        for j, hat in enumerate(hats):
            top = writer.numerator(j, self._written, sources)
            yield self._in_z("Solve for the transform.", hat(z), top / divisor)

    def _roots(self, k: int) -> Iterator[Step]:
        spectrum, z = self._structure.spectra[k], self._z
        names = (name for root in spectrum.roots for name in sp.ordered(root.atoms(Abbreviation)))
        for name in dict.fromkeys(names):
            yield self._numbers(
                "Solve a quadratic factor of the denominator for its roots.", name, name.args[1]
            )
        if spectrum.roots:
            polynomial = self._layers[k].characteristic
            factors = ((z - self._shown(r)) ** f.multiplicity for r, f in spectrum.roots.items())
            product = sp.Mul(self._layers[k].leading_coefficient, *factors)
            yield self._in_z("Find the roots of the denominator.", polynomial, product)

    def _inverted(self, k: int, functions: list[Any], hats: list[Any]) -> Iterator[Step]:
        if not self._structure.by_starting_values:
            yield from self._residues(k, hats)
        z, u = self._z, self._u
        for j, (f, hat) in enumerate(zip(functions, hats, strict=True)):
            terms = self._general_terms(self._exact.written.functions(k, j, 0))
            fractions = (a * math.factorial(n) / (z - r) ** (n + 1) for (r, n), a in terms.items())
            yield self._in_z("Split it into partial fractions.", hat(z), sp.Add(*fractions))
            inverse = sp.Add(*(a * u**n * sp.exp(r * u) for (r, n), a in terms.items()))
            check = StepCheck(self._truth, truth.near_the_start)
            yield step("Invert each fraction.", f(u), inverse, check)

    def _general_terms(self, functions: dict[Any, ExpPoly]) -> dict[tuple[sp.Expr, int], sp.Expr]:
        """For each rate and power, the coefficient in terms of the constants."""
        terms: dict[tuple[sp.Expr, int], sp.Expr] = {}
        for constant, function in functions.items():
            for rate, row in function.terms.items():
                for power, a in enumerate(row):
                    key, part = (self._shown(rate), power), self._shown(simplified(a))
                    terms[key] = terms.get(key, sp.S.Zero) + part * self._written(constant)
        return terms

    def _residues(self, k: int, hats: list[Any]) -> Iterator[Step]:
        z, spectrum = self._z, self._structure.spectra[k]
        for n, (root, mode) in enumerate(spectrum.modes):
            constant, name, (output, power) = Amplitude(k, n), next(self._amplitudes), mode.pivot
            self._names[constant], self._truth.constants[name] = name, self._exact.values[constant]
            is_forced = any(
                root in f.terms for own in self._structure.sources[k] for f in own.values()
            )
            reason = "In place of the starting values, take the residues as the unknowns."
            if output >= len(hats) or is_forced or spectrum.roots[root].multiplicity > 1:
                size = sp.Function("amplitude")(
                    self._u**power * sp.exp(self._shown(root) * self._u)
                )
                yield given("Take the size of this free term as an unknown.", name, size)
                continue
            residue = sp.Limit(
                (z - self._shown(root)) * hats[output](z), z, self._shown(root), "+-"
            )
            yield given(reason if not n else "Likewise.", name, residue)

    def _requirement(self, need: Requirement) -> Iterator[Step]:
        row = {constant: simplified(a) for constant, a in need.row.items()}
        row = {constant: a for constant, a in row.items() if a != 0}
        if need.kind in ("growth", "convergence") or self._is_decided_early:
            row = _cleared(row)
        elif need.kind != "condition":
            row = {
                c: a if is_larger_than(a, _LONGEST_CLEARED) else in_lowest_terms(a)
                for c, a in row.items()
            }
        if row.keys() - {FORCING}:
            equation = as_equation({c: self._shown(a) for c, a in row.items()}, self._written)
            yield self._numbers(self._reason_for(need), *equation.args)

    def _reason_for(self, need: Requirement) -> str:
        kind, subject, system = need.kind, need.subject, self._system
        if kind in ("growth", "convergence"):
            cause = "has a limit" if kind == "growth" else "has a finite integral out to ∞"
            pole = in_words(self._shown(subject.rate))
            return f"The solution {cause}, so the pole at {self._z} = {pole} must cancel."
        if kind == "condition":
            return applying(system, subject)
        if kind == "constant":
            return "A constant that stands in the equations must agree with the solution."
        if subject.unknown < self._structure.size:
            name = (
                in_words(sp.Symbol(system.unknowns[subject.unknown].func.__name__))
                + "'" * subject.order
            )
            return f"Apply the condition that {name} is continuous at {in_words(subject.point)}."
        is_up = self._structure.memories[subject.unknown - self._structure.size].direction == UP
        what = "is continuous" if kind == "join" else "vanishes"
        jumps = f"the integral over jumps {'up' if is_up else 'down'}"
        jumps = f"derivative {subject.order} of {jumps}" if subject.order else jumps
        return f"Apply the condition that {jumps} {what} at {in_words(subject.point)}."

    def _constants(self) -> Iterator[Step]:
        if not (
            self._exact.is_written
            or self._structure.by_starting_values
            or self._system.free_symbols
        ):
            return
        for constant in self._exact.constants:
            value = self._exact.values[constant]
            is_named = value.has(MemberAt)
            is_own = constant in self._structure.own_constants and isinstance(constant, Value)
            is_start = is_own and constant.unknown < self._structure.size
            what = "starting value" if is_start else "constant"
            reason = (
                f"Name the solution for this {what}." if is_named else f"Solve for this {what}."
            )
            yield self._numbers(reason, self._written(constant), self._notation.named(value))


def _cleared(row: Row) -> Row:
    """The row without the fractions and the factors that all its entries share."""
    hidden, marks = StandIns(), {constant: sp.Dummy() for constant in row}
    whole = sp.Add(*(hidden.hide(a) * marks[constant] for constant, a in row.items()))
    if not row or is_larger_than(whole, _LONGEST_CLEARED):
        return row
    factors = sp.Mul.make_args(sp.factor(whole))
    (kept,) = (factor for factor in factors if factor.has(*marks.values()))
    coefficient: Callable[[sp.Expr], sp.Expr] = kept.diff
    return {
        constant: with_positive_factors(hidden.show(sp.factor(coefficient(mark))))
        for constant, mark in marks.items()
    }
