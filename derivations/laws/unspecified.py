"""A law that is left unspecified, as the claim law of a paper is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lundberg.derivations.checks.any_function import stands_for_any_law
from lundberg.derivations.formula.derivation import given
from lundberg.derivations.formula.solution import Solution, needs_numbers
from lundberg.derivations.laws.atomic import AtomicLaw
from lundberg.derivations.laws.composed import ComposedLaw
from lundberg.derivations.laws.erlang import Erlang
from lundberg.derivations.laws.law import Law, Sampler
from lundberg.derivations.laws.mixture import ExponentialMixture
from lundberg.derivations.laws.phase_type import PhaseType
from lundberg.derivations.laws.rational import any_law
from lundberg.derivations.symbols import x, z
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.numbers.exact import exact


class LawMean(sp.Symbol):
    """The mean of an unspecified law. Among the parameters of a formula, it stands for that law."""

    @property
    def law(self) -> AnyLaw:
        return AnyLaw(self.name.partition("_")[2])


@stands_for_any_law
class AnyLaw(Law):
    """Any law on (0, ∞) with a density and a finite mean. `name` is that of its density.

    Results are written in the density f, the tail F̄, the transform f̂, the mean and the roots of
    Lundberg's equation. They are checked on several unlike laws, and `subs` makes them concrete. In
    an equation for `derive`, write the density as `law(x)` or `law.density().expr`. For results
    of this kind, see Gerber and Shiu, *On the time value of ruin*.

    >>> import lundberg as lb
    >>> law, (rate, c) = lb.AnyLaw("f"), sp.symbols("lambda c", positive=True)
    >>> law(lb.x), law.tail().expr, law.transform, law.mean
    (f(x), Fbar(x), fhat(z), mu_f)
    >>> psi = lb.CramerLundberg(law, arrival_rate=rate, premium_rate=c).ruin_probability()
    >>> psi.conditions, psi.subs({law: lb.Exponential(1), rate: 1, c: 2}).expr
    ((c > mu_f*lambda,), exp(-u/2)/2)
    """

    name: str
    _is_unspecified = True

    def __init__(self, name: str = "f") -> None:
        if not (isinstance(name, str) and name.isidentifier() and name[0].isalpha()):
            raise ModelError(f"name must be a letter or a word such as 'f', got {brief(name)}")
        self._hold(name=name)

    def _function(self, mark: str) -> sp.FunctionClass:
        stem, line, index = self.name.partition("_")
        stem = stem.capitalize() if mark == "bar" else stem
        return sp.Function(stem + mark + line + index, law=self.name)

    def __call__(self, size: Any) -> sp.Expr:
        """The density at `size`."""
        return self._function("")(exact(size, "size"))

    def _written(self, notation: Notation, size: sp.Expr, is_tail: bool = False) -> sp.Expr:
        return self._function("bar" if is_tail else "")(size)

    @property
    def transform(self) -> sp.Expr:
        return self._function("hat")(z)

    def _moment(self, order: int) -> sp.Expr:
        if order > 1:
            return sp.Integral(x**order * self(x), (x, 0, sp.oo))
        return LawMean(f"mu_{self.name}", positive=True) ** order

    def _times(self, factor: sp.Expr) -> Law:
        raise ModelError(f"cannot scale {self!r}: substitute a law for it")

    def _symbols(self) -> set[sp.Symbol]:
        return {self.mean}

    def _with_values(self, values: Mapping[Any, Any]) -> Law:
        if self not in values:
            raise ModelError(f"{self.mean} is the mean of {self!r}: substitute a law for the law")
        law: Law = values[self]
        return law

    @property
    def _sampler(self) -> Sampler:
        return self._checked_sampler()

    def _checked_sampler(self) -> Sampler:
        raise ModelError(f"cannot sample from {self!r}: substitute a law for it")

    @property
    def _exponential_bound(self) -> sp.Expr:
        raise ModelError(f"this needs the tail of {self!r}: substitute a law for it")

    def _solution(self, is_tail: bool) -> Solution:
        expr = self._written(Notation(), x, is_tail)
        meaning = sp.Integral(self(z), (z, x, sp.oo)) if is_tail else expr
        return Solution(
            expr=lambda: expr,
            form=needs_numbers,
            steps=lambda: [given("The definition.", expr, meaning)],
            defining=needs_numbers,
            transform=lambda: self._tail_transform if is_tail else self.transform,
        )

    def _replacing(self, value: Any) -> dict[Any, Any]:
        """The values that put a law in the place of this one."""
        law = any_law(value, f"the law for {self!r}", may_be_unspecified=True)
        return {self: law, self.mean: law.mean}

    def _specialised(self, expr: sp.Basic, law: Law) -> sp.Basic:
        """`expr` with the density, tail and transform of `law` in the place of this one's."""
        if isinstance(law, AtomicLaw) or (isinstance(law, ComposedLaw) and law._parts.atoms):
            raise ModelError(f"the equation holds the density {self(x)}, and {brief(law)} has none")
        notation = Notation()
        spellings = {
            self._function(""): lambda size: law._written(notation, size),
            self._function("bar"): lambda size: law._written(notation, size, is_tail=True),
            self._function("hat"): lambda point: law.transform.xreplace({z: point}),
        }
        return expr.replace(lambda e: e.func in spellings, lambda e: spellings[e.func](*e.args))

    @staticmethod
    def _trials(mean: sp.Expr) -> dict[str, Law]:
        """Laws of this mean that have little else in common: a narrow one whose density starts at
        0, a wide one, and one whose transform has complex poles."""
        cycle = sp.Matrix([[-1, 1, 0], [0, -1, 1], [sp.Rational(1, 8), 0, -1]]) * 24 / (7 * mean)
        return {
            "an Erlang law": Erlang(2, 2 / mean),
            "a mixture of exponentials": ExponentialMixture(
                ["4/5", "1/5"], [2 / mean, 1 / (3 * mean)]
            ),
            "a cyclic phase-type law": PhaseType([1, 0, 0], cycle),
        }


def laws_in(*exprs: sp.Basic) -> list[AnyLaw]:
    """The unspecified laws whose density, tail, transform or mean occurs."""
    whole = sp.Tuple(*exprs)
    names = {call.law for call in whole.atoms(AppliedUndef) if hasattr(call, "law")}
    return [AnyLaw(name) for name in sorted(names | {m.law.name for m in whole.atoms(LawMean)})]
