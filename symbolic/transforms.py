"""The Laplace transform, its inverse and partial fractions, from expression to expression."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from typing import Any

import sympy as sp

from lundberg.symbolic.branches import zeros
from lundberg.symbolic.decide import sign, with_prime_logarithms
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exact import exact
from lundberg.symbolic.exppoly import ExpPoly
from lundberg.symbolic.notation import Notation
from lundberg.symbolic.piecewise import PiecewiseExpPoly
from lundberg.symbolic.rational import RationalFunction
from lundberg.symbolic.reading import read_piecewise
from lundberg.symbolic.tidy import is_complex, tidy

_MOST_CASES = 3


def laplace(f: Any, u: sp.Symbol, z: sp.Symbol) -> sp.Expr:
    """∫ e^(−zu) f(u) du over u > 0, for an exponential polynomial, plain or piecewise.

    >>> u, z = sp.symbols("u z")
    >>> laplace(u * sp.exp(-2 * u) + sp.Heaviside(u - 1), u, z)
    (z + 2)**(-2) + exp(-z)/z
    """
    function = read_piecewise(real_expression(f, "f", u, z), u)
    return Notation().piecewise_transform(function.map(ExpPoly.tidied), z)


def inverse_laplace(F: Any, z: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """The f(u), u ≥ 0, whose transform is F: a sum of rational functions times delays e^(−bz).

    Where free symbols can make poles coincide, the result is a `Piecewise` with those cases first.
    That is done for up to three coincidences that are linear in a symbol; at any other, the
    result has no value.

    >>> u, z = sp.symbols("u z")
    >>> inverse_laplace(z / (z**4 + 8 * z**2 + 16), z, u)
    u*sin(2*u)/4
    """
    transform = real_expression(F, "F", z, u)
    generic, special = _generic_inverse(transform, z, u), []
    for symbol, value in _coincidences(generic, u):
        with suppress(ModelError, NoSolutionError):  # F itself may be singular there
            function = inverse_laplace(transform.xreplace({symbol: value}), z, u)
            special.append((function, sp.Eq(symbol, value)))
    return sp.Piecewise(*special, (generic, True)) if special else generic


def _coincidences(f: sp.Expr, u: sp.Symbol) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Values of a symbol at which a divisor in `f` vanishes."""
    divisors = {p.base for p in f.atoms(sp.Pow) if p.exp.is_negative and not p.has(u, sp.Function)}
    found = {}
    for factor in {g.as_base_exp()[0] for d in divisors for g in sp.Mul.make_args(sp.factor(d))}:
        symbols = sorted(factor.free_symbols, key=sp.default_sort_key, reverse=True)
        linear = [s for s in symbols if factor.diff(s).is_number and not factor.is_nonzero]
        if linear:
            found[factor] = linear[0], zeros(factor, linear[0])[0]
    return sorted(found.values(), key=sp.default_sort_key) if len(found) <= _MOST_CASES else []


def _generic_inverse(F: sp.Expr, z: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    increments = []
    for delay, part in split_delays(F, z).items():
        for factor, rational in _rational_parts(part, z):
            if rational.polynomial_part() != 0:
                raise NoSolutionError(
                    f"{brief(F)} does not tend to 0 as {z} → ∞, so no function has this transform"
                )
            if not rational.numerator.is_zero and sign(delay) < 0:
                raise NoSolutionError(f"{brief(F)} grows with {z}: it has a negative delay")
            increments.append((delay, rational.inverse_laplace().scaled(factor)))
    return Notation().piecewise(PiecewiseExpPoly.from_increments(increments), u)


def partial_fractions(F: Any, z: sp.Symbol) -> sp.Expr:
    """F as a polynomial plus real partial fractions; a complex pair of poles shares a quadratic.

    >>> z = sp.Symbol("z")
    >>> partial_fractions(1 / (z**2 + 0.6 * z + 0.09), z)
    (z + 3/10)**(-2)
    """
    rational = RationalFunction.read(real_expression(F, "F", z), z)
    return rational.polynomial_part() + Notation().transform(rational.inverse_laplace(), z)


def real_expression(value: Any, name: str, variable: sp.Symbol, *absent: sp.Symbol) -> sp.Expr:
    """A user's expression made exact, with any symbol named like `variable` taken to mean it."""
    for symbol in (variable, *absent):
        if not isinstance(symbol, sp.Symbol):
            raise ModelError(f"a variable must be a SymPy symbol, got {brief(symbol)}")
    expr = with_prime_logarithms(exact(value, name))
    if is_complex(expr) or expr in (sp.nan, sp.oo, -sp.oo) or expr.has(sp.zoo):
        raise ModelError(f"{name} must be finite and written without i, got {brief(value)}")
    names = {symbol.name: symbol for symbol in expr.free_symbols}
    for symbol in absent:
        if symbol.name in names:
            raise ModelError(f"{name} must not contain {symbol}, got {brief(value)}")
    return expr.xreplace({s: variable for s in expr.free_symbols if s.name == variable.name})


def split_delays(F: sp.Expr, z: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The parts G of F = Σ e^(−delay·z)·G(z). A delay inside a denominator stays in its part.

    >>> z = sp.Symbol("z")
    >>> split_delays((sp.exp(z) + 1) * sp.exp(-z) / (z + 2), z) == {0: 1 / (z + 2), 1: 1 / (z + 2)}
    True
    """
    powers = [
        p for p in F.atoms(sp.Pow) if p.exp.has(z) and p.base.is_number and p.base.is_positive
    ]
    F = F.xreplace({p: sp.exp(p.exp * sp.log(p.base)) for p in powers})
    if F.has(sp.sinh, sp.cosh) and (plain := F.rewrite((sp.sinh, sp.cosh), sp.exp)) != F:
        parts = split_delays(plain, z)
        return parts if all(G.is_rational_function(z) for G in parts.values()) else {sp.S.Zero: F}
    if not any(node.has(z) for node in F.atoms(sp.exp)):
        return {sp.S.Zero: F}
    if isinstance(F, sp.exp):
        rest, linear = sp.S.Zero, sp.S.Zero
        for term in sp.Add.make_args(sp.expand(F.exp)):
            if (term / z).has(z):
                rest += term
            else:
                linear += term / z
        return {tidy(-linear): sp.exp(rest)}
    if F.is_Pow and F.exp.is_Integer and len(inner := split_delays(F.base, z)) == 1:
        return {delay * F.exp: part**F.exp for delay, part in inner.items()}
    terms: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    if F.is_Add:
        for term in F.args:
            for delay, part in split_delays(term, z).items():
                terms[delay].append(part)
    elif F.is_Mul or (F.is_Pow and F.exp.is_Integer and F.exp > 1):
        first, *others = F.args if F.is_Mul else (F.base, F.base ** (F.exp - 1))
        rest_parts = split_delays(sp.Mul(*others), z)
        for a, left in split_delays(first, z).items():
            for b, right in rest_parts.items():
                terms[tidy(a + b)].append(left * right)
    else:
        return {sp.S.Zero: F}
    return {delay: sp.Add(*summands) for delay, summands in terms.items()}


def _rational_parts(F: sp.Expr, z: sp.Symbol) -> list[tuple[sp.Expr, RationalFunction]]:
    """F as Σ factor·rational. Terms with transcendental factors are kept apart, since their
    common denominator would be slow and would hide the poles that each shows."""
    apart, together = [], []
    for term in sp.Add.make_args(F):
        if term.atoms(sp.Function) or not all(a.is_Rational or a.is_Symbol for a in term.atoms()):
            factor, rest = term.as_independent(z, as_Add=False)
            rational = RationalFunction.read(rest, z)
            if rational.polynomial_part() == 0:
                apart.append((factor, rational))
                continue
        together.append(term)
    return [(sp.S.One, RationalFunction.read(sp.Add(*together), z)), *apart]
