"""The steps by which a formula was obtained."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.verdict import Report, Verdict, guarded
from lundberg.derivations.output.large_matrices import equation_text
from lundberg.derivations.output.latex import aligned, equation_lines, text_lines
from lundberg.derivations.output.legend import legend_lines, radicand_names
from lundberg.symbolic.numbers.names import name_of
from lundberg.symbolic.numbers.unevaluated import MemberAt, Named

_UNCHECKED = "the model states this step, and gives no check of it"


@dataclass(frozen=True)
class Step:
    """One equation, and the reason why it holds.

    `check` judges an equation in the place of this one, so it is what is shown that is checked.
    A definition and the stated problem are `is_given`, and need no check.
    """

    reason: str
    equation: sp.Eq
    check: Callable[[sp.Eq], Verdict] | None = field(default=None, repr=False, compare=False)
    is_given: bool = field(default=False, repr=False, compare=False)


def step(
    reason: str, left: sp.Expr, right: Any, check: Callable[[sp.Eq], Verdict] | None = None
) -> Step:
    return Step(reason, sp.Eq(left, right, evaluate=False), check)


def given(reason: str, left: sp.Expr, right: Any) -> Step:
    """A definition, or a part of the stated problem."""
    return Step(reason, sp.Eq(left, right, evaluate=False), is_given=True)


class Derivation(Sequence[Step]):
    """A sequence of steps. It prints as text, and renders as mathematics in Jupyter.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> model.ruin_probability().derivation[-1].equation
    Eq(psi(u), exp(-u/2)/2)
    """

    def __init__(self, steps: Iterable[Step], meanings: Mapping[str, str], of: Any = None) -> None:
        self._steps, self._meanings, self._formula = tuple(steps), dict(meanings), of

    def __reduce__(self) -> tuple[Any, ...]:
        """It is derived again, since SymPy would decide each equation that it unpickles."""
        if self._formula is None:
            return Derivation, (self._steps, self._meanings)
        return getattr, (self._formula, "derivation")

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __repr__(self) -> str:
        return "\n".join(
            "\n     ".join([f"{k}. {s.reason}", *equation_text(*s.equation.args)])
            for k, s in enumerate(self, 1)
        )

    def verify(self) -> Report:
        """A verdict for each step that is not a definition or the stated problem.

        Each equation is tested as it is shown, by a route other than the one that made it: a
        transform by quadrature, a root by putting it in, the result in the stated equation.

        >>> import sympy as sp, lundberg as lb
        >>> m, u = sp.Function("m"), lb.u
        >>> decay = lb.derive(sp.Eq(m(u).diff(u), 1 - 2 * m(u)), m(u), [sp.Eq(m(0), 3)])
        >>> {verdict.status for verdict in decay.derivation.verify()}
        {'confirmed'}
        """
        unchecked = Verdict("undecided", reason=_UNCHECKED)
        return Report(
            replace(
                guarded(partial(s.check, s.equation)) if s.check else unchecked, name=f"step {k}"
            )
            for k, s in enumerate(self, 1)
            if not s.is_given
        )

    def latex(self) -> str:
        """The steps for math mode, each with the constants that first appear in it under it.
        `lb.latex` lets them run over pages."""
        lines: list[str] = []
        defined: set[object] = set()
        functions: set[str] = set()  # those that a step has defined
        short = radicand_names(s.equation for s in self)
        for k, s in enumerate(self, 1):
            left, right = s.equation.args
            is_naming = isinstance(left, Named) and left.args[1] == right
            defined |= {left} if is_naming else set()
            # The steps before it are the equations that an amplitude solves.
            is_amplitude = isinstance(right, Named) and isinstance(right.args[1], MemberAt)
            defined |= {right} if is_amplitude else set()
            defined |= {n for n in right.atoms(Named) if name_of(n) in functions}
            functions |= {left.func.__name__} if isinstance(left, AppliedUndef) else set()
            own = equation_lines(left, right if is_naming else right.xreplace(short))
            for radicand in () if is_naming else radicand_names([right]).keys() - defined:
                own += equation_lines(short[radicand], radicand)
                defined.add(radicand)
            own += legend_lines([s.equation], self._meanings, has_radicands=False, defined=defined)
            lines += [*text_lines(f"{k}. {s.reason}"), *(rf"\qquad {line}" for line in own)]
        return aligned(lines)

    def _repr_latex_(self) -> str:
        return f"$$\n{self.latex()}\n$$"
