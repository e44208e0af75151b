"""The steps that the derivations of the step-premium models have in common."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from lundberg.derivations.formula.derivation import Step, step
from lundberg.derivations.laws.law import DENSITY
from lundberg.derivations.models.step_premium.process import Process
from lundberg.derivations.output.latex import equation_lines
from lundberg.derivations.symbols import u, x, z
from lundberg.symbolic.exppoly.notation import Notation

SCALE = sp.Function("W")
S = sp.Symbol("s")

_MOST_LAYERS_SHOWN = 6


def meanings(process: Process, amplitudes: str | None = None) -> dict[str, str]:
    """The legend's account of the named constants."""
    if process.thresholds:
        source = amplitudes or "the joining conditions between the pieces"
        kappa = replace(process.top, premium_rate=sp.Symbol("c")).kappa
        whose = r"\text{, for the rate } c \text{ of a layer,}"
    else:
        source, kappa, whose = amplitudes or "the residues of the transform", process.top.kappa, ""
    roots = [
        rf"\text{{each exponent, such as }} {{-R}} \pm i \omega{whose}"
        r" \text{ is a zero or a pole of}",
        *(rf"\qquad {line}" for line in equation_lines(r"\kappa(z)", kappa)),
    ]
    return {
        "roots": "\n".join(roots),
        "parametric": rf"\text{{the amplitudes follow from {source}}}",
        "amplitudes": rf"\text{{the amplitudes follow from {source}:}}",
    }


def equation_step(process: Process, m: sp.FunctionClass, forcing: sp.Expr) -> Step:
    rate = process.arrival_rate
    premium = sp.Function("c")(u) if process.thresholds else process.premium_rates[0]
    claims = sp.Integral(m(u - S) * DENSITY(S), (S, 0, u))
    return step(
        "Condition on whether a claim arrives in the first instant.",
        premium * sp.Derivative(m(u), u),
        (rate + process.discount) * m(u) - rate * claims - rate * forcing,
    )


def scale_steps(process: Process, notation: Notation, ceiling: sp.Expr = sp.oo) -> list[Step]:
    """κ and W for each premium rate, or for the first few of many."""
    steps = []
    layers = process.layers_below(ceiling)
    for k, layer in enumerate(layers[:_MOST_LAYERS_SHOWN], 1):
        index, which = (f"_{k}", f" in layer {k}") if process.thresholds else ("", "")
        if k == _MOST_LAYERS_SHOWN < len(layers):
            which += f" (and so on up to layer {len(layers)})"
        steps += [
            step(
                f"The transform turns the free part of the equation{which} into the factor κ.",
                sp.Function(f"kappa{index}")(z),
                layer.equation.kappa,
            ),
            step(
                "Invert 1/κ by its residues at the roots of Lundberg's equation κ(z) = 0.",
                sp.Function(f"W{index}")(x),
                notation.expr(layer.equation.scale, x),
            ),
        ]
    return steps


def joining_step() -> Step:
    below, above, scale = (sp.Function(name) for name in ("m_{old}", "m_{new}", "W_{new}"))
    change = sp.Symbol("c_{old}") - sp.Symbol("c_{new}")
    push = change * sp.Derivative(below(S), S)
    return step(
        "Above each break point v the difference of the two solutions is driven by the change.",
        above(u),
        below(u) + sp.Integral(scale(u - S) * push, (S, sp.Symbol("v"), u)),
    )
