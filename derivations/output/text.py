"""Plain text, escaped so that it reads as typed in a terminal, in HTML, in LaTeX and in MathJax."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import sympy as sp

# Control characters, lone surrogates, and the marks that break a line or reverse its direction.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_CHARACTER = re.compile("[\u0300-\u036f]+|.[\u0300-\u036f]*")
_LONGEST_WORD = 28

# A formula in a sentence is a run of terms with spaced operators between them. A term has no two
# Latin letters in a row, except in the name of a function or in an exponent.
_FUNCTIONS = "exp|log|det|min|max"
_TERM = (
    rf"(?:{_FUNCTIONS}|(?<![A-Za-z])[A-Za-z](?![A-Za-z])|\^\(−?\w+\)"
    r'|[.,](?=\d)|[^\sA-Za-z,.:;\\{}$&#%~"`@?-])+'
)
_FORMULA = re.compile(rf"(?<![^ ])({_TERM}(?: [-+−=<>≤≥≠·→] -?{_TERM})*)(?=[,.:;]?(?: |$))")

# With an empty group before each, no two of them can make a double index.
_MARKS = {"_": "{}_", "^": "{}^", "'": "{}'", "*": "{}^*"}

_IN_TEXT = {
    **{character: "\\" + character for character in "%_&#${}"},
    **{character: f"{{{character}}}" for character in "[]`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    **dict(zip("–—‘’“”\xa0", ("--", "---", "{`}", "'", "``", "''", "~"), strict=True)),
    **{
        character: rf"\{command}{{}}"
        for character, command in re.findall(
            r"(\S)(\w+)", "…ldots ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P †dag"
        )
    },
}
_IN_MATH = {
    **{
        character: "\\" + command
        for character, command in re.findall(
            r"(\S)(\w+)",
            "≤le ≥ge ≠ne ≈approx ≡equiv ∼sim ∝propto ∞infty ·cdot ×times ÷div ±pm ∓mp →to ←gets "
            "↦mapsto ⇒Rightarrow ⇔Leftrightarrow ↑uparrow ↓downarrow ∫int √surd ∂partial ∇nabla "
            "∑sum ∏prod ∈in ∉notin ⊂subset ⊆subseteq ∪cup ∩cap ∅emptyset ∀forall ∃exists ∧wedge "
            "∨vee ¬neg ∘circ ∗ast ⟨langle ⟩rangle ℓell µmu ςvarsigma ϕphi ϑvartheta ϵepsilon "
            "ϱvarrho ≪ll ≫gg ‖Vert •bullet",
        )
    },
    **{c: rf"\mathbf{{{letter}}}" for c, letter in zip("ℝℕℤℚℂℙ𝔼", "RNZQCPE", strict=True)},
    **{c: rf"\tfrac{{{c_}}}{{{d}}}" for c, c_, d in ("½12", "⅓13", "⅔23", "¼14", "¾34")},
    "−": "-",
    "′": "{}'",
    "°": r"{}^\circ",
}
# What is special to TeX, in a form that MathJax knows too.
_SPECIAL_IN_MATH = {
    **{character: "\\" + character for character in "%_&#${}"},
    **{character: f"{{{character}}}" for character in "<>|"},
    "\\": r"\backslash ",
    "~": r"{\sim}",
    "^": r"\hat{\ }",
    "…": r"\ldots ",
    '"': "{}''",
}
_TEXT_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc", strict=True)
)  # fmt: skip
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar"}


def printable(text: str) -> str:
    r"""One line that cannot steer a terminal: white space is a blank, a control is spelt out.

    >>> print(printable("two\nlines \x1b[2J"))
    two lines \x1b[2J
    """
    return _UNPRINTABLE.sub(lambda m: " " if m[0] in "\t\n\r" else ascii(m[0])[1:-1], text)


def html_text(text: str) -> str:
    """Text for an element that has the classes `NO_MATHJAX`."""
    return html.escape(printable(text))


NO_MATHJAX = 'class="tex2jax_ignore mathjax_ignore"'


def escaped(text: str) -> str:
    r"""Plain text that pdflatex sets as it reads. A very long word may break anywhere.

    >>> print(escaped("50% of ψ_1"))
    50\% of \ensuremath{\psi}\_1
    """
    return " ".join(
        (r"\hspace{0pt plus 1pt}" * (len(word) > _LONGEST_WORD)).join(
            rf"\ensuremath{{{tex}}}" if is_math else tex for is_math, tex in _characters(word)
        )
        for word in printable(text).split(" ")
    )


def text_in_math(text: str) -> str:
    r"""Plain text for math mode, which pdflatex and MathJax set alike.

    >>> print(text_in_math("the root ρ₁, 5%"))
    \text{the root }{\rho}{{}_1}\text{, 5}\%
    """

    def pieces() -> Iterator[tuple[bool, str]]:
        for character in _CHARACTER.findall(unicodedata.normalize("NFC", printable(text))):
            is_math, tex = _set(character)
            if character in _SPECIAL_IN_MATH:
                yield True, _SPECIAL_IN_MATH[character]
            elif is_math:
                yield True, f"{{{tex}}}"
            else:  # pdflatex reads these letters and dashes as they are
                is_read = len(character) == 1 and (character < "Ā" or character in "–—‘’“”")
                yield False, character if is_read else tex

    runs = (
        (is_math, "".join(t for _, t in run)) for is_math, run in groupby(pieces(), itemgetter(0))
    )
    return "".join(tex if is_math else rf"\text{{{tex}}}" for is_math, tex in runs)


def sentence_in_math(text: str) -> str:
    r"""As `text_in_math`, but the symbols and short formulas among the words are set as math.

    >>> print(sentence_in_math("A pole at z = ρ, for a rate c_1."))
    \text{A pole at }z=\rho\text{, for a rate }c{}_{1}\text{.}
    """
    text, pieces, start = printable(text), [], 0
    for found in _FORMULA.finditer(text):
        if math := _formula(found[0]):
            pieces += [text_in_math(text[start : found.start()]), math]
            start = found.end()
    return "".join([*pieces, text_in_math(text[start:])])


def _formula(text: str) -> str | None:
    """What `_FORMULA` found, as math. It is None for a bare number, a word of one letter, and
    anything that would not be well-formed math."""
    grouped = re.sub(r"([_^])(?:\(([^()]*)\)|([^\W_]+))", r"\1{\2\3}", text.replace(" ", ""))
    characters = _CHARACTER.findall(unicodedata.normalize("NFC", grouped))
    is_words = text in ("a", "A", "I") or not any(map(str.isalpha, text))
    is_known = all(character.isascii() or as_math(character) for character in characters)
    if is_words or not is_known or re.search(r"[_^](?!\{)", grouped):
        return None
    math = "".join(_MARKS.get(c, c) if c.isascii() else f"{as_math(c)} " for c in characters)
    return re.sub(rf"(?<![\\A-Za-z])({_FUNCTIONS})", r"\\\1 ", math).strip()


def _characters(word: str) -> Iterator[tuple[bool, str]]:
    previous = ""
    for character in _CHARACTER.findall(unicodedata.normalize("NFC", word)):
        yield (False, "{}-") if character == previous == "-" else _set(character)
        previous = character


def _set(character: str) -> tuple[bool, str]:
    """One character with its accents in LaTeX, and whether that needs math mode."""
    if character in _IN_TEXT:
        return False, _IN_TEXT[character]
    if character.isascii():
        return False, character
    if math := as_math(character):
        return True, math
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and all(a in _TEXT_ACCENTS for a in accents):
        tex = rf"\{base}" if base in "ij" else base
        for accent in accents:
            tex = rf"\{_TEXT_ACCENTS[accent]}{{{tex}}}"
        return False, tex
    codes = r"\,".join(f"U{{+}}{ord(c):04X}" for c in character)
    return True, rf"\langle\mathrm{{{codes}}}\rangle"


def as_math(character: str) -> str | None:
    """The LaTeX of a Greek letter, a mathematical sign, an index, or a letter followed by a
    combining bar, hat or tilde. It is None for any other character."""
    base, accents = character[0], character[1:]
    if accents:
        tex = base if base.isascii() and base.isalpha() else as_math(base)
        if tex is None or accents not in _MATH_ACCENTS:
            return None
        return rf"\{_MATH_ACCENTS[accents]}{{{tex}}}"
    if base in _IN_MATH:
        return _IN_MATH[base]
    kind, *codes = unicodedata.decomposition(base).split() or [""]
    if kind in ("<sub>", "<super>") and len(codes) == 1:
        inner = chr(int(codes[0], 16))
        index = inner if inner.isascii() else as_math(inner)
        return index and ("{}_" if kind == "<sub>" else "{}^") + index
    words = unicodedata.name(base, "").split()
    if words[:1] == ["GREEK"] and "Α" <= base <= "ω" and len(words) == 4:
        name = words[3].lower().replace("lamda", "lambda")
        return str(sp.latex(sp.Symbol(name.title() if base.isupper() else name)))
    return None
