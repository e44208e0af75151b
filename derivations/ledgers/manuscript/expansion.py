"""Expand the macros that a manuscript defines, and put in the files that it includes.

Tokens are only copied: nothing is run. What cannot be expanded becomes a fault in its place, and
the rest is read as usual.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from lundberg.derivations.ledgers.manuscript.decoding import read_text
from lundberg.derivations.ledgers.manuscript.tokens import (
    FAULT,
    HINT,
    QUIET_FAULT,
    Token,
    Tokens,
    texts,
    tokenized,
)
from lundberg.symbolic.errors import ModelError

MAX_MACRO_DEPTH = 50
MAX_TOKENS_OF_A_CALL = 100_000
MAX_TOKENS = 5_000_000
MAX_FILES = 500

_END_OF_FILE = "%end"
_NOT_CONDITIONALS = (r"\iff", r"\ifthenelse", r"\ifdef", r"\iftoggle", r"\ifbool")


class _Macro(NamedTuple):
    body: Tokens = ()
    parameters: int = 0
    default: Tokens | None = None
    # Why it cannot be expanded.
    problem: str = ""
    # Whether the body is a token that `\let` copied, which is not expanded again.
    is_final: bool = False
    may_be_starred: bool = False


class _Fault(Exception):
    pass


def expanded(tokens: Tokens, path: Path | None = None) -> list[Token]:
    r"""`tokens` without macros. Files are included only from the folder of `path` and below.

    >>> texts(expanded(tokenized(r"\def\twice#1{#1#1} \twice{ab}")))
    ['a', 'b', 'a', 'b']
    """
    return _Expander(tokens, path).run()


class _Expander:
    def __init__(self, tokens: Tokens, path: Path | None) -> None:
        self.pending = list(reversed(tokens))  # the next token is the last
        self.output: list[Token] = []
        self.path = path
        # The files being read, each with the length of the output before it if it is a style.
        self.open: list[tuple[str, int | None]] = [(os.path.realpath(path or ""), None)]
        self.styles: set[str] = set()
        self.macros: dict[str, _Macro] = {}
        # For each open group, the meanings that come back at its end.
        self.groups: list[dict[str, _Macro | None]] = []
        # For each open \if, its value if that is known.
        self.conditionals: list[bool | None] = []
        self.files, self.spent, self.spent_on_call = 0, 0, 0
        self.commands: dict[str, Callable[[Token], None]] = {
            rf"\{name}": command
            for names, command in (
                ("newcommand renewcommand providecommand DeclareRobustCommand", self._newcommand),
                ("def gdef edef xdef", self._def),
                ("NewDocumentCommand RenewDocumentCommand", self._document_command),
                ("newenvironment renewenvironment", self._newenvironment),
                ("DeclareMathOperator", self._operator),
                ("DeclarePairedDelimiter", self._delimiter),
                ("let", self._let),
                ("newif", self._newif),
                ("input include subfile", self._input),
                ("usepackage RequirePackage documentclass", self._usepackage),
                ("endinput", self._endinput),
            )
            for name in names.split()
        }

    def run(self) -> list[Token]:
        while self.pending:
            token = self.pending.pop()
            if token.text == r"\end{document}" and len(self.open) == 1:
                break
            try:
                self._take(token)
            except _Fault as fault:
                self.output.append(token._replace(text=FAULT, note=str(fault)))
        return self.output

    def _take(self, token: Token) -> None:
        text = token.text
        if text == _END_OF_FILE:
            if (start := self.open.pop()[1]) is not None:  # of a style, only its macros are wanted
                self.output[start:] = [t for t in self.output[start:] if t.text in (HINT, FAULT)]
        elif text == HINT:
            own = _Expander(token.inner, None)
            own.macros, own.commands, own.spent = self.macros, {}, self.spent
            self.output.append(token._replace(inner=tuple(own.run())))
            self.spent = own.spent
        elif text in self.macros:
            self._expand(token, self.macros[text])
        elif text in self.commands:
            self.commands[text](token)
        elif text == r"\iffalse" or (text == r"\else" and self.conditionals[-1:] == [True]):
            self.conditionals += [False] * (text == r"\iffalse")
            self._skip_branch(token)
        elif text == r"\iftrue":
            self.conditionals.append(True)
        elif text == r"\fi" and self.conditionals:
            self.output += [token] * (self.conditionals.pop() is None)
        else:
            self._emit(token)

    def _emit(self, token: Token) -> None:
        text = token.text
        if text in ("{", r"\begingroup") or text.startswith(r"\begin{"):
            self.groups.append({})
        elif self.groups and (text in ("}", r"\endgroup") or text.startswith(r"\end{")):
            for name, macro in self.groups.pop().items():
                self.macros.pop(name, None)
                self.macros |= {name: macro} if macro else {}
        elif _is_conditional(text):
            self.conditionals.append(None)
        self.output.append(token)

    def _skip_branch(self, start: Token) -> None:
        depth = 0
        for count, token in enumerate(reversed(self.pending), 1):
            if token.text == _END_OF_FILE:
                break
            self._spend(1)
            if depth == 0 and token.text in (r"\else", r"\fi"):
                del self.pending[-count:]
                del self.conditionals[len(self.conditionals) - (token.text == r"\fi") :]
                return
            depth += _is_conditional(token.text) - (token.text == r"\fi")
        raise _Fault(rf"{start.text} has no \fi")

    def _spend(self, count: int) -> None:
        self.spent += count
        if self.spent > MAX_TOKENS:
            raise _Fault(f"the manuscript expands to more than the limit of {MAX_TOKENS} tokens")

    def _expand(self, call: Token, macro: _Macro) -> None:
        if macro.problem:
            self.output.append(call._replace(text=QUIET_FAULT, note=macro.problem))
            return
        if macro.is_final:
            self._emit(call._replace(text=macro.body[0].text))
            return
        self.spent_on_call *= call.depth > 0
        if macro.may_be_starred:
            self._next_is("*")
            self._optional(call)
        arguments = []
        if macro.default is not None:
            given = self._optional(call)
            arguments.append(macro.default if given is None else given)
        while len(arguments) < macro.parameters:
            arguments.append(self._argument(call))
        result: list[Token] = []
        body = iter(macro.body)
        for token in body:
            if token.text == "#" and (token := next(body, token)).text in "123456789":
                for argument in arguments[int(token.text) - 1 : int(token.text)]:
                    result += [part._replace(depth=part.depth or 1) for part in argument]
            else:
                result.append(token._replace(line=call.line, file=call.file, depth=call.depth + 1))
            if self.spent_on_call + len(result) > MAX_TOKENS_OF_A_CALL:
                break
        self.spent_on_call += len(result) + 1
        self._spend(len(result) + 1)
        is_large = self.spent_on_call > MAX_TOKENS_OF_A_CALL
        if is_large or call.depth >= MAX_MACRO_DEPTH:
            limit = f"{MAX_TOKENS_OF_A_CALL} tokens" if is_large else f"{MAX_MACRO_DEPTH} levels"
            problem = f"the macro {call.text} does not end within the limit of {limit} of expansion"
            self.macros[call.text] = _Macro(problem=problem)
            while is_large and self.pending and self.pending[-1].depth:
                self.pending.pop()
            raise _Fault(problem)
        result[:1] = [first._replace(spaced=call.spaced) for first in result[:1]]
        self.pending += reversed(result)

    def _next_is(self, text: str) -> bool:
        """Whether `text` comes next. If so, it is taken."""
        found = bool(self.pending) and self.pending[-1].text == text
        del self.pending[len(self.pending) - found :]
        return found

    def _argument(self, command: Token, closing: str = "}") -> list[Token]:
        """A group without its braces, or one token. Nothing is taken if the group does not end."""
        depth = 0
        for count, token in enumerate(reversed(self.pending), 1):
            depth += (token.text == "{") - (token.text == "}")
            if depth < 0 or token.text == _END_OF_FILE:
                break
            self._spend(1)
            if depth == 0 and closing in ("}", token.text):
                taken = self.pending[: -count - 1 : -1]
                del self.pending[-count:]
                return taken[1:-1] if count > 1 else taken
        raise _Fault(f"an argument of {command.text} is missing, or its braces are unbalanced")

    def _optional(self, command: Token) -> list[Token] | None:
        is_given = self.pending and self.pending[-1].text == "["
        return self._argument(command, "]") if is_given else None

    def _word(self, command: Token) -> str:
        self._next_is("*")
        return "".join(" " * t.spaced + t.text for t in self._argument(command)).strip()

    def _define(self, name: str, macro: _Macro, is_global: bool = False) -> None:
        if not name.startswith("\\") or name in self.commands:
            return
        old = self.macros.get(name)
        if None in self.conditionals and old and texts(old.body) != texts(macro.body):
            macro = _Macro(problem=rf"what {name} means depends on an \if; define it plainly")
        if self.groups and not is_global:
            self.groups[-1].setdefault(name, old)
        self.macros[name] = macro

    def _signature(self, command: Token) -> tuple[int, Tokens | None]:
        count = "".join(texts(self._optional(command) or ())) or "0"
        if count not in list("0123456789"):
            raise _Fault(f"{command.text} takes from 0 to 9 parameters")
        return int(count), self._optional(command)

    def _newcommand(self, command: Token) -> None:
        name = self._word(command) + self._private_ending()
        signature = self._signature(command)
        macro = _Macro(self._argument(command), *signature)
        if command.text != r"\providecommand" or name not in self.macros:
            self._define(name, macro)

    def _private_ending(self) -> str:
        r"""The rest of a name such as \my@macro, which the tokens have cut at the @."""
        ending = ""
        while self.pending and not (token := self.pending[-1]).spaced:
            if token.text != "@" and not (ending and token.text.isalpha()):
                break
            ending += self.pending.pop().text
        return ending

    def _def(self, command: Token) -> None:
        name, parameters = self._word(command) + self._private_ending(), ""
        while self.pending and self.pending[-1].text not in ("{", "}", _END_OF_FILE):
            parameters += self.pending.pop().text
        macro = _Macro(self._argument(command), parameters.count("#"))
        is_plain = parameters == "".join(f"#{k + 1}" for k in range(macro.parameters))
        if not is_plain or command.text in (r"\edef", r"\xdef"):
            macro = _Macro(problem=rf"{name} is too intricate; define it with \newcommand")
        self._define(name, macro, command.text in (r"\gdef", r"\xdef"))

    def _document_command(self, command: Token) -> None:
        name, kinds = self._word(command), texts(self._argument(command))
        macro = _Macro(self._argument(command), len(kinds))
        problem = rf"{name} is too intricate; define it with \newcommand"
        self._define(name, macro if set(kinds) <= {"m"} else _Macro(problem=problem))

    def _newenvironment(self, command: Token) -> None:
        """Its ends stay in sight under another name, since they limit what is defined inside."""
        name, signature = self._word(command), self._signature(command)
        begin, end = (Token(rf"\{word}{{{name}:own}}") for word in ("begin", "end"))
        self._define(rf"\begin{{{name}}}", _Macro([begin, *self._argument(command)], *signature))
        self._define(rf"\end{{{name}}}", _Macro([*self._argument(command), end]))

    def _operator(self, command: Token) -> None:
        name = self._word(command)
        body = [Token(r"\operatorname"), Token("{"), *self._argument(command), Token("}")]
        self._define(name, _Macro(body))

    def _delimiter(self, command: Token) -> None:
        name, left, right = self._word(command), self._argument(command), self._argument(command)
        self._define(name, _Macro([*left, Token("#"), Token("1"), *right], 1, may_be_starred=True))

    def _let(self, command: Token) -> None:
        name = self._word(command) + self._private_ending()
        self._next_is("=")
        if self.pending and self.pending[-1].text != _END_OF_FILE:
            target = self.pending.pop()
            is_final = target.text not in (r"\iftrue", r"\iffalse")
            self._define(name, self.macros.get(target.text, _Macro([target], is_final=is_final)))

    def _newif(self, command: Token) -> None:
        name = self._word(command) + self._private_ending()
        self._define(name, _Macro([Token(r"\iffalse")]))
        for value in ("true", "false"):
            body = [Token(r"\let"), Token(name), Token(rf"\if{value}")]
            self._define(f"\\{name[3:]}{value}", _Macro(body))

    def _input(self, command: Token) -> None:
        is_braced = bool(self.pending) and self.pending[-1].text == "{"
        name = self._word(command)
        while not is_braced and self.pending and len((token := self.pending[-1]).text) == 1:
            if token.spaced or token.text in "{}":
                break
            name += self.pending.pop().text
        name = name.strip('"')
        try:
            is_whole = name.lower().endswith(".tex") or (
                os.path.isfile(self._place(name)) and not os.path.isfile(self._place(f"{name}.tex"))
            )
            self._include(name if is_whole else f"{name}.tex", None)
        except ModelError as error:
            raise _Fault(f"{command.text}{{{name}}} is not read: {error}") from None

    def _usepackage(self, command: Token) -> None:
        """Only a file in the manuscript's folder is read. Any other is taken to be standard."""
        self._optional(command)
        ending = ".cls" if command.text == r"\documentclass" else ".sty"
        for name in (part.strip() + ending for part in reversed(self._word(command).split(","))):
            try:
                if name not in self.styles and os.path.isfile(self._place(name)):
                    self.styles.add(name)
                    self._include(name, len(self.output))
            except ModelError:
                continue  # its macros stay unknown, which each display that uses one will say

    def _place(self, name: str) -> str:
        if self.path is None:
            raise ModelError("there is no folder to read from")
        folder = os.path.realpath(self.path.parent)
        place = os.path.realpath(os.path.join(folder, name))
        if not Path(place).is_relative_to(folder):
            raise ModelError("it lies outside the manuscript's folder")
        return place

    def _include(self, name: str, style_start: int | None) -> None:
        place, self.files = self._place(name), self.files + 1
        if any(place == other for other, _ in self.open):
            raise ModelError("the file includes itself")
        if self.files > MAX_FILES:
            raise ModelError(f"the limit is {MAX_FILES} included files")
        assert self.path is not None
        self._spend(0)
        tokens = tokenized(read_text(Path(place)), os.path.normpath(self.path.parent / name))
        self._spend(len(tokens))
        self.open.append((place, style_start))
        self.pending += [Token(_END_OF_FILE), *reversed(tokens)]

    def _endinput(self, _: Token) -> None:
        while None not in self.conditionals and self.pending:
            if self.pending[-1].text == _END_OF_FILE:
                return
            self.pending.pop()


def _is_conditional(text: str) -> bool:
    return text.startswith(r"\if") and text not in _NOT_CONDITIONALS
