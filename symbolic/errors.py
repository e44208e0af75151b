"""The errors and the warning that the toolkit raises, and how their messages quote a value."""

import re
from decimal import Context, Decimal

import sympy as sp

# A fraction that stands alone: no part of a power, a longer quotient, a name or a path.
_FRACTION = re.compile(r"(?<![\w./^])(?<!\*\*)(\d{1,4000})/([1-9]\d{0,3999})(?![\w/^]|\.\w|\*\*)")
_LONGEST_FRACTION, _SHOWN_DIGITS = 6, 6


def readable(text: str) -> str:
    """The text with each long fraction as a decimal. One that would look round gets more digits.

    >>> readable("3667743177/5500000 is above 6/5, and 1000000001/1000000000 above 1")
    '666.862 is above 6/5, and 1.000000001 above 1'
    """

    def decimal(fraction: re.Match[str]) -> str:
        if len(fraction[0]) - 1 <= _LONGEST_FRACTION:
            return fraction[0]
        for digits in (_SHOWN_DIGITS, 12, 24, 48):
            context = Context(prec=digits)
            value = context.normalize(context.divide(Decimal(fraction[1]), Decimal(fraction[2])))
            if len(value.as_tuple().digits) > 3:
                break
        return f"{value:f}" if -5 < value.adjusted() < 15 else f"{value:e}"

    return _FRACTION.sub(decimal, text)


class _ForReaders(Exception):
    def __str__(self) -> str:
        return readable(super().__str__())


class ModelError(_ForReaders, ValueError):
    """An argument is not allowed. The message names it, its value and what is allowed."""

    __module__ = "lundberg"


class NoSolutionError(_ForReaders, ArithmeticError):
    """The thing asked for does not exist. The message says why."""

    __module__ = "lundberg"


class PrecisionError(_ForReaders, ArithmeticError):
    """The digits asked for cannot be vouched for."""

    __module__ = "lundberg"


class AccuracyWarning(UserWarning):
    """A float has a relative error between 1e-12 and 1e-6, or a simulation has cut off so many
    paths that its estimate may be off. The message says how much. A formula gives it once."""

    __module__ = "lundberg"


class _Printer(sp.StrPrinter):
    def _print_Dummy(self, dummy: sp.Dummy) -> str:
        return str(dummy.name)


def as_text(expr: sp.Basic) -> str:
    """`str(expr)`, with no underscore before a private symbol."""
    return str(_Printer().doprint(expr))


def brief(value: object) -> str:
    """The value as an error message quotes it, cut to one line."""
    try:
        text = readable(as_text(value) if isinstance(value, sp.Basic) else repr(value))
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a very long number"
    return text if len(text) <= 80 else text[:77] + "..."
