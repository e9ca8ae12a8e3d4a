"""Reads one log's payoffs, whichever decimal mark it uses."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import MAX_PAYOFF, InputError, check_payoff
from .chunk import Chunk, converted

_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, \u00a0\u202f']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. \u00a0\u202f']\d{3})+(?:,\d*)?"),
}
# 1,234 and 1.234 are whole numbers in some countries and fractions in others.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class PayoffReader:
    """The first cell that shows a decimal mark beyond doubt fixes it for the log."""

    def __init__(self) -> None:
        self.mark = ""

    def read(
        self, chunk: Chunk, columns: Sequence[Sequence[Any]], names: Sequence[str]
    ) -> np.ndarray:
        """Returns (rows, columns) payoffs."""
        if isinstance(columns[0], np.ndarray):
            return np.stack(columns, axis=1)
        if not self.mark:
            texts = [
                cell.strip().replace("\u2212", "-")
                for cells in columns
                for cell in _marked(cells, chunk)
            ]
            # Failing clear evidence, 1.234 is a fraction if the mark is the usual one.
            usual = "," if chunk.delimiter == ";" else "."
            fallback = usual if any(usual in text for text in texts) else ""
            self.mark = next(filter(None, map(_shown_mark, texts)), fallback)
        pairs = zip(columns, names, strict=True)
        return np.stack([self._column(chunk, *pair) for pair in pairs], axis=1)

    def _column(self, chunk: Chunk, cells: Sequence[Any], name: str) -> np.ndarray:
        if chunk.delimiter and (self.mark or not _marked(cells, chunk)):
            plain = cells
            if self.mark == ",":
                # Swapping the marks makes any cell with a point fail the quick way.
                plain = "\0".join(cells).translate({44: 46, 46: 44}).split("\0")
            with contextlib.suppress(ValueError):
                values = np.fromiter(map(float, plain), float, len(cells))
                if len(plain) == len(cells) and np.abs(values).max() <= MAX_PAYOFF:
                    return values
        return np.array(converted(cells, self._cell, chunk, name))

    def _cell(self, cell: Any) -> float:
        if not isinstance(cell, str):
            return check_payoff(cell)
        text = cell.strip().replace("\u2212", "-")
        mark = self.mark or "."
        if not self.mark and _EITHER.fullmatch(text):
            raise InputError(
                f"{text!r} is ambiguous; save the log with commas between cells, "
                "decimal points, and no separators of thousands"
            )
        if _GROUPED[mark].fullmatch(text):
            text = re.sub(rf"[^\d+\-{mark}]", "", text)
        elif mark == "," and "." in text:
            raise InputError(
                f"{text!r} has a decimal point, and other payoffs a decimal comma"
            )
        try:
            value = float(text.replace(mark, ".")) if text else None
        except ValueError:
            raise InputError(f"the payoff {text[:60]!r} is not a number") from None
        return check_payoff(value)


def _marked(cells: Sequence[Any], chunk: Chunk) -> Sequence[str]:
    """Returns the text cells, or none of them if no cell can hold a mark."""
    if not chunk.delimiter:
        return [cell for cell in cells if isinstance(cell, str)]
    joined = "".join(cells)
    return cells if "," in joined or "." in joined else ()


def _shown_mark(text: str) -> str:
    mark = max(".,", key=text.rfind)
    return mark if text.count(mark) == 1 and not _EITHER.fullmatch(text) else ""
