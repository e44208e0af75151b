"""The steps of the derivations of the review model."""

from __future__ import annotations

import sympy as sp

from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.models.premium_states import Weights
from lundberg.derivations.models.review.chain import Chain, Stationary
from lundberg.derivations.models.review.matrices import named_root
from lundberg.derivations.models.review.period import Period
from lundberg.derivations.models.review.problem import Problem
from lundberg.derivations.penalty import X, Y
from lundberg.derivations.symbols import u, x, z
from lundberg.symbolic.exppoly.notation import Notation

MEAN_PREMIUM = sp.Symbol("cbar")
DETERMINANT = sp.Symbol(r"\det(I - A(z))")
_MOST_SHOWN = 4

MEANINGS = {
    "roots": r"\text{each exponent, such as } {-R} \pm i \omega \text{, is a zero or a pole of }"
    r" \det(I - A(z)):",
    "amplitudes": r"\text{the other constants follow from the residues there:}",
    "parametric": r"\text{each } {-R} \text{ is a left root of } \det(I - A(z)) \text{, and }"
    r" A \text{ is the residue there}",
}
PERIOD_MEANINGS = {
    "roots": r"\text{each exponent solves } c z - \lambda + \lambda \hat{f}(z) = \alpha + \delta"
    r" \text{ for a rate } \alpha \text{ of the review time:}",
    "amplitudes": r"\text{the other constants follow from the residues there:}",
}


def indexed(name: str, state: int, suffix: str = "") -> sp.FunctionClass:
    """A function of one rate; the paper counts rates from 1."""
    return sp.Function(f"{name}{suffix}_{state + 1}")


def gain_name(state: int) -> sp.FunctionClass:
    return indexed("g", state, "^+")


def loss_name(state: int) -> sp.FunctionClass:
    return indexed("g", state, "^-")


def phase_steps(period: Period, notation: Notation) -> list[Step]:
    """κ and W for each exponential term of the review time."""
    steps = []
    for k, phase in enumerate(period.phases):
        steps += [
            step(
                f"Term {k + 1} of the review time adds its rate α to the discount.",
                indexed("kappa", k)(z),
                phase.equation.kappa,
            ),
            step(
                "Invert 1/κ by residues. Its one growing term is Φ·exp(ρx).",
                indexed("W", k)(x),
                notation.expr(phase.equation.scale, x),
            ),
        ]
    return steps


def density_steps(period: Period, state: int, notation: Notation) -> list[Step]:
    return [
        step(
            f"A gain at rate {state + 1}: sum ξ·α·Φ·exp(−ρx) over the terms of the review time.",
            gain_name(state)(x),
            notation.expr(period.gain, x),
        ),
        step(
            f"A loss at rate {state + 1}: sum ξ·α·(Φ·exp(ρx) − W(x)), in which growth cancels.",
            loss_name(state)(x),
            notation.expr(period.loss, x),
        ),
    ]


def stationary_steps(stationary: Stationary, has_threshold: bool) -> list[Step]:
    q, theta, pi, mean, c = (sp.IndexedBase(n) for n in ("q", "vartheta", "pi", "kappa", "c"))
    i, j, size = sp.Symbol("i"), sp.Symbol("j"), len(stationary.falls)
    good = sp.Function("g^+_i")(x) * (sp.Function("P_i")(x) if has_threshold else 1)
    meaning = ", with P the distribution function of the threshold" if has_threshold else ""
    return [
        step(
            f"The chance that the premium falls{meaning}.", q[i], sp.Integral(good, (x, 0, sp.oo))
        ),
        step(
            "In the long run the flow up from a rate equals the flow down to it.",
            theta[i + 1] * q[i + 1],
            theta[i] * (1 - q[i]),
        ),
        step(
            "Weigh each rate by the mean length κ of its periods.",
            pi[i],
            theta[i] * mean[i] / sp.Sum(theta[j] * mean[j], (j, 1, size)),
        ),
        step("Average the rates.", MEAN_PREMIUM, sp.Sum(pi[i] * c[i], (i, 1, size))),
    ]


def _first_review_step(problem: Problem, state: int) -> Step:
    chain, s = problem.chain, sp.Symbol("s")
    higher, lower = indexed("m", chain.up(state)), indexed("m", chain.down(state))
    after_gain, reason = lower(u + s), f"Condition on the first review, from rate {state + 1}."
    if chain.periods[state].threshold is not None:
        passed = indexed("P", state)(s)
        after_gain = passed * lower(u + s) + (1 - passed) * higher(u + s)
        reason += " P is the distribution function of the threshold."
    ruin = sp.Integral(problem.penalty.xreplace({X: u}) * loss_name(state)(u + Y), (Y, 0, sp.oo))
    return step(
        reason,
        indexed("m", state)(u),
        sp.Integral(higher(u - s) * loss_name(state)(s), (s, 0, u))
        + sp.Integral(after_gain * gain_name(state)(s), (s, 0, sp.oo))
        + (ruin if state in problem.counted else 0),
    )


def opening_steps(problem: Problem) -> list[Step]:
    """From the first review to the equation for the transforms."""
    chain, steps = problem.chain, []
    for state, period in enumerate(chain.periods[:_MOST_SHOWN]):
        steps += [
            _first_review_step(problem, state),
            *density_steps(period, state, problem.notation),
        ]
    rest = f" The rates up to {chain.size} go likewise." * (chain.size > _MOST_SHOWN)
    transform, forcing, poles, constants = (
        sp.Symbol(name, commutative=False) for name in (r"\hat{m}(z)", r"\hat{b}(z)", "D(z)", "C")
    )
    return [
        *steps,
        step(
            f"Transform the system.{rest} A holds the transforms of the increments, by next rate, "
            "and D their poles ρ. C holds the unknown transforms of m at those poles.",
            (sp.Symbol("I") - sp.Symbol("A(z)", commutative=False)) * transform,
            forcing + poles * constants,
        ),
    ]


def root_steps(chain: Chain, notation: Notation) -> list[Step]:
    """The roots γ, and how they fix the constants."""
    roots = [named_root(root, notation) for root, _ in chain.equation.excluded]
    shown = sp.Tuple(*roots[: 2 * _MOST_SHOWN])
    first = f", of which these are the first {len(shown)}" * (len(shown) < len(roots))
    h, forcing, poles, constants = (
        sp.Symbol(name, commutative=False) for name in ("h", r"\hat{b}(\gamma)", r"D(\gamma)", "C")
    )
    return [
        step(
            f"det(I − A(z)) has {len(roots)} roots γ where the transform has no pole{first}.",
            sp.Symbol("gamma"),
            shown,
        ),
        step(
            "At each, the left null vector h of I − A(γ) gives one linear equation for C.",
            h * (forcing + poles * constants),
            0,
        ),
    ]


def mixing_steps(chain: Chain, weights: Weights, name: sp.FunctionClass) -> list[Step]:
    if 1 in weights:
        return []
    mixed = sp.Add(*(w * indexed("m", i)(u) for i, w in enumerate(weights)))
    return [step("Draw the first rate from the stationary law π.", name(u), mixed)]
