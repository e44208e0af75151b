import pickle
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import lundberg as lb

MODEL = lb.CramerLundberg(lb.Erlang(3, 3), arrival_rate=1, premium_rate=1.2)
LAYERED = lb.MultiLayer(
    lb.Erlang(2, 2), arrival_rate=1, premium_rates=[1.4, 0.9, 1.2], thresholds=[2, 5]
)


def test_latex_defines_every_constant():
    psi = MODEL.ruin_probability()
    tex = psi.latex()
    assert r"\psi(u) = A_{1} e^{- R_{1} u}" in tex
    assert r"R_{1} \approx 0.2577050911" in tex
    assert r"\kappa(z) = \frac{6 z}{5} - 1 + \frac{27}{\left(z + 3\right)^{3}}" in tex
    for name in ("R_{2}", r"\omega_{1}", "A_{1}", "A_{2}", "B_{1}"):
        assert rf"{name} \approx" in tex
    assert tex in psi._repr_latex_()


def test_the_derivation_runs_from_the_equation_to_the_result():
    psi = MODEL.ruin_probability()
    first, *_, last = psi.derivation
    assert first.equation.has(sp.Derivative, sp.Integral)
    assert last.equation.rhs == psi.expr
    *_, fractions = (s.equation.rhs for s in psi.derivation if str(s.equation.lhs) == "psihat(z)")
    assert lb.check_identity(fractions, psi.transform, where={lb.z: (0, sp.oo)})
    assert psi.derivation.verify()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_formulas_and_derivations_compile_and_fit_the_page(tmp_path):
    beta, rate, c, delta = sp.symbols("beta lambda c delta", positive=True)
    general = lb.CramerLundberg(lb.Exponential(beta), arrival_rate=rate, premium_rate=c)
    claims, waits = lb.Erlang(2, 2), lb.Exponential(1)
    review = lb.RandomReview(claims, arrival_rate=1, premium_rates=[1.2, 2], review_times=waits)
    ladder = lb.LadderAdaptive(claims, arrival_rate=1, premium_rates=[2, 0.9], thresholds=[1])
    strategies = lb.PremiumStrategies(
        waits, prior=lb.Gamma(2, 1), surplus=5, target=0.05, threshold=2
    )
    interest = lb.SurplusDependent(claims, arrival_rate=1, premium_rate=1.1 + 0.05 * lb.u)
    formulas = [
        MODEL.ruin_probability(),
        MODEL.adjustment_coefficient(),
        MODEL.gerber_shiu(0.1, sp.sqrt(lb.x)),
        MODEL.joint_density(),
        LAYERED.ruin_probability(),
        LAYERED.reach_probability(3),
        general.ruin_probability(),
        general.gerber_shiu(delta),
        review.ruin_probability(),
        review.loss_density(0),
        review.stationary_premium(),
        review.first_drop_density(0, 1),
        ladder.ruin_probability(1),
        ladder.first_drop_density(0),
        ladder.zeta(0, 1),
        strategies.classical_premium(),
        strategies.bayesian_premium(),
        strategies.adaptive_premium(),
        strategies.bad_risk_probability(),
        interest.ruin_probability(),
        interest.gerber_shiu(0.1, lb.y),
    ]
    body = "\n".join(rf"\[{x.latex()}\]" for f in formulas for x in (f, f.derivation))
    preamble = r"\documentclass{article}\usepackage{amsmath}\usepackage[margin=2cm]{geometry}"
    (tmp_path / "formulas.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "formulas.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert r"Overfull \hbox" not in (tmp_path / "formulas.log").read_text(errors="replace")


def test_plot_draws_the_labelled_curve():
    psi = LAYERED.ruin_probability()
    figure, own = plt.subplots()
    ax = psi.plot(own, upto=12)
    grid, values = ax.lines[0].get_data()
    assert ax is own
    assert (grid[0], grid[-1]) == (0, 12)
    np.testing.assert_array_equal(values, psi(grid))
    assert "surplus" in ax.get_xlabel()
    assert r"\psi" in ax.get_ylabel()
    figure.canvas.draw()
    plt.close(figure)


def test_plot_names_what_is_unbound():
    with pytest.raises(lb.ModelError, match="x, y"):
        MODEL.joint_density().plot()


def test_a_derivation_pickles_with_its_checks():
    model = lb.LadderAdaptive(
        lb.Exponential(1), arrival_rate=1, premium_rates=[2, 1], thresholds=[1]
    )
    steps = model.ruin_probability(0).subs({lb.u: 1}).derivation
    copy = pickle.loads(pickle.dumps(steps))
    assert repr(copy) == repr(steps)
    assert copy.verify()
