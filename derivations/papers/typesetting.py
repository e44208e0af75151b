"""Set an expression in LaTeX, in the notation of a paper and the manner of papers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache, singledispatchmethod
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from lundberg.derivations.output.latex_printer import width
from lundberg.derivations.papers.shorthand import lines
from lundberg.derivations.papers.written import Factors, Name, Over, Terms

# Marks of the places at which a line may end, from the best to the worst.
STATEMENT, RELATION, TERM, FACTOR = _MARKS = "\x01\x02\x03\x04"
_INDENTS = ("", r"\quad ", r"\qquad {}", r"\qquad \times ")
_LINE_WIDTH = 75

_SIGNS = {"==": "=", "!=": r"\ne", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}
_FUNCTIONS = {
    sp.LambertW: "W",
    sp.log: r"\log",
    sp.gamma: r"\Gamma",
    sp.Min: r"\min",
    sp.Max: r"\max",
}
_TALL = re.compile(r"\\(frac|int|sum|binom|begin)")


def quoted(*rows: str) -> str:
    r"""The paper's own words as one display, with their mathematics between dollar signs.

    >>> print(quoted("$G$ is smooth"))
    \text{“}G\text{ is smooth”}
    """
    pieces = f"“{chr(10).join(rows)}”".split("\n")
    body = " \\\\\n".join(
        "".join(part if k % 2 else part and rf"\text{{{part}}}" for k, part in enumerate(parts))
        for parts in (row.split("$") for row in pieces)
    )
    return body if len(rows) == 1 else f"\\begin{{gathered}}\n{body}\n\\end{{gathered}}"


def laid_out(text: str) -> str:
    """Marked LaTeX as a display that fits the page."""
    rows = [re.sub(r" \\q?quad$", "", row) for row in _rows(text, 0)]
    return lines(*(f"&{row}" for row in rows)) if rows[1:] else rows[0]


def _rows(text: str, level: int) -> list[str]:
    """Break at the marks of this level, and a piece that is still too wide at the later ones."""
    if level == len(_MARKS) or _fits(text):
        return [_unbroken(text)]
    rows: list[str] = []
    is_open = False
    for piece in text.split(_MARKS[level]):
        is_short = is_open and level < 2 and len(rows) == 1 and width(rows[0]) < _LINE_WIDTH / 5
        if (is_short and level) or (is_open and _fits(f"{rows[-1]} {piece}")):
            own = _rows(f"{rows.pop()} {piece}", level + 1)
        else:
            own = _rows(_INDENTS[level] * bool(rows) + piece, level + 1)
        rows += own
        is_open = len(own) == 1
    return rows


def _unbroken(text: str) -> str:
    return re.sub(f"[{_MARKS}]", " ", text)


def _fits(text: str) -> bool:
    signs = len(re.findall(r" (?:[-+=<>]|\\le|\\ge) |\\int|\\sum", text := _unbroken(text)))
    return width(text) + 0.6 * signs + text.count(r", \qquad") <= _LINE_WIDTH


def _bracketed(text: str, left: str = "(", right: str = ")") -> str:
    if not _TALL.search(text):
        return f"{left}{_unbroken(text)}{right}"
    if _fits(text):
        return rf"\left{left}{_unbroken(text)}\right{right}"
    return rf"\bigg{left}{text}\bigg{right}"


def _side_by_side(factors: Iterable[str]) -> str:
    """With a space after the dx of an integral."""
    return re.sub(rf"(\\,d\w){FACTOR}", rf"\1\\,{FACTOR}", FACTOR.join(factors))


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


class Typesetter:
    r"""Prints with marks where a line may end; `laid_out` makes the display.

    Args:
        notation: The LaTeX of a symbol or a function, by its name. #1, #2, … stand for the
            arguments; @1 is set at full size, and &1 in brackets unless it is a name. A name
            followed by a slash and a number holds for that many arguments. A density may be the
            measure of its integrals, as in `\,dG(#1)`.
        order: The names of symbols and functions, in the order in which the paper tends to write
            them in a product or a sum.

    >>> a, b, f = *sp.symbols("a b"), sp.Function("f")
    >>> print(laid_out(Typesetter({"f": "f_{#1}(#2)"}, "b a")(1 - a * b * f(1, a / b) / 2)))
    1 - \frac{b a f_{1}(a/b)}{2}
    """

    def __init__(self, notation: dict[str, str], order: str) -> None:
        self._notation = notation
        self._set = lru_cache(maxsize=1024)(self._by_kind)
        self._ranks = {name: k for k, name in enumerate(order.split())}

    def __call__(self, expr: sp.Basic) -> str:
        return self._set(expr, False)

    def _inline(self, expr: sp.Basic) -> str:
        """For an index, an exponent or an argument: unbroken, and with a/b for a fraction."""
        return _unbroken(self._set(expr, True))

    def _rank(self, expr: sp.Basic) -> int:
        """That of its earliest name. Indices and other arguments do not count."""
        if isinstance(expr, sp.Symbol | AppliedUndef | Name):
            name = str(expr.args[0]) if isinstance(expr, Name) else expr.name
            return self._ranks.get(name, len(self._ranks))
        return min(map(self._rank, expr.args), default=len(self._ranks) + 1)

    def _filled(self, form: str, arguments: Sequence[sp.Basic]) -> str:
        def argument(slot: re.Match[str]) -> str:
            own = arguments[int(slot[2]) - 1]
            if slot[1] == "@":
                return self(own)
            return self._base(own, True) if slot[1] == "&" else self._inline(own)

        return re.sub(r"([#@&])(\d)", argument, form)

    @singledispatchmethod
    def _by_kind(self, expr: Any, is_inline: bool) -> str:
        if expr.func in _FUNCTIONS:
            arguments = sorted(expr.args, key=self._rank)
            inside = ", ".join(self._set(argument, is_inline) for argument in arguments)
            return _FUNCTIONS[expr.func] + _bracketed(inside)
        if isinstance(expr, sp.factorial):
            return self._base(expr.args[0], True) + "!"
        if isinstance(expr, sp.binomial):
            return self._filled(r"\binom{#1}{#2}", expr.args)
        if isinstance(expr, sp.KroneckerDelta):
            return self._filled(self._notation["indicator"], [sp.Eq(*expr.args)])
        if isinstance(expr, sp.Abs):
            return _bracketed(self._set(expr.args[0], is_inline), "|", "|")
        if isinstance(expr, sp.Equivalent):
            return rf"{RELATION}\iff ".join(map(self, expr.args))
        return self._notation.get(str(expr)) or str(sp.latex(expr))

    @_by_kind.register(AppliedUndef)
    def _call(self, expr: Any, is_inline: bool) -> str:
        count = len(expr.args)
        slots = ", ".join(f"#{k + 1}" for k in range(count))
        form = self._notation.get(f"{expr.name}/{count}", self._notation.get(expr.name))
        if form == "|#1|":
            return _bracketed(self._set(expr.args[0], is_inline), "|", "|")
        return self._filled(form or f"{sp.latex(sp.Symbol(expr.name))}({slots})", expr.args)

    @_by_kind.register(Name)
    def _name(self, expr: Name, is_inline: bool) -> str:
        form, _, *arguments = expr.args
        return self._filled(str(form), arguments)

    @_by_kind.register(sp.Add)
    def _sum(self, expr: sp.Add, is_inline: bool) -> str:
        def place(term: sp.Expr) -> tuple[Any, ...]:
            leads = term == 1 and not all(other.is_Atom or _is_negative(other) for other in rest)
            is_long = term.has(sp.Integral, sp.Sum)
            return _is_negative(term), not leads, is_long, self._rank(term), term.count(sp.Symbol)

        rest = [term for term in expr.args if term != 1]
        return self._terms(sorted(expr.as_ordered_terms(), key=place), is_inline)

    @_by_kind.register(Terms)
    def _written_sum(self, expr: Terms, is_inline: bool) -> str:
        return self._terms(expr.args, is_inline)

    def _terms(self, terms: Iterable[sp.Expr], is_inline: bool) -> str:
        text = ""
        for term in terms:
            if _is_negative(term):
                text += (f"{TERM}- " if text else "-") + self._factor(-term, is_inline)
            else:
                text += f"{TERM}+ " * bool(text) + self._set(term, is_inline)
        return text

    def _factor(self, expr: sp.Expr, is_inline: bool) -> str:
        text = self._set(expr, is_inline)
        return _bracketed(text) if expr.is_Add or isinstance(expr, Terms) else text

    def _base(self, expr: sp.Expr, is_inline: bool) -> str:
        text = self._set(expr, is_inline)
        is_name = expr.is_Symbol or expr.is_Integer or isinstance(expr, AppliedUndef | Name)
        return text if is_name and "^" not in text and text[0] != "-" else _bracketed(text)

    @_by_kind.register(Factors)
    def _written_product(self, expr: Factors, is_inline: bool) -> str:
        texts = (self._factor(factor, is_inline) for factor in expr.args)
        return _side_by_side(_bracketed(text) if text[0] == "-" else text for text in texts)

    @_by_kind.register(Over)
    def _written_fraction(self, expr: Over, is_inline: bool) -> str:
        above, below = expr.args
        return self._fraction([above], [below], is_inline)

    @_by_kind.register(sp.Rational)
    @_by_kind.register(sp.Mul)
    def _product(self, expr: sp.Expr, is_inline: bool) -> str:
        """The fraction comes first. Sums, integrals and other tall factors stay out of it."""
        if expr.is_Integer:
            return str(expr)
        if _is_negative(expr):
            return "-" + self._factor(-expr, is_inline)
        number, rest = expr.as_coeff_Mul()
        above, below = [sp.Integer(number.p)], [sp.Integer(number.q)]
        for factor in sp.Mul.make_args(rest):
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        above, below = ([factor for factor in side if factor != 1] for side in (above, below))
        if not below:
            return self._joined(above, is_inline)
        if is_inline or any(_TALL.search(self(factor)) for factor in below):
            after = [factor for factor in above if isinstance(factor, sp.Piecewise)]
        else:
            after = [f for f in above if isinstance(f, sp.exp | sp.Piecewise) or self._is_tall(f)]
        fraction = self._fraction([f for f in above if f not in after], below, is_inline)
        return fraction + (FACTOR + self._joined(after, is_inline) if after else "")

    def _is_tall(self, factor: sp.Expr) -> bool:
        return bool(_TALL.search(text := self(factor))) or width(_unbroken(text)) > _LINE_WIDTH / 2

    def _joined(self, factors: list[sp.Expr], is_inline: bool) -> str:
        def place(factor: sp.Expr) -> tuple[Any, ...]:
            text = texts[factor]
            kinds = (
                text.startswith(r"\sum"),
                isinstance(factor, sp.Piecewise | sp.KroneckerDelta),
                text.startswith(r"\int"),
                not isinstance(factor, sp.exp) and "(" in text and bool(_TALL.search(text)),
                isinstance(factor, AppliedUndef | Name) and "(" in text,
                isinstance(factor, sp.exp),
                "(" in text,
                not factor.is_Number,
            )
            return kinds, self._rank(factor), text

        texts = {factor: self._factor(factor, is_inline) for factor in factors}
        ordered = [texts[factor] for factor in sorted(factors, key=place)]
        closed = (_bracketed(text) if text.startswith(r"\sum") else text for text in ordered[:-1])
        return _side_by_side([*closed, *ordered[-1:]]) or "1"

    def _fraction(self, above: list[sp.Expr], below: list[sp.Expr], is_inline: bool) -> str:
        if is_inline:
            top, bottom = (self._joined(side, True) for side in (above, below))
            is_several = below[1:] or isinstance(below[0], sp.Mul | Factors | Over)
            return f"{top}/{_bracketed(bottom) if is_several else bottom}"
        top, bottom = (
            _unbroken(self(side[0]) if len(side) == 1 else self._joined(side, False))
            for side in (above, below)
        )
        return rf"\frac{{{top}}}{{{bottom}}}"

    @_by_kind.register(sp.Pow)
    def _power(self, expr: sp.Pow, is_inline: bool) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._product(expr, is_inline)
        if expr.exp == sp.S.Half:
            return rf"\sqrt{{{_unbroken(self._set(expr.base, is_inline))}}}"
        return f"{self._base(expr.base, is_inline)}^{{{self._inline(expr.exp)}}}"

    @_by_kind.register(sp.exp)
    def _exponential(self, expr: sp.exp, is_inline: bool) -> str:
        if width(exponent := self._inline(expr.exp)) < _LINE_WIDTH / 4:
            return f"e^{{{exponent}}}"
        return r"\exp" + _bracketed(self(expr.exp), r"\{", r"\}")

    @_by_kind.register(sp.Sum)
    def _series(self, expr: sp.Sum, is_inline: bool) -> str:
        signs = (self._filled(r"\sum_{#1=#2}^{#3} ", limit) for limit in expr.limits[::-1])
        return "".join(signs) + self._factor(expr.function, is_inline)

    @_by_kind.register(sp.Integral)
    def _integral(self, expr: sp.Integral, is_inline: bool) -> str:
        (limit,), factors = expr.limits, sp.Mul.make_args(expr.function)
        laws = [f for f in factors if self._notation.get(str(f.func), "").startswith(r"\,d")]
        measure = self(laws[0]) if laws else self._filled(r"\,d#1", limit)
        integrand = sp.Mul(*(f for f in factors if f not in laws)) if laws else expr.function
        body = self._factor(integrand, is_inline) * (integrand != 1)
        return self._filled(r"\int_{#2}^{#3} ", limit) + body + measure

    @_by_kind.register(sp.Derivative)
    def _derivative(self, expr: sp.Derivative, is_inline: bool) -> str:
        mark, count = "d" if len(set(expr.variables)) == 1 else r"\partial ", len(expr.variables)
        below = " ".join(mark + self(variable) for variable in expr.variables)
        power = f"^{count}" * (count > 1)
        return rf"\frac{{{mark}{power}}}{{{below}}} {self._factor(expr.expr, is_inline)}"

    @_by_kind.register(sp.Piecewise)
    def _cases(self, expr: sp.Piecewise, is_inline: bool) -> str:
        if [value for value, _ in expr.args] == [1, 0]:
            return self._filled(self._notation["indicator"], [expr.args[0].cond])
        rows = (
            _unbroken(self(value))
            + (
                r" & \text{otherwise}"
                if when is sp.true
                else self._filled(r" & \text{if } #1", [when])
            )
            for value, when in expr.args
        )
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    @_by_kind.register(Relational)
    def _relation(self, expr: Any, is_inline: bool) -> str:
        left, right = (self._set(side, is_inline) for side in expr.args)
        return f"{left}{RELATION}{_SIGNS[expr.rel_op]} {right}"

    @_by_kind.register(sp.And)
    def _conjunction(self, expr: sp.And, is_inline: bool) -> str:
        """Inequalities that share a side make one chain, as in a < b ≤ c."""
        links = sorted(
            (link.reversed if link.rel_op[0] == ">" else link for link in expr.args),
            key=lambda link: (self._rank(link.lhs), self._rank(link.rhs)),
        )
        chains: list[str] = []
        while links:
            link = next(a for a in links if not any(b.rhs == a.lhs for b in links))
            text = self._set(link.lhs, is_inline)
            while link is not None:
                links.remove(link)
                text += f"{RELATION}{_SIGNS[link.rel_op]} {self._set(link.rhs, is_inline)}"
                link = next((other for other in links if other.lhs == link.rhs), None)
            chains.append(text)
        return (r",\ " if is_inline else rf", \qquad{STATEMENT}").join(chains)
