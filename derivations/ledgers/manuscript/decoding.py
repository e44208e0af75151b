"""The text of a file, whatever its encoding and line ends. Markdown is turned into LaTeX."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from lundberg.symbolic.errors import ModelError

MAX_BYTES = 4_000_000
MARKDOWN = (".md", ".markdown")
ENDINGS = (".tex", ".ltx", *MARKDOWN)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\xad\x1a]")
_FENCE = re.compile(r"\s*(`{3,}|~{3,})\s*(\w*)")


def read_text(path: Path) -> str:
    """The file as LaTeX, with each line where it was. A `ModelError` says why there is none."""
    try:
        if not path.is_file():
            raise ModelError("there is no such file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(error.strerror) from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"it is too large; the limit is {MAX_BYTES} bytes")
    text = _decoded(data)
    if "\0" in text:
        raise ModelError("it is not text")
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", re.sub(r"\r\n?", "\n", text)))
    return _from_markdown(text) if path.suffix.lower() in MARKDOWN else text


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data.count(0) > len(data):  # UTF-16 with no mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ModelError(f"it is not text in {encoding.upper()}, though it starts so") from None
    return data.decode("cp1252", "replace")  # Latin-1, with the quotes and dashes of Windows


def _from_markdown(text: str) -> str:
    """Code and comments go, a heading becomes a section, and % is a comment only in a display."""
    lines: list[str] = []
    fence, is_math, in_display, in_comment = "", False, False, False
    for line in text.split("\n"):
        mark = _FENCE.match(line)
        if fence:
            if mark and mark[1].startswith(fence):
                fence, line = "", "$$"
            lines.append(line if is_math else "")
            continue
        if mark and "`" not in line[mark.end() :]:
            fence, is_math = mark[1], mark[2] == "math"
            lines.append("$$" * is_math)
            continue
        line, in_comment = _without_comments("<!--" * in_comment + line)
        if not in_display or (lines and lines[-1].startswith(r"\relax")):
            line = re.sub(r"^ {0,3}(> ?)+", r"\\relax ", line)  # a quotation
        if not in_display:
            line = re.sub(r"^ {0,3}#{1,6} ", r"\\section*{} ", re.sub(r"`[^`]*`", "", line))
            line = re.sub(r"(?<!\\)%(?!\s*lundberg:)", r"\\%", line)
        line = re.sub(r"(?<!\\)\\\$\$\s*$", "$$", line)  # a space that lost its blank in conversion
        in_display = bool(line.strip()) and in_display != (line.count("$$") % 2 == 1)
        lines.append(line)
    return "\n".join(lines)


def _without_comments(line: str) -> tuple[str, bool]:
    """The line with a hint in a comment as LaTeX writes it, and whether a comment stays open."""
    first, *comments = line.split("<!--")
    parts = [comment.partition("-->") for comment in comments]
    hints = [f"%{inside}" for inside, _, _ in parts if inside.lstrip().startswith("lundberg:")]
    kept = "".join([first, *(after for _, _, after in parts), *hints[:1]])
    return kept, bool(parts) and not parts[-1][1]
