"""The paper's symbols, and its functions that belong to no model."""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import arb

from lundberg.derivations import symbols
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.symbolic.numbers.special import Special

u, x, y, z, t = symbols.u, symbols.x, symbols.y, symbols.z, symbols.t
lam, mu, beta, nu = sp.symbols("lambda mu beta nu")
i, j, k, ell, m, n, r, s, v, w = sp.symbols("i j k l m n r s v w")
# The last index that is kept of an infinite sum.
N = sp.Symbol("N")
# No claim law of the ledger has more phases, so sums over the weights q end here.
PHASES = 3

e, f_nb, F_nb, F_poisson = sp.symbols("e fNB FNB FP", cls=sp.Function)
q, q_star, c, rho = sp.symbols("q qstar c rho", cls=sp.Function)
p, p_bar, p_tilde = sp.symbols("p Pbar ptilde", cls=sp.Function)

PRINT = Typesetter(
    {
        "e": "e_{#1,#2}(#3)",
        "c": "c_{#1}",
        "rho": r"\rho_{#1}",
        "h": "h_{#1}(#2)",
        "ptilde": r"\tilde p(#1)",
        "Pbar": r"\bar P(#1)",
    }
)

# The transform of one phase, and the rate of claims and earned phases together.
PHASE = beta / (beta + z)
EVENTS = lam + beta * c(i)
LOAD = lam / (beta * c(i))


class Rest(Special):
    """What a cut sum leaves out: some number no larger in size than the argument."""

    label, shown = "rest", 1

    def on_balls(self, *arguments: arb) -> arb:
        return arb(0, arguments[0].abs_upper())


def known_to(value: Any, digits: int) -> sp.Expr:
    """A floating-point result, with the error that those significant digits leave."""
    number = sp.Rational(float(value))
    return number + Rest(number / 10**digits)


class _PoissonCdf(Special):
    label, shown = "F_P", 2

    def on_balls(self, *arguments: arb) -> arb:
        count, mean = arguments
        return mean.gamma_upper(count + 1, regularized=1)


class _NegativeBinomialCdf(Special):
    label, shown = "F_NB", 3

    def on_balls(self, *arguments: arb) -> arb:
        _, size, chance = arguments
        term = total = chance**size
        for count in range(int(self.args[0])):
            term *= (1 - chance) * (size + count) / (count + 1)
            total += term
        return total


def poisson_cdf(count: sp.Expr, mean: sp.Expr) -> sp.Expr:
    return sp.S.One if mean == 0 else sp.S.Zero if mean == sp.oo else _PoissonCdf(count, mean)


def negative_binomial_cdf(count: sp.Expr, size: sp.Expr, chance: sp.Expr) -> sp.Expr:
    if size in (0, sp.oo):
        return sp.Integer(size == 0)
    return _NegativeBinomialCdf(count, size, chance)


def poisson_tail_bound(count: Any, mean: sp.Expr) -> sp.Expr:
    """A Poisson number exceeds `count` with at most this chance."""
    return mean ** (count + 1) / sp.factorial(count + 1)


def erlang(rate: sp.Expr, shape: sp.Expr, at: sp.Expr) -> sp.Expr:
    return rate**shape * at ** (shape - 1) * sp.exp(-rate * at) / sp.factorial(shape - 1)


def q_rho(index: Any, state: Any = i) -> sp.Expr:
    """The paper's q with the indices s and ρ_i."""
    shape = sp.Dummy("k")
    discount = beta / (beta + rho(state))
    return sp.Sum(q(shape) * discount ** (shape - index + 1), (shape, index, PHASES))


def q_bar_rho(index: Any, state: Any = i) -> sp.Expr:
    """(8)."""
    shape = sp.Dummy("s")
    return sp.Sum(q_rho(shape, state), (shape, index + 1, PHASES))


STANDARD: Case = {
    e: erlang,
    f_nb: lambda count, size, chance: (
        sp.binomial(count + size - 1, count) * chance**size * (1 - chance) ** count
    ),
    F_nb: negative_binomial_cdf,
    F_poisson: poisson_cdf,
}
