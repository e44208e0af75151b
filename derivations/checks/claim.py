"""A statement as printed, with the way to check it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.any_function import for_any_function, with_scope
from lundberg.derivations.checks.cases import (
    Case,
    Cases,
    as_expression,
    checked_domain,
    instance,
    left_free,
    listed,
    shown,
    symbol_values,
    true_value,
)
from lundberg.derivations.checks.comparison import DIGITS, check_printed, read_printed
from lundberg.derivations.checks.domains import CONDITIONS, Where
from lundberg.derivations.checks.identity import check_identity
from lundberg.derivations.checks.implication import check_implication
from lundberg.derivations.checks.inequality import check_condition
from lundberg.derivations.checks.preparation import with_derivatives_taken
from lundberg.derivations.checks.simulation import Simulation, check_simulation
from lundberg.derivations.checks.transform import check_transform
from lundberg.derivations.checks.verdict import Verdict, combined, guarded
from lundberg.numeric.evaluation.digits import checked_digits, to_float
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import enclose
from lundberg.symbolic.numbers.exact import exact, without_floats
from lundberg.symbolic.transforms.laplace import real_expression

_MOST_NAMED = 4


@dataclass(frozen=True, repr=False)
class Claim:
    """Something that a ledger entry asserts. Make one with a class method.

    A claim is checked in each of its `cases`. A case maps symbols to values, and undefined SymPy
    functions to Python functions that return their true value as an expression. An entry with a
    string key only describes the case, in a witness. A finite `Sum` is written out, so its terms
    may hold such functions of the index. A function that no case defines stands for any function.

    Trying some functions or values proves no general law. So such a claim is at best "confirmed",
    and the `scope` of its verdict says what was tried.

    >>> a, f = sp.Symbol("a"), sp.Function("f")
    >>> Claim.identity(2 * f(a) ** 2 - 1, f(2 * a), cases=[{f: sp.cos}]).check()
    confirmed by exact algebra, for 1 choice of f
    >>> Claim.identity(2 * f(a) ** 2 - 1, f(2 * a), cases=[{f: sp.sin, a: 0}]).check()
    refuted at a = 0: claimed -1.0, actual 0.0, gap -1.0 (proved bounds)
    """

    printed: sp.Basic
    _judge: Callable[[Any, Case], Verdict]
    _cases: tuple[Case, ...] = ({},)
    # What `printed` is said to equal, for a document that has no statement of its own.
    _subject: sp.Basic | None = None
    # For a printed decimal, the unit of its last place.
    _unit: sp.Expr | None = None

    def __bool__(self) -> bool:
        raise ModelError("a claim is neither true nor false until it is checked: use claim.check()")

    def __repr__(self) -> str:
        return f"<Claim {brief(self.printed)}>"

    def check(self) -> Verdict:
        """The verdict over all cases, computed now."""
        verdict = combined(
            guarded(partial(self._check_in, case)).at(shown(case)) for case in self._cases
        )
        if not verdict or not any(not isinstance(key, str) for c in self._cases for key in c):
            return verdict
        parts = {part for case in self._cases for part in self._chosen(case)}
        names, kinds = sorted({part.name for part in parts}), {part.is_Symbol for part in parts}
        count, plural = len(self._cases), "s" * (len(self._cases) > 1)
        if len(kinds) != 1 or len(names) > _MOST_NAMED:
            return with_scope(verdict, f"in {count} case{plural}")
        return with_scope(verdict, f"for {count} choice{plural} of {', '.join(names)}")

    def _chosen(self, case: Case) -> list[sp.Expr]:
        """The symbols and the calls in the statement to which `case` gives a meaning."""
        statement, names = (
            sp.Tuple(self.printed, 0 if self._subject is None else self._subject),
            set(map(str, case)),
        )
        laws = {key.name for key in case if hasattr(key, "_specialised")}
        parts = (*statement.free_symbols, *statement.atoms(AppliedUndef))
        return [part for part in parts if part.name in names or getattr(part, "law", None) in laws]

    def _check_in(self, case: Case) -> Verdict:
        verdict = self._judge(instance(self.printed, case), case)
        if verdict.status != "proved":
            return verdict
        if any(exact(value, str(s)).is_number for s, value in symbol_values(case).items()):
            return Verdict("confirmed", digits=DIGITS, points=1, error="proved")
        # A function of no argument only names an expression, and makes no law more special.
        if any(part.is_Symbol or part.args for part in self._chosen(case)):
            return Verdict("confirmed", digits=DIGITS, reason="by exact algebra", error="proved")
        return verdict

    @classmethod
    def identity(
        cls,
        printed: Any,
        actual: Any,
        *,
        where: Any = None,
        cases: Cases = None,
        digits: int = DIGITS,
    ) -> Claim:
        """printed = actual, for all values of the symbols that a case leaves free.

        Args:
            printed: The side under test, as the paper has it.
            actual: Its true value: an expression, or a `Formula`.
            where: Relations such as `f.conditions`, or an open interval (lower, upper) for some
                symbols, or a list of both. Symbols are otherwise any reals.
            cases: The settings in which to check it; see the class.
            digits: How many must agree where a side is an integral or holds a rounded constant.
        """
        truth, domain = as_expression(actual, "actual"), checked_domain(where)
        checked_digits(digits)

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            return check_identity(
                claimed, true_value(actual, case), left_free(domain, case), digits=digits
            )

        return cls(as_expression(printed, "printed"), judge, listed(cases), _name(actual, truth))

    @classmethod
    def chain(
        cls,
        *members: Any,
        where: Any = None,
        cases: Cases = None,
        digits: int = DIGITS,
    ) -> Claim:
        """a = b = c = …, step by step; or equations, each of which must follow from the one before.

        The verdict names the first `step` that breaks, with its right side as the value claimed.
        Step 1 is a = b. `steps` has all that break, and `links` the verdict on each. An equation
        follows if it holds on every solution of the one before; so may an inequality. The keywords
        are those of `identity`.

        >>> a = sp.Symbol("a")
        >>> Claim.chain((a + 1) ** 2, a * (a + 2) + 1, a**2 + 3, cases=[{a: 2}]).check()
        refuted in step 2, at a = 2: claimed 7.0, actual 9.0, gap -2.0 (proved bounds)
        >>> Claim.chain(sp.Eq(2 * a**2, 2 * a), sp.Eq(a**2, a), sp.Eq(a, 1)).check()
        refuted in step 2, at a = 0: claimed 0.0, actual 1.0, gap -1.0 (proved bounds)
        """
        if len(members) < 2:
            raise ModelError(f"a chain needs two or more expressions, got {brief(members)}")
        kinds = {isinstance(member, CONDITIONS) for member in members}
        if len(kinds) > 1:
            raise ModelError(f"a chain takes expressions or equations, not both: {brief(members)}")
        exprs = [
            e if isinstance(e, CONDITIONS) else as_expression(e, f"member {k} of the chain")
            for k, e in enumerate(members, 1)
        ]
        domain, settings = checked_domain(where), listed(cases)
        checked_digits(digits)

        def judge(sides: sp.Tuple, case: Case) -> Verdict:
            if True in kinds:
                return check_implication(sides[0], sides[1], left_free(domain, case), digits)
            return check_identity(sides[1], sides[0], left_free(domain, case), digits=digits)

        return _Chain(sp.Tuple(*exprs), judge, settings)

    @classmethod
    def holds(cls, relation: Any, *, where: Any = None, cases: Cases = None) -> Claim:
        """An inequality, or any other SymPy condition, is true. A witness shows it as 1 or 0.

        `where` and `cases` are as in `identity`.

        >>> a = sp.Symbol("a")
        >>> Claim.holds(a**2 < a, where={a: (0, 1)}).check().status
        'confirmed'
        """
        if not isinstance(relation, sp.logic.boolalg.Boolean):
            raise ModelError(f"relation must be a SymPy condition, got {brief(relation)}")
        domain = checked_domain(where)

        def judge(condition: sp.Basic, case: Case) -> Verdict:
            return check_condition(condition, left_free(domain, case))

        return cls(relation, judge, listed(cases))

    @classmethod
    def transform(
        cls,
        f: Any,
        printed: Any,
        u: sp.Symbol,
        z: sp.Symbol,
        *,
        where: Any = None,
        cases: Cases = None,
    ) -> Claim:
        """`printed`, in `z`, is the Laplace transform of `f` over `u`.

        It is checked by `check_transform`. `where` and `cases` are as in `identity`.
        """
        function, domain = as_expression(f, "f"), checked_domain(where)
        if not (isinstance(u, sp.Symbol) and isinstance(z, sp.Symbol)):
            raise ModelError(f"u and z must be SymPy symbols, got {brief(u)} and {brief(z)}")

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            values = {str(symbol): value for symbol, value in symbol_values(case).items()}
            own = instance(function, {key: a for key, a in case.items() if str(key) != str(u)})
            if own.has(AppliedUndef) or claimed.has(AppliedUndef):
                return for_any(own, claimed, case)
            return for_known(own, claimed, left_free(domain, case), values)

        def for_any(own: sp.Expr, claimed: sp.Expr, case: Case) -> Verdict:
            for call in claimed.atoms(AppliedUndef):
                if not (own.has(call.func) or hasattr(call, "law")):
                    raise ModelError(f"no case says what the function {call.func} is")
            values = {str(symbol): value for symbol, value in symbol_values(case).items()}

            def check(pair: sp.Tuple, rest: Where) -> Verdict:
                function, transform = with_derivatives_taken(pair)
                return for_known(function, transform, rest, values)

            return for_any_function(
                sp.Tuple(own, claimed),
                left_free(domain, case),
                check,
                variables={u},
            )

        def for_known(own: sp.Expr, claimed: sp.Expr, rest: Where, values: Case) -> Verdict:
            if str(z) not in values:
                return check_transform(own, claimed, u, z, rest)
            weight = sp.exp(-exact(values[str(z)], str(z)) * u)
            integral = sp.Integral(weight * real_expression(own, "f", u), (u, 0, sp.oo))
            return check_identity(claimed, integral, rest)

        subject = sp.Integral(sp.exp(-z * u) * function, (u, 0, sp.oo))
        return cls(as_expression(printed, "printed"), judge, listed(cases), subject)

    @classmethod
    def number(cls, printed: str, actual: Any, *, cases: Cases = None) -> Claim:
        """The decimal `printed`, such as "0.2730", is `actual` rounded to its last place.

        Args:
            printed: A string, so that trailing zeros count.
            actual: A number or a `Formula`. Each case must give all its symbols values.
            cases: As in `identity`.
        """
        value, unit, digits = read_printed(printed)
        truth = as_expression(actual, "actual")

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            return check_printed(claimed, unit, digits, true_value(actual, case))

        return cls(value, judge, listed(cases), _name(actual, truth), unit)

    @classmethod
    def solves(cls, printed: Any, formula: Any, *, cases: Cases = None) -> Claim:
        """`printed` passes `formula.check`: both domains, the equation and its boundaries.

        Args:
            printed: An expression in the symbols of the formula.
            formula: A `Formula`, or a function that makes one when it is needed.
            cases: As in `identity`. Their values go into the formula too.
        """
        wanted = "formula must be an lb.Formula, or a function that returns one"
        if not callable(formula) or isinstance(formula, sp.Basic):
            raise ModelError(f"{wanted}, got {brief(formula)}")

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            made = formula if hasattr(formula, "check") else formula()
            if not hasattr(made, "check"):
                raise TypeError(f"{wanted}; it returned {brief(made)}")
            made = made.subs(symbol_values(case))
            if made._bound.keys() & made._heading.variables[:1]:  # one value, and no curve
                return check_identity(claimed, made.expr, digits=made._digits_for_checks())
            return combined(made.check(claimed))

        return cls(as_expression(printed, "printed"), judge, listed(cases), _name(formula, None))

    @classmethod
    def simulated(cls, printed: Any, simulate: Callable[[], Any], *, cases: Cases = None) -> Claim:
        """`printed` lies in the 99.99% confidence interval of `simulate()`.

        Args:
            printed: A number, or an expression to whose symbols each case gives values.
            simulate: A function of no argument. It returns the result of a model's `simulate`, or
                any object with an `estimate` and a `standard_error`, which is taken to be normal.
            cases: As in `identity`.
        """
        wanted = "simulate must be a function that returns the result of a model's simulate()"
        if not callable(simulate):
            raise ModelError(f"{wanted}, got {brief(simulate)}")

        def judge(claimed: sp.Expr, case: Case) -> Verdict:
            value, result = _as_float(claimed), simulate()
            if not (hasattr(result, "estimate") and hasattr(result, "standard_error")):
                raise TypeError(f"{wanted}; it returned {brief(result)}")
            if not isinstance(result, Simulation):
                result = Simulation(float(result.estimate), float(result.standard_error), 0, "")
            return check_simulation(value, result)

        return cls(as_expression(printed, "printed"), judge, listed(cases))


class _Chain(Claim):
    """`printed` holds the members, and `_judge` takes two neighbours."""

    def check(self) -> Verdict:
        pairs = (
            Claim(sp.Tuple(*pair), self._judge, self._cases) for pair in pairwise(self.printed)
        )
        links = tuple(claim.check() for claim in pairs)
        broken = [step for step, link in enumerate(links, 1) if link.status == "refuted"]
        unclear = [step for step, link in enumerate(links, 1) if link.status == "undecided"]
        if broken:
            notes = [f"step {step} is undecided" for step in unclear if step < broken[0]][:1]
            notes += [f"step {step} breaks too" for step in broken[1:]]
            first = links[broken[0] - 1]
            return replace(first, step=broken[0], reason="; ".join(notes) or None, links=links)
        if unclear:
            return replace(links[unclear[0] - 1], step=unclear[0], links=links)
        scopes = "; ".join(dict.fromkeys(link.scope for link in links if link.scope))
        return replace(combined(links), scope=scopes or None, links=links)


def _name(value: Any, otherwise: sp.Expr | None) -> sp.Expr | None:
    """A formula is shown by its name, such as ψ(u)."""
    return getattr(value, "_left", otherwise)


def _as_float(number: sp.Expr) -> float:
    if number.free_symbols:
        raise ModelError(
            f"no case gives a value to {', '.join(sorted(map(str, number.free_symbols)))}"
        )
    return to_float(lambda: enclose(without_floats(number)))
