import re

import pytest
import sympy as sp
from pdflatex import compile_cleanly, needs_pdflatex

import lundberg as lb
from lundberg.derivations.ledgers.export import document

a, b = sp.symbols("a b")
SQUARE = lb.Claim.identity(a**2 + 2 * a + 1, (a + 1) ** 2)
WRONG_SQUARE = lb.Claim.identity(a**2 + 1, (a + 1) ** 2, cases=[{a: 3}])
AWKWARD = r"50% of R&D_1 #2 {$x^2$} ~ \input{other} <ψ> [é]"


def exported(ledger):
    return document([ledger.verify()])


def with_one(*claims, **texts):
    ledger = lb.Ledger("notes")
    ledger.add("(1)", *claims, **texts)
    return ledger


def awkward_ledger():
    ledger = lb.Ledger("notes", title=AWKWARD, authors=AWKWARD, note=AWKWARD)
    name = sp.Symbol("50%_#")
    wrong = lb.Claim.identity(name, 2, cases=[{name: 1, AWKWARD: AWKWARD}])
    ledger.erratum(
        AWKWARD,
        wrong,
        kind="error",
        statement="1 = 2",
        correction=AWKWARD,
        correction_claims=[SQUARE],
        note=AWKWARD,
    )
    return ledger


def test_a_statement_is_set_as_given_with_its_verdict_and_note():
    source = exported(with_one(SQUARE, statement=r"(a + 1)^2 = a^2 + 2a + 1", note="Binomial."))
    assert r"\entry{(1)}{proved}" in source
    assert "\\[\n(a + 1)^2 = a^2 + 2a + 1\n\\]" in source
    assert r"\emph{Proved} by exact algebra." in source
    assert r"\emph{Note.} Binomial." in source
    assert "Refuted" not in source


def test_without_a_statement_the_claim_itself_is_set():
    assert r"\left(a + 1\right)^{2} = a^{2} + 2 a + 1" in exported(with_one(SQUARE))


def test_an_erratum_shows_its_witness_and_its_checked_correction():
    ledger = lb.Ledger("notes")
    ledger.erratum(
        "(7)", WRONG_SQUARE, correction="Add 2a.", corrected="a^2+2a+1", correction_claims=[SQUARE]
    )
    source = exported(ledger)
    assert r"\emph{Refuted:} (7)." in source
    assert "With $a$~=~$3$." in source
    assert r"Claimed $10.0$, actual $16.0$, gap $-6.0$." in source
    assert "Add 2a.\n\\[\na^2+2a+1\n\\]\nThe correction is proved by exact algebra." in source
    assert "UNEXPECTED" not in source


def test_a_printed_number_that_is_right_takes_one_row():
    source = exported(with_one(lb.Claim.number("3.142", sp.pi), statement=r"\pi = 3.142"))
    assert r"\numberentry{(1)}{\pi = 3.142}{\textsc{confirmed} as rounded}" in source
    assert r"\entry{" not in source


@pytest.mark.parametrize(
    ("printed", "texts"),
    [
        ("3.141", {"statement": "a"}),
        ("3.142", {"statement": "a", "note": "Rounded up."}),
        ("3.142", {"statement": "a + " * 20 + "a"}),
        ("3.142", {}),
    ],
    ids=["wrong", "with a note", "long", "with no statement"],
)
def test_any_other_printed_number_is_set_in_full(printed, texts):
    source = exported(with_one(lb.Claim.number(printed, sp.pi), **texts))
    assert r"\entry{(1)}" in source
    assert r"\numberentry{" not in source


def test_a_verdict_that_the_ledger_does_not_expect_is_marked():
    assert r"\textbf{UNEXPECTED" in exported(with_one(WRONG_SQUARE))


def test_an_undecided_entry_gives_its_reason():
    source = exported(with_one(lb.Claim.identity(sp.mathieuc(1, 2, a), a)))
    assert re.search(r"\\emph\{Undecided:\} .*mathieuc", source)


def test_several_ledgers_make_one_document():
    second = lb.Ledger("more", title="A second paper")
    second.define("(1)", "a := 1")
    source = document([with_one(SQUARE).verify(), second.verify()])
    assert source.index(r"\section*{notes}") < source.index(r"\section*{A second paper}")
    assert source.count(r"\begin{document}") == source.count(r"\end{document}") == 1


def test_labels_and_other_words_of_the_user_stay_text():
    source = exported(awkward_ledger())
    assert r"\entry{50\% of R\&D\_1 \#2 \{\$x\textasciicircum{}2\$\}" in source
    assert r"\input" not in source
    assert source.count("%") == source.count(r"\%")


@needs_pdflatex
def test_awkward_words_compile(tmp_path):
    assert compile_cleanly(exported(awkward_ledger()), tmp_path).startswith(b"%PDF")


@needs_pdflatex
def test_every_kind_of_claim_and_long_lines_compile_with_no_overfull_box(tmp_path):
    ledger = lb.Ledger("notes")
    power = (a + 2 * b + 1) ** 7
    ledger.add("a long sum", lb.Claim.identity(sp.expand(power), power))
    ledger.add("a long label " * 12, lb.Claim.number("3.142", sp.pi))
    ledger.add("a long row " * 12, lb.Claim.number("3.142", sp.pi), statement="a + " * 14 + "a")
    ledger.add("a relation", lb.Claim.holds(a < a**2, where={a: (1, 2)}))
    ledger.add("a transform", lb.Claim.transform(sp.exp(-lb.u), 1 / (1 + lb.z), lb.u, lb.z))
    ledger.add("a near miss", lb.Claim.identity(sp.pi + sp.Rational(1, 10**29), sp.pi))
    psi = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2).ruin_probability()
    ledger.add("a long solution", lb.Claim.solves(sp.N(psi.expr, 20), lambda: psi))
    assert compile_cleanly(exported(ledger), tmp_path).startswith(b"%PDF")


@needs_pdflatex
def test_each_kind_of_fragment_compiles_with_no_overfull_box(tmp_path):
    heavy = lb.CramerLundberg(lb.Pareto(3.5, 2), arrival_rate=1, premium_rate=1.1)
    light = lb.CramerLundberg(lb.Erlang(10, 10), arrival_rate=1, premium_rate=1.2)
    formulas = [
        heavy.gerber_shiu(0.1, lb.y),
        heavy.ruin_probability(horizon=3),
        heavy.required_capital(0.01),
        light.ruin_time_moment(),
        light.approximation("beekman-bowers"),
    ]
    results = [
        *formulas,
        *(formula.derivation for formula in formulas),
        sp.Matrix(3, 3, lambda i, j: sp.expand((a + i) ** (3 * j))),
        light.ruin_probability().verify(),
        light.compare_approximations(),
        lb.sweep(lambda **point: 1 / point[AWKWARD], {AWKWARD: [0, 3]}),
        awkward_ledger().verify(),
    ]
    body = "\n\n".join(map(lb.latex, results))
    assert r"\input" not in body
    opening = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    assert compile_cleanly(rf"{opening}{body}\end{{document}}", tmp_path).startswith(b"%PDF")


def test_a_root_of_kappa_is_defined_under_its_formula():
    model = lb.CramerLundberg(lb.Gamma(0.5, 0.5), arrival_rate=1, premium_rate=2)
    assert r"\kappa(z) =" in model.approximation("lundberg").latex()


def test_a_label_stays_text_in_a_notebook():
    ledger = lb.Ledger("notes")
    ledger.add("<script>alert(1)</script>", SQUARE)
    for shown in (ledger.verify(), lb.sweep(lambda a: a, {"a": ["<script>"]})):
        assert "<script>" not in shown._repr_html_()
        assert "&lt;script&gt;" in shown._repr_html_()


def test_what_has_no_latex_is_refused():
    with pytest.raises(lb.ModelError, match=r"ledger\.verify"):
        lb.latex(with_one(SQUARE))
