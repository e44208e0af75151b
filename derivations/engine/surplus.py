"""Hand an equation of the models' own kind to their numerical solvers:

    D(u)·m″(u) + p(u)·m′(u) = (λ + δ)·m(u) − λ·∫ m(u − x)·f(x) dx − λ·ω(u),    m(∞) = L,

where D is 0 or a step function, and m(0) is given if D(0) > 0.
Those reach far tails, heavy tails and premiums that converge slowly, where a general method cannot.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from lundberg.derivations.formula.solution import Solution, outside_of
from lundberg.derivations.laws.law import Law
from lundberg.derivations.laws.recognition import are_proportional, as_law
from lundberg.derivations.methods import payoff_solution
from lundberg.derivations.methods.dynamics import first_branch
from lundberg.derivations.methods.payoff_equation import PayoffEquation
from lundberg.derivations.methods.surplus_equation import SurplusEquation
from lundberg.derivations.methods.surplus_solution import solve
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import u, z
from lundberg.numeric.arrays import ROUNDING, Array, Estimate
from lundberg.numeric.evaluation.forms import Form, Point, RangeForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.linear.convolutions import JUMP, NoClosedForm, as_exppoly
from lundberg.symbolic.linear.system import FORCING, LinearForm, LinearSystem, S, Span, Value
from lundberg.symbolic.numbers.balls import Ball, enclose
from lundberg.symbolic.numbers.branches import substituted
from lundberg.symbolic.numbers.decide import is_zero, sign
from lundberg.symbolic.numbers.tidy import tidy


def as_surplus_equation(system: LinearSystem) -> SurplusEquation | None:
    if len(system.unknowns) > 1 or system.upto != sp.oo:
        return None
    found = [_on_one_layer(layer.equations[0], system.variable) for layer in system.layers]
    layers = [equation for equation in found if equation is not None]
    if (
        len(layers) < len(found)
        or len({(e.claims, e.arrival_rate, e.discount) for e in layers}) > 1
    ):
        return None

    def joined(parts: Sequence[sp.Expr]) -> sp.Expr:
        ends = (below(u, layer.end) for layer in system.layers)
        return parts[0] if len(set(parts)) == 1 else cases(list(zip(parts, ends, strict=True)))

    premium, omega = joined([e.premium_rate for e in layers]), joined([e.omega for e in layers])
    try:
        Premium(premium).check_positive()
    except (ModelError, PrecisionError):
        return None
    if (variance := joined([e.variance for e in layers])) != 0:
        parts = layers[0].claims, layers[0].arrival_rate, premium, layers[0].discount
        return PayoffEquation(*parts, forcing=omega, variance=variance)
    return replace(layers[0], premium_rate=premium, forcing=omega)


def _on_one_layer(form: LinearForm, variable: sp.Symbol) -> SurplusEquation | None:
    zero = sp.S.Zero
    keys = (Value(0, 1, variable), Value(0, 0, variable), Span(0, 0, zero, variable))
    if form.keys() - {FORCING, Value(0, 2, variable)} != set(keys):
        return None
    slope, level, kernel, forcing = (
        form.get(key, zero).xreplace({variable: u}) for key in (*keys, FORCING)
    )
    # The equation may have been divided by p(u), or have any sign.
    factor, shape = kernel.xreplace({S: u - JUMP}).as_independent(JUMP, as_Add=False)
    constant, varying = factor.as_independent(u, as_Add=False)
    if shape.has(u) or (recognised := as_law(constant * shape, JUMP)) is None:
        return None
    mass, claims = recognised
    rate, scale = abs(mass), sign(mass) * varying
    discount = tidy(-level / scale - rate)
    if discount.has(u) or sign(discount) < 0:
        return None
    discount = zero if is_zero(discount) else discount
    omega = forcing / (scale * rate)
    parts = claims, rate, tidy(slope / scale), discount
    variance = tidy(2 * form.get(Value(0, 2, variable), zero).xreplace({variable: u}) / scale)
    if variance == 0:
        return SurplusEquation(*parts, forcing=omega)
    is_usable = not variance.has(u) and sign(variance) > 0
    return PayoffEquation(*parts, forcing=omega, variance=variance) if is_usable else None


def solve_as_a_model(system: LinearSystem) -> Solution | None:
    """The solution if the system is of that kind, with those conditions."""
    stated = {
        key: -form.get(FORCING, sp.S.Zero) / form[key]
        for form in system.conditions
        for key in (Value(0, 0, sp.oo), Value(0, 0, sp.S.Zero))
        if form.keys() - {FORCING} == {key}
    }
    limit, start = (stated.get(Value(0, 0, point)) for point in (sp.oo, sp.S.Zero))
    if limit is None or len(stated) < len(system.conditions):
        return None
    if (equation := as_surplus_equation(system)) is None:
        return None
    if (start is not None) != (first_branch(equation.variance) != 0):
        return None
    claims, rate, delta = equation.claims, equation.arrival_rate, equation.discount
    # m − L solves the same equation with this forcing, and vanishes at ∞.
    tail = claims._written(Notation(), u, is_tail=True)
    omega = equation.omega - limit * (delta / rate + tail)
    size, penalty = _as_penalty(omega, tail, claims)
    if isinstance(equation, PayoffEquation):
        gap = sp.S.Zero if start is None else start - limit
        return penalty and _with_a_diffusion(equation, size * penalty, gap, limit, system)
    if penalty is None and not equation.is_rational:
        return None
    forcing = (tail if size != 1 else _written(omega)) if equation.is_rational else None
    model = replace(equation, penalty=penalty or X, forcing=forcing)
    if delta == 0 and size != 0 and not model.escapes:
        if penalty != 1:
            return None
        raise NoSolutionError(
            f"no solution of the equations has the limit {limit}: in the end the coefficient of "
            "the derivative does not outrun the mean of the jumps"
        )
    solution = solve(model, system.unknowns[0].func)
    if penalty != 1:
        try:
            if solution.form().exact((sp.oo,)) != 0:
                return None
        except PrecisionError:
            return None
    return _rescaled(solution, limit, size, system)


def _with_a_diffusion(
    equation: PayoffEquation, penalty: sp.Expr, start: sp.Expr, limit: sp.Expr, system: LinearSystem
) -> Solution | None:
    """Under layers that solver has only floats, so a light tail is then left to the general one."""
    model = replace(equation, penalty=penalty, creeping=start, forcing=None)
    is_better = model.has_a_transform or model.claims._exponential_bound == 0
    if not is_better or not (model.discount != 0 or model.escapes):
        return None
    solution = payoff_solution.solve(model, system.unknowns[0].func)
    with suppress(PrecisionError):
        if solution.form().exact((sp.oo,)) == 0:
            return _rescaled(solution, limit, sp.S.One, system)
    return None


def _written(omega: sp.Expr) -> sp.Expr:
    if isinstance(omega, sp.Piecewise):
        return cases([(_written(branch), condition) for branch, condition in omega.args])
    with suppress(NoClosedForm):
        return Notation().expr(as_exppoly(omega, u, "forcing"), u)
    return omega.replace(sp.Integral, Quadrature)


def _as_penalty(omega: sp.Expr, tail: sp.Expr, claims: Law) -> tuple[sp.Expr, sp.Expr | None]:
    """A factor and a penalty w for which ω(u) = factor·∫ w(u, y)·f(u + y) dy; None if there is none
    in sight."""
    if omega.has(sp.Piecewise):
        return sp.S.One, None
    density = claims._written(Notation(), X + Y)
    terms = [
        (t, *t.as_independent(sp.Integral, as_Add=False))
        for t in sp.Add.make_args(sp.expand_mul(omega))
    ]
    size, penalty, plain = sp.S.Zero, sp.S.Zero, sp.S.Zero
    for term, factor, integral in terms:
        if (
            isinstance(integral, sp.Integral)
            and integral.limits[0][2] == sp.oo
            and len(integral.limits) == 1
        ):
            ((x, lower, _),) = integral.limits
            integrand = (factor * integral.function.xreplace({x: lower + Y})).xreplace({u: X})
            weight = sp.simplify(sp.powsimp(integrand / density))
            if weight.has(X, Y):
                penalty += weight
            else:
                size += weight
        else:
            plain += term
    if plain != 0:
        if not are_proportional(plain, tail, u):
            return sp.S.One, None
        size += sp.simplify(substituted(plain, {u: sp.S.Zero}).doit())
    return (size, sp.S.One) if penalty == 0 else (sp.S.One, size + penalty)


def _rescaled(solution: Solution, limit: sp.Expr, size: sp.Expr, system: LinearSystem) -> Solution:
    """L + size·(the model's solution), in the user's variable."""
    variable, own = system.variable, solution.transform
    outside = outside_of(system.unknowns[0], sp.oo)

    def defining(candidate: sp.Expr, fixed: Any) -> Any:
        inner = (candidate.xreplace({variable: u}) - limit) / size
        is_own = candidate == limit + size * solution.expr().xreplace({u: variable})
        return solution.defining(solution.expr() if is_own else inner, fixed)

    assert own is not None
    return replace(
        solution,
        expr=lambda: limit + size * solution.expr().xreplace({u: variable}),
        form=lambda: RangeForm(_Affine(solution.form(), limit, size), sp.oo, outside),
        defining=defining,
        transform=lambda: limit / z + size * own(),
    )


class _Affine(Form):
    def __init__(self, form: Form, offset: sp.Expr, factor: sp.Expr) -> None:
        self._form, self._offset, self._factor = form, offset, factor

    def ball(self, point: Point) -> Ball:
        return enclose(self._offset) + enclose(self._factor) * self._form.ball(point)

    def exact(self, point: Point) -> sp.Expr:
        return self._offset + self._factor * self._form.exact(point)

    def estimate(self, columns: Sequence[Array]) -> Estimate:
        values, errors = self._form.estimate(columns)
        offset, factor = float(self._offset), float(self._factor)
        rounding = 2 * ROUNDING * (abs(offset) + abs(factor * values))
        return offset + factor * values, abs(factor) * errors + rounding
