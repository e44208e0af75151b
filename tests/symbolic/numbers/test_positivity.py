import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from lundberg.symbolic.numbers.positivity import is_positive

a, b = sp.symbols("a b", positive=True)
r = sp.Symbol("r", real=True)
SMALL = st.integers(-2, 2)
GRID = [sp.Rational(k, 2) for k in (1, 2, 3, 4, 20)]


def test_what_may_vanish_is_not_positive():
    assert not any(map(is_positive, [(a - b) ** 2, a * r**2, r**2 + r**4, (a - 1) ** 2 * b]))
    assert all(map(is_positive, [(a - b) ** 2 + a, r**2 - r + 1, a**2 - a * b + b**2]))


@given(st.lists(SMALL, min_size=7, max_size=7), st.booleans())
def test_what_is_proved_positive_is_so_at_every_point(k, is_ordered):
    expr = (k[0] * a + k[1] * b + k[2] * r) ** 2 + k[3] * a * b + k[4] * a + k[5] * b + k[6]
    if is_positive(sp.expand(expr), [a - b] if is_ordered else []):
        points = ({a: p, b: q, r: s} for p in GRID for q in GRID for s in (-1, 0, 2))
        assert all(expr.xreplace(v) > 0 for v in points if v[a] > v[b] or not is_ordered)
