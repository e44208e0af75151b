"""Cheap, predictable normal forms for coefficients, in place of `sympy.simplify`."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import islice

import sympy as sp
from flint import fmpq, fmpq_poly

from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.limits import MAX_TERMS, expanded_terms
from lundberg.symbolic.multivariate import FunctionField
from lundberg.symbolic.numbers.constants import ExactNumber, Member
from lundberg.symbolic.numbers.unevaluated import Abbreviation, ImaginaryPart, RealPart

_LARGEST_TIDIED = 600
_LARGEST_FACTORED = 3000
_MOST_RADICALS = 3
_MOST_OPAQUE = 4


def is_larger_than(expr: sp.Basic, nodes: int) -> bool:
    """Whether the tree of `expr` has more than `nodes` nodes, without walking all of it."""
    return next(islice(sp.preorder_traversal(expr), nodes, None), None) is not None


def tidy(expr: sp.Expr) -> sp.Expr:
    """Cancel common factors and clear square roots from denominators. Large input is left alone.

    >>> c, rate = sp.symbols("c lambda")
    >>> tidy(1 / (1 + sp.sqrt(2))), tidy((c**2 - rate**2) / (c * (c + rate)))
    (-1 + sqrt(2), 1 - lambda/c)
    """
    if expr.is_Atom or is_larger_than(expr, _LARGEST_TIDIED) or expr.has(ExactNumber):
        return expr
    return _tidied(expr)


@lru_cache(maxsize=1024)
def _tidied(expr: sp.Expr) -> sp.Expr:
    if expr.has(Abbreviation) and expr.has(sp.exp) and not expr.has(sp.I):
        return in_lowest_terms(expr)
    if (quadratic := in_quadratic_field(expr)) is not None:
        return quadratic
    opaque: dict[sp.Expr, sp.Dummy] = {}
    radicals: dict[sp.Expr, sp.Dummy] = {}
    plain = with_stand_ins(expr, partial(_stand_in, opaque, radicals))
    if len(radicals) > _MOST_RADICALS or len(opaque) > (1 if radicals else _MOST_OPAQUE):
        return expr
    if expanded_terms(plain) > MAX_TERMS:
        return expr
    top, bottom = sp.fraction(_cancelled(plain))
    # With symbols, a root in the denominator is often the shorter form.
    candidates = [sp.factor(top / bottom)] if radicals and expr.free_symbols else []
    for square, root in radicals.items():
        if bottom.has(root):
            conjugate = bottom.xreplace({root: -root})
            top, bottom = top * conjugate, bottom * conjugate
        top, bottom = (sp.rem(sp.expand(part), root**2 - square, root) for part in (top, bottom))
        if bottom == 0:  # the radicals depend on each other
            return expr
    fraction = _cancelled(top / bottom) if radicals else top / bottom
    candidates.insert(0, sp.expand(fraction))
    if expr.free_symbols or opaque:
        candidates.insert(1, sp.factor(fraction))
    back = {symbol: node for node, symbol in opaque.items()}
    back |= {root: sp.sqrt(square) for square, root in radicals.items()}
    return min((candidate.xreplace(back) for candidate in candidates), key=sp.count_ops)


def _cancelled(fraction: sp.Expr) -> sp.Expr:
    """`sympy.cancel`, without its slow search of the tree for common factors."""
    field = FunctionField(fraction)
    try:
        top, bottom = map(field.expr, field.quotient(fraction))
    except ModelError:
        return sp.cancel(fraction)
    factor, top, bottom = sp.cancel((top, bottom))
    return factor * (top / bottom)


def with_stand_ins(expr: sp.Expr, stand_in: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """`expr` as a rational function, with `stand_in(node)` for each part that is not arithmetic."""
    if expr.is_Rational or expr.is_Symbol:
        return expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*(with_stand_ins(arg, stand_in) for arg in expr.args))
    return stand_in(expr)


def _stand_in(
    opaque: dict[sp.Expr, sp.Dummy], radicals: dict[sp.Expr, sp.Dummy], expr: sp.Expr
) -> sp.Expr:
    """A power of the symbol for a square root, or else of a symbol for the whole node."""
    if expr is sp.I:
        return radicals.setdefault(sp.S.NegativeOne, sp.Dummy())
    if expr.is_Pow and (2 * expr.exp).is_Integer and _is_plain_polynomial(expr.base):
        return radicals.setdefault(expr.base, sp.Dummy()) ** (2 * expr.exp)
    if isinstance(expr, sp.exp) and expr.exp.could_extract_minus_sign():
        return 1 / opaque.setdefault(sp.exp(-expr.exp), sp.Dummy())
    return opaque.setdefault(expr, sp.Dummy())


def in_quadratic_field(number: sp.Expr) -> sp.Expr | None:
    """`number` as a + b·√d, if it is built from rationals and either i or one square root of an
    integer. SymPy's `cancel` does this far more slowly.

    >>> in_quadratic_field((3 + sp.sqrt(5)) ** 2 / (1 - sp.sqrt(5)))
    -5*sqrt(5) - 11
    """
    roots = {power for power in number.atoms(sp.Pow) if not power.exp.is_Integer}
    if number.has(sp.I):
        roots.add(sp.I)
    if len(roots) != 1:
        return None
    (root,) = roots
    square, exponent = (-sp.S.One, sp.S.Half) if root is sp.I else root.args
    if exponent != sp.S.Half or not square.is_Integer:
        return None
    try:
        value = _as_pair(number, root, fmpq_poly([-square.p, 0, 1]))
    except (TypeError, ZeroDivisionError):
        return None
    a, b = (sp.Rational(int(value[k].p), int(value[k].q)) for k in (0, 1))
    return a + b * root


def _as_pair(expr: sp.Expr, root: sp.Expr, modulus: fmpq_poly) -> fmpq_poly:
    """(a, b), as a polynomial in the root."""
    if expr.is_Rational or expr == root:
        return fmpq_poly([fmpq(expr.p, expr.q)] if expr.is_Rational else [0, 1])
    if expr.is_Pow:
        base = _as_pair(expr.base, root, modulus)
        if expr.exp < 0:
            conjugate = fmpq_poly([base[0], -base[1]])
            base = conjugate / (base * conjugate % modulus)[0]
        return base ** abs(int(expr.exp)) % modulus
    if not (expr.is_Add or expr.is_Mul):
        raise TypeError
    result, *others = (_as_pair(arg, root, modulus) for arg in expr.args)
    for other in others:
        result = result + other if expr.is_Add else result * other % modulus
    return result


def _is_plain_polynomial(expr: sp.Expr) -> bool:
    if expr.is_Pow:
        return bool(expr.exp.is_Integer and expr.exp > 0) and _is_plain_polynomial(expr.base)
    if expr.is_Add or expr.is_Mul:
        return all(map(_is_plain_polynomial, expr.args))
    return bool(expr.is_Rational or expr.is_Symbol)


def real_and_imaginary(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Split `expr` with no expansion, taking every symbol, and all that holds no i, to be real.

    >>> a, b = sp.symbols("a b")
    >>> real_and_imaginary(sp.exp(a + sp.I * b))
    (exp(a)*cos(b), exp(a)*sin(b))
    """
    if not is_complex(expr):
        return expr, sp.S.Zero
    if expr is sp.I:
        return sp.S.Zero, sp.S.One
    if isinstance(expr, Member):
        upper = Member(expr.family, expr.family.upper_partner(expr.index))
        side = 1 if upper == expr else -1
        return RealPart(upper), side * ImaginaryPart(upper)
    if expr.is_Add:
        reals, imaginaries = zip(*map(real_and_imaginary, expr.args), strict=True)
        return sp.Add(*reals), sp.Add(*imaginaries)
    if not expr.free_symbols and is_larger_than(expr, 3) and expr.has(Member):
        return RealPart(expr), ImaginaryPart(expr)
    if expr.is_Mul:
        symbolic = [arg for arg in expr.args if arg.free_symbols]
        numeric = sp.Mul(*(arg for arg in expr.args if not arg.free_symbols))
        return _product([numeric, *symbolic] if symbolic else expr.args)
    if isinstance(expr, sp.exp):
        growth, angle = real_and_imaginary(expr.exp)
        return sp.exp(growth) * sp.cos(angle), sp.exp(growth) * sp.sin(angle)
    if expr.is_Pow and expr.exp.is_Integer:
        real, imaginary = _product([expr.base] * abs(int(expr.exp)))
        if expr.exp > 0:
            return real, imaginary
        norm = real**2 + imaginary**2
        return real / norm, -imaginary / norm
    return RealPart(expr), ImaginaryPart(expr)


def _product(factors: list[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    real, imaginary = sp.S.One, sp.S.Zero
    for a, b in map(real_and_imaginary, factors):
        real, imaginary = real * a - imaginary * b, real * b + imaginary * a
    return real, imaginary


def is_complex(expr: sp.Basic) -> bool:
    """Whether `expr` holds i or a complex member, other than inside a real or imaginary part."""
    if isinstance(expr, Member):
        return not expr.family.is_real(expr.index)
    if isinstance(expr, RealPart):
        return False
    return expr is sp.I or any(map(is_complex, expr.args))


class StandIns:
    """Hides each root, exponential and other function behind a symbol, so that polynomial algebra
    neither slows down on it nor rewrites its inside.

    >>> a, names = sp.Symbol("a"), StandIns()
    >>> names.show(sp.factor(names.hide(a * sp.exp(a + 1) + sp.exp(a + 1))))
    (a + 1)*exp(a + 1)
    """

    def __init__(self) -> None:
        self._symbols: dict[sp.Expr, sp.Dummy] = {}

    def hide(self, expr: sp.Expr) -> sp.Expr:
        return with_stand_ins(expr, self._symbol)

    def _symbol(self, expr: sp.Expr) -> sp.Dummy:
        if expr not in self._symbols:
            self._symbols[expr] = sp.Dummy(f"hidden_{len(self._symbols):04}")
        return self._symbols[expr]

    def show(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({symbol: node for node, symbol in self._symbols.items()})


def in_lowest_terms(expr: sp.Expr) -> sp.Expr:
    """`expr` as a product with no common factor above and below the line, however many named roots
    and exponentials it holds. Large input is left alone."""
    if expr.is_Atom or is_larger_than(plain := (names := StandIns()).hide(expr), _LARGEST_FACTORED):
        return expr
    if expanded_terms(plain) > MAX_TERMS:
        return expr
    waves = [names.hide(node) for node in expr.atoms(sp.exp)]

    def gathered(factor: sp.Expr) -> sp.Expr:
        """A sum of exponentials, with each written once."""
        base, power = factor.as_base_exp()
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(base):
            size, wave = term.as_independent(*waves, as_Add=False)
            groups[wave] = groups.get(wave, sp.S.Zero) + size
        return sp.Add(*(sp.factor(size) * wave for wave, size in groups.items())) ** power

    product = sp.factor(plain)
    return names.show(sp.Mul(*map(gathered, sp.Mul.make_args(product))) if waves else product)
