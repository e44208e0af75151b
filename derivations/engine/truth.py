"""What the symbols of a derivation stand for, so that each step can be tested on its own.

Once the solution is known, every step is a claim about it. A transform then means an integral,
and a starting value a value, and neither is taken from the algebra that produced the step. The
solution itself is tested in the last step, against the problem as it was stated.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy as sp

from lundberg.derivations.checks.equation import check_equalities
from lundberg.derivations.checks.sampling import round_number
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.engine.stated import StatedProblem, far_out
from lundberg.derivations.formula.solution import Scales
from lundberg.symbolic.exppoly.notation import below, cases
from lundberg.symbolic.exppoly.piecewise import PiecewiseExpPoly
from lundberg.symbolic.linear.solution import ExactSolution
from lundberg.symbolic.linear.system import LinearSystem
from lundberg.symbolic.numbers.balls import enclose, precision
from lundberg.symbolic.numbers.branches import Point, substituted
from lundberg.symbolic.numbers.decide import active_regime
from lundberg.symbolic.numbers.exact import without_floats

_SAMPLES = (1, 2)


class TruthAtSample(NamedTuple):
    """The truth at one set of values of the symbols."""

    known: Substitution
    stated: StatedProblem
    # Right of every root and of every pole of a kernel, so that all transforms converge.
    abscissa: float


@dataclass
class Truth:
    """The solution, and the definitions that the steps have made so far.

    `functions` maps a function that a step defines to its `Lambda`, and `constants` a symbol to
    what it means. Both may use the unknowns and what was defined before them.
    """

    system: LinearSystem
    solutions: Sequence[PiecewiseExpPoly]
    rates: Sequence[sp.Expr]
    smoothness: Sequence[Sequence[int]]
    samples: Sequence[Point]
    functions: dict[Any, sp.Lambda] = field(default_factory=dict)
    constants: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    _instances: dict[int, TruthAtSample] = field(default_factory=dict)

    @staticmethod
    def of(exact: ExactSolution) -> Truth:
        system, structure = exact.system, exact.structure
        solutions = exact.functions
        samples = [*map(active_regime().sample, _SAMPLES)] if system.free_symbols else [{}]
        breaks = range(len(structure.starts) - 1)
        smoothness = [structure.continuous_orders(k) for k in breaks]
        return Truth(system, solutions, structure.rates, smoothness, samples)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_instances": {}}

    def at(self, values: Point) -> TruthAtSample:
        u, scales = self.system.variable, scales_at(self, values)
        solutions = [
            substituted(cases([(p.at(u - a), below(u, b)) for a, b, p in f.intervals()]), values)
            for f in self.solutions
        ]
        pairs = zip(self.system.unknowns, solutions, strict=True)
        functions = {m.func: sp.Lambda(u, body) for m, body in pairs}
        functions |= {f: substituted(body, values) for f, body in self.functions.items()}
        known = Substitution(functions, values, far_out(scales))
        known.definitions = self.constants
        stated = StatedProblem(self.system, solutions, scales, self.smoothness, values)
        rightmost = max([0.0, *(rate.real for rate in _as_complex(self.rates, values))])
        return TruthAtSample(known, stated, rightmost)

    def instances(self) -> Iterator[tuple[Point, TruthAtSample]]:
        for k, values in enumerate(self.samples):
            if k not in self._instances:
                self._instances[k] = self.at(values)
            yield values, self._instances[k]


def _as_complex(numbers: Sequence[sp.Expr], values: Point) -> list[complex]:
    with precision(128):
        balls = [enclose(number.xreplace(values)) for number in numbers]
    return [complex(*(0 if a.contains(0) else float(a) for a in (b.real, b.imag))) for b in balls]


def scales_at(truth: Truth, values: Point) -> Scales:
    """The fastest rate sets the short length, and the slowest of the last layer the long one."""
    breaks = [start.xreplace(values) for start in truth.solutions[0].starts[1:]]
    end = truth.system.upto.xreplace(values)
    own = [rate for f in truth.solutions for piece in f.pieces for rate in piece.terms]
    last = _as_complex([rate for f in truth.solutions for rate in f.pieces[-1].terms], values)
    size = float(end) if end != sp.oo else float(max([0, *breaks])) or 1.0
    short = min((1 / abs(r) for r in _as_complex(list(set(own)), values) if r), default=size)
    short = min(short, float(end))
    long = max([short, *(1 / abs(rate.real or rate) for rate in last if rate)])
    growth = max([0.0, *(rate.real for rate in last)])
    poles = [rate.xreplace(values) for rate in dict.fromkeys(own)]
    return Scales(breaks, short, long, growth, poles, end)


@dataclass(frozen=True)
class StepCheck:
    """Tests an equation at the points that `places` gives for the truth at each sample."""

    truth: Truth
    places: Callable[[TruthAtSample], list[Point]]

    def __call__(self, equation: sp.Eq) -> Verdict:
        shown = sp.Eq(*map(without_floats, equation.args), evaluate=False)
        return combined(
            check_equalities(own.known.equalities(shown, self.places(own))).at(values)
            for values, own in self.truth.instances()
        )


@dataclass(frozen=True)
class ResultCheck:
    """The last step must also satisfy the stated equations and conditions."""

    truth: Truth
    unknown: int

    def __call__(self, equation: sp.Eq) -> Verdict:
        return combined(self._verdicts(equation))

    def _verdicts(self, equation: sp.Eq) -> Iterator[Verdict]:
        yield StepCheck(self.truth, on_every_layer)(equation)
        for values, own in self.truth.instances():
            for equalities in own.stated.relations(self.unknown, equation.rhs).values():
                found = equalities()
                yield found if isinstance(found, Verdict) else check_equalities(found).at(values)


def once(own: TruthAtSample) -> list[Point]:
    return [{}]


def on_every_layer(own: TruthAtSample) -> list[Point]:
    """Near both ends of each, since a term that is large at one may be invisible at the other."""
    scales, u = own.stated.scales, own.stated.system.variable
    edges, near = [sp.S.Zero, *scales.breaks], round_number(0.41 * scales.short)
    steps = [min(near, (b - a) / 7) for a, b in zip(edges, [*edges[1:], scales.end], strict=True)]
    points = [a + step for a, step in zip(edges, steps, strict=True)]
    points += [b - step for b, step in zip(edges[1:], steps, strict=False)]
    return [{u: point} for point in dict.fromkeys([*points, *scales.points(None)])]


def near_the_start(own: TruthAtSample) -> list[Point]:
    """For the continuation of one layer, which is measured from its own start."""
    scales, u = own.stated.scales, own.stated.system.variable
    lengths = (0.41 * scales.short, 1.7 * min(scales.long, 1 / (own.abscissa + 1e-300)))
    return [{u: round_number(length)} for length in lengths]


@dataclass(frozen=True)
class RightOfThePoles:
    z: sp.Symbol

    def __call__(self, own: TruthAtSample) -> list[Point]:
        scales = own.stated.scales
        offsets = (1.1 / scales.long, 2.3 / scales.short)
        return [{self.z: round_number(1.5 * own.abscissa + offset)} for offset in offsets]
