"""Put a candidate, or the solver's own solution, into the surplus equation and into shown steps.

Each check finds a number for every term of the equation as it is written, by quadrature that shares
nothing with the solvers' panels and grids, and compares the two sides.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.comparison import Trial, borne_out, from_floats, judge
from lundberg.derivations.checks.equation import Equalities, Equality, check_equalities
from lundberg.derivations.checks.sampling import round_number, spread_over
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.methods.collocation.rational_solver import RationalSolver
from lundberg.derivations.methods.collocation.resolvent_kernel import by_marching, jump_weight
from lundberg.derivations.methods.float_quadrature import FloatQuadrature, floats_of, in_floats
from lundberg.derivations.methods.solved import Solved, Solver, with_cuts
from lundberg.derivations.methods.surplus_equation import (
    LAW,
    RATE,
    ZERO,
)
from lundberg.derivations.methods.volterra.classical_transform import (
    largest_root,
    start_value,
    transform_of,
)
from lundberg.derivations.methods.volterra.general_solver import GeneralSolver
from lundberg.derivations.symbols import KAPPA, u, z
from lundberg.numeric.inversion.bromwich import Inverted
from lundberg.numeric.root_finding import rough_value
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import as_exact, enclose, precision
from lundberg.symbolic.numbers.branches import (
    Point,
    branch_at,
    break_points,
    inside,
    substituted,
    value_at,
)
from lundberg.symbolic.numbers.decide import ascending, compare, sign
from lundberg.symbolic.numbers.estimates import current_rigour, rigour, wants_second_opinion
from lundberg.symbolic.numbers.exact import exact, without_floats

# A number for each term of an equation.
Numbers = Mapping[sp.Expr, Any]
SurplusSolver = RationalSolver | GeneralSolver

OMEGA_HAT, _OMEGA = sp.Function("omegahat"), sp.Dummy("omega")
_BALL_DIGITS, _COSTLY_DIGITS, _FLOAT_DIGITS, _FEWEST_FADED = 25, 12, 11, 3


def hat(m: sp.FunctionClass) -> sp.Expr:
    """The name of the transform of m, at z."""
    return sp.Function(f"{m.__name__}hat")(z)


def compared(shown: sp.Eq, numbers: Numbers, point: Point, digits: int, size: Any = 0) -> Verdict:
    """Whether the equation holds at `point` with these numbers for its terms. `size` is added to
    both sides, where they may be far smaller than the terms that they are the sum of."""
    known = {term: exact(number, "a term") for term, number in numbers.items()}
    offset = exact(size, "a term")
    left, right = (substituted(side.xreplace(known), point) + offset for side in shown.args)
    if unknown := sp.Tuple(left, right).atoms(AppliedUndef) | (left - right).free_symbols:
        return Verdict("undecided", reason=f"no step says what {unknown.pop()} stands for")
    verdict = check_equalities([Equality(point, left, right)], digits=digits)
    return replace(verdict, error=verdict.error and "estimated")


def verdict_on(relations: Mapping[str, Equalities]) -> Verdict:
    found = (relation() for relation in relations.values())
    return combined(a if isinstance(a, Verdict) else check_equalities(a) for a in found)


def forcing_steps(solver: Solver) -> list[Step]:
    """What ω is, unless it is 0."""
    equation, reason = solver.problem, "The forcing term is the mean penalty of a claim that ruins."
    claim = step(reason, equation.omega_name, equation.omega, solver.checking(_is_the_forcing))
    return [claim] if equation.omega != 0 else []


def _is_the_forcing(solver: Solver, shown: sp.Eq) -> Verdict:
    """Against the definition of ω, near the start of each of its pieces."""
    equation, length = solver.problem, solver.problem.claims._length
    spans = [(a, min(length, float(b - a))) for a, b, _ in equation.strips]
    points = (a + round_number(span) * sp.Rational(k, 1009) for a, span in spans for k in (1, 401))
    numbers = ((a, {equation.omega_name: equation.mean_penalty(a)}) for a in points)
    return combined(compared(shown, omega, {u: a}, _COSTLY_DIGITS) for a, omega in numbers)


def root_step(solver: Solver, root: sp.Expr) -> Step:
    reason = "κ is convex, and has one largest root."
    return step(reason, sp.Symbol("rho"), root, solver.checking(_is_the_largest_root))


def _is_the_largest_root(solver: Solver, shown: sp.Eq) -> Verdict:
    """κ is convex, and κ(0) = −δ. So it has one positive root, unless δ = 0 and κ′(0) ≥ 0."""
    equation, root = solver.problem, shown.rhs
    is_positive = equation.discount != 0 or equation.drift == -sp.oo or sign(equation.drift) < 0
    equalities = [Equality({}, sp.Integer(sign(root)), sp.Integer(is_positive))]
    if is_positive:
        income, kappa = equation.last_rate * root, substituted(equation.kappa, {z: root})
        equalities.append(Equality({z: root}, income - kappa, income))
    return check_equalities(equalities, digits=_COSTLY_DIGITS)


def _thinned(points: list[sp.Expr], ceiling: sp.Expr, most: int) -> list[sp.Expr]:
    points = [a for a in points if compare(a, ceiling) < 0]
    return points[:: -(-len(points) // most)]


def _from_below(m: sp.Expr, start: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The limit of m at `point`, for an m that is smooth from `start` on."""
    return substituted(branch_at(m, {u: inside(start, point)}), {u: point})


class RationalChecks:
    """In balls, for claims with a rational transform. Derivatives are SymPy's. The `candidate` for
    m is by default the solver's own solution."""

    def __init__(
        self, solver: RationalSolver, m: sp.FunctionClass, candidate: sp.Expr | None = None
    ) -> None:
        self._solver, self._equation, self._m = solver, solver.problem, m
        f = solver.shown_as(ZERO) if candidate is None else without_floats(candidate)
        # The formula that a solver shows has integrals, but they are never evaluated.
        self._f = f.xreplace({n: Solved(*n.args[:3], 0, *n.args[4:]) for n in f.atoms(Solved)})
        self._mean = float(solver.problem.claims.mean)
        # The checks put one more integral around those of the candidate, and each piece counts.
        integrals = self._f.atoms(sp.Integral)
        is_nested = any(integral.function.has(sp.Integral, sp.Piecewise) for integral in integrals)
        digits = _COSTLY_DIGITS if integrals or candidate is None else _BALL_DIGITS
        self._judge = partial(check_equalities, in_floats=is_nested, digits=digits)

    def relations(self) -> dict[str, Equalities]:
        return {
            "equation": lambda: self.holds(self._equation.stated(self._m(u)), most=5),
            "boundary conditions": lambda: self._judge(self._boundary()),
            "Theorem 2.1": self._by_resolvent,
        }

    @cached_property
    def _breaks(self) -> list[sp.Expr]:
        return ascending([*self._solver.exponents.breaks, *break_points(self._f, u, ZERO, sp.oo)])

    def holds(self, shown: sp.Eq, most: int = 2) -> Verdict:
        """An equation in m, at up to `most` points. The solve for the furthest serves all."""
        equation, cuts = self._equation, self._solver.exponents.breaks
        f = with_cuts(self._f, u, cuts) if self._f.has(Solved) else self._f
        meanings = {self._m: f, LAW: 1 - equation.tail(u), RATE: equation.premium_rate}
        known = Substitution({g: sp.Lambda(u, body) for g, body in meanings.items()}, {}, sp.oo)

        def equality(a: sp.Expr) -> Equality:
            forcing, size = {equation.omega_name: _OMEGA}, equation.arrival_rate * self._m(u)
            sides = (known.value((side + size).xreplace(forcing), {u: a}) for side in shown.args)
            omega = {_OMEGA: equation.mean_penalty(a)}
            return Equality({u: a}, *(side.xreplace(omega) for side in sides))

        points = spread_over(self._breaks, self._mean, 3 * self._mean, None)
        return self._judge(map(equality, reversed(_thinned(points, equation.ceiling, most))))

    def _boundary(self) -> Iterator[Equality]:
        """m is continuous. With no ceiling, what comes back from a far level must be negligible."""
        equation, exponents, m = self._equation, self._solver.exponents, self._f
        start, top = value_at(m, {u: ZERO}), equation.ceiling
        if equation.is_open:
            far = round_number(exponents.cut_off(1, 4 * _BALL_DIGITS) * float(exponents.unit))
            with precision(64):
                chance = RationalSolver(equation.reaching(far)).value(ZERO)
                returning = as_exact(chance * enclose(value_at(m, {u: far})).real)
            yield Equality({"cut off at": far}, start - returning, start)
        else:
            last = max([ZERO, *(b for b in self._breaks if compare(b, top) < 0)])
            yield Equality({u: top}, _from_below(m, last, top) + start, equation.top_value + start)
            yield Equality({u: 2 * top}, value_at(m, {u: 2 * top}), equation.top_value)
        for before, point in pairwise([ZERO, *break_points(m, u, ZERO, top)]):
            yield Equality({u: point}, _from_below(m, before, point), value_at(m, {u: point}))

    def _by_resolvent(self) -> Verdict:
        """The Volterra equation for p·m′, solved up from the candidate's m(0)."""
        equation, start = self._equation, value_at(self._f, {u: ZERO})
        a = round_number(min(1.7 * self._mean, 0.6 * float(equation.ceiling)))

        def marched() -> acb:
            first, end, rate = enclose(start).real, enclose(a).real, equation.arrival_rate
            free = as_exact(first) * jump_weight(equation, u) - rate * equation.omega
            return acb(by_marching(self._solver, free, arb(0), end)(end) + first)

        slope = substituted(branch_at(self._f, {u: a}).diff(u), {u: a})
        flow = (rate := value_at(equation.premium_rate, {u: a})) * slope + start

        def seconded() -> acb:
            """The solver's own solution, plus the multiple of W that starts at the candidate."""
            own, scale = self._solver, RationalSolver(equation.reaching(2 * a))
            share = (enclose(start) - own.checked_value(ZERO)) / scale.checked_value(ZERO)
            slope = own.checked_value(a, 1) + share * scale.checked_value(a, 1)
            return enclose(rate) * slope + enclose(start)

        def actual() -> acb:
            return seconded() if wants_second_opinion() else marched()

        return judge([Trial({u: a}, partial(enclose, flow), actual)], _COSTLY_DIGITS)


class GeneralChecks:
    """In float64, for claims with no rational transform. The `candidate` for m is by default the
    solver's own solution.

    An inversion at each node of a quadrature would take minutes. So where the candidate holds the
    solution's own expression, the solver's floats stand in for that, and a check of its own
    compares the two.
    """

    def __init__(
        self, solver: GeneralSolver, m: sp.FunctionClass, candidate: sp.Expr | None = None
    ) -> None:
        self._solver, self._equation, self._m = solver, solver.problem, m
        self._candidate, self._f, scales = ZERO, floats_of(solver), solver.scales
        if candidate is not None:
            self._candidate, own = without_floats(candidate), solver.expr
            self._f = in_floats(candidate, {own: self._f} if own.has(Inverted) else {})
        points = spread_over(scales.breaks, scales.short, scales.long, None)
        self._points = _thinned(points, self._equation.ceiling, 4)

    def relations(self) -> dict[str, Equalities]:
        equation, m, found = self._equation, self._m, {}
        if equation.is_classical and equation.ceiling == sp.oo:
            transform = partial(sp.Eq, hat(m), evaluate=False)
            found["transform"] = lambda: self.holds(transform(transform_of(equation)))
        if sharp := [a for a in self._points if self._solver.is_sharp(float(a), 4e5)]:
            name = "finite sum" if isinstance(equation.claims, AtomicLaw) else "inversion"
            points = sharp[: 1 if equation.level is None and equation.penalty != 0 else 3]
            found[name] = lambda: judge(map(self._against_floats, points), self.digits)
        stated = partial(self.holds, equation.stated(m(u)))
        return found | {"equation": stated, "boundary conditions": self._boundary}

    @cached_property
    def digits(self) -> int:
        """What the floats of the solver allow."""
        scales = self._solver.scales
        end = min(float(max([0, *scales.breaks])) + 3 * scales.long, float(self._equation.ceiling))
        values, errors = self._solver.estimate(np.linspace(0, end, 50, endpoint=False))
        if abs(values).max() < 1e-280:
            raise PrecisionError("the solution is too small to be checked in float64")
        share = errors.max() / abs(values).max()
        return int(min(-math.log10(share + 1e-16) - 1, _FLOAT_DIGITS)) if share < 1e-6 else 5

    def _at(self, point: Any) -> float:
        return float(self._f(np.array([float(point)]))[0])

    @cached_property
    def _quadrature(self) -> FloatQuadrature:
        solved = self._candidate.atoms(Solved, Inverted, sp.Sum)  # the solver knows their kinks
        written = self._candidate.xreplace(dict.fromkeys(solved, _OMEGA))
        terms, own = self._solver.terms, break_points(written, u, ZERO, sp.oo)
        breaks = np.concatenate([terms.features, terms.omega.breaks, [*map(float, own)]])
        return FloatQuadrature(terms.claims, breaks[np.isfinite(breaks)])

    @borne_out
    def holds(self, shown: sp.Eq) -> Verdict:
        """An equation in m and its slope, or one in m(0) and the transforms."""
        if shown.has(sp.Derivative):
            return combined(self._holds_up_to(shown, point) for point in self._points)
        equation, terms, transform = self._equation, self._solver.terms, self._quadrature.transform
        rho = rough_value(largest_root(equation))
        point, start = round_number(1.5 * rho + 1.1 / terms.length), self._at(0)
        margin = equation.last_rate - equation.arrival_rate * transform(terms.tail, point)
        numbers = {self._m(0): start, KAPPA(z): point * margin - equation.discount}
        if shown.has(hat(self._m)):
            numbers[hat(self._m)] = transform(self._f, point, rho * equation.is_scale)
        if has_terms := shown.has(OMEGA_HAT):
            numbers[OMEGA_HAT(z)] = transform(terms.omega, point)
        size = equation.last_rate * start * int(has_terms)
        return compared(shown, numbers, {z: point}, self.digits, size)

    def _holds_up_to(self, shown: sp.Eq, point: sp.Expr) -> Verdict:
        equation, end = self._equation, float(point)
        nodes, weights = rule = self._quadrature.up_to(end)
        with np.errstate(all="ignore"):
            numbers, size = self._quadrature.means(equation, self._m(u), self._f, end, rule)
            numbers[equation.omega_name] = forced = weights @ self._solver.terms.omega(nodes) / end
        size += float(equation.arrival_rate) * abs(forced)
        return compared(shown, numbers, {u: point}, self.digits, size)

    def _against_floats(self, point: sp.Expr) -> Trial:
        """The candidate as it is written, against the solver's float."""
        claimed = partial(enclose, value_at(self._candidate, {u: point}))
        sharp = partial(self._solver.checked_value, point)
        value = from_floats(self._solver.float_at(float(point))[0])
        return Trial({u: point}, claimed, lambda: acb(sharp()) if current_rigour() else value())

    def _boundary(self) -> Verdict:
        equation, top = self._equation, self._equation.ceiling
        if top != sp.oo:  # 1 is added, since the value there may be 0
            values = {top: exact(self._at(np.nextafter(float(top), 0)), "m")}
            values[2 * top] = value_at(self._candidate, {u: 2 * top})
            sides = [Equality({u: a}, m + 1, equation.top_value + 1) for a, m in values.items()]
        elif equation.is_scale or equation.is_classical:
            sides = [Equality({u: 0}, exact(self._at(0), "m"), start_value(equation))]
        else:
            return self._fades(self._at(0))
        verdict = check_equalities(sides, digits=self.digits)
        return replace(verdict, error=verdict.error and "estimated")

    def _fades(self, start: float, origin: sp.Expr = ZERO) -> Verdict:
        """What comes back to 0 from a level must vanish as the level rises. Under a heavy tail it
        does so slowly, and fewer digits are confirmed."""
        scales, share = self._solver.scales, math.inf
        growth = 64 if self._equation.claims._exponential_bound == 0 else 2
        for k in range(6):
            level = round_number((float(max([0, *scales.breaks])) + 4 * scales.long) * growth**k)
            reaching = type(self._solver)(self._equation.reaching(level))
            returning = reaching.float_at(float(origin))[0] * self._at(level)
            before, share = share, abs(returning / start) if start else float(bool(returning))
            if not 1e-8 < share < 0.9 * before:
                break
        digits = min(int(-math.log10(share + 1e-16) - 0.1), self.digits) if share < 1 else 0
        stalls = share > 1e-8 and share >= 0.9 * before
        if digits < _FEWEST_FADED and not stalls:
            return Verdict("undecided", reason="what returns from a far level fades too slowly")

        def again() -> arb:
            """The chance of getting there, from a solution that is put into its equation."""
            with rigour("second opinion"):
                return start - reaching.checked_value(origin) * self._at(level)

        left = from_floats(start - returning, again)
        trial = Trial({"cut off at": level}, left, partial(acb, start))
        return judge([trial], 8 if stalls else digits)


def checks_for(
    solver: Any, m: sp.FunctionClass, candidate: sp.Expr | None = None
) -> RationalChecks | GeneralChecks:
    return (RationalChecks if solver.problem.is_rational else GeneralChecks)(solver, m, candidate)
