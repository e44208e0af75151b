r"""One spelling for each piece of notation, and braces turned into nesting.

`\tfrac12`, `\dfrac{1}{2}` and `{1 \over 2}` come out alike. Sizes and spaces go. A letter with its
font and accents becomes one token, and so does a number. Any command that is not known passes
through unchanged, for the grammar to refuse.
"""

from __future__ import annotations

import re
import unicodedata

from sympy.printing.latex import greek_letters_set

from lundberg.derivations.ledgers.manuscript.displays import after_option
from lundberg.derivations.ledgers.manuscript.tokens import (
    CLOSING,
    FAULT,
    OPENING,
    QUIET_FAULT,
    Token,
    Tokens,
    Unreadable,
    group_end,
    texts,
    tokenized,
)
from lundberg.derivations.output.text import as_math

MAX_NESTING = 40
MAX_LENGTH = 20_000

D, E, IMAGINARY, ONE = r"\mathrm{d}", r"\mathrm{e}", r"\mathrm{i}", r"\mathbf{1}"
# It stands between the parts of f{\left(x\right)}, which is how SymPy writes a call.
CALL = "%call"
# The note of a sized bracket with white space before it, which is how SymPy writes a product.
AFTER_A_BLANK = "blank"
CASES, MATRIX, DETERMINANT = r"\begin{cases}", r"\begin{pmatrix}", r"\begin{vmatrix}"


def _commands(names: str) -> set[str]:
    return {f"\\{name}" for name in names.split()}


GREEK = _commands(
    " ".join(sorted(greek_letters_set - {"omicron", "lamda"}))
    + " lambda Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
    " varepsilon varphi vartheta varrho varsigma varpi varkappa ell hbar"
)
_FUNCTIONS = _commands(
    "sin cos tan cot sec csc sinh cosh tanh coth arcsin arccos arctan exp ln log min max det gcd "
    "arg Re Im Pr"
)
_OFTEN_BARE = ("sin", "cos", "tan", "exp", "log", "ln", "min", "max", "det", "lim", "erf", "mod")
_IGNORED = _commands(
    "displaystyle textstyle scriptstyle limits nolimits allowbreak nobreak relax protect qedhere "
    "displaybreak mathstrut strut small footnotesize normalsize mathopen mathclose xspace !"
)
_SPACES = {*_commands(", ; : > thinspace medspace thickspace enspace space"), "\\ ", "~"}
_SIZE = re.compile(r"\\(left|right|middle|[bB]igg?[lrm]?)")
_TRANSPARENT = _commands(
    "boxed ensuremath mathop smash lefteqn mathord mathrel mathbin shoveleft shoveright mathclap"
)
_ACCENTS = _commands(
    "hat widehat tilde widetilde bar overline underline check breve dot ddot vec mathbf boldsymbol "
    "mathcal mathbb mathscr mathfrak mathsf mathit"
)
_WORDS = _commands("text textrm textit textnormal textup mbox hbox mathrm operatorname")
_SWITCHES = {r"\rm": r"\mathrm", r"\bf": r"\mathbf", r"\cal": r"\mathcal", r"\it": r"\mathit"}
_SAME = {
    f"\\{name}": standard
    for standard, names in {
        r"\frac": "dfrac tfrac cfrac nicefrac sfrac",
        r"\binom": "dbinom tbinom",
        r"\le": "leq leqslant leqq",
        r"\ge": "geq geqslant geqq",
        r"\ne": "neq",
        "<": "lt",
        ">": "gt",
        ":=": "coloneqq coloneq triangleq defeq",
        "=:": "eqqcolon",
        r"\approx": "simeq cong doteq",
        r"\cdot": "times",
        "/": "div",
        "*": "ast star",
        "|": "vert mid",
        r"\{": "lbrace",
        r"\}": "rbrace",
        "[": "lbrack",
        "]": "rbrack",
        r"\to": "rightarrow longrightarrow",
        r"\dots": "ldots cdots dotsc dotsb vdots ddots",
        r"\quad": "qquad hfill",
        r"\wedge": "land",
        r"\vee": "lor",
        r"\Rightarrow": "implies Longrightarrow Leftrightarrow Longleftrightarrow iff therefore",
        r"\mathbf": "textbf",
        r"\boldsymbol": "bm pmb",
        r"\mathbb": "mathbbm mathds Bbb",
        "\\\\": "cr",
    }.items()
    for name in names.split()
} | {"²": "^2", "³": "^3", "′": "'", "−": "-", "–": "-", "…": r"\dots"}
_ARRAYS = {
    **dict.fromkeys(("cases", "dcases"), CASES),
    **dict.fromkeys(("pmatrix", "bmatrix"), MATRIX),
    "vmatrix": DETERMINANT,
    **dict.fromkeys(("array", "matrix", "smallmatrix", "aligned"), r"\begin{array}"),
}
_LETTER = re.compile(rf"[A-Za-z]|\\({'|'.join(name[1:] for name in sorted(_ACCENTS))})\{{.+\}}")


def is_letter(token: Token) -> bool:
    """Whether it can start a name."""
    return token.text in GREEK or (bool(_LETTER.fullmatch(token.text)) and token.text != ONE)


def is_number(token: Token) -> bool:
    return bool(re.fullmatch(r"[0-9]+(\.[0-9]+)?|\.[0-9]+", token.text))


def word_of(token: Token, command: str = r"\text") -> str | None:
    r"""The words of a token \text{…}, or of another such command."""
    return token.text[len(command) + 1 : -1] if token.text.startswith(command + "{") else None


def standard(tokens: Tokens) -> list[Token]:
    r"""The tokens in our spelling.

    >>> texts(standard(tokenized(r"\Bigl( 12.5 \, \hat z \leq {\rm e} \Bigr)")))
    ['(', '12.5', '\\hat{z}', '\\le', '\\mathrm{e}', ')']
    """
    if len(tokens) > MAX_LENGTH:
        raise Unreadable(tokens[0], f"the formula is too long; the limit is {MAX_LENGTH} tokens")
    return _Speller([part for token in tokens for part in _in_ascii(token)], 0).all()


def _in_ascii(token: Token) -> list[Token]:
    if token.text.isascii():
        return [token._replace(text=_SAME.get(token.text, token.text))]
    text = _SAME.get(token.text) or (len(token.text) == 1 and as_math(token.text)) or token.text
    if text == token.text:
        return [token._replace(text="~") if unicodedata.category(text[0]) == "Zs" else token]
    parts = tokenized(text.removeprefix("{}"), token.file, token.line)
    return [part._replace(text=_SAME.get(part.text, part.text), spaced=False) for part in parts]


class _Speller:
    def __init__(self, tokens: Tokens, depth: int) -> None:
        if depth > MAX_NESTING and tokens:
            raise Unreadable(tokens[0], f"it is nested too deeply; the limit is {MAX_NESTING}")
        self.tokens, self.depth, self.position = tokens, depth, 0
        self.found: list[Token] = []
        self.is_spaced = False
        # For each open \left, its delimiter and where it stands in `found`.
        self.lefts: list[tuple[str, int]] = []

    def all(self) -> list[Token]:
        while self.position < len(self.tokens):
            self._step()
        found = _with_arrays(_with_cases_in_line(_joined(self.found)))
        for k, token in enumerate(found):
            if token.text in (r"\over", r"\choose"):
                command = r"\frac" if token.text == r"\over" else r"\binom"
                parts = (_group(token, part) for part in (found[:k], found[k + 1 :]))
                return [token._replace(text=command), *parts]
        return found

    def _nested(self, tokens: Tokens) -> list[Token]:
        return _Speller(tokens, self.depth + 1).all()

    def _add(self, token: Token, text: str | None = None, inner: Tokens = ()) -> None:
        self.found.append(
            Token(
                text or token.text,
                token.line,
                token.file,
                self.is_spaced,
                0,
                tuple(inner),
                token.note,
            )
        )
        self.is_spaced = False

    def _splice(self, tokens: Tokens) -> None:
        for token in tokens:
            self.is_spaced |= token.spaced
            self._add(token, inner=token.inner)

    def _ahead(self) -> str:
        return self.tokens[self.position].text if self.position < len(self.tokens) else ""

    def _raw(
        self, command: Token, opening: str = "{", closing: str = "}", depth: int = 0
    ) -> Tokens:
        """The next argument as it is written: a group, or one token with its own arguments."""
        start = self.position
        if self._ahead() == opening:
            end = group_end(self.tokens, start, opening, closing)
            if end is None:
                raise Unreadable(
                    self.tokens[start], "it is never closed: the braces are unbalanced"
                )
            self.position = end + 1
            return self.tokens[start + 1 : end]
        if self._ahead() in ("", "}", "^", "_", "&"):
            raise Unreadable(command, "its argument is missing")
        text, self.position = self._ahead(), start + 1
        for _ in range(2 if text == r"\frac" else text in {*_ACCENTS, *_WORDS, r"\sqrt"}):
            if depth > MAX_NESTING:
                raise Unreadable(command, "put its argument in braces")
            self._raw(command, depth=depth + 1)
        return self.tokens[start : self.position]

    def _step(self) -> None:
        token, self.position = self.tokens[self.position], self.position + 1
        text = token.text
        if text in (FAULT, QUIET_FAULT, "}"):
            raise Unreadable(token, "it closes nothing: the braces are unbalanced")
        if len(text) == 1 and text.isalpha() and (word := self._bare_function()):
            raise Unreadable(
                token._replace(text=word), rf"it may be letters or \{word}; write that"
            )
        if text in _SPACES:
            self.is_spaced = True
        elif text in _IGNORED or text in _TRANSPARENT or text.endswith(":own}"):
            pass
        elif text in _commands("phantom vphantom hphantom color textcolor hspace vspace"):
            self.position += self._ahead() == "*"
            self._raw(token)
            self.is_spaced |= text == r"\hspace"
        elif text in (r"\tcboxmath", r"\tcbhighmath"):
            if self._ahead() == "[":
                self._raw(token, "[", "]")
        elif _SIZE.fullmatch(text):
            self._delimiter(token)
        elif text == "{":
            self.position -= 1
            self._braces(token, self._raw(token))
        elif text in ("^", "_"):
            self._script(token, self._nested(self._raw(token)))
        elif text in (r"\frac", r"\binom", r"\sqrt"):
            self._add(token)
            if text == r"\sqrt" and self._ahead() == "[":
                self._add(token, "{", self._nested(self._raw(token, "[", "]")))
                self.found[-2] = self.found[-2]._replace(text=r"\root")
            for _ in range(1 if text == r"\sqrt" else 2):
                self._add(token, "{", self._nested(self._raw(token)))
        elif text in _SWITCHES:
            rest, self.position = self.tokens[self.position :], len(self.tokens)
            self._styled(token._replace(text=_SWITCHES[text]), rest)
        elif text in _ACCENTS or text in _WORDS:
            self.position += text == r"\operatorname" and self._ahead() == "*"
            self._styled(token, self._raw(token))
        elif text in (r"\overset", r"\stackrel"):
            self._annotated(token, self._raw(token), self._nested(self._raw(token)))
        elif text in (r"\underbrace", r"\overbrace"):
            self._add(token, "{", self._nested(self._raw(token)))
            if self._ahead() in ("_", "^"):
                self.position += 1
                self._raw(token)
        elif text.startswith(r"\begin{") and text[7:-1].rstrip("*") in _ARRAYS:
            self.position -= 1
            self._array(token)
        elif text == "\\\\":
            self.position = after_option(self.tokens, self.position)
            self._add(token)
        elif text in (r"\iint", r"\iiint"):
            for _ in range(text.count("i")):
                self._add(token, r"\int")
        else:
            self._add(token, rf"\operatorname{{{text[1:]}}}" if text in _FUNCTIONS else text)

    def _bare_function(self) -> str:
        """The name of a function that starts at the last token and lacks its backslash."""
        first, *others = self.tokens[self.position - 1 : self.position + 3]
        letters = first.text + "".join(" " * token.spaced + token.text for token in others)
        names = (name for name in _OFTEN_BARE if letters.startswith(name) and letters != name)
        return next(names, "")

    def _delimiter(self, size: Token) -> None:
        sign, side = self._ahead(), size.text[1:]
        if sign == "{":  # as in \big{(}
            return
        self.position += 1
        if side == "left":
            self.lefts.append((sign, len(self.found)))
        left, start = self.lefts.pop() if side == "right" and self.lefts else ("", 0)
        if sign == "|" and left == ".":  # a value at a point: \left. f \right|_{x=0}
            self.found.insert(start, size._replace(text="[", spaced=False))
            sign = "]"
        elif sign == "|" and (side == "left" or left == "|"):
            sign = r"\lvert" if side == "left" else r"\rvert"
        if sign not in ("", "."):
            self._add(size._replace(note=AFTER_A_BLANK * size.spaced), sign)

    def _braces(self, brace: Token, raw: Tokens) -> None:
        """Braces that TeX does not show group nothing, unless an index or a function needs them."""
        inner = self._nested(raw)
        last = self.found[-1] if self.found else brace
        is_bracket = bool(inner) and inner[0].text in OPENING and inner[-1].text in CLOSING
        follows_name = (
            is_letter(last)
            or last.text in ("_", "^", "'")
            or last.text.startswith(r"\operatorname")
        )
        if texts(raw[:2]) == [r"\left", "("] and is_bracket and follows_name and not self.is_spaced:
            self._add(brace, CALL)
        if not raw and self._ahead() == r"\Big" and follows_name:
            self._add(brace, CALL)
        is_argument = word_of(last, r"\operatorname") is not None
        is_base = (
            self._ahead() in ("^", "_", "'", "!") and inner[0].text != r"\frac" if inner else False
        )
        if len(inner) > 1 and (is_argument or is_base) and not is_bracket:
            self._add(brace, "{", inner)
        else:
            self._splice(inner)

    def _script(self, mark: Token, inner: list[Token]) -> None:
        if mark.text == "^" and inner and all(token.text == r"\prime" for token in inner):
            self._splice([mark._replace(text="'", spaced=False)] * len(inner))
        elif inner:
            self._add(mark, inner=inner)

    def _styled(self, command: Token, raw: Tokens) -> None:
        """A font or an accent on a letter makes another letter. Upright letters make a word."""
        word = "".join(texts(raw))
        if command.text in _WORDS:
            self._words(command, raw)
        elif word == "1":
            self._add(command, ONE)
        elif command.text == r"\mathit" and (word.isalnum() or word in GREEK):
            self._add(command, rf"\mathit{{{word}}}")
        elif word == "0" and command.text in (r"\mathbf", r"\boldsymbol"):
            self._add(command, r"\mathbf{0}")
        else:
            first, *rest = self._nested(raw) or [command]
            if texts(rest) == ["^"] and len(rest[0].inner) == 1:  # a moment, such as \overline{z^2}
                first, rest = first._replace(text=f"{first.text}^{rest[0].inner[0].text}"), []
                is_name = bool(re.fullmatch(r"(\\?[A-Za-z]+)\^\w+", first.text))
            else:
                is_name = is_letter(first) and texts(rest) in ([], ["_"])
            if not is_name:
                raise Unreadable(command, "it is understood only on one letter")
            self._add(command, f"{command.text}{{{first.text}}}")
            self._splice(rest)

    def _words(self, command: Token, raw: Tokens) -> None:
        is_math = command.text in (r"\mathrm", r"\operatorname")
        word = "".join(token.text for token in raw if token.text not in _SPACES)
        if word in ("d", "e", "i") and command.text != r"\operatorname":
            self._add(command, rf"\mathrm{{{word}}}")
        elif word == "d" or (is_math and re.fullmatch(r"d([a-z]|\\[a-z]+)", word)):
            self._add(command, D)
            self._splice([token._replace(spaced=False) for token in raw if token.text in word[1:]])
        elif is_math and word.isalnum() and not any(token.text in _SPACES for token in raw):
            self._add(command, rf"\operatorname{{{word}}}")
        else:
            cuts = [-1, *(k for k, token in enumerate(raw) if token.text == "$"), len(raw)]
            for k in range(len(cuts) - 1):
                piece = raw[cuts[k] + 1 : cuts[k + 1]]
                words = "".join(
                    " " * t.spaced + (" " if t.text in _SPACES else t.text) for t in piece
                )
                if k % 2:
                    self._splice(self._nested(piece))
                elif words.strip() in (",", ".", ";"):
                    self._add(command, words.strip())
                elif words.strip():
                    self._add(command, rf"\text{{{' '.join(words.split())}}}")
                else:
                    self.is_spaced = True

    def _annotated(self, command: Token, above: Tokens, sign: list[Token]) -> None:
        """A sign with "def" or with a reference over it. Any other mark may change its meaning."""
        note = "".join(token.text for token in above if token.text not in (*_WORDS, "{", "}"))
        if texts(sign) == ["="] and re.fullmatch(r"(\\rm)?(def\.?|\\Delta|\\triangle)", note):
            self._add(command, ":=")
        elif len(sign) == 1 and re.fullmatch(r"\((?!d\)).*\)|\\(eq)?ref.*|[0-9]+", note):
            self._splice(sign)
        else:
            raise Unreadable(command, f"the mark {note} on a sign is not understood")

    def _array(self, begin: Token) -> None:
        raw = self._raw(begin, begin.text, rf"\end{begin.text[6:]}")
        if begin.text == r"\begin{array}" and texts(raw[:1]) == ["{"]:
            raw = raw[(group_end(raw, 0) or 0) + 1 :]
        self._add(begin, _ARRAYS[begin.text[7:-1].rstrip("*")], self._nested(raw))


def _group(place: Token, inner: Tokens) -> Token:
    return place._replace(text="{", inner=tuple(inner), spaced=False)


def _joined(tokens: Tokens) -> list[Token]:
    """Digits become numbers, and signs of two characters become one token."""
    found: list[Token] = []
    for k, token in enumerate(tokens):
        last = found[-1].text if found else ""
        pair = last + token.text
        ends_in_digit = token.text != "." or texts(tokens[k + 1 : k + 2]) in map(list, "0123456789")
        if pair in (":=", "=:"):
            found[-1] = found[-1]._replace(text=pair)
        elif pair == r"\not=":
            found[-1] = found[-1]._replace(text=r"\ne")
        elif last and not token.spaced and ends_in_digit and re.fullmatch(r"[0-9]*\.?[0-9]*", pair):
            found[-1] = found[-1]._replace(text=pair)
        else:
            found.append(token)
    return found


def _with_arrays(tokens: Tokens) -> list[Token]:
    """A plain array is a list of cases, a matrix or a determinant, by the bracket before it."""
    kinds = {r"\{": CASES, "(": MATRIX, "[": MATRIX, r"\lvert": DETERMINANT}
    found: list[Token] = []
    is_open = False
    for token in tokens:
        if token.text == r"\begin{array}" and found and found[-1].text in kinds:
            found[-1], is_open = token._replace(text=kinds[found[-1].text]), True
            continue
        if not (is_open and token.text in (*CLOSING, r"\rvert")):
            found.append(token)
        is_open = False
    return found


def _with_cases_in_line(tokens: Tokens) -> list[Token]:
    """{a if x < 0; b otherwise} is how a list of cases is set that is too wide for an array."""
    words = (r"\text{if}", r"\text{otherwise}")
    found: list[Token] = []
    openings: list[int] = []
    for token in tokens:
        found.append(token)
        openings += [len(found) - 1] * (token.text == r"\{")
        if (
            token.text == r"\}"
            and openings
            and {*texts(found[(start := openings.pop()) :])} & {*words}
        ):
            inner = [t._replace(text="\\\\") if t.text == ";" else t for t in found[start + 1 : -1]]
            found[start:] = [found[start]._replace(text=CASES, inner=tuple(inner))]
    return found
