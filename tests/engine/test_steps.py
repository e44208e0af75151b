"""The steps are checked as they are shown, and can stand in an appendix."""

import shutil
import subprocess
from dataclasses import replace

import pytest
import sympy as sp
from equations import (
    EXPONENTIAL,
    VANISHES,
    b,
    barrier,
    beta,
    c,
    delta,
    density,
    down,
    m,
    modulated,
    rate,
    surplus,
    u,
    x,
)
from sympy.core.function import AppliedUndef

import lundberg as lb

LAW = lb.AnyLaw("f")
LAYERS = sp.Piecewise((0.9, u < 2), (1.5, True))
FORMULAS = {
    "classical": lambda: lb.CramerLundberg(
        lb.Erlang(3, 3), arrival_rate=2, premium_rate=2.4
    ).ruin_probability(),
    "barrier": lambda: barrier(EXPONENTIAL, rate, c, delta, b),
    "layers": lambda: lb.derive(surplus(density(lb.Erlang(2, 2)), 1, LAYERS, 0.1), m(u), VANISHES),
    "states": lambda: modulated(
        [lb.Exponential(1), lb.Exponential(2)], [[-1, 1], [2, -2]], [1, 3], [2, 3], [0, 0]
    )[0],
    "any law": lambda: lb.derive(surplus(LAW(x), rate, c), m(u), VANISHES),
}


@pytest.fixture(scope="module", params=FORMULAS)
def formula(request):
    return FORMULAS[request.param]()


def falsified(equation):
    """With one side a little off, and with the sign of one term turned."""
    left, right = equation.args
    yield sp.Eq(
        left, right * sp.Rational(1001, 1000) + sp.Rational(right == 0, 1000), evaluate=False
    )
    if right.is_Add:
        yield sp.Eq(left, right - 2 * right.args[-1], evaluate=False)


def test_each_step_passes_and_falsifying_it_is_caught(formula):
    steps = formula.derivation
    claims = [step for step in steps if not step.is_given]
    report = steps.verify()
    assert report
    assert len(report) == len(claims) >= 7
    for step in claims:
        for wrong in falsified(step.equation):
            (verdict,) = lb.Derivation([replace(step, equation=wrong)], {}).verify()
            assert verdict.status == "refuted", wrong


def test_every_symbol_is_defined_before_it_is_used(formula):
    first, *_ = steps = formula.derivation
    stated = sp.Tuple(
        *(step.equation for step in steps if step.reason.startswith(("The eq", "Eq")))
    )
    known = {u, x, lb.z, b, *stated.free_symbols, *(f.func for f in stated.atoms(AppliedUndef))}
    assert first.is_given
    for step in steps:
        left, right = step.equation.args
        if step.is_given or str(left).startswith("chi"):
            known |= {left.func, left}
        used = step.equation.free_symbols | {f.func for f in step.equation.atoms(AppliedUndef)}
        assert used <= known | {s for limit in right.atoms(sp.Limit) for s in limit.args[1:2]}, step


def test_the_operations_come_in_their_order_and_show_the_crux():
    model = lb.CramerLundberg(lb.Exponential(beta), arrival_rate=rate, premium_rate=c)
    steps = model.ruin_probability().derivation
    text = " ".join(step.reason for step in steps)
    words = [
        "Transform",
        "Solve",
        "Find the roots",
        "Apply the condition",
        "partial fractions",
        "Invert",
    ]
    places = [text.index(word) for word in words]
    assert places == sorted(places)
    start = sp.Function("psi")(0)
    assert sp.Eq(beta * c * start, rate) in [step.equation for step in steps]


def test_a_step_with_no_check_does_not_pass():
    result = lb.Exponential(1).tail().derivation[-1]
    unchecked, checked = lb.Derivation([replace(result, check=None), result], {}).verify()
    assert unchecked.status == "undecided"
    assert checked


def test_laplace_transforms_an_equation_for_those_who_go_on_by_hand():
    transformed = lb.laplace(surplus(EXPONENTIAL, rate, c, variance=2), u, lb.z)
    psi = lb.derive(surplus(2 * sp.exp(-2 * x), 3, 2, variance=2), m(u), [sp.Eq(m(0), 1), VANISHES])
    (solved,) = sp.solve(transformed.subs({beta: 2, rate: 3, c: 2}), sp.Function("mhat")(lb.z))
    by_hand = solved.replace(m, sp.Lambda(u, psi.expr)).doit()
    assert lb.check_identity(by_hand, psi.transform, where={lb.z: (0, sp.oo)})


def test_laplace_takes_undefined_kernels_and_jumps_up():
    z, k = lb.z, sp.Function("k")
    hats = sp.Function("mhat")(z), sp.Function("khat")(z)
    assert lb.laplace(down(m, k(x)) + k(u), u, z) == hats[0] * hats[1] + hats[1]
    ahead = lb.laplace(sp.Integral(m(u + x) * sp.exp(-x), (x, 0, sp.oo)), u, z)
    known = ahead.replace(hats[0], 1 / (z + 2)).replace(m, sp.Lambda(u, sp.exp(-2 * u))).doit()
    assert sp.simplify(known - 1 / (3 * (z + 2))) == 0
    with pytest.raises(lb.ModelError, match="layer by layer"):
        lb.laplace(LAYERS * m(u).diff(u), u, z)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_derivation_compiles_and_fits_the_page(formula, tmp_path):
    body = "\n".join(lb.latex(part) for part in (formula, formula.derivation))
    opening = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "steps.tex").write_text(f"{opening}\n{body}\n\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "steps.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout[-1500:]
    assert "Overfull" not in log.stdout
