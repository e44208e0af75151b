"""The Laplace transform of an expression that holds undefined functions."""

from __future__ import annotations

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.linear.convolutions import as_convolutions
from lundberg.symbolic.linear.system import FORCING, LinearSystem, S, with_own_dummies
from lundberg.symbolic.linear.unspecified import TransformedSystem, Transformer
from lundberg.symbolic.numbers.decide import Regime
from lundberg.symbolic.numbers.names import hatted


def transform_of(function: sp.FunctionClass) -> sp.FunctionClass:
    """m̂ for m. It keeps any mark that tells a law's density from a plain function."""
    return sp.Function(hatted(function.__name__), **function._kwargs)


def tail_transform(tail: sp.FunctionClass, z: sp.Symbol) -> sp.Expr:
    """(1 − f̂)/z, for the tail of an unspecified law."""
    return (1 - transform_of(sp.Function(tail.law, law=tail.law))(z)) / z


def is_tail(function: sp.FunctionClass) -> bool:
    return getattr(function, "law", function.__name__) != function.__name__


def transformed(expr: sp.Expr, u: sp.Symbol, z: sp.Symbol, explicit: Transformer) -> sp.Expr:
    """Derivatives bring in values at 0, and convolutions become products. `explicit` transforms
    what has no undefined function in it."""
    products, rest = sp.S.Zero, sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(with_own_dummies(expr))):
        factor, product = _product_of_transforms(term, u, z)
        products, rest = products + factor * product, rest + (1 - bool(factor)) * term
    functions = list(sp.ordered({call.func for call in rest.atoms(AppliedUndef)}, keys=str))
    if not functions:
        return products + explicit(rest, u)
    # The forcing may have breaks, which are no layers of the rest.
    forcing = sp.Add(*(term for term in sp.Add.make_args(rest) if not term.has(AppliedUndef)))
    unknowns = tuple(function(u) for function in functions)
    system = LinearSystem((sp.Eq(rest - forcing, 0, evaluate=False),), unknowns, (), sp.oo)
    with Regime(system.free_symbols).active():
        if len(system.layers) > 1:
            raise ModelError(
                f"{brief(expr)} has a coefficient that jumps at {u} = {system.layers[1].start}, so "
                "it has no transform of its own; derive solves such an equation layer by layer"
            )
        equation = as_convolutions(system.layers[0].equations[0], system)
        forcing += equation.sources.pop(FORCING, sp.S.Zero)
        own = TransformedSystem(system, [equation], z, explicit)
    left = sp.Add(*(a * _hat(f, z) for a, f in zip(own.matrix, functions, strict=True)))
    s = sp.Symbol("s" + "prime" * any(symbol.name == "s" for symbol in (*expr.free_symbols, z)))
    return (products + left - own.right[0] + explicit(forcing, u)).xreplace({S: s})


def _hat(function: sp.FunctionClass, z: sp.Symbol) -> sp.Expr:
    return tail_transform(function, z) if is_tail(function) else transform_of(function)(z)


def _product_of_transforms(term: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The factor and the transform of a convolution of two undefined functions, or of the mass of
    one beyond u; else zeros."""
    factor, integral = term.as_independent(sp.Integral, as_Add=False)
    if isinstance(integral, sp.Integral) and len(integral.limits) == 1:
        ((x, *ends),) = integral.limits
        inner, calls = integral.function.as_independent(x, as_Add=False)
        parts = sp.Mul.make_args(calls)
        if not (factor * inner).has(u) and all(isinstance(f, AppliedUndef) for f in parts):
            arguments = {f.args for f in parts}
            if len(parts) == 2 and arguments == {(x,), (u - x,)} and ends == [0, u]:
                return factor * inner, sp.Mul(*(_hat(f.func, z) for f in parts))
            is_rest = (arguments, ends) in (({(x,)}, [u, sp.oo]), ({(u + x,)}, [0, sp.oo]))
            if is_rest and len(parts) == 1 and not is_tail(calls.func):
                hat = transform_of(calls.func)
                return factor * inner, ((1 if hasattr(calls, "law") else hat(0)) - hat(z)) / z
    return sp.S.Zero, sp.S.Zero
