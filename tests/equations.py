"""The equations of risk theory as a user would write them, for the tests of `derive`."""

import sympy as sp

import lundberg as lb

u, x = lb.u, lb.x
m = sp.Function("m")
rate, beta, c, delta, b, D = sp.symbols("lambda beta c delta b D", positive=True)
EXPONENTIAL = beta * sp.exp(-beta * x)
VANISHES = sp.Eq(m(sp.oo), 0)


def density(law):
    return law.density().expr


def down(unknown, f):
    return sp.Integral(unknown(u - x) * f, (x, 0, u))


def beyond(f):
    return sp.Integral(f, (x, u, sp.oo))


def slope_at(point, unknown=m):
    return unknown(u).diff(u).subs(u, point)


def generator(f, arrivals, premium, discount=0, penalty=1, variance=0, unknown=m):
    """It vanishes on the expected penalty, which is a function of the claim x."""
    flow = sp.S(variance) / 2 * unknown(u).diff(u, 2) + premium * unknown(u).diff(u)
    ruin = beyond(penalty * f) if penalty != 0 else 0
    return flow + arrivals * (down(unknown, f) + ruin) - (arrivals + discount) * unknown(u)


def surplus(*arguments, **options):
    return sp.Eq(generator(*arguments, **options), 0)


def barrier(f, arrivals, premium, discount, level):
    equation = surplus(f, arrivals, premium, discount, penalty=0)
    return lb.derive(equation, m(u), [sp.Eq(slope_at(level), 1)], upto=level)


def modulated(laws, switching, arrivals, premiums, volatilities, discount=0):
    unknowns = [sp.Function(f"m_{k}") for k in range(len(laws))]
    states = zip(
        unknowns, laws, sp.Matrix(switching).tolist(), arrivals, premiums, volatilities, strict=True
    )
    equations, conditions = [], []
    for own, law, row, arrival, premium, sigma in states:
        moves = sum(q * other(u) for q, other in zip(row, unknowns, strict=True))
        equations.append(
            generator(density(law), arrival, premium, discount, 1, sigma**2, own) + moves
        )
        conditions += [sp.Eq(own(sp.oo), 0), *[sp.Eq(own(0), 1)] * (sigma != 0)]
    return lb.derive(equations, [own(u) for own in unknowns], conditions)
