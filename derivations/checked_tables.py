"""Transforms and inverses from SymPy's tables, each term upheld by `check_transform`.

Those tables have errors, so what they give is only a candidate. Terms are checked one by one, so
that a small one cannot hide behind the others. Those that fail alone are tried once more as a sum,
since 1/u and cos(u)/u have no transform but their difference has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.transform import check_transform
from lundberg.symbolic.errors import ModelError, PrecisionError, brief
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.exppoly.reading import NotExpPoly
from lundberg.symbolic.limits import TooLarge
from lundberg.symbolic.numbers.balls import ball_function
from lundberg.symbolic.numbers.branches import boundaries, smooth_parts
from lundberg.symbolic.numbers.decide import known_sign
from lundberg.symbolic.numbers.tidy import is_larger_than
from lundberg.symbolic.transforms import proposals
from lundberg.symbolic.transforms.delays import split_delays
from lundberg.symbolic.transforms.impulse_pairs import impulses_for
from lundberg.symbolic.transforms.laplace import NotRational, inverse_laplace, laplace
from lundberg.symbolic.transforms.periodic import has_repeating_breaks
from lundberg.symbolic.transforms.proposals import MAX_TERMS, has_moving_order, terms_of
from lundberg.symbolic.transforms.shape import needed_for_convergence, starts_too_steeply
from lundberg.symbolic.transforms.switches import as_steps
from lundberg.symbolic.transforms.tables import U, Z

MAX_NODES = 300

_MOST_CANDIDATES = 4
# The variables of a check: an impulse at 0 would vanish in a positive one.
_TIME, _RATE = sp.Dummy("u"), sp.Dummy("z")


def transform(f: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> sp.Expr:
    """The transform of an f that has no impulses. A term that starts late is moved to 0.

    >>> u, z = sp.symbols("u z")
    >>> transform(sp.Heaviside(u - 1) / sp.sqrt(u - 1), u, z)
    sqrt(pi)*exp(-z)/sqrt(z)
    """
    if (by_case := _by_case(f, u, lambda g: transform(g, u, z))) is not None:
        return by_case
    exactly, others = _by_algebra(f, lambda term: laplace(term, u, z), NotExpPoly)
    search = _Search(others, u, U)
    if has_repeating_breaks(others, u):
        raise search.refusal(others)
    function = others.xreplace({u: U, **search.needs_positive(*boundaries(others, u))})
    parts = []
    for start, g in _increments(function).items():
        moved = g.xreplace({U: U + start})
        known, rest = _by_algebra(moved, lambda h: laplace(h, U, Z), NotExpPoly)
        parts.append(sp.exp(-start * Z) * (known + search.solved(rest)))
    return search.result(sp.Add(*parts).xreplace({Z: z}), exactly)


def inverse(F: sp.Expr, z: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """The inverse of F. A delay e^(−bz) is taken off a term, and put back on its inverse.

    >>> u, z = sp.symbols("u z")
    >>> inverse(sp.exp(-z) / sp.sqrt(z), z, u)
    Piecewise((0, u < 1), (1/(sqrt(pi)*sqrt(u - 1)), True))
    """
    if (by_case := _by_case(F, z, lambda G: inverse(G, z, u))) is not None:
        return by_case
    # A polynomial may have to cancel the growth of another term, as in √(z² + 1) − z.
    polynomials = sp.Add(*(term for term in sp.Add.make_args(F) if term.is_polynomial(z)))
    exactly, others = _by_algebra(F - polynomials, lambda G: inverse_laplace(G, z, u), NotRational)
    search, parts = _Search(others, z, Z), []
    for delay, G in _by_delay((others + polynomials).xreplace({z: Z})).items():
        search.needs_causal(delay)
        f = _collected(search.solved(G))
        impulses = sp.Add(*(term for term in sp.Add.make_args(f) if term.has(sp.DiracDelta)))
        value, late = (f - impulses), {_TIME: u - delay}
        pairs = [(0, below(u, delay))] * (delay != 0) + [(value.xreplace(late), sp.true)]
        parts.append(cases(pairs) + impulses.xreplace(late))
    return search.result(sp.Add(*parts), exactly)


def _by_case(expr: sp.Expr, x: sp.Symbol, solve: Callable[[sp.Expr], sp.Expr]) -> sp.Expr | None:
    """Branch by branch, if `expr` has cases that depend on its parameters alone."""
    for node in sp.ordered(expr.atoms(sp.Piecewise)):
        if node.has(x) and not any(condition.has(x) for _, condition in node.args):
            return sp.Piecewise(*((solve(expr.xreplace({node: g})), c) for g, c in node.args))
    return None


def _increments(f: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The smooth g for each start, in f = Σ g(U)·1{U > start}."""
    if f.free_symbols - {U}:
        return as_steps(f, U)
    starts, _, pieces = zip(*smooth_parts(f, U), strict=True)
    changes = (b - a for a, b in pairwise((sp.S.Zero, *pieces)))
    return dict(zip(starts, changes, strict=True))


def _by_algebra(
    expr: sp.Expr, solve: Callable[[sp.Expr], sp.Expr], refusal: type[ModelError]
) -> tuple[sp.Expr, sp.Expr]:
    """The result for the terms that exact algebra takes, and the sum of the other terms."""
    results, others = [], []
    for term in sp.Add.make_args(expr):
        try:
            results.append(solve(term))
        except refusal:
            others.append(term)
    return sp.Add(*results), sp.Add(*others)


def _by_delay(F: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """An advance stays in its term, where it cancels a hidden delay, as in e^z·E₁(z). Nothing is
    taken off a Gaussian, or off a function whose order is z."""
    parts: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(F):
        exponents = (node.exp for node in term.atoms(sp.exp) if node.exp.is_polynomial(Z))
        is_whole = has_moving_order(term) or any(w.diff(Z).has(Z) for w in exponents)
        for delay, G in ({sp.S.Zero: term} if is_whole else split_delays(term, Z)).items():
            kept = sp.S.Zero if known_sign(delay) == -1 else delay
            parts[kept] = parts.get(kept, sp.S.Zero) + G * sp.exp((kept - delay) * Z)
    return parts


def _collected(f: sp.Expr) -> sp.Expr:
    """Multiplied out, if terms then cancel."""
    return min(f, sp.expand_mul(f), key=sp.count_ops)


def _transforms(f: sp.Expr) -> Iterator[sp.Expr]:
    return iter(()) if starts_too_steeply(f, U) else proposals.transforms(f)


def _inverses(F: sp.Expr) -> Iterator[sp.Expr]:
    """What F tends to as z grows is the weight of an impulse at 0."""
    if (weight := proposals.at_infinity(F)) != sp.oo:
        for f in proposals.inverses(F):
            if not starts_too_steeply(f, U):
                yield f.xreplace({U: _TIME}) + weight * sp.DiracDelta(_TIME)


class _Search:
    """Finds upheld candidates for the terms of one expression, and the conditions that they need.

    The tables are consulted with every symbol positive. A pair is then checked for the other sign
    of each symbol as well, and where that fails, the result says that the symbol must be positive.
    `variable` is the user's, and the terms are given in `own`, which is `U` or `Z`.
    """

    def __init__(self, expr: sp.Expr, variable: sp.Symbol, own: sp.Symbol) -> None:
        self._variable, self._own, self._conditions = variable, own, set[sp.Basic]()
        self._positive = {
            symbol: sp.Dummy(symbol.name, positive=True, integer=symbol.is_integer or None)
            for symbol in sp.ordered(expr.free_symbols - {variable})
            if not (symbol.is_positive or symbol.is_negative)
        }
        self._original = {dummy: symbol for symbol, dummy in self._positive.items()}
        if any(node.has(variable) for node in expr.atoms(AppliedUndef, sp.Integral, sp.Sum)):
            raise self.refusal(expr)
        if is_larger_than(expr, MAX_NODES) or len(sp.Add.make_args(expr)) > MAX_TERMS:
            raise TooLarge(
                f"{brief(expr)} is too large for the tables; the limit is {MAX_TERMS} terms and "
                f"{MAX_NODES} nodes"
            )

    def needs_positive(self, *parts: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """Make it a condition that their symbols are positive, and give their stand-ins."""
        stand_ins = {s: dummy for s, dummy in self._positive.items() if sp.Tuple(*parts).has(s)}
        self._conditions |= {sp.Gt(symbol, 0) for symbol in stand_ins}
        return stand_ins

    def needs_causal(self, delay: sp.Expr) -> None:
        if known_sign(delay) is None:
            self._conditions.add(sp.Ge(delay, 0))

    def result(self, found: sp.Expr, exactly: sp.Expr) -> sp.Expr:
        """Their sum in the user's symbols, under the conditions."""
        value = found.xreplace(self._original) + exactly
        return sp.Piecewise((value, sp.And(*self._conditions))) if self._conditions else value

    def refusal(self, term: sp.Expr) -> ModelError:
        shown = brief(term.xreplace({**self._original, self._own: self._variable}))
        if self._own == Z:
            return NotRational(
                f"{shown} is not a rational function of {self._variable}, and the tables give no "
                "inverse of it that passes the check; invert gives its inverse at a point"
            )
        return NotExpPoly(
            f"found no transform of {shown} that passes the check, and it may have none; "
            "check_transform can test a transform that you supply"
        )

    def solved(self, expr: sp.Expr) -> sp.Expr:
        """The transform of `expr` in `Z`, or its inverse in `_TIME`."""
        found, left, polynomial = [], list[sp.Expr](), sp.S.Zero
        for whole in sp.Add.make_args(expr):
            if whole == 0 or (self._own == Z and whole.is_polynomial(Z)):
                polynomial += whole
            elif (value := self._upheld(whole)) is not None:
                found.append(value)
            else:
                terms = terms_of(whole)
                values = {term: self._upheld(term) if len(terms) > 1 else None for term in terms}
                found += (value for value in values.values() if value is not None)
                left += (term for term, value in values.items() if value is None)
        if not left:
            return sp.Add(*found, impulses_for(polynomial, Z, _TIME))
        total = sp.Add(*left, polynomial)
        if not total.is_Add or (value := self._upheld(total)) is None:
            raise self.refusal(total)
        return sp.Add(*found, value)

    def _upheld(self, term: sp.Expr) -> sp.Expr | None:
        factor, rest = term.as_independent(self._own, as_Add=False)
        propose = _inverses if self._own == Z else _transforms
        with suppress(ModelError, PrecisionError):
            usable = filter(_can_be_evaluated, propose(rest.xreplace(self._positive)))
            for candidate in islice(usable, _MOST_CANDIDATES):
                given, found = rest.xreplace(self._original), candidate.xreplace(self._original)
                f, F = (found, given) if self._own == Z else (given.xreplace({U: _TIME}), found)
                if self._is_upheld(f, F, ()):
                    self._note_conditions(f, F)
                    return sp.powsimp(factor * found, combine="exp")
        return None

    def _with_signs(self, expr: sp.Expr, free: Sequence[sp.Symbol]) -> sp.Expr:
        """With each symbol positive, but for those that are `free`."""
        return expr.xreplace({s: dummy for s, dummy in self._positive.items() if s not in free})

    def _is_upheld(self, f: sp.Expr, F: sp.Expr, free: Sequence[sp.Symbol]) -> bool:
        f, F = (self._with_signs(side, free) for side in (f, F.xreplace({Z: _RATE})))
        return bool(check_transform(f, F, _TIME, _RATE))

    def _note_conditions(self, f: sp.Expr, F: sp.Expr) -> None:
        """Those of a pair that is upheld for positive symbols."""
        present = [s for s in self._positive if sp.Tuple(f, F).has(s)]
        free = [s for s in present if sp.Gt(s, 0) not in self._conditions]
        if free and not self._is_upheld(f, F, free):
            candidates, free = free if len(free) > 1 else [], []
            for symbol in candidates:
                free += [symbol] * self._is_upheld(f, F, [*free, symbol])
        self.needs_positive(*(s for s in present if s not in free))
        needed = needed_for_convergence(self._with_signs(f, free), _TIME)
        self._conditions |= {condition.xreplace(self._original) for condition in needed}


def _can_be_evaluated(candidate: sp.Expr) -> bool:
    if candidate.has(sp.I, sp.exp_polar, sp.polar_lift, sp.nan, sp.zoo):
        return False
    with suppress(PrecisionError):
        ball_function(candidate.xreplace(dict.fromkeys(candidate.atoms(sp.DiracDelta), sp.S.Zero)))
        return True
    return False
