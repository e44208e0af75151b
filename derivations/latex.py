"""Set formulas in LaTeX: long sums broken over lines, and constants defined below."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile

import mpmath
import sympy as sp
from sympy.printing.latex import LatexPrinter

from lundberg.numeric.digits import refine, to_mpf
from lundberg.symbolic.constants import Abbreviation, Constant, Member
from lundberg.symbolic.roots import RootFunction, RootSet
from lundberg.symbolic.special import Special
from lundberg.symbolic.tidy import is_larger_than

_LINE_WIDTH = 68
_TOKEN_WIDTHS = {
    **dict.fromkeys(("+", "-", "=", r"\approx", r"\quad", r"\int", r"\sqrt"), 2.0),
    **dict.fromkeys((r"\sin", r"\cos", r"\log"), 3.0),
}
_LONGEST_RADICAND = 12
_LEGEND_DIGITS = 10
_LETTER_ORDER = ("R", "rho", "gamma", "omega", "A", "B", "C", "I")
# A constant that is still inside ±2^this at high precision is shown as 0.
_NEGLIGIBLE = -3000

_MACRON = "\N{COMBINING MACRON}"
_ESCAPES = {
    **{character: "\\" + character for character in "%_&#${}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "\n": " ",
    "–": "--",
    "—": "---",
    "…": r"\ldots{}",
    "’": "'",
    **{
        character: rf"\ensuremath{{{command}}}"
        for character, command in {
            "−": "-",
            "≤": r"\le",
            "≥": r"\ge",
            "≠": r"\ne",
            "≈": r"\approx",
            "∞": r"\infty",
            "·": r"\cdot",
            "×": r"\times",
            "±": r"\pm",
            "→": r"\to",
            "∫": r"\int",
            "√": r"\surd",
            **{character: f"^{digit}" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
            **{chr(0x2080 + digit): f"_{digit}" for digit in range(10)},
        }.items()
    },
}


def escaped(text: str) -> str:
    r"""Plain text that pdflatex sets as it reads.

    >>> print(escaped("50% of ψ_1"))
    50\% of \ensuremath{\psi}\_1
    """
    return "".join(map(_escaped_character, re.findall(f".{_MACRON}?", text, re.DOTALL)))


def _escaped_character(character: str) -> str:
    if len(character) > 1:
        return rf"\ensuremath{{\bar{{\textit{{{_escaped_character(character[0])}}}}}}}"
    if character in _ESCAPES:
        return _ESCAPES[character]
    if " " <= character <= "~" or ("À" <= character <= "ÿ" and character.isalpha()):
        return character
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and len(words) == 4 and words[2] == "LETTER":
        name = words[3].lower().replace("lamda", "lambda")
        return (
            rf"\ensuremath{{{sp.latex(sp.Symbol(name.title() if character.isupper() else name))}}}"
        )
    return rf"\textlangle{{}}U+{ord(character):04X}\textrangle{{}}"


def number(value: mpmath.mpf, digits: int) -> str:
    mantissa, _, exponent = mpmath.nstr(value, digits).partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def _width(tex: str) -> float:
    """Roughly how many characters wide `tex` is set."""
    bare = re.sub(r"\\(left|right|operatorname|limits|text)\b|\s", "", tex)
    return _group_width(iter(re.findall(r"\\[a-zA-Z]+|.", bare)))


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


def _constant_order(constant: Constant) -> tuple[int, int, str]:
    letter, _, index = constant.name.partition("_")
    rank = _LETTER_ORDER.index(letter) if letter in _LETTER_ORDER else len(_LETTER_ORDER)
    return rank, int(index) if index.isdigit() else 0, constant.name


def _terms(expr: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum, in the order in which their constants were named."""
    if not expr.has(Constant):
        return list(expr.as_ordered_terms())
    return sorted(sp.Add.make_args(expr), key=_term_order)


def _term_order(term: sp.Expr) -> list[tuple[int, int, str]]:
    constants = term.atoms(Constant)
    return sorted(map(_constant_order, [c for c in constants if c.name[0] == "A"] or constants))


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return _terms(expr)


def _chunks(expr: sp.Expr) -> list[str]:
    """The LaTeX of `expr` in pieces between which a line may break."""
    expr = getattr(expr, "written_as", expr)
    if expr.is_Add:
        chunks: list[str] = []
        for term in _terms(expr):
            is_negated = term.could_extract_minus_sign()
            first, *others = _chunks(-term if is_negated else term)
            chunks += [("- " if is_negated else "+ " if chunks else "") + first, *others]
        return chunks
    tex = str(_Printer().doprint(expr))
    if _width(tex) <= _LINE_WIDTH:
        return [tex]
    if isinstance(expr, sp.Integral) and len(expr.limits) == 1:
        variable, lower, upper = map(sp.latex, expr.limits[0])
        return _bracketed(rf"\int_{{{lower}}}^{{{upper}}}", expr.function, rf"\, d{variable}")
    if not expr.is_Mul:
        return [tex]
    divisors = [f for f in expr.args if f.is_Pow and f.base.is_Add and f.exp.is_negative]
    if divisors:
        top, bottom = sp.Mul(*(f for f in expr.args if f not in divisors)), 1 / sp.Mul(*divisors)
        return [*_bracketed("", top, ""), *_bracketed(r"\Big/", bottom, "")]
    sums = [factor for factor in expr.args if factor.is_Add or isinstance(factor, sp.Integral)]
    rest = sp.Mul(*(factor for factor in expr.args if factor not in sums))
    return [sp.latex(rest)] * (rest != 1) + [c for s in sums for c in _bracketed("", s, "")]


def _bracketed(before: str, expr: sp.Expr, after: str) -> list[str]:
    chunks = _chunks(expr)
    chunks[0] = rf"{before}\Big({chunks[0]}"
    chunks[-1] += rf"\Big){after}"
    return chunks


def _wrapped(chunks: Iterable[str], separator: str = " ") -> list[str]:
    lines: list[str] = []
    for chunk in chunks:
        if lines and _width(lines[-1]) + _width(chunk) <= _LINE_WIDTH:
            lines[-1] += separator + chunk
        else:
            lines.append(chunk)
    return lines


def _indented(lines: list[str]) -> list[str]:
    return [lines[0], *(rf"\qquad {{}}{line}" for line in lines[1:])]


def equation_lines(left: str, right: sp.Expr) -> list[str]:
    """left = right as lines; a piecewise right side gets one equation for each piece."""
    if isinstance(right, Constant) and sp.latex(right) == left:
        return [rf"{left} \approx {_value(right)}"]
    pieces = list(_pieces(right, []))
    lines = []
    for expr, conditions in pieces:
        first, *others = _chunks(expr)
        domain = [rf"\quad \text{{for }} {', '.join(conditions)}"] if conditions else []
        lines += _indented(_wrapped([f"{left} = {first}", *others, *domain]))
    return lines


def _pieces(expr: sp.Expr, outer: list[str]) -> Iterable[tuple[sp.Expr, list[str]]]:
    if not isinstance(expr, sp.Piecewise):
        yield expr, outer
        return
    previous = None
    for piece, condition in expr.args:
        if previous is not None and condition is sp.true and previous.is_Relational:
            text = sp.latex(previous.negated)
        elif (
            isinstance(previous, sp.Lt)
            and isinstance(condition, sp.Lt)
            and previous.lhs == condition.lhs
        ):
            text = rf"{sp.latex(previous.rhs)} \leq {sp.latex(condition)}"
        else:
            text = r"\text{the rest}" if condition is sp.true else sp.latex(condition)
        yield from _pieces(piece, [*outer, text])
        previous = condition


def radicand_names(exprs: Iterable[sp.Basic]) -> dict[sp.Expr, sp.Symbol]:
    """A name Δ for each long expression with symbols under a square root."""
    powers = (power for expr in exprs for power in _visible(expr).atoms(sp.Pow))
    bases = {p.base for p in powers if p.exp.is_Rational and p.exp.q == 2 and p.base.is_Add}
    long = [b for b in bases if b.free_symbols and is_larger_than(b, _LONGEST_RADICAND)]
    return {
        base: sp.Symbol(f"Delta_{k}" if len(long) > 1 else "Delta")
        for k, base in enumerate(sorted(long, key=sp.default_sort_key), 1)
    }


def legend_lines(exprs: Iterable[sp.Basic], meanings: Mapping[str, str]) -> list[str]:
    """Lines that define each named constant of `exprs`, and give its value.

    `meanings` holds the model's own words, in LaTeX, for the "roots" and the "amplitudes".
    """
    exprs = list(exprs)
    constants = {constant for expr in exprs for constant in expr.atoms(Constant)}
    while inner := {c for outer in constants for c in outer.definition.atoms(Constant)} - constants:
        constants |= inner
    groups: dict[str, list[Constant]] = defaultdict(list)
    lines = [
        line
        for radicand, name in radicand_names(exprs).items()
        for line in equation_lines(sp.latex(name), radicand)
    ]
    for constant in sorted(constants, key=_constant_order):
        members = constant.definition.atoms(Member)
        if not members and not is_larger_than(constant.definition, 200):
            own = equation_lines(sp.latex(constant), constant.definition)
            lines += [*own[:-1], rf"{own[-1]} \approx {_value(constant)}"]
        elif (
            members
            and constant.name[0] in "Rrog"
            and all(isinstance(m.family, RootSet) for m in members)
        ):
            groups["roots"].append(constant)
        else:
            groups["amplitudes"].append(constant)
    for kind in ("roots", "amplitudes"):
        if groups[kind]:
            lines += _clause(meanings.get(kind), lines)
            values = (rf"{sp.latex(c)} \approx {_value(c)}," for c in groups[kind])
            lines += [rf"\qquad {line}" for line in _wrapped(values, r"\quad ")]
            lines[-1] = lines[-1].removesuffix(",")
    if any(expr.has(Special) for expr in exprs):
        lines += _clause(meanings.get("special"), lines)
    if any(expr.has(Abbreviation) for expr in exprs):
        lines += _clause(meanings.get("parametric"), lines)
    return lines + _symbolic_root_lines(exprs)


def _clause(meaning: str | None, before: list[str]) -> list[str]:
    return rf"\text{{{'and' if before else 'where'} }}{meaning}".splitlines() if meaning else []


def _symbolic_root_lines(exprs: list[sp.Basic]) -> list[str]:
    by_polynomial: dict[tuple[sp.Expr, ...], list[sp.Expr]] = defaultdict(list)
    for root in sorted(
        {r for e in exprs for r in _visible(e).atoms(RootFunction)}, key=lambda r: r.args[0]
    ):
        by_polynomial[root.args[2:]].append(root)
    lines = []
    for coefficients, roots in by_polynomial.items():
        r = sp.Symbol("r")
        polynomial = sp.Add(*(a * r**k for k, a in enumerate(reversed(coefficients))))
        names = ", ".join(map(sp.latex, roots))
        lines.append(rf"{names} \text{{ are roots, by falling real part, of}}")
        lines += [rf"\qquad {line}" for line in _wrapped([*_chunks(polynomial), "= 0"])]
    return lines


def _visible(expr: sp.Basic) -> sp.Basic:
    return expr.xreplace({hidden: sp.Dummy() for hidden in expr.atoms(Abbreviation)})


def _value(constant: Constant) -> str:
    value = refine(constant.ball, 50, _NEGLIGIBLE)
    return "0" if value.contains(0) else number(to_mpf(value, 50), _LEGEND_DIGITS)


def aligned(lines: list[str]) -> str:
    """Lines set flush left, as one piece of math."""
    if len(lines) == 1:
        return lines[0]
    return "\\begin{aligned}\n" + " \\\\\n".join(f"&{line}" for line in lines) + "\n\\end{aligned}"


def text_lines(text: str) -> list[str]:
    """Plain text as lines of math."""
    return [rf"\text{{{escaped(line)}}}" for line in textwrap.wrap(text, 84)]
