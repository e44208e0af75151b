"""The errors and the warning that the toolkit raises."""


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
    """A float has a relative error between 1e-12 and 1e-6. The message says how large."""

    __module__ = "lundberg"


def brief(value: object) -> str:
    """The value as an error message quotes it, cut to one line."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a very long number"
    return text if len(text) <= 80 else text[:77] + "..."
