"""Is a printed number the rounding of the true value?"""

from __future__ import annotations

from decimal import Decimal, InvalidOperation
from functools import partial

import sympy as sp
from flint import acb

from lundberg.derivations.checks.comparison import refuted
from lundberg.derivations.checks.verdict import Verdict
from lundberg.numeric.evaluation.digits import bits_for, refine
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import exact, without_floats


def read_printed(text: str) -> tuple[sp.Expr, sp.Expr, int]:
    """The value of a printed decimal, the unit of its last place, and its significant digits."""
    try:
        _, digits, exponent = Decimal(text if isinstance(text, str) else "").as_tuple()
    except InvalidOperation:
        exponent = "n"
    if not isinstance(exponent, int):
        raise ModelError(f"a printed number must be a string such as '0.2730', got {brief(text)}")
    return exact(text, "a printed number"), sp.Integer(10) ** exponent, len(digits)


def check_printed(printed: sp.Expr, unit: sp.Expr, digits: int, actual: sp.Expr) -> Verdict:
    """Whether `printed` lies within half a `unit` of `actual`, decided exactly.

    >>> check_printed(*read_printed("3.142"), sp.pi).status
    'confirmed'
    >>> check_printed(*read_printed("3.141"), sp.pi)
    refuted claimed 3.141, actual 3.141592654, gap -0.000593
    """
    actual = without_floats(actual)
    gap = printed - actual
    if sign(unit / 2 - gap) >= 0 and sign(unit / 2 + gap) >= 0:
        return Verdict("confirmed", digits=digits, points=1)
    wanted = (printed, 100), (actual, max(bits_for(digits + 2), 36)), (gap, 12)
    balls = [refine(partial(enclose, e), bits) for e, bits in wanted]
    with precision(128):
        return refuted({}, *map(acb, balls))
