"""One expression as LaTeX, safe for any names of symbols, and how wide it is set."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set, other_symbols

from lundberg.derivations.output.text import as_math, text_in_math
from lundberg.symbolic.numbers.constants import Constant

_TOKEN_WIDTHS = {
    **dict.fromkeys(("+", "-", "=", r"\approx", r"\quad", r"\int", r"\sqrt", r"\sum"), 2.0),
    **dict.fromkeys((r"\sin", r"\cos", r"\log", r"\det", r"\min", r"\max"), 3.0),
}
_VARIABLES = "zrutxy"
_LETTER_ORDER = ("R", "rho", "gamma", "omega", "A", "B", "C", "I")

# The commands that the name of a symbol may hold. With any other it is set as text.
_LETTERS = "|".join(sorted({*greek_letters_set, *other_symbols} - {"omicron", "lamda"})) + (
    "|lambda|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
    "|varepsilon|varphi|vartheta|varrho|varsigma|infty|prime|ast|star|det|max|min|pm"
)
_DECORATIONS = (
    "bar|overline|underline|hat|widehat|tilde|widetilde|dot|ddot|check|breve|vec|boldsymbol"
    "|mathrm|mathbf|mathit|mathsf|mathcal|mathbb|mathfrak|operatorname"
)
_ATOM = rf"(?:[A-Za-z0-9@()*+,./|-]|\\(?:{_LETTERS})(?![A-Za-z]))"
_BODY = rf"(?:\\(?:{_DECORATIONS})(?![A-Za-z]) ?)?{_ATOM}"
_SCRIPTS = rf"'*(?:_{_ATOM}(?:\^{_ATOM}|'+)?|\^{_ATOM}(?:_{_ATOM})?)?"
_FLAT_NAME = re.compile(rf"(?:{_BODY}{_SCRIPTS} *)+")
_INNER_GROUP = re.compile(r"\{([^{}]*)\}")


def _is_safe(name: str) -> bool:
    """Whether it is well-formed math of letters, indices and accents. @ stands for a group."""
    if "@" in name:
        return False
    name = re.sub(r"\\text\{[A-Za-z0-9 ]*\}", "@", name)
    while group := _INNER_GROUP.search(name):
        if not _FLAT_NAME.fullmatch(group[1]):
            return False
        name = f"{name[: group.start()]}@{name[group.end() :]}"
    return bool(_FLAT_NAME.fullmatch(name))


def _spelt_out(name: str) -> str:
    """λ₁₂ as {\\lambda}_{12}."""
    pieces = re.findall(".[\u0300-\u036f]*", unicodedata.normalize("NFD", name), re.DOTALL)
    texts = [piece if piece.isascii() else as_math(piece) or piece for piece in pieces]
    joined = "".join(f"{{{t}}}" if t[0] == "\\" and len(t) > 1 else t for t in texts)
    joined = re.sub(r"(?<=[_^])(\w{2,})", r"{\1}", joined)
    return re.sub(r"\{\}([_^]).(?:\{\}\1.)*", lambda m: f"{m[1]}{{{m[0][3::4]}}}", joined)


def constant_order(constant: Constant) -> tuple[int, int, str]:
    letter, _, index = constant.name.partition("_")
    rank = _LETTER_ORDER.index(letter) if letter in _LETTER_ORDER else len(_LETTER_ORDER)
    return rank, int(index) if index.isdigit() else 0, constant.name


def terms(expr: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum as one would write them: a polynomial by falling degree, waves in the
    order in which their constants were named, and otherwise with no minus sign in front.

    >>> s, u, z = sp.symbols("s u z")
    >>> terms(u - s), terms(s**3 * z + z**2 - u)
    ([u, -s], [z**2, s**3*z, -u])
    """
    if expr.has(Constant):
        ordered = sorted(sp.Add.make_args(expr), key=_term_order)
    else:
        ordered = list(expr.as_ordered_terms())
    if variable := _main_variable(ordered):
        ordered.sort(key=lambda term: -_degree(term, variable))
        if len(ordered) > 2 and _degree(ordered[0], variable) > 1:
            return ordered
    first = next((term for term in ordered if not term.could_extract_minus_sign()), ordered[0])
    is_wave = expr.has(Constant) and len(ordered) > 2
    return ordered if is_wave else sorted(ordered, key=lambda term: term is not first)


def _main_variable(summands: list[sp.Expr]) -> sp.Symbol | None:
    """The variable, among those that formulas are usually written in, of a polynomial."""
    symbols = {symbol.name: symbol for term in summands for symbol in term.free_symbols}
    usual = next((symbols[name] for name in _VARIABLES if name in symbols), None)
    return usual if usual and min(_degree(term, usual) for term in summands) >= 0 else None


def _degree(term: sp.Expr, variable: sp.Symbol) -> int:
    """That of a monomial, and −1 for any other term."""
    base, power = term.as_independent(variable, as_Add=False)[1].as_base_exp()
    return 0 if base == 1 else int(power) if base == variable and power.is_Integer else -1


def _term_order(term: sp.Expr) -> list[tuple[int, int, str]]:
    constants = term.atoms(Constant)
    return sorted(map(constant_order, [c for c in constants if c.name[0] == "A"] or constants))


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return terms(expr)

    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        name = string if string.isascii() else _spelt_out(string)
        math = str(super()._deal_with_super_sub(name, style)) if name else ""
        is_words = " " in string and "\\" not in string and "(" not in string
        return math if _is_safe(math) and not is_words else f"{{{text_in_math(string)}}}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if primed := self._with_primes(expr, None):
            return primed
        usual = str(super()._print_Derivative(expr))
        if set(expr.variables) <= expr.expr.free_symbols:
            return usual
        # With respect to a parameter that the name of the function does not show.
        return re.sub(r"^\\frac\{d(.*?)\}\{d ", r"\\frac{\\partial\1}{\\partial ", usual)

    def _print_Subs(self, subs: sp.Subs) -> str:
        is_plain = isinstance(subs.expr, sp.Derivative) and subs.expr.expr.args == subs.variables
        primed = is_plain and self._with_primes(subs.expr, subs.point[0])
        return primed or str(super()._print_Subs(subs))

    def _with_primes(self, derivative: sp.Derivative, point: sp.Expr | None) -> str:
        """f′(point), for an undefined function of one variable."""
        call, (variable, order) = derivative.expr, derivative.variable_count[0]
        is_plain = isinstance(call, AppliedUndef) and call.args == (variable,)
        if not (is_plain and len(derivative.variable_count) == 1 and order.is_Integer):
            return ""
        name = self._hprint_Function(call.func.__name__)
        name = f"{{{name}}}" if "^" in name or "'" in name else name
        marks = "'" * order if order < 4 else f"^{{({order})}}"
        return (
            rf"{name}{marks}{{\left({self._print(variable if point is None else point)} \right)}}"
        )

    def _hprint_Function(self, func: str) -> str:
        name = self._deal_with_super_sub(func)
        return name if name.startswith("{") else str(super()._hprint_Function(func))


def tex(expr: Any) -> str:
    r"""`sympy.latex`, except that no name can break the document or run a command.

    >>> print(tex(sp.Symbol("λ₁") + sp.Symbol(r"\bar{c}") + sp.Symbol("5%")))
    {\text{5}\%} + \bar{c} + {\lambda}_{1}
    """
    return str(_Printer().doprint(expr))


def width(math: str) -> float:
    """Roughly how many characters wide `math` is set."""
    bare = re.sub(r"\\(left|right|operatorname|limits|text|Big)\b|\s", "", math)
    return _group_width(iter(re.findall(r"\\[a-zA-Z]+|\\?.", bare)))


def _group_width(tokens: Iterator[str]) -> float:
    """The width up to the end of the current group."""
    return sum(_token_width(token, tokens) for token in takewhile("}".__ne__, tokens))


def _token_width(token: str, rest: Iterator[str]) -> float:
    def argument() -> float:
        return _token_width(next(rest, ""), rest)

    if token == "{":
        return _group_width(rest)
    if token == r"\frac":
        return max(argument(), argument()) + 0.5
    if token in ("^", "_"):
        return 0.7 * argument()
    return _TOKEN_WIDTHS.get(token, 1.0)
