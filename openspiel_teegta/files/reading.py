"""Reads back what a run stored."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import read_text
from .writing import FORMAT_VERSION


def read_versioned_json(path: Path) -> dict[str, Any]:
    """Returns a JSON file of ours, or raises `InputError` with the cause."""
    try:
        content = json.loads(_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade openspiel_teegta"
        )
    return content


def read_numbers(path: Path, columns: list[str]) -> list[dict[str, float | None]]:
    """Returns some numeric columns of a CSV file, which a spreadsheet may have saved.

    An empty cell is None.
    """
    text = _text(path)
    delimiter = max(",;\t", key=_header(text, columns).count)
    if delimiter == ";" and "," in text:
        text = text.replace(".", "")  # Beside decimal commas, points group thousands.
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    header: list[str] = []
    rows = []
    for cells in lines:
        cells = [cell.strip() for cell in cells]
        if not set(columns) <= set(header):
            header = [cell.lower().replace(" ", "_") for cell in cells]
        elif any(cells):
            row = dict(zip(header, cells, strict=False))
            place = f"{path}, line {lines.line_num}"
            rows.append(
                {c: _number(row.get(c), delimiter, f"{place}, {c}") for c in columns}
            )
    if not rows:
        raise InputError(f"{path} has no rows with the columns {', '.join(columns)}")
    return rows


def _header(text: str, columns: list[str]) -> str:
    return next((line for line in text.splitlines() if columns[0] in line.lower()), "")


def _number(cell: str | None, delimiter: str, place: str) -> float | None:
    if cell is None:
        raise InputError(f"{place}: the cell is missing")
    try:
        return (
            float(cell.replace(",", ".") if delimiter == ";" else cell)
            if cell
            else None
        )
    except ValueError:
        raise InputError(f"{place}: {cell!r} is not a number") from None


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path} is missing; is this the folder of a finished run?")
    try:
        return read_text(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
