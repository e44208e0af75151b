"""The exact solution of a system whose kernels and sources have rational transforms.

The equations for the constants are first eliminated in balls, at a sample point if there are
symbols. That shows whether they fix one solution. A small system is then solved in expressions. For
a larger one, which algebra would make unreadable, each constant is a named number that solves the
system again at whatever precision is asked of it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, TypeVar

import sympy as sp
from flint import acb
from sympy.core.symbol import Str

from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.arithmetic import BALLS, EXACT
from lundberg.symbolic.exppoly.computed import computed
from lundberg.symbolic.exppoly.integrals import rational_transform, short_fraction
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.limits import TooLarge
from lundberg.symbolic.linear.convolutions import NoClosedForm
from lundberg.symbolic.linear.elimination import Rank, SolvedRows, rank_of, solved, solved_exactly
from lundberg.symbolic.linear.general import GeneralSolution, Requirement
from lundberg.symbolic.linear.structure import Amplitude, Structure
from lundberg.symbolic.linear.system import FORCING, LinearSystem, Value
from lundberg.symbolic.linear.transformed import Z
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.multivariate import FunctionField
from lundberg.symbolic.numbers.balls import (
    Ball,
    current_precision,
    enclose,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.constants import ExactNumber, Keyed, Member
from lundberg.symbolic.numbers.decide import (
    Regime,
    active_regime,
    cancels,
    positivity,
    with_positive_factors,
)
from lundberg.symbolic.numbers.roots import RootFunction, RootSet
from lundberg.symbolic.numbers.tidy import StandIns, in_lowest_terms, is_larger_than, tidy
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt

T = TypeVar("T")

# Expressions as they come, since the constants are simplified once, at the end.
_WRITTEN = replace(EXACT, tidy=lambda a: a)
# The most constants that are solved for in expressions, not counting those that are simply 0.
# With symbols it is one more, since a named constant then hides how the result depends on them.
_MOST_WRITTEN, _MOST_RATIONAL = 3, 40
_LONGEST_WRITTEN = 260  # nodes
_MOST_NAMED = 8  # numbers in the rows; each is one more variable in every greatest common divisor
_GUESSING_BITS = 192


def solve_exactly(system: LinearSystem) -> ExactSolution:
    """The one solution. A sign that the symbols leave open is assumed so that there is one.

    `NoClosedForm` names a term with no rational transform or with a varying coefficient.

    >>> m, u = sp.Function("m"), sp.Symbol("u")
    >>> conditions = sp.Eq(m(0), 2), sp.Eq(m(sp.oo), 0)
    >>> system = LinearSystem((sp.Eq(m(u).diff(u, 2), 9 * m(u)),), (m(u),), conditions, sp.oo)
    >>> solve_exactly(system).functions[0].pieces[0].terms
    {-3: (2,)}
    """
    _ = system.layers, system.conditions  # what reading assumes holds for either guess
    return with_either_sign(
        lambda guess: ExactSolution(system, guess).unique(), bool(system.free_symbols)
    )


def with_either_sign(solve: Callable[[int], T], has_symbols: bool) -> T:
    """The result for the first of the signs 1 and −1 that gives one. Only its assumptions stay."""
    errors: list[Exception] = []
    for guess in (1, -1) if has_symbols else (1,):
        try:
            with active_regime().tentatively():
                return solve(guess)
        except NoClosedForm:
            raise
        except (ModelError, NoSolutionError) as error:
            errors.append(error)
    raise next((error for error in errors if isinstance(error, ModelError)), errors[0])


class ExactSolution(Keyed):
    def __init__(self, system: LinearSystem, guess: int = 1) -> None:
        super().__init__(system, guess)
        self.system, self.structure = system, Structure(system, guess)
        self.constants = [*self.structure.own_constants, *self.structure.shared_constants]
        self.written = GeneralSolution(self.structure, _WRITTEN)
        self._in_balls = remember_best(self._solve_in_balls)
        self.function = cache(self._function)

    def _general_in_balls(self) -> GeneralSolution:
        point = active_regime().sample() if self.system.free_symbols else {}
        lift = cache(lambda expr: enclose(expr.xreplace(point)))
        return GeneralSolution(self.structure, replace(BALLS, lift=lift))

    @cached_property
    def rank(self) -> Rank:
        _ = self.structure.excluded  # its assumptions come before the sample point
        return rank_of(
            lambda: [row for _, _, row in self._general_in_balls().requirements()], self.constants
        )

    @cached_property
    def requirements(self) -> list[Requirement]:
        return self.written.requirements()

    def unique(self) -> ExactSolution:
        """Itself, if the conditions fix one solution."""
        assumed = ", ".join(map(brief, active_regime().conditions))
        where = f", where {assumed}" if assumed and self.system.free_symbols else ""
        if self.rank.broken:
            stated = ", ".join(f"{c.lhs} = {c.rhs}" for c in self.system.stated_conditions)
            cause = f"meets {brief(sp.Symbol(stated))}" if stated else "exists"
            if any(kind == "convergence" for kind, _ in self.structure.excluded):
                cause += " with its integrals to ∞ finite"
            raise NoSolutionError(f"no solution of the equations {cause}{where}")
        if count := len(self.rank.free):
            missing = "1 condition is" if count == 1 else f"{count} conditions are"
            given = len(self.system.stated_conditions)
            raise ModelError(
                f"{missing} missing: with the {given} given, the solutions still have "
                f"{count} free constant{'s' * (count > 1)}{where}. Add a value or a derivative at "
                "a point" + ", or a limit at sp.oo" * (self.system.upto == sp.oo)
            )
        return self

    def _solve_in_balls(self) -> tuple[GeneralSolution, dict[Any, Ball]]:
        with precision(current_precision() + self.rank.lost_bits):
            general = self._general_in_balls()
            rows = [row for _, _, row in general.requirements()]
            return general, solved(rows, self.rank.pivots, acb(0))

    def pieces_in_balls(self) -> list[ExpPoly]:
        """For each unknown, its piece on each layer."""
        general, values = self._in_balls()
        layers, unknowns = range(len(self.structure.starts)), range(self.structure.size)
        return [general.piece(k, j, values) for j in unknowns for k in layers]

    def constants_in_balls(self) -> list[ExpPoly]:
        """Each as the coefficient at the rate that says whether it is real."""
        values = self._in_balls()[1]
        return [ExpPoly({self._rate_of(c): [values[c]]}, BALLS) for c in self.constants]

    def _rate_of(self, constant: Any) -> sp.Expr:
        is_amplitude = isinstance(constant, Amplitude)
        spectra = self.structure.spectra
        return spectra[constant.layer].modes[constant.mode][0] if is_amplitude else sp.S.Zero

    @cached_property
    def _written_values(self) -> dict[Any, sp.Expr] | None:
        """The constants as expressions, where those are short."""
        pivots, has_symbols = self.rank.pivots, bool(self.system.free_symbols)
        if len(pivots) > _MOST_RATIONAL:
            return None
        if not has_symbols and (sparse := self._values_with_terms_absent()) is not None:
            return sparse
        if (not has_symbols or self._is_superposed) and self._needs_named_roots():
            return None
        rows = [row for _, _, row in self.requirements]
        own = [rows[k] for k in pivots.values()]
        is_rational = all(a.is_Rational for row in own for a in row.values())
        if (
            not is_rational
            and sum(len(row.keys() - {FORCING}) > 1 for row in own) > _MOST_WRITTEN + has_symbols
        ):
            return None
        named = {n for row in own for a in row.values() for n in a.atoms(ExactNumber)}
        if len(named) > _MOST_NAMED:
            return None
        values = {c: simplified(a) for c, a in solved_exactly(rows, pivots).items()}
        is_long = (is_larger_than(StandIns().hide(a), _LONGEST_WRITTEN) for a in values.values())
        return None if any(is_long) else values

    def _values_with_terms_absent(self) -> dict[Any, sp.Expr] | None:
        """Where ruin is certain, every amplitude but one is 0, which no ball can show. So the
        constants are guessed to be short fractions, and the guess is proved in the equations."""
        with precision(_GUESSING_BITS):
            balls = self._in_balls()[1]
            guesses = {constant: short_fraction(ball, 40) for constant, ball in balls.items()}
        if None in guesses.values():
            return None
        values = {FORCING: sp.S.One, **guesses}
        residuals = (
            sp.Add(*(a * values[c] for c, a in row.items())) for *_, row in self.requirements
        )
        return {c: values[c] for c in guesses} if all(map(_vanishes, residuals)) else None

    @cached_property
    def _is_superposed(self) -> bool:
        """Whether there are symbols, but only in the size of the forcing."""
        if not self.system.free_symbols:
            return False
        entries = (a for *_, row in self.requirements for c, a in row.items() if c is not FORCING)
        return not any(
            a.free_symbols for a in chain(self.structure.rates, self.structure.starts, entries)
        )

    def _superposed_values(self) -> dict[Any, sp.Expr]:
        """The equations are linear, so a forcing Σ factor·number is solved for each factor."""
        rows, pivots = [row for *_, row in self.requirements], self.rank.pivots
        parts = [ExpPoly.term(row.get(FORCING, 0)).by_symbolic_factor() for row in rows]
        values = dict.fromkeys(pivots, sp.S.Zero)
        for factor in sp.ordered({factor for part in parts for factor in part}):
            sizes = (part.get(factor, ExpPoly()).coefficient(sp.S.Zero, 0) for part in parts)
            own = [row | {FORCING: size} for row, size in zip(rows, sizes, strict=True)]
            family = SolvedRows.of(own, pivots, ())
            for k, constant in enumerate(pivots):
                if rows[pivots[constant]].keys() != {constant}:
                    values[constant] += factor * Member(family, (k,))
        return values

    def _needs_named_roots(self) -> bool:
        structure = self.structure
        if structure.by_starting_values and not structure.shared_constants:
            quantities = (q for form in structure.conditions for q in form if q is not FORCING)
            if all(isinstance(q, Value) for q in quantities):
                return _are_long(term.rate for _, term in structure.excluded)
        return _are_long(root for spectrum in structure.spectra for root in spectrum.roots)

    @cached_property
    def values(self) -> dict[Any, sp.Expr]:
        """Each constant, written out or named."""
        if self._written_values is not None:
            return self._written_values
        if not self.system.free_symbols:
            polys = zip(self.constants, computed(self.constants_in_balls), strict=True)
            return {c: poly.coefficient(self._rate_of(c), 0) for c, poly in polys}
        if self._is_superposed:
            return self._superposed_values()
        rows = [row for _, _, row in self.requirements]
        absent = {c for c, k in self.rank.pivots.items() if rows[k].keys() == {c}}
        rows = [{c: in_lowest_terms(a) for c, a in row.items() if c not in absent} for row in rows]
        pivots = {c: k for c, k in self.rank.pivots.items() if c not in absent}
        symbols = sorted(self.system.free_symbols, key=sp.default_sort_key)
        family = SolvedRows.of(rows, pivots, symbols)
        return dict.fromkeys(absent, sp.S.Zero) | {
            c: Abbreviation(Str(f"A_{k + 1}"), MemberAt(Member(family, (k,)), *symbols))
            for k, c in enumerate(pivots)
        }

    @property
    def is_written(self) -> bool:
        return self._written_values is not None

    @cached_property
    def functions(self) -> list[PiecewiseExpPoly]:
        return [*map(self.function, range(self.structure.size))]

    def _function(self, unknown: int) -> PiecewiseExpPoly:
        """On a finite range, the last piece goes on beyond its end."""
        starts = tuple(self.structure.starts)
        *pieces, last = (self._piece_maker(k, unknown) for k in range(len(starts)))
        if (limit := self.structure.limit_of(unknown)) is not None:
            last = last.with_coefficient(sp.S.Zero, 0, limit)
        return PiecewiseExpPoly(starts, (*pieces, last))

    @cached_property
    def _piece_maker(self) -> Callable[[int, int], ExpPoly]:
        if not self.system.free_symbols:
            if self._fractions is not None:
                fractions = self._fractions
                return lambda k, j: fractions[j].inverse_laplace()
            roots = (root for spectrum in self.structure.spectra for root in spectrum.roots)
            is_rational = self.is_written and all(a.is_Rational for a in self.values.values())
            is_plain = is_rational and not self.structure.by_starting_values
            if not self.is_written or (not is_plain and any(root.has(Member) for root in roots)):
                polys = computed(self.pieces_in_balls)
                return lambda k, j: polys[j * len(self.structure.starts) + k]
        return lambda k, j: self._simplified_piece(self.written.piece(k, j, self.values))

    @cached_property
    def _fractions(self) -> list[RationalFunction] | None:
        """The transforms in lowest terms, if they have rational coefficients. Then a factor whose
        roots all cancel is seen to, although none of them has a short form."""
        structure, layer = self.structure, self.structure.spectra[0].layer
        values = self._written_values if structure.by_starting_values else None
        if values is None or not (
            layer.field.is_QQ and all(a.is_Rational for a in values.values())
        ):
            return None
        sources = [
            sum((f.scaled(values.get(c, 1)) for c, f in own.items()), ExpPoly()).aligned(())
            for own in structure.sources[0]
        ]
        if any(
            a.has(ExactNumber) for f in sources for r, row in f.terms.items() for a in (r, *row)
        ):
            return None
        transforms = [rational_transform(source, Z) for source in sources]
        if not all(p.domain.is_QQ for f in transforms for p in (f.numerator, f.denominator)):
            return None
        fractions = []
        for j in range(structure.size):
            free = (layer.numerator(j, v) * values[v] for v in structure.own_constants)
            top, bottom = sum(free, layer.polynomial([])), layer.polynomial([1])
            for i, transform in enumerate(transforms):
                top = top * transform.denominator
                top += layer.numerator(j, i) * transform.numerator * bottom
                bottom *= transform.denominator
            fractions.append(RationalFunction.reduced(top, bottom * layer.characteristic))
        return fractions

    def _simplified_piece(self, piece: ExpPoly) -> ExpPoly:
        if self._is_superposed and (not self.is_written or any(r.has(Member) for r in piece.terms)):
            parts = (part.scaled(factor) for factor, part in piece.by_symbolic_factor().items())
            return sum(parts, ExpPoly())
        point = active_regime().sample() if self.system.free_symbols else {}

        def reduced(a: sp.Expr) -> sp.Expr:
            if not self.is_written:  # named amplitudes share no factor, so each term stands alone
                return sp.Add(*map(simplified, sp.Add.make_args(a)))
            with precision(256):
                may_vanish = enclose(a.xreplace(point)).contains(0)
            return sp.S.Zero if may_vanish and _vanishes(a) else simplified(a)

        with self._usual_regime.active():
            return ExpPoly({rate: [*map(reduced, row)] for rate, row in piece.terms.items()})

    @cached_property
    def _usual_regime(self) -> Regime:
        """It only chooses between a − b and −(b − a): as a paper would, for a positive loading in
        each layer. The result does not assume that."""
        regime = deepcopy(active_regime())
        for factor in (f for spectrum in self.structure.spectra[:-1] for f in spectrum.factors):
            if len(factor.roots) == 1 and factor.roots[0].free_symbols:
                regime.assume(-factor.roots[0], positivity(-factor.roots[0]))
        return regime


def _are_long(roots: Iterable[sp.Expr]) -> bool:
    """Whether algebra in these numbers would be hard to read: they have no radical form, or hold
    two different radicals."""
    whole = sp.Tuple(*roots)
    radicands = {p.base for p in whole.atoms(sp.Pow) if not p.exp.is_Integer}
    return bool(whole.has(Member)) or len(radicands) > 1


def simplified(a: sp.Expr) -> sp.Expr:
    """A coefficient as it is best read."""
    if a.has(RootFunction) and is_larger_than(StandIns().hide(a), _LONGEST_WRITTEN):
        with suppress(TooLarge):  # python-flint cancels what SymPy would leave alone
            field = FunctionField(a)
            top, bottom = (_in_factors(field, p) for p in field.quotient(a))
            return with_positive_factors(top / bottom)
    if a.has(Abbreviation, RootFunction, sp.exp) and a.free_symbols:
        return with_positive_factors(in_lowest_terms(a))
    return tidy(a) if not is_larger_than(a, 200) else tidy(in_lowest_terms(a))


def _in_factors(field: FunctionField, polynomial: Any) -> sp.Expr:
    lead, factors = polynomial.factor()
    return sp.Mul(field.expr(field.one * lead), *(field.expr(f) ** int(k) for f, k in factors))


def _vanishes(a: sp.Expr) -> bool:
    """Whether algebra shows it, with each named root reduced by the polynomial that it solves."""
    roots = {root: root.args[2:] for root in a.atoms(RootFunction)}
    roots |= {m: m.family.coefficients for m in a.atoms(Member) if isinstance(m.family, RootSet)}
    if not roots or a == 0 or sum(len(p) > _MOST_NAMED for p in roots.values()) > _MOST_NAMED:
        return cancels(a)
    names = StandIns()
    top = sp.together(names.hide(a)).as_numer_denom()[0]
    for root in sp.ordered(roots):
        r = names.hide(root)
        top = sp.rem(top, sp.Poly([*map(names.hide, roots[root])], r).as_expr(), r)
    return bool(top == 0)
