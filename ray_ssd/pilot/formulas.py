"""Whether the results saved with a workbook's formulas can be believed.

A library that writes formulas without calculating them saves no result, an empty one or 0, and usually
marks the workbook to be calculated when it is opened. Neither sign is proof: 0 may be the true result, and
some programs mark a workbook whose results are sound. So plain arithmetic is worked out again, and any
other formula is judged by the rest of its column.
"""

import ast
import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ray_ssd.pilot.cells import Cell, label

_RECALCULATE = "Open the workbook in a spreadsheet, recalculate it in full (Ctrl+Alt+F9), and save it again."
_OPERATIONS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
# Short enough to parse without deep recursion.
_ARITHMETIC = re.compile(r"=[-+*/(). $A-Z0-9]{1,200}")
# Whoever supplied a result may have rounded it.
_ROUNDING = 0.01
# A spreadsheet makes 0 of a difference that is this small beside its terms.
_CANCELLATION = 1e-12


@dataclass(frozen=True)
class Formula:
    """`text` is empty where it is not a single cell's. `saved` is None if there is no saved result."""

    row: int
    address: str
    text: str
    saved: Cell | None

    @property
    def may_be_placeholder(self) -> bool:
        return self.saved is None or label(self.saved) in ("", "0")

    @property
    def place(self) -> str:
        return f"row {self.row}: cell {self.address}"


@dataclass(frozen=True)
class Contents:
    """The cells of a sheet that are not empty."""

    cells: dict[int, dict[int, Formula | None]] = field(default_factory=lambda: defaultdict(dict))
    """By column and row: the cell's formula, or None if its value was typed."""
    numbers: dict[str, float] = field(default_factory=dict)
    """By address, without the results that may be placeholders."""

    def complete_rows(self, columns: Sequence[int]) -> list[int]:
        return sorted(set.intersection(*(set(self.cells[column]) for column in columns)))

    def formulas_in(self, column: int, rows: Sequence[int]) -> list[Formula]:
        return [formula for row in rows if (formula := self.cells[column][row])]


def check_results(column: Sequence[Formula], numbers: Mapping[str, float], marked: bool) -> list[str]:
    """Raises `ValueError` if a column's formulas were never calculated, and returns any lesser doubt.

    `numbers` are those of the sheet's `Contents`. `marked` says that the workbook awaits calculation.
    """
    unverified, outdated = [], []
    for formula in column:
        if formula.saved is None:
            raise ValueError(f"{formula.place} is a formula with no saved result. {_RECALCULATE}")
        result = _work_out(formula.text, numbers)
        if result is None:
            unverified.append(formula)
        elif not (
            isinstance(formula.saved, float) and math.isclose(formula.saved, result, rel_tol=_ROUNDING)
        ):
            conflict = f"{formula.place} is a formula that gives {result:g}"
            if formula.may_be_placeholder:
                raise ValueError(f"{conflict}, but it was saved without being calculated. {_RECALCULATE}")
            outdated.append(f"Check: {conflict}, but its saved result, {label(formula.saved)}, was used.")
    if unverified and all(formula.may_be_placeholder for formula in column):
        doubt = (
            f"{unverified[0].place} is a formula, and none in its column has a saved result but 0 or blank"
        )
        if marked:
            raise ValueError(f"{doubt}: the workbook was saved without being calculated. {_RECALCULATE}")
        return [f"Check: {doubt}. They may never have been calculated. {_RECALCULATE}"]
    return [f"{outdated[0]} {_RECALCULATE}"] if outdated else []


def _work_out(text: str, numbers: Mapping[str, float]) -> float | None:
    """The result of + − × ÷ on numbers and on cells that hold them. None for any other formula."""
    if not _ARITHMETIC.fullmatch(text):
        return None
    try:
        return _evaluate(ast.parse(text[1:].replace("$", "").strip(), mode="eval").body, numbers)
    except (SyntaxError, LookupError, ArithmeticError):
        return None


def _evaluate(node: ast.expr, numbers: Mapping[str, float]) -> float:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.Name(id=address):
            return numbers[address]
        case ast.UnaryOp(op=sign, operand=operand):
            return _evaluate(operand, numbers) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operation, right=right):
            first, second = _evaluate(left, numbers), _evaluate(right, numbers)
            result = _OPERATIONS[type(operation)](first, second)
            cancels = isinstance(operation, ast.Add | ast.Sub) and abs(result) < _CANCELLATION * abs(first)
            return 0.0 if cancels else result
    raise LookupError
