"""Require of a derivation that each step is upheld, and that a slip in any step is caught."""

from dataclasses import replace

import sympy as sp

import lundberg as lb


def falsified(equation):
    """The equation with its right side a little off, or finite where it was infinite."""
    left, right = equation.args
    wrong = right * sp.Rational(1001, 1000) if right != 0 else sp.Rational(1, 1000)
    return sp.Eq(left, 1000 if right in (sp.oo, -sp.oo) else wrong, evaluate=False)


def assert_steps_are_checked(formula, at_least=1):
    """`at_least` is the number of steps that must be claims, and not definitions."""
    claims = [step for step in formula.derivation if not step.is_given]
    report = formula.derivation.verify()
    assert report, f"{formula.derivation}\n{report}"
    assert len(claims) >= at_least
    for step in claims:
        wrong = replace(step, equation=falsified(step.equation))
        (verdict,) = lb.Derivation([wrong], {}).verify()
        assert verdict.status == "refuted", f"{wrong}: {verdict}"
