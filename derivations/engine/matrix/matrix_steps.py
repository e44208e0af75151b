"""The equation of a `MarkovWalk` as it is shown, the steps that solve it, and their checks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.equation import Equality, integral_by_branch
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.engine.matrix.expectation import ExpectedPenalty
from lundberg.derivations.engine.matrix.random_walk import (
    DOWN,
    MOST_WRITTEN_STATES,
    UP,
    Weights,
    unit,
)
from lundberg.derivations.engine.symbols import Alphabet, in_words, indexed
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.matrix_checks import (
    IDENTITY,
    MatrixDefinitions,
    adj,
    det,
    matrix_function,
)
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.parameters import symbols_in
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, z
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import value_at
from lundberg.symbolic.numbers.names import hatted
from lundberg.symbolic.numbers.tidy import real_and_imaginary
from lundberg.symbolic.numbers.unevaluated import unnamed

_MOST_ROOTS_SHOWN = 6


@dataclass(frozen=True)
class Result:
    """A solution as it is written, in numbers or in named functions of the symbols.

    `function` gives weights·m for any weights, and `fractions` its transform. `roots` gives the
    simple roots −R with their residues, where each is one amplitude of the result, and
    `cancelled` the roots γ that the solution must lack.
    """

    weights: Weights
    function: Callable[[Weights], sp.Expr]
    fractions: Callable[[Weights], sp.Expr] | None = None
    roots: Callable[[], Sequence[tuple[sp.Expr, sp.Expr]]] = tuple
    cancelled: Callable[[], Sequence[sp.Expr]] = tuple


class MatrixSteps:
    """`m` is the name of the result."""

    def __init__(self, problem: ExpectedPenalty, result: Result, m: sp.FunctionClass) -> None:
        self._problem, self._result, self._m, self._walk = problem, result, m, problem.walk
        self._notation, self._states = problem.notation, range(problem.walk.size)
        self._has_symbols = bool(symbols_in(self._walk.model, self._walk.discount))
        parameters = symbols_in(self._walk.model, self._walk.discount, problem.penalty) - {X, Y}
        names, name = Alphabet(*parameters, m(u)), m.__name__
        self._jump = names.symbol("y", "s", "v")
        self._H, self._b = matrix_function(self._walk.letter), matrix_function(names.name("b", "v"))
        self._bhat, self._d = map(matrix_function, (hatted(self._b.__name__), names.name("d", "e")))
        self._column, self._hat = (matrix_function(f"{n}vec") for n in (name, hatted(name)))
        self._start = sp.Symbol(names.name("p", "w"), commutative=False)
        self._determinant, self._numerator = names.function("chi"), names.function("N", "P")
        self._entries = [sp.Function(indexed(name, i + 1)) for i in self._states]
        self._hats = [sp.Function(hatted(f.__name__)) for f in self._entries]

    @cached_property
    def _stated(self) -> list[Step]:
        """From the model's own steps to the equation, which comes last."""
        self._result.function(self._result.weights)  # the result names its constants first
        y, m, problem = self._jump, self._column, self._problem
        steps = self._walk.statement(self._notation, y)
        (down,) = (s.equation.rhs for s in steps if s.equation.lhs == DOWN(y))
        penalty = problem.penalty.xreplace({X: u, Y: y})
        ruin = [
            sp.Integral(penalty * sp.Add(*down[i, :]).xreplace({y: u + y}), (y, 0, sp.oo))
            if i in problem.counted
            else 0
            for i in self._states
        ]
        jumps = sp.Integral(DOWN(y) * m(u - y), (y, 0, u))
        jumps += sp.Integral(UP(y) * m(u + y), (y, 0, sp.oo)) if self._walk.rises else 0
        unknowns = sp.ImmutableMatrix([f(u) for f in self._entries])
        law = sp.ImmutableMatrix([self._result.weights])
        first = given("The law of the first rate.", self._start, law)
        if 1 not in self._result.weights:  # the stationary law is computed, so it is a claim
            check = Definitions().with_numbers(self._walk.check_stationary)
            first = step("The first rate has the stationary law.", self._start, law, check)
        return [
            *steps,
            given("A jump down beyond u is ruin.", self._b(u), sp.ImmutableMatrix(ruin)),
            given("There is one unknown for each first rate.", m(u), unknowns),
            first,
            given("The result weighs the unknowns by it.", self._m(u), self._start * m(u)),
            given("The equation: condition on the first jump.", m(u), jumps + self._b(u)),
        ]

    def _known(self, weights: Weights | None = None, candidate: Any = None) -> Definitions:
        """The names of the equation. A `candidate` takes the place of its own unknown."""
        own = (unit(i, len(self._states)) for i in self._states)
        functions = (candidate if w == weights else self._result.function(w) for w in own)
        meanings = {f(u): body for f, body in zip(self._entries, functions, strict=True)}
        meanings[IDENTITY] = sp.ImmutableMatrix.eye(len(self._states))
        definitions = (s for s in self._stated[:-1] if _is_a_name(s.equation.lhs))
        return MatrixDefinitions(meanings).including(*definitions)

    def in_equation(
        self, weights: Weights, candidate: sp.Expr, points: Sequence[sp.Expr]
    ) -> Iterator[Equality]:
        """A candidate for weights·m in the stated equation. Our own solution stands in for the
        other states."""
        known: Any = self._known(weights, candidate).at({})
        right = sp.Matrix([weights]) * known.entries(self._stated[-1].equation.rhs, {})
        for a in points:
            parts = {
                part: integral_by_branch(
                    known.value(part.function, {u: a}), sp.S.One, *part.limits[0].xreplace({u: a})
                )
                for part in right[0].atoms(sp.Integral)
            }
            yield Equality({u: a}, value_at(candidate, {u: a}), right[0].xreplace(parts))

    def leading_to(self, reason: str) -> list[Step]:
        """All steps. The formula checks the last, for which `reason` is given."""
        result = self._result
        last = step(reason, self._m(u), result.function(result.weights))
        if not self._has_symbols and self._problem.is_constant:
            return [*self._stated, last]
        return [*self._stated, *self._work, last]

    @cached_property
    def _work(self) -> list[Step]:
        y, H, result = self._jump, self._H, self._result
        integral = sp.Integral(sp.exp(-z * y) * DOWN(y), (y, 0, sp.oo))
        integral += sp.Integral(sp.exp(z * y) * UP(y), (y, 0, sp.oo)) if self._walk.rises else 0
        kernel = given("Define the transform of one jump.", H(z), integral)
        defined = replace(self._known(), points=[{z: self._in_the_strip}]).including(kernel)
        matrix = step("Carry out the integral.", H(z), self._walk.transform(self._notation))
        steps = [kernel, replace(matrix, check=defined.holds)]
        # From here on z may lie where the integrals diverge, so names stand for closed forms.
        closed = defined.including(matrix, _equal(self._determinant(z), det(IDENTITY - H(z))))
        if result.fractions is None:
            return [*steps, *self._inverse(closed)]
        transforms, defined = self._transformed(defined)
        own = (result.fractions(unit(i, len(self._states))) for i in self._states)
        closed = closed.including(
            *(s for s in transforms if s.equation.lhs in (self._bhat(z), self._d(z))),
            *(_equal(hat(z), f) for hat, f in zip(self._hats, own, strict=True)),
        )
        return [*steps, *transforms, *self._inverse(closed), *self._solved(defined, closed)]

    @property
    def _in_the_strip(self) -> sp.Expr:
        """A z right of the growth of the forcing, and left of each rate of the jumps up."""
        rates = (r for f in self._problem.forcings for r in f.closed.pieces[-1].terms)
        parts = [real_and_imaginary(r)[0] for r in rates] if self._problem.penalty.has(X) else []
        growth = max([sp.S.Zero, *parts], key=float)
        gaps = {-r - growth for row in self._walk.up for g in row for r in g.terms}
        point = growth + 5 / (7 * sp.Add(self._walk.length, *(1 / gap for gap in gaps)))
        return point if point.free_symbols or growth else round_number(float(point))

    def _transformed(self, known: Definitions) -> tuple[list[Step], Definitions]:
        """The steps up to the transformed equation, and their definitions."""
        notation, b, column = self._notation, self._b, self._problem.column
        starts, length = column[0].starts, self._walk.length
        points = [{u: (2 * a + b) / 3} for a, b in pairwise([*starts, starts[-1] + length])]
        forcing = step(
            "Carry out the integrals of the penalty.",
            b(u),
            sp.ImmutableMatrix([notation.piecewise(f, u) for f in column]),
            replace(known, points=points).holds,
        )
        # Each entry gets a name here, since a matrix would not keep its branches apart.
        entries = [sp.Function(indexed(b.__name__, i + 1))(u) for i in self._states]
        known = known.including(
            *map(_equal, entries, forcing.equation.rhs),
            _equal(b(u), sp.ImmutableMatrix(entries)),
            _equal(self._bhat(z), _laplace(b(u))),
            *(_equal(F(z), _laplace(f(u))) for F, f in zip(self._hats, self._entries, strict=True)),
        )
        transform = sp.ImmutableMatrix([notation.piecewise_transform(f, z) for f in column])
        steps = [
            forcing,
            step("Transform it.", self._bhat(z), transform, known.holds),
            given("Define the transform of the unknowns.", self._hat(z), _laplace(self._column(u))),
        ]
        if self._walk.rises:
            reason = "Jumps up bring in unknown constants: the transforms at the rates of g."
            steps.append(given(reason, self._d(z), sp.ImmutableMatrix([*self._edge_terms()])))
        known = known.including(*steps[2:])
        left = (IDENTITY - self._H(z)) * self._hat(z)
        return [*steps, step("Transform the equation.", left, self._right(z), known.holds)], known

    def _edge_terms(self) -> Iterator[sp.Expr]:
        """A term a·e^(−ρy) of g gives a·(m̂(ρ) − m̂(z))/(z − ρ), and H(z) holds its second part."""
        notation = self._notation
        for row in self._walk.up:
            yield sp.Add(
                *(
                    notation.real(a, "A") * hat(rho) / (z - rho)
                    for hat, g in zip(self._hats, row, strict=True)
                    for rate, (a,) in g.terms.items()
                    for rho in [-notation.rate(rate)]
                )
            )

    def _right(self, point: sp.Expr) -> sp.Expr:
        return self._bhat(point) + (self._d(point) if self._walk.rises else 0)

    def _inverse(self, known: Definitions) -> Iterator[Step]:
        walk, matrix, determinant = self._walk, IDENTITY - self._H(z), self._determinant(z)
        yield given("Define the determinant.", determinant, det(matrix))
        inverse = adj(matrix) / determinant
        if walk.size <= MOST_WRITTEN_STATES:
            yield step("Expand it.", determinant, walk.determinant(self._notation), known.holds)
            inverse = walk.adjugate(self._notation) / determinant
        if not self._has_symbols:
            factors = walk.factored_determinant(self._notation)
            yield step("Find its roots.", determinant, factors, known.holds)
        yield step("Invert the matrix by its adjugate.", matrix**-1, inverse, known.holds)

    def _solved(self, defined: Definitions, closed: Definitions) -> Iterator[Step]:
        """Transforms are tested against quadrature by `defined`, and roots by `closed`."""
        result, hat = self._result, sp.Function(hatted(self._m.__name__))(z)
        assert result.fractions is not None
        top = self._start * adj(IDENTITY - self._H(z)) * self._right(z)
        numerator = given(
            "Define the numerator of the result's transform.", self._numerator(z), top
        )
        slope = sp.Function(f"{self._determinant.__name__}prime")
        derivative = _equal(slope(z), self._determinant(z).diff(z))
        closed = closed.including(numerator, derivative)
        at_roots = replace(closed, points=[{}]).holds
        yield from self._constants(replace(defined, points=[{}]), at_roots)
        yield numerator
        holds = closed.including(_equal(hat, self._start * _laplace(self._column(u)))).holds
        yield step(
            "Solve for the transform.", hat, self._numerator(z) / self._determinant(z), holds
        )
        for k, (root, residue) in enumerate(_first(result.roots())):
            if self._has_symbols:
                reason = "Likewise." if k else "Each exponent is a root of the determinant."
                yield step(reason, self._determinant(root), 0, at_roots)
            reason = f"The amplitude is the residue at z = {in_words(root)}."
            yield step(reason, residue, self._numerator(root) / slope(root), at_roots)
        reason = "Sum the principal parts at all the poles."
        yield step(reason, hat, result.fractions(result.weights), holds)

    def _constants(self, defined: Definitions, at_roots: Any) -> Iterator[Step]:
        for root in _first(self._result.cancelled()):
            adjugate = adj(IDENTITY - self._H(root))
            reason = (
                f"The solution has no term at the root z = {in_words(root)}, so it must cancel."
            )
            yield step(reason, adjugate * self._d(root), -adjugate * self._bhat(root), at_roots)
        constants = sp.ordered(sp.Tuple(*self._edge_terms()).atoms(*self._hats))
        for k, constant in enumerate(() if self._has_symbols else _first(list(constants))):
            state = unit(self._hats.index(constant.func), len(self._states))
            assert self._result.fractions is not None
            value = self._result.fractions(state).xreplace({z: constant.args[0]})
            reason = "Likewise." if k else "Solve these linear equations for the constants."
            yield step(reason, constant, self._notation.name(unnamed(value), "C"), defined.holds)

    def summary(self) -> list[sp.Eq]:
        """The equations that say what the named roots and amplitudes of the result are."""
        named = (self._H, self._bhat, self._d, self._determinant, self._numerator)
        own = {self._start, *(residue for _, residue in self._result.roots())}
        equations = (s.equation for s in (*self._stated, *self._work))
        return [
            e
            for e in equations
            if e.lhs in own or e.lhs.func in named or e.lhs.is_Pow or e.lhs.has(adj)
            if not e.rhs.has(DOWN)
        ]


def _is_a_name(left: sp.Expr) -> bool:
    """A function, or a matrix. A scalar symbol in a step is a constant that has its own value."""
    return isinstance(left, AppliedUndef) or (left.is_Symbol and not left.is_commutative)


def _equal(name: sp.Expr, meaning: Any) -> sp.Eq:
    return sp.Eq(name, meaning, evaluate=False)


def _laplace(function: sp.Expr) -> sp.Expr:
    return sp.Integral(sp.exp(-z * u) * function, (u, 0, sp.oo))


def _first(items: Sequence[Any]) -> Sequence[Any]:
    return items[:_MOST_ROOTS_SHOWN]
