"""Named functions of symbols. They print briefly, can be differentiated, and evaluate themselves
once their symbols have values."""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import acb, arb
from sympy.core.evalf import evalf_table
from sympy.core.symbol import Str

from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    as_exact,
    compile_node,
    enclose,
    unknown,
)
from lundberg.symbolic.numbers.constants import Constant, ExactNumber, Member, evalf_parts
from lundberg.symbolic.numbers.estimates import AT_THE_ENDS, note_estimates
from lundberg.symbolic.numbers.exact import without_floats


def evalf_by_balls(expr: sp.Expr, bits: int, options: dict[str, Any]) -> tuple[Any, ...]:
    """The rule for SymPy's `evalf_table`, so that `sympy.N` gives only digits that are right."""
    number = without_floats(expr.subs(options.get("subs", {})))
    if number.free_symbols:
        raise NotImplementedError
    compute = number.ball if isinstance(number, Unevaluated) else lambda: enclose(number)
    return evalf_parts(compute, bits, options)


class Unevaluated(sp.Function):
    """A function that stays as it is under substitution, and has a value once it has no symbols."""

    is_commutative = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        evalf_table[cls] = evalf_by_balls

    def ball(self) -> Ball:
        """The value. A subclass overrides this, or registers a rule with `compile_node`."""
        if compile_node.dispatch(type(self)) is _unevaluated:
            raise NotImplementedError  # SymPy then leaves it unevaluated
        return enclose(self)

    def _eval_evalf(self, bits: int) -> None:
        return None

    def _eval_is_extended_positive(self) -> None:
        """SymPy would evaluate the number to answer, whenever it builds an expression."""

    _eval_is_extended_negative = _eval_is_extended_positive

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """By the chain rule where the function has `fdiff`, and else left to be evaluated."""
        if type(self).fdiff is sp.Function.fdiff:
            return Slope.of(self, symbol)
        return super()._eval_derivative(symbol)


class Slope(Unevaluated):
    """`Slope(Lambda(v, f), point, order)`: a derivative of f that has no closed form.

    `numeric/evaluation/differences.py` evaluates it by difference quotients.
    """

    @staticmethod
    def of(function: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        bound = sp.Symbol(symbol.name + "'", **symbol.assumptions0)
        while function.has(bound):
            bound = sp.Symbol(bound.name + "'", **symbol.assumptions0)
        return Slope(sp.Lambda(bound, function.xreplace({symbol: bound})), symbol, 1)

    def doit(self, **hints: Any) -> sp.Expr:
        return self

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        function, point, order = self.args
        if symbol in function.free_symbols:
            return Slope.of(self, symbol)
        return Slope(function, point, order + 1) * point.diff(symbol)

    @property
    def written_as(self) -> sp.Expr:
        function, point, order = self.args
        (bound,) = function.variables
        is_plain = point.is_Symbol and point not in function.free_symbols
        name = point if is_plain else sp.Symbol(bound.name.rstrip("'"))
        slope = sp.Derivative(
            sp.UnevaluatedExpr(function.expr.xreplace({bound: name})), name, order
        )
        return slope if is_plain else sp.Subs(slope, name, point)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.written_as))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\left({printer._print(self.written_as)}\right)" + (f"^{{{exp}}}" if exp else "")


class RealPart(Unevaluated):
    """The real part. SymPy's own `re` would rewrite itself at each substitution."""

    is_real = True
    _name = "Re"

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.func(self.args[0].diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return f"{self._name}({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\operatorname{{{self._name}}}\left({printer._print(self.args[0])}\right)"
        return f"{text}^{{{exp}}}" if exp else text


class ImaginaryPart(RealPart):
    """The imaginary part."""

    _name = "Im"


class MemberAt(Unevaluated):
    """`MemberAt(member, *values)`: a member of a family that has parameters, at their values."""

    def ball(self) -> Ball:
        member, *values = self.args
        return member.family.at(tuple(values)).ball(member.index)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        member, *values = self.args
        terms = []
        for k, value in enumerate(values):
            if symbol in value.free_symbols:
                if (slope := member.family.slope(member.index, k)) is None:
                    return Slope.of(self, symbol)
                terms.append(MemberAt(slope, *values) * value.diff(symbol))
        return sp.Add(*terms)

    def _sympystr(self, printer: Any) -> str:
        return f"{printer._print(self.args[0])}({', '.join(map(printer._print, self.args[1:]))})"


def sort_key_of_a_name(node: sp.Expr, name: str) -> tuple[Any, ...]:
    """The sort key of a symbol, so that a product prints as ρ·e^(ρu).

    Nodes with the same name sort by their definitions.
    """
    kind, _, power, coefficient = sp.Symbol(name).sort_key()
    return kind, (1, (name, tuple(arg.sort_key() for arg in node.args[1:]))), power, coefficient


class Named(Unevaluated):
    """A function that prints as the name in its first argument. The second defines it."""

    def _sympystr(self, printer: Any) -> str:
        return str(self.args[0])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = str(printer._print(sp.Symbol(str(self.args[0]))))
        return name if not exp else f"{{{name}}}^{{{exp}}}" if "'" in name else f"{name}^{{{exp}}}"

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Symbol(str(self.args[0])))


def implicit_slope(root: sp.Expr, function: sp.Lambda, symbol: sp.Symbol) -> sp.Expr:
    """The derivative of a simple root of `function`, which stays zero there as the symbol moves."""
    (variable,) = function.variables
    place = sp.Dummy(**variable.assumptions0)
    body = function.expr.xreplace({variable: place})
    slope = -body.diff(symbol) / body.diff(place)
    return slope.subs(place, root) if slope.has(sp.Derivative) else slope.xreplace({place: root})


class Abbreviation(Named):
    """`Abbreviation(Str(name), definition)`: like a `Constant`, for a definition with symbols.

    `doit` writes it out. So do values for all its symbols, if the definition is plain algebra.

    >>> a = sp.Symbol("a", positive=True)
    >>> root = Abbreviation(Str("rho"), 1 + sp.sqrt(a + 2))
    >>> root, root.diff(a), root.subs(a, 7)
    (rho, 1/(2*(rho - 1)), 4)
    """

    @classmethod
    def eval(cls, name: Str, definition: sp.Expr) -> sp.Expr | None:
        is_plain = not definition.free_symbols and not definition.has(Unevaluated, ExactNumber)
        return definition if is_plain and not definition.atoms(sp.Function) else None

    def ball(self) -> Ball:
        return enclose(self.args[1])

    @sp.cacheit
    def sort_key(self, order: str | None = None) -> tuple[Any, ...]:
        return sort_key_of_a_name(self, str(self.args[0]))

    def doit(self, **hints: Any) -> sp.Expr:
        return self if self.has(Member) else self.args[1].doit(**hints)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        name, definition = self.args
        slope = definition.diff(symbol)
        if definition.has(MemberAt) or slope.has(Slope):
            letter, mark, index = str(name).partition("_")
            return Abbreviation(Str(f"{letter}prime{mark}{index}"), slope)
        powers = (p for p in definition.atoms(sp.Pow) if p.exp == sp.S.Half and p.free_symbols)
        if len(roots := list(powers)) != 1 or not definition.is_algebraic_expr():
            return slope.xreplace({definition: self})
        # With definition = a + b·√d, the slope is a′ + (definition − a)·(b′/b + d′/2d).
        root = sp.Dummy()
        linear = definition.xreplace({roots[0]: root})
        a, b, d = linear.xreplace({root: 0}), linear.diff(root), roots[0].base
        if b.has(root, 1 / roots[0]) or a.has(1 / roots[0]):
            return slope
        top = (b**2 * d).diff(symbol) / 2 + a.diff(symbol) * (root - a)
        return sp.factor(top / (root - a)).xreplace({root: self})

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.args[1])})"

    _numpycode = _scipycode = _lambdacode = _mpmathcode = _pythoncode


class PositiveAbbreviation(Abbreviation):
    """One that the conditions of its formula make positive, such as a rate of decay."""

    is_positive = True


@compile_node.register(Unevaluated)
def _unevaluated(expr: Unevaluated, compiler: Compiler) -> BallFunction:
    if isinstance(expr, Abbreviation):
        return compiler(expr.args[1])
    return _at_midpoints(expr) if expr.free_symbols else lambda values: expr.ball()


@compile_node.register(RealPart)
def _part(expr: RealPart, compiler: Compiler) -> BallFunction:
    whole = compiler(expr.args[0])
    if isinstance(expr, ImaginaryPart):
        return lambda values: acb(whole(values).imag)
    return lambda values: acb(whole(values).real)


def _at_midpoints(expr: Unevaluated) -> BallFunction:
    """For a function that takes only exact arguments, as under an integral over a parameter. The
    change between the ends of the arguments' balls is added to the radius."""
    symbols = expr.free_symbols

    def evaluate(values: Any) -> Ball:
        if not all(values[s].is_finite() and values[s].imag.contains(0) for s in symbols):
            return unknown()
        ends = (
            {s: as_exact(end(values[s].real)) for s in symbols} for end in (arb.lower, arb.upper)
        )
        low, high = (enclose(expr.xreplace(point)) for point in ends)
        note_estimates(AT_THE_ENDS)
        return low.union(high)

    return evaluate


def unnamed(expr: sp.Expr) -> sp.Expr:
    """`expr` with each named constant and each abbreviation replaced by its definition."""
    while names := expr.atoms(Constant, Abbreviation):
        expr = expr.xreplace(
            {n: n.definition if isinstance(n, Constant) else n.args[1] for n in names}
        )
    return expr
