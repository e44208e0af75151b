"""Put known functions into an equation as it is written, and compare its two sides.

Nothing here knows how the equation was solved. Derivatives are SymPy's, integrals go by quadrature,
and a limit at ∞ is read off far out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from lundberg.derivations.checks.equation import Equality, integral_by_branch
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.numbers.branches import Point, branch_at, holds, substituted
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import compare
from lundberg.symbolic.numbers.unevaluated import Unevaluated


class Substitution:
    """`functions` maps each undefined function to a `Lambda`, and `values` symbols to numbers.
    A limit at ∞ is taken to be the value at `far`.

    >>> m, u = sp.Function("m"), sp.Symbol("u")
    >>> known = Substitution({m: sp.Lambda(u, u**3)}, {}, sp.oo)
    >>> known.value(m(u).diff(u) + m(1), {u: sp.Integer(2)})
    13
    """

    def __init__(
        self, functions: Mapping[sp.FunctionClass, sp.Lambda], values: Point, far: sp.Expr
    ) -> None:
        self.functions, self.values, self.far = dict(functions), dict(values), far
        # Symbols that stand for expressions, each of which is worked out when it is first met.
        self.definitions: Mapping[sp.Symbol, sp.Expr] = {}
        self._integrals: dict[sp.Expr, sp.Expr] = {}  # each is computed once for all steps

    def equalities(self, equation: sp.Eq, points: Iterable[Point]) -> Iterator[Equality]:
        """The two sides at each point. A sum that should vanish is compared with its own terms,
        since no number of digits can be counted on 0."""
        left, right = equation.args
        for point in points:
            if left != 0 and right != 0 and not equation.has(sp.oo):
                yield Equality(point, self.value(left, point), self.value(right, point))
                continue
            terms = [self.value(term, point) for side in (left, -right) for term in _terms(side)]
            yield balanced(point, terms)

    def value(self, expr: sp.Expr, point: Point) -> sp.Expr:
        return self._known(expr, {**self.values, **point})

    def _known(self, expr: sp.Expr, point: Point) -> sp.Expr:
        if expr in self.definitions:
            return self.value(self.definitions[expr], {})
        if isinstance(expr, sp.Determinant):
            return expr.arg.applyfunc(lambda entry: self._known(entry, point)).det(
                method="berkowitz"
            )
        if not expr.args or isinstance(expr, Unevaluated):
            return substituted(expr, point)
        if expr.func in self.functions:
            return self._call(expr, 0, point)
        if isinstance(expr, sp.Derivative):
            (variable, order), *others = expr.variable_count
            if expr.expr.func in self.functions and expr.expr.args == (variable,) and not others:
                return self._call(expr.expr, order, point)
            return self._known(expr.expr.diff(*expr.variable_count), point)
        if isinstance(expr, sp.Subs | sp.Limit):
            pairs = zip(*map(sp.flatten, ([expr.args[1]], [expr.args[2]])), strict=True)
            return self._known(
                expr.args[0], {**point, **{v: self._known(a, point) for v, a in pairs}}
            )
        if isinstance(expr, sp.Integral):
            return self._integral(expr, point)
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr, point)
        if isinstance(expr, sp.Sum):
            whole = substituted(expr, {})
            return substituted(expr, point) if whole == expr else self._known(whole, point)
        return expr.func(*(self._known(arg, point) for arg in expr.args))

    def _cases(self, expr: sp.Piecewise, point: Point) -> sp.Expr:
        numbers = {symbol for symbol, value in point.items() if not value.free_symbols}
        if all(condition.free_symbols <= numbers for _, condition in expr.args):
            chosen = (branch for branch, condition in expr.args if holds(condition, point))
            return self._known(next(chosen, sp.nan), point)
        pairs = ((self._known(f, point), condition.xreplace(point)) for f, condition in expr.args)
        return sp.Piecewise(*pairs, evaluate=False)

    def _call(self, call: sp.Expr, order: int, point: Point) -> sp.Expr:
        (variable,), body = self.functions[call.func].variables, self.functions[call.func].expr
        place = self._known(call.args[0], point)
        place = self.far if place == sp.oo else place
        if not place.free_symbols:
            body = branch_at(body, {variable: place})
        if body.has(sp.Determinant, *self.functions):
            return self._known(body.diff(variable, order), {**self.values, variable: place})
        return _moved(body, variable, order, place)

    def _integral(self, expr: sp.Integral, point: Point) -> sp.Expr:
        *inner, (variable, *ends) = expr.limits
        lower, upper = (self._known(end, point) for end in ends)
        dummy = sp.Dummy(variable.name, dummy_index=-2 - len(point), real=True)
        body = sp.Integral(expr.function, *inner) if inner else expr.function
        if lower == -sp.oo:
            lower, upper, body = -upper, sp.oo, body.xreplace({variable: -variable})
        integrand = self._known(body.xreplace({variable: dummy}), {**point, dummy: dummy})
        key = sp.Tuple(integrand, lower, upper)
        if key.free_symbols - {dummy}:
            return Quadrature(integrand, (dummy, lower, upper))
        if key not in self._integrals:
            side = 1 if upper == sp.oo else compare(upper, lower)
            a, b = (lower, upper)[:: side or 1]
            is_nested = integrand.has(sp.Integral)
            value = (
                Quadrature(integrand, (dummy, a, b))
                if is_nested
                else integral_by_branch(integrand, sp.S.One, dummy, a, b)
            )
            self._integrals[key] = side * Constant("I", value) if value != 0 else value
        return self._integrals[key]


def _moved(body: sp.Expr, variable: sp.Symbol, order: int, place: sp.Expr) -> sp.Expr:
    """A derivative of `body` at `place`, branch by branch."""
    if isinstance(body, sp.Piecewise):
        pairs = (
            (_moved(f, variable, order, place), c.xreplace({variable: place})) for f, c in body.args
        )
        return sp.Piecewise(*pairs, evaluate=False)
    return substituted(body.diff(variable, order) if order else body, {variable: place})


def _terms(side: sp.Expr) -> tuple[sp.Expr, ...]:
    return () if side == 0 else sp.Add.make_args(side)


def balanced(point: Point, terms: list[sp.Expr]) -> Equality:
    """Σ terms = 0, as the first against the rest."""
    first, *others = [term for term in terms if term != 0] or [sp.S.Zero]
    if not others and first.is_Add:
        first, *others = first.args
    return Equality(point, first, -sp.Add(*others))
