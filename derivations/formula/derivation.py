"""The steps by which a formula was obtained."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lundberg.derivations.output.latex import (
    aligned,
    equation_lines,
    legend_lines,
    radicand_names,
    text_lines,
)
from lundberg.symbolic.errors import as_text


@dataclass(frozen=True)
class Step:
    """One equation, and the reason why it holds."""

    reason: str
    equation: sp.Eq


def step(reason: str, left: sp.Expr, right: Any) -> Step:
    return Step(reason, sp.Eq(left, right, evaluate=False))


class Derivation(Sequence[Step]):
    """A sequence of steps. It prints as text, and renders as mathematics in Jupyter.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> model.ruin_probability().derivation[-1].equation
    Eq(psi(u), exp(-u/2)/2)
    """

    def __init__(self, steps: Iterable[Step], meanings: Mapping[str, str]) -> None:
        self._steps, self._meanings = tuple(steps), dict(meanings)

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __repr__(self) -> str:
        return "\n".join(
            f"{k}. {s.reason}\n     {as_text(s.equation.lhs)} = {as_text(s.equation.rhs)}"
            for k, s in enumerate(self, 1)
        )

    def latex(self) -> str:
        """The steps and their constants, for math mode. `lb.latex` lets them run over pages."""
        lines, short = [], radicand_names(s.equation for s in self)
        for k, s in enumerate(self, 1):
            lines += text_lines(f"{k}. {s.reason}")
            equation = equation_lines(s.equation.lhs, s.equation.rhs.xreplace(short))
            lines += [rf"\qquad {line}" for line in equation]
        return aligned(lines + legend_lines((s.equation for s in self), self._meanings))

    def _repr_latex_(self) -> str:
        return f"$$\n{self.latex()}\n$$"
