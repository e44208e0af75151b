"""Write a manuscript, and check it."""

import lundberg as lb


def written(folder, text, name="paper.tex"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def checked(folder, text, name="paper.tex", **keywords):
    return lb.read_manuscript(written(folder, text, name), **keywords).verify()


def marks(report):
    """A letter for each entry: + upheld, ! refuted, ? undecided, d definition."""
    letters = {"proved": "+", "confirmed": "+", "refuted": "!", "undecided": "?", "definition": "d"}
    return "".join(letters[outcome.verdict.status] for outcome in report)
