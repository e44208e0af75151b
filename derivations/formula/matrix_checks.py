"""Check steps that are written in matrix notation, such as (I − H(z))·m(z) = b(z).

A matrix or a vector is a noncommutative symbol or function. To test a step, each is written out
entry by entry, and determinants and inverses are taken of the resulting numbers, in balls.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import sympy as sp
from flint import acb_mat

from lundberg.derivations.checks.equation import Equality
from lundberg.derivations.checks.substitution import Substitution
from lundberg.derivations.formula.step_checks import Definitions
from lundberg.symbolic.numbers.balls import Ball, enclose, remember_best
from lundberg.symbolic.numbers.branches import Point
from lundberg.symbolic.numbers.constants import Family, Member

IDENTITY = sp.Symbol("I", commutative=False)


class det(sp.Function):
    """The determinant of an expression in matrix notation."""

    is_commutative = True

    def _eval_is_commutative(self) -> bool:
        return True

    def _latex(self, printer: Any) -> str:
        return rf"\det\left({printer._print(self.args[0])}\right)"


class adj(sp.Function):
    """Its adjugate, which is the inverse times the determinant, and has a value at a root too."""

    is_commutative = False


def matrix_function(name: str) -> sp.FunctionClass:
    return sp.Function(name, commutative=False)


class MatrixDefinitions(Definitions):
    """`Definitions` in which a name may also stand for a matrix.

    >>> H, z = matrix_function("H"), sp.Symbol("z")
    >>> matrix = sp.ImmutableMatrix([[0, z], [z, 0]])
    >>> known = MatrixDefinitions({H(z): matrix, IDENTITY: sp.ImmutableMatrix.eye(2)}, [{z: sp.pi}])
    >>> known.holds(sp.Eq(det(IDENTITY - H(z)), 1 - z**2, evaluate=False)).status
    'confirmed'
    """

    def at(self, values: Point) -> MatrixSubstitution:
        matrices: dict[sp.Expr, Any] = {}
        for name, meaning in self.meanings.items():
            if not (name.is_commutative and meaning.is_commutative) or meaning.has(det, *matrices):
                matrices[name] = meaning
        scalars = {name: a for name, a in self.meanings.items() if name not in matrices}
        return MatrixSubstitution(Definitions.at(replace(self, meanings=scalars), values), matrices)


class MatrixSubstitution(Substitution):
    """A scalar counts as a matrix of one entry."""

    def __init__(self, scalars: Substitution, matrices: Mapping[sp.Expr, Any]) -> None:
        super().__init__(scalars.functions, scalars.values, scalars.far)
        self._matrices = {
            name if name.is_Symbol else name.func: (name.args, meaning)
            for name, meaning in matrices.items()
        }

    def equalities(self, equation: sp.Eq, points: Iterable[Point]) -> Iterator[Equality]:
        """Each side is summed with unrelated weights, so that one number tests all its entries."""
        for point in points:
            left, right = (self.numbers(side, point) for side in equation.args)
            weights = [sp.exp(sp.Rational(k, len(left))) for k in range(len(left))]
            sums = (
                sp.Add(*(w * a for w, a in zip(weights, side, strict=True)))
                for side in (left, right)
            )
            yield Equality(point, *sums)

    def numbers(self, expr: Any, point: Point) -> sp.Matrix:
        return self.entries(expr, point).applyfunc(lambda entry: self.value(entry, point))

    def entries(self, expr: Any, point: Point) -> sp.Matrix:
        """The matrix of scalar expressions that `expr` stands for."""
        if expr.is_Matrix:
            return sp.Matrix(expr).applyfunc(lambda entry: self.entries(entry, point)[0])
        if not expr.has(det, *self._matrices):
            return sp.Matrix([expr])
        if (name := expr if expr.is_Symbol else expr.func) in self._matrices:
            variables, meaning = self._matrices[name]
            if isinstance(meaning, sp.Derivative):
                return self._slope(meaning.expr, self.value(expr.args[0], point))
            return self.entries(
                meaning.xreplace(dict(zip(variables, expr.args, strict=True))), point
            )
        if isinstance(expr, sp.Integral):
            inner = self.entries(expr.function, point)
            return inner.applyfunc(lambda f: sp.Integral(f, *expr.limits) if f != 0 else f)
        if isinstance(expr, det | adj) or (expr.is_Pow and expr.exp == -1):
            return _of_numbers(type(expr).__name__, self.numbers(expr.args[0], point))
        parts = [self.entries(arg, point) for arg in expr.args]
        if expr.is_Add or expr.is_Mul:
            return reduce(sp.Matrix.add if expr.is_Add else _product, parts)
        return sp.Matrix([expr.func(*(part[0] for part in parts))])

    def _slope(self, call: sp.Expr, place: sp.Expr) -> sp.Matrix:
        """Of a function that is a determinant: by Jacobi, (det M)′ is the trace of adj(M)·M′."""
        (variable,), determinant = self._matrices[call.func]
        matrix, there = determinant.args[0], {variable: place}
        change = self.numbers(self.entries(matrix, there).diff(variable), there)
        return sp.Matrix([(self.numbers(adj(matrix), there) * change).trace()])


def _product(left: sp.Matrix, right: sp.Matrix) -> sp.Matrix:
    return left[0] * right if len(left) == 1 else left * (right[0] if len(right) == 1 else right)


def _of_numbers(operation: str, matrix: sp.Matrix) -> sp.Matrix:
    family, size = _Operation(operation, matrix.tolist()), 1 if operation == "det" else matrix.rows
    return sp.Matrix(size, size, lambda i, j: Member(family, (int(i), int(j))))


class _Operation(Family):
    """The determinant, the adjugate or else the inverse of a matrix of exact numbers."""

    def __init__(self, operation: str, rows: list[list[sp.Expr]]) -> None:
        super().__init__(operation, rows)
        # A determinant is seen to vanish by how its ball shrinks, which a kept one would not do.
        self._entries = self._compute if operation == "det" else remember_best(self._compute)

    def _compute(self) -> acb_mat:
        operation, rows = self._arguments
        matrix = acb_mat([[*map(enclose, row)] for row in rows])
        if operation != "adj":
            return acb_mat([[matrix.det()]]) if operation == "det" else matrix.inv(nonstop=True)
        # By the Cayley–Hamilton theorem it is a polynomial in the matrix, even a singular one.
        unit = total = matrix**0
        for coefficient in matrix.charpoly().coeffs()[-2:0:-1]:
            total = total * matrix + unit * coefficient
        return total * (-1) ** (len(rows) - 1)

    def ball(self, index: tuple[int, ...]) -> Ball:
        return self._entries()[index[0], index[1]]

    def is_real(self, index: tuple[int, ...]) -> bool:
        return False

    def describe(self, index: tuple[int, ...]) -> str:
        return f"entry {index} of a function of a matrix"
