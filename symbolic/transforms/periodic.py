"""Functions whose breaks repeat, such as |sin u| and ⌊u⌋, and their transforms.

Cut at the multiples of the period T, the integral of a transform is a geometric series in e^(−zT).
So such a transform has a power of 1 − q·e^(−zT) below the line, and that is how it is recognised.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise

import sympy as sp
from sympy.core.relational import Relational

from lundberg.symbolic.errors import ModelError, NoSolutionError, brief
from lundberg.symbolic.exppoly.notation import Notation, below, cases
from lundberg.symbolic.exppoly.polynomial import ExpPoly, imaginary_sign
from lundberg.symbolic.exppoly.rational import RationalFunction
from lundberg.symbolic.exppoly.reading import read_exppoly
from lundberg.symbolic.numbers.branches import ENDLESS_SWITCHES, boundaries, branch_at, in_floors
from lundberg.symbolic.numbers.decide import ascending, cancels, compare, is_zero, known_sign
from lundberg.symbolic.numbers.tidy import is_larger_than, real_and_imaginary, tidy
from lundberg.symbolic.transforms.delays import quotient_of_delays
from lundberg.symbolic.transforms.switches import as_steps

# From g, its variable s and two limits to ∫ e^(−zs)·g(s) ds between them.
Integrator = Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr], sp.Expr]

MAX_BREAKS = 64

_MIXED = (
    "beside repeating jumps or kinks, a single one must be written as a factor Heaviside(u - b)"
)
_LARGEST_FACTORED, _FINEST_FACTORED = 400, 12


def has_repeating_breaks(f: sp.Expr, u: sp.Symbol) -> bool:
    """Whether f holds a staircase in u, or switches on the sign of a wave."""
    return any(node.has(u) for node in f.atoms(*ENDLESS_SWITCHES)) or bool(_switching_waves(f, u))


def _switching_waves(f: sp.Expr, u: sp.Symbol) -> set[sp.Expr]:
    switches = f.atoms(Relational, sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max)
    return {wave for switch in switches for wave in switch.atoms(sp.sin, sp.cos) if wave.has(u)}


def periodic_transform(f: sp.Expr, u: sp.Symbol, z: sp.Symbol, integrate: Integrator) -> sp.Expr:
    """The transform of an f with repeating breaks, for which f(nT + s) is an exponential
    polynomial in n.

    >>> u, z = sp.symbols("u z")
    >>> periodic_transform(sp.floor(u), u, z, exact_integrator(z))
    1/(z*(exp(z) - 1))
    """
    for step in (g for g in sp.Mul.make_args(f) if isinstance(g, sp.Heaviside) and g.has(u)):
        if not step.args[0].diff(u).has(u) and not has_repeating_breaks(step, u):
            parts = as_steps(step, u).items()
            return sp.Add(
                *(
                    height
                    * sp.exp(-start * z)
                    * periodic_transform((f / step).xreplace({u: u + start}), u, z, integrate)
                    for start, height in parts
                )
            )
    real = {a: sp.Dummy(a.name, real=True) for a in f.free_symbols if not a.is_real}
    time = real[u] = sp.Dummy(u.name, positive=True)
    function = in_floors(f.xreplace(real))
    period = _period(function, time)
    n, s = sp.Dummy("n", integer=True, nonnegative=True), sp.Dummy("s", positive=True)
    function = function.xreplace({time: n * period + s}).replace(
        lambda node: isinstance(node, sp.floor | sp.sin | sp.cos),
        lambda node: node.func(sp.expand(node.args[0])),
    )
    x, terms, shares = sp.Dummy("x"), [], _breaks(function, n, s, period)
    for start, end in pairwise(shares):
        branch = _branch(function, n, s, period * (start + end) / 2)
        for g, series in _geometric_series(read_exppoly(branch, n), x):
            terms.append(series * integrate(g, s, period * start, period * end))
    back = {dummy: symbol for symbol, dummy in real.items()}
    F = sp.Add(*terms).xreplace({x: sp.exp(-z * period)}).xreplace(back)
    is_coarse = all(share.is_Rational and share.q <= _FINEST_FACTORED for share in shares)
    is_short = is_coarse and not F.has(sp.Integral) and not is_larger_than(F, _LARGEST_FACTORED)
    if is_short and _as_binomial_power(quotient_of_delays(shorter := sp.factor(F), z)[1], z):
        return min(F, shorter, key=sp.count_ops)  # it still shows its period
    return F


def exact_integrator(z: sp.Symbol) -> Integrator:
    """That for exponential polynomials."""
    notation = Notation(names_radicals=False)

    def onward(g: sp.Expr, s: sp.Symbol, start: sp.Expr) -> sp.Expr:
        poly = read_exppoly(g.xreplace({s: s + start}), s).tidied()
        return sp.exp(-start * z) * notation.transform(poly, z)

    return lambda g, s, start, end: onward(g, s, start) - onward(g, s, end)


def _period(f: sp.Expr, u: sp.Symbol) -> sp.Expr:
    """The least T after which each floor has risen by a whole number, each wave in a switch has
    come round, and each power of a negative number has its sign again."""
    lengths = [(node.args[0], sp.S.One) for node in f.atoms(sp.floor)]
    lengths += [(wave.args[0], 2 * sp.pi) for wave in _switching_waves(f, u)]
    lengths += [(p.exp, sp.Integer(2)) for p in f.atoms(sp.Pow) if p.base.is_negative]
    periods = []
    for argument, length in lengths:
        if (slope := sp.expand(argument.replace(sp.floor, lambda a: a).diff(u))) == 0:
            continue
        if slope.has(u) or not (side := known_sign(slope)):
            raise ModelError(
                f"cannot find the period of the jumps or kinks at {brief(argument)}: it must be a "
                "line whose slope has a known sign"
            )
        periods.append(side * length / slope)
    ratios = [tidy(period / periods[0]) for period in periods]
    if not all(ratio.is_Rational for ratio in ratios):
        raise ModelError(f"the jumps or kinks of {brief(f)} have no common period")
    if not ratios:  # they have cancelled
        return sp.S.One
    return periods[0] * math.lcm(*(r.p for r in ratios)) / math.gcd(*(r.q for r in ratios))


def _breaks(f: sp.Expr, n: sp.Symbol, s: sp.Symbol, period: sp.Expr) -> list[sp.Expr]:
    """The shares of the period, from 0 to 1, between which f is smooth."""
    share = sp.Dummy("share", positive=True)
    f = f.xreplace({s: share * period})
    floors = [node for node in f.atoms(sp.floor) if node.has(share)]
    plain = (node.args[0] for node in floors if not node.args[0].has(sp.floor))
    found = [a for line in plain for a in _crossings(line, share, sp.S.Zero, sp.S.One)]
    pieces = pairwise(ascending([sp.S.Zero, sp.S.One, *found]))
    for start, end in pieces:
        smooth = _on_one_stair(f, share, (start + end) / 2)
        for edge in boundaries(smooth, share):
            if edge.is_polynomial(n) and edge.has(n):
                raise ModelError(_MIXED)
            factors = (a for a in sp.Mul.make_args(sp.factor_terms(edge)) if not a.is_positive)
            roots = (r for a in factors if a.has(share) for r in _zeros(a.as_base_exp()[0], share))
            found += [r for r in roots if compare(start, r) < 0 < compare(end, r)]
    if len(shares := ascending([sp.S.Zero, sp.S.One, *found])) > MAX_BREAKS:
        raise ModelError(f"one period has too many breaks; the limit is {MAX_BREAKS}")
    return shares


def _crossings(line: sp.Expr, share: sp.Symbol, level: sp.Expr, step: sp.Expr) -> list[sp.Expr]:
    """The shares from 0 to 1 at which the line is `level` plus a multiple of `step`."""
    line = sp.expand((line - level) / step)
    first, slope = line.xreplace({share: sp.S.Zero}), line.diff(share)
    if first.free_symbols or slope.free_symbols:
        raise ModelError(
            "the places of repeating jumps or kinks depend on symbols: give them values"
        )
    if abs(slope) > MAX_BREAKS:
        raise ModelError(f"one period has too many breaks; the limit is {MAX_BREAKS}")
    low, high = ascending([first, first + slope])
    return [(k - first) / slope for k in range(sp.ceiling(low), sp.floor(high) + 1)]


def _zeros(edge: sp.Expr, share: sp.Symbol) -> list[sp.Expr]:
    """Those of a line, or of A·sin w + B·cos w + C, which is R·sin(w + φ) + C."""
    angles = {wave.args[0] for wave in edge.atoms(sp.sin, sp.cos) if wave.has(share)}
    if not angles and not (slope := edge.diff(share)).has(share):
        if not (root := tidy(-edge.xreplace({share: sp.S.Zero}) / slope)).free_symbols:
            return [root]
    elif len(angles) == 1:
        (angle,), sine, cosine = angles, sp.Dummy(), sp.Dummy()
        form = edge.xreplace({sp.sin(angle): sine, sp.cos(angle): cosine})
        A, B, C = form.diff(sine), form.diff(cosine), form.xreplace({sine: 0, cosine: 0})
        if not sp.Tuple(A, B, C).free_symbols:
            level, phase = -C / sp.sqrt(A**2 + B**2), sp.atan2(B, A)
            is_reached = compare(abs(level), sp.S.One) <= 0
            levels = (sp.asin(level), sp.pi - sp.asin(level)) if is_reached else ()
            return [r for a in levels for r in _crossings(angle + phase, share, a, 2 * sp.pi)]
    raise ModelError(f"cannot find where {brief(edge)} changes sign in each period")


def _on_one_stair(f: sp.Expr, s: sp.Symbol, inside: sp.Expr) -> sp.Expr:
    """f with each floor at the value that it has at `inside`."""

    def level(argument: sp.Expr) -> sp.Expr:
        return sp.floor(sp.expand(argument.xreplace({s: inside})))

    for node in f.atoms(sp.floor):
        if node.args[0].has(sp.floor) and node.args[0].replace(sp.floor, lambda a: sp.S.One).has(s):
            raise ModelError(f"cannot find the jumps of {brief(node)}")
    return f.replace(sp.floor, level)


def _branch(f: sp.Expr, n: sp.Symbol, s: sp.Symbol, inside: sp.Expr) -> sp.Expr:
    """The smooth form of f around s = `inside`, which must be the same for every n."""
    branch = branch_at(_on_one_stair(f, s, inside), {s: inside})
    if boundaries(branch, n):
        raise ModelError(_MIXED)

    def with_positive_base(power: sp.Expr) -> sp.Expr:
        first = power.exp.xreplace({n: sp.S.Zero})
        return power.base**first * (-power.base) ** sp.expand(power.exp - first)

    return branch.replace(
        lambda p: p.is_Pow and p.base.is_negative and p.exp.has(n), with_positive_base
    )


def _geometric_series(poly: ExpPoly, x: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Σ poly(n)·xⁿ over n ≥ 0, as pairs of a real coefficient and a rational function of x."""
    for rate, row in poly.terms.items():
        if (side := imaginary_sign(rate)) < 0:
            continue
        growth, angle = real_and_imaginary(rate)
        y = x * sp.exp(growth)
        bottom = 1 - 2 * y * sp.cos(angle) + y**2
        waves = [2 * (1 - y * sp.cos(angle)) / bottom, -2 * y * sp.sin(angle) / bottom]
        sums = waves if side else [1 / (1 - y)]
        for a in row:
            parts = real_and_imaginary(a) if a.has(sp.I) else (a, sp.S.Zero)
            yield from zip(parts, sums, strict=False)
            sums = [sp.together(x * series.diff(x)) for series in sums]


def periodic_inverse(F: sp.Expr, z: sp.Symbol, u: sp.Symbol, notation: Notation) -> sp.Expr | None:
    """The inverse of delayed rational functions over (1 − q·e^(−zT))^m; None for another form.

    For one numerator, with the inverse g, that is Σ C(n + m − 1, n)·qⁿ·g(u − nT) up to N = ⌊u/T⌋.
    Let P₀ = g and Pⱼ(u) − q·Pⱼ(u − T) = Pⱼ₋₁(u). Then the sum telescopes to
    Pₘ(u) − q^(N + 1)·Σ C(N + j, j)·Pₘ₋ⱼ(u − NT − T), over j < m.

    >>> u, z = sp.symbols("u z")
    >>> periodic_inverse(sp.tanh(z / 2) / z, z, u, Notation())
    (-1)**floor(u)
    """
    top, bottom = quotient_of_delays(F, z)
    is_rational = all(G.is_rational_function(z) for G in (*top.values(), *bottom.values()))
    if not is_rational or (power := _as_binomial_power(bottom, z)) is None:
        return None
    (first, period, q), m = power, len(bottom) - 1
    terms = []
    for delay, G in top.items():
        rational, start = RationalFunction.read(G / bottom[first], z), tidy(delay - first)
        if rational.polynomial_part() != 0:
            raise ModelError(f"{brief(F)} is the transform of infinitely many impulses")
        if (side := known_sign(start)) is None:
            return None
        if side < 0:
            raise NoSolutionError(f"{brief(F)} grows with {z}: it has a negative delay")
        sums = [rational.inverse_laplace()]
        for _ in range(m):
            sums.append(_antidifference(sums[-1], q, period))
        count = sp.floor(sp.expand((u - start) / period)) + 1
        value = notation.expr(sums[m], u - start)
        for j in range(m):
            last = notation.expr(sums[m - j], sp.expand(u - start - count * period))
            sign_and_size = q ** count.as_coeff_Add()[0] * q ** count.as_coeff_Add()[1]
            value -= sign_and_size * sp.prod(count + i for i in range(j)) / math.factorial(j) * last
        is_early = known_sign(period - start) in (0, 1)  # then the empty sum gives 0 by itself
        terms.append(value if is_early else cases([(0, below(u, start)), (value, sp.true)]))
    total = sp.Add(*terms)
    return (
        total
        if is_larger_than(total, _LARGEST_FACTORED)
        else min(total, sp.expand_mul(sp.expand_multinomial(total)), key=sp.count_ops)
    )


def _as_binomial_power(
    parts: dict[sp.Expr, sp.Expr], z: sp.Symbol
) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """d, T and q, if the parts add up to G(z)·e^(−zd)·(1 − q·e^(−zT))^m with m > 0."""
    if not 1 < len(parts) <= MAX_BREAKS:
        return None
    ranks, m = dict.fromkeys(parts, 0), len(parts) - 1
    for a, b in combinations(parts, 2):
        if not (side := known_sign(a - b)):
            return None
        ranks[a if side > 0 else b] += 1
    delays = sorted(parts, key=ranks.__getitem__)
    first, period = delays[0], tidy(delays[1] - delays[0])
    q = tidy(-parts[delays[1]] / parts[first] / m)
    is_power = not q.has(z) and all(
        cancels(delay - first - j * period)
        and cancels(parts[delay] - math.comb(m, j) * (-q) ** j * parts[first])
        for j, delay in enumerate(delays)
    )
    return (first, period, q) if is_power else None


def _antidifference(g: ExpPoly, q: sp.Expr, period: sp.Expr) -> ExpPoly:
    """A P with P(u) − q·P(u − T) = g(u). Its degree rises where q·e^(−rT) = 1."""
    terms = {}
    for rate, row in g.terms.items():
        ratio = q * sp.exp(sp.expand(-rate * period))
        rise = int(is_zero(1 - ratio))
        p = [sp.S.Zero] * (len(row) + rise)
        for k in reversed(range(len(row))):
            later = range(k + 1 + rise, len(p))
            known = sp.Add(*(math.comb(j, k) * (-period) ** (j - k) * p[j] for j in later))
            p[k + rise] = (row[k] + ratio * known) / ((k + 1) * period if rise else 1 - ratio)
        terms[rate] = p
    return ExpPoly(terms)
