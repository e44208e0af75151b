"""The paper's symbols, and its functions that belong to no model."""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import arb

from lundberg.derivations import symbols
from lundberg.derivations.papers.truths import Case
from lundberg.derivations.papers.typesetting import Typesetter
from lundberg.derivations.papers.written import endless, evaluated_as, named
from lundberg.symbolic.numbers.balls import (
    Ball,
    BallFunction,
    Compiler,
    Values,
    compile_node,
    current_precision,
    log2_size,
    precision,
)
from lundberg.symbolic.numbers.special import Special

u, x, y, z, t = symbols.u, symbols.x, symbols.y, symbols.z, symbols.t
lam, mu, beta, nu = sp.symbols("lambda mu beta nu")
i, j, k, ell, m, n, r, s, v, w = sp.symbols("i j k l m n r s v w")
# The index of the sums over claims. The paper calls it m, as it does the number of rates.
M = sp.Symbol("M")
# The last index that is kept of an infinite sum.
N = sp.Symbol("N")
# No claim law of the ledger has more phases, so sums over the weights q end here.
PHASES = 3
ALL = endless(PHASES)

e, f_nb, F_nb, F_poisson = sp.symbols("e fNB FNB FP", cls=sp.Function)
q, q_star, q_bar, c, rho = sp.symbols("q qstar Qbar c rho", cls=sp.Function)
p, p_bar, p_tilde = sp.symbols("p Pbar ptilde", cls=sp.Function)

PRINT = Typesetter(
    {
        "M": "m",
        "nearlier": r"\tilde n_{j-1}",
        "nlater": r"\tilde n_j",
        "e": "e_{#1,#2}(#3)",
        "E": "E_{#1,#2}(#3)",
        "fNB": "f_{NB}(#1; #2, #3)",
        "FNB": "F_{NB}(#1; #2, #3)",
        "FP": "F_P(#1, #2)",
        "ptilde": r"\tilde p(#1)",
        "Pbar": r"\bar P(#1)",
        "qstar": "q_{#2}^{*&1}",
        "Qbar": r"\bar Q_{#1,\rho_{#2}}",
        **{f"{name}/1": name + "_{#1}" for name in "cq"},
        **{name: rf"\{name}_{{#1}}" for name in ("rho", "phi")},
        **{f"{name}/2": name + "_{#1}(#2)" for name in "hv"},
        **{f"{name}tilde": rf"\tilde {name}_{{#1}}(#2)" for name in "hv"},
        "joint": "k_{#1}(#2, #3)",
        "H": "h_{#1,#2}(#3)",
        "Htilde": r"\tilde h_{#1,#2}(#3)",
        "Hpower": r"[\mathbf H^{#1}(#4)]_{#2,#3}",
        "inverse": r"[(\mathbf I - \tilde{\mathbf H}(#3))^{-1}]_{#1,#2}",
        "psi": r"\psi_{#1}(#2)",
        "psitilde": r"\tilde\psi_{#1}(#2)",
        "classical": r"\psi_{cl,#1}(#2)",
        "classicaltilde": r"\tilde\psi_{cl}(#2, c_{#1}, \lambda)",
        "window": r"\Pr(D_{#1-1} < #2 \le D_{#1})",
        "eta": r"\eta_{#1,#2}(#3)",
        "zeta": r"\zeta_{#1,#2,#3}",
        "zetastar": r"\zeta_{#2,#3,#4}^{*&1}",
        "renewals": r"\sum_{l=0}^\infty \zeta_{#1,#2,#3}^{*l}",
        "kappa": r"\kappa_{#1,#2}",
        "psicl": r"\psi_{cl}(#1, #2, #3)",
        "psib": r"\psi_b(#1, #2)",
        "dB": r"\,dB(#1)",
        "kummer": "{}_1F_1(#1; #2; #3)",
        "czero": "c_0",
        "cb": "c_{b,0}",
    },
    "qstar q M k l v w r s p n a b lambda lambda_0 beta mu phi rho z u c czero nu t x y "
    "zetastar zeta psi psitilde fNB eta",
)

# The transform of one phase, and the rate of claims and earned phases together.
PHASE = beta / (beta + z)
EVENTS = lam + beta * c(i)
LOAD = lam / (beta * c(i))

# A model may lose this many bits on the way to a value.
_SPARE_BITS = 192


class Rest(Special):
    """What a cut sum leaves out: some number no larger in size than the argument."""

    label, shown = "rest", 1

    def on_balls(self, *arguments: arb) -> arb:
        return arb(0, arguments[0].abs_upper())


class _Sum(Special):
    """A true value plus a `Rest`."""

    label, shown = "sum", 2


@compile_node.register(_Sum)
def _sum(expr: _Sum, compiler: Compiler) -> BallFunction:
    """Bits far below the rest would be lost in it, so they are not computed."""
    value, rest = map(compiler, expr.args)

    def evaluate(values: Values) -> Ball:
        blur = rest(values)
        with precision(min(current_precision(), max(_SPARE_BITS - log2_size(blur), _SPARE_BITS))):
            ball = value(values)
        return ball + blur

    return evaluate


def up_to(truth: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """`truth`, for comparison with a cut sum or integral that leaves out `rest`."""
    return evaluated_as(truth, _Sum(truth, rest))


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


def q_rho(index: Any) -> sp.Expr:
    shape = sp.Dummy("k", dummy_index=1)
    total = sp.Sum(q(shape) * (beta / (beta + rho(i))) ** (shape - index + 1), (shape, index, ALL))
    return named(r"q_{#1,\rho_i}", total, index)


STANDARD: Case = {
    e: erlang,
    f_nb: lambda count, size, chance: (
        sp.binomial(count + size - 1, count) * chance**size * (1 - chance) ** count
    ),
    F_nb: negative_binomial_cdf,
    F_poisson: poisson_cdf,
}
