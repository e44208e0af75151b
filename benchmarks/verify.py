"""`lundberg verify` on all five papers, against the same command at an earlier commit."""

from __future__ import annotations

import compileall
import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import Row, in_own_process, ratio

COMMIT = "ea9ef18"
_PACKAGES = "derivations", "numeric", "symbolic"


def _unpack(archive: bytes, folder: Path) -> None:
    """Lay the sources out as they are installed, and compile them as an installation does."""
    with tarfile.open(fileobj=io.BytesIO(archive)) as sources:
        sources.extractall(folder, filter="data")
    package = (folder / "api").rename(folder / "lundberg")
    for name in _PACKAGES:
        (folder / name).rename(package / name)
    compileall.compile_dir(package, quiet=1)


def verify() -> Iterator[Row]:
    work = f"lundberg verify, all five papers in one process, against commit {COMMIT}"
    command = ["git", "archive", COMMIT, "api", *_PACKAGES]
    try:
        root = Path(__file__).parents[1]
        archive = subprocess.run(command, cwd=root, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"{work}\n    skipped: it needs git, and a checkout that has that commit")
        return
    run = "from lundberg._cli import main; raise SystemExit(main(['verify']))"
    with tempfile.TemporaryDirectory() as folder:
        _unpack(archive, Path(folder))
        before = in_own_process("-c", f"import sys; sys.path.insert(0, {folder!r}); {run}")
    now = in_own_process("-c", run)
    yield ratio(work, now.seconds, before.seconds, 0.5)
    yield Row("lundberg verify", "peak memory", now.megabytes, 1000, " MB")


BENCHMARKS = [verify]
