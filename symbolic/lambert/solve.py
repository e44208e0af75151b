"""Every real solution of an equation that reduces to w·eʷ = a."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.lambert.conditions import relation, settled_sign
from lundberg.symbolic.lambert.reduction import (
    AlwaysTrue,
    Branch,
    NotLambert,
    Reduction,
)
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.decide import ascending, cancels
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.exponents import held
from lundberg.symbolic.numbers.unevaluated import Abbreviation, unnamed

Solutions = list[tuple[sp.Expr, sp.Basic]]

_LARGEST_GUESS = 1000


def solve_lambert(equation: Any, x: sp.Symbol) -> list[sp.Expr]:
    """Every real solution of `equation`, an `Eq` or an expression equal to 0, in rising order.

    The equation sets a line or a power against an exponential or a logarithm: with v a line in x,
    it is vᵏ·e^(c·vᵐ) = C, or becomes that with v = eˢ. Any other is refused with a `ModelError`.
    Whether a = −1/e, where the two branches of W meet, is decided exactly.

    Args:
        equation: A SymPy `Eq` or expression. A float in it means its shortest decimal.
        x: The unknown. If it is declared positive, say, only such solutions are returned.

    Reference: Corless, Gonnet, Hare, Jeffrey and Knuth, "On the Lambert W function".

    >>> w, a = sp.symbols("w a")
    >>> solve_lambert(sp.Eq(sp.exp(w), 1 + 2 * w), w)
    [0, -1/2 - LambertW(-exp(-1/2)/2, -1)]
    >>> solve_lambert(w * sp.exp(w) + 1, w)
    []

    Other symbols are real. A solution that exists only for some of their values is a `Piecewise`
    with that condition, and is NaN elsewhere:

    >>> for solution in solve_lambert(w * sp.exp(w) - a, w):
    ...     print(solution)
    Piecewise((LambertW(a), a >= -exp(-1)))
    Piecewise((LambertW(a, -1), (a < 0) & (a > -exp(-1))))

    Where their assumptions settle the condition, the solution is a plain formula. This one is the
    optimal dividend barrier of a Brownian motion with drift:

    >>> mu, delta = sp.symbols("mu delta", positive=True)
    >>> r, s = sp.sqrt(mu**2 + delta) - mu, sp.sqrt(mu**2 + delta) + mu
    >>> solve_lambert((sp.exp(r * w) - sp.exp(-s * w)).diff(w, 2), w)
    [log((mu + sqrt(delta + mu**2))**2/(-mu + sqrt(delta + mu**2))**2)/(2*sqrt(delta + mu**2))]

    A base must be positive under an exponent that holds x, and not negative under any other
    exponent that is not known to be whole.
    """
    expr = _checked(equation, x)
    real = {s: sp.Dummy(s.name, real=True) for s in expr.free_symbols if not s.is_real}
    unknown = sp.Dummy(x.name, real=True)
    plain = expr.xreplace(real | {s: unknown for s in expr.free_symbols if s.name == x.name})
    plain = plain.replace(
        lambda node: isinstance(node, sp.sinh | sp.cosh | sp.tanh) and node.has(unknown),
        lambda node: node.rewrite(sp.exp, deep=False),
    )
    names = _signed_roots(plain, unknown)
    plain = held(plain.xreplace(names), unknown, largest_whole=math.inf)
    try:
        found = _solutions(plain, unknown, _domain(plain, unknown) + _assumed(x, unknown))
    except AlwaysTrue:
        raise ModelError(f"{brief(expr)} = 0 holds on a whole interval of {x}") from None
    except NotLambert:
        raise ModelError(
            f"cannot reduce {brief(expr)} = 0 to w·exp(w) = a: it must set a line or a power of "
            f"{x} against an exponential or a logarithm"
        ) from None
    if not plain.free_symbols - {unknown}:
        return ascending(value for value, _ in found)
    spelt = {abs(name): sp.sign(name) * root for root, name in names.items()}
    pairs = ((value.xreplace(spelt), _spelt_out(holds, spelt)) for value, holds in found)
    back = {dummy: symbol for symbol, dummy in real.items()}
    solutions = (sp.Piecewise(pair).xreplace(back) for pair in pairs if pair[1] is not sp.false)
    return list(dict.fromkeys(solutions))


def _signed_roots(expr: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """A positive symbol or its negative for each coefficient that holds a radical or a named root,
    if its sign is settled. Multiplying such a coefficient out would hide that sign."""
    names: dict[sp.Expr, sp.Expr] = {}
    walk = sp.preorder_traversal(expr)
    for node in walk:
        is_constant = isinstance(node, sp.Expr) and node.free_symbols and not node.has(x)
        if is_constant and isinstance(node, sp.Add | Abbreviation):
            roots = (
                p for p in unnamed(node).atoms(sp.Pow) if p.base.is_Add and not p.exp.is_integer
            )
            if any(p.free_symbols for p in roots) and (side := settled_sign(node)):
                names.setdefault(node, side * sp.Dummy(positive=True))
                walk.skip()
    return names


def _spelt_out(condition: sp.Basic, values: dict[sp.Expr, sp.Expr]) -> sp.Basic:
    """`condition` with the values put in, which may settle it."""
    return condition.xreplace(
        {
            r: relation(r.lhs.xreplace(values), r.rel_op, r.rhs.xreplace(values))
            for r in condition.atoms(Relational)
            if r.has(*values)
        }
    )


def _checked(equation: Any, x: Any) -> sp.Expr:
    if not isinstance(x, sp.Symbol):
        raise ModelError(f"x must be a SymPy symbol, got {brief(x)}")
    if equation is sp.false:  # SymPy has seen by itself that there is no solution
        return sp.exp(x)
    sides = equation.args if isinstance(equation, sp.Eq) else (equation, sp.S.Zero)
    if not all(isinstance(side, sp.Expr) and not side.is_Matrix for side in sides):
        raise ModelError(f"equation must be a SymPy Eq or expression, got {brief(equation)}")
    expr = without_floats(sides[0]) - without_floats(sides[1])
    if expr.has(sp.I, sp.nan, sp.oo, -sp.oo, sp.zoo):
        raise ModelError(f"equation must be real and finite, got {brief(equation)}")
    if x.name not in {symbol.name for symbol in expr.free_symbols}:
        raise ModelError(f"the equation {brief(equation)} does not depend on {x}")
    return expr


def _domain(expr: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, str]]:
    """What must be positive, not negative or not zero for `expr` to have a real value."""
    guards = [(node.args[0], ">") for node in expr.atoms(sp.log)]
    for base, exponent in (power.args for power in expr.atoms(sp.Pow)):
        if not exponent.is_integer:
            guards.append((base, ">=" if exponent.is_positive and not exponent.has(x) else ">"))
        elif not exponent.is_nonnegative:
            guards.append((base, "!="))
    for guard, operator in guards:
        if not guard.has(x) and relation(guard, operator) is sp.false:
            raise ModelError(f"equation must be real, but it needs {brief(guard)} {operator} 0")
    guards = [guard for guard in guards if guard[0].has(x)]
    return sorted(guards, key=lambda guard: sp.count_ops(guard[0]))


def _assumed(x: sp.Symbol, unknown: sp.Symbol) -> list[tuple[sp.Expr, str]]:
    """The sign that the user's own symbol is declared to have."""
    if x.is_positive or x.is_negative:
        return [(unknown, ">" if x.is_positive else "<")]
    signs = {">=": x.is_nonnegative, "<=": x.is_nonpositive, "!=": x.is_nonzero}
    return [(unknown, operator) for operator, holds in signs.items() if holds]


def _solutions(expr: sp.Expr, x: sp.Symbol, domain: list[tuple[sp.Expr, str]]) -> Solutions:
    """The solutions in general, then those at the values where a divisor vanishes."""
    reduction = Reduction()
    branches = [_rational_if_so(b, expr, x) for b in reduction.branches(expr, x)]
    generic, special = sp.true, []
    for divisor, symbol, value in _vanishing(reduction.divisors):
        there = expr.xreplace({symbol: value})
        guards = [(guard.xreplace({symbol: value}), operator) for guard, operator in domain]
        if there.has(x) and not there.has(sp.nan, sp.zoo):
            case = generic & sp.Eq(divisor, 0)
            special += [(v, holds & case) for v, holds in _solutions(there, x, guards)]
        generic &= sp.Ne(divisor, 0)
    found = [(b.value, _inside(b, x, domain) & generic) for b in branches]
    return [(value, holds) for value, holds in found + special if holds is not sp.false]


def _vanishing(divisors: list[sp.Expr]) -> Iterator[tuple[sp.Expr, sp.Symbol, sp.Expr]]:
    """Each factor of a divisor that may be zero, with a symbol and the value that makes it so."""
    sides = (side for d in divisors if d.free_symbols for side in sp.factor(d).as_numer_denom())
    parts = (part for side in sides for part in sp.Mul.make_args(side))
    bases = (part.base if part.is_Pow else part for part in parts)
    for factor in dict.fromkeys(b.args[0] - 1 if isinstance(b, sp.log) else b for b in bases):
        if not factor.free_symbols or factor.is_zero is False or settled_sign(factor):
            continue
        symbols = sorted(factor.free_symbols, key=str)
        if (symbol := next((s for s in symbols if _can_be_solved_for(factor, s)), None)) is None:
            raise ModelError(
                f"the solutions depend on whether {brief(factor)} is zero: give its symbols "
                "values, or assumptions such as positive=True"
            )
        yield factor, symbol, -factor.xreplace({symbol: sp.S.Zero}) / factor.diff(symbol)


def _can_be_solved_for(factor: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether `factor` is a line in it, whose slope cannot vanish together with `factor`."""
    slope = factor.diff(symbol)
    if slope.has(symbol):
        return False
    return slope.is_zero is False or factor.xreplace({symbol: sp.S.Zero}).is_zero is False


def _inside(branch: Branch, x: sp.Symbol, domain: list[tuple[sp.Expr, str]]) -> sp.Basic:
    condition = branch.condition
    for guard, operator in domain:
        if condition is sp.false:
            break
        if relation(sp.expand_mul(guard.xreplace({x: branch.shape})), operator) is not sp.true:
            condition &= relation(guard.xreplace({x: branch.value}), operator)
    return condition


def _rational_if_so(branch: Branch, expr: sp.Expr, x: sp.Symbol) -> Branch:
    """A value of W may hide a plain number, as in 2ˣ = x². A guess counts only once it is proved:
    it solves the equation, and no other solution comes so close away from the branch point."""
    if branch.value.free_symbols or not branch.value.has(sp.LambertW):
        return branch
    with precision(256):
        ball = enclose(branch.value).real
        if not abs(ball) < _LARGEST_GUESS or not ball.rad() < 2.0**-200:
            return branch
        guess = sp.Rational(Fraction(float(ball)).limit_denominator(_LARGEST_GUESS))
        if not ball.overlaps(enclose(guess).real):
            return branch
    residual = expr.xreplace({x: guess})
    is_solution = not residual.has(sp.nan, sp.zoo) and cancels(residual)
    return Branch(guess, branch.condition, guess) if is_solution else branch
