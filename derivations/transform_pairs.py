"""The public Laplace transform and its inverse: exact algebra, and beyond it checked tables.

The tables are loaded on first use.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from lundberg.symbolic.limits import within_the_stack
from lundberg.symbolic.transforms import laplace as by_algebra


@within_the_stack
def laplace(f: Any, u: sp.Symbol, z: sp.Symbol) -> Any:
    """∫ e^(−zu) f(u) du over u ≥ 0. An impulse at 0 counts in full.

    Exponential polynomials are transformed by exact algebra, with any breaks and impulses, and
    with breaks that repeat, as in |sin u| and ⌊u⌋. For powers, logarithms and the error, gamma and
    Bessel functions, SymPy's tables propose a transform, which is returned only if
    `check_transform` upholds it. If none is, a `ModelError` names the term.

    The result holds for all real values of any other symbols. Where it needs a condition on them,
    it is a `Piecewise` that is NaN elsewhere.

    Args:
        f: A SymPy expression in `u`, an `Eq`, or a list of these. Other symbols are real.
        u: The variable of f.
        z: The variable of the result.

    Reference: Doetsch, "Introduction to the Theory and Application of the Laplace Transformation".

    >>> u, z, a = sp.symbols("u z a")
    >>> laplace(u * sp.exp(-2 * u) + sp.Heaviside(u - 1), u, z)
    (z + 2)**(-2) + exp(-z)/z
    >>> laplace(sp.Heaviside(u - a), u, z)
    exp(-z*Max(0, a))/z
    >>> laplace(u ** (a - 1), u, z)
    Piecewise((gamma(a)/z**a, a > 0))

    It also takes an equation for `derive`, or a list of them. The transform of an undefined
    function m is then called `mhat`, and can be solved for by hand.

    >>> m, x = sp.Function("m"), sp.Symbol("x")
    >>> claims = sp.Integral(m(u - x) * sp.exp(-x), (x, 0, u))
    >>> laplace(sp.Eq(2 * m(u).diff(u), m(u) - claims), u, z)
    Eq(2*z*mhat(z) - 2*m(0), (1 - 1/(z + 1))*mhat(z))
    """

    def from_tables(g: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        from lundberg.derivations.checked_tables import transform

        return transform(g, variable, z)

    return by_algebra.laplace(f, u, z, from_tables)


@within_the_stack
def inverse_laplace(F: Any, z: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """The f(u), u ≥ 0, whose transform is F.

    For rational functions times delays e^(−bz), f is the sum of the residues of F(z)·e^(zu), with
    the multiplicity of each pole decided exactly. A root with no short form becomes a named
    constant, a polynomial part becomes impulses, and a denominator 1 − q·e^(−bz) makes f repeat.
    For another F, SymPy's tables propose an inverse, which is returned only if `check_transform`
    upholds it.

    The result holds for all real values of any other symbols. It is a `Piecewise` where they can
    make poles meet or turn complex, and NaN where a condition on them fails.

    Args:
        F: A SymPy expression in `z`. One with a negative delay raises `NoSolutionError`. One for
            which nothing is found, or of too high a degree for its symbols, raises `ModelError`.
        z: The variable of F.
        u: The variable of the result.

    Reference: Doetsch, "Introduction to the Theory and Application of the Laplace Transformation".

    >>> u, z, a = sp.symbols("u z a")
    >>> inverse_laplace(z / (z + 2), z, u)
    DiracDelta(u) - 2*exp(-2*u)
    >>> inverse_laplace(1 / (z**2 + a**2), z, u)
    Piecewise((u, Eq(a, 0)), (sin(a*u)/a, True))
    >>> inverse_laplace(1 / sp.sqrt(z**2 + 4), z, u)
    besselj(0, 2*u)
    """
    try:
        return by_algebra.inverse_laplace(F, z, u)
    except by_algebra.NotRational:
        transform = by_algebra.real_expression(F, "F", z, u)
    from lundberg.derivations.checked_tables import inverse

    return inverse(transform, z, u)
