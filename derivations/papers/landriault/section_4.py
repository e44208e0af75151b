"""Section 4: the numbers of Examples 3 and 4, and what the text reads from its figures."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.landriault.notation import known_to, lam, u, x
from lundberg.derivations.papers.landriault.prior import (
    FOURTH,
    THIRD,
    Prior,
    bad_risk,
    c_0,
    c_1,
    c_b,
    c_bar,
    psi_cl,
)
from lundberg.derivations.papers.landriault.readings import (
    DIGITS,
    Reading,
    crossing,
    least,
    probability,
)
from lundberg.derivations.papers.landriault.setting import EXAMPLE_3
from lundberg.derivations.papers.statements import Paper
from lundberg.derivations.papers.truths import Case, estimated

psi_2, found = sp.Function("psitwo"), estimated("found")
epsilon = sp.Symbol("epsilon_0")

_BAD, _RUIN = r"\Lambda > \lambda_0", r",\ T \text{ the time of ruin from } u"
_DISPLAYED = rf"P({_BAD} \mid x < T < \infty)"
_NEVER = rf"P({_BAD} \mid x < T \le \infty)"
_EARLY = rf"P({_BAD} \mid T \le x)"
_PRIOR = r",\ \Lambda \text{{ exponential with {} }} 2"
# Readings that never fall to ε₀, with the least value in Examples 3 and 4.
UNREACHED = (
    (rf"{_DISPLAYED}, \text{{ the displayed quotient}}", Reading("late"), "0.6517", "0.6626"),
    (_NEVER, Reading("late or never"), "0.164230", "0.206337"),
    (_DISPLAYED + _RUIN, Reading("late", True), "0.9594", "0.9878"),
    (_NEVER + _RUIN, Reading("late or never", True), "0.2755", "0.3322"),
    (_EARLY, Reading("early"), "0.6254", "0.6333"),
    (_EARLY + _RUIN, Reading("early", True), "0.6767", "0.6767"),
    (_DISPLAYED + _PRIOR.format("rate"), Reading("late", prior=(1, 2.0)), "0.0911", "0.0914"),
    (_DISPLAYED + _PRIOR.format("mean"), Reading("late", prior=(1, 0.5)), "0.6803", "0.6984"),
)
# Readings that depart further from Step 2 and do meet ε₀, with the threshold at which they do.
REACHED = (
    (
        r"P(\Lambda \le \lambda_0 \mid x < T < \infty)",
        Reading("late", form="good given wait"),
        "3.6500",
        "2.5208",
    ),
    (rf"P(x < T < \infty \mid {_BAD})", Reading("late", form="wait given bad"), "4.1357", "2.7975"),
    (rf"P(x < T < \infty, {_BAD})", Reading("late", form="both"), "1.4334", "1.0096"),
    (
        rf"P(T \le x \mid {_BAD}){_RUIN}",
        Reading("early", True, "wait given bad"),
        "0.7047",
        "1.6356",
    ),
)


@dataclass(frozen=True)
class _Example:
    """An example with its premiums as printed."""

    number: int
    prior: Prior
    classical: str
    bayesian: str
    higher: str
    bound: str
    # To two decimals, the λ from which the policy is safer than the constant rates c_b,0 and c̄.
    crossings: tuple[str, str]

    def label(self, part: str) -> str:
        return f"Example {self.number}, {part}"

    def adaptive_ruin(self, rate: sp.Expr) -> sp.Expr:
        rates, times = (self.higher, self.classical), (self.prior.threshold,)
        setting = replace(EXAMPLE_3, arrival_rate=rate, premium_rates=rates, thresholds=times)
        return setting.ruin(2, sp.Integer(self.prior.surplus))

    def at_rates(self, *rates: sp.Expr) -> list[Case]:
        return [self.prior.case({lam: rate, psi_2: self.adaptive_ruin}) for rate in rates]


_EXAMPLES = (
    _Example(3, THIRD, "3.78", "6.23", "7.06", "5.40", ("4.59", "1.79")),
    _Example(4, FOURTH, "4.40", "8.39", "9.40", "6.58", ("5.74", "1.31")),
)


def enter(ledger: Paper) -> None:
    for example in _EXAMPLES:
        _numbers(ledger, example)
        _figure(ledger, example)


def _numbers(ledger: Paper, example: _Example) -> None:
    prior = example.prior

    def number(part: str, name: str, printed: str, truth: sp.Expr, note: str = "") -> None:
        claim = Claim.number(printed, truth, cases=[prior.case()])
        ledger.add(example.label(part), claim, statement=f"{name} = {printed}", note=note)

    ledger.define(
        f"Example {example.number}",
        rf"\beta = 1, \quad u = {prior.surplus}, \quad \lambda_0 = 2, \quad"
        rf" \Lambda \sim \text{{Erlang}}(2, 1), \quad \psi_0 = {prior.target}, \quad"
        r" \epsilon_0 = 0.05",
    )
    number("c₀", "c_0 = c_2", example.classical, c_0)
    number("c_b,0", "c_{b,0}", example.bayesian, c_b)
    _threshold(ledger, example)
    number("c₁", "c_1", example.higher, c_1, "With the printed x₁.")
    number("cbar", r"\bar c", example.bound, c_bar, "With the printed x₁.")


def _threshold(ledger: Paper, example: _Example) -> None:
    prior, column = example.prior, example.number - 3

    def searched(search: Callable[[Prior, Reading], float], reading: Reading) -> list[Case]:
        return [{found: lambda _: sp.Rational(search(prior, reading))}]

    def never_counted(time: sp.Expr) -> sp.Expr:
        return known_to(probability(prior, Reading("late or never"), float(time)), DIGITS)

    def rows(heading: str, readings: tuple[tuple[str, Reading, str, str], ...]) -> str:
        body = (rf"{text} & {values[column]}" for text, _, *values in readings)
        return r" \\ ".join(
            [rf"\text{{reading}} & \text{{{heading}}} \\ \hline {next(body)}", *body]
        )

    at_printed = prior.case({x: prior.threshold, epsilon: "0.05"})
    ledger.erratum(
        example.label("x₁"),
        Claim.identity(epsilon, bad_risk(x, 0), cases=[at_printed], digits=6),
        kind="consequence" if column else "error",
        follows_from="Example 3, x₁" if column else None,
        statement=f"x_1 = {prior.threshold}",
        correction="Step 2 has no solution: the chance of a bad risk never falls to ε₀ = 0.05. "
        "The witness gives ε₀ as claimed and that chance at the printed x₁ as actual. No other "
        "reading that was tried gives the printed x₁ either. T is the time of the first drop "
        "unless a row says otherwise.",
        corrected=rf"\begin{{array}}{{ll}} {rows('least value', UNREACHED)} \\[6pt]"
        rf" {rows('equals 0.05 at', REACHED)} \end{{array}}",
        repair=[
            *(
                Claim.number(values[column], found(x), cases=searched(search, reading))
                for search, readings in ((least, UNREACHED), (crossing, REACHED))
                for _, reading, *values in readings
            ),
            Claim.identity(
                found(x), bad_risk(x, 1), cases=[at_printed | {found: never_counted}], digits=6
            ),
        ],
        note="It has the same cause as in Example 3. "
        * column
        + "The least values come from a search in floating point. Erlang(2, 1) is the same law "
        "whether 1 is its rate or its scale; the exponential priors swap its two parameters.",
    )


def _safer_than(example: _Example, premium: str, start: str) -> list[Claim]:
    """The policy is less safe than a constant premium below `start`, and safer from there to c₁."""
    constant, half_unit = psi_cl(u, sp.Rational(premium), lam), sp.Rational(1, 200)
    first, last = sp.Rational(start), sp.Rational(example.higher)
    below = example.at_rates(first / 3, first - half_unit)
    above = example.at_rates(first + half_unit, (first + last) / 2, last - half_unit)
    return [
        Claim.holds(psi_2(lam) > constant, cases=below),
        Claim.holds(psi_2(lam) < constant, cases=above),
    ]


def _figure(ledger: Paper, example: _Example) -> None:
    figure, (mixed, bound) = example.number - 2, example.crossings
    ledger.add(
        f"Figure {figure}",
        Claim.holds(sp.Rational(example.bound) < c_b, cases=[example.prior.case()]),
        *_safer_than(example, example.bayesian, mixed),
        *_safer_than(example, example.bound, bound),
        statement=r"\bar c < c_{b,0}, \qquad \psi_2(u) < \psi_{cl}(u, c_{b,0}, \lambda)"
        r" \text{ for large } \lambda, \qquad \psi_2(u) < \psi_{cl}(u, \bar c, \lambda)"
        r" \text{ for most } \lambda",
        note=f"What the text reads from the figure, which it calls Figure {example.number} once. "
        f"With the printed premiums, the second inequality holds from λ = {mixed} and the third "
        f"from λ = {bound}. From λ = {example.higher} on, all the curves are 1.",
    )
    if figure == 1:
        _shape(ledger, example)


def _shape(ledger: Paper, example: _Example) -> None:
    lower, higher = sp.Rational(example.classical), sp.Rational(example.higher)
    step = sp.Rational(1, 2)
    ledger.add(
        "Figure 1, shape of ψ₂",
        Claim.holds(
            psi_2(lam + 2 * step) - psi_2(lam + step) < psi_2(lam + step) - psi_2(lam),
            cases=example.at_rates(lower - step),
        ),
        Claim.holds(psi_2(lam) < 1, cases=example.at_rates(higher - step / 100)),
        Claim.identity(1, psi_2(lam), cases=example.at_rates(higher)),
        statement=r"\psi_2(u) \text{ rises more slowly after } \lambda = \beta c_2 = 3.78,"
        r" \text{ so is not convex, and reaches } 1 \text{ at } \lambda = \beta c_1 = 7.06",
    )
