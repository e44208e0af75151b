"""Execute notebooks in fresh kernels: those named, or all in this folder.

A notebook fails on an error, on a warning, and on a verdict that differs from the saved one. With
--write, the new outputs replace the saved ones, but only if every notebook ran.
"""

from __future__ import annotations

import argparse
import doctest
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parent
IMAGE = re.compile(r"!\[.*\]\((.*\.png)\)")
SECONDS_FOR_A_CELL = 600
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
BAD_NEWS = re.compile(r"\b(?:refuted|undecided|UNEXPECTED)\b")


class NotebookError(Exception):
    """A notebook ran to its end, but does not show what it should."""


def executed(path: Path) -> NotebookNode:
    """The notebook with new outputs, and with nothing that tells of this machine."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        NotebookClient(
            notebook,
            kernel_name="python3",
            timeout=SECONDS_FOR_A_CELL,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
            resources={"metadata": {"path": scratch}},
        ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = NotebookNode()
        for output in cell.get("outputs", ()):
            if output.get("name") == "stderr":
                raise NotebookError(f"this cell warns:\n{cell.source}\n\n{output.text}")
    return notebook


def bad_news(cell: NotebookNode) -> list[str]:
    """The verdicts among a cell's outputs that uphold nothing."""
    texts = (
        output.get("text") or output.get("data", {}).get("text/plain", "")
        for output in cell.get("outputs", ())
    )
    return BAD_NEWS.findall("\n".join(texts))


def compare_verdicts(saved: NotebookNode, fresh: NotebookNode) -> None:
    """A refutation raises no error, so a formula that went wrong would otherwise pass."""
    for before, after in zip(saved.cells, fresh.cells, strict=True):
        if bad_news(before) != bad_news(after):
            change = f"{bad_news(before)} to {bad_news(after)}"
            raise NotebookError(f"the verdicts of this cell changed from {change}:\n{after.source}")


def figures() -> dict[Path, bytes]:
    """Each image of the manual, drawn by the examples that stand above it on its page."""
    plt.switch_backend("Agg")
    sys.path.insert(0, str(ROOT / "examples"))
    images = {}
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))):
        parts, names = IMAGE.split(page.read_text(encoding="utf-8")), {}
        for text, target in zip(parts[::2], parts[1::2], strict=False):
            image = io.BytesIO()
            with plt.style.context(["default", {"figure.figsize": (6.4, 3.0)}]):
                for example in doctest.DocTestParser().get_examples(text):
                    exec(example.source, names)
                plt.savefig(image, format="png", bbox_inches="tight", metadata={"Software": None})
            plt.close("all")
            images[(page.parent / target).resolve()] = image.getvalue()
    return images


def write_whole(contents: dict[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only when all are written."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}") for path in contents}
    try:
        for path, draft in drafts.items():
            draft.write_bytes(contents[path])
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    parser.add_argument(
        "--write",
        action="store_true",
        help="save the outputs; with no notebook named, redraw the manual's figures too",
    )
    arguments = parser.parse_args()
    for path in arguments.notebooks:
        if path.suffix != ".ipynb" or not path.is_file():
            parser.error(f"{path} is not a notebook")
    paths = arguments.notebooks or sorted(FOLDER.glob("*.ipynb"))
    contents, failures = {}, 0
    for path in paths:
        try:
            notebook = executed(path)
            if not arguments.write:
                compare_verdicts(nbformat.read(path, as_version=4), notebook)
        except (CellExecutionError, CellTimeoutError, DeadKernelError, NotebookError) as error:
            print(f"{path.name} failed: {error}", file=sys.stderr)
            failures += 1
        else:
            print(f"{path.name} ran", flush=True)
            contents[path] = f"{nbformat.writes(notebook)}\n".encode()
    if failures:
        return 1
    if arguments.write:
        write_whole(contents if arguments.notebooks else contents | figures())
    return 0


if __name__ == "__main__":
    sys.exit(main())
