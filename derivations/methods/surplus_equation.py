"""The equation that the Gerber–Shiu function solves, for Poisson arrivals and any law of claims:

    p(u)·m′(u) = (λ + δ)·m(u) − λ·∫₀ᵘ m(u − x) dF(x) − λ·ω(u),  ω(u) = E[w(u, X − u); X > u].

The solvers take this one value, a derivation starts from it, and the checks put a candidate into
it. See Song, Kim and Lee, "A compound Poisson risk model with variable premium rate".
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.equation import integral_by_branch
from lundberg.derivations.formula.derivation import Step, given
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.explicit import SIZE, ExplicitLaw
from lundberg.derivations.laws.parts import Parts
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.solved import Parametric
from lundberg.derivations.penalty import Region, X, Y, far_modes, forcing_of, regions_of
from lundberg.derivations.premium import Premium
from lundberg.derivations.symbols import OMEGA, u, x, z
from lundberg.numeric.quadrature.double_exponential import Quadrature
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import substituted, value_at
from lundberg.symbolic.numbers.decide import sign

ZERO, ONE = sp.S.Zero, sp.S.One
LAW, RATE, SCALE = sp.Function("F"), sp.Function("p"), sp.Function("W")


class Stieltjes(sp.Integral):
    """∫ h·g′, written as ∫ h dg. A jump of g counts too."""

    @staticmethod
    def of(h: sp.Expr, g: sp.Expr) -> Stieltjes:
        """Over 0 ≤ x ≤ u."""
        return Stieltjes(h * sp.Derivative(g, x), (x, 0, u))

    def _written(self, template: str, printer: Any) -> str:
        h, slope = self.function.as_independent(sp.Derivative, as_Add=False)
        parts = *self.limits[0][1:], h, slope
        if not isinstance(slope, sp.Derivative):  # something has been put in for g
            return str(printer._print(sp.Integral(*self.args)))
        return template.format(*(printer.parenthesize(a, 50) for a in (*parts[:3], slope.expr)))

    def _sympystr(self, printer: Any) -> str:
        return self._written("Integral({2}*d{3}, (x, {0}, {1}))", printer)

    def _latex(self, printer: Any) -> str:
        return self._written(r"\int\limits_{{{0}}}^{{{1}}} {2}\, d{3}", printer)


def after_a_claim(m: sp.Expr) -> sp.Expr:
    """∫₀ᵘ m(u − x) dF(x), for m written at u."""
    return Stieltjes.of(m.xreplace({u: u - x}), LAW(x))


@dataclass(eq=False)
class SurplusEquation(Parametric):
    """The equation above, with the one condition that fixes its solution.

    m is `top_value` at the `ceiling`. With no ceiling it grows more slowly than the scale function
    W, the solution with no forcing that starts at 1/p(0); unless it `is_scale`, and is W itself.
    `premium_rate` is an expression in `lb.u`, and `penalty` is w as one in X and Y. For claims with
    a rational transform, `forcing` may give ω itself, in `lb.u`.
    """

    claims: Any
    arrival_rate: sp.Expr
    premium_rate: sp.Expr
    discount: sp.Expr = ZERO
    penalty: sp.Expr = ONE
    ceiling: sp.Expr = sp.oo
    top_value: sp.Expr = ZERO
    is_scale: bool = False
    forcing: sp.Expr | None = None
    variance = ZERO  # that of a Brownian motion, which only a `PayoffEquation` has

    def stated(self, m: sp.Expr) -> sp.Eq:
        """For m written at u."""
        rate, forcing = self.arrival_rate, self.omega_name if self.omega != 0 else 0
        loss = (rate + self.discount) * m - rate * after_a_claim(m) - rate * forcing
        return sp.Eq(self.flow(m), loss, evaluate=False)

    def flow(self, m: sp.Expr) -> sp.Expr:
        """p(u)·m′(u)."""
        return (self.premium_rate if self.is_classical else RATE(u)) * sp.Derivative(m, u)

    @property
    def omega_name(self) -> sp.Expr:
        """Under a premium that varies, ω has the name that Song, Kim and Lee give it."""
        return OMEGA(u) if self.is_classical else sp.Function("zeta")(u)

    @property
    def law_step(self) -> Step:
        return given("The distribution function of the claims.", LAW(x), 1 - self.tail(x))

    def stated_steps(self, m: sp.FunctionClass) -> list[Step]:
        """The equation, its condition, and what its names stand for."""
        if self.ceiling != sp.oo:
            condition = given("The value at the level.", m(self.ceiling), self.top_value)
        elif self.is_scale:
            condition = given("The scale function starts from", m(0), 1 / self.premium.parts[0][2])
        else:
            reason = "It grows more slowly than W, the solution with no forcing."
            condition = given(reason, sp.Limit(m(u) / SCALE(u), u, sp.oo), 0)
        first = "Condition on whether a claim arrives in the first instant."
        rate = [] if self.is_classical else [given("The premium rate.", RATE(u), self.premium_rate)]
        return [given(first, *self.stated(m(u)).args), condition, *rate, self.law_step]

    def reaching(self, level: sp.Expr) -> SurplusEquation:
        """The equation of the discounted chance of reaching `level` before ruin."""
        return replace(
            self, penalty=ZERO, forcing=None, ceiling=level, top_value=ONE, is_scale=False
        )

    def opened(self) -> SurplusEquation:
        """The same equation with no ceiling."""
        return replace(self, ceiling=sp.oo, top_value=ZERO)

    def of_scale(self) -> SurplusEquation:
        return replace(self.opened(), penalty=ZERO, is_scale=True)

    @cached_property
    def premium(self) -> Premium:
        return Premium(self.premium_rate)

    @property
    def is_rational(self) -> bool:
        return isinstance(self.claims, RationalLaw)

    @property
    def is_classical(self) -> bool:
        return not self.premium_rate.has(u)

    @property
    def is_open(self) -> bool:
        """Whether the condition that fixes m lies at ∞."""
        return self.ceiling == sp.oo and not self.is_scale

    @property
    def last_rate(self) -> sp.Expr:
        return self.premium.parts[-1][2]

    @cached_property
    def drift(self) -> sp.Expr:
        """p − λμ beyond the last break."""
        mean = self.claims.mean
        return -sp.oo if mean == sp.oo else self.last_rate - self.arrival_rate * mean

    @cached_property
    def escapes(self) -> bool:
        """Whether the surplus can avoid ruin for ever."""
        if not self.last_rate.has(u):
            return self.drift != -sp.oo and sign(self.drift) > 0
        if self.claims.mean == sp.oo:
            return self.premium.outgrows(u ** (1 - self.claims._moment_bound))
        moments = (self.arrival_rate * self.claims.moment(k) for k in (1, 2))
        return self.premium.drifts_upward(*moments)

    @property
    def kappa(self) -> sp.Expr:
        """κ(z) = p·z − δ − λ·(1 − f̂(z)) for the last rate, written so that it does not cancel."""
        claims = self.claims
        by_tail = claims.transform.is_Add and isinstance(claims, ExplicitLaw)
        loss = z * claims._tail_transform if by_tail else 1 - claims.transform
        return self.last_rate * z - self.discount - self.arrival_rate * loss

    @property
    def constant(self) -> tuple[sp.Expr, str] | None:
        """The value and the reason, if m does not depend on u."""
        if self.ceiling == 0:
            return self.top_value, "The surplus is at the level from the start."
        if not self.is_open or (self.is_rational and self.symbols):
            return None
        if self.discount == 0 and not self.penalty.has(X, Y) and not self.escapes:
            reason = "In the end the premium does not outrun the mean claims, so ruin is certain."
            return self.penalty, reason
        if self.level is not None and not self.symbols and self.claims._largest <= self.level:
            return ZERO, "No claim is large enough."
        return None if self.regions else (ZERO, "There is no penalty.")

    @cached_property
    def regions(self) -> list[Region]:
        return [region for region in regions_of(self.penalty) if region.penalty != 0]

    @cached_property
    def far_modes(self) -> list[sp.Expr]:
        """Rare sizes of a claim that carry much of the mean penalty. Integrals are cut there."""
        claims = self.claims
        if isinstance(claims, ComposedLaw) and self.level is None and not self.symbols:
            return claims._breaks
        if not (isinstance(claims, ExplicitLaw) and self.penalty.has(X, Y)) or self.symbols:
            return []
        rare = float(claims._size_with_tail(np.array(1e-6)))
        return far_modes(self.penalty, claims._written(Notation(), X + Y), rare, claims._length)

    @cached_property
    def level(self) -> sp.Expr | None:
        """The y for which ω(u) is a multiple of F̄(u + y), if there is one."""
        if len(self.regions) != 1:
            return None
        start, end, lower, upper, penalty = self.regions[0]
        is_whole = (start, end, upper) == (0, sp.oo, sp.oo)
        return lower if is_whole and not sp.Tuple(lower, penalty).has(X, Y) else None

    def tail(self, size: sp.Expr) -> sp.Expr:
        return ZERO if size == sp.oo else self.claims._written(Notation(), size, is_tail=True)

    @cached_property
    def strips(self) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """(start, end, ω as an expression in X). Where there is none, ω is 0."""
        if self.is_rational:
            notation = Notation()
            return forcing_of(self.penalty, self.claims._density, notation).strips(notation)
        found: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
        regions = regions_of(self.penalty, [X + Y - size for size in self.far_modes])
        for region in (region for region in regions if region.penalty != 0):
            found[region[:2]] = found.get(region[:2], ZERO) + self._mean_over(region)
        return [(*ends, omega) for ends, omega in found.items()]

    def _mean_over(self, region: Region) -> sp.Expr:
        _, _, lower, upper, penalty = region
        if not penalty.has(Y):
            return penalty * (self.tail(X + lower) - self.tail(X + upper))
        if isinstance(self.claims, ExplicitLaw):
            return Quadrature(penalty * self.claims._written(Notation(), X + Y), (Y, lower, upper))
        deficit = SIZE - X
        inside = penalty.xreplace({Y: deficit}), sp.And(lower < deficit, deficit <= upper)
        atoms, pieces = Parts.of(self.claims)
        terms = [part.mean_of(cases([inside, (ZERO, sp.true)]), SIZE) for part in atoms]
        for piece in pieces:  # by its limits, since SymPy takes a condition out of nested integrals
            ends = (
                piece.nearest(X + edge) - X if edge != sp.oo else piece.end - X
                for edge in (lower, upper)
            )
            terms.append(Quadrature(penalty * piece.density(Notation(), X + Y), (Y, *ends)))
        return sp.Add(*terms)

    @cached_property
    def omega(self) -> sp.Expr:
        """ω as an expression in `lb.u`."""
        if self.forcing is not None:
            return self.forcing
        branches, reached = [], ZERO
        for start, end, omega in self.strips:
            branches += [(ZERO, u < start)] * (start != reached)
            branches.append((substituted(omega, {X: u}), below(u, end)))
            reached = end
        return cases(branches + [(ZERO, sp.true)] * (reached != sp.oo))

    def mean_penalty(self, surplus: sp.Expr) -> sp.Expr:
        """ω at one point by its definition, for checks."""
        if self.forcing is not None:
            return value_at(self.forcing, {u: surplus})
        penalty = self.penalty.xreplace({X: surplus})
        if isinstance(self.claims, AtomicLaw | ComposedLaw):
            ruinous = cases(
                [(penalty.xreplace({Y: SIZE - surplus}), surplus < SIZE), (ZERO, sp.true)]
            )
            return self.claims._mean_of(ruinous, SIZE)
        density = self.claims._written(Notation(), surplus + Y)
        return integral_by_branch(penalty, density, Y, ZERO, sp.oo)
