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
# In the name of an undefined function, each of these is an index, which an argument fills.
INDEX = "□"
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
_INNERMOST_ARRAY = re.compile(r"\\begin\{\w+\}(?:\{ll\})?((?:(?!\\begin).)*?)\\end\{\w+\}")
_INNER_GROUP = re.compile(r"\{([^{}]*)\}")


def _is_safe(name: str) -> bool:
    """Whether the name is well-formed math that holds only letters, indices and accents.

    Groups in braces are tested from the inside out, and each that passes is replaced by @.
    """
    if "@" in name:
        return False
    name = re.sub(r"\\text\{[A-Za-z0-9 ]*\}", "@", name)
    while group := _INNER_GROUP.search(name):
        if not _FLAT_NAME.fullmatch(group[1]):
            return False
        name = f"{name[: group.start()]}@{name[group.end() :]}"
    return bool(_FLAT_NAME.fullmatch(name))


def _from_unicode(name: str) -> str:
    """A name with Greek letters, indices or accents in LaTeX: λ₁₂ becomes {\\lambda}_{12}."""
    pieces = re.findall(".[\u0300-\u036f]*", unicodedata.normalize("NFD", name), re.DOTALL)
    texts = [piece if piece.isascii() else as_math(piece) or piece for piece in pieces]
    joined = "".join(f"{{{t}}}" if t[0] == "\\" and len(t) > 1 else t for t in texts)
    joined = re.sub(r"(?<=[_^])(\w{2,})", r"{\1}", joined)
    return re.sub(r"\{\}([_^]).(?:\{\}\1.)*", lambda m: f"{m[1]}{{{m[0][3::4]}}}", joined)


def constant_order(constant: Constant) -> tuple[int, int, str]:
    """A sort key that puts roots before amplitudes, and R₂ before R₁₀."""
    letter, _, index = constant.name.partition("_")
    rank = _LETTER_ORDER.index(letter) if letter in _LETTER_ORDER else len(_LETTER_ORDER)
    return rank, int(index) if index.isdigit() else 0, constant.name


def terms(expr: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum as one would write them: a polynomial by falling degree, terms with named
    constants in the order of those names, and any other sum with no minus sign in front.

    >>> s, u, z = sp.symbols("s u z")
    >>> terms(u - s), terms(s**3 * z + z**2 - u)
    ([u, -s], [z**2, s**3*z, -u])
    """
    if expr.is_Matrix:
        return sorted(expr.args, key=lambda term: term.could_extract_minus_sign())
    if expr.has(Constant):
        ordered = sorted(sp.Add.make_args(expr), key=_term_order)
    else:
        ordered = list(expr.as_ordered_terms())
    if variable := _main_variable(ordered):
        ordered.sort(key=lambda term: -_degree(term, variable))
        if len(ordered) > 2 and _degree(ordered[0], variable) > 1:
            return ordered
    first = next((term for term in ordered if not term.could_extract_minus_sign()), ordered[0])
    is_numbered = expr.has(Constant) and len(ordered) > 2
    return ordered if is_numbered else sorted(ordered, key=lambda term: term is not first)


def _main_variable(summands: list[sp.Expr]) -> sp.Symbol | None:
    """The first of z, r, u, t, x and y that the sum holds, if the sum is a polynomial in it."""
    symbols = {symbol.name: symbol for term in summands for symbol in term.free_symbols}
    usual = next((symbols[name] for name in _VARIABLES if name in symbols), None)
    return usual if usual and min(_degree(term, usual) for term in summands) >= 0 else None


def _degree(term: sp.Expr, variable: sp.Symbol) -> int:
    """The degree of a monomial in the variable, and −1 for a term that is no monomial."""
    base, power = term.as_independent(variable, as_Add=False)[1].as_base_exp()
    return 0 if base == 1 else int(power) if base == variable and power.is_Integer else -1


def _term_order(term: sp.Expr) -> list[tuple[int, int, str]]:
    constants = term.atoms(Constant)
    return sorted(map(constant_order, [c for c in constants if c.name[0] == "A"] or constants))


def piece_conditions(expr: sp.Piecewise) -> list[str]:
    """Where each piece holds, with the lower end of a range that the piece before it implies.
    The text is empty for a last piece that can only be described as the rest."""
    texts, previous = [], sp.false
    for _, condition in expr.args:
        is_range = isinstance(previous, sp.Lt) and isinstance(condition, sp.Lt)
        if condition is sp.true:
            texts.append(tex(previous.negated) if previous.is_Relational else "")
        elif is_range and previous.lhs == condition.lhs:
            texts.append(rf"{tex(previous.rhs)} \leq {tex(condition)}")
        else:
            texts.append(tex(condition))
        previous = condition
    return texts


def _rows(cells: list[list[str]]) -> str:
    """The body of an array. Fractions and integrals keep their full size, and get room for it."""
    is_tall = any(re.search(r"\\(frac|int|sum)", cell) for row in cells for cell in row)
    style, gap = (r"\displaystyle ", "2.5ex") if is_tall else ("", "0.5ex")
    return rf" \\[{gap}] ".join(" & ".join(style + cell for cell in row) for row in cells)


class _Printer(LatexPrinter):
    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cells = [
            [self._print(piece.expr), rf"\text{{for }} {text}" if text else r"\text{otherwise}"]
            for piece, text in zip(expr.args, piece_conditions(expr), strict=True)
        ]
        return rf"\left\{{\begin{{array}}{{ll}} {_rows(cells)} \end{{array}}\right\}}"

    def _needs_mul_brackets(self, expr: sp.Expr, first: bool = False, last: bool = False) -> bool:
        is_open = isinstance(expr, sp.Limit) or (
            isinstance(expr, sp.Derivative) and not self._with_primes(expr, None)
        )
        if is_open and not last:  # it would reach over the factors after it
            return True
        return not expr.is_Piecewise and bool(super()._needs_mul_brackets(expr, first, last))

    def _print(self, expr: Any, **keywords: Any) -> str:
        """A minus sign right after Σ or lim gets brackets, or it would read as a difference."""
        math = str(super()._print(expr, **keywords))
        if isinstance(expr, sp.Sum | sp.Product | sp.Limit | sp.Derivative):
            operand = expr.args[0]
            if (
                not operand.is_Add
                and isinstance(operand, sp.Expr)
                and operand.could_extract_minus_sign()
            ):
                inside = self._print(operand)
                is_bare = inside.startswith("-") and math.endswith(inside)
                return rf"{math.removesuffix(inside)}\left({inside}\right)" if is_bare else math
        return math

    def _print_MatrixBase(self, matrix: sp.MatrixBase) -> str:
        cells = [list(map(self._print, row)) for row in matrix.tolist()]
        return rf"\begin{{pmatrix}} {_rows(cells)} \end{{pmatrix}}"

    def _print_Identity(self, _: sp.Identity) -> str:
        return "I"

    def _print_MatAdd(self, expr: sp.MatAdd) -> str:
        first, *others = map(self._print, terms(expr))
        return " ".join([first, *(t if t.startswith("-") else f"+ {t}" for t in others)])

    def _print_MatPow(self, expr: sp.MatPow) -> str:
        return f"{{{self._operand(expr.base)}}}^{{{self._print(expr.exp)}}}"

    def _print_Determinant(self, expr: sp.Determinant) -> str:
        return rf"\det {self._operand(expr.arg)}"

    def _operand(self, matrix: sp.MatrixExpr) -> str:
        is_closed = isinstance(matrix, sp.MatrixBase | sp.MatrixSymbol)
        return self._print(matrix) if is_closed else rf"\left({self._print(matrix)}\right)"

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return terms(expr)

    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        name = string if string.isascii() else _from_unicode(string)
        math = str(super()._deal_with_super_sub(name, style)) if name else ""
        is_words = " " in string and "\\" not in string and "(" not in string
        return math if _is_safe(math) and not is_words else f"{{{text_in_math(string)}}}"

    def _print_Function(self, expr: sp.Function, exp: str | None = None) -> str:
        if isinstance(expr, AppliedUndef) and INDEX in expr.name:
            name, arguments = expr.name, list(expr.args)
            while INDEX in name and arguments:
                index = self._print(arguments.pop(0))
                name = name.replace(INDEX, f"{{{index}}}" if "\\" in index else index, 1)
            is_safe = _is_safe(expr.name.replace(INDEX, "k"))
            call = name if is_safe else f"{{{text_in_math(expr.name)}}}"
            if arguments:
                call += rf"{{\left({','.join(map(self._print, arguments))} \right)}}"
            return call if exp is None else f"{{{call}}}^{{{exp}}}"
        return str(super()._print_Function(expr, exp))

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if primed := self._with_primes(expr, None):
            return primed
        usual = str(super()._print_Derivative(expr))
        if {variable for variable, _ in expr.variable_count} <= expr.expr.free_symbols:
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
    while array := _INNERMOST_ARRAY.search(math):
        rows = (row.split(" & ") for row in re.split(r"\\\\\[.*?\]", array[1]))
        size = 2 + sum(max(map(width, column)) + 2 for column in zip(*rows, strict=False))
        math = f"{math[: array.start()]} {'x' * round(size)} {math[array.end() :]}"
    bare = re.sub(r"\\(left|right|operatorname|limits|text|Big|displaystyle)\b|\s", "", math)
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
