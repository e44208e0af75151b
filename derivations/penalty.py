"""From a penalty w(x, y) to the forcing term ω(x) = ∫ w(x, y)·f(x + y) dy.

The quadrant is cut into strips in x, and each strip into bands in y, so that w is smooth on each
band. An exponential polynomial between straight lines is integrated exactly. A factor b(y) of any
other kind leaves constants defined by quadrature, and what remains stays an integral.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from lundberg.derivations.symbols import matched_by_name, t, u, x, y, z
from lundberg.numeric.evaluation.forms import ExpressionForm, Form, UndefinedForm
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.exppoly.reading import NotExpPoly, read_exppoly
from lundberg.symbolic.numbers.balls import (
    BallFunction,
    ball_function,
    enclose,
    log2_size,
    precision,
)
from lundberg.symbolic.numbers.branches import (
    all_branches,
    boundaries,
    branch_at,
    indicator,
    inside,
    zeros,
)
from lundberg.symbolic.numbers.decide import ascending, by_value, sampled, sign
from lundberg.symbolic.numbers.exact import exact
from lundberg.symbolic.numbers.landmarks import Landmark, evident_zeros, landmarks, width
from lundberg.symbolic.numbers.tidy import real_and_imaginary

# The penalty's own variables, so that a level may be the symbol `lb.y`.
X, Y = sp.Dummy("x", positive=True), sp.Dummy("y", positive=True)

_TOO_FAST = "the expected penalty is infinite: it grows too fast in x"
_NARROW = sp.Rational(1, 32)

NO_SURPLUS_BEFORE_RUIN = "for u < 0 ruin is immediate, so there is no surplus before ruin"


def immediate_ruin(penalty: sp.Expr) -> Form:
    """The Gerber–Shiu function for u < 0, where the deficit is −u."""
    if penalty.has(X):
        return UndefinedForm(NO_SURPLUS_BEFORE_RUIN)
    return ExpressionForm(penalty.xreplace({Y: -u}), [u])


def checked_penalty(value: Any) -> sp.Expr:
    """A number, an expression in `lb.x` and `lb.y`, or a condition, which means its indicator."""
    is_condition = isinstance(value, Boolean) and not isinstance(value, sp.Expr)
    penalty = matched_by_name(exact(indicator(value) if is_condition else value, "penalty"))
    if clash := penalty.free_symbols & {u, z, t}:
        raise ModelError(
            f"penalty may depend on lb.x and lb.y, not on {clash.pop()}: got {brief(value)}"
        )
    if penalty.has(sp.nan, sp.zoo, sp.I, AppliedUndef) or penalty.is_infinite:
        raise ModelError(
            f"penalty must be a finite, real and explicit expression, got {brief(value)}"
        )
    return penalty


def in_own_variables(penalty: sp.Expr) -> sp.Expr:
    return penalty.xreplace({x: X, y: Y})


def constant_in(penalty: sp.Expr) -> sp.Expr | None:
    """The penalty, if it is a constant."""
    return None if penalty.has(X, Y) else penalty


class Region(NamedTuple):
    """The penalty is smooth for start < x < end and lower(x) < y < upper(x)."""

    start: sp.Expr
    end: sp.Expr
    lower: sp.Expr
    upper: sp.Expr
    penalty: sp.Expr


def regions_of(penalty: sp.Expr, cuts: Sequence[sp.Expr] = ()) -> list[Region]:
    """The quadrant, cut where the penalty changes branch and where one of `cuts` is 0, strip by
    strip."""
    edges = [*boundaries(penalty, Y), *boundaries(penalty, X), *cuts]
    curves = list(dict.fromkeys(curve for edge in edges for curve in zeros(edge, Y)))
    return [
        Region(start, end, *band)
        for start, end in pairwise([*_strip_starts(edges, curves), sp.oo])
        for band in _bands(penalty, curves, inside(start, end))
    ]


def regions_between_peaks(
    penalty: sp.Expr, sizes: Sequence[sp.Expr], *, straight: bool
) -> list[Region]:
    """The regions on which the penalty is not 0, cut also at each peak, step or pole that its form
    shows, beside a narrow one, and where the claim x + y has one of these `sizes`. A rule that
    crowds towards the edges then misses none. A wide peak is left out if it cannot be followed, or
    is bent where only `straight` cuts will do."""
    cuts, narrow = [], [X + Y - size for size in sizes]
    bases = [power.base for power in penalty.atoms(sp.Pow) if power.exp.is_negative]
    for variable in (X, Y):
        poles = [Landmark(a, sp.S.Zero) for base in bases for a in evident_zeros(base, variable)]
        for mark in (*landmarks(penalty, variable), *poles):
            if mark.point.has(sp.I, Y) or mark.point.is_nonpositive:
                continue
            step = width(mark._replace(point=mark.point.xreplace({X: sp.S.One})), variable)
            is_bent = mark.point.diff(X).has(X)
            if step < _NARROW:
                narrow += [variable - mark.point + side * 8 * step for side in (-1, 0, 1)]
            elif not (straight and is_bent):
                cuts.append(variable - mark.point)
    try:
        regions = regions_of(penalty, [*narrow, *cuts])
    except ModelError:
        regions = regions_of(penalty, narrow)
    return [region for region in regions if region.penalty != 0]


def far_modes(penalty: sp.Expr, density: sp.Expr, rare: float, typical: float) -> list[sp.Expr]:
    """The sizes of a claim, from `rare` up, at which a term of the penalty has most of its mean.
    For e^(60y) under the tail e^(−s²) that is s = 30, far beyond where all other terms have faded.
    `density` is written at X + Y."""

    def height(mass: BallFunction, share: float, size: float) -> float:
        before = typical / 8 + share * (arb(size) - typical / 4)
        return float(mass({X: acb(before), Y: acb(size - before)}).real.log())

    modes = set()
    terms = {a for branch in all_branches(penalty) for a in sp.Add.make_args(sp.expand_mul(branch))}
    for term in (term for term in terms if term.has(X, Y)):
        mass = ball_function(abs(term) * density * (X + Y))
        for share in (0, 0.5, 1) if term.has(X) and term.has(Y) else (int(term.has(X)),):
            sizes = rare * 2.0 ** np.arange(-1, 100)
            for _ in range(12):  # each round is four times as fine
                with precision(192):
                    heights = [height(mass, share, size) for size in sizes.tolist()]
                if (k := int(np.nan_to_num(heights, nan=-np.inf).argmax())) in (0, len(sizes) - 1):
                    break
                sizes = np.linspace(sizes[k - 1], sizes[k + 1], 9)
            if len(sizes) == 9:
                modes.add(sp.Rational(f"{sizes[4]:.5g}"))
    return sorted(modes)


@dataclass(frozen=True)
class Forcing:
    """ω = closed + rest, where `rest` holds an expression in X for each piece of `closed`."""

    closed: PiecewiseExpPoly
    rest: tuple[sp.Expr, ...]

    @property
    def is_closed(self) -> bool:
        return not any(part != 0 for part in self.rest)

    def growth(self, largest: Callable[[], sp.Expr]) -> sp.Expr:
        """0 if ω decays. Otherwise a rate above that of ω and below the `largest` for which the
        expected penalty is finite."""
        last = self.closed.pieces[-1]
        if last.grows_slower_than(sp.S.Zero):
            return sp.S.Zero
        if not last.grows_slower_than(largest()):
            raise NoSolutionError(_TOO_FAST)
        own = max((real_and_imaginary(rate)[0] for rate in last.terms), key=by_value)
        with precision(256):
            return own + sp.Integer(2) ** (
                math.floor(log2_size(enclose(sampled(largest() - own)))) - 2
            )

    def require_a_mean(self, largest: Callable[[], sp.Expr]) -> None:
        """Refuses a `rest` that is far above e^(largest·x) at x = 2²⁵⁶. A quadrature may stop long
        before it begins to rise."""
        if (rest := self.rest[-1]).free_symbols != {X} or rest.has(sp.Integral):
            return
        with precision(1200):
            far = enclose(sp.Integer(2) ** 256)
            excess = abs(ball_function(rest)({X: far})).log() - 10**6
            if excess > 0 and largest().is_number and excess > (enclose(largest()) * far).real:
                raise NoSolutionError(_TOO_FAST)

    def strips(self, notation: Notation) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """(start, end, ω as an expression in X)."""
        return [
            (start, end, notation.expr(piece, X - start, end - start) + rest)
            for (start, end, piece), rest in zip(self.closed.intervals(), self.rest, strict=True)
        ]


def forcing_of(penalty: sp.Expr, density: ExpPoly, notation: Notation) -> Forcing:
    """ω for a penalty in X and Y, and the density f of what causes ruin.

    >>> notation = Notation()
    >>> forcing_of(X * Y, ExpPoly.term(2, rate=-2), notation).strips(notation)
    [(0, oo, _x*exp(-2*_x)/2)]
    """
    if not penalty.has(X, Y):
        omega = density.antiderivative().scaled(-penalty)
        return Forcing(PiecewiseExpPoly.whole(omega), (sp.S.Zero,))
    starts, pieces, rests = [], [], []
    for start, strip in groupby(regions_of(penalty), key=lambda region: region.start):
        starts.append(start)
        closed, rest = ExpPoly(), sp.S.Zero
        for _, _, lower, upper, branch in strip:
            more_closed, more_rest = _Band(density, lower, upper, notation).integral(branch)
            closed, rest = closed + more_closed, rest + more_rest
        pieces.append(closed.aligned(density.terms).shifted(start).tidied())
        rests.append(rest)
    return Forcing(PiecewiseExpPoly(tuple(starts), tuple(pieces)), tuple(rests))


def _strip_starts(edges: list[sp.Expr], curves: list[sp.Expr]) -> list[sp.Expr]:
    """0, and each x at which a curve y(x) begins, ends, or meets another or the axis."""
    edges = [edge for edge in edges if not edge.has(Y)]
    edges += [a - b for a, b in combinations([sp.S.Zero, *curves], 2)]
    edges += [p.base for c in curves for p in c.atoms(sp.Pow) if not p.exp.is_Integer or p.exp < 0]
    points = (point for edge in edges for point in zeros(edge, X))
    return ascending([sp.S.Zero, *(point for point in points if sign(point) > 0)])


def _bands(
    penalty: sp.Expr, curves: list[sp.Expr], at_x: sp.Expr
) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """(lower curve, upper curve, smooth penalty) over the strip that holds `at_x`."""
    heights = {curve: curve.xreplace({X: at_x}) for curve in curves}
    heights = {c: h for c, h in heights.items() if sampled(h).is_real is not False and sign(h) > 0}
    ordered = [sp.S.Zero, *sorted(heights, key=lambda curve: by_value(heights[curve])), sp.oo]
    for lower, upper in pairwise(ordered):
        branch = branch_at(
            penalty, {X: at_x, Y: inside(heights.get(lower, lower), heights.get(upper, upper))}
        )
        if branch.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise ModelError("penalty must have a finite value for all x > 0 and y > 0")
        yield lower, upper, branch


@dataclass(frozen=True)
class _Band:
    """Integrates against f(x + y) over lower(x) < y < upper(x)."""

    density: ExpPoly
    lower: sp.Expr
    upper: sp.Expr
    notation: Notation

    def integral(self, penalty: sp.Expr) -> tuple[ExpPoly, sp.Expr]:
        """The closed part and the rest."""
        closed, left_over = ExpPoly(), sp.S.Zero
        for term in sp.Add.make_args(penalty) if penalty != 0 else ():
            try:
                closed += self._exactly(term)
            except NotExpPoly:
                left_over += term
        if left_over == 0:
            return closed, sp.S.Zero
        in_x, in_y = sp.factor_terms(left_over).as_independent(Y, as_Add=False)
        try:
            inner = self._exactly(in_y)
        except NotExpPoly:
            if any(part.has(X) for part in (in_y, self.lower, self.upper)):
                return closed, in_x * self._as_expression(in_y)
            inner = self._with_constants(in_y)
        try:
            return closed + inner * read_exppoly(in_x, X), sp.S.Zero
        except NotExpPoly:
            return closed, in_x * self.notation.expr(inner, X)

    def _exactly(self, penalty: sp.Expr) -> ExpPoly:
        """With s = x + y, a(x)·yʲ·e^(by) is a sum of terms a(x)·(−x)^(j−k)·e^(−bx)·sᵏ·e^(bs)."""
        in_y = read_exppoly(penalty, Y)
        if any(rate.has(X) for rate in in_y.terms):
            raise NotExpPoly
        total = ExpPoly()
        for rate, row in in_y.terms.items():
            factors = [read_exppoly(a, X) for a in row]
            for k in range(len(row)):
                in_x = ExpPoly()
                for j in range(k, len(row)):
                    in_x += factors[j] * ExpPoly.term(
                        (-1) ** (j - k) * math.comb(j, k), j - k, -rate
                    )
                total += in_x * self._between_curves(ExpPoly.term(1, k, rate) * self.density)
        return total

    def _between_curves(self, in_s: ExpPoly) -> ExpPoly:
        """∫ in_s(s) ds from x + lower(x) to x + upper(x), as a function of x."""
        primitive = in_s.antiderivative()

        def along(curve: sp.Expr) -> ExpPoly:
            slope = curve.diff(X)
            if slope.has(X):
                raise NotExpPoly
            return primitive.shifted(curve.xreplace({X: sp.S.Zero})).stretched(1 + slope)

        if self.upper != sp.oo:
            return along(self.upper) - along(self.lower)
        if not in_s.grows_slower_than(sp.S.Zero):
            raise NoSolutionError(
                "the expected penalty is infinite: it grows in y at least as fast as the density "
                "of the deficit falls"
            )
        return along(self.lower).scaled(-1)

    def _as_expression(self, in_y: sp.Expr) -> sp.Expr:
        """The integral as an expression in x; with no quadrature if only the curves are bent."""
        write, density = self.notation.expr, self.density
        try:
            poly = read_exppoly(in_y, Y)
        except NotExpPoly:
            poly = None
        if poly is None or in_y.has(X) or not (poly * density).grows_slower_than(sp.S.Zero):
            return Quadrature(in_y * write(density, X + Y), (Y, self.lower, self.upper))
        total = sp.S.Zero
        for g, h in density.separated():
            primitive = (poly * h).antiderivative()
            top = write(primitive, self.upper) if self.upper != sp.oo else 0
            total += write(g, X) * (top - write(primitive, self.lower))
        return total

    def _with_constants(self, in_y: sp.Expr) -> ExpPoly:
        """f(x + y) = Σ g(x)·h(y), so the integral is Σ g(x)·∫ b(y)·h(y) dy."""
        total = ExpPoly()
        for g, h in self.density.separated():
            constant = Quadrature(in_y * self.notation.expr(h, Y), (Y, self.lower, self.upper))
            if not constant.free_symbols:
                with precision(64):
                    if not enclose(constant).imag.contains(0):
                        raise ModelError(f"penalty must be real for all y > 0, got {brief(in_y)}")
                constant = self.notation.name(constant, "I")
            total += g.scaled(constant)
        return total
