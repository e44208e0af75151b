"""Set equations and matrices in LaTeX, with their constants defined below."""

from __future__ import annotations

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import mpmath
import sympy as sp

from lundberg.derivations.output.latex_lines import LINE_WIDTH, chunks, wrapped
from lundberg.derivations.output.latex_printer import constant_order, tex, width
from lundberg.derivations.output.text import text_in_math
from lundberg.numeric.digits import refine, to_mpf
from lundberg.symbolic.errors import PrecisionError
from lundberg.symbolic.numbers.balls import precision
from lundberg.symbolic.numbers.constants import Abbreviation, Constant, Member
from lundberg.symbolic.numbers.roots import RootFunction, RootSet
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.tidy import is_larger_than

_TEXT_WIDTH = 68
_LONGEST_RADICAND = 12
_LONGEST_DEFINITION = 200
_MOST_MATRIX_COLUMNS, _MOST_MATRIX_ROWS = 10, 16
_LEGEND_DIGITS = 10
# A constant that is still inside ±2^this at high precision is shown as 0.
_NEGLIGIBLE = -3000
_OPENING, _LINE_END, _CLOSING = "\\begin{aligned}\n", " \\\\\n", "\n\\end{aligned}"


def number(value: mpmath.mpf, digits: int) -> str:
    mantissa, _, exponent = mpmath.nstr(value, digits).partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def broken(pieces: Iterable[str]) -> list[str]:
    """The pieces of one formula as lines, each after the first indented."""
    first, *others = wrapped(pieces)
    return [first, *(rf"\qquad {{}}{line}" for line in others)]


def equation_lines(left: str | sp.Expr, right: sp.Expr) -> list[str]:
    """left = right as lines; a piecewise right side gets one equation for each piece."""
    *head, last = [left] if isinstance(left, str) else chunks(left)
    if isinstance(right, Constant) and tex(right) == last:
        return [rf"{last} \approx {_value(right)}"]
    lines = []
    for expr, conditions in _pieces(right, []):
        first, *others = chunks(expr)
        domain = [rf"\quad \text{{for }} {', '.join(conditions)}"] if conditions else []
        lines += broken([*head, last, f"= {first}", *others, *domain])
    return lines


def matrix_lines(name: str, matrix: sp.MatrixBase) -> list[str]:
    """The matrix in brackets where it fits a line, and else an equation for each entry."""
    cells = [[tex(entry) for entry in row] for row in matrix.tolist()]
    size = sum(max(map(width, column)) + 2 for column in zip(*cells, strict=True))
    is_small = matrix.cols <= _MOST_MATRIX_COLUMNS and matrix.rows <= _MOST_MATRIX_ROWS
    if is_small and size + width(name) + 4 <= LINE_WIDTH:
        body = r" \\[1ex] ".join(" & ".join(row) for row in cells)
        return [f"{name} = " * bool(name) + rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"]
    whole = name or "M"
    letter = whole if whole.isalpha() else f"[{whole}]"
    lines = [rf"{whole} \text{{ is the }} {matrix.rows} \times {matrix.cols} \text{{ matrix with}}"]
    entries = matrix.todok()
    for i, j in sorted(entries):
        index = f"{i + 1},{j + 1}" if matrix.cols > 1 else i + 1
        lines += equation_lines(f"{letter}_{{{index}}}", entries[i, j])
    return lines + [r"\text{and 0 in each place that is not listed}"] * (len(entries) < len(matrix))


def expression(expr: sp.Basic, name: str = "") -> str:
    """An expression, a relation or a matrix for math mode, with its constants under it."""
    if isinstance(expr, sp.MatrixBase):
        entries = with_distinct_names(expr)
        short = radicand_names(entries)
        matrix = sp.ImmutableMatrix(*expr.shape, [entry.xreplace(short) for entry in entries])
        return aligned(matrix_lines(name, matrix) + legend_lines(entries, {}))
    (expr,) = with_distinct_names([expr])
    short = radicand_names([expr])
    if isinstance(expr, sp.Eq):
        lines = equation_lines(expr.lhs.xreplace(short), expr.rhs.xreplace(short))
    elif name:
        lines = equation_lines(name, expr.xreplace(short))
    else:
        lines = broken(chunks(expr.xreplace(short)))
    return aligned(lines + legend_lines([expr], {}))


def with_distinct_names(exprs: Iterable[sp.Basic]) -> list[sp.Basic]:
    """The expressions, with a new index for a constant whose name another one has taken."""
    exprs = list(exprs)
    found = dict.fromkeys(c for e in exprs for c in sorted(e.atoms(Constant), key=constant_order))
    last: Counter[str] = Counter()
    for constant in found:
        letter = constant.name.partition("_")[0]
        last[letter] = max(last[letter], constant_order(constant)[1])
    taken, renamed = set(), {}
    for constant in found:
        if constant.name in taken:
            letter = constant.name.partition("_")[0]
            last[letter] += 1
            renamed[constant] = Constant(f"{letter}_{last[letter]}", constant.definition)
        taken.add(constant.name)
    with sp.evaluate(False):
        return [expr.xreplace(renamed) for expr in exprs]


def _pieces(expr: sp.Expr, outer: list[str]) -> Iterable[tuple[sp.Expr, list[str]]]:
    if not isinstance(expr, sp.Piecewise):
        yield expr, outer
        return
    previous = None
    for piece, condition in expr.args:
        if previous is not None and condition is sp.true and previous.is_Relational:
            text = tex(previous.negated)
        elif (
            isinstance(previous, sp.Lt)
            and isinstance(condition, sp.Lt)
            and previous.lhs == condition.lhs
        ):
            text = rf"{tex(previous.rhs)} \leq {tex(condition)}"
        else:
            text = r"\text{the rest}" if condition is sp.true else tex(condition)
        yield from _pieces(piece, [*outer, text])
        previous = condition


def radicand_names(exprs: Iterable[sp.Basic]) -> dict[sp.Expr, sp.Symbol]:
    """A name Δ for each long expression with symbols under a square root."""
    exprs = list(exprs)
    powers = (power for expr in exprs for power in _visible(expr).atoms(sp.Pow))
    bases = {p.base for p in powers if p.exp.is_Rational and p.exp.q == 2 and p.base.is_Add}
    long = [b for b in bases if b.free_symbols and is_larger_than(b, _LONGEST_RADICAND)]
    taken = {tex(symbol) for expr in exprs for symbol in expr.free_symbols} if long else ()
    letter = "Delta" + "prime" * any(r"\Delta" in name for name in taken)
    return {
        base: sp.Symbol(f"{letter}_{k}" if len(long) > 1 else letter)
        for k, base in enumerate(sorted(long, key=sp.default_sort_key), 1)
    }


def legend_lines(
    exprs: Iterable[sp.Basic], meanings: Mapping[str, str], has_radicands: bool = True
) -> list[str]:
    """Lines that define each named constant of `exprs`, and give its value.

    `meanings` holds the model's own words, in LaTeX, for the "roots" and the "amplitudes".
    `has_radicands` says that the caller has put in the `radicand_names`.
    """
    exprs = list(exprs)
    constants = {constant for expr in exprs for constant in expr.atoms(Constant)}
    while inner := {c for outer in constants for c in outer.definition.atoms(Constant)} - constants:
        constants |= inner
    groups: dict[str, list[Constant]] = defaultdict(list)
    lines = [
        line
        for radicand, name in radicand_names(exprs if has_radicands else ()).items()
        for line in equation_lines(tex(name), radicand)
    ]
    for constant in sorted(constants, key=constant_order):
        members = constant.definition.atoms(Member)
        is_long = is_larger_than(constant.definition, _LONGEST_DEFINITION)
        if not (members or is_long or getattr(constant.definition, "needs_legend", False)):
            own = equation_lines(tex(constant), constant.definition)
            value = rf"\approx {_value(constant)}"
            lines += [*own[:-1], *broken([own[-1], value])]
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
            lines += _clause(meanings.get(kind, None if lines else "{}"), lines)
            values = (rf"{tex(c)} \approx {_value(c)}," for c in groups[kind])
            lines += [rf"\qquad {line}" for line in wrapped(values, r"\quad ")]
            lines[-1] = lines[-1].removesuffix(",")
    if any(expr.has(Special) for expr in exprs):
        lines += _clause(meanings.get("special"), lines)
    if abbreviations := {a for expr in exprs for a in expr.atoms(Abbreviation)}:
        lines += _clause(meanings.get("parametric") or _abbreviated(abbreviations), lines)
    return lines + _symbolic_root_lines(exprs)


def _abbreviated(abbreviations: set[Abbreviation]) -> str:
    """Their definitions, where those can be written down."""
    lines = []
    for short in sorted(abbreviations, key=lambda a: (len(str(a)), str(a))):
        definition = short.args[1]
        if definition.has(Member) or is_larger_than(definition, _LONGEST_DEFINITION):
            names = ", ".join(map(tex, sorted(short.free_symbols, key=str)))
            lines.append(rf"{tex(short)} \text{{ is a function of }} {names}")
        else:
            lines += equation_lines(tex(short), definition)
    return "\n".join(lines)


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
        names = ", ".join(map(tex, roots))
        lines.append(rf"{names} \text{{ are roots, by falling real part, of}}")
        lines += [rf"\qquad {line}" for line in wrapped([*chunks(polynomial), "= 0"])]
    return lines


def _visible(expr: sp.Basic) -> sp.Basic:
    return expr.xreplace({hidden: sp.Dummy() for hidden in expr.atoms(Abbreviation)})


def _value(constant: Constant) -> str:
    """With fewer digits than usual if a solver behind it has no more."""
    try:
        value = refine(constant.ball, 50, _NEGLIGIBLE)
    except PrecisionError:
        with precision(128):
            value = constant.ball().real
        if value.rel_accuracy_bits() < 14:
            raise
    digits = min(_LEGEND_DIGITS, int(0.3 * value.rel_accuracy_bits()) - 1)
    return "0" if value.contains(0) else number(to_mpf(value, 50), digits)


def aligned(lines: list[str]) -> str:
    """Lines set flush left, as one piece of math."""
    if len(lines) == 1:
        return lines[0]
    return _OPENING + _LINE_END.join(f"&{line}" for line in lines) + _CLOSING


def displayed(math: str) -> str:
    """Math as a display. If `aligned` made it, a page may end between its lines."""
    body = math.removeprefix(_OPENING).removesuffix(_CLOSING)
    if len(body) != len(math) - len(_OPENING + _CLOSING):
        return f"\\[\n{math}\n\\]"
    lines = body.split(_LINE_END)
    # A line of words stays with what it announces.
    ends = [" \\\\*\n" if line.startswith(r"&\text") else _LINE_END for line in lines[:-1]]
    rows = "".join(line + end for line, end in zip(lines, [*ends, ""], strict=True))
    return f"{{\\allowdisplaybreaks\n\\begin{{align*}}\n{rows}\n\\end{{align*}}}}"


def text_lines(text: str) -> list[str]:
    """Plain text as lines of math."""
    return list(map(text_in_math, textwrap.wrap(text, _TEXT_WIDTH)))
