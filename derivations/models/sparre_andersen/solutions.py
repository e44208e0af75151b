"""The Gerber–Shiu function and the adjustment coefficient of the renewal model, as solutions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import sympy as sp

from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.formula.solution import Fixed, Solution, scales_of
from lundberg.derivations.laws.law import DENSITY
from lundberg.derivations.models.sparre_andersen.defining import FirstClaim
from lundberg.derivations.models.sparre_andersen.equation import RenewalEquation, Roots
from lundberg.derivations.models.sparre_andersen.factors import Factors, superposed
from lundberg.derivations.models.step_premium.narration import S
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.penalty import Forcing, X, Y, forcing_of, immediate_ruin
from lundberg.derivations.symbols import OMEGA, t, u, z
from lundberg.numeric.evaluation.forms import piecewise_form
from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.roots import RootFunction
from lundberg.symbolic.numbers.tidy import real_and_imaginary, tidy

LUNDBERG, WAITING, FIRST_DROP = sp.Function("ell"), sp.Function("k"), sp.Function("v")
ZERO = sp.S.Zero
Pair = tuple[PiecewiseExpPoly, PiecewiseExpPoly]


def meanings(equation: RenewalEquation) -> dict[str, str]:
    roots = [
        r"\text{each exponent, such as } {-R} \pm i \omega \text{, is a zero or a pole of}",
        *(rf"\qquad {line}" for line in equation_lines(r"\ell(z)", 1 - equation.product)),
    ]
    residues = r"\text{the amplitudes follow from the residues of the transform"
    return {"roots": "\n".join(roots), "amplitudes": residues + ":}", "parametric": residues + "}"}


def _lundberg_step(equation: RenewalEquation) -> Step:
    reason = "The transform turns the free part of the equation into ℓ; ℓ(z) = 0 is Lundberg's."
    return step(reason, LUNDBERG(z), 1 - equation.product)


class Expectation:
    """m(u) = E[e^(−δτ)·penalty; τ < ∞], for a penalty in X and Y, under the name `m`."""

    def __init__(self, equation: RenewalEquation, penalty: sp.Expr, m: sp.FunctionClass) -> None:
        self.equation, self.penalty, self.m, self._notation = equation, penalty, m, Notation()

    @cached_property
    def _forcing(self) -> Forcing:
        forcing = forcing_of(self.penalty, self.equation.claims._density, self._notation)
        if not forcing.is_closed:
            raise ModelError(
                "with renewal arrivals a penalty must be an exponential polynomial in lb.x, or be "
                f"one between straight lines; got {brief(self.penalty)}. simulate() takes any"
            )
        return forcing

    def _omega(self) -> sp.Expr:
        return cases([(w, below(X, end)) for _, end, w in self._forcing.strips(self._notation)])

    @cached_property
    def _certain_value(self) -> sp.Expr | None:
        """The value of m where it is a constant, because ruin is certain."""
        if self.equation.discount != 0 or sign(self.equation.drift) > 0:
            return None
        if not self.penalty.has(X, Y):
            return self.penalty
        omega, tail = self._forcing.closed, self.equation.claims._tail
        value = tidy(omega.at(ZERO))
        is_constant = not (omega.pieces[0] - tail.scaled(value)).tidied().terms
        return value if is_constant and len(omega.pieces) == 1 else None

    @cached_property
    def solved(self) -> Pair | None:
        """m and v; None where symbols make them too long to write."""
        equation, is_bare = self.equation, not self.penalty.has(X)
        if self._certain_value is not None:
            constant = PiecewiseExpPoly.whole(ExpPoly.term(self._certain_value))
            return constant, constant
        if is_bare:
            omega = forcing_of(self.penalty, equation.bare_density, self._notation).closed
        else:
            omega = self._forcing.closed
            if not any(map(omega.pieces[-1].grows_slower_than, (ZERO, equation.slowest_growth))):
                raise NoSolutionError("the expected penalty is infinite: it grows too fast in x")
        factors = partial(Factors, equation, is_bare=is_bare)
        in_model = equation.symbols
        if not in_model and not self.penalty.free_symbols - {X, Y}:
            return factors(omega).solution(has_symbols=False)
        if not in_model and is_bare:
            return superposed(omega.pieces[0].by_symbolic_factor().items(), factors)
        return factors(omega).solution(has_symbols=True) if factors(omega).is_short else None

    def _product(self, roots: Roots) -> sp.Expr:
        """Π (z − root), in real terms."""
        notation, factors = self._notation, []
        for root, count in roots.items():
            side = 0 if root.has(RootFunction) else imaginary_sign(root)
            growth, frequency = real_and_imaginary(root) if side else (root, ZERO)
            if side >= 0:
                line = z - notation.rate(growth)
                factor = line**2 + notation.named(frequency, "omega") ** 2 if side else line
                factors.append(factor**count)
        return sp.Mul(*factors)

    def opening_steps(self) -> list[Step]:
        equation, m = self.equation, self.m
        risen, after = u + equation.premium_rate * t, sp.Function("gamma")
        discounted = sp.exp(-equation.discount * t) * WAITING(t)
        return [
            step(
                "Condition on the time of the first claim, whose density is k.",
                m(u),
                sp.Integral(discounted * after(risen), (t, 0, sp.oo)),
            ),
            step(
                "A claim at the surplus x either starts the process afresh, or ruins.",
                after(X),
                sp.Integral(m(X - S) * DENSITY(S), (S, 0, X)) + OMEGA(X),
            ),
            step("The mean penalty of a claim that ruins.", OMEGA(X), self._omega()),
            _lundberg_step(equation),
        ]

    def solution(self, solved: Pair) -> Solution:
        (function, v), equation, notation = solved, self.equation, self._notation
        expr = cache(lambda: notation.piecewise(function, u))
        scales = cache(lambda: scales_of(function, equation.claims.mean))

        def factor() -> sp.Expr:
            expr()  # the names are handed out in the order of the result
            return self._product(equation.left) / self._product(equation.poles)

        def transform() -> sp.Expr:
            if self._certain_value is not None:
                return expr() / z
            return 1 / factor() * notation.piecewise_transform(v, z)

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            return FirstClaim(equation, scales(), self.penalty, self._omega).relations(candidate)

        return Solution(
            expr=expr,
            form=lambda: piecewise_form(function, immediate_ruin(self.penalty)),
            steps=lambda: self._steps(expr(), factor, transform, v),
            defining=defining,
            transform=transform,
            scales=scales,
            meanings=lambda: meanings(equation),
        )

    def _steps(
        self,
        result: sp.Expr,
        factor: Callable[[], sp.Expr],
        transform: Callable[[], sp.Expr],
        v: PiecewiseExpPoly,
    ) -> list[Step]:
        if self._certain_value is not None:
            gain = sp.Symbol("c") * sp.Symbol("mu_W") - sp.Symbol("mu")
            return [
                *self.opening_steps()[:-1],
                step(
                    "The mean gain from claim to claim is not positive.", gain, self.equation.drift
                ),
                step("So ruin is certain, and a constant solves the equation.", self.m(u), result),
            ]
        return [
            *self.opening_steps(),
            step(
                "The zeros and poles of ℓ on the left make its Wiener–Hopf factor, in which g is "
                "the discounted density of the first drop below the start.",
                1 - sp.Function("ghat")(z),
                factor(),
            ),
            step(
                "Dividing ω by the other factor gives the mean penalty of a first drop that ruins.",
                FIRST_DROP(u),
                self._notation.piecewise(v, u),
            ),
            step(
                "Condition on the first drop, and solve that renewal equation by its transform.",
                sp.Function(f"{self.m.__name__}hat")(z),
                transform(),
            ),
            step("Invert it by its residues.", self.m(u), result),
        ]
