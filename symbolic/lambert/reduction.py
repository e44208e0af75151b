"""Reduce an equation to w·eʷ = a, and follow each real branch of W back to the unknown."""

from __future__ import annotations

from typing import Any, NamedTuple

import sympy as sp
from sympy.core.evalf import evalf_table

from lundberg.symbolic.errors import ModelError
from lundberg.symbolic.lambert.conditions import relation
from lundberg.symbolic.lambert.terms import by_kernel, coefficients, factors
from lundberg.symbolic.numbers.balls import (
    BallFunction,
    Compiler,
    compile_node,
    enclose,
)
from lundberg.symbolic.numbers.constants import evalf_parts
from lundberg.symbolic.numbers.decide import cancels, is_zero
from lundberg.symbolic.numbers.exponents import raised, released

BRANCH_POINT = -sp.exp(-1)
_NEAR = sp.Rational(1, 100)


class NotLambert(ModelError):
    """The equation has no reduction to w·eʷ = a."""


class AlwaysTrue(ModelError):
    """The equation holds on a whole interval."""


class LambertW(sp.LambertW):
    """W of a number near −1/e, where SymPy's own `evalf` loses up to half of its digits."""

    def _evalf_parts(self, bits: int, options: dict[str, Any]) -> tuple[Any, ...]:
        return evalf_parts(lambda: enclose(self), bits, options)


evalf_table[LambertW] = LambertW._evalf_parts


@compile_node.register(LambertW)
def _near_the_branch_point(expr: LambertW, compiler: Compiler) -> BallFunction:
    return compiler(sp.LambertW(*expr.args, evaluate=False))


class Branch(NamedTuple):
    """A solution, when it exists, and its form in a fresh symbol whose sign SymPy knows."""

    value: sp.Expr
    condition: sp.Basic
    shape: sp.Expr


def inverses(a: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each real w with w·eʷ = a, and its condition. At −1/e the two branches are one solution.

    >>> [w for w, _ in inverses(-sp.exp(-3) * 3)]
    [LambertW(-3*exp(-3)), -3]
    """
    if a.free_symbols and cancels((w := _exponent(a)) * sp.exp(w) - a):
        # One solution is evident, and the other lies on the far side of −1.
        lower = relation(w + 1, ">") & relation(w, "<")
        found = [(w, sp.true), (sp.LambertW(a), relation(w + 1, "<")), (sp.LambertW(a, -1), lower)]
        return [(value, holds) for value, holds in found if holds is not sp.false]
    lower = relation(a, ">", BRANCH_POINT) & relation(a, "<")
    conditions = {0: relation(a, ">=", BRANCH_POINT), -1: lower}
    return [(_w(a, k), holds) for k, holds in conditions.items() if holds is not sp.false]


def _exponent(product: sp.Expr) -> sp.Expr:
    return sp.Add(*(f.exp for f in sp.Mul.make_args(product) if isinstance(f, sp.exp)))


def _w(a: sp.Expr, branch: int) -> sp.Expr:
    for w in (_exponent(a), -sp.S.One):
        is_on_branch = relation(w, "<=" if branch else ">=", -sp.S.One) is sp.true
        if is_on_branch and cancels(w * sp.exp(w) - a):
            return w
    is_near = relation(a, "<", BRANCH_POINT + _NEAR) is sp.true and not a.free_symbols
    return (LambertW if is_near else sp.LambertW)(a, *[branch] * bool(branch))


class Reduction:
    """Solves for x. `divisors` collects what it took to be nonzero on the way."""

    def __init__(self) -> None:
        self.divisors: list[sp.Expr] = []

    def branches(self, expr: sp.Expr, x: sp.Symbol) -> list[Branch]:
        """The zeros of the numerator of `expr`; some may lie outside its domain."""
        expr = expr.replace(
            lambda e: e.is_Pow and e.exp.has(x), lambda e: sp.exp(e.exp * sp.log(e.base))
        )
        if logarithms := [node for node in expr.atoms(sp.log) if node.has(x)]:
            return self._through_logarithm(expr, x, logarithms)
        constant, parts = factors(expr, x)
        if not constant.is_nonzero and is_zero(constant):
            raise AlwaysTrue
        self.divisors.append(constant)
        return [b for factor, power in parts if power > 0 for b in self._of_factor(factor, x)]

    def _line(self, bases: list[sp.Expr], x: sp.Symbol, v: sp.Expr) -> sp.Expr:
        """The x at which the first of these lines is v. All must have the same zero."""
        lines = [(base.diff(x), base.xreplace({x: sp.S.Zero})) for base in bases]
        slope, level = lines[0]
        if any(a.has(x) or not cancels(a * level - b * slope) for a, b in lines):
            raise NotLambert
        self.divisors.append(slope)
        return (v - level) / slope

    def _through_logarithm(
        self, expr: sp.Expr, x: sp.Symbol, logarithms: list[sp.Expr]
    ) -> list[Branch]:
        """With the line under the logarithm written as ±eˢ, the equation is exponential in s."""
        lines = [f.as_base_exp()[0] for n in logarithms for f, _ in factors(n.args[0], x)[1]]
        v, s = sp.Dummy("v", positive=True), sp.Dummy("s", real=True)
        found = []
        for side in (1, -1) if lines else ():
            shape, condition, written = self._line(lines, x, side * v), sp.true, {}
            for node in logarithms:
                scale, power = _monomial(node.args[0].xreplace({x: shape}), v)
                condition &= relation(scale, ">") if scale.is_real is not False else sp.false
                written[node] = sp.log(scale) + power * s
            if condition is sp.false:
                continue
            plain = _with_split_powers(expr.xreplace(written).xreplace({x: shape}), v)
            found += [
                Branch(shape.xreplace({v: sp.exp(b.value)}), condition & b.condition, shape)
                for b in self.branches(plain.xreplace({v: sp.exp(s)}), s)
            ]
        if not lines:
            raise NotLambert
        return found

    def _of_factor(self, factor: sp.Expr, x: sp.Symbol) -> list[Branch]:
        if isinstance(factor, sp.exp):
            return []
        if factor.is_Pow:
            vanishes = relation(factor.exp, ">")
            zeros = self.branches(factor.base, x)
            return [b._replace(condition=b.condition & vanishes) for b in zeros]
        terms = by_kernel(factor, x)
        if not terms:
            raise AlwaysTrue
        if list(terms) == [1] and terms[sp.S.One].is_polynomial(x):
            return self._of_polynomial(terms[sp.S.One], x)
        if len(terms) != 2:
            raise NotLambert
        (first, a), (second, b) = terms.items()
        return self._of_product(-b * second / (a * first), factor, x)

    def _of_polynomial(self, polynomial: sp.Expr, x: sp.Symbol) -> list[Branch]:
        """A power of a line against a constant, once the square (or cube, …) is completed."""
        lead, *others = coefficients(polynomial, x)
        self.divisors.append(lead)
        if not others:
            return []
        degree, centre = len(others), -others[0] / (len(others) * lead)
        level = sp.factor(-polynomial.xreplace({x: centre}) / lead) if degree > 1 else sp.S.Zero
        if degree > 1 and not cancels(polynomial / lead - (x - centre) ** degree + level):
            raise NotLambert
        found = [(centre, relation(level, "=="))]
        for side in (1, -1):
            power = level * side**degree
            found.append((centre + side * power ** sp.Rational(1, degree), relation(power, ">")))
        return [Branch(value, holds, value) for value, holds in found if holds is not sp.false]

    def _of_product(self, product: sp.Expr, factor: sp.Expr, x: sp.Symbol) -> list[Branch]:
        """product = 1, for a product C·vᵏ·e^(c·vᵐ) with v a line in x."""
        constant, parts = factors(product, x)
        exponent = sp.Add(*(f.exp * k for f, k in parts if isinstance(f, sp.exp)))
        powers: list[Any] = [(*f.as_base_exp(), k) for f, k in parts if not isinstance(f, sp.exp)]
        if not powers:
            if (is_positive := relation(constant, ">")) is sp.false:
                return []
            self.divisors += constant.as_numer_denom()
            side = -1 if exponent.could_extract_minus_sign() else 1
            zeros = self.branches(side * exponent - sp.log(constant**-side), x)
            return [b._replace(condition=b.condition & is_positive) for b in zeros]
        powers.sort(key=lambda power: bool(power[1].is_integer))
        lines, k = [base for base, _, _ in powers], sp.Add(*(e * j for _, e, j in powers))
        v, found = sp.Dummy("v", positive=True), []
        is_whole = all(e.is_integer for _, e, _ in powers)
        is_plain = is_whole and abs(k) == 1 and exponent != 0 and not exponent.diff(x).has(x)
        for side in (1, -1) if not is_plain else (1,):
            shape = self._line(lines, x, side * v)
            scales = [(_monomial(b.xreplace({x: shape}), v)[0], e * j) for b, e, j in powers]
            is_real = sp.And(*(relation(b, ">") | _is_whole(e) for b, e in scales))
            if is_real is sp.false:
                continue
            level, growth = _apart(_with_split_powers(exponent.xreplace({x: shape}), v), v)
            target = sp.exp(-level) / sp.Mul(constant, *(b**e for b, e in scales))
            found += [
                Branch(
                    sp.expand_mul(shape.xreplace({v: value}), deep=False),
                    is_real & holds,
                    shape.xreplace({v: sp.Dummy(real=True)}) if is_plain else shape,
                )
                for value, holds in self._sizes(k, growth, target, v, is_plain)
            ]
        corner = self._line(lines, x, sp.S.Zero)
        at_corner = factor.xreplace({x: corner})
        if not is_plain and not at_corner.has(sp.nan, sp.zoo) and is_zero(at_corner):
            found.append(Branch(corner, sp.true, corner))
        return found

    def _sizes(
        self, k: sp.Expr, growth: sp.Expr, target: sp.Expr, v: sp.Symbol, is_plain: bool
    ) -> list[tuple[sp.Expr, sp.Basic]]:
        """The v > 0 with vᵏ·e^(c·vᵐ) = target; where k = ±1 and m = 1, those of either sign.

        With w = (cm/k)·vᵐ this is w·eʷ = (cm/k)·target^(m/k).
        """
        c, m = _monomial(growth, v) if growth != 0 else (sp.S.Zero, sp.S.One)
        is_positive = sp.true if is_plain else relation(target, ">")
        if is_zero(released(k)):
            raise NotLambert
        self.divisors += [k, m, (target**k).as_numer_denom()[1] if is_plain else target]
        if is_positive is sp.false:
            return []
        if c == 0:
            return [(raised(target, 1 / k), is_positive)]
        self.divisors.append(c)
        scale = released(c * m / k)
        return [
            (raised(w / scale, 1 / m), is_positive & holds)
            for w, holds in inverses(scale * raised(target, m / k))
        ]


def _apart(exponent: sp.Expr, v: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The terms without v and those with it. Sums of constants are not multiplied out."""
    sums = {s: sp.Dummy() for s in exponent.atoms(sp.Add) if s.free_symbols and not s.has(v)}
    parts = sp.expand_mul(sp.expand_multinomial(exponent.xreplace(sums))).as_independent(
        v, as_Add=True
    )
    level, growth = (part.xreplace({d: s for s, d in sums.items()}) for part in parts)
    return level, growth


def _is_whole(exponent: sp.Expr) -> sp.Basic:
    if exponent.is_integer is not None:
        return sp.true if exponent.is_integer else sp.false
    return sp.false if exponent.free_symbols else relation(exponent, "==", sp.floor(exponent))


def _with_split_powers(expr: sp.Expr, v: sp.Symbol) -> sp.Expr:
    """`expr` with each power of a multiple of the positive v as a multiple of a power of v."""

    def split(power: sp.Expr) -> sp.Expr:
        scale = sp.expand_mul(power.base).as_coefficient(v)
        return power if scale is None else scale**power.exp * v**power.exp

    return expr.replace(lambda e: e.is_Pow and e.base.has(v), split)


def _monomial(expr: sp.Expr, v: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """c and m, for `expr` = c·vᵐ."""
    outer, inner = expr.as_independent(v, as_Add=False)
    spelt = sp.expand_mul(_with_split_powers(inner, v))
    for gathered in (sp.factor_terms, sp.cancel):  # the second lets constant terms cancel
        plain = sp.powsimp(sp.factor_terms(gathered(spelt)))
        scale, rest = plain.as_independent(v, as_Add=False)
        base, power = rest.as_base_exp()
        if base == v and not power.has(v):
            return outer * scale, power
    raise NotLambert
