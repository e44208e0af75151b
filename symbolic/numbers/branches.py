"""Where an expression changes branch (`Piecewise`, `Abs`, `Min`, …), and which branch holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations, pairwise

import sympy as sp
from sympy.core.relational import Relational

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import (
    BINDERS,
    RELATION_SIGNS,
    NoBallRule,
    enclose,
    may_be_real,
    precision,
)
from lundberg.symbolic.numbers.decide import ascending, by_value, compare, sign
from lundberg.symbolic.numbers.substitution import substituted

Point = Mapping[sp.Symbol, sp.Expr]

SWITCHES = (sp.Piecewise, sp.Heaviside, sp.Abs, sp.sign, sp.Min, sp.Max)
ENDLESS_SWITCHES = (sp.floor, sp.ceiling, sp.frac, sp.Mod)


def indicator(condition: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, condition), (0, True))


def bound_symbols(expr: sp.Basic) -> set[sp.Symbol]:
    """The variables of the integrals, sums, products and limits in `expr`."""
    return {v for node in expr.atoms(*BINDERS) for v in variables_of(node)}


def variables_of(binder: sp.Expr) -> list[sp.Symbol]:
    return [binder.args[1]] if isinstance(binder, sp.Limit) else binder.variables


def in_floors(expr: sp.Expr) -> sp.Expr:
    """`expr` with `ceiling`, `frac` and `Mod` written by `floor`."""
    expr = expr.replace(sp.ceiling, lambda a: -sp.floor(-a))
    expr = expr.replace(sp.frac, lambda a: a - sp.floor(a))
    return expr.replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b))


def boundaries(expr: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """Smooth expressions in `variable` such that `expr` changes branch only at their zeros."""
    for node in expr.atoms(*ENDLESS_SWITCHES):
        if node.has(variable):
            raise ModelError(f"{brief(node)} has infinitely many jumps; write it as a Piecewise")
    gaps = [relation.lhs - relation.rhs for relation in expr.atoms(Relational)]
    gaps += [node.args[0] for node in expr.atoms(sp.Heaviside, sp.Abs, sp.sign, sp.DiracDelta)]
    gaps += [node.args[0] - node.args[1] for node in expr.atoms(sp.KroneckerDelta)]
    gaps += [a - b for node in expr.atoms(sp.Min, sp.Max) for a, b in combinations(node.args, 2)]
    smooth = {branch for gap in gaps for branch in all_branches(gap) if branch.has(variable)}
    return sorted(smooth, key=sp.default_sort_key)


def all_branches(expr: sp.Expr) -> list[sp.Expr]:
    node = next((n for n in sp.preorder_traversal(expr) if isinstance(n, SWITCHES)), None)
    if node is None:
        return [expr]
    options = node.args if isinstance(node, sp.Min | sp.Max) else [sp.S.One, -sp.S.One, sp.S.Zero]
    if isinstance(node, sp.Piecewise):
        options = [pair.expr for pair in node.args]
    elif isinstance(node, sp.Abs):
        options = [node.args[0], -node.args[0]]
    return [b for option in options for b in all_branches(expr.xreplace({node: option}))]


def zeros(boundary: sp.Expr, variable: sp.Symbol, is_quick: bool = False) -> list[sp.Expr]:
    """Every real zero of `boundary`. With other symbols in it, some may be complex.

    If it `is_quick`, SymPy's general solver is not asked, since nothing bounds its work.
    """
    if not boundary.has(variable):
        return []
    slope = boundary.diff(variable)
    if not slope.has(variable):
        return [sp.expand(-boundary.xreplace({variable: sp.S.Zero}) / slope)]
    top, bottom = sp.together(boundary).as_numer_denom()
    if bottom.has(variable):
        return zeros(top, variable, is_quick) + zeros(bottom, variable, is_quick)
    if top.is_polynomial(variable):
        polynomial = sp.Poly(top, variable)
        found = sp.roots(polynomial, cubics=False, quartics=False)
        if sum(found.values()) == polynomial.degree():
            return [root for root in found if root.free_symbols or may_be_real(root)]
        if polynomial.domain in (sp.ZZ, sp.QQ):
            real_roots = sp.FiniteSet(*polynomial.real_roots())
            if not real_roots.has(sp.CRootOf):
                return list(real_roots)
    elif boundary.free_symbols == {variable} and not boundary.has(*BINDERS):
        if (crossings := _where_two_exponentials_cancel(top, variable)) is not None:
            return crossings
        solutions = None if is_quick else sp.solveset(boundary, variable, sp.S.Reals)
        if isinstance(solutions, sp.FiniteSet) or solutions is sp.S.EmptySet:
            return list(solutions)
        if not is_quick and _is_polynomial_plus_exponential(top, variable):
            with suppress(ModelError):
                return _zeros_at_turns(top, variable)
    raise ModelError(f"cannot find the points where {brief(boundary)} changes sign in {variable}")


def _where_two_exponentials_cancel(expr: sp.Expr, variable: sp.Symbol) -> list[sp.Expr] | None:
    """The zero of a·e^(px) + b·e^(qx), if it has one; None for another form."""
    parts = sp.powsimp(sp.expand_mul(expr)).as_coefficients_dict(variable)
    if len(parts) > 2 or not all(isinstance(part, sp.exp) or part == 1 for part in parts):
        return None
    if len(parts) == 1:
        return None if expr.has(sp.I) else []
    (first, a), (second, b) = parts.items()
    gap = sp.Add(*(side * part.exp for side, part in ((1, first), (-1, second)) if part != 1))
    if gap.diff(variable).has(variable) or expr.has(sp.I):
        return None
    return zeros(gap - sp.log(-b / a), variable) if sign(a * b) < 0 else []


def _is_polynomial_plus_exponential(expr: sp.Expr, variable: sp.Symbol) -> bool:
    rest = [t for t in sp.Add.make_args(sp.expand_mul(expr)) if not t.is_polynomial(variable)]
    rates = {term.as_independent(variable)[1] for term in rest}
    return len(rates) == 1 and all(
        isinstance(rate, sp.exp) and not rate.exp.diff(variable).has(variable) for rate in rates
    )


def _zeros_at_turns(smooth: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The zeros of a function that changes sign in none of its monotone stretches."""
    turns = ascending(zeros(smooth.diff(variable), variable))
    signs = [sign(smooth.xreplace({variable: turn})) for turn in turns]
    first, last = (sign(sp.limit(smooth, variable, end)) for end in (-sp.oo, sp.oo))
    if any(a * b < 0 for a, b in pairwise([first, *signs, last])):
        raise ModelError(f"{brief(smooth)} has a zero with no closed form")
    return [turn for turn, side in zip(turns, signs, strict=True) if side == 0]


def break_points(
    expr: sp.Basic, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr
) -> list[sp.Expr]:
    """The points strictly between the limits where `expr` may change branch, in rising order.

    >>> u = sp.Symbol("u")
    >>> break_points(sp.Max(u, 2) + sp.Abs(u**2 - 9), u, sp.S.Zero, sp.oo)
    [2, 3]
    """
    points = [point for b in boundaries(expr, variable) for point in zeros(b, variable)]
    return ascending(p for p in points if compare(p, lower) > 0 and compare(upper, p) > 0)


def inside(lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """A point strictly between the limits."""
    if lower == -sp.oo:
        return sp.S.Zero if upper == sp.oo else upper - 1
    return lower + 1 if upper == sp.oo else (lower + upper) / 2


def smooth_parts(
    expr: sp.Expr, variable: sp.Symbol, lower: sp.Expr = sp.S.Zero, upper: sp.Expr = sp.oo
) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """(start, end, branch) for each interval between the break points."""
    cuts = [lower, *break_points(expr, variable, lower, upper), upper]
    return [(a, b, branch_at(expr, {variable: inside(a, b)})) for a, b in pairwise(cuts)]


def branch_at(expr: sp.Expr, point: Point, keep: Sequence[sp.Symbol] = ()) -> sp.Expr:
    """The smooth expression that equals `expr` near `point`, decided exactly.

    A switch that rests on symbols outside `point` alone is left as it is, and so is one that
    rests on a symbol in `keep`.
    """
    if isinstance(expr, sp.Piecewise):
        if not _is_decided(sp.Tuple(*(pair.cond for pair in expr.args)), point, keep):
            pairs = ((branch_at(pair.expr, point, keep), pair.cond) for pair in expr.args)
            return sp.Piecewise(*pairs, evaluate=False)
        chosen = (pair.expr for pair in expr.args if holds(pair.cond, point))
        return branch_at(next(chosen, sp.nan), point, keep)
    if isinstance(expr, sp.Integral | sp.Lambda) or not expr.has(*SWITCHES):
        return expr
    if isinstance(expr, BINDERS):
        keep = (*keep, *variables_of(expr))
    if not isinstance(expr, SWITCHES) or not _is_decided(expr, point, keep):
        return expr.func(*(branch_at(arg, point, keep) for arg in expr.args))
    if isinstance(expr, sp.Min | sp.Max):
        choose = min if isinstance(expr, sp.Min) else max
        return branch_at(choose(expr.args, key=lambda arg: by_value(value_at(arg, point))), point)
    if isinstance(expr, sp.Abs) and expr.has(sp.I):
        return expr
    decider = value_at(expr.args[0], point)
    if isinstance(expr, sp.Abs) and not decider.free_symbols and _is_complex(decider):
        return sp.Abs(branch_at(expr.args[0], point), evaluate=False)
    side = sign(decider)
    if isinstance(expr, sp.Abs):
        inner = branch_at(expr.args[0], point)
        return side * inner if side else sp.Abs(inner)  # |a|/a must not cancel at 0
    return expr.func(side, *expr.args[1:])


def _is_complex(number: sp.Expr) -> bool:
    if number.is_Rational or number.has(*BINDERS, sp.nan, sp.zoo):
        return False
    with suppress(NoBallRule), precision(64):
        return not enclose(number).imag.contains(0)
    return False


def _is_decided(switch: sp.Basic, point: Point, keep: Sequence[sp.Symbol]) -> bool:
    return bool(switch.has(*point) and not (keep and switch.has(*keep)))


def holds(condition: sp.Basic, point: Point) -> bool:
    """Whether `condition` is true at `point`."""
    if condition is sp.true or condition is sp.false:
        return bool(condition)
    if condition.is_Relational:
        left, right = (
            side if side.is_Rational else point[side] if side in point else value_at(side, point)
            for side in condition.args
        )
        return compare(left, right) in RELATION_SIGNS[condition.rel_op]
    return bool(condition.func(*(holds(arg, point) for arg in condition.args)))


def value_at(expr: sp.Expr, point: Point) -> sp.Expr:
    """The branch of `expr` that holds at `point`, with the values put in."""
    return substituted(branch_at(expr, point), point)


def at_values(expr: sp.Expr, values: Point) -> sp.Expr:
    """`expr` with the values put in, and the branches that they decide taken."""
    if not values:
        return expr
    return substituted(branch_at(expr, values, tuple(expr.free_symbols - values.keys())), values)
