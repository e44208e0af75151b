import pytest
import sympy as sp
from flint import arb

import lundberg as lb
from lundberg.symbolic.numbers.balls import current_precision, enclose, precision
from lundberg.symbolic.numbers.constants import Constant
from lundberg.symbolic.numbers.estimates import estimates_used
from lundberg.symbolic.numbers.refinement import MAX_EXTRA_BITS, raise_precision, sharpen

x = lb.x


def test_the_precision_rises_to_the_cap_and_no_further():
    seen = []
    with pytest.raises(lb.PrecisionError, match="never enough"):
        raise_precision(current_precision, seen.append, 100, factor=10, refusal="never enough")
    assert seen == [100, 1000, 10_000, 100 + MAX_EXTRA_BITS]


def test_without_a_refusal_the_last_attempt_is_returned():
    assert raise_precision(current_precision, lambda bits: False, 100, attempts=3) == 1600


def test_only_the_missing_bits_are_added():
    seen = []

    def cancelling():
        seen.append(current_precision())
        return (arb(2) ** -100).exp() - 1

    assert sharpen(cancelling, 500).rel_accuracy_bits() >= 500
    assert len(seen) == 2 and seen[1] < 700


def ruin(claims, premium_rate=2):
    return lb.CramerLundberg(claims, arrival_rate=1, premium_rate=premium_rate).ruin_probability()


@pytest.mark.parametrize(
    ("number", "method"),
    [
        (lambda: ruin(lb.Erlang(5, 4)).expr.subs(lb.u, 1), None),
        (lambda: Constant("a", sp.Integral(sp.exp(-(x**3)), (x, 0, 1))), "quadrature"),
        (lambda: ruin(lb.Pareto(3, 1)).expr.subs(lb.u, 1), "inversion"),
        (lambda: Constant("a", sp.airyai(1)), None),
    ],
    ids=["roots", "integral", "heavy tail", "special function"],
)
def test_an_estimated_error_is_reported_even_from_a_cache(number, method):
    number = number()
    for bits in (128, 100):
        with estimates_used() as outer, estimates_used() as inner, precision(bits):
            assert enclose(number).is_finite()
        assert outer == inner
        assert method in inner if method else not inner
