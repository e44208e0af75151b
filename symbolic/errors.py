"""The errors and the warning that the toolkit raises, and how their messages quote a value."""

import sympy as sp


class ModelError(ValueError):
    """An argument is not allowed. The message names it, its value and what is allowed."""

    __module__ = "lundberg"


class NoSolutionError(ArithmeticError):
    """The thing asked for does not exist. The message says why."""

    __module__ = "lundberg"


class PrecisionError(ArithmeticError):
    """The digits asked for cannot be vouched for."""

    __module__ = "lundberg"


class AccuracyWarning(UserWarning):
    """A float has a relative error between 1e-12 and 1e-6, or a simulation has cut off so many
    paths that its estimate may be off. The message says how much."""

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
        text = as_text(value) if isinstance(value, sp.Basic) else repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a very long number"
    return text if len(text) <= 80 else text[:77] + "..."
