"""Tables 1 to 4, entry by entry and as wholes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import sympy as sp

from lundberg.derivations.checks.claim import Claim
from lundberg.derivations.papers.li.examples import (
    TRUTH,
    VaR_cbar,
    VaR_st,
    proper_cbar,
    proper_st,
    psi_cbar,
    psi_st,
)
from lundberg.derivations.papers.li.notation import alpha, u
from lundberg.derivations.papers.statements import Paper
from lundberg.derivations.papers.truths import Case

q = sp.Symbol("q")
RUIN_SURPLUSES, RISK_SURPLUSES = (0, 25, 50, 100), (0, 25, 50, 100, 200)

# A row has α or q; then, for each surplus, the value with reviewed and with constant premiums.
_RUIN = {
    1: """
        0.1    0.5410 0.5158 0.3418 0.3458 0.2143 0.2318 0.0831 0.1042
        0.5    0.7104 0.7053 0.4583 0.4772 0.2946 0.3229 0.1213 0.1478
        1      0.7688 0.7666 0.5122 0.5289 0.3407 0.3650 0.1505 0.1737
        10     0.8808 0.8807 0.6660 0.6700 0.5036 0.5098 0.2880 0.2950
        ∞      0.9091 0.9091 0.7243 0.7243 0.5770 0.5770 0.3663 0.3663
    """,
    2: """
        0.1    0.5486 0.5198 0.3444 0.3436 0.2164 0.2285 0.0858 0.1020
        0.5    0.7126 0.7057 0.4612 0.4768 0.2992 0.3237 0.1261 0.1498
        1      0.7696 0.7664 0.5160 0.5304 0.3465 0.3682 0.1564 0.1778
        10     0.8799 0.8798 0.6668 0.6706 0.5054 0.5112 0.2903 0.2971
        ∞      0.9091 0.9091 0.7243 0.7243 0.5770 0.5770 0.3663 0.3663
    """,
    3: """
        0.1    0.5359 0.5123 0.3397 0.3458 0.2130 0.2330 0.0820 0.1055
        0.5    0.7086 0.7047 0.4570 0.4781 0.2928 0.3236 0.1191 0.1478
        1      0.7680 0.7665 0.5108 0.5291 0.3384 0.3644 0.1479 0.1725
        10     0.8814 0.8814 0.6656 0.6698 0.5026 0.5088 0.2863 0.2936
        ∞      0.9091 0.9091 0.7243 0.7243 0.5770 0.5770 0.3663 0.3663
    """,
}
_RISK = {
    (VaR_st, VaR_cbar): """
        0.95   51.37  50.59  43.02  43.71  34.54  36.29  17.70  21.22  0      0
        0.98   69.82  68.74  61.37  62.00  52.75  54.56  35.59  39.30  2.15   9.13
        0.99   83.99  82.65  75.46  76.00  66.73  68.55  49.34  53.16  15.41  22.61
        0.995  98.32  96.70  89.70  90.13  80.88  82.67  63.28  67.17  28.87  36.28
        0.9995 146.86 144.14 137.89 137.76 128.77 130.27 110.60 114.50 74.92  82.77
    """,
    (proper_st, proper_cbar): """
        0.95   58.15  57.46  58.50  58.47  58.59  58.81  58.60  58.98  58.58  59.00
        0.98   76.72  75.72  77.11  76.97  77.20  77.40  77.19  77.60  77.17  77.62
        0.99   90.97  89.70  91.36  91.11  91.44  91.59  91.42  91.81  91.39  91.84
        0.995  105.38 103.82 105.76 105.35 105.82 105.88 105.78 106.12 105.74 106.15
        0.9995 154.09 151.40 154.31 153.25 154.28 153.86 154.17 154.15 154.11 154.19
    """,
}
_CORRECTED = {
    "Table 3, ψ_st, α = 1, u = 50": "0.3383",
    "Table 3, ψ_cbar, α = 10, u = 25": "0.6697",
    "Table 3, ψ_st, α = 10, u = 50": "0.5024",
    "Table 4, VaR_st, q = 0.9995, u = 200": "74.93",
    "Table 4, VaR*_cbar, q = 0.95, u = 50": "58.82",
    "Table 4, VaR*_cbar, q = 0.95, u = 200": "59.01",
    "Table 4, VaR*_cbar, q = 0.98, u = 200": "77.63",
}
_SUBJECTS = {
    1: r"\psi_{st}(u) \text{ and } \psi_{\bar c}(u) \text{ with exponential review times}",
    2: r"\psi_{st}(u) \text{ and } \psi_{\bar c}(u) \text{ under M1}",
    3: r"\psi_{st}(u) \text{ and } \psi_{\bar c}(u) \text{ under M2}",
    4: r"\operatorname{VaR}_{st,q},\ \operatorname{VaR}_{\bar c,q},\ \operatorname{VaR}^*_{st,q}"
    r" \text{ and } \operatorname{VaR}^*_{\bar c,q} \text{ under M1 with } \alpha = 0.5",
}
_NOTES = {
    1: "In Tables 1 to 3 the row α = ∞ is the classical model with the lower premium rate.",
    3: "The table is reproduced with the signed combination that Example 5.2 leads to. Its two "
    "terms have the means 1.2887/α and 1.8660/α.",
}


class _Cell(NamedTuple):
    label: str
    printed: str
    actual: sp.Expr
    case: Case
    left_side: str  # in LaTeX

    @property
    def corrected(self) -> str:
        return _CORRECTED.get(self.label, self.printed)

    def claim(self, number: str) -> Claim:
        cases = [TRUTH | self.case]
        if number == "0":  # no rounding: ruin itself is rarer than 1 − q
            return Claim.identity(0, self.actual, cases=cases)
        return Claim.number(number, self.actual, cases=cases)


def _read(text: str, surpluses: tuple[int, ...]) -> Iterator[tuple[str, int, int, str]]:
    """The head of the row, the surplus, the column of the pair, and the printed number."""
    for head, *numbers in map(str.split, text.strip().splitlines()):
        for place, number in zip(product(surpluses, (0, 1)), numbers, strict=True):
            yield head, *place, number


def _ruin_cells(table: int) -> Iterator[_Cell]:
    for rate, surplus, column, number in _read(_RUIN[table], RUIN_SURPLUSES):
        function = (psi_st, psi_cbar)[column]
        name = function.name.replace("psi", "ψ")
        yield _Cell(
            f"Table {table}, {name}, α = {rate}, u = {surplus}",
            number,
            function(table, alpha, u),
            {"quantity": name, alpha: sp.oo if rate == "∞" else rate, u: surplus},
            rf"\psi_{{{_index(column)}}}({surplus})",
        )


def _risk_cells() -> Iterator[_Cell]:
    for functions, text in _RISK.items():
        for level, surplus, column, number in _read(text, RISK_SURPLUSES):
            function = functions[column]
            star = "^*" * ("*" in function.name)
            yield _Cell(
                f"Table 4, {function.name}, q = {level}, u = {surplus}",
                number,
                function(q, u),
                {"quantity": function.name, q: level, u: surplus},
                rf"\operatorname{{VaR}}{star}_{{{_index(column)},{level}}}",
            )


def _index(column: int) -> str:
    return ("st", r"\bar c")[column]


def enter(ledger: Paper, table: int) -> None:
    """One entry for the whole table, then one for each of its numbers."""
    cells = list(_risk_cells() if table == 4 else _ruin_cells(table))
    _enter_whole(ledger, table, cells)
    for cell in cells:
        claim, statement = cell.claim(cell.printed), f"{cell.left_side} = {cell.printed}"
        if cell.label not in _CORRECTED:
            ledger.add(cell.label, claim, statement=statement)
            continue
        ledger.erratum(
            cell.label,
            claim,
            kind="rounding",
            statement=statement,
            correction=f"It rounds to {cell.corrected}.",
            repair=[cell.claim(cell.corrected)],
        )


def _enter_whole(ledger: Paper, table: int, cells: list[_Cell]) -> None:
    label, claims = f"Table {table}", [cell.claim(cell.printed) for cell in cells]
    statement, note = _SUBJECTS[table], _NOTES.get(table, "")
    changes = [f"{c.printed} should be {c.corrected}" for c in cells if c.label in _CORRECTED]
    if not changes:
        ledger.add(label, *claims, statement=statement, note=note)
        return
    ledger.erratum(
        label,
        *claims,
        follows_from=next(cell.label for cell in cells if cell.label in _CORRECTED),
        correction=f"Of the {len(cells)} numbers, {len(changes)} are off in the last digit: "
        f"{'; '.join(changes)}.",
        repair=[cell.claim(cell.corrected) for cell in cells],
        statement=statement,
        note=note,
    )
