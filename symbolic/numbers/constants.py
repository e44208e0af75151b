"""Exact numbers with no short radical form, as SymPy atoms that evaluate themselves.

A `Family` is a set of numbers that are computed together, such as the roots of a polynomial. A
`Member` is one of them; the algebra works with these. A `Constant` is what a reader sees: a real
number with a name such as R₁, defined by an expression in members.
"""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb
from mpmath import libmp
from sympy.core.evalf import evalf_table, scaled_zero

from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    compile_node,
    enclose,
    log2_size,
    precision,
    remember_best,
)
from lundberg.symbolic.numbers.refinement import sharpen

_CODE_DIGITS = 120


def fingerprint(*parts: Any) -> str:
    """A digest of nested tuples and expressions that is the same in every process."""
    digest = hashlib.sha256()
    pending = list(parts)
    while pending:
        part = pending.pop()
        if isinstance(part, sp.Rational):
            digest.update(f"{part.p:x}/{part.q:x};".encode())
        elif isinstance(part, ExactNumber):
            digest.update(repr(part._hashable_content()).encode())
        elif hasattr(part, "fingerprint_parts"):
            pending.append(part.fingerprint_parts())
        elif isinstance(part, tuple | list) or (isinstance(part, sp.Basic) and part.args):
            items = part.args if isinstance(part, sp.Basic) else part
            digest.update(f"{type(part).__name__}{len(items)}(".encode())
            pending.extend(items)
        else:
            digest.update(f"{part};".encode())
    return digest.hexdigest()


class Keyed:
    """An object that its `arguments` determine. They name it, and rebuild it after pickling."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    @cached_property
    def key(self) -> str:
        return fingerprint(type(self).__name__, self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def fingerprint_parts(self) -> tuple[Any, ...]:
        return (self.key,)


class Family(Keyed, ABC):
    """Numbers defined together."""

    @abstractmethod
    def ball(self, index: tuple[int, ...]) -> Ball:
        """One of the numbers, enclosed at the working precision."""

    @abstractmethod
    def is_real(self, index: tuple[int, ...]) -> bool:
        """Whether that number is known to be real."""

    @abstractmethod
    def describe(self, index: tuple[int, ...]) -> str:
        """The definition of that number, in words."""

    def at(self, values: tuple[sp.Expr, ...]) -> Family:
        """The family with these values for its parameters, if it has any."""
        return self

    def slope(self, index: tuple[int, ...], parameter: int) -> Member | None:
        """The derivative of a member in one of the parameters, where the family can form it."""
        return None

    def equations(self, values: tuple[sp.Expr, ...]) -> list[sp.Eq]:
        """Equations that define the members at these parameters, where there are any to show."""
        return []

    def upper_partner(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """The index of the conjugate for a number known to lie below the real axis, else itself."""
        return index


class ExactNumber(sp.AtomicExpr):
    """An atom that plain SymPy can evaluate, compare and lambdify."""

    is_number = True
    is_commutative = True
    is_finite = True
    is_complex = True

    def ball(self) -> Ball:
        raise NotImplementedError

    def _evalf_parts(self, bits: int, options: dict[str, Any]) -> tuple[Any, ...]:
        return evalf_parts(self.ball, bits, options)

    def _eval_evalf(self, bits: int) -> sp.Expr:
        return self.evalf(libmp.prec_to_dps(bits) + 1)

    def _has_sign(self, side: int) -> bool | None:
        with precision(64):
            ball = self.ball()
        if not ball.imag.is_zero():
            return None
        value = side * ball.real
        return True if value > 0 else False if value < 0 else None

    def _eval_is_extended_positive(self) -> bool | None:
        return self._has_sign(1)

    def _eval_is_extended_negative(self) -> bool | None:
        return self._has_sign(-1)

    def _pythoncode(self, printer: Any) -> str:
        value = complex(self.evalf(20))
        return f"({value.real if self.is_extended_real else value!r})"

    _numpycode = _scipycode = _lambdacode = _pythoncode

    def _mpmathcode(self, printer: Any) -> str:
        return str(printer._print(self.evalf(max(_CODE_DIGITS, mpmath.mp.dps + 20))))


def evalf_parts(compute: Callable[[], Ball], bits: int, options: dict[str, Any]) -> tuple[Any, ...]:
    """A ball in the terms of SymPy's `evalf`, with its true accuracy, so that sums track it."""
    ball = sharpen(compute, bits, attempts=6)  # one that is 0 would never be sharp
    if not ball.is_finite():
        raise PrecisionError("a constant of the formula could not be evaluated")
    (real, real_bits), (imaginary, imaginary_bits) = (
        _evalf_part(part, bits) for part in (ball.real, ball.imag)
    )
    return real, imaginary, real_bits, imaginary_bits


def _evalf_part(part: arb, bits: int) -> tuple[Any, int | None]:
    if part.is_zero():
        return None, None
    if part.contains(0):
        zero, accuracy = scaled_zero(int(log2_size(part)))
        return scaled_zero(zero), accuracy
    mantissa, exponent = part.mid().man_exp()
    return libmp.from_man_exp(int(mantissa), int(exponent)), min(bits, part.rel_accuracy_bits())


class Member(ExactNumber):
    """One number of a family, real or complex."""

    family: Family
    index: tuple[int, ...]

    def __new__(cls, family: Family, index: tuple[int, ...]) -> Member:
        member = super().__new__(cls)
        member.family, member.index = family, index
        return member

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.family, self.index

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.family.key, self.index

    def ball(self) -> Ball:
        ball = self.family.ball(self.index)
        return acb(ball.real) if self.family.is_real(self.index) else ball

    def _has_sign(self, side: int) -> bool | None:
        """Members stay out of SymPy's reasoning, which would evaluate them before it is needed."""
        return None

    def _eval_is_extended_real(self) -> bool | None:
        return True if self.family.is_real(self.index) else None

    def _sympystr(self, printer: Any) -> str:
        return f"<{self.family.describe(self.index)}>"

    def _latex(self, printer: Any) -> str:
        return rf"\langle\text{{{self.family.describe(self.index)}}}\rangle"


class Constant(ExactNumber):
    """A real number that prints as its name and carries its definition.

    >>> golden = Constant("R_1", (1 + sp.sqrt(5)) / 2)
    >>> 2 * golden, sp.N(golden, 25)
    (2*R_1, 1.618033988749894848204587)
    """

    is_real = True
    name: str
    definition: sp.Expr
    _content: tuple[str, str]
    _ball: Callable[[], Ball]

    def __new__(cls, name: str, definition: sp.Expr) -> Constant:
        constant = super().__new__(cls)
        constant.name, constant.definition = name, definition
        constant._content = name, fingerprint(definition)
        constant._ball = remember_best(lambda: acb(enclose(definition).real))
        return constant

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Constant, (self.name, self.definition)

    def _hashable_content(self) -> tuple[Any, ...]:
        return self._content

    def ball(self) -> Ball:
        return self._ball()

    def _sympystr(self, printer: Any) -> str:
        return self.name

    def _latex(self, printer: Any) -> str:
        return str(printer._print(sp.Symbol(self.name)))

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Symbol(self.name))


@compile_node.register(ExactNumber)
def _exact_number(expr: ExactNumber, compiler: Compiler) -> BallFunction:
    return lambda values: expr.ball()


evalf_table[Member] = evalf_table[Constant] = ExactNumber._evalf_parts
