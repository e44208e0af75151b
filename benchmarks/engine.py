"""`derive`, against SymPy's own route from an equation to a closed form."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from measure import Row, best_time, faster, in_own_process, ratio, timed

import lundberg as lb

m, u, x, z = sp.Function("m"), lb.u, lb.x, lb.z


def ruin_probability(claims: lb.Erlang, premium: object) -> lb.Formula:
    f = claims.density().expr
    claim = sp.Integral(m(u - x) * f, (x, 0, u)) + sp.Integral(f, (x, u, sp.oo))
    return lb.derive(sp.Eq(premium * m(u).diff(u), m(u) - claim), m(u), [sp.Eq(m(sp.oo), 0)])


def by_sympy(claims: lb.Erlang, premium: sp.Expr) -> sp.Expr:
    """SymPy cannot transform the convolution or find m(0), so it is given both for nothing."""
    f, unknown = claims.density().expr, sp.Dummy()
    density = sp.laplace_transform(f, x, z, noconds=True)
    tail = sp.laplace_transform(sp.integrate(f, (x, u, sp.oo)), u, z, noconds=True)
    left = premium * (z * unknown - claims.mean / premium)
    (transform,) = sp.solve(sp.Eq(left, unknown - unknown * density - tail), unknown)
    return sp.inverse_laplace_transform(transform, z, u)


def equation() -> Iterator[Row]:
    arguments = lb.Erlang(3, 3), sp.Rational(6, 5)
    theirs, _ = timed(lambda: sp.latex(by_sympy(*arguments)))
    ours = best_time(lambda: ruin_probability(*arguments).latex(), 7)
    work = "from the equation to LaTeX, k = 3, against SymPy's transform, solve and inverse"
    yield faster(work, ours, theirs, 100)


BARRIER = """
import sympy as sp, lundberg as lb
V, u, x = sp.Function("V"), lb.u, lb.x
rate, beta, c, delta, b = sp.symbols("lambda beta c delta b", positive=True)
claim = sp.Integral(V(u - x) * beta * sp.exp(-beta * x), (x, 0, u))
equation = sp.Eq(c * V(u).diff(u), (rate + delta) * V(u) - rate * claim)
dividends = lb.derive(equation, V(u), [sp.Eq(V(u).diff(u).subs(u, b), 1)], upto=b)
assert dividends.derivation.verify()
"""


def barrier() -> Iterator[Row]:
    """Both are whole processes, so ours includes its own imports."""
    programs = "import sympy", BARRIER
    rounds = [[in_own_process("-c", code).seconds for code in programs] for _ in range(5)]
    theirs, ours = map(min, zip(*rounds, strict=True))
    work = "the symbolic dividend barrier with its steps verified, against import sympy"
    yield ratio(work, ours, theirs, 10)


BENCHMARKS = [equation, barrier]
