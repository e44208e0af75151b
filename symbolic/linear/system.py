"""A system of linear integro-differential equations with its conditions, read from plain SymPy.

Reading cuts the range of the variable u into layers, on each of which every term is smooth. There
an equation becomes a *linear form*: a dictionary from what is unknown to its coefficient, whose
products sum to zero.

    Value(j, k, u)        a(u)·mⱼ⁽ᵏ⁾(u)
    Value(j, k, b)        a(u)·mⱼ⁽ᵏ⁾(b), the value at a fixed point or the limit at ∞
    Span(j, k, a, b)      ∫ K(u, S)·mⱼ⁽ᵏ⁾(S) dS from a to b
    FORCING               the part with no unknown

Nothing is solved here, and nothing is asked of the coefficients.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.linear.layers import cut_points, smooth_on_each
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import SWITCHES
from lundberg.symbolic.numbers.constants import Keyed
from lundberg.symbolic.numbers.decide import compare, sign
from lundberg.symbolic.numbers.substitution import substituted

MAX_UNKNOWNS = 24
MAX_DERIVATIVE = 32
MAX_LAYERS = 1000

# The argument of an unknown under an integral. The index makes it the same in every process.
S = sp.Dummy("s", dummy_index=1, real=True)
FORCING = None


class Value(NamedTuple):
    """A derivative of an unknown, which is given by its place in the list, at a point."""

    unknown: int
    order: int
    point: sp.Expr


class Span(NamedTuple):
    """The same under an integral over `S`."""

    unknown: int
    order: int
    lower: sp.Expr
    upper: sp.Expr


LinearForm = dict[Any, sp.Expr]


class LayerEquations(NamedTuple):
    start: sp.Expr
    end: sp.Expr
    equations: list[LinearForm]


class LinearSystem(Keyed):
    """Equations for the `unknowns` on [0, `upto`], and the conditions that fix their solution.

    >>> m, u, x = sp.Function("m"), sp.Symbol("u"), sp.Symbol("x")
    >>> renewal = sp.Eq(m(u), 1 + sp.Integral(m(u - x) * x, (x, 0, u)))
    >>> (layer,) = LinearSystem((renewal,), (m(u),), (), sp.oo).layers
    >>> layer.equations[0][Span(0, 0, 0, u)]
    _s - u
    """

    # Limits on the size of a system keep a slip in a user's equation from costing hours.
    has_size_limits = True
    # Whether theory says that no root crosses the imaginary axis where the listed conditions hold.
    roots_keep_their_sides = False

    def __init__(
        self,
        equations: tuple[sp.Eq, ...],
        unknowns: tuple[sp.Expr, ...],
        conditions: tuple[sp.Eq, ...],
        upto: sp.Expr,
    ) -> None:
        super().__init__(equations, unknowns, conditions, upto)
        self.equations, self.unknowns, self.stated_conditions = equations, unknowns, conditions
        self.variable, self.upto = unknowns[0].args[0], upto
        self._reader = _Reader([unknown.func for unknown in unknowns], self.variable)

    @cached_property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(sp.Tuple(*self._arguments).free_symbols - {self.variable})

    @cached_property
    def layers(self) -> list[LayerEquations]:
        sides = [with_own_dummies(equation.lhs - equation.rhs) for equation in self.equations]
        most = MAX_LAYERS if self.has_size_limits else sp.oo
        cuts = [sp.S.Zero, *cut_points(sides, self.variable, self.upto, most), self.upto]
        smooth = zip(*(smooth_on_each(side, self.variable, cuts) for side in sides), strict=True)
        return [
            LayerEquations(start, end, [self._equation(side, start, end) for side in own])
            for (start, end), own in zip(pairwise(cuts), smooth, strict=True)
        ]

    @cached_property
    def conditions(self) -> list[LinearForm]:
        forms = []
        for condition in self.stated_conditions:
            side = with_own_dummies(condition.lhs - condition.rhs)
            if self.variable in side.free_symbols:
                raise ModelError(
                    f"the condition {brief(condition)} must hold at points, but it has the "
                    f"variable {self.variable}; write .subs({self.variable}, point)"
                )
            (smooth,) = smooth_on_each(side, self.variable, [sp.S.Zero, self.upto])
            forms.append(self._equation(smooth, sp.S.Zero, self.upto))
            if forms[-1].keys() <= {FORCING}:
                raise ModelError(f"the condition {brief(condition)} holds none of the unknowns")
        return forms

    def _equation(self, side: sp.Expr, start: sp.Expr, end: sp.Expr) -> LinearForm:
        if side.has(sp.nan):
            raise ModelError(f"a Piecewise has no branch for {self.variable} just above {start}")
        form = {key: a for key, a in self._reader.terms(side).items() if a != 0}
        for key in form.keys() - {FORCING}:
            for point in key[2:]:
                if point != self.variable and not self._is_inside(point, start, end):
                    raise ModelError(
                        f"{brief(self.written(key, form[key]))} needs {self.unknowns[key[0]]} "
                        f"outside 0 ≤ {self.variable} ≤ {self.upto}; write what it is there as a "
                        "term of its own"
                    )
            is_moved = isinstance(key, Value) and key.point.has(self.variable)
            if is_moved and key.point != self.variable:
                raise ModelError(
                    f"{brief(self.written(key))} has a shifted or scaled argument, which is "
                    "allowed only under an integral"
                )
            if key.order > MAX_DERIVATIVE:
                raise ModelError(
                    f"{brief(self.written(key))} is a derivative of the order {key.order}; the "
                    f"limit is {MAX_DERIVATIVE}"
                )
        return form

    def _is_inside(self, point: sp.Expr, start: sp.Expr, end: sp.Expr) -> bool:
        """Whether a point, which may move with u from `start` to `end`, stays in the range."""
        places = [point]
        if point.has(self.variable):
            if (slope := point.diff(self.variable)).has(self.variable):
                return False
            first = point.xreplace({self.variable: start})
            places = [first, sign(slope) * end if end == sp.oo else first + slope * (end - start)]
        return all(
            sign(place) >= 0 and (self.upto == sp.oo or compare(self.upto, place) >= 0)
            for place in places
        )

    def written(self, key: Value | Span, coefficient: sp.Expr = sp.S.One) -> sp.Expr:
        """A term of a linear form, as SymPy writes it."""
        function = self.unknowns[key.unknown].func
        if isinstance(key, Value):
            return coefficient * derivative_at(function, key.order, key.point, self.variable)
        integrand = coefficient * derivative_at(function, key.order, S, S)
        return sp.Integral(integrand, (S, key.lower, key.upper))


def derivative_at(function: Any, order: int, point: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """f⁽ᵏ⁾(point), in a form that stays valid when a symbol in the point is given a value."""
    if not order:
        return function(point)
    derivative = sp.Derivative(function(variable), (variable, order))
    return derivative if point == variable else sp.Subs(derivative, variable, point)


def with_own_dummies(expr: sp.Expr, depth: int = 0) -> sp.Expr:
    """`expr` with each integral over one variable, which nothing outside it shares."""
    if not expr.has(sp.Integral):
        return expr
    if not isinstance(expr, sp.Integral):
        args = [with_own_dummies(arg, depth) for arg in expr.args]
        is_cases = isinstance(expr, sp.Piecewise)
        return expr.func(*args, evaluate=False) if is_cases else expr.func(*args)
    *inner, (variable, *ends) = expr.limits
    if len(ends) != 2:
        raise ModelError(f"{brief(expr)} needs a lower and an upper limit")
    dummy = sp.Dummy(variable.name, dummy_index=2 + depth, real=True)
    body = with_own_dummies(expr.func(expr.function, *inner) if inner else expr.function, depth + 1)
    return expr.func(body.xreplace({variable: dummy}), (dummy, *ends))


def summed(forms: Iterable[LinearForm]) -> LinearForm:
    total: LinearForm = {}
    for form in forms:
        for key, a in form.items():
            total[key] = total[key] + a if key in total else a
    return total


class _Reader:
    def __init__(self, functions: Sequence[Any], variable: sp.Symbol) -> None:
        self._places, self._variable = {f: j for j, f in enumerate(functions)}, variable
        self._integrals: dict[sp.Expr, LinearForm] = {}  # layers share most of theirs

    def _has_unknown(self, expr: sp.Basic) -> bool:
        return any(node.func in self._places for node in expr.atoms(AppliedUndef))

    def terms(self, expr: sp.Expr) -> LinearForm:
        if not self._has_unknown(expr):
            return {FORCING: expr}
        if expr.is_Add:
            return summed(map(self.terms, expr.args))
        if expr.is_Mul and len(own := [*filter(self._has_unknown, expr.args)]) == 1:
            factor = sp.Mul(*(arg for arg in expr.args if arg is not own[0]))
            return {key: factor * a for key, a in self.terms(own[0]).items()}
        if expr.func in self._places and len(expr.args) == 1:
            if not self._has_unknown(expr.args[0]):
                return {Value(self._places[expr.func], 0, expr.args[0]): sp.S.One}
        elif isinstance(expr, sp.Derivative):
            return self._derivative(expr)
        elif isinstance(expr, sp.Subs):
            return self._at(expr, dict(zip(expr.variables, expr.point, strict=True)))
        elif isinstance(expr, sp.Limit):
            return self._at(expr, {expr.args[1]: expr.args[2]})
        elif isinstance(expr, sp.Integral):
            if expr not in self._integrals:
                self._integrals[expr] = self._integral(expr)
            return self._integrals[expr]
        elif isinstance(expr, sp.Sum) and (whole := substituted(expr, {})) != expr:
            return self.terms(whole)
        raise ModelError(f"the term {brief(expr)} is not linear in the unknowns")

    def _derivative(self, expr: sp.Derivative) -> LinearForm:
        inner, (variable, order) = expr.expr, expr.variable_count[0]
        if inner.func in self._places and inner.args == (variable,) and order.is_Integer:
            return {Value(self._places[inner.func], int(order), variable): sp.S.One}
        if (taken := inner.diff(*expr.variable_count)) == expr or inner.has(*SWITCHES):
            raise ModelError(f"cannot take the derivative in the term {brief(expr)}")
        return self.terms(taken)

    def _at(self, expr: sp.Subs | sp.Limit, point: dict[sp.Symbol, sp.Expr]) -> LinearForm:
        terms = self.terms(expr.args[0])
        is_limit = isinstance(expr, sp.Limit) or sp.oo in point.values()
        if is_limit and any(a.has(*point) for a in terms.values()):
            raise ModelError(f"the limit {brief(expr)} must be of an unknown or of its derivative")
        return summed(
            {key and type(key)(*key[:2], *(p.xreplace(point) for p in key[2:])): a.subs(point)}
            for key, a in terms.items()
        )

    def _integral(self, expr: sp.Integral) -> LinearForm:
        """Each argument ±x + const of an unknown becomes the variable of integration."""
        *inner, (x, lower, upper) = expr.limits
        terms = self.terms(sp.Integral(expr.function, *inner) if inner else expr.function)
        forms = []
        for key, a in terms.items():
            if key is FORCING or not sp.Tuple(*key[2:]).has(x):
                if isinstance(key, Span) and a.has(x):
                    raise _nested(expr)
                forms.append({key: sp.Integral(a, (x, lower, upper))} if a != 0 else {})
                continue
            if isinstance(key, Span):
                raise _nested(expr)
            if (slope := key.point.diff(x)).has(x, self._variable):
                raise ModelError(
                    f"in the term {brief(expr)}, the argument {brief(key.point)} must move with "
                    f"{x.name} at a constant rate"
                )
            origin, side = key.point.xreplace({x: sp.S.Zero}), sign(slope)
            ends = [
                side * end if end.is_infinite else sp.expand_mul(origin + slope * end)
                for end in (lower, upper)
            ]
            kernel = a.xreplace({x: (S - origin) / slope}) / (side * slope)
            forms.append({Span(key.unknown, key.order, *ends[::side]): kernel})
        return summed(forms)


def _nested(expr: sp.Integral) -> ModelError:
    return ModelError(
        f"the term {brief(expr)} has an unknown under two integrals; make the inner integral an "
        "unknown of its own, with its own equation"
    )


def continuous_orders(
    below: Sequence[Mapping[tuple[int, int], sp.Expr]],
    above: Sequence[Mapping[tuple[int, int], sp.Expr]],
    unknown: int,
) -> int:
    """How many derivatives of an unknown, from the 0th, are continuous at a break.

    Each side gives its equations' coefficients at the break, by unknown and order. The answer is
    the order of the unknown, if that is the same on both sides. If a diffusion a·m″ acts on one
    side only, it is the limit of a small diffusion on the other. That leaves a boundary layer, in
    which m′ may jump, just where the drift c·m′ carries the process away from the break.
    """
    orders = [
        max((k for terms in side for j, k in terms if j == unknown), default=0)
        for side in (below, above)
    ]
    low, high = sorted(orders)
    plain, diffusive = (below, above) if orders[0] == low else (above, below)
    for first, second in zip(plain, diffusive, strict=True) if high == low + 1 else ():
        if (unknown, low) in first and (unknown, high) in second:
            ratio = first[unknown, low] / second[unknown, high]
            if shared := sorted(key for key in first if key in second and key[0] == unknown):
                # Each side may have been written with either sign.
                ratio *= sign(first[shared[0]] / second[shared[0]]) if shared[0][1] < low else 1
            return high if sign(ratio) == (1 if plain is below else -1) else low
    return low
