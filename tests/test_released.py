"""What a release offered keeps working: its names, their members and arguments, and the command.

`released.json` lists each call of the release with its parameters, and each other member as null.
Add to it at a release, and never take from it.
"""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import lundberg as lb
from lundberg._cli import main

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))
REQUIRED = repr(inspect.Parameter.empty)
JSON_KEYS = {
    *("paper", "label", "status", "digits", "witness", "correction", "correction_status"),
    *("as_expected", "reason", "step"),
}
LEDGER = """\
import sympy as sp, lundberg as lb
a = sp.Symbol("a")
ledger = lb.Ledger("notes", title="Notes")
ledger.add("(1)", lb.Claim.identity((a + 1) ** 2, a**2 + {} * a + 1))
"""


def test_every_released_name_is_still_public():
    assert {name.partition(".")[0] for name in RELEASED} <= set(lb.__all__)


def test_every_released_member_takes_its_old_arguments():
    for name, old in RELEASED.items():
        member = reduce(getattr, name.split("."), lb)
        if old is None:
            continue
        new = [[p.name, p.kind.name, repr(p.default)] for p in parameters_of(member)]
        in_order = [p for p in old if p[1] != "KEYWORD_ONLY" and p[1] != "VAR_KEYWORD"]
        assert new[: len(in_order)] == in_order, name
        # An argument that was required may have gained a default.
        assert all(p in new or (p[2] == REQUIRED and [*p[:2], "None"] in new) for p in old), name
        added = [p for p in parameters_of(member) if p.name not in {o[0] for o in old}]
        assert all(p.default is not p.empty for p in added), name


def parameters_of(member):
    return inspect.signature(member).parameters.values()


@pytest.mark.parametrize(("factor", "status"), [(2, 0), (3, 1)])
def test_the_command_keeps_its_flags_statuses_and_keys(factor, status, tmp_path, capsys):
    source, output = tmp_path / "notes.py", tmp_path / "notes.tex"
    source.write_text(LEDGER.format(factor), encoding="utf-8")
    assert main(["verify", str(source), "--json", "--jobs", "1"]) == status
    (entry,) = json.loads(capsys.readouterr().out)["entries"]
    assert entry.keys() >= JSON_KEYS
    assert not status or entry["witness"].keys() >= {"point", "claimed", "actual", "gap"}
    assert main(["export", str(source), "-o", str(output)]) == status
    assert output.is_file()
    assert main(["verify", "no-such-paper"]) == 2
