import mpmath
from flint import arb
from routes import assert_digits

from lundberg.numeric.collocation.marching import solve_volterra
from lundberg.numeric.evaluation.digits import to_mpf
from lundberg.symbolic.numbers.balls import precision


def solved(kernel, forcing, breaks, point, bits=110):
    with precision(bits):
        value = solve_volterra(kernel, forcing, [*map(arb, breaks)], 1)(arb(point))
    assert value.rel_accuracy_bits() > bits - 45
    return to_mpf(value, bits)


def test_a_pareto_kernel_against_numerical_inversion():
    def tail(x):
        return 1 / (1 + x) ** 3

    with mpmath.workdps(25):

        def transform(z):
            own = mpmath.exp(z) * mpmath.expint(3, z)
            return own / (1 - own)

        expected = mpmath.invertlaplace(transform, 4, method="dehoog")
    assert_digits(solved(lambda x, s: tail(x - s), tail, [0, 5], 4), expected, 18)


def test_a_singular_start():
    """φ = √x + ∫ φ is e^x·Γ(1/2)·erf(√x)/2."""
    with mpmath.workdps(30):
        expected = mpmath.exp(2) * mpmath.sqrt(mpmath.pi) * mpmath.erf(mpmath.sqrt(2)) / 2
    assert_digits(solved(lambda x, s: arb(1), arb.sqrt, [0, 2], 2, bits=80), expected, 12)


def test_a_kernel_that_jumps_at_a_break():
    with mpmath.workdps(30):
        expected = mpmath.exp(1 + 3 * 1.5)
    assert_digits(
        solved(lambda x, s: arb(1 if s < 1 else 3), lambda x: arb(1), [0, 1, 3], 2.5), expected, 20
    )
