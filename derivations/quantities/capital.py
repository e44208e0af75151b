"""The capital, or the premium rate, at which the ruin probability falls to a target."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb
from sympy.core.symbol import Str

from lundberg.derivations.checks.comparison import DIGITS, Trial, judge
from lundberg.derivations.checks.equation import Equalities
from lundberg.derivations.checks.verdict import Verdict, combined
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.formula import Formula, Heading, Request
from lundberg.derivations.formula.reports import check_of_the_result
from lundberg.derivations.formula.solution import Fixed, Solution
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.derivations.formula.trials import on_each, trials_of, unspecified
from lundberg.derivations.methods.horizon.classical_values import searched_form
from lundberg.derivations.methods.horizon.time_solution import flattened
from lundberg.derivations.parameters import nonnegative, real, symbols_in, with_values
from lundberg.derivations.quantities.formula_array import for_each
from lundberg.derivations.symbols import u
from lundberg.numeric.evaluation.forms import Form, Point
from lundberg.numeric.evaluation.solver_form import SolverForm
from lundberg.numeric.root_finding import Crossing
from lundberg.symbolic.errors import ModelError, NoSolutionError, PrecisionError, brief
from lundberg.symbolic.locking import cached_property
from lundberg.symbolic.numbers.balls import Ball, as_exact, current_precision, enclose, precision
from lundberg.symbolic.numbers.branches import at_values
from lundberg.symbolic.numbers.constants import Constant, Family, Member, fingerprint
from lundberg.symbolic.numbers.decide import sign
from lundberg.symbolic.numbers.exact import without_floats
from lundberg.symbolic.numbers.unevaluated import Abbreviation, MemberAt

CAPITAL, PREMIUM, FACTOR = sp.Symbol("u^*"), sp.Symbol("c^*"), sp.Symbol("k^*")


def required_capital(self: Any, target: Any, **options: Any) -> Formula:
    """The least surplus u* ≥ 0 with ψ(u*) ≤ `target`, as a formula with no variable.

    `target` is a probability, and `options` are the arguments of `ruin_probability`, such as
    `start` or `horizon`. `NoSolutionError` is raised if ψ never falls that far. Lists of targets
    or horizons broadcast, and give an array of formulas that is called like one. See Asmussen and
    Albrecher, *Ruin Probabilities*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=2)
    >>> capital = model.required_capital(0.01)
    >>> capital.expr, round(capital(), 9)
    (2*log(50), 7.824046011)
    """
    make = partial(_required, self, "required_capital", options)
    return for_each(make, target=target, horizon=options.get("horizon"))


def _required(
    self: Any, method: str, options: dict[str, Any], target: Any, horizon: Any, **start: Any
) -> Formula:
    surplus = nonnegative(start["u"], "u") if start else None
    options = options | {"horizon": horizon} if "horizon" in options else options
    level = real(target, "target")
    if level.is_number and not 0 < level < 1:
        raise ModelError(f"target must be a probability above 0 and below 1, got {brief(target)}")
    psi = self.ruin_probability(**options)
    if psi._variables != (u,):
        raise ModelError(f"{method} needs a horizon other than lb.t")
    chosen = {name: value for name, value in psi._request.arguments.items() if name in options}
    name = _unknown(self, surplus)[0]
    heading = Heading(
        "required factor on the premium rates" if name == FACTOR else method.replace("_", " "),
        name,
        (),
        (level, 1 - level, *psi._heading.levels, *([] if surplus is None else [surplus])),
    )
    solution = _Target(self, level, surplus, tuple(chosen.items())).solution
    arguments = chosen | {"target": level} | ({} if surplus is None else {"u": surplus})
    return Formula(Request(self, method, arguments), heading, solution)


def required_premium(self: Any, u: Any, target: Any, **options: Any) -> Formula:
    """The least premium rate c* at which ψ(`u`) ≤ `target`. The model's own rate plays no part.

    In a model with several rates, or one that varies, it is the least factor k* by which to
    multiply them all. `u` is the initial surplus, `target` a probability, and `options` are the
    arguments of `ruin_probability`, such as `horizon`. Lists are taken as in `required_capital`.
    See Asmussen and Albrecher, *Ruin Probabilities*.

    >>> import lundberg as lb
    >>> model = lb.CramerLundberg(lb.Exponential(1), arrival_rate=1, premium_rate=1)
    >>> round(model.required_premium(0, 0.25)(), 9)  # ψ(0) = λμ/c
    4.0
    """
    make = partial(_required, self, "required_premium", options)
    return for_each(make, u=u, target=target, horizon=options.get("horizon"))


@lru_cache(maxsize=2)
def _psi_of(model: Any, options: tuple[tuple[str, Any], ...]) -> Formula:
    """The searches for several targets share one formula, and so what its solver has found."""
    psi: Formula = model.ruin_probability(**dict(options))
    return psi


def _has_one_rate(model: Any) -> bool:
    return hasattr(model, "_break_even_rate")


def _unknown(model: Any, surplus: sp.Expr | None) -> tuple[sp.Symbol, str]:
    """What is solved for, as a symbol and in words."""
    if surplus is None:
        return CAPITAL, "surplus"
    return (PREMIUM, "premium rate") if _has_one_rate(model) else (FACTOR, "factor on the rates")


def _with_premium(model: Any, size: sp.Expr) -> Any:
    """The model with that premium rate, or with its rates times that factor."""
    arguments = dict(model._arguments)
    if "premium_rates" in arguments:
        arguments["premium_rates"] = [size * rate for rate in model.premium_rates]
    else:
        arguments["premium_rate"] = size if _has_one_rate(model) else size * model.premium_rate
    return type(model)(**arguments)


class _Target(Family):
    """The capital if `surplus` is None, and otherwise the premium rate at that surplus."""

    def __init__(
        self, model: Any, level: sp.Expr, surplus: sp.Expr | None, options: tuple[Any, ...]
    ) -> None:
        super().__init__(model, level, surplus, options)
        self._model, self._level, self._surplus = model, level, surplus
        self._options: Mapping[str, Any] = dict(options)
        self._name, self._meaning = _unknown(model, surplus)
        self._symbols = sorted(symbols_in(self._arguments), key=str)

    @cached_property
    def key(self) -> str:
        return fingerprint(flattened(self._arguments))

    def at(self, values: tuple[sp.Expr, ...]) -> _Target:
        return _Target(*with_values(self._arguments, dict(zip(self._symbols, values, strict=True))))

    def is_real(self, index: tuple[int, ...]) -> bool:
        return True

    def describe(self, index: tuple[int, ...]) -> str:
        return "least solution"

    def ball(self, index: tuple[int, ...]) -> Ball:
        return acb(self._crossing.ball(max(current_precision() - 40, 24)))

    @cached_property
    def _psi(self) -> Formula:
        return _psi_of(self._model, tuple(self._options.items()))

    @cached_property
    def _series(self) -> Form | None:
        """A quicker ψ to search in, for a large sample with no horizon."""
        if self._psi._request.arguments or not hasattr(self._model, "_as_classical"):
            return None
        process = self._model._as_classical()
        return process and searched_form(process, lambda: self._psi._form)

    def _at_rate(self, rate: sp.Expr) -> Formula:
        psi: Formula = _with_premium(self._model, rate).ruin_probability(**self._options)
        return psi

    def _place(self, x: sp.Expr) -> tuple[Form, Point]:
        if self._surplus is None:
            return self._series or self._psi._form, (x,)
        return self._at_rate(x)._form, (self._surplus,)

    def _require_a_capital(self, floor: sp.Expr) -> None:
        """`floor` is ψ(∞). With symbols, this becomes a condition."""
        if sign(self._level - floor) <= 0:
            least = brief(floor) if floor.free_symbols else f"{float(floor):.6g}"
            cause = "ruin is certain" if floor == 1 else f"ψ only falls to {least}"
            raise NoSolutionError(f"no capital meets the target: {cause}")

    def _one_large_claim(self) -> float:
        """The size that one claim within the horizon exceeds with the chance of the target."""
        horizon, rate = self._options.get("horizon"), getattr(self._model, "arrival_rate", None)
        if not (horizon and rate) or not 1e-12 < (chance := self._level / rate / horizon) < 1:
            return 0.0
        return float(self._model.claims._size_with_tail(np.array([float(chance)]))[0])

    @cached_property
    def _range(self) -> tuple[sp.Expr, float]:
        """Where the search starts, and a guess at how far it must go."""
        if self._surplus is None and self._series:
            # The mean of the largest loss, from the claims up to a high quantile.
            claims, rate, premium = self._model._as_classical()
            sizes = claims._size_with_tail(np.linspace(0, 1, 4001)[1:-1])
            spread = float(rate / (premium - rate * claims.mean)) * np.mean(sizes**2) / 2
            return sp.S.Zero, 4 * max(float(spread), claims._length)
        if self._surplus is None:
            with suppress(PrecisionError):
                self._require_a_capital(self._psi._form.exact((sp.oo,)))
            assert self._psi._solution.scales is not None
            return sp.S.Zero, max(self._psi._solution.scales().long, self._one_large_claim())
        if self._surplus == 0 and getattr(self._model, "volatility", 0) != 0:
            start = {name: value for name, value in self._options.items() if name != "horizon"}
            at_once = self._model.ruin_probability(horizon=0, **start)(0)
            if at_once >= self._level:
                raise NoSolutionError(
                    "no premium meets the target: from 0, ruin by creeping is immediate"
                    + f" with the chance {at_once:.6g}" * (at_once < 1)
                )
        if not _has_one_rate(self._model):
            return sp.Integer(2) ** -30, 1.0
        even = self._model._break_even_rate()
        if even == sp.oo and "horizon" not in self._options:
            raise NoSolutionError(
                "no premium meets the target: with no mean claim, ruin is certain"
            )
        scale = float(even) if 0 < even < sp.oo else self._model.claims._length
        return sp.Rational(scale) / 2**60, scale * 1.37

    @cached_property
    def _crossing(self) -> Crossing:
        return Crossing(self._place, self._level, *self._range)

    def _closed_form(self) -> sp.Expr | None:
        """log(a/target)/R where ψ = a·e^(−Ru)."""
        if self._surplus is not None:
            return None
        # Derived afresh with symbols, so that this formula records what ψ assumes.
        solution = self._psi._derive() if self._symbols else self._psi._solution
        if (psi := solution.expr()) == 1:
            self._require_a_capital(psi)
        if self._symbols and hasattr(self._model, "_ruin_floor"):
            self._require_a_capital(self._model._ruin_floor())
        size, decay = psi.as_independent(u, as_Add=False)
        if not isinstance(decay, sp.exp) or (rate := -decay.args[0] / u).has(u):
            return None
        return sp.log(size / self._level) / rate if sign(size - self._level) > 0 else sp.S.Zero

    def _expression(self) -> sp.Expr:
        if not self._symbols and self._crossing.guess() is None:
            return sp.S.Zero
        if (closed := self._closed_form()) is not None:
            return closed
        name = self._name.name[0] + "_0"
        if self._symbols:
            return Abbreviation(Str(name), MemberAt(Member(self, ()), *self._symbols))
        return Constant(name, Member(self, ()))

    @property
    def _relation(self) -> sp.Expr:
        psi, rest = self._psi._heading.left.func, self._psi._heading.left.args[1:]
        return (
            psi(CAPITAL, *rest) if self._surplus is None else psi(self._surplus, *rest, self._name)
        )

    def _steps(self, result: sp.Expr) -> list[Step]:
        check = partial(self._check_step, Definitions(), result)
        if result == 0:
            return [step("The target is met from the start.", self._name, result, check)]
        steps = []
        if self._surplus is None:
            psi = self._psi
            check_of_psi = partial(check_of_the_result, psi)
            steps.append(step("The ruin probability.", psi._left, psi.expr, check_of_psi))
        reason = f"ψ falls as the {self._meaning} rises, so it meets the target once."
        how = "Enclose the root between a point above and a point below the target."
        return [
            *steps,
            given(reason, self._relation, self._level),
            step(
                how if result.has(Member) or result.is_Atom else "Solve.", self._name, result, check
            ),
        ]

    def _check_step(self, known: Definitions, result: sp.Expr, equation: sp.Eq) -> Verdict:
        """`_check` at sample values. For an unspecified law the `result` is only a name, and stands
        for that of each law which is tried."""

        def check(values: Any) -> Verdict:
            own = _Target(*with_values(self._arguments, values)) if self._symbols else self
            if means:
                return own._check(equation.rhs.xreplace({result: own._expression()}))
            return own._check(at_values(equation.rhs, values)).at(values)

        if means := unspecified(self._symbols):
            return on_each(trials_of(means, known.regime), lambda trial: check(trial.values))
        return combined(map(check, known.samples()))

    def _check(self, candidate: sp.Expr) -> Verdict:
        """ψ at the candidate is the target; or the candidate is 0, and ψ is no higher there."""
        digits, level = self._digits(), partial(enclose, self._level)
        with precision(4 * digits + 60):
            place = as_exact(enclose(without_floats(candidate)).real)
        if place < 0:
            return judge([Trial({}, partial(enclose, place), partial(self.ball, ()))], 3)
        # Just above 0, since ψ may fall by a jump. A solver's ψ does not.
        start = self._range[0] or (sp.S.Zero if digits < DIGITS else sp.Integer(10) ** -200)
        form, point = self._place(place or start)

        def psi() -> acb:
            return acb(form.ball(point) if place else form.ball(point).real.max(level().real))

        return judge([Trial({self._name: sp.N(place, 12)}, psi, level)], digits)

    def _digits(self) -> int:
        solution = self._psi._solution
        if self._surplus is not None:
            solution = self._at_rate(sp.Rational(self._crossing.guess() or 1))._solution
        return min(solution.costly_digits() - 1, 12) if solution.is_costly else DIGITS

    def solution(self) -> Solution:
        expr = cache(self._expression)
        if not self._symbols:
            _ = self._crossing  # refuses a target that cannot be met

        def defining(candidate: sp.Expr, fixed: Fixed) -> dict[str, Equalities]:
            return {"equation": partial(self._check, candidate)}

        def form() -> Form:
            def values(points: Any, bits: int, floor: float = -math.inf) -> list[arb]:
                return [self._crossing.ball(bits)]

            return SolverForm(values, lambda point: None, lambda point: expr())

        meaning = rf"\text{{the constant solves }} {sp.latex(sp.Eq(self._relation, self._level))}"
        return Solution(
            expr=expr,
            form=form,
            steps=lambda: self._steps(expr()),
            defining=defining,
            is_costly=True,
            costly_digits=self._digits,
            meanings=lambda: {"amplitudes": meaning, "parametric": meaning},
        )
