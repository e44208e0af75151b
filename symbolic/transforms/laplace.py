"""The Laplace transform, its inverse and partial fractions, from expression to expression."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.integrals import integrated
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import MAX_DEGREE, RationalFunction
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly, read_piecewise
from lundberg.symbolic.limits import (
    TooLarge,
    check_expansion,
    check_size,
    expanded_terms,
    within_the_stack,
)
from lundberg.symbolic.multivariate import TRIGONOMETRIC, FunctionField
from lundberg.symbolic.numbers.decide import known_sign, with_prime_logarithms
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.roots import has_few_radicals, polynomials_in
from lundberg.symbolic.numbers.substitution import with_long_exponents_held
from lundberg.symbolic.numbers.tidy import is_complex
from lundberg.symbolic.numbers.unevaluated import Unevaluated
from lundberg.symbolic.transforms.degenerate import Cases, by_sign_of_radicands, for_all_values
from lundberg.symbolic.transforms.delays import Parts, finite_series, split_delays
from lundberg.symbolic.transforms.impulse_pairs import impulses_for, transformed_impulses
from lundberg.symbolic.transforms.periodic import (
    exact_integrator,
    has_repeating_breaks,
    periodic_inverse,
    periodic_transform,
)
from lundberg.symbolic.transforms.switches import as_steps, with_plain_steps

MAX_RATES = 2000
MAX_WORK = 150_000


@within_the_stack
def laplace(
    f: Any,
    u: sp.Symbol,
    z: sp.Symbol,
    otherwise: Callable[[sp.Expr, sp.Symbol], sp.Expr] | None = None,
) -> Any:
    """∫ e^(−zu) f(u) du over u ≥ 0, by exact algebra, for an exponential polynomial with any breaks
    and impulses; or an equation, or a list of these. Another f raises `NotExpPoly`.

    Each term a·uᵏ·e^(ru) becomes a·k!/(z − r)^(k+1), and a break at b brings the factor e^(−bz).
    `otherwise` transforms a part of f that is of another kind, in its variable.

    >>> u, z = sp.symbols("u z")
    >>> laplace(u * sp.exp(-2 * u) + sp.Heaviside(u - 1), u, z)
    (z + 2)**(-2) + exp(-z)/z
    """
    if isinstance(f, list | tuple):
        return [laplace(entry, u, z, otherwise) for entry in f]
    if isinstance(f, sp.Eq):
        return sp.Eq(*(laplace(side, u, z, otherwise) for side in f.args), evaluate=False)
    function = real_expression(f, "f", u, z)
    check_expansion(function, "f", MAX_DEGREE)
    check_rates(function, u, MAX_RATES)

    def explicit(g: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        impulses, rest = transformed_impulses(g.replace(sp.Derivative, sp.diff), variable, z)
        try:
            return impulses + _transform(integrated(rest), variable, z)
        except NotExpPoly:
            if otherwise is None:
                raise
        return impulses + otherwise(rest, variable)

    calls = function.atoms(AppliedUndef, sp.Integral)
    if not any(u in call.free_symbols for call in calls if call.has(AppliedUndef)):
        return explicit(function, u)
    from lundberg.symbolic.transforms.equations import transformed

    return transformed(function, u, z, explicit)


def check_rates(f: sp.Expr, u: sp.Symbol, limit: int) -> None:
    """Refuse an f that multiplies out to more than `limit` exponentials. Each counts 4 times if
    some rate is irrational, and 20 times if one holds a symbol, since telling those apart is slow.
    """
    slopes: list[sp.Expr] = []

    def outline(expr: sp.Expr) -> sp.Expr:
        """With a symbol for each exponential, two for each wave, and 1 for all else."""
        if not expr.has(u) or expr == u:
            return sp.S.One
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return expr.func(*(arg if arg.is_Integer else outline(arg) for arg in expr.args))
        if isinstance(expr, (sp.exp, sp.Pow, *TRIGONOMETRIC)):
            slopes.append(expr.args[-1].diff(u))
            return sp.Dummy() + (sp.Dummy() if isinstance(expr, TRIGONOMETRIC) else 0)
        branches = (pair.expr for pair in expr.args) if expr.is_Piecewise else expr.args[:1]
        return max(map(outline, branches), key=expanded_terms)

    count = expanded_terms(outline(f))
    weights = (20 if a.free_symbols else 1 if a.is_Rational else 4 for a in slopes)
    if count > (most := limit // max(weights, default=1)):
        raise TooLarge(
            f"f has too many exponentials when it is multiplied out; the limit is {most}"
        )


def _transform(f: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> sp.Expr:
    if isinstance(f, InverseTransform) and f.args[1] == u:
        return f.args[0](z)
    for node in sp.preorder_traversal(f):
        if (
            isinstance(node, sp.Piecewise)
            and node.has(u)
            and not any(c.has(u) for _, c in node.args)
        ):
            pairs = ((_transform(f.xreplace({node: g}), u, z), c) for g, c in node.args)
            return sp.Piecewise(*pairs, evaluate=False)
    if has_repeating_breaks(f, u):
        return _transform_by_period(f, u, z)
    notation = Notation(names_radicals=False)
    try:
        return notation.piecewise_transform(read_piecewise(f, u).map(ExpPoly.tidied), z)
    except ModelError:
        if f.free_symbols <= {u}:
            raise
    terms = []
    for start, g in as_steps(f, u).items():  # the order of the breaks depends on the symbols
        if g.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise ModelError(f"{brief(f)} has no finite value for some {u} > 0")
        poly = read_exppoly(g.xreplace({u: u + start}), u).tidied()
        terms.append(sp.exp(-start * z) * notation.transform(poly, z))
    return sp.Add(*terms)


def _transform_by_period(f: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> sp.Expr:
    """Each term with repeating breaks may have a period of its own."""
    repeating = [term for term in sp.Add.make_args(f) if has_repeating_breaks(term, u)]
    transforms = (periodic_transform(term, u, z, exact_integrator(z)) for term in repeating)
    return sp.Add(*transforms, _transform(f - sp.Add(*repeating), u, z))


@within_the_stack
def inverse_laplace(F: Any, z: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """The f(u), u ≥ 0, whose transform is F, by exact algebra: for a sum of rational functions
    times delays e^(−bz), which may repeat. Another F raises `NotRational`.

    f is the sum of the residues of F(z)·e^(zu), with the multiplicity of each pole decided exactly.
    A root with no short form becomes a named constant, and a polynomial part becomes impulses. The
    result holds for all real values of any other symbols.

    >>> u, z = sp.symbols("u z")
    >>> inverse_laplace(z / (z**4 + 8 * z**2 + 16), z, u)
    u*sin(2*u)/4
    """
    return for_all_values(
        lambda G: _generic_inverse(G, z, u),
        real_expression(F, "F", z, u),
        u,
        lambda G: InverseTransform(sp.Lambda(z, G), u),
    )


class UnevaluatedInverse(Unevaluated):
    """Prints its arguments `Lambda(z, F), u` as an inverse transform; a third is the order of a
    derivative."""

    def _primes(self) -> str:
        return "'" * int(sum(self.args[2:]))

    def _sympystr(self, printer: Any) -> str:
        transform, point = self.args[:2]
        arguments = map(printer._print, (transform.expr, *transform.variables, point))
        return f"inverse_laplace{self._primes()}({', '.join(arguments)})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        transform, point = printer._print(self.args[0].expr), printer._print(self.args[1])
        text = rf"\mathcal{{L}}^{{-1}}\left[{transform}\right]{self._primes()}\left({point}\right)"
        return f"{{{text}}}^{{{exp}}}" if exp else text


class InverseTransform(UnevaluatedInverse):
    """`InverseTransform(Lambda(z, F), u)`: it takes its closed form once F has no other symbol."""

    @classmethod
    def eval(cls, transform: sp.Lambda, point: sp.Expr) -> sp.Expr | None:
        return None if transform.free_symbols else cls._closed_form(transform, point)

    @staticmethod
    def _closed_form(transform: sp.Lambda, point: sp.Expr) -> sp.Expr:
        u = sp.Dummy("u")
        try:
            return inverse_laplace(transform.expr, transform.variables[0], u).xreplace({u: point})
        except (ModelError, NoSolutionError):
            return sp.nan

    def doit(self, **hints: Any) -> sp.Expr:
        return self._closed_form(*self.args)

    def _pythoncode(self, printer: Any) -> str:
        """Lambdified code has no value in this case, and keeps its values in the others."""
        return "float('nan')"

    _numpycode = _scipycode = _lambdacode = _mpmathcode = _pythoncode


def _generic_inverse(F: sp.Expr, z: sp.Symbol, u: sp.Symbol) -> Cases:
    notation = Notation(names_radicals=False)
    try:
        parts, outright = _rational_by_delay(F, z), sp.S.Zero
    except NotRational:
        found = {term: periodic_inverse(term, z, u, notation) for term in sp.Add.make_args(F)}
        parts = _rational_by_delay(sp.Add(*(G for G, g in found.items() if g is None)), z)
        outright = sp.Add(*(g for g in found.values() if g is not None))
    delays, polys = [], []
    for delay, part in parts.items():
        for factor, rational in _rational_parts(part, z):
            if rational.numerator.is_zero:
                continue
            if known_sign(delay) == -1:
                raise NoSolutionError(f"{brief(F)} grows with {z}: it has a negative delay")
            if (polynomial := rational.polynomial_part()) != 0:
                outright += factor * impulses_for(polynomial, z, u - delay)
            delays.append(delay)
            polys.append(rational.inverse_laplace().scaled(factor))
    unsure = (sp.Ge(delay, 0) for delay in delays if known_sign(delay) is None)
    is_causal = sp.And(*unsure)
    return [
        (_delayed(list(zip(delays, variant, strict=True)), u, outright), condition & is_causal)
        for variant, condition in by_sign_of_radicands(polys, F)
    ]


class NotRational(ModelError):
    """The transform is no finite sum of rational functions times delays."""


def _rational_by_delay(F: sp.Expr, z: sp.Symbol) -> Parts:
    if F.has(sp.nan, sp.zoo):
        raise ModelError(f"F must be finite, got {brief(F)}")
    parts = split_delays(F, z)
    if not all(part.is_rational_function(z) for part in parts.values()):
        parts = finite_series(F, z) or parts
    for part in parts.values():
        if not part.is_rational_function(z):
            raise NotRational(
                f"{brief(F)} is not a rational function of {z}, nor a finite sum of them times "
                "delays; invert gives its inverse at a point"
            )
        check_expansion(part, "F")
    return parts


def _delayed(increments: list[tuple[sp.Expr, ExpPoly]], u: sp.Symbol, rest: sp.Expr) -> sp.Expr:
    """rest + Σ g(u − delay)·1{u ≥ delay}: by interval if the delays have an order, else term by
    term."""
    notation = Notation.of(rest, names_radicals=False)
    delays = {sp.S.Zero, *(delay for delay, _ in increments)}
    gaps = (a - b for a, b in combinations(delays, 2) if a.free_symbols or b.free_symbols)
    if all(known_sign(gap) is not None for gap in gaps):
        return notation.piecewise(PiecewiseExpPoly.from_increments(increments), u) + rest
    terms = [rest]
    for delay, poly in increments:
        value = notation.expr(poly, u - delay)
        terms.append(value if delay == 0 else cases([(0, below(u, delay)), (value, sp.true)]))
    return sp.Add(*terms)


@within_the_stack
def partial_fractions(F: Any, z: sp.Symbol) -> sp.Expr:
    """F as a polynomial plus real partial fractions; a complex pair of poles shares a quadratic.

    Each delay keeps its own fractions. Other symbols give cases, as in `inverse_laplace`.

    Args:
        F: A sum of rational functions of `z`, each of which may have a factor e^(−bz).
        z: The variable.

    >>> z = sp.Symbol("z")
    >>> partial_fractions(1 / (z**2 + 0.6 * z + 0.09), z)
    (z + 3/10)**(-2)
    """
    transform = real_expression(F, "F", z)
    return for_all_values(lambda G: _generic_fractions(G, z), transform, z, lambda G: G)


def _generic_fractions(F: sp.Expr, z: sp.Symbol) -> Cases:
    parts = {d: read_rational(G, z) for d, G in _rational_by_delay(F, z).items()}
    found: Cases = []
    for polys, condition in by_sign_of_radicands([G.inverse_laplace() for G in parts.values()], F):
        notation = Notation(names_radicals=False)
        terms = (
            sp.exp(-delay * z) * (G.polynomial_part() + notation.transform(poly, z))
            for (delay, G), poly in zip(parts.items(), polys, strict=True)
        )
        found.append((sp.Add(*terms), condition))
    return found


def real_expression(value: Any, name: str, variable: sp.Symbol, *absent: sp.Symbol) -> sp.Expr:
    """A user's expression made exact, with any symbol named like `variable` taken to mean it."""
    for symbol in (variable, *absent):
        if not isinstance(symbol, sp.Symbol):
            raise ModelError(f"a variable must be a SymPy symbol, got {brief(symbol)}")
    if any(str(symbol) == str(variable) for symbol in absent):
        raise ModelError(f"the two variables must differ, got {variable} for both")
    if isinstance(value, sp.Basic):
        check_size(value, name)
    expr = with_long_exponents_held(with_prime_logarithms(with_plain_steps(exact(value, name))))
    if is_complex(expr) or expr in (sp.nan, sp.oo, -sp.oo) or expr.has(sp.zoo):
        raise ModelError(f"{name} must be finite and written without i, got {brief(value)}")
    names = {str(symbol): symbol for symbol in expr.free_symbols}
    for symbol in absent:
        if str(symbol) in names:
            raise ModelError(f"{name} must not contain {symbol}, got {brief(value)}")
    for symbol in names.values():
        if symbol.is_real is False and str(symbol) != str(variable):
            raise ModelError(f"the symbols of {name} must be real, but {symbol} is not")
    return expr.xreplace(
        {s: variable for s in names.values() if str(s) == str(variable) and not s.is_Dummy}
    )


def _rational_parts(F: sp.Expr, z: sp.Symbol) -> list[tuple[sp.Expr, RationalFunction]]:
    """F as Σ factor·rational. Terms with transcendental factors are kept apart, since their
    common denominator would be slow and would hide the poles that each shows."""
    apart, together = [], []
    for term in sp.Add.make_args(F):
        if term.atoms(sp.Function) or not all(a.is_Rational or a.is_Symbol for a in term.atoms()):
            factor, rest = term.as_independent(z, as_Add=False)
            rational = read_rational(rest, z)
            if rational.polynomial_part() == 0:
                apart.append((factor, rational))
                continue
        together.append(term)
    return [(sp.S.One, read_rational(sp.Add(*together), z)), *apart]


def read_rational(F: sp.Expr, z: sp.Symbol) -> RationalFunction:
    """F in lowest terms, unless finding its residues would be too much work.

    The measure of that work was fitted to running times. With k symbols and irrational numbers in
    the coefficients, it is terms·degree·k², and k² times more for each further nonlinear factor
    of the denominator that holds symbols. A nonlinear factor of degree d and multiplicity m adds
    k·d³ + m², and radicals that span a field of degree n add (n·Σd)².
    """
    field = FunctionField(F, z)
    k, symbols = len(field.generators) - 1, F.free_symbols - {z}
    top, bottom = field.quotient(F)
    if (degree := max(field.degree(p, z) for p in (top, bottom))) > MAX_DEGREE:
        raise TooLarge(f"the degree in {z} is {degree}; the limit is {MAX_DEGREE}")
    work = (len(top) + len(bottom)) * degree * k**2
    if work <= MAX_WORK:
        factors = [(p, d, m) for p, m in bottom.factor()[1] if (d := field.degree(p, z)) > 1]
        with_symbols = sum(field.expr(p).has(*symbols) for p, _, _ in factors) if symbols else 0
        work *= k ** (2 * max(with_symbols - 1, 0))
        work += sum(k * d**3 + m**2 for _, d, m in factors)
        extension = math.prod(g.exp.q for g in field.generators if g.is_Pow and g.exp.is_Rational)
        if extension > 1 and has_few_radicals(F):
            work += (extension * sum(d for _, d, _ in factors)) ** 2
    if work > MAX_WORK:
        raise TooLarge(
            f"{brief(F)} has too high a degree for so many symbols or irrational numbers, or a "
            f"factor that repeats too often: its work is {work}; the limit is {MAX_WORK}"
        )
    if not symbols:
        return RationalFunction.read(F, z)
    # SymPy's own gcd would take minutes over a field of several symbols.
    numerator, denominator = (polynomials_in(z, field.expr(p)) for p in (top, bottom))
    numerator, denominator = numerator.unify(denominator)
    return RationalFunction(numerator.quo_ground(denominator.rep.LC()), denominator.monic())
