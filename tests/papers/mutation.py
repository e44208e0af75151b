"""Misprints made on purpose: the smallest changes to a claim that a ledger must refute."""

import random
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from lundberg.derivations.checks.verdict import combined

_TURNED = {sp.Lt: sp.Gt, sp.Le: sp.Ge, sp.Gt: sp.Lt, sp.Ge: sp.Le, sp.Eq: sp.Ne, sp.Ne: sp.Eq}


def mutants(claim):
    """Every mutant of `claim.printed`, by kind. A kind that it does not admit is left out."""
    printed, unit = claim.printed, claim._unit
    if unit is not None:
        return {"last digit down": [printed - unit], "last digit up": [printed + unit]}
    if printed == 0:
        return {"term": [sp.S.One]}
    kinds = {"direction": _changed(printed, _turned)}
    if isinstance(printed, sp.Expr):
        siblings = _siblings(claim)
        whole = [] if printed.is_Add else [printed]
        kinds["sign"] = [*(-e for e in whole), *_changed(printed, lambda e: _scaled(e, -1))]
        kinds["factor"] = [*(2 * e for e in whole), *_changed(printed, lambda e: _scaled(e, 2))]
        kinds["index"] = _changed(printed, lambda e: _reindexed(e, siblings))
    distinct = {k: [m for m in dict.fromkeys(found) if m != printed] for k, found in kinds.items()}
    return {kind: found for kind, found in distinct.items() if found}


def survivors(claims, most=None):
    """The mutants that are not refuted, of at most `most` of each kind for each printed form.

    Claims that share a printed form are one statement in several settings, and change together.
    """
    found = []
    for printed in dict.fromkeys(claim.printed for claim in claims):
        group = [claim for claim in claims if claim.printed == printed]
        for kind, forms in mutants(group[0]).items():
            for form in random.Random(kind).sample(forms, min(len(forms), most or len(forms))):
                verdict = combined(replace(claim, printed=form).check() for claim in group)
                if verdict.status != "refuted":
                    found.append(f"{kind}: {form} in place of {printed} is {verdict!r}")
    return found


def _changed(expr, change):
    """`expr` with `change` made at one place, for each place."""
    yield from change(expr)
    for k in _open_arguments(expr):
        for argument in _changed(expr.args[k], change):
            yield expr.func(*expr.args[:k], argument, *expr.args[k + 1 :])


def _open_arguments(expr):
    """Arguments of the paper's functions, limits and the sides of a condition stay as they are,
    since a change there can leave the domain: the mutant would have no value to refute."""
    if isinstance(expr, AppliedUndef | Relational):
        return []
    return [0] if isinstance(expr, sp.Integral | sp.Sum | sp.Derivative) else range(len(expr.args))


def _scaled(expr, factor):
    if isinstance(expr, sp.Add):
        yield from (expr + (factor - 1) * term for term in expr.args)
    elif isinstance(expr, sp.exp) and not expr.exp.is_Add:
        yield sp.exp(factor * expr.exp)


def _turned(expr):
    if isinstance(expr, Relational):
        yield _TURNED[type(expr)](*expr.args)


def _siblings(claim):
    """The indexed symbols and functions to which the claim gives a meaning, such as g_1 and g_2."""
    first, *others = claim._cases
    known = {key for key in first if not isinstance(key, str) and all(key in c for c in others)}
    return sorted((key for key in known | claim.printed.free_symbols if "_" in str(key)), key=str)


def _reindexed(expr, siblings):
    if not isinstance(expr, AppliedUndef | sp.Symbol) or "_" not in expr.name:
        return
    for other in siblings:
        is_alike = isinstance(other, sp.Symbol) == isinstance(expr, sp.Symbol)
        if is_alike and other.name.partition("_")[0] == expr.name.partition("_")[0]:
            yield other if isinstance(other, sp.Symbol) else other(*expr.args)
