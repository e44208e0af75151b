"""Make a result with free symbols hold for all their real values.

Algebra on symbols gives the generic result. It fails where one of its divisors vanishes, as when
two poles meet, so the problem is solved again there. Its square roots may also turn imaginary.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import product

import sympy as sp

from lundberg.symbolic.errors import ModelError, NoSolutionError
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.quadratics import with_root
from lundberg.symbolic.limits import TooLarge, expanded_terms
from lundberg.symbolic.multivariate import FunctionField
from lundberg.symbolic.numbers.branches import zeros
from lundberg.symbolic.numbers.decide import known_sign, positivity
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.substitution import substituted

# Values with their conditions, as in a Piecewise: the first that holds counts.
Cases = list[tuple[sp.Expr, sp.Basic]]
Solver = Callable[[sp.Expr], Cases]

_MOST_SPELT_OUT = 4
_MOST_RADICANDS = 2
# Operations in the results of all the cases that are spelt out, taken together.
_MOST_OPERATIONS = 4000
_HIGHEST_SOLVED_DEGREE = 8
_MOST_RESULTANT_TERMS = 300_000


def for_all_values(
    solve: Solver, problem: sp.Expr, variable: sp.Symbol, unsolved: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """The generic cases from `solve`, in `variable`, after those in which a divisor vanishes.

    Where these are too many or have no closed form, they share the one value `unsolved(problem)`.
    """
    operations = 0

    @cache
    def cases(expr: sp.Expr) -> Cases:
        nonlocal operations
        generic = solve(expr)
        if not any(value.free_symbols - {variable} for value, _ in generic):
            return generic
        operations += sum(sp.count_ops(value) for value, _ in generic)
        divisors = _divisors(generic[-1][0], variable)
        special: Cases = []
        left = divisors if len(divisors) > _MOST_SPELT_OUT else []
        for divisor in [] if left else divisors:
            others = [d for d in divisors if d not in left]
            solutions = _solutions(divisor, others) if operations <= _MOST_OPERATIONS else None
            if solutions is None:
                left.append(divisor)
            for point, equation in solutions or []:
                try:
                    inner = cases(substituted(expr, point))
                except TooLarge:
                    inner = [(unsolved(expr), sp.true)]
                except (ModelError, NoSolutionError):  # the problem itself is singular there
                    inner = []
                special += [(value, equation & condition) for value, condition in inner]
        if left:
            special.append((unsolved(expr), sp.Or(*map(_vanishing, left))))
        return special + generic

    found = cases(problem)
    firsts = {condition: value for value, condition in reversed(found)}
    pairs = [(firsts[c], c) for c in dict.fromkeys(c for _, c in found) if c is not sp.false]
    return pairs[0][0] if pairs[0][1] is sp.true else sp.Piecewise(*pairs, evaluate=False)


def _divisors(value: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Irreducible expressions in the symbols, one of which vanishes wherever a divisor does.

    Those that a symbol can be solved for without dividing come first.
    """
    bases = {p.base for p in value.atoms(sp.Pow) if p.exp.is_negative and not p.has(variable)}
    factors = {
        -factor if factor.could_extract_minus_sign() else factor
        for base in bases
        if base.free_symbols
        for factor in _factors(_norm(base))
    }
    return sorted(
        (f for f in factors if known_sign(f) not in (1, -1)),
        key=lambda f: (not any(f.diff(s).is_number for s in f.free_symbols), f.sort_key()),
    )


def _factors(expr: sp.Expr) -> list[sp.Expr]:
    field = FunctionField(expr)
    factors = (field.expr(factor) for factor, _ in field.quotient(expr)[0].factor()[1])
    return [f.base if f.is_Pow else f for f in factors if f.free_symbols]


def _norm(expr: sp.Expr) -> sp.Expr:
    """The product of `expr` over both signs of each square root, and all roots of a polynomial."""
    root = sp.Dummy()
    for node in sp.ordered(expr.atoms(RootFunction)):
        polynomial = sp.Poly(node.args[2:], root).as_expr()
        expr = _resultant(polynomial, expr.xreplace({node: root}), root)
    for square in sp.ordered(_radicands(expr)):
        top = with_root(expr, square, root).as_numer_denom()[0]
        if top.is_polynomial(root) and not top.atoms(sp.Function):
            expr = _resultant(root**2 - square, top, root)
    return expr


def _resultant(a: sp.Expr, b: sp.Expr, root: sp.Symbol) -> sp.Expr:
    """That of the two numerators. Its degree bounds its terms before it is computed."""
    field = FunctionField(a, b)
    (p, _), (q, _), place = field.quotient(a), field.quotient(b), field.generators.index(root)
    degrees = [max(sum(powers) - powers[place] for powers in f.monoms()) for f in (p, q)]
    degree = int(degrees[0] * field.degree(q, root) + degrees[1] * field.degree(p, root))
    if math.comb(degree + len(field.generators) - 1, degree) > _MOST_RESULTANT_TERMS:
        raise TooLarge(
            "the condition under which poles meet may have too many terms; the limit is "
            f"{_MOST_RESULTANT_TERMS}. Give some of the symbols values"
        )
    return field.expr(p.resultant(q, place))


def _radicands(expr: sp.Basic) -> set[sp.Expr]:
    halves = (p for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2)
    return {p.base for p in halves if p.free_symbols}


def _vanishing(divisor: sp.Expr) -> sp.Basic:
    return sp.Eq(*positivity(divisor).args, evaluate=False)


def _solutions(
    divisor: sp.Expr, others: list[sp.Expr]
) -> list[tuple[dict[sp.Symbol, sp.Expr], sp.Basic]] | None:
    """Substitutions that cover the real zeros of `divisor`, apart from those of earlier ones."""
    symbols = sorted(divisor.free_symbols, key=sp.default_sort_key, reverse=True)
    slopes = {s: slope for s in symbols if not (slope := divisor.diff(s)).has(s)}
    earlier = others[: others.index(divisor)]
    for symbol, slope in sorted(slopes.items(), key=lambda pair: not pair[1].is_number):
        if all(f in earlier or -f in earlier or known_sign(f) for f in _factors(slope)):
            value = zeros(divisor, symbol)[0]
            equation = sp.Eq(symbol, value) if slope.is_number else _vanishing(divisor)
            return [({symbol: value}, equation)]
    if len(symbols) == 1 and expanded_terms(divisor) <= _HIGHEST_SOLVED_DEGREE:
        with suppress(ModelError):
            return [({s: v}, sp.Eq(s, v)) for s in symbols for v in zeros(divisor, s)]
    return None


def by_sign_of_radicands(
    polys: list[ExpPoly], problem: sp.Expr
) -> Iterator[tuple[list[ExpPoly], sp.Basic]]:
    """`polys` with i made explicit, for each sign of the discriminants that their rates hold."""
    given = _radicands(problem)
    rates = sp.Tuple(*(rate for poly in polys for rate in poly.terms))
    squares = list(sp.ordered(_radicands(rates) - given))
    if not squares or len(squares) > _MOST_RADICANDS:
        yield polys, sp.true
        return
    signs = [known_sign(square) for square in squares]
    for sides in product(*((-1, 1) if side is None else (side,) for side in signs)):
        changed, conditions = polys, []
        for square, side, known in zip(squares, sides, signs, strict=True):
            if side < 0:
                changed = [_made_imaginary(poly, square) for poly in changed]
                conditions.append(sp.true if known else positivity(-square))
        yield changed, sp.And(*conditions)


def _made_imaginary(poly: ExpPoly, square: sp.Expr) -> ExpPoly:
    root = sp.I * sp.sqrt(-square)
    return ExpPoly(
        {
            with_root(rate, square, root): [with_root(a, square, root) for a in row]
            for rate, row in poly.terms.items()
        }
    )
