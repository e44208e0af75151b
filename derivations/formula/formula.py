"""A derived result: evaluate it, read its derivation, check it, typeset it, plot it."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

import mpmath
import sympy as sp

from lundberg.derivations.checks.comparison import DIGITS
from lundberg.derivations.checks.verdict import Report, Verdict
from lundberg.derivations.formula import evaluation
from lundberg.derivations.formula.candidates import as_candidate
from lundberg.derivations.formula.derivation import Derivation, step
from lundberg.derivations.formula.point_values import value_of
from lundberg.derivations.formula.reports import check_of_the_result, report_on
from lundberg.derivations.formula.solution import Solution
from lundberg.derivations.formula.trials import trials_of, unspecified
from lundberg.derivations.output.display import formula_latex, left_latex, with_value
from lundberg.derivations.parameters import Parametrised, symbols_in, whole_number, with_values
from lundberg.numeric.evaluation.accuracy import rough_floats, warn_of_error
from lundberg.numeric.evaluation.digits import checked_digits
from lundberg.numeric.evaluation.forms import Form
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief, readable
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball
from lundberg.symbolic.numbers.branches import at_values
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.decide import Regime, sign
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.names import Names
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.tidy import is_larger_than

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")

_HIGHEST_DERIVATIVE = 20


@dataclass(frozen=True)
class Request:
    """The call that made a formula. Making it again with numbers is how `subs` stays right at
    degenerate values, and it is all that a pickle holds."""

    owner: Parametrised
    method: str
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def made_with(self, values: Mapping[sp.Symbol, sp.Expr]) -> Formula:
        arguments = {name: with_values(value, values) for name, value in self.arguments.items()}
        formula: Formula = getattr(with_values(self.owner, values), self.method)(**arguments)
        return formula


@dataclass(frozen=True)
class Heading:
    """How a formula is called and written, and the symbols it has beside its owner's."""

    title: str
    left: sp.Expr
    variables: tuple[sp.Symbol, ...]
    # Arguments of the call that are taken to be positive when they hold symbols.
    levels: tuple[sp.Expr, ...] = ()
    other_symbols: frozenset[sp.Symbol] = frozenset()
    # Derives one expression for arrays of parameters, in place of a formula for each value.
    sweep: Callable[[], sp.Expr] | None = None
    # Where the range of the first variable ends.
    end: sp.Expr = sp.oo


def _arithmetic(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """The method for `formula ∘ other`, and that for `other ∘ formula`."""

    def method(*operands: Any) -> Any:
        from lundberg.derivations.formula.arithmetic import combination

        return combination(operation, *operands)

    return lambda self, other: method(self, other), lambda self, other: method(other, self)


class Formula:
    """A result of a model or a law. Models make formulas; users call, check and export them.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Erlang(shape=3, rate=3), arrival_rate=1, premium_rate=1.2)
    >>> psi = model.ruin_probability()
    >>> round(psi(10), 12), bool(psi.check(psi.expr)), bool(psi.check(1))
    (0.065435939365, True, False)
    """

    # NumPy and SymPy then leave `array * f` and `symbol * f` to the methods below.
    __array_ufunc__ = None
    _op_priority = 20.0

    _request: Request
    _heading: Heading
    _derive: Callable[[], Solution]
    _bound: Mapping[sp.Symbol, sp.Expr]
    # Values of parameters near which the formula is to hold, whatever it must assume for that.
    _anchor: Mapping[sp.Symbol, sp.Expr]
    _has_warned = False

    def __init__(
        self,
        request: Request,
        heading: Heading,
        derive: Callable[[], Solution],
        bound: Mapping[sp.Symbol, sp.Expr] | None = None,
        anchor: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self.__dict__.update(_request=request, _heading=heading, _derive=derive)
        self.__dict__.update(_bound=bound or {}, _anchor=anchor or {})
        if not self._parameters:
            _ = self._solution  # what does not exist is refused now, not at the first call

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Formula is immutable; use subs() for a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Formula is immutable; use subs() for a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return _remade, (self._request, self._bound)

    @cached_property
    def _parameters(self) -> tuple[sp.Symbol, ...]:
        symbols = (
            symbols_in(self._request.owner, self._heading.levels) | self._heading.other_symbols
        )
        return tuple(sorted(symbols, key=sp.default_sort_key))

    @property
    def _variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(v for v in self._heading.variables if v not in self._bound)

    @cached_property
    def _regime(self) -> Regime:
        return self._new_regime()

    @cached_property
    def _sweep(self) -> evaluation.Sweep | None:
        derive = self._heading.sweep
        return derive and evaluation.sweep_of(derive, self._new_regime(), self._parameters)

    def _new_regime(self) -> Regime:
        regime = Regime(self._parameters, anchor=self._anchor)
        for positive, condition in self._request.owner._assumed():
            if not regime.assume(positive, condition):
                raise ModelError(f"no values of the symbols meet {brief(condition)} and the rest")
        for positive in (*self._request.owner._assumed_positive(), *self._heading.levels):
            if positive.free_symbols and regime.sign(positive) < 0:
                raise ModelError(f"no values of the symbols make {brief(positive)} positive")
        return regime

    def _in_regime(self, build: Callable[[], T]) -> T:
        if not self._parameters:
            return build()
        with self._regime.active():
            return build()

    @cached_property
    def _solution(self) -> Solution:
        return self._in_regime(self._derive)

    @cached_property
    def _shared_solution(self) -> Solution:
        """For the formulas that `subs` makes from this one: they write the expression once."""
        return replace(self._solution, expr=cache(self._solution.expr))

    @cached_property
    def _form(self) -> Form:
        return self._solution.form()

    @cached_property
    def expr(self) -> sp.Expr:
        """The closed form for u ≥ 0, or the unevaluated integral where there is none."""
        if any(value == sp.oo or sign(value) < 0 for value in self._bound.values()):
            if self._variables or self._parameters:
                raise ModelError(f"{self._left} has a closed form only for finite values from 0 up")
            return self._form.exact(tuple(self._bound[v] for v in self._heading.variables))
        return self._distinct(value_of(self, self._in_regime(self._solution.expr), self._bound))

    @cached_property
    def _verdicts(self) -> dict[Any, dict[str, Verdict]]:
        """Those on its own expression, at each set of sample values."""
        return {}

    @cached_property
    def _names(self) -> Names:
        return Names(self._parameters)

    def _distinct(self, expr: Any) -> Any:
        """With no name for two things, here or in anything else that this formula has shown."""
        return self._names.distinct([expr])[0]

    @cached_property
    def transform(self) -> sp.Expr:
        """The Laplace transform over the first variable, as an expression in `lb.z`."""
        derive, first = self._solution.transform, self._heading.variables[:1]
        if derive is None or first[0] in self._bound:
            raise NoSolutionError(f"{self._left} has no variable to transform")
        return self._distinct(at_values(self._in_regime(derive), self._bound))

    @cached_property
    def conditions(self) -> sp.Tuple:
        """The relations among the free symbols that `expr` assumes; empty when it has none."""
        if not self._parameters:
            return sp.Tuple()
        powers = self.expr.atoms(sp.Pow)
        divisors = {p.base for p in powers if p.exp.is_negative and not is_larger_than(p.base, 80)}
        risky = [
            sp.Ne(divisor, 0, evaluate=False)
            for divisor in sorted(divisors, key=sp.default_sort_key)
            if divisor.free_symbols and divisor.free_symbols <= set(self._parameters)
            if not (divisor.has(RootFunction) or self._regime.is_nonzero(divisor))
        ]
        stated = self._in_regime(self._solution.conditions)
        found = dict.fromkeys([*self._regime.conditions, *stated, *risky])
        return sp.Tuple(*map(self._distinct, found))

    @cached_property
    def derivation(self) -> Derivation:
        """The steps taken, each an equation with a reason."""
        result, steps = self.expr, list(self._in_regime(self._solution.steps))
        if steps and steps[-1].check is None and not steps[-1].is_given:
            steps[-1] = replace(steps[-1], check=partial(check_of_the_result, self._binding({})))
        if self._bound:
            check = partial(check_of_the_result, self)
            steps.append(step("Substitute the given values.", self._left, result, check))
        steps = [replace(s, equation=self._distinct(s.equation)) for s in steps]
        return Derivation(steps, self._in_regime(self._solution.meanings), self)

    def _ball_at(self, point: Mapping[sp.Symbol, sp.Expr]) -> Ball:
        """The value where `point` gives each symbol a number, from the fast form."""
        numeric = self._with_parameters(point)
        known = {**point, **self._bound}
        return numeric._form.ball(tuple(known[variable] for variable in self._heading.variables))

    def _digits_for_checks(self) -> int:
        solution = self._at_sample()._solution
        return min(solution.costly_digits(), 12) if solution.is_costly else DIGITS

    def _at_sample(self) -> Formula:
        """The formula with numbers for its parameters, at which its conditions hold."""
        if not self._parameters:
            return self
        _ = self.expr  # its conditions are made along with it
        means = unspecified(self._parameters)
        return self._with_parameters(
            trials_of(means, self._regime)[0].values if means else self._regime.sample(1)
        )

    def _named_values(self, mapping: Any, name: str) -> dict[sp.Symbol, Any]:
        """The entries of `mapping` for this formula's symbols, matched by name."""
        if not isinstance(mapping, Mapping):
            raise ModelError(f"{name} must map symbols to values, got {brief(mapping)}")
        own = {symbol.name: symbol for symbol in (*self._variables, *self._parameters)}
        symbols = {key: a for key, a in mapping.items() if not isinstance(key, Parametrised)}
        by_name = {getattr(key, "name", key): value for key, value in symbols.items()}
        exact_matches = {key: value for key, value in mapping.items() if key in self._parameters}
        return {own[key]: value for key, value in by_name.items() if key in own} | exact_matches

    def subs(self, mapping: Mapping[Any, Any]) -> Formula:
        """The formula with values for some of its symbols.

        It is derived afresh, so values that are degenerate or break `conditions` come out right.

        >>> import lundberg as lb
        >>> c = sp.Symbol("c", positive=True)
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=c)
        >>> psi = model.ruin_probability()
        >>> psi.subs({c: 2}).expr, psi.subs({c: 0.9}).expr
        (exp(-u/2)/2, 1)
        """
        named = self._named_values(mapping, "subs")
        values: dict[Any, Any] = {s: exact(value, str(s)) for s, value in named.items()}
        for mean in unspecified(self._parameters):
            if mean.law in mapping:
                values |= mean.law._replacing(mapping[mean.law])
        bound = {v: values.pop(v) for v in self._variables if v in values}
        for variable, value in bound.items():
            if value.free_symbols or not value.is_extended_real:
                raise ModelError(f"{variable} must be given a real number, got {brief(value)}")
        return (self._request.made_with(values) if values else self)._binding(
            {**self._bound, **bound}
        )

    def _with_parameters(self, values: Mapping[sp.Symbol, Any]) -> Formula:
        kept = {*self._parameters, *(mean.law for mean in unspecified(self._parameters))}
        own = {key: value for key, value in values.items() if key in kept}
        return self._request.made_with(own)._binding(self._bound) if own else self

    def _binding(self, bound: Mapping[sp.Symbol, sp.Expr]) -> Formula:
        if bound == self._bound:
            return self
        derive = self._derive if self._parameters else lambda: self._shared_solution
        return Formula(self._request, self._heading, derive, bound)

    def __call__(
        self, u: Any = None, *, digits: int | None = None, at: Mapping[Any, Any] | None = None
    ) -> Any:
        """The value at `u`: floats right to 1e-12, or `mpf`s right to `digits` digits.

        `at` gives values to further variables and to free parameters; arrays broadcast, and a
        pandas Series keeps its index. The first float with fewer digits gives a warning.
        """
        with rough_floats() as errors:
            values = self._evaluated(u, at, None if digits is None else checked_digits(digits))
        if errors and not self._has_warned:
            advice = f"; {self._left} will not warn again"
            self.__dict__["_has_warned"] = warn_of_error(max(errors), advice)
        return values

    def enclose(
        self, u: Any = None, *, digits: int = 15, at: Mapping[Any, Any] | None = None
    ) -> tuple[mpmath.mpf, mpmath.mpf]:
        """Two `mpf`s that are proved to enclose the value, and agree to `digits` digits.

        `u` and `at` are as in a call, but hold single numbers. A closed form has such bounds, and
        so has a finite integral of a bounded one. Where the error can only be estimated, as for a
        numeric solver or an integral to ∞, this raises `PrecisionError`.

        >>> import lundberg as lb, mpmath
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> low, high = model.ruin_probability().enclose(2, digits=20)
        >>> low < high, mpmath.nstr(low, 20), mpmath.nstr(high, 20)
        (True, '0.1839397205857211608', '0.1839397205857211608')
        """
        return self._evaluated(u, at, checked_digits(digits), evaluation.enclosure)

    def _evaluated(
        self,
        u: Any,
        at: Mapping[Any, Any] | None,
        digits: int | None,
        evaluate: Callable[..., Any] = evaluation.evaluate,
    ) -> Any:
        given = self._named_values({} if at is None else at, "at")
        if means := unspecified(self._parameters):
            if not at or any(mean.law not in at for mean in means):
                raise ModelError(
                    f"{self._left} is for any law: give {means[0].law!r} one with subs()"
                )
            concrete = self.subs({mean.law: at[mean.law] for mean in means})
            return concrete._evaluated(u, given or None, digits, evaluate)
        if at and not given:
            raise ModelError(f"{self._left} has none of the symbols in at={brief(at)}")
        if u is not None:
            if not self._variables or self._variables[0] in given:
                raise ModelError(f"{self._left} has no variable left for the value {brief(u)}")
            given[self._variables[0]] = u
        if missing := [s for s in (*self._variables, *self._parameters) if s not in given]:
            names = ", ".join(map(str, missing))
            raise ModelError(f"no value for {names}: pass at={{{missing[0]}: ...}}, or use subs()")
        given |= self._bound

        def form_for(values: tuple[sp.Expr, ...]) -> Form:
            mapping = dict(zip(self._parameters, values, strict=True))
            return (self._request.made_with(mapping) if mapping else self)._form

        return evaluate(
            form_for,
            {symbol: given[symbol] for symbol in self._parameters},
            {symbol: given[symbol] for symbol in self._heading.variables},
            digits,
            lambda: self._sweep,
        )

    def __float__(self) -> float:
        if self._variables or self._parameters:
            raise TypeError(f"{self._left} is no number until its symbols have values")
        return float(self())

    def _sympy_(self) -> sp.Expr:
        return self.expr

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __pow__, __rpow__ = _arithmetic(operator.pow)

    def __neg__(self) -> Formula:
        negated: Formula = self * -1
        return negated

    def __pos__(self) -> Formula:
        return self

    def diff(self, symbol: Any = None, order: int = 1) -> Formula:
        """The derivative in a variable or a parameter; by default, in the first variable.

        Named roots are differentiated implicitly, through the equations that define them. At a
        break, the derivative is that of the piece above it.

        >>> import lundberg as lb
        >>> c = sp.Symbol("c", positive=True)
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=c)
        >>> model.adjustment_coefficient().diff(c).expr
        c**(-2)
        """
        from lundberg.derivations.formula.calculus import Derivative

        formula, own = self, self._own(symbol, "diff")
        for _ in range(whole_number(order, "order", 0, _HIGHEST_DERIVATIVE)):
            formula = Derivative(formula, own, own).formula()
        return formula

    def integrate(self, symbol: Any, a: Any, b: Any) -> Formula:
        """The integral over a variable or a parameter from `a` to `b`, which may be `sympy.oo`.

        It is in closed form for an exponential polynomial, and otherwise evaluates itself by
        quadrature. A limit may hold symbols, and also the variable itself.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> model.ruin_probability().integrate(lb.u, 0, sp.oo).expr
        1
        """
        from lundberg.derivations.formula.calculus import Integral

        return Integral(self, self._own(symbol, "integrate"), a, b).formula()

    def limit(self, symbol: Any, to: Any) -> Formula:
        """The limit as a variable or a parameter falls to `to`, or rises to `sympy.oo`.

        >>> import lundberg as lb
        >>> delta = sp.Symbol("delta", positive=True)
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> model.gerber_shiu(delta).limit(delta, 0).expr
        exp(-u/2)/2
        """
        from lundberg.derivations.formula.limits import Limit

        return Limit(self, self._own(symbol, "limit"), to).formula()

    def asymptotic(self) -> Formula:
        """The leading term as the variable grows: the ratio of the two tends to 1.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2)
        >>> model.ruin_probability().asymptotic().expr
        A_1*exp(-R_1*u)
        """
        from lundberg.derivations.formula.limits import Asymptote

        return Asymptote(self, self._own(None, "asymptotic")).formula()

    def _own(self, symbol: Any, task: str) -> sp.Symbol:
        """The variable or parameter of that name; for None, the first variable."""
        own = {s.name: s for s in (*self._variables, *self._parameters)}
        if symbol is None and not self._variables:
            raise ModelError(f"{self._left} has no variable for {task}")
        name = self._variables[0].name if symbol is None else getattr(symbol, "name", symbol)
        if not isinstance(name, str) or name not in own:
            raise ModelError(
                f"{task} needs one of the symbols of {self._left}, which has "
                f"{', '.join(own) or 'none'}; got {brief(symbol)}"
            )
        return own[name]

    def _near(self, values: Mapping[sp.Symbol, sp.Expr]) -> Formula:
        """The formula, still in its symbols, as it is in a neighbourhood of these values."""
        anchor = {symbol: value for symbol, value in values.items() if symbol in self._parameters}
        if not anchor:
            return self
        return Formula(self._request, self._heading, self._derive, self._bound, anchor)

    def verify(self) -> Report:
        """Check the formula in both domains and against the model's own equation.

        Free parameters and further variables are given two sets of sample values.
        """
        return report_on(self, None)

    def check(self, expr: Any) -> Report:
        """Run the checks of `verify` on an expression of the user's, and compare it with `expr`.

        The comparison ranges over the values of the parameters that meet `conditions`, and over
        any further variables.
        """
        raw = expr.expr if isinstance(expr, Formula) else expr
        return report_on(self, as_candidate(self, raw))

    @property
    def _left(self) -> sp.Expr:
        left = self._heading.left
        if self._bound and left.has(sp.Derivative, sp.Integral, sp.Limit):
            return sp.Subs(left, [*self._bound], [*self._bound.values()])
        return left.xreplace(self._bound)

    def latex(self) -> str:
        r"""The formula for math mode, with its conditions and its constants under it.

        >>> import lundberg as lb
        >>> print(lb.Exponential(2).tail().latex())
        \bar{F}(x) = e^{- 2 x}
        """
        meanings = self._in_regime(self._solution.meanings)
        stated = self._left, self.expr, self.conditions  # the result names its constants first
        definitions = () if self._bound else self._in_regime(self._solution.definitions)
        return formula_latex(*stated, meanings, [*map(self._distinct, definitions)])

    def _repr_latex_(self) -> str:
        shown, number = self.latex(), self._number()
        if number and not self.expr.is_Integer and not isinstance(self.expr, Constant):
            shown = with_value(shown, self._left, number)
        return f"$$\n{shown}\n$$"

    def __repr__(self) -> str:
        value = f" = {number}" if (number := self._number()) else ""
        owner = readable(repr(self._request.owner))
        return f"<Formula {self._left}{value}: {self._heading.title} of {owner}>"

    def _number(self) -> str:
        """The value of a formula with no symbol left, to at most 10 digits; else nothing."""
        if self._variables or self._parameters:
            return ""
        try:
            with rough_floats() as errors:
                value = self()
            if not 1e-300 < abs(value) < 1e300:
                return str(mpmath.nstr(self(digits=10), 10)).removesuffix(".0")
        except (ModelError, NoSolutionError, PrecisionError):
            return ""
        return f"{value:.{int(-math.log10(max([1e-10, *errors]) * 2)) + (not errors)}g}"

    def plot(
        self, ax: Axes | None = None, *, upto: Any = None, log: bool = False, **style: Any
    ) -> Axes:
        """Draw the formula against its variable, from 0 to `upto`, and return the axes.

        By default a curve that falls to 0 is followed until it is below 0.5% of its height. With
        `log`, its axis is logarithmic. `style` goes to Matplotlib's `plot`. Give other symbols
        values with `subs` first.
        """
        from lundberg.derivations.formula.plotting import draw

        extra = (*self._variables[1:], *self._parameters)
        if extra or not self._variables or self._solution.scales is None:
            cause = (
                f"give {', '.join(map(str, extra))} a value with subs()"
                if extra
                else "it is a number"
            )
            raise ModelError(f"cannot plot {self._left}: {cause}")
        if upto is not None and not (
            isinstance(upto, numbers.Real) and 0 < float(upto) < float("inf")
        ):
            raise ModelError(f"upto must be a positive number, got {brief(upto)}")
        end = None if upto is None else float(upto)
        labels = self._heading.title, left_latex(self._left), self._variables[0]
        return draw(self, self._solution.scales(), *labels, ax, end, log, style)


def _remade(request: Request, bound: Mapping[sp.Symbol, sp.Expr]) -> Formula:
    return request.made_with({})._binding(bound)
