"""Reads back what a run stored."""

import contextlib
import csv
import gzip
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..text import read_text
from .errors import InputError
from .writing import FORMAT_VERSION

SETTINGS = "settings.json"
_DAMAGE = (
    *(AssertionError, AttributeError, LookupError, TypeError, ValueError),
    *(EOFError, OSError, RuntimeError, SyntaxError, zipfile.BadZipFile, zlib.error),
)
# A whole cell, as a column of words may have commas too.
_DECIMAL_COMMA = re.compile(r'(?m)(^|;)[ "]*-?[\d.]+,[\deE+-]+[ "]*(;|$)')
# Beside decimal commas, only such points group thousands. A spreadsheet leaves others
# as they were, in cells that it took for text.
_THOUSANDS = re.compile(r'(?<![^;\r\n])[ "]*-?[1-9]\d{0,2}(\.\d{3})+(?![\d.eE])')


class StoredFileError(InputError):
    """A stored file cannot be used. The message names it."""


@contextlib.contextmanager
def damage_in(path: Path, advice: str = "") -> Iterator[None]:
    """Blames a file for whatever goes wrong while its content is used."""
    try:
        yield
    except StoredFileError:
        raise
    except FileNotFoundError as error:
        raise StoredFileError(f"{path} is missing") from error
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        parts = [f"{path} is damaged: {cause[:200] or 'its content is wrong'}", advice]
        raise StoredFileError("; ".join(filter(None, parts))) from error


def read_versioned_json(path: Path) -> dict[str, Any]:
    """Returns a JSON file of ours, gzipped or not, or raises `InputError`."""
    with damage_in(path):
        is_packed = path.suffix == ".gz"
        text = gzip.decompress(path.read_bytes()) if is_packed else _text(path)
        content = json.loads(text)
    version = content.get("format_version") if isinstance(content, dict) else None
    check_version(path, version)
    return content


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Returns an .npz file of ours. Use it within `damage_in`."""
    with zipfile.ZipFile(path) as archive:
        # Reading each member whole, before numpy parses it, checks its checksum.
        members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
    arrays = {key.removesuffix(".npy"): np.load(data) for key, data in members.items()}
    check_version(path, arrays["format_version"].item())
    return arrays


def check_version(path: Path, version: object) -> None:
    """Refuses a file whose format this release does not know."""
    if not isinstance(version, int):
        raise StoredFileError(f"{path} has no format_version")
    if version > FORMAT_VERSION:
        raise StoredFileError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade openspiel_teegta"
        )


def read_numbers(
    path: Path, columns: list[str], optional: Sequence[str] = ()
) -> list[dict[str, float | None]]:
    """Returns some numeric columns of a CSV file, which a spreadsheet may have saved.

    An empty cell is None, and so is an `optional` column that the file lacks.
    """
    text = _text(path)
    titles = (line for line in text.splitlines() if columns[0] in line.lower())
    delimiter = max(",;\t", key=next(titles, "").count)
    if delimiter == ";" and _DECIMAL_COMMA.search(text):
        text = _THOUSANDS.sub(lambda found: found[0].replace(".", ""), text)
    lines = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    header: list[str] = []
    rows, wanted = [], (*columns, *optional)
    for cells in lines:
        cells = [cell.strip() for cell in cells]
        if not set(columns) <= set(header):
            header = [cell.lower().replace(" ", "_") for cell in cells]
        elif any(cells):
            row = dict.fromkeys(optional, "") | dict(zip(header, cells, strict=False))
            at = f"{path}, line {lines.line_num}, "
            rows.append({c: _number(row.get(c), delimiter, at + c) for c in wanted})
    if not rows:
        raise InputError(f"{path} has no rows with the columns {', '.join(columns)}")
    return rows


def _number(cell: str | None, delimiter: str, place: str) -> float | None:
    if cell is None:
        raise InputError(f"{place}: the cell is missing")
    text = cell.replace(",", ".") if delimiter == ";" else cell
    try:
        return float(text) if text else None
    except ValueError:
        raise InputError(f"{place}: {cell!r} is not a number") from None


def _text(path: Path) -> str:
    if not path.is_file():
        raise StoredFileError(
            f"{path} is missing; is this the folder of a finished run?"
        )
    try:
        return read_text(path)
    except InputError as error:
        raise StoredFileError(f"{path}: {error}") from error
