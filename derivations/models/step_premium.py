"""The quantities that `CramerLundberg` and `MultiLayer` both offer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from lundberg.derivations.checks.simulation import Simulation
from lundberg.derivations.evaluation import broadcast, number
from lundberg.derivations.formula import Formula, Heading, Request
from lundberg.derivations.laws.rational import RationalLaw, random_generator
from lundberg.derivations.models import first_passage
from lundberg.derivations.models.gerber_shiu import solve_gerber_shiu
from lundberg.derivations.models.joint import JOINT_DENSITY, JOINT_TAIL, JointLaw
from lundberg.derivations.models.narration import SCALE
from lundberg.derivations.models.paths import PathSimulator
from lundberg.derivations.models.penalty import Y, checked_penalty, in_own_variables
from lundberg.derivations.models.process import Process
from lundberg.derivations.parameters import (
    Parametrised,
    nonnegative,
    positive,
    real,
    symbols_in,
    whole_number,
)
from lundberg.derivations.solution import Solution
from lundberg.derivations.symbols import t, u, x, y, z
from lundberg.numeric.solve import first_crossing
from lundberg.symbolic.balls import Ball, enclose
from lundberg.symbolic.branches import indicator
from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exact import exact

PSI = sp.Function("psi")
_NOT_IN_A_LEVEL = (u, z, t)


class StepPremiumModel(Parametrised, ABC):
    """Poisson arrivals, claims with a rational transform, and a premium rate for each layer."""

    claims: RationalLaw
    arrival_rate: sp.Expr

    @abstractmethod
    def _process(self, discount: sp.Expr = sp.S.Zero) -> Process: ...

    def _assumed_positive(self) -> list[sp.Expr]:
        process = self._process()
        gaps = [b - a for a, b in zip((0, *process.thresholds), process.thresholds, strict=False)]
        return [*self.claims._assumed_positive(), self.arrival_rate, *process.premium_rates, *gaps]

    def _formula(
        self, method: str, heading: Heading, derive: Callable[[], Solution], **arguments: Any
    ) -> Formula:
        return Formula(Request(self, method, arguments), heading, derive)

    def ruin_probability(self) -> Formula:
        """ψ(u) = P(the surplus ever falls below 0). It is 1 for u < 0, and if ruin is certain."""
        heading = Heading("ruin probability", PSI(u), (u,))
        return self._formula("ruin_probability", heading, self._solve_ruin_probability)

    def _solve_ruin_probability(self) -> Solution:
        return solve_gerber_shiu(self._process(), sp.S.One, PSI)

    def gerber_shiu(self, discount: Any = 0, penalty: Any = 1) -> Formula:
        """m(u) = E[e^(−discount·τ)·penalty; τ < ∞], with τ the time of ruin.

        `penalty` is an expression in `lb.x`, the surplus before ruin, and `lb.y`, the deficit. A
        condition means its indicator. Exponential polynomials, also piecewise between straight
        lines, give a closed form; any other penalty goes by quadrature.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(2), arrival_rate=1, premium_rate=1)
        >>> model.gerber_shiu(penalty=lb.y**2).expr
        exp(-u)/4
        """
        delta, w = nonnegative(discount, "discount"), checked_penalty(penalty)
        m = sp.Function("m")
        heading = Heading(
            "Gerber–Shiu function", m(u), (u,), (delta,), frozenset(w.free_symbols - {x, y})
        )

        def derive() -> Solution:
            return solve_gerber_shiu(self._process(delta), in_own_variables(w), m)

        return self._formula("gerber_shiu", heading, derive, discount=delta, penalty=w)

    def deficit_tail(self, level: Any) -> Formula:
        """D(u) = P(ruin with a deficit above `level`). The level may be a symbol, like `lb.y`."""
        height, name = nonnegative(level, "level", _NOT_IN_A_LEVEL), sp.Function("D")
        heading = Heading("tail of the deficit", name(u), (u,), (height,))

        def derive() -> Solution:
            return solve_gerber_shiu(self._process(), indicator(height < Y), name)

        return self._formula("deficit_tail", heading, derive, level=height)

    def deficit_quantile(self, q: Any, u: Any, conditional: bool = False) -> Any:
        """The least y ≥ 0 with P(ruin with a deficit above y) ≤ 1 − q, as a float.

        With `conditional`, the probability is taken given ruin. `q` and `u` broadcast.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> round(model.deficit_quantile(0.95, u=0), 9)  # log(10)
        2.302585093
        """
        self._require_numbers("deficit_quantile")
        shape, columns = broadcast({"q": q, "u": u}, keep_exact=True)
        shares = [real(share, "q") for share in columns["q"]]
        if not all(share.is_number and 0 < share < 1 for share in shares):
            raise ModelError(f"q must be a number strictly between 0 and 1, got {brief(q)}")
        starts = (number(start, "u") for start in columns["u"])
        values = [self._quantile(*pair, conditional) for pair in zip(shares, starts, strict=True)]
        return np.reshape(values, shape) if shape else values[0]

    def _quantile(self, q: sp.Expr, start: sp.Expr, conditional: bool) -> float:
        if start is sp.nan or start < 0:
            return -float(start)  # ruin is immediate
        if start == sp.oo and conditional:
            raise ModelError("u must be finite for the deficit given ruin")
        ruin = self.ruin_probability()._form

        def ratio(level: sp.Expr) -> Callable[[], Ball]:
            tail = self.deficit_tail(level)._form
            return lambda: (
                tail.ball((start,)) / enclose(1 - q) / (ruin.ball((start,)) if conditional else 1)
            )

        return first_crossing(ratio, float(self.claims.mean))

    def adjustment_coefficient(self) -> Formula:
        """R, the rate at which ψ decays: the positive root of λ·(E[e^(RX)] − 1) = c·R, with the
        premium rate c of the top layer. `NoSolutionError` without a positive loading there."""
        heading = Heading("adjustment coefficient", first_passage.ADJUSTMENT, ())
        return self._formula(
            "adjustment_coefficient",
            heading,
            lambda: first_passage.solve_adjustment(self._process()),
        )

    def scale_function(self, discount: Any = 0) -> Formula:
        """W(u), which starts at 1/c(0); W(u)/W(b) = E[e^(−discount·time to b); b before ruin]."""
        delta = nonnegative(discount, "discount")
        heading = Heading("scale function", SCALE(u), (u,), (delta,))
        return self._formula(
            "scale_function",
            heading,
            lambda: first_passage.solve_scale(self._process(delta)),
            discount=delta,
        )

    def reach_probability(self, level: Any) -> Formula:
        """χ(u) = P(the surplus reaches `level` before ruin). It is 1 from the level on."""
        height = nonnegative(level, "level", _NOT_IN_A_LEVEL)
        heading = Heading(
            "probability of reaching the level", first_passage.REACH(u), (u,), (height,)
        )
        return self._formula(
            "reach_probability",
            heading,
            lambda: first_passage.solve_reach(self._process(), height),
            level=height,
        )

    def joint_density(self, discount: Any = 0, maximum: Any = None) -> Formula:
        """g(u, x, y): the density of ruin from the surplus `lb.x` with the deficit `lb.y`.

        With `maximum`, only ruin before the surplus exceeds that level counts. Where g jumps, at
        x = u and at a threshold, it takes the value of x ≤ u and of the upper layer.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> round(model.joint_density()(0, at={lb.x: 1, lb.y: 1}), 9)  # e^(−2)/2
        0.067667642
        """
        return self._joint_law(discount, maximum, is_tail=False)

    def joint_tail(self, discount: Any = 0, maximum: Any = None) -> Formula:
        """G(u, x, y) = P(ruin from a surplus above `lb.x` with a deficit above `lb.y`), before the
        surplus exceeds `maximum` if that is given."""
        return self._joint_law(discount, maximum, is_tail=True)

    def _joint_law(self, discount: Any, maximum: Any, is_tail: bool) -> Formula:
        delta, ceiling = nonnegative(discount, "discount"), _checked_maximum(maximum)
        kind, name = ("tail", JOINT_TAIL) if is_tail else ("density", JOINT_DENSITY)
        heading = Heading(f"joint {kind} at ruin", name(u, x, y), (u, x, y), (delta, ceiling))

        def derive() -> Solution:
            return JointLaw(self._process(delta), ceiling, is_tail).solution()

        return self._formula(f"joint_{kind}", heading, derive, discount=delta, maximum=ceiling)

    def simulate(
        self,
        u: Any,
        paths: int = 100_000,
        seed: Any = None,
        *,
        discount: Any = 0,
        penalty: Any = 1,
        maximum: Any = None,
        max_claims: int = 20_000,
    ) -> Simulation:
        """Estimate ψ(u), or the Gerber–Shiu function, by running the process.

        With `maximum`, only ruin before that level counts. A path that is still undecided after
        `max_claims` claims is reported in the result.

        >>> import lundberg as lb
        >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
        >>> low, high = model.simulate(0, paths=10_000, seed=1).interval
        >>> low < 0.5 < high
        True
        """
        start, delta, w = real(u, "u"), nonnegative(discount, "discount"), checked_penalty(penalty)
        ceiling, count = _checked_maximum(maximum), whole_number(paths, "paths", 2, 10**10)
        self._require_numbers(
            "simulate", start, delta, ceiling, w.xreplace({x: sp.S.Half, y: sp.S.Half})
        )
        generator = random_generator(seed)
        if start < 0:
            value = self.gerber_shiu(delta, w)(start) if w != 1 else 1.0
            return Simulation(value, 0.0, count, "Ruin is immediate.", is_probability=w == 1)
        limit = whole_number(max_claims, "max_claims", 1, 10**9)
        return PathSimulator(self._process(delta), w, float(ceiling), limit).run(
            float(start), count, generator
        )

    def _require_numbers(self, task: str, *others: sp.Expr) -> None:
        if symbols := symbols_in(self, others):
            raise ModelError(f"{task} needs a value for {', '.join(sorted(map(str, symbols)))}")


def _checked_maximum(maximum: Any) -> sp.Expr:
    if maximum is None or exact(maximum, "maximum") == sp.oo:
        return sp.oo
    return positive(maximum, "maximum")
