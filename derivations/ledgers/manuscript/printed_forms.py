"""Special functions that `lb.latex` sets in a notation of their own, rewritten as plain calls.

The rewriting may guess, since `parse_latex` keeps a reading only if it prints as the text again.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import sympy as sp

_HOLE = "@"
_LONGEST, _DEEPEST = 20_000, 60
_DEPTH = re.compile(r"\\left(?![a-z])|\\right(?![a-z])|\\.|[{}]")
_STEPS = {r"\left": 1, "{": 1, r"\right": -1, "}": -1}
_OF = r"\left(@\right)"
# Each form with the call that it stands for, in which a number is the hole of that index.
_WITH_A_POWER = {
    (r"\operatorname{Li}_{@}", _OF): ("polylog", "0,1"),
    ("Ai", _OF): ("airyai", "0"),
    ("Bi", _OF): ("airybi", "0"),
    (r"\eta", _OF): ("dirichlet_eta", "0"),
    ("F", r"\left(@\middle| @\right)"): ("elliptic_f", "0,1"),
    ("E", r"\left(@\middle| @\right)"): ("elliptic_e", "0,1"),
    (r"\Pi", r"\left(@; @\middle| @\right)"): ("elliptic_pi", "0,1,2"),
    (r"\Pi", r"\left(@\middle| @\right)"): ("elliptic_pi", "0,1"),
    (r"\operatorname{atan}_{2}", r"{\left(@ \right)}"): ("atan2", "0"),
}
_FORMS = {
    **{head + rest: call for (head, rest), call in _WITH_A_POWER.items()},
    r"{{}_{@}F_{@}\left(\begin{matrix} @ \\ @ \end{matrix}\middle| {@} \right)}": (
        "pFq",
        "0,2,3,4",
    ),
    r"Ai^\prime" + _OF: ("airyaiprime", "0"),
    r"Bi^\prime" + _OF: ("airybiprime", "0"),
    "H^{(1)}_{@}" + _OF: ("hankel1", "0,1"),
    "H^{(2)}_{@}" + _OF: ("hankel2", "0,1"),
    r"\operatorname{B}_{(@)}" + _OF: ("betainc", "1,0"),
    r"\operatorname{I}_{(@)}" + _OF: ("betainc_regularized", "1,0"),
    r"P_{@}^{\left(@\right)}" + _OF: ("jacobi", "0,1,2"),
    r"C_{@}^{\left(@\right)}" + _OF: ("gegenbauer", "0,1,2"),
    r"L_{@}^{\left(@\right)}" + _OF: ("assoc_laguerre", "0,1,2"),
    r"{@}^{\left(@\right)}": ("RisingFactorial", "0,1"),
    r"{\left(@\right)}_{@}": ("FallingFactorial", "0,1"),
}
_NAMES = [name for name, _ in _FORMS.values()]


def _hypergeometric(count: sp.Integer, *arguments: sp.Expr) -> sp.Expr:
    return sp.hyper(arguments[:count], arguments[count:-1], arguments[-1])


def _word(name: str) -> str:
    """A word in `\\operatorname` has only letters."""
    return f"printed{chr(ord('a') + _NAMES.index(name))}"


BY_REWRITTEN_WORD = {_word(name): getattr(sp, name, _hypergeometric) for name in _NAMES}


def as_plain_calls(line: str) -> str:
    r"""
    >>> as_plain_calls(r"2 Ai^{2}\left(x\right)").replace(_word("airyai"), "airyai")
    '2 \\operatorname{airyai}^{2}{\\left(x \\right)}'
    """
    if len(line) > _LONGEST:
        return line
    for (head, rest), (name, order) in _WITH_A_POWER.items():
        line = _rewritten(line, f"{head}^{{@}}{rest}", name, order, power=head.count(_HOLE))
    for form, (name, order) in _FORMS.items():
        line = _rewritten(line, form, name, order)
    return line


def _rewritten(line: str, form: str, name: str, order: str, power: int | None = None) -> str:
    """From the right, so that an inner call comes first. `power` is the index of its hole."""
    first, *others = form.split(_HOLE)
    start = len(line)
    while (start := line.rfind(first, 0, start + len(first) - 1)) >= 0:
        holes, position = [], start + len(first)
        for text in others:
            end = next((k for k in _ends(line, position) if line.startswith(text, k)), None)
            if end is None:
                break
            holes.append(line[position:end])
            position = end + len(text)
        else:
            raised = "" if power is None else f"^{{{holes.pop(power)}}}"
            arguments = ",".join(filter(str.strip, (holes[int(k)] for k in order.split(","))))
            call = rf"\operatorname{{{_word(name)}}}{raised}{{\left({arguments} \right)}}"
            line = line[:start] + call + line[position:]
    return line


def _ends(line: str, start: int) -> Iterator[int]:
    """The places up to which the text from `start` has its braces and brackets in pairs."""
    depth = 0
    for mark in _DEPTH.finditer(line, start):
        if not depth:
            yield from range(start, mark.start() + 1)
        depth, start = depth + _STEPS.get(mark[0], 0), mark.end()
        if not 0 <= depth <= _DEEPEST:
            return
