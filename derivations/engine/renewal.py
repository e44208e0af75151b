"""From the transform of one unknown to a defective renewal equation, and to its series.

Let κ(z) = a₂z² + a₁z + a₀ + k̂(z) vanish at ρ ≥ 0, and let T be the Dickson–Hipp operator,
Tk(x) = ∫ e^(−ρ(y−x))·k(y) dy over y > x. Its transform is (k̂(ρ) − k̂(z))/(z − ρ), so

    κ(z) = (z − ρ)·(a₂z + a₂ρ + a₁ − (Tk)^(z)).

The numerator of m̂ divides by z − ρ in the same way. What is left is m̂ = ĥ + ĝ·m̂. This is the
route of Gerber and Shiu, "On the time value of ruin"; for ρ = 0 and a constant penalty its series
is that of Pollaczek and Khinchine.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from lundberg.derivations.engine.any_law import ForAnyLaw
from lundberg.derivations.formula.derivation import Step, given, step
from lundberg.derivations.formula.step_checks import Check
from lundberg.symbolic.exppoly.notation import Notation
from lundberg.symbolic.linear.convolutions import DOWN, JUMP
from lundberg.symbolic.linear.system import FORCING
from lundberg.symbolic.numbers.tidy import in_lowest_terms
from lundberg.symbolic.transforms.implicit import Convolved, NeumannSeries, named_function


class Renewal:
    def __init__(self, work: ForAnyLaw, unknown: sp.Expr, check: Check) -> None:
        self._check = check
        self._work, self._m, (equation,) = work, unknown, work.equations
        self._u, self._x, self._y = unknown.args[0], work.x, work.y
        self._order = max((order for _, order in equation.local), default=-1)
        self._a = [equation.local.get((0, k), sp.S.Zero) for k in range(3)]
        self._kernel = equation.kernels.get((0, DOWN), sp.S.Zero).xreplace({JUMP: self._x})
        sources = (
            f * (1 if c is FORCING else work.value_of(c)) for c, f in equation.sources.items()
        )
        self._forcing = (
            sp.Add(*sources).xreplace({self._u: self._x})
            if self._u != self._x
            else sp.Add(*sources)
        )
        self._rho = work.roots[0] if work.roots else sp.S.Zero

    def applies(self, has_limit: bool) -> bool:
        """Whether the equation is a renewal equation already, or one root divides out of it."""
        work = self._work
        has_root = len(work.roots) == 1 or (not work.roots and work.slope_at_zero[0] == 0)
        is_divisible = self._order in (1, 2) and has_limit and has_root
        is_plain = len(work.roots) == 0 or work.limit() == 0
        return self._kernel != 0 and (self._order == 0 or (is_divisible and is_plain))

    def _ahead(self, f: sp.Expr) -> sp.Expr:
        """The Dickson–Hipp operator at ρ."""
        x, y = self._x, self._y
        factor, f = sp.factor_terms(f).as_independent(x, as_Add=False)
        integral = sp.Integral(sp.exp(-self._rho * (y - x)) * self._at(f, y), (y, x, sp.oo))
        return factor * self._work.in_law_terms(integral) if factor != 0 else factor

    def _at(self, f: sp.Expr, point: sp.Symbol) -> sp.Expr:
        """f, which is in x, at another variable. Any integral inside it gives that letter up."""
        inner = self._work.alphabet.symbol("s", "v", "w", "t") if f.has(point) else point
        return f.xreplace({point: inner}).xreplace({self._x: point})

    def _parts(self) -> tuple[sp.Expr, sp.Expr]:
        """g and h, in x."""
        (a0, a1, a2), work, x = self._a, self._work, self._x
        if self._order == 0:
            return -self._kernel / a0, -self._forcing / a0
        # At ρ = 0 the numerator need not vanish: what is left of it gives the limit.
        remainder = 0 if work.roots else work.limit() * work.slope_at_zero[1]
        kernel, forcing = self._ahead(self._kernel), self._ahead(self._forcing) + remainder
        if self._order == 1:
            return kernel / a1, forcing / a1
        decay, y = a1 / a2 + self._rho, self._y

        def smoothed(f: sp.Expr) -> sp.Expr:
            factor, f = f.as_independent(x, as_Add=False)
            return factor * sp.Integral(sp.exp(-decay * (x - y)) * self._at(f, y), (y, 0, x)) / a2

        start = work.values[self._m.func(0)] * sp.exp(-decay * x)
        return smoothed(kernel), start + (smoothed(forcing) if forcing != 0 else 0)

    def steps(self) -> Iterator[Step]:
        work, u, x, m = self._work, self._u, self._x, self._m
        g, h = work.alphabet.function("g", "k"), work.alphabet.function("h", "w")
        kernel, forcing = self._parts()
        work.functions |= {g: sp.Lambda(x, kernel), h: sp.Lambda(x, forcing)}
        how = (
            ""
            if self._order == 0
            else "Divide above and below the line by z − ρ. "
            if work.roots
            else "Divide above and below the line by z. "
        )
        yield given(f"{how}Below it this kernel is left,", g(x), kernel)
        yield given("and above it this function.", h(x), forcing)
        past = sp.Integral(m.func(u - x) * g(x), (x, 0, u))
        kind = "a renewal equation" if self._order == 0 else "the defective renewal equation"
        yield step(f"Invert, to get {kind}.", m, h(u) + past, self._check)
        if self._order:
            mass = self._mass()
            yield step(
                "It is defective since its kernel has less mass than 1.",
                sp.Integral(g(x), (x, 0, sp.oo)),
                mass,
                self._check,
            )
            if (series := self._pollaczek_khinchine(mass)) is not None:
                yield from series
                return
        n = work.alphabet.symbol("n", "j", "i")
        power = Convolved(
            *(named_function(f.__name__, x, body) for f, body in ((g, kernel), (h, forcing))), n, u
        )
        yield step(
            "Put the equation into itself, again and again.",
            m,
            NeumannSeries(Convolved(power.args[0], n, power.args[1], u), (n, 0, sp.oo)),
            self._check,
        )

    def _mass(self) -> sp.Expr:
        """ĝ(0), from κ(z) = (z − ρ)·(a₂z + a₂ρ + a₁)·(1 − ĝ(z)) at z = 0."""
        (_, a1, a2), (value, slope) = self._a, self._work.slope_at_zero
        quotient = -value / self._rho if self._work.roots else slope
        mass = 1 - quotient / (a1 + a2 * self._rho)
        return min(mass, in_lowest_terms(mass), key=sp.count_ops)

    def _pollaczek_khinchine(self, mass: sp.Expr) -> list[Step] | None:
        """If the forcing is w times the kernel's tail, then m − w solves the equation with a
        constant in the place of h, and g is a multiple of the density of the ladder heights."""
        work, x, m = self._work, self._x, self._m
        if self._order != 1 or work.roots or len(work.laws) > 1:
            return None
        (law,) = work.laws
        rate, tail = self._kernel / law(x), law._written(Notation(), x, is_tail=True)
        penalty = sp.cancel(self._forcing / (rate * tail))
        if rate.has(x) or penalty.has(x):
            return None
        ladder = work.alphabet.function(f"{law.name.partition('_')[0]}_e")
        n, density = work.alphabet.symbol("n", "j", "i"), tail / law.mean
        work.functions[ladder] = sp.Lambda(x, density)
        power = Convolved(named_function(ladder.__name__, x, density), n, 1, self._u)
        size = (work.values[m.func(0)] - penalty).expand()
        factors = (-1, -size) if size.as_coeff_Add()[0] < 0 else (size,)
        reason = (
            "Put the equation into itself, again and again. That is the Pollaczek–Khinchine "
            "series, in the distribution function of a sum of n ladder heights."
        )
        series = NeumannSeries(mass**n * power, (n, 0, sp.oo))
        return [
            given(
                "Scaled to the mass 1, the kernel is the density of a ladder height.",
                ladder(x),
                density,
            ),
            step(reason, m, penalty + sp.Mul(*factors, series), self._check),
        ]
