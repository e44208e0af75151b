"""The checking of a manuscript: a chapter against a paper's ledger, and ten times that chapter."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import Process, Row, in_own_process, ratio

DISPLAYS = 180
# A section of nine displays. Each @ becomes a number of its own, so that no check is cached.
SECTION = r"""\section{Example}
Claims have the density \[ f(x) := @ e^{-@ x}, \quad x > 0, \] with the mean and the transform
\begin{align}
  \mu &= \int_0^\infty x f(x) \, dx = \frac{1}{@}, \\
  \hat{f}(s) &= \int_0^\infty e^{-sx} f(x) \, dx = \frac{@}{@ + s}.
\end{align}
Let $T$ be the time of ruin, and \[ \psi(u) = \mathbb{P}(T < \infty \mid U_0 = u). \]
The exponent $R$ is the root of \[ \lambda + cR = \frac{@ \lambda}{@ - R}. \] We have
\[ \frac{@}{z(z + @)} = \frac{z + @ - z}{z(z + @)} = \frac{1}{z} - \frac{1}{z + @}, \]
\[ \int \frac{@}{z(z + @)} \, dz = \ln|z| - \ln|z + @| + C, \]
\[ \frac{d}{dt} \left( t e^{-@ t} \right) = (1 - @ t) e^{-@ t}, \]
and \[ \sum_{k=1}^\infty (@)^{-k} = \frac{1}{@ - 1}. \]
"""


def verified(displays: int) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        chapter = Path(folder, "chapter.tex")
        sections = (SECTION.replace("@", str(k + 2)) for k in range(displays // 9))
        chapter.write_text("".join(sections), encoding="utf-8")
        run = in_own_process("-m", "lundberg", "verify", str(chapter))
    assert f"{displays} entries" in run.output and f"{2 * displays // 9} undecided" in run.output
    return run


def manuscript() -> Iterator[Row]:
    chapter, ledger = verified(DISPLAYS), in_own_process("-m", "lundberg", "verify", "li")
    work = f"A chapter of {DISPLAYS} displays, against lundberg verify li"
    yield ratio(work, chapter.seconds, ledger.seconds, 1)


def manuscript_growth() -> Iterator[Row]:
    short, long = verified(45), verified(450)
    work = "A manuscript, from 45 to 450 displays"
    yield ratio(f"{work}: time", long.seconds, short.seconds, 10)
    detail = f"{long.megabytes:.0f} MB against {short.megabytes:.0f} MB"
    yield Row(f"{work}: peak memory", detail, long.megabytes / short.megabytes, 2, "×")


BENCHMARKS = (manuscript, manuscript_growth)
