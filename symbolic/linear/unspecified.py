"""Transform an equation on the half-line whose kernels or forcing have no explicit form.

The part with rational transforms is `TransformedLayer`'s. Every other kernel multiplies the
transform of its unknown by its own, which the caller knows how to write.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.convolutions import (
    DOWN,
    JUMP,
    ConvolutionForm,
    NoClosedForm,
    as_exppoly,
)
from lundberg.symbolic.linear.system import FORCING, LinearSystem, S, Span, Value
from lundberg.symbolic.linear.transformed import TransformedLayer, memories_of
from lundberg.symbolic.linear.writing import LayerWriter

# From a function and its variable to its transform.
Transformer = Callable[[sp.Expr, sp.Symbol], sp.Expr]


class TransformedSystem:
    """Σ `matrix[i, j]`·m̂ⱼ = `right[i]`, where the right side holds the starting values."""

    def __init__(
        self,
        system: LinearSystem,
        equations: Sequence[ConvolutionForm],
        z: sp.Symbol,
        transformer: Transformer,
    ) -> None:
        self._system, size = system, len(system.unknowns)
        rational, self.matrix = [], sp.zeros(len(equations), size)
        for i, equation in enumerate(equations):
            rational.append(ConvolutionForm(equation.local))
            for (j, direction), kernel in equation.kernels.items():
                try:
                    as_exppoly(kernel, JUMP, "kernel")
                    rational[i].kernels[j, direction] = kernel
                except NoClosedForm:
                    if direction != DOWN:
                        raise ModelError(
                            f"the jumps up with the kernel {brief(kernel)} have no transform in "
                            "terms of the unknown's, since that kernel's is not rational"
                        ) from None
                    self.matrix[i, j] += transformer(kernel, JUMP)
        self.layer = TransformedLayer(rational, memories_of([rational]), sp.S.Zero, size)
        writer, self.right = LayerWriter(self.layer, z), []
        for i, equation in enumerate(equations):
            sources = equation.sources.items()
            source = sp.Add(
                *(self.written(c) * transformer(f, system.variable) for c, f in sources)
            )
            self.right.append(writer.equation(i, [sp.S.Zero] * size, self.written, source)[1])
            for j in range(size):
                self.matrix[i, j] += writer.entry(i, j)

    def written(self, constant: Any) -> sp.Expr:
        """A constant as a value or an integral of an unknown."""
        system = self._system
        if constant is FORCING:
            return sp.S.One
        if not isinstance(constant, Value):
            return system.written(Span(*constant[:4]), constant.weight)
        if constant.unknown < self.layer.size:
            return system.written(constant)
        memory = self.layer.memories[constant.unknown - self.layer.size]
        if memory.direction == DOWN:
            return sp.S.Zero
        weight = memory.weight(constant.order, Notation(), S)
        return system.written(Span(memory.unknown, 0, sp.S.Zero, system.upto), weight)
