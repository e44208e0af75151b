"""Break a long expression over lines: between terms, between factors, and inside brackets."""

from __future__ import annotations

import re
from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from lundberg.derivations.output.latex_printer import terms, tex, width
from lundberg.symbolic.numbers.unevaluated import Named

LINE_WIDTH = 56
_DIGITS_IN_A_CHUNK = 10
_SIGNS = {"==": "=", "!=": r"\neq", "<": "<", "<=": r"\leq", ">": ">", ">=": r"\geq"}
_SPECIAL_LETTER = re.compile(r"[CEKSW]|[HIJKLPTUWY]_.*|\\(theta|delta|zeta|[gG]amma)")
_WORDS = {sp.And: r"\text{ and }", sp.Or: r"\text{ or }"}


def chunks(expr: sp.Basic, room: float = LINE_WIDTH - 4) -> list[str]:
    r"""The LaTeX of `expr` in pieces between which a line may break. A piece is split further
    only while it is wider than `room`.

    >>> a, b = sp.symbols("a b")
    >>> chunks(sp.sin(a - b) + 1), chunks(sp.exp(a**2 - b), room=2)
    (['\\sin{\\left(a - b \\right)}', '+ 1'], ['\\exp\\Big(a^{2}', '- b\\Big)'])
    """
    expr = getattr(expr, "written_as", expr)
    if expr.is_Add:
        return _sum(expr, room)
    whole = tex(expr)
    return [whole] if width(whole) <= room else _split(expr, room) or [whole]


def _sum(expr: sp.Expr, room: float) -> list[str]:
    pieces: list[str] = []
    for term in terms(expr):
        is_negated = not term.is_Add and term.could_extract_minus_sign()
        first, *others = _factor(_negated(term) if is_negated else term, room)
        pieces += [("- " if is_negated else "+ " if pieces else "") + first, *others]
    return pieces


def _negated(term: sp.Expr) -> sp.Expr:
    """−term. A product of matrices stays as it is written, where SymPy would multiply it out."""
    if not isinstance(term, sp.MatMul):
        return -term
    first, *others = term.args
    factors = others if first == -1 else [-first, *others]
    return sp.MatMul(*factors) if len(factors) > 1 else factors[0]


def _factor(expr: sp.Expr, room: float) -> list[str]:
    is_sum = getattr(expr, "written_as", expr).is_Add
    return _bracketed("", [expr], "", room) if is_sum else chunks(expr, room)


def _split(expr: sp.Basic, room: float) -> list[str]:
    """The pieces of an expression that is too wide and is not a sum. There are none if it has no
    place to break."""
    if isinstance(expr, Relational):
        return _joined([chunks(side, room) for side in expr.args], _SIGNS[expr.rel_op])
    if isinstance(expr, sp.And | sp.Or):
        parts = [
            _bracketed("", [part], "", room) if type(part) in _WORDS else chunks(part, room)
            for part in expr.args
        ]
        return _joined(parts, _WORDS[type(expr)])
    if not isinstance(expr, sp.Expr) or isinstance(expr, Named | sp.MatrixBase):
        return []
    if isinstance(expr, sp.Determinant):
        return _bracketed(r"\det", expr.args, "", room)
    if expr.is_Rational and expr.q != 1:
        return _joined([chunks(sp.Integer(n), room) for n in (expr.p, expr.q)], r"\big/")
    if expr.is_Number:
        digits, dot, power = tex(expr).partition(r" \cdot")
        starts = range(0, len(digits), _DIGITS_IN_A_CHUNK)
        return [digits[k : k + _DIGITS_IN_A_CHUNK] for k in starts] + [dot + power] * bool(dot)
    if expr.is_Mul:
        return _product(expr, room)
    if isinstance(expr, sp.Pow | sp.MatPow) and not expr.base.is_Symbol:
        return _bracketed("", [expr.base], f"^{{{tex(expr.exp)}}}", room)
    if isinstance(expr, sp.Integral | sp.Sum):
        return _with_limits(expr, room)
    if isinstance(expr, sp.InverseLaplaceTransform):
        transform, variable, point = expr.args[:3]
        opening = rf"\mathcal{{L}}^{{-1}}_{{{tex(variable)}}}\Big["
        return _enclosed(opening, chunks(transform, room), rf"\Big]({tex(point)})")
    if isinstance(expr, sp.Piecewise):
        cases = [[*chunks(value, room), *_condition(when, room)] for value, when in expr.args]
        return _enclosed(r"\Big\{", _joined(cases, r";\ "), r"\Big\}")
    if isinstance(expr, sp.Abs):
        return _enclosed(r"\Big|", chunks(expr.args[0], room), r"\Big|")
    if isinstance(expr, sp.exp):
        return _bracketed(r"\exp", expr.args, "", room)
    return _call(expr, room) if isinstance(expr, sp.Function | sp.Min | sp.Max) else []


def _condition(condition: sp.Basic, room: float) -> list[str]:
    if condition is sp.true:
        return [r"\text{ otherwise}"]
    return _enclosed(r"\text{ if } ", chunks(condition, room), "")


def _call(call: sp.Expr, room: float) -> list[str]:
    """Only a function that is set as its name and then its arguments can be broken."""
    if hasattr(call, "_latex") or not all(isinstance(arg, sp.Expr) for arg in call.args):
        return []
    marks = sp.symbols(f"q:{len(call.args)}")
    name, _, rest = tex(call.func(*marks)).partition(r"\left(")
    if not rest.startswith(", ".join(map(tex, marks))):
        return []
    name = name.removesuffix("{")
    # The empty group tells an undefined W(x) from Lambert's, as the braces do on one line.
    is_mistakable = isinstance(call, AppliedUndef) and _SPECIAL_LETTER.fullmatch(name)
    return _bracketed(name + "{}" * bool(is_mistakable), call.args, "", room)


def _with_limits(expr: sp.Integral | sp.Sum, room: float) -> list[str]:
    signs, differentials = "", ""
    for variable, *ends in (map(tex, limit) for limit in expr.limits):
        if isinstance(expr, sp.Sum):
            signs = rf"\sum_{{{variable}={ends[0]}}}^{{{ends[1]}}}{signs}"
        else:
            limits = "".join(
                f"{mark}{{{end}}}" for mark, end in zip("^_", ends[::-1], strict=False)
            )
            signs, differentials = rf"\int{limits}{signs}", rf"{differentials}\, d{variable}"
    return _bracketed(signs, [expr.function], differentials, room)


def _product(expr: sp.Mul, room: float) -> list[str]:
    coefficient, factors = expr.as_coeff_mul()
    if not expr.is_commutative:
        coefficient, factors = sp.S.One, expr.args
    above, below = [sp.Integer(abs(coefficient.p))], [sp.Integer(coefficient.q)]
    for factor in factors:
        is_divisor = factor.is_Pow and factor.exp.is_Rational and factor.exp < 0
        if is_divisor and factor.is_commutative:
            below.append(factor.base if factor.exp == -1 else factor.base**-factor.exp)
        else:
            above.append(factor)
    top, bottom = ([f for f in side if f != 1] for side in (above, below))
    pieces = _factors(top, room) or ["1"]
    if bottom:
        divisor = _factors(bottom, room)
        is_one = len(bottom) == 1
        pieces += _enclosed(
            *((r"\Big/ ", divisor, "") if is_one else (r"\Big/\Big[", divisor, r"\Big]"))
        )
    return _enclosed("- " * bool(coefficient < 0), pieces, "")


def _factors(factors: list[sp.Expr], room: float) -> list[str]:
    pieces: list[str] = []
    if all(factor.is_commutative for factor in factors):
        factors = sorted(factors, key=lambda f: (not f.is_Number, f.is_Add or f.has(sp.Integral)))
    for k, factor in enumerate(factors):
        is_open = isinstance(
            factor, sp.Sum | sp.Product | sp.Limit | sp.Derivative
        ) and k + 1 < len(factors)
        if is_open or factor.is_Mul or (pieces and factor.is_Number and factor < 0):
            first, *others = _bracketed("", [factor], "", room)
        else:
            first, *others = _factor(factor, room)
        pieces += [r"\cdot " * (bool(pieces) and first[0].isdigit()) + first, *others]
    return pieces


def _joined(parts: list[list[str]], sign: str) -> list[str]:
    first, *others = parts
    return [*first, *(piece for part in others for piece in _enclosed(f"{sign} ", part, ""))]


def _bracketed(before: str, exprs: Iterable[sp.Basic], after: str, room: float) -> list[str]:
    *others, last = (chunks(expr, room - 2) for expr in exprs)
    inside = [piece for part in others for piece in _enclosed("", part, ",")] + last
    return _enclosed(rf"{before}\Big(", inside, rf"\Big){after}")


def _enclosed(before: str, pieces: list[str], after: str) -> list[str]:
    first, *others = pieces
    *others, last = before + first, *others
    return [*others, last + after]


def wrapped(pieces: Iterable[str], separator: str = " ") -> list[str]:
    """The pieces, joined into as few lines as hold them."""
    lines: list[str] = []
    used = 0.0
    for piece in pieces:
        size = width(piece)
        if lines and used + width(separator) + size <= LINE_WIDTH:
            lines[-1] += separator + piece
            used += width(separator) + size
        else:
            lines.append(piece)
            used = size
    return lines
