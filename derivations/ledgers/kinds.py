"""The kinds of erratum, and the errata of a ledger as causes with their consequences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from lundberg.symbolic.errors import ModelError, brief

if TYPE_CHECKING:
    from lundberg.derivations.ledgers.ledger import Entry

# What each kind says of a statement. The gravest comes first.
KINDS = {
    "error": "is wrong on ordinary input, and a result changes",
    "misprint": "has a slip whose fix the paper itself makes plain",
    "rounding": "is off in its last digits",
    "edge case": "fails only on a boundary, or without an assumption that the field takes for "
    "granted",
    "doubtful": "may have been damaged in conversion, or can be read in another way",
    "consequence": "falls only because of another entry",
}
_ORDER = [*KINDS, None]
_NOUNS = {"doubtful": "doubtful statement", None: "other refutation"}


def checked_kind(kind: Any, follows_from: Any) -> str | None:
    """An erratum that names its cause is a consequence, and no other is."""
    if kind not in _ORDER:
        raise ModelError(f"kind must be one of {', '.join(map(repr, KINDS))}, got {brief(kind)}")
    if follows_from is None and kind != "consequence":
        return None if kind is None else str(kind)
    if not isinstance(follows_from, str):
        raise ModelError(f"follows_from must be the label of the cause, got {brief(follows_from)}")
    if kind not in (None, "consequence"):
        raise ModelError(f"follows_from is for the kind 'consequence', not for {kind!r}")
    return "consequence"


def causes(entries: Iterable[Entry]) -> list[tuple[Entry, list[Entry]]]:
    """Each erratum that follows from no other, the gravest first, with all that falls with it."""
    errata = {entry.label: entry for entry in entries if entry.correction}
    found: dict[str, list[Entry]] = {k: [] for k, e in errata.items() if e.follows_from is None}
    for entry in errata.values():
        chain = [entry.label]
        while (label := errata[chain[-1]].follows_from) is not None:
            if label not in errata or label in chain:
                fault = "leads back to it" if label in chain else "is the label of no erratum"
                raise ModelError(f"{chain[-1]!r} has follows_from={label!r}, which {fault}")
            chain.append(label)
        found[chain[-1]] += [entry] * (len(chain) > 1)
    pairs = ((errata[label], fallen) for label, fallen in found.items())
    return sorted(pairs, key=lambda pair: _ORDER.index(pair[0].kind))


def tally(errata: Iterable[Entry]) -> str:
    """Such as "1 error, 2 misprints, with 3 consequences". It is empty if none has a kind."""
    counts = Counter(entry.kind for entry in errata)
    words = {k: f"{n} {_NOUNS.get(k, k)}{'s' * (n > 1)}" for k, n in counts.items()}
    own = ", ".join(words[kind] for kind in _ORDER if kind in words and kind != "consequence")
    return ", with ".join(filter(None, (own, words.get("consequence")))) if any(counts) else ""
