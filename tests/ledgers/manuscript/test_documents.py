import pytest
from manuscripts import checked, marks, written

import lundberg as lb
from lundberg.derivations.ledgers.manuscript.decoding import MAX_BYTES

RIGHT, WRONG = r"\[ 1 + 1 = 2 \]" + "\n", r"\[ 1 + 1 = 3 \]" + "\n"


def places(folder, text, name="paper.tex"):
    return [(e.label, e.line) for e in lb.read_manuscript(written(folder, text, name))]


def test_an_entry_is_named_by_its_label_or_number_or_line(tmp_path):
    text = r"""\begin{equation} 1 = 1 \label{first} \end{equation}
\begin{align}
  2 &= 1 + 1 \nonumber \\[2pt]
    &= 4/2 \\
  3 &= 3 \tag{A} \\
  \intertext{and also}
  4 &= 4
\end{align}
$$ 5 = 5 $$ \[ 6 = 6 \]
\begin{gather*} 7 = 7 \\
  8 = 8 \end{gather*}
\begin{multline} 9 = 4 \\ + 5 \end{multline}
\begin{subequations}\begin{eqnarray} 1 &=& 1 \\ 2 &=& 2 \end{eqnarray}\end{subequations}
\begin{equation}\begin{split} 1 &= 1 \\ &= 1 \end{split}\end{equation}
% \[ 1 = 2 \]
\iffalse \[ 1 = 2 \] \fi \verb|$$|
\begin{verbatim}
\[ 1 = 2 \]
\end{verbatim}
\end{document} \[ 1 = 2 \]"""
    assert places(tmp_path, text) == [
        *[("first", 1), ("(2)", 3), ("(A)", 5), ("(3)", 7), ("line 9", 9), ("line 9 (2)", 9)],
        *[("line 10", 10), ("line 11", 11), ("(4)", 12), ("(5a)", 13), ("(5b)", 13), ("(6)", 14)],
    ]
    assert marks(checked(tmp_path, text)) == "+" * 12


def test_numbers_follow_the_sections(tmp_path):
    equation = r"\begin{equation} 1 = 1 \end{equation}"
    text = (
        rf"\numberwithin{{equation}}{{section}} \section{{A}} {equation} \section*{{B}} {equation}"
    )
    text += rf"\section{{C}} {equation} \appendix \section{{D}} {equation}"
    assert [label for label, _ in places(tmp_path, text)] == ["(1.1)", "(1.2)", "(2.1)", "(A.1)"]


def test_macros_styles_and_included_files(tmp_path):
    written(tmp_path, r"\def\half#1{\frac{#1}{2}} \DeclareMathOperator{\sh}{sinh}", "own.sty")
    written(tmp_path, "\n" + r"\be \half{\two} = 2 \ee", "parts/one.tex")
    text = r"""\usepackage{amsmath,own} \newcommand\two{2} \let\ex=\exp
\newcommand{\be}{\begin{equation}} \newcommand{\ee}{\end{equation}}
\newenvironment{eq}{\[}{\]} \DeclarePairedDelimiter{\abs}{\lvert}{\rvert}
\include{parts/one} { \renewcommand{\two}{4} \be \half\two = 2 \ee }
\begin{eq} \sh 0 + \abs*{-\two} = \ex(0) + 1 \end{eq}"""
    report = checked(tmp_path, text)
    assert marks(report) == "!++"
    assert report[0].entry._place == (str(tmp_path / "parts/one.tex"), 2)


def test_markdown(tmp_path):
    text = r"""# A note
It costs $5, or 5% more, and `$$` is code.

$$1 + 1 = 2 \quad (1.1)$$

```
$$ 1 = 2 $$
```
<!-- $$ 1 = 2 $$
-->
<!-- lundberg: skip -->
$$ 1 = 2 $$
> $$
> 2 \cdot 2 = 5
> $$

$$ = 2 + 3 $$
```math
1 = 1
```"""
    assert marks(checked(tmp_path, text, "note.md")) == "+?!++"
    assert places(tmp_path, text, "note.md")[::2] == [
        ("(1.1)", 4),
        ("line 14", 14),
        ("line 19", 19),
    ]


@pytest.mark.parametrize("ending", ["tex", "TeX", "MD"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends_make_no_difference(tmp_path, encoding, newline, ending):
    path = tmp_path / f"paper.{ending}"
    text = "Cramér\n\n$$ 2 × 3 = 6 \\label{é} $$\n".replace("\n", newline)
    path.write_bytes(text.encode(encoding))
    assert [(e.label, e.line, e.reading) for e in lb.read_manuscript(path)] == [("é", 3, "6 = 6")]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (r"\def\a{\a} \[ \a = 1 \]", "does not end"),
        (r"\def\a{x\a\a} \[ \a = 1 \]", "does not end"),
        (r"\def\a#1{\a{#1#1}} \[ \a x = 1 \]", "does not end"),
        (r"\input{paper}", "includes itself"),
        (r"\input{lost}", "no such file"),
        (r"\input{../outside}", "outside the manuscript's folder"),
        (r"\input{link}", "outside the manuscript's folder"),
        (r"\[ \frac{1}{2 = 1 \]", "unbalanced"),
        (r"\[ 1} = 1 \]", "unbalanced"),
        (r"\def\a#1{#1} \[ \a{1 = 1 \]", "unbalanced"),
        (r"\begin{equation} 1 = 1", "not closed"),
        ("$$ 1 = 1\n", "not closed"),
        (r"\[ \write18{ls} = 1 \]", "not known"),
        (r"\def\a#1;{#1} \[ \a 1; = 1 \]", "too intricate"),
        ("% lundberg: asume x > 0", "no hint"),
        ("% lundberg: assume x", "a condition such as"),
    ],
)
def test_bad_input_is_named_with_its_line_and_the_rest_is_checked(tmp_path, bad, words):
    outside = written(tmp_path, WRONG, "outside.tex")
    (folder := tmp_path / "paper").mkdir()
    (folder / "link.tex").symlink_to(outside)
    report = checked(folder, f"{RIGHT}{bad}\n{WRONG}")
    assert marks(report) == "+?!"
    assert report[1].entry.line == 2
    assert report[1].verdict.reason.startswith("line 2: ")
    assert words in report[1].verdict.reason


def test_a_file_that_cannot_be_read_is_refused(tmp_path):
    with pytest.raises(lb.ModelError, match="no such file"):
        lb.read_manuscript(tmp_path / "lost.tex")
    with pytest.raises(lb.ModelError, match="too large"):
        lb.read_manuscript(written(tmp_path, "x" * (MAX_BYTES + 1)))
    with pytest.raises(lb.ModelError, match="not text"):
        lb.read_manuscript(written(tmp_path, "PK\3\4\0 and more of an archive"))
    with pytest.raises(lb.ModelError, match="it is empty"):
        lb.read_manuscript(written(tmp_path, "\n"))
    with pytest.raises(lb.ModelError, match="path must be"):
        lb.read_manuscript(3)


@pytest.mark.parametrize(
    "heavy",
    [
        r"\frac{d^{20}}{dx^{20}} \tan(e^{\sin x}) = x",
        r"\sum_{k=1}^{9000} k!^k = 2",
        r"\int_0^\infty \int_0^\infty e^{-x^2 - y^2} dx \, dy = 1",
        r"\hat\bar" * 3000 + " x = 1",
    ],
    ids=lambda text: text[:12],
)
def test_what_would_take_too_long_is_left_undecided(tmp_path, heavy):
    assert marks(checked(tmp_path, rf"\[ {heavy} \] {WRONG}")) == "?!"


def test_definitions_cannot_grow_without_bound(tmp_path):
    doubling = "".join(
        rf"\[ a_{{{k + 1}}} := \sin(a_{{{k}}}) + \cos(a_{{{k}}}) \]" for k in range(30)
    )
    report = checked(tmp_path, doubling + r"\[ a_{30} + 1 = 2 a_{30} = 3 \]" + WRONG)
    assert marks(report)[-2:] == "?!"
    assert "too large" in report[-2].verdict.reason
