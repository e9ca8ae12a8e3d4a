"""Our own tables of plays. They are in Arrow's format, and carry their structure."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.measures import SEED, Measures
from ...core.reading import check_version, damage_in
from ...core.writing import versioned_json
from ..steps.changes import check_change
from ..steps.names import Vocabulary
from ..steps.rows import PUBLIC, SKIPPED
from ..steps.spec import Spec, column_names
from ..steps.structure import StepStructure

_KEY = b"openspiel_teegta"


class OwnTable(NamedTuple):
    """One that has been given as a log.

    Attributes:
        table: The plays.
        name: For messages.
        spec: The structure under which they were made.
        is_table: As for a `RoleStructure`.
    """

    table: Any
    name: str
    spec: Spec
    is_table: bool


def arrow_table(
    structure: StepStructure,
    rows: np.ndarray,
    payoffs: np.ndarray,
    measures: Measures,
    more: Mapping[str, Any],
    name: str,
) -> Any:
    """Returns wide rows, payoffs and measures as a table that starts with `more`."""
    import pyarrow

    def column(cells: Any, span: slice, is_role: bool) -> Any:
        ends = np.arange(len(rows) + 1) * (span.stop - span.start)
        return pyarrow.ListArray.from_arrays(ends, cells) if is_role else cells

    if SEED in measures:
        more = {**more, SEED: pyarrow.array(measures[SEED], "int64", from_pandas=True)}
    columns, named = list(more.values()), [k for k in measures if k != SEED]
    for step, span in enumerate(structure.columns):
        ids = rows[:, span].ravel()
        if line := structure.lines.get(step):
            cells = pyarrow.array(line.numbers_at(ids), mask=ids == SKIPPED)
        else:
            places = pyarrow.array(ids, mask=ids == SKIPPED)
            cells = pyarrow.array(*_typed(structure.vocabularies[step])).take(places)
        columns.append(column(cells, span, structure.owners[step] != PUBLIC))
    for player, span in enumerate(structure.seats):
        cells = pyarrow.array(payoffs[:, span].ravel())
        columns.append(column(cells, span, structure.is_role(player)))
    columns += (pyarrow.array(measures[k], from_pandas=True) for k in named)
    own = structure.spec.plain().columns
    first = dict(zip(more, column_names(list(more), own), strict=True))
    last = dict(zip(named, column_names(named, [*first.values(), *own]), strict=True))
    where = tuple((k, last.get(k) or first[k]) for k in measures)
    spec = dataclasses.replace(structure.spec, measures=where)
    facts = {"name": name, "rules": dataclasses.asdict(spec)}
    return pyarrow.table(
        columns,
        names=[*first.values(), *own, *last.values()],
        metadata=table_metadata(facts | {"is_table": structure.is_table}),
    )


def table_metadata(facts: Mapping[str, Any]) -> dict[bytes, str]:
    """Returns what marks a table as ours."""
    return {_KEY: versioned_json(facts)}


def parquet_file(table: Any) -> bytes:
    """Returns a table as the content of a file."""
    import pyarrow
    from pyarrow import parquet

    parquet.write_table(table, sink := pyarrow.BufferOutputStream())
    return sink.getvalue().to_pybytes()


def own_table(log: Any) -> OwnTable | None:
    """Returns a log as such, if it is one of our tables or Parquet files."""
    is_file = isinstance(log, str | os.PathLike)
    schema = _schema(Path(log)) if is_file else getattr(log, "schema", None)
    text = (getattr(schema, "metadata", None) or {}).get(_KEY)
    if text is None or not (is_file or hasattr(log, "column_names")):
        return None
    with damage_in(path := Path(log if is_file else "the table")):
        facts = json.loads(text)
        check_version(path, facts["format_version"])
        if "rules" not in facts:
            return None
        spec = Spec.restored(facts["rules"])
        names = set(getattr(schema, "names", ()))
        if not set(spec.plain().columns) <= names:
            return None  # The user has made another table of it.
        kept = tuple(pair for pair in spec.measures if pair[1] in names)
        spec = dataclasses.replace(spec, measures=kept)
        if is_file:
            from pyarrow import parquet

            log = parquet.ParquetFile(log).read()
        return OwnTable(
            log, str(path) if is_file else facts["name"], spec, facts["is_table"]
        )


def layout(log: Any, spec: Spec) -> Spec:
    """Returns the structure with a log's layout, having checked that its plays fit."""
    if not (own := own_table(log)):
        return spec
    stored = own.spec.plain()
    columns = {step.name: step.log_column for step in stored.steps}

    def shown(step: str) -> list[Any]:
        cells = own.table[columns[step]].combine_chunks()
        return (
            (cells.flatten() if cells.type.num_fields else cells).unique().to_pylist()
        )

    check_change(own.spec, spec, shown, own.name)
    steps = tuple(
        dataclasses.replace(step, column=columns[step.name], bins=())
        for step in spec.plain().steps
    )
    # The user may have added columns to the table, and listed them in the structure.
    added = (pair for pair in spec.measures if pair[1] in own.table.column_names)
    measures = tuple((dict(added) | dict(own.spec.measures)).items())
    return dataclasses.replace(
        spec.plain(), steps=steps, payoffs=stored.payoffs, measures=measures
    )


def _schema(path: Path) -> Any:
    """Returns that of a Parquet file. The log's reader names any fault."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(4) != b"PAR1":
                return None
            from pyarrow import parquet

            return parquet.read_schema(file)
    except (OSError, ValueError, NotImplementedError):
        return None


def _typed(vocabulary: Vocabulary) -> tuple[Sequence[Any], str]:
    """Returns a step's values with their type: text, unless all are numbers."""
    values, kinds = vocabulary.values, set(map(type, vocabulary.values))
    if kinds == {bool}:
        return values, "bool"
    if kinds and kinds <= {int, float} and max(map(abs, values)) < 2**53:
        return values, "int64" if kinds == {int} else "float64"
    return vocabulary.names, "string"
