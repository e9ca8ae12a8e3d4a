"""Reads one log's numbers, whichever decimal mark it uses."""

import contextlib
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.errors import MAX_PAYOFF, InputError, check_payoff
from ..steps.names import MISSING
from .chunk import Coded, Column, ColumnData, is_blank

_PLAIN = {0x2212: "-"} | {0xFF00 + code: chr(0x20 + code) for code in range(11, 26)}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, \u00a0\u202f']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. \u00a0\u202f']\d{3})+(?:,\d*)?"),
}
NUMERIC = re.compile(r"[+\-\u2212]?[\d.,][\d.,' \u00a0\u202f]*(?:[eE][+-]?\d+)?")
# 1,234 and 1.234 are whole numbers in some countries and fractions in others.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TRUTHS = {"true": 1.0, "false": 0.0}


class NumberReader:
    """The first cell that has an unambiguous decimal mark fixes it for the log."""

    def __init__(self) -> None:
        self.mark = ""

    def learn(self, columns: Iterable[ColumnData], delimiter: str) -> None:
        """Looks for the decimal mark in columns of numbers, unless it is known."""
        if self.mark:
            return
        texts = [
            text
            for cells in columns
            if not isinstance(cells, np.ndarray)
            for cell in (cells.values if isinstance(cells, Coded) else cells)
            if isinstance(cell, str) and ("," in cell or "." in cell)
            if NUMERIC.fullmatch(text := _plainly(cell))
        ]
        # Failing clear evidence, 1.234 is a fraction if the mark is the usual one.
        usual = "," if delimiter == ";" else "."
        fallback = usual if any(usual in text for text in texts) else ""
        self.mark = next(filter(None, map(_shown_mark, texts)), fallback)

    def payoffs(self, column: Column) -> np.ndarray:
        """Returns a column's payoffs, with NaN where there is none."""
        cells = column.cells
        if not isinstance(cells, Coded):
            with contextlib.suppress(ValueError, TypeError):
                values = cells if isinstance(cells, np.ndarray) else self._plain(cells)
                if not (np.abs(values) > MAX_PAYOFF).any():
                    return values
        return column.converted(self.number, float)

    def measures(self, column: Column) -> np.ndarray:
        """Returns the same for a measure, in which true and false are 1 and 0."""

        def measure(cell: Any) -> float:
            if (word := str(cell).strip().lower()) in _TRUTHS:
                return _TRUTHS[word]
            try:
                return self.number(cell)
            except InputError as error:
                raise InputError(
                    str(error).replace("the payoff", "the measure")
                ) from None

        is_array = isinstance(column.cells, np.ndarray)
        return self.payoffs(column) if is_array else column.converted(measure, float)

    def _plain(self, cells: Any) -> np.ndarray:
        """Converts text in the simplest form quickly, and fails on any other."""
        text = "\0".join(cells)
        if self.mark == ",":
            text = text.translate({ord(","): ".", ord("."): ","})
        elif not self.mark and "." in text:
            raise ValueError
        return np.array(list(map(float, text.split("\0")))).reshape(len(cells))

    def number(self, cell: Any) -> float:
        """Returns a cell's number, or NaN if it has none."""
        if is_blank(cell) or MISSING.fullmatch(str(cell).strip()):
            return math.nan
        if not isinstance(cell, str):
            return check_payoff(cell)
        text = _plainly(cell)
        mark = self.mark or "."
        if not self.mark and _EITHER.fullmatch(text):
            raise InputError(
                f"{text!r} is ambiguous; save the log with commas between cells, "
                "decimal points, and no separators of thousands"
            )
        if _GROUPED[mark].fullmatch(text):
            text = re.sub(rf"[^\d+\-{mark}]", "", text)
        elif mark == "," and "." in text:
            problem = "has a decimal point, and other numbers a decimal comma"
            raise InputError(f"{text!r} {problem}")
        try:
            value = float(text.replace(mark, "."))
        except ValueError:
            raise InputError(f"the payoff {text[:60]!r} is not a number") from None
        return check_payoff(value)


def _plainly(cell: str) -> str:
    return cell.strip().translate(_PLAIN)


def _shown_mark(text: str) -> str:
    mark = max(".,", key=text.rfind)
    return mark if text.count(mark) == 1 and not _EITHER.fullmatch(text) else ""
