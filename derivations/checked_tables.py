"""Transforms and inverses from SymPy's tables, each term upheld by `check_transform`.

Those tables have errors, so what they give is only a candidate. Terms are checked one by one, so
that a small one cannot hide behind the others. Those that fail alone are tried once more as a sum,
since 1/u and cos(u)/u have no transform but their difference has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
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

Pair = tuple[sp.Expr, sp.Expr]


def transform(f: sp.Expr, u: sp.Symbol, z: sp.Symbol) -> sp.Expr:
    """The transform of an f that has no impulses. A term that starts late is moved to 0.

    >>> u, z = sp.symbols("u z")
    >>> transform(sp.Heaviside(u - 1) / sp.sqrt(u - 1), u, z)
    sqrt(pi)*exp(-z)/sqrt(z)
    """
    exactly, others = _by_algebra(f, lambda term: laplace(term, u, z), NotExpPoly)
    search = _Search(others, u, _forward_pairs, "transform")
    if has_repeating_breaks(others, u):
        raise search.refusal(others)
    search.needs_positive(*boundaries(others, u))
    parts = []
    for start, g in _increments(search.positive(others)).items():
        known, rest = _by_algebra(
            g.xreplace({U: U + start}), lambda h: laplace(h, U, Z), NotExpPoly
        )
        parts.append(sp.exp(-start * Z) * (known + sp.Add(*(F for _, F in search.pairs(rest)))))
    return exactly + search.result(sp.Add(*parts), {Z: z})


def inverse(F: sp.Expr, z: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """The inverse of F. A delay e^(−bz) is taken off a term, and put back on its inverse.

    >>> u, z = sp.symbols("u z")
    >>> inverse(sp.exp(-z) / sp.sqrt(z), z, u)
    Piecewise((0, u < 1), (1/(sqrt(pi)*sqrt(u - 1)), True))
    """
    search = _Search(F, z, _backward_pairs, "inverse")
    parts = []
    for delay, G in _by_delay(search.positive(F)).items():
        search.needs_causal(delay)
        polynomial = sp.Add(*(term for term in sp.Add.make_args(G) if term.is_polynomial(Z)))
        known, rest = _by_algebra(
            G - polynomial, lambda H: inverse_laplace(H, Z, _TIME), NotRational
        )
        f = _collected(known + sp.Add(*(g for g, _ in search.pairs(rest, polynomial))))
        impulses = sp.Add(*(term for term in sp.Add.make_args(f) if term.has(sp.DiracDelta)))
        late = {_TIME: _TIME - delay}
        value = (f - impulses).xreplace(late)
        value = cases([(0, below(_TIME, delay)), (value, sp.true)]) if delay != 0 else value
        parts.append(value + impulses.xreplace(late))
    return search.result(sp.Add(*parts), {_TIME: u})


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


def _joined(product: sp.Expr) -> sp.Expr:
    """With aⁿ·a written as one power."""
    return sp.powsimp(product, combine="exp")


def _forward_pairs(f: sp.Expr) -> Iterator[Pair]:
    if not starts_too_steeply(f, U):
        yield from ((f.xreplace({U: _TIME}), F) for F in proposals.transforms(f))


def _backward_pairs(F: sp.Expr) -> Iterator[Pair]:
    """What F tends to as z grows is the weight of an impulse at 0."""
    if (weight := proposals.at_infinity(F)) != sp.oo:
        impulse = weight * sp.DiracDelta(_TIME)
        for f in proposals.inverses(F):
            if not starts_too_steeply(f, U):
                yield f.xreplace({U: _TIME}) + impulse, F


class _Search:
    """Finds upheld pairs for the terms of one expression, and gathers the conditions they need.

    The tables are consulted with every symbol positive. A pair is then checked for the other sign
    of each symbol as well, and where that fails, the result says that the symbol must be positive.
    """

    def __init__(
        self,
        expr: sp.Expr,
        variable: sp.Symbol,
        propose: Callable[[sp.Expr], Iterator[Pair]],
        kind: str,
    ) -> None:
        self._propose, self._kind, self._conditions = propose, kind, set[sp.Basic]()
        own = Z if kind == "inverse" else U
        unsigned = (s for s in expr.free_symbols if not (s.is_positive or s.is_negative))
        self._stand_ins = {
            s: sp.Dummy(s.name, positive=True, integer=s.is_integer or None)
            for s in sp.ordered(unsigned)
            if s != variable
        }
        self._symbols = {dummy: s for s, dummy in self._stand_ins.items()}
        self._variable, self._own = variable, own
        if expr.has(AppliedUndef, sp.Integral, sp.Sum):
            raise self.refusal(expr)
        if is_larger_than(expr, MAX_NODES) or len(sp.Add.make_args(expr)) > MAX_TERMS:
            raise TooLarge(
                f"{brief(expr)} is too large for the tables; the limit is {MAX_TERMS} terms and "
                f"{MAX_NODES} nodes"
            )

    def positive(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({**self._stand_ins, self._variable: self._own})

    def needs_positive(self, *parts: sp.Expr) -> None:
        symbols = self._stand_ins.keys() & {s for part in parts for s in part.free_symbols}
        self._conditions |= {sp.Gt(symbol, 0) for symbol in symbols}

    def needs_causal(self, delay: sp.Expr) -> None:
        if known_sign(own := delay.xreplace(self._symbols)) is None:
            self._conditions.add(sp.Ge(own, 0))

    def result(self, expr: sp.Expr, variables: dict[sp.Symbol, sp.Symbol]) -> sp.Expr:
        """In the user's symbols, under the conditions."""
        value = expr.xreplace(self._symbols | variables)
        return sp.Piecewise((value, sp.And(*self._conditions))) if self._conditions else value

    def refusal(self, term: sp.Expr) -> ModelError:
        shown = brief(term.xreplace({**self._symbols, self._own: self._variable}))
        if self._kind == "inverse":
            return NotRational(
                f"{shown} is not a rational function of {self._variable}, and the tables give no "
                "inverse of it that passes the check; invert gives its inverse at a point"
            )
        return NotExpPoly(
            f"found no transform of {shown} that passes the check, and it may have none; "
            "check_transform can test a transform that you supply"
        )

    def pairs(self, expr: sp.Expr, polynomial: sp.Expr = sp.S.Zero) -> list[Pair]:
        """Upheld pairs for terms that add up to `expr`, and for a polynomial in `Z`."""
        found, left = [], []
        for whole in sp.Add.make_args(expr) if expr != 0 else ():
            terms = terms_of(whole)
            if pair := self._upheld(whole):
                found.append(pair)
                continue
            pairs = {term: self._upheld(term) if len(terms) > 1 else None for term in terms}
            found += filter(None, pairs.values())
            left += (term for term, pair in pairs.items() if pair is None)
        if not left:
            return [*found, (inverse_laplace(polynomial, Z, _TIME), polynomial)][
                : len(found) + (polynomial != 0)
            ]
        total = sp.Add(*left, polynomial)
        if not total.is_Add or (pair := self._upheld(total)) is None:
            raise self.refusal(total)
        return [*found, pair]

    def _upheld(self, term: sp.Expr) -> Pair | None:
        factor, rest = term.as_independent(self._own, as_Add=False)
        with suppress(ModelError, PrecisionError):
            usable = (pair for pair in self._propose(rest) if _can_be_evaluated(pair))
            for f, F in islice(usable, _MOST_CANDIDATES):
                if self._is_upheld(f, F, ()):
                    self._note_conditions(f, F)
                    return _joined(factor * f), _joined(factor * F)
        return None

    def _is_upheld(self, f: sp.Expr, F: sp.Expr, signed: tuple[sp.Symbol, ...]) -> bool:
        """With the user's own symbols in place of the positive ones in `signed`."""
        own = {dummy: self._symbols[dummy] for dummy in signed}
        pair = f.xreplace(own), F.xreplace({**own, Z: _RATE})
        return bool(check_transform(*pair, _TIME, _RATE))

    def _note_conditions(self, f: sp.Expr, F: sp.Expr) -> None:
        """Those of a pair that is upheld for positive symbols."""
        present = [s for s in self._symbols if sp.Tuple(f, F).has(s)]
        free = tuple(s for s in present if sp.Gt(self._symbols[s], 0) not in self._conditions)
        if free and not self._is_upheld(f, F, free):
            candidates, free = free if len(free) > 1 else (), ()
            for symbol in candidates:
                free += (symbol,) if self._is_upheld(f, F, (*free, symbol)) else ()
        self.needs_positive(*(self._symbols[s] for s in present if s not in free))
        signed = f.xreplace({dummy: self._symbols[dummy] for dummy in free})
        needed = needed_for_convergence(signed, _TIME)
        self._conditions |= {condition.xreplace(self._symbols) for condition in needed}


def _can_be_evaluated(pair: Pair) -> bool:
    if any(side.has(sp.I, sp.exp_polar, sp.polar_lift, sp.nan, sp.zoo) for side in pair):
        return False
    with suppress(PrecisionError):
        for side in pair:
            ball_function(side.xreplace(dict.fromkeys(side.atoms(sp.DiracDelta), sp.S.Zero)))
        return True
    return False
