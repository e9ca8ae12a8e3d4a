"""z-Tree's own data file, in which several tables and their headers take turns.

Each row starts with the session, the treatment's number and its table's name.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_TABLE, _FIRST_COLUMN = "subjects", "Period"


def is_ztree(rows: Iterable[Sequence[Any]]) -> bool:
    """Returns whether some rows have z-Tree's table of subjects as it writes that."""
    tables = {row[2] for row in rows if len(row) > 3 and row[3] == _FIRST_COLUMN}
    return _TABLE in tables


def subject_records(
    rows: Iterable[tuple[int, Sequence[Any]]],
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yields the rows of the table of subjects, each under its latest header."""
    header: list[Any] = []
    for line, row in rows:
        if len(row) > 3 and row[2] == _TABLE:
            if row[3] == _FIRST_COLUMN:
                header = ["zTree.session", "zTree.treatment", "zTree.table", *row[3:]]
            else:
                pairs = zip(header, row, strict=False)
                yield line, {str(name): cell for name, cell in pairs if name}
