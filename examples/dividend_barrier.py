"""From an equation to a ledger: de Finetti's dividend barrier, for a Brownian surplus.

The surplus has the drift μ > 0 and the volatility σ. All of it above a barrier b is paid out, until
ruin. V(u) is the expected sum of these dividends, discounted at the force δ. The result is
classical. The derivation and its numbers are this file's own, and it quotes no publication.

    python examples/dividend_barrier.py        # prints the derivation as LaTeX
    lundberg verify examples/dividend_barrier.py
    lundberg export examples/dividend_barrier.py -o dividends.tex
    pytest examples/dividend_barrier.py
"""

import sympy as sp

import lundberg as lb

u, V = lb.u, sp.Function("V")
b, mu, sigma, delta = sp.symbols("b mu sigma delta", positive=True)

# The model is its equation. Ruin at 0 ends the dividends, and at b each further unit is paid out.
equation = sp.Eq(sigma**2 / 2 * V(u).diff(u, 2) + mu * V(u).diff(u), delta * V(u))
conditions = [sp.Eq(V(0), 0), sp.Eq(V(u).diff(u).subs(u, b), 1)]
dividends = lb.derive(equation, V(u), conditions, upto=b)

# What follows are the statements of a manuscript, each held against the derived formula.
root = sp.sqrt(mu**2 + 2 * delta * sigma**2)
r, s = (root - mu) / sigma**2, (-root - mu) / sigma**2
g = sp.exp(r * u) - sp.exp(s * u)
best = 2 * sp.log(-s / r) / (r - s)
MODELS = [{mu: 1, sigma: 2, delta: sp.Rational(3, 8)}, {mu: 3, sigma: 1, delta: sp.Rational(1, 10)}]
AT_BEST = [{**model, b: best.subs(model)} for model in MODELS]

ledger = lb.Ledger("dividends", title="The best dividend barrier for a Brownian surplus")
ledger.define("(1)", ", \\qquad ".join(map(sp.latex, [equation, *conditions])))
ledger.add(
    "(2)",
    lb.Claim.solves(g / g.diff(u).subs(u, b), lambda: dividends),
    statement=r"V(u) = \frac{e^{ru} - e^{su}}{re^{rb} - se^{sb}}, \qquad "
    r"r, s = \frac{-\mu \pm \sqrt{\mu^2 + 2\delta\sigma^2}}{\sigma^2}",
)
ledger.add(
    "(3)",
    lb.Claim.identity(0, dividends.diff(b).expr, where={u: (0, 1)}, cases=AT_BEST),
    statement=r"\frac{\partial V}{\partial b} = 0 \quad\text{at}\quad "
    r"b^* = \frac{2}{r - s} \log\frac{-s}{r}",
    note="The best barrier is the same for every starting surplus below it.",
)

start, middle = dividends.expr.subs(u, b), (s**2 - r**2) / (r * s**2 - s * r**2)
chain = lb.Claim.chain(start, middle, (r + s) / (r * s), mu / delta, cases=AT_BEST)
STEPS = r"V(b^*) = \frac{s^2 - r^2}{rs^2 - sr^2} = \frac{%s}{rs} = \frac{\mu}{\delta}"
ledger.add("(4)", chain, statement=STEPS % "r + s")

ledger.add(
    "Example",
    lb.Claim.number("2.197", best, cases=MODELS[:1]),
    statement=r"b^* = 2.197 \text{ for } \mu = 1,\ \sigma = 2,\ \delta = 3/8",
)

ledger.erratum(
    "(4), with a slip made on purpose",
    lb.Claim.chain(start, middle, (s - r) / (r * s), mu / delta, cases=AT_BEST),
    statement=STEPS % "s - r",
    correction="The common factor is s − r, so r + s is left above the line.",
    correction_claims=[chain],
    corrected=STEPS % "r + s",
    note="This erratum is invented, to show how one is entered. It is in no publication.",
)


def test_the_derivation() -> None:
    assert dividends.derivation.verify()


def test_the_ledger() -> None:
    ledger.verify().require()


if __name__ == "__main__":
    print(lb.latex(dividends.derivation))
