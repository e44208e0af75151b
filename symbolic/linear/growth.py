"""Which roots lie at or to the right of a vertical line, so that their terms do not die away.

For numbers the balls of the roots decide. With symbols the answer must hold wherever the listed
conditions do. A root can cross the line only at the real axis, where the constant coefficient of
its factor changes sign, or as one of a complex pair. The first becomes a condition such as c > λ/β.
The second is ruled out by algebra where possible, and else by conditions on the roots.
"""

from __future__ import annotations

import sympy as sp

from lundberg.symbolic.errors import ModelError, brief
from lundberg.symbolic.exppoly.leading import real_part
from lundberg.symbolic.linear.modes import Factor, Spectrum
from lundberg.symbolic.linear.transformed import Z
from lundberg.symbolic.numbers.decide import active_regime, positivity, sampled, sign
from lundberg.symbolic.numbers.tidy import is_complex, tidy


def reaches(spectrum: Spectrum, rate: sp.Expr, line: sp.Expr, guess: int) -> bool:
    """Whether Re rate ≥ line. Where the symbols leave a root's side open, the constant coefficient
    of its factor is assumed to have the sign `guess`; with 1, a lone root lies to the left."""
    factor = spectrum.roots.get(rate)
    if factor is None or not rate.free_symbols:
        return sign(line - real_part(rate)) <= 0
    if len(factor.roots) == 1 or is_complex(rate):
        return guess * sign(guess * (line - real_part(rate))) <= 0
    return factor.roots.index(rate) < _count(spectrum, factor, line, guess)


def side_at_a_sample(root: sp.Expr) -> int:
    """The sign of the real part of a root that is known to keep it."""
    side = sign(sampled(real_part(root)))
    if root.free_symbols:
        active_regime().facts |= {side * real_part(root)}
    return side


def _count(spectrum: Spectrum, factor: Factor, line: sp.Expr, guess: int) -> int:
    """How many roots of the factor reach the line."""
    shifted = sp.Poly(factor.polynomial.as_expr(Z + line), Z, composite=True)
    falling = [tidy(a) for a in shifted.all_coeffs()]
    last = guess * sign(guess * falling[-1])
    if len(factor.roots) == 2:
        return 1 if last < 0 else 0 if sign(falling[1]) > 0 else 2
    gaps = [real_part(root) - line for root in factor.roots]
    sides = [sign(sampled(gap)) for gap in gaps]
    if 0 in sides:
        raise ModelError(
            f"a root of {brief(factor.polynomial.as_expr())} neither grows nor decays; give the "
            "symbols values"
        )
    count = sides.count(1)
    regime = active_regime()
    if not (_routh_is_settled(falling) or (line == 0 and _avoids_the_axis(spectrum))):
        for k in range(max(count - 1, 0), min(count + 1, len(gaps))):
            regime.assume(sides[k] * gaps[k], positivity(sides[k] * gaps[k]))
    regime.facts |= {side * gap for side, gap in zip(sides, gaps, strict=True)}
    return count


def _routh_is_settled(falling: list[sp.Expr]) -> bool:
    """The signs in the first column of Routh's table count the roots on the right."""
    upper, lower = falling[::2], falling[1::2]
    while lower:
        if len(falling) > 5 or not active_regime().known_sign(lower[0]):
            return False
        pairs = zip(upper[1:], [*lower[1:], 0], strict=False)
        upper, lower = lower, [tidy(a - upper[0] * b / lower[0]) for a, b in pairs]
    return True


def _avoids_the_axis(spectrum: Spectrum) -> bool:
    """Whether, for one equation A(z)·m̂ = …, the real part of A(iω) keeps one sign for all ω ≠ 0.
    Then A cannot wind around 0, and its poles and its ends fix how many roots lie on each side."""
    layer, known_sign = spectrum.layer, active_regime().known_sign
    if layer.size > 1 or not known_sign(layer.characteristic.LC()):
        return False
    poles = (pole for memory in layer.memories for pole in memory.poles)
    if not all(known_sign(real_part(pole)) for pole in poles):
        return False
    product = layer.characteristic * layer.multipliers[0].compose(sp.Poly(-Z, Z))
    even = reversed(product.all_coeffs()[::-1][::2])
    sides = {known_sign((-1) ** k * a) for k, a in enumerate(even)} - {0}
    return sides in ({1}, {-1})
