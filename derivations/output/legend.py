"""Define, under a formula, each name that stands in it for a long number or expression."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import sympy as sp
from sympy.core.symbol import Str

from lundberg.derivations.output.latex import (
    broken,
    equation_lines,
    value_of,
)
from lundberg.derivations.output.latex_lines import chunks, wrapped
from lundberg.derivations.output.latex_printer import constant_order, tex
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.writing import root_names
from lundberg.symbolic.numbers.constants import Constant, Member
from lundberg.symbolic.numbers.names import Names, name_of
from lundberg.symbolic.numbers.roots import RootFunction, RootSet
from lundberg.symbolic.numbers.special import Special
from lundberg.symbolic.numbers.tidy import is_larger_than
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt, Named

T = TypeVar("T")

_LONGEST_RADICAND = 12
_LONGEST_DEFINITION = 200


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
    exprs: Iterable[sp.Basic],
    meanings: Mapping[str, str],
    has_radicands: bool = True,
    defined: set[object] | None = None,
) -> list[str]:
    """Lines that define each named constant of `exprs`, and give its value.

    `meanings` holds the model's own words, in LaTeX, with which to introduce a kind of name, such
    as the "roots" or the "amplitudes". `has_radicands` says that the caller shows `exprs` with the
    Δs of `radicand_names`, which must then be defined too. `defined` lets the steps of a derivation
    explain each name once: what is in it is left out, and what is explained here is added to it.
    """
    exprs, known = list(exprs), set() if defined is None else defined

    def new(nodes: Iterable[T]) -> list[T]:
        found = [node for node in dict.fromkeys(nodes) if node not in known]
        known.update(found)
        return found

    def clause(kind: str, default: str | None = None) -> list[str]:
        meaning = meanings.get(kind, default) if new([kind]) else default
        return rf"\text{{{'and' if lines else 'where'} }}{meaning}".splitlines() if meaning else []

    short = radicand_names(exprs if has_radicands else ())
    lines = _radicand_lines(short)
    if systems := _systems(exprs, new, known):
        lines += clause("equations", r"\text{the amplitudes solve}")
        lines += [rf"\qquad {line}" for eq in systems for line in equation_lines(*eq.args)]
        exprs += systems
    constants = {constant for expr in exprs for constant in expr.atoms(Constant)}
    while inner := {c for outer in constants for c in outer.definition.atoms(Constant)} - constants:
        constants |= inner
    groups: dict[str, list[Constant]] = defaultdict(list)
    for constant in new(sorted(constants, key=constant_order)):
        if kind := _group_of(constant):
            groups[kind].append(constant)
            continue
        own = equation_lines(tex(constant), constant.definition)
        lines += [*own[:-1], *broken([own[-1], rf"\approx {value_of(constant)}"])]
    for kind in ("roots", "amplitudes"):
        if groups[kind]:
            lines += clause(kind, None if lines else "{}")
            values = (rf"{tex(c)} \approx {value_of(c)}," for c in groups[kind])
            lines += [rf"\qquad {line}" for line in wrapped(values, r"\quad ")]
            lines[-1] = lines[-1].removesuffix(",")
    if any(expr.has(Special) for expr in exprs):
        lines += clause("special")
    names = new(sorted({a for expr in exprs for a in expr.atoms(Named)}, key=_by_name))
    unwritten = [name for name in names if not _is_written(name)]
    if unwritten and "parametric" in meanings:
        lines += clause("parametric")
        names = [name for name in names if name not in unwritten]
    if names:
        is_free = has_radicands and not short  # no Δ is in use yet
        short = radicand_names(a.args[1] for a in names if is_free and _is_written(a))
        definitions = [line for a in names for line in _definition(a, short)]
        lines += clause("definitions", "\n".join(definitions + _radicand_lines(short)))
    written = [*exprs, *(name.args[1] for name in names if _is_written(name))]
    return lines + _root_lines(new(r for e in written for r in _visible(e).atoms(RootFunction)))


def _radicand_lines(short: Mapping[sp.Expr, sp.Symbol]) -> list[str]:
    return [line for radicand, name in short.items() for line in equation_lines(name, radicand)]


def _group_of(constant: Constant) -> str | None:
    """Whether a constant is listed by its value among the "roots" or the "amplitudes". It is None
    for one whose definition is short enough to write down."""
    members = constant.definition.atoms(Member)
    is_long = is_larger_than(constant.definition, _LONGEST_DEFINITION)
    if not (members or is_long or getattr(constant.definition, "needs_legend", False)):
        return None
    is_root = members and all(isinstance(member.family, RootSet) for member in members)
    return "roots" if is_root and constant.name[0] in "Rrog" else "amplitudes"


def _systems(
    exprs: list[sp.Basic], new: Callable[[Iterable[Any]], list[Any]], known: set[object]
) -> list[sp.Eq]:
    """The equations that define named amplitudes, written in the names that `exprs` use."""
    names = sorted({name for expr in exprs for name in expr.atoms(Named)}, key=_by_name)
    sources = [
        name.args[1] for name in names if name not in known and isinstance(name.args[1], MemberAt)
    ]
    families = dict.fromkeys((node.args[0].family, node.args[1:]) for node in sources)
    equations = [eq for family, values in families for eq in family.equations(values)]
    if not equations:
        return []
    roots = {root for expr in exprs for root in expr.atoms(RootFunction)}
    usual = {node.args[1:]: node for node in (*names, *roots)}
    shown_as = {}
    for node in sp.Tuple(*equations).atoms(MemberAt, Named, RootFunction):
        if isinstance(node, MemberAt):
            unnamed = Abbreviation(Str(f"A_{node.args[0].index[0] + 1}"), node)
            shown_as[node] = usual.get((node,), unnamed)
        else:
            shown_as[node] = usual.get(node.args[1:], node)
    notation = Notation.of(sp.Tuple(*exprs))
    shown_as |= root_names(sp.Tuple(*equations), notation)
    renamed = [
        sp.Eq(*(side.xreplace(shown_as) for side in e.args), evaluate=False) for e in equations
    ]
    renamed = Names(sp.Tuple(*exprs).free_symbols).distinct([*exprs, *renamed])[len(exprs) :]
    new(name for name in sp.Tuple(*renamed).atoms(Named) if isinstance(name.args[1], MemberAt))
    return new(renamed)


def _by_name(name: sp.Expr) -> tuple[int, str]:
    return len(name_of(name)), name_of(name)


def _is_written(name: Named) -> bool:
    """Whether its definition is a formula that is short enough to show."""
    definition = name.args[1]
    is_hidden = _visible(definition).has(Member) or getattr(definition, "needs_legend", False)
    return not (is_hidden or is_larger_than(_visible(definition), _LONGEST_DEFINITION))


def _definition(name: Named, short: Mapping[sp.Expr, sp.Symbol]) -> list[str]:
    if hasattr(name, "defined_by"):
        equation, words = name.defined_by
        return [
            rf"{tex(name)} \text{{ {words}}}",
            *(rf"\qquad {a}" for a in equation_lines(equation, sp.S.Zero)),
        ]
    if isinstance(function := name.args[1], sp.Lambda) and len(name.args) == 2:
        return equation_lines(sp.Function(name_of(name))(*function.variables), function.expr)
    if _is_written(name):
        return equation_lines(tex(name), name.args[1].xreplace(short))
    symbols = ", ".join(map(tex, sorted(name.free_symbols, key=str)))
    return [rf"{tex(name)} \text{{ is a function of }} {symbols}"]


def _root_lines(roots: list[RootFunction]) -> list[str]:
    """For roots that depend on symbols: their polynomial, and which of its roots each one is."""
    by_polynomial: dict[tuple[sp.Expr, ...], list[sp.Expr]] = defaultdict(list)
    for root in sorted(roots, key=lambda root: root.args[1]):
        by_polynomial[root.args[2:]].append(root)
    lines = []
    for coefficients, own in by_polynomial.items():
        r = sp.Symbol("r")
        while any(symbol.name == r.name for symbol in own[0].free_symbols):
            r = sp.Symbol(f"{r.name}prime")
        polynomial = sp.Add(*(a * r**k for k, a in enumerate(reversed(coefficients))))
        ranks = ", ".join(str(root.args[1] + 1) for root in own)
        which = f"are roots {ranks}" if len(own) > 1 else f"is root {ranks}"
        which = "are roots" if len(own) == len(coefficients) - 1 else which
        lines.append(rf"{', '.join(map(tex, own))} \text{{ {which}, by falling real part, of}}")
        lines += [rf"\qquad {line}" for line in wrapped([*chunks(polynomial), "= 0"])]
    return lines


def _visible(expr: sp.Basic) -> sp.Basic:
    """What the reader sees of it, without the definitions that its names carry inside them."""
    expr = sp.Tuple(*expr.args) if isinstance(expr, sp.Eq) else expr
    return expr.xreplace({hidden: sp.Dummy() for hidden in expr.atoms(Named)})
