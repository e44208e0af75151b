"""The increment of the surplus over one review period (Sections 3 and 4 of the paper).

For a review time with the density Σ ξ·α·e^(−αt), a gain x and a loss x have the discounted
densities

    g₊(x) = Σ ξ·α·Φ·e^(−ρx),    g₋(x) = Σ ξ·α·(Φ·e^(ρx) − W(x)),

where W is the scale function for the force α + δ, and Φ·e^(ρx) is its one growing term.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.checks.equation import Equalities, Equality
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.solution import Fixed, Solution, scales_of
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.laws.rational import RationalLaw
from lundberg.derivations.methods.lundberg_equation import LundbergEquation
from lundberg.derivations.quantities.adjustment import mean_of
from lundberg.derivations.symbols import KAPPA, x, z
from lundberg.numeric.evaluation.forms import ExpressionForm, piecewise_form
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.branches import Point, indicator
from lundberg.symbolic.numbers.exact import without_floats

RHO, PHI = sp.Symbol("rho"), sp.Symbol("Phi")
_MEANINGS = {
    "roots": r"\text{each exponent solves } c z - \lambda + \lambda \hat{f}(z) = \alpha + \delta"
    r" \text{ for a rate } \alpha \text{ of the review time:}",
    "amplitudes": r"\text{the other constants follow from the residues there:}",
}


def density_name(state: int, is_gain: bool) -> sp.FunctionClass:
    """g⁺ or g⁻ at one rate. The paper counts the rates from 1."""
    return sp.Function(f"g^{'+' if is_gain else '-'}_{state + 1}")


class Phase(NamedTuple):
    """One exponential term ξ·α·e^(−αt) of the review time."""

    weight: sp.Expr  # ξ·α
    equation: LundbergEquation

    @property
    def rho(self) -> sp.Expr:
        return self.equation.largest_root

    @property
    def phi(self) -> sp.Expr:
        return self.equation.scale.terms[self.rho][0]


@dataclass(frozen=True)
class Period:
    """A period at one premium rate. With a `threshold`, a gain below it counts as a bad period."""

    claims: RationalLaw
    arrival_rate: sp.Expr
    premium_rate: sp.Expr
    review_time: RationalLaw
    threshold: RationalLaw | None
    discount: sp.Expr

    def _equation(self, force: sp.Expr) -> LundbergEquation:
        return LundbergEquation(self.claims, self.arrival_rate, self.premium_rate, force)

    @cached_property
    def phases(self) -> list[Phase]:
        terms = self.review_time._density.terms.items()
        return [Phase(weight, self._equation(self.discount - rate)) for rate, (weight,) in terms]

    @cached_property
    def gain(self) -> ExpPoly:
        """g₊."""
        return sum((ExpPoly.term(p.weight * p.phi, rate=-p.rho) for p in self.phases), ExpPoly())

    @cached_property
    def loss(self) -> ExpPoly:
        """g₋. The growing term cancels exactly, so its transform has no pole at ρ."""
        falling = (
            p.equation.scale.with_coefficient(p.rho, 0, sp.S.Zero).scaled(-p.weight)
            for p in self.phases
        )
        return sum(falling, ExpPoly())

    @cached_property
    def poor_gain(self) -> ExpPoly:
        """g₊(x)·P(threshold ≥ x): gains after which the premium rises."""
        return self.gain * self.threshold._tail if self.threshold else ExpPoly()

    @cached_property
    def good_gain(self) -> ExpPoly:
        """Gains after which the premium falls."""
        return self.gain - self.poor_gain.aligned(self.gain.terms)

    @property
    def two_sided_transform(self) -> sp.Expr:
        """E[e^(−δK + z·increment)] = k̂(δ − κ(z)), which uses neither density."""
        return self.review_time.transform.xreplace({z: -self._equation(self.discount).kappa})

    def split(self, gain: sp.Expr, size: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A density of gains, as the part that lowers the premium and the part that raises it."""
        below = Notation().expr(self.threshold._tail, size) if self.threshold else sp.S.Zero
        return gain * (1 - below), gain * below

    def _increment(self, gain: sp.Expr, loss: sp.Expr, size: sp.Symbol) -> sp.Eq:
        """The transform of the increment over the two densities. It converges for 0 ≤ z < ρ."""
        both = sp.Integral(sp.exp(z * size) * gain + sp.exp(-z * size) * loss, (size, 0, sp.oo))
        return sp.Eq(both, self.two_sided_transform, evaluate=False)

    def _points(self, shares: Sequence[float]) -> list[Point]:
        """Values of z at these shares of a number that is below every ρ."""
        least = 1 / sp.Add(*(1 / phase.rho for phase in self.phases))
        least = least if least.free_symbols else round_number(float(least))
        return [{z: round_number(share) * least} for share in shares]

    def increments(
        self, shares: Sequence[float], gain: sp.Expr | None = None, loss: sp.Expr | None = None
    ) -> Iterator[Equality]:
        """Check g⁺ and g⁻ by quadrature, or a candidate in the place of one of them."""
        gain = Notation().expr(self.gain, x) if gain is None else gain
        loss = Notation().expr(self.loss, x) if loss is None else loss
        equation = self._increment(without_floats(gain), without_floats(loss), x)
        return Substitution({}, {}, sp.oo).equalities(equation, self._points(shares))

    def density_steps(self, state: int, notation: Notation, size: sp.Symbol) -> list[Step]:
        """g⁺ and g⁻, each checked with the other against the transform of the increment."""
        gain, loss = (density_name(state, is_gain)(size) for is_gain in (True, False))
        own = {gain: notation.expr(self.gain, size), loss: notation.expr(self.loss, size)}
        known = Definitions(own, self._points([0.1, 0.6]))
        check, where = known.solves(self._increment(gain, loss, size)), f"at rate {state + 1}"
        return [
            step(f"The density of a gain in one period {where}.", gain, own[gain], check),
            step(f"The density of a loss in one period {where}.", loss, own[loss], check),
        ]

    def _scale_steps(self, notation: Notation) -> Iterator[Step]:
        for k, phase in enumerate(self.phases, 1):
            kappa, scale = sp.Function(f"kappa_{k}")(z), sp.Function(f"W_{k}")(x)
            reason = f"Term {k} of the review time adds its rate α to the discount."
            yield (definition := given(reason, kappa, phase.equation.kappa))
            known = Definitions(points=[{z: 2 * phase.rho + 1 / self.claims.mean}])
            transform = sp.Eq(sp.Integral(sp.exp(-z * x) * scale, (x, 0, sp.oo)), 1 / kappa)
            reason = "Invert 1/κ by residues. Its one growing term is Φ·exp(ρx)."
            check = known.including(definition).solves(transform)
            yield step(reason, scale, notation.expr(phase.equation.scale, x), check)

    def density(self, state: int, is_gain: bool) -> Solution:
        """g⁺ or g⁻ as a solution. The transform of g⁻ is equation (3.11) of the paper."""
        notation, poly = Notation(), self.gain if is_gain else self.loss
        function, expr = PiecewiseExpPoly.whole(poly), cache(lambda: notation.expr(poly, x))

        def steps() -> list[Step]:
            term = "exp(−ρx)" if is_gain else "exp(ρx) − ξ·α·W(x), in which the growth cancels,"
            reason, result = f"Sum ξ·α·Φ·{term} over the terms of the review time.", expr()
            return [
                *self._scale_steps(notation),
                step(reason, density_name(state, is_gain)(x), result),
            ]

        def transform() -> sp.Expr:
            if is_gain:
                return notation.transform(poly, z)
            poles = (notation.real(p.phi, "Phi") / (z - notation.rate(p.rho)) for p in self.phases)
            pairs = zip(self.phases, poles, strict=True)
            return sp.Add(*(p.weight * (pole - 1 / p.equation.kappa) for p, pole in pairs))

        def defining(g: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            sides = (g, None) if is_gain else (None, g)
            return {"increments": lambda: self.increments([0.1, 0.4, 0.7], *sides)}

        return Solution(
            expr=expr,
            form=lambda: piecewise_form(function, ExpressionForm(sp.S.Zero)),
            steps=steps,
            defining=defining,
            transform=transform,
            scales=lambda: replace(scales_of(function, self.claims.mean), poles=list(poly.terms)),
            meanings=lambda: _MEANINGS,
        )

    def constant(self, term: int, name: sp.Symbol) -> Solution:
        """`RHO`, the positive root of κ for one term of the review time, or `PHI` = 1/κ′(ρ)."""
        notation, phase, zero = Notation(), self.phases[term], sp.S.Zero
        rho = notation.rate(phase.rho)
        value = rho if name == RHO else notation.real(phase.phi, "Phi")
        claims = self.arrival_rate * (mean_of(self.claims, -z) - 1)
        reason = "A review at the rate α acts as a further discount."
        kappa = given(reason, KAPPA(z), self.premium_rate * z + claims - phase.equation.discount)
        root = given("Define ρ > 0. κ is convex and negative at 0, so there is one.", KAPPA(RHO), 0)
        slope = sp.Subs(kappa.equation.rhs.diff(z), z, RHO)
        residue = given("Define Φ, the residue of 1/κ there.", PHI, 1 / slope)

        def steps() -> list[Step]:
            solved = step("Solve for it.", RHO, rho, Definitions().including(kappa).solves(root))
            found = [kappa, root, solved]
            return found if name == RHO else [*found, residue, step("Work it out.", PHI, value)]

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            known = Definitions({RHO: rho, name: candidate}).including(kappa)
            if name == PHI:
                return {"equation": partial(known.holds, residue.equation)}
            return {
                "equation": partial(known.holds, root.equation),
                "positive": lambda: [Equality({}, indicator(candidate > zero), sp.S.One)],
            }

        return Solution(
            expr=lambda: value,
            form=lambda: ExpressionForm(value),
            steps=steps,
            defining=defining,
            meanings=lambda: _MEANINGS,
        )
