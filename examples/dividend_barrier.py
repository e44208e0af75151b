"""A ledger of your own: de Finetti's dividend barrier, for a surplus that is a Brownian motion.

The surplus has the drift μ > 0 and the volatility σ. All of it above a barrier b is paid out, until
ruin. V(u) is the expected sum of these dividends, discounted at the force δ. The result is
classical. The derivation and its numbers are this file's own, and it quotes no publication.

    lundberg verify examples/dividend_barrier.py
    lundberg export examples/dividend_barrier.py -o dividends.tex
    pytest examples/dividend_barrier.py
"""

import sympy as sp

import lundberg as lb

u, b, mu, sigma, delta, r = sp.symbols("u b mu sigma delta r", positive=True)
s = sp.Symbol("s", negative=True)

# r > 0 > s are the roots of σ²ξ²/2 + μξ − δ. Any such pair gives a μ and a δ.
ROOTS = {mu: -(sigma**2) * (r + s) / 2, delta: -(sigma**2) * r * s / 2}
g = sp.exp(r * u) - sp.exp(s * u)
V = g / g.diff(u).subs(u, b)
best = 2 * sp.log(-s / r) / (r - s)

ledger = lb.Ledger("dividends", title="The best dividend barrier for a Brownian surplus")
ledger.define(
    "(1)",
    r"V(u) = \frac{g(u)}{g'(b)}, \qquad g(u) = e^{ru} - e^{su}, \qquad"
    r"\tfrac12 \sigma^2 \xi^2 + \mu \xi - \delta = \tfrac12 \sigma^2 (\xi - r)(\xi - s)",
)
ledger.add(
    "(2)",
    lb.Claim.identity(sigma**2 / 2 * V.diff(u, 2) + mu * V.diff(u), delta * V, cases=[ROOTS]),
    lb.Claim.identity(0, V.subs(u, 0)),
    lb.Claim.identity(1, V.diff(u).subs(u, b)),
    statement=r"\tfrac12 \sigma^2 V'' + \mu V' = \delta V, \qquad V(0) = 0, \qquad V'(b) = 1",
)
ledger.add(
    "(3)",
    lb.Claim.identity((s**2 * sp.exp(s * b)).subs(b, best), (r**2 * sp.exp(r * b)).subs(b, best)),
    statement=r"g''(b^*) = 0 \quad\text{at}\quad b^* = \frac{2}{r - s} \log\frac{-s}{r}",
    note="The barrier that makes g′(b) least is the best one.",
)

# With no statement, the export sets the claim itself.
AT_BEST = [
    {**roots, **{name: value.subs(roots) for name, value in {b: best, **ROOTS}.items()}}
    for roots in ({r: 1, s: -3, sigma: 2}, {r: sp.Rational(2, 5), s: -2, sigma: 3})
]
start, middle = V.subs(u, b), (s**2 - r**2) / (r * s**2 - s * r**2)
chain = lb.Claim.chain(start, middle, (r + s) / (r * s), mu / delta, cases=AT_BEST)
ledger.add("(4)", chain, note="This is V(b) at the best barrier.")

ledger.add(
    "Example",
    lb.Claim.number("2.197", best, cases=[{r: sp.Rational(1, 4), s: sp.Rational(-3, 4)}]),
    statement=r"b^* = 2.197 \text{ for } \mu = 1,\ \sigma = 2,\ \delta = 3/8",
)

ledger.erratum(
    "(4), with a slip made on purpose",
    lb.Claim.chain(start, middle, (s - r) / (r * s), mu / delta, cases=AT_BEST),
    correction="The common factor is s − r, so r + s is left above the line.",
    correction_claims=[chain],
    note="This erratum is invented, to show how one is entered. It is in no publication.",
)


def test_the_ledger() -> None:
    ledger.verify().require()
