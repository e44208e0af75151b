"""What the sentences between the displays may change. They can only make a refutation doubtful, or
supply a definition; they are never judged."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.ledgers.manuscript.conditions import conditions
from lundberg.derivations.ledgers.manuscript.context import VARIABLES, Context
from lundberg.derivations.ledgers.manuscript.definitions import Definition
from lundberg.derivations.ledgers.manuscript.displays import Prose
from lundberg.derivations.ledgers.manuscript.grammar import ORDER, RELATIONS
from lundberg.derivations.ledgers.manuscript.heads import Head, head_of
from lundberg.derivations.ledgers.manuscript.links import Link, Remark
from lundberg.derivations.ledgers.manuscript.meaning import SYMPY_REFUSALS, Meaning
from lundberg.derivations.ledgers.manuscript.names import names_in
from lundberg.derivations.ledgers.manuscript.notation import standard
from lundberg.derivations.ledgers.manuscript.statements import clauses_of
from lundberg.derivations.ledgers.manuscript.tokens import Tokens, Unreadable, split_at, texts

_INTRODUCES = re.compile(
    r"\b(let|take|taking|consider|suppose|assume|define|put|set|choose|write|now|denote by|replace)"
    r"( that)?\s*$"
)
_EXPLAINS = re.compile(r"\s*(be|to be|denotes?|stands?|(is|are) (now|instead|replaced)|now)\b")
_IS_A = re.compile(r"\s*(is|are|has|have) (the|an?)\b")
_ANOTHER = re.compile(
    r"\b(any|every|each|another|other|new|different|general|arbitrary)( \w+){0,2}\s*$"
)
_GOES_ON = re.compile(r"[\s,]*(where|with|for|if|when|since|because|as|in which)\b")
_THE_ROOT = re.compile(r"\b(root|solution|zero)s?\s*$")
_IS_A_ROOT = re.compile(
    r"\s*(?=is|be|are|,|solves|satisf|denote)[^.]{0,80}?"
    r"\b((?<!square )roots?|solutions?|solves?|satisf\w+|zeros?)\b"
)
_ENDS = re.compile(r"\s*(\.|,?\s*(then|so)\b|$)")
_ASKS = re.compile(
    r"\b(solv(e|es|ing)|(?<!square )roots?|satisf\w+|equat(e|ing)|equal to|determined?|chosen?)\b"
    r"|\b(if|iff|when|whenever|provided|suppose|assume|such|unless|requires?|needs?|want|impose"
    r"|conditions?|equations?|constraints?|consider|problem|system)( that)?\W*$"
)
_ELSEWHERE = re.compile(r"\b(modulo|mod|binary|base|finite field|contradict\w+|absurd|formal\w*)\b")
_SENTENCE_END = re.compile(r"\.\s|\\par\b")
_NEAR = 300


def last_sentence(prose: Prose) -> str:
    return _SENTENCE_END.split(prose.words[-_NEAR:].replace(r"\par", " ").strip())[-1].lower()


def asks_for_a_solution(sentence: str) -> bool:
    """Whether the sentence that leads to a display may present it as an equation to be solved."""
    return bool(_ASKS.search(sentence))


def leaves_the_reals(sentence: str) -> bool:
    return bool(_ELSEWHERE.search(sentence))


class _Place(NamedTuple):
    """The words on either side of a formula, whether it is near the display before, and whether it
    is even in the same sentence."""

    before: str
    after: str
    follows_display: bool
    is_clause: bool


def take_in(prose: Prose, context: Context) -> list[sp.Basic]:
    """Note what the formulas in it say. The result has the inequalities near its end."""
    context.names.speaks_of_laplace |= "Laplace" in prose.words
    words, near_end = prose.words.lower(), []
    marks = (mark.start() for mark in re.finditer("¤", words))
    for start, raw in zip(marks, prose.formulas, strict=False):
        before, after = words[max(start - _NEAR, 0) : start], words[start + 1 : start + _NEAR]
        is_first_sentence = start < _NEAR and not _SENTENCE_END.search(before)
        place = _Place(
            before,
            after,
            is_first_sentence or start < _NEAR // 2,
            is_first_sentence and bool(_GOES_ON.match(prose.words)),
        )
        with suppress(*SYMPY_REFUSALS):
            for clause in clauses_of(standard(raw), []):
                found = _take_formula(clause.tokens, place, context)
                near_end += found if len(words) - start < _NEAR else []
                for setting in context.recent[-1] if place.follows_display else ():
                    setting.nearby += found
    return near_end


def _take_formula(tokens: Tokens, place: _Place, context: Context) -> list[sp.Basic]:
    members, marks = split_at(tokens, (*RELATIONS, r"\in"))
    signs = texts(marks)
    head = head_of(members[0], members[-1] if signs else ())
    if head and head.is_called and head.name not in context.names.numbers:
        context.names.functions.add(head.name)
    if signs in ([], [r"\sim"]):
        if head:
            _take_name(head, tokens[0].line, bool(signs), place, context)
    elif {*signs} <= {*ORDER, r"\in"}:
        found = conditions(Meaning(context.names, tokens), tokens, tokens[0])
        return [condition for condition in found if condition.free_symbols]
    elif signs[0] in ("=", ":=", r"\equiv") and r"\dots" not in texts(tokens) and all(members):
        _take_equation(members, head, place, context)
    return []


def _take_name(head: Head, line: int, has_law: bool, place: _Place, context: Context) -> None:
    """As in "now let f be", and "where R is the root of"."""
    is_described = _IS_A.match(place.after) and not place.is_clause
    is_anew = _INTRODUCES.search(place.before) or _ANOTHER.search(place.before)
    if has_law or is_anew or is_described or _EXPLAINS.match(place.after):
        context.doubt(head.name)
    is_root = _IS_A_ROOT.match(place.after) or _THE_ROOT.search(place.before)
    if is_root and not head.parameters:
        context.remark(Remark(line, frozenset([head.name]), None, head.name), place.follows_display)


def _take_equation(
    members: list[Tokens], head: Head | None, place: _Place, context: Context
) -> None:
    meaning = Meaning(context.names, [token for member in members for token in member])
    first, subject = members[0][0], head.name if head else ""
    try:
        with meaning.binding(*(head.parameters if head else ())):
            right = meaning.read(members[-1], first)
        left = head.expr if head else meaning.read(members[0], first)
    except Unreadable:
        context.doubt(subject)
        if head and not head.parameters and subject not in VARIABLES:
            context.remark(
                Remark(first.line, frozenset([subject]), None, subject), place.follows_display
            )
        return
    old = context.definitions.get(subject)
    if old and head and (old.is_ours or (old.parameters == head.parameters and right in old.forms)):
        return
    is_formula = head and head.parameters and {s.name for s in head.parameters} <= VARIABLES
    for setting in context.recent[-1] if place.follows_display and old else ():
        setting.doubts += [f"line {first.line} says what {subject} is"] * (
            subject in setting.definitions and place.is_clause
        )
    if head and is_formula and subject not in context.names_behind(right, subject):
        doubts = meaning.doubts + meaning.guesses
        is_firm = _INTRODUCES.search(place.before) and _ENDS.match(place.after)
        definition = Definition(subject, head.parameters, [right], first.line, doubts=doubts)
        context.define(definition, bool(is_firm))
        return
    if head and not head.parameters:
        context.doubt(subject)
    elif right.is_Symbol and not names_in(left):
        subject = right.name
    setting = context.setting(sp.Tuple(left, right), [])
    setting.definitions = {
        n: d for n, d in setting.definitions.items() if n != subject or left.args
    }
    link = Link(left, "=", right, setting, obstacle="it stands in a sentence")
    names = frozenset(names_in(sp.Tuple(left, right)))
    context.remark(Remark(first.line, names, link, subject), place.follows_display)
