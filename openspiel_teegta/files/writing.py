"""Writes that leave either the whole new file or none of it."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1


def write_whole(path: Path, content: str | bytes) -> None:
    """Writes a file under another name, then moves it into place."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def versioned_json(content: Mapping[str, Any], indent: int | None = None) -> str:
    """Returns JSON text that starts with the format version."""
    return (
        json.dumps({"format_version": FORMAT_VERSION, **content}, indent=indent) + "\n"
    )


def csv_text(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> str:
    """Returns rows as CSV. None is empty, and text is never taken for a formula."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns or rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.startswith(tuple("=+-@\t\r"))
    return f"'{value}" if is_formula else value
