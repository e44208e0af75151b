"""The notebooks as they are committed. `make check-notebooks` executes them."""

import json
from pathlib import Path

import pytest

from lundberg.derivations.papers import PAPERS

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def test_there_is_one_for_each_paper():
    assert {path.stem.partition("-")[2] for path in NOTEBOOKS} > {"tour", *PAPERS}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_it_is_small_and_has_the_outputs_of_one_run(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert {output["output_type"] for cell in cells for output in cell["outputs"]} <= {
        "stream",
        "display_data",
        "execute_result",
    }
    assert path.stat().st_size < 300_000
