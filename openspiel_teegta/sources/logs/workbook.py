"""Excel's .xlsx workbooks, as streams of rows."""

import contextlib
import dataclasses
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, BinaryIO

from ...core.errors import InputError
from ..steps.names import name_of
from .chunk import BATCH_ROWS, Chunk, Key, LogError, is_blank
from .records import is_ztree, record_chunks, subject_records
from .wanted import TITLE_LINES, Wanted, spelt

MAX_UNPACKED = 500_000_000
MAX_ROWS = 1_048_576
_MOST_TEXT = 100_000_000  # The table of all texts is held in memory,
_MOST_AT_ONCE = 8_000_000  # and so is a row, or a part that has no rows.
_UNREAD = re.compile(r"xl/(calcChain\.xml|(pivot\w+|media|embeddings|drawings)/.*)")
_ITEM = re.compile(rb"<(?:\w{1,9}:)?(?:row|si)[ >/]")
_MERGED = re.compile(
    rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})["']"""
)
_PREFIX = re.compile(rb"(</?)\w{1,20}:")
_FORMULA = re.compile(rb"<c\b([^<>]*)>\s*<f\b[^<>]*>(?:[^<]*</f>)?\s*(?:<v>([^<]*))?")
_PLACE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,9})""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_SheetRow = tuple[int, Sequence[Any]]


@dataclasses.dataclass
class _Flaws:
    """Cells that are not what they seem. Dicts have each column's last such row.

    Attributes:
        merged: With the cell above.
        formulas: That have no result.
        zeros: Formulas whose result is 0, which some programs store for any.
        calculated: The columns in which a formula has another result.
        across: By row, the first and last column of cells that are merged within it.
        is_uncalculated: Whether the part asks for all formulas to be calculated.
    """

    merged: dict[int, int] = dataclasses.field(default_factory=dict)
    formulas: dict[int, int] = dataclasses.field(default_factory=dict)
    zeros: dict[int, int] = dataclasses.field(default_factory=dict)
    calculated: set[int] = dataclasses.field(default_factory=set)
    across: dict[int, dict[int, int]] = dataclasses.field(default_factory=dict)
    is_uncalculated: bool = False


def sheets(file: BinaryIO, wanted: Wanted) -> Iterator[tuple[str, Iterator[Chunk]]]:
    """Yields the name and the chunks of each sheet that is to be read."""
    import openpyxl

    with _damage(), warnings.catch_warnings(action="ignore"):
        flaws = _inspect(zipfile.ZipFile(file))
        book = openpyxl.load_workbook(
            file, read_only=True, data_only=True, keep_links=False
        )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state too few rows.
        chosen = _choose(book.worksheets, wanted)
    for sheet in chosen:
        found = flaws.get(sheet._worksheet_path, _Flaws())
        if any(each.is_uncalculated for each in flaws.values()):
            unsure = found.zeros.keys() - found.calculated
            found.formulas |= {place: found.zeros[place] for place in unsure}
        yield sheet.title, _chunks(sheet, wanted, found)


def _choose(everything: Sequence[Any], wanted: Wanted) -> list[Any]:
    titles = {sheet.title: sheet for sheet in everything}
    for name in wanted.sheets:
        if name not in titles:
            raise InputError(f"there is no sheet {name!r}, only {list(titles)[:20]}")
    if wanted.sheets:
        return [titles[name] for name in wanted.sheets]
    tops = ((title, list(_rows(sheet, TITLE_LINES))) for title, sheet in titles.items())
    headers = {title: wanted.header_among(top) for title, top in tops if top}
    if not headers:
        raise InputError("the log is empty")
    found = {name: wanted.locate(row, line) for name, (line, row) in headers.items()}
    fitting = [name for name in found if not wanted.lacking(found[name])]
    if len(fitting) > 1 and wanted.lacking({}):
        raise InputError(
            f"the sheets {fitting[:20]} all have the columns; name those to read with "
            "'sheets' under [log] in the structure"
        )
    return [titles[max(fitting or found, key=lambda name: len(found[name]))]]


def _chunks(sheet: Any, wanted: Wanted, flaws: _Flaws) -> Iterator[Chunk]:
    with _damage():
        top = list(_rows(sheet, TITLE_LINES))
        if is_ztree(row for _, row in top):
            yield from record_chunks(subject_records(_rows(sheet)), wanted)
            return
        start, header = wanted.header_among(top)
        places = wanted.require(header, start)
        for key, place in places.items():
            if (line := flaws.merged.get(place, 0)) > start:
                problem = "it is merged with the cell above; give each row its own"
                raise LogError(line, problem, spelt(key))
            if (line := flaws.formulas.get(place, 0)) > start:
                problem = "its formula has no result; open the workbook and save it"
                raise LogError(line, problem, spelt(key))
        every = _rows(sheet, width=len(header))
        rows: Iterator[_SheetRow]
        rows = ((line, row) for line, row in every if line > start and row != header)
        if max(flaws.across, default=0) > start:
            again = (
                row for line, row in _rows(sheet, width=len(header)) if line > start
            )
            rows = _unmerged(rows, again, flaws, places)
        size = min(BATCH_ROWS, 1_000_000 // len(header))
        while part := list(itertools.islice(rows, size)):
            yield Chunk.of_rows(part, places)


def _unmerged(
    rows: Iterable[_SheetRow],
    again: Iterable[Sequence[Any]],
    flaws: _Flaws,
    places: Mapping[Key, int],
) -> Iterator[_SheetRow]:
    """Gives a cell that is merged across columns to each column that may have it.

    That is one which has the value elsewhere, or which has numbers if it is a number.
    Any other, such as "out" across two moves or a label "Total", is left empty.
    """

    def kind(cell: Any) -> Any:
        return 0 if type(cell) in (int, float) else name_of(cell)

    names = {place: spelt(key) for key, place in places.items()}
    known = {(at, kind(row[at])) for row in again for at in names}
    warned = set[tuple[int, bool]]()
    for line, row in rows:
        cells = list(row)
        for first, last in flaws.across.get(line, {}).items():
            for at in (at for at in names if first < at <= last):
                is_taken = (at, kind(row[first])) in known
                cells[at] = row[first] if is_taken else None
                if (at, is_taken) not in warned and not is_blank(row[first]):
                    warned.add((at, is_taken))
                    warnings.warn(
                        f"row {line}, column {names[at]!r}: the cell is merged with "
                        "the one to its left, and is read as "
                        f"{repr(cells[at]) if is_taken else 'empty'}. If that is "
                        "wrong, give each column its own",
                        stacklevel=1,
                    )
        yield line, cells


def _rows(
    sheet: Any, last: int | None = None, width: int | None = None
) -> Iterator[_SheetRow]:
    """Yields the rows that are not empty, with their numbers."""
    rows = sheet.iter_rows(max_row=last, max_col=width, values_only=True)
    for line, row in enumerate(rows, 1):
        if line > MAX_ROWS:
            raise InputError(f"a sheet may have at most {MAX_ROWS:,} rows")
        if not all(map(is_blank, row)):
            yield line, row


def _inspect(archive: zipfile.ZipFile) -> dict[str, _Flaws]:
    """Refuses what would not fit in memory, and returns each part's flaws."""
    parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError("this archive is no .xlsx workbook; export it as CSV or .xlsx")
    if any(part.filename == "xl/workbook.bin" for part in parts):
        raise InputError("this is a binary workbook; export it as CSV or .xlsx")
    size = sum(part.file_size for part in parts)
    text = sum(part.file_size for part in parts if "sharedStrings" in part.filename)
    if size > MAX_UNPACKED or text > _MOST_TEXT:
        raise InputError(
            f"the workbook unpacks to {size:,} bytes, and the limit is "
            f"{MAX_UNPACKED:,}, or {_MOST_TEXT:,} of text; export it as CSV"
        )
    read = (part for part in parts if not _UNREAD.fullmatch(part.filename))
    return {part.filename: _scan(archive.open(part)) for part in read}


def _scan(part: IO[bytes]) -> _Flaws:
    flaws, items, since, tail = _Flaws(), 0, 0, b""
    while block := part.read(1 << 20):
        count = len(_ITEM.findall(block))
        items, since = items + count, 0 if count else since + len(block)
        if items > 2 * MAX_ROWS or since > _MOST_AT_ONCE:
            raise InputError(
                "a part of the workbook is past the limit on size; export it as CSV"
            )
        text, tail = tail + block.replace(b"\0", b""), block[-1000:]
        if b"<!DOCTYPE" in text:
            problem = "the workbook declares a document type, as no real one does"
            raise InputError(problem)
        flaws.is_uncalculated |= b"fullCalc" in text and bool(
            _UNCALCULATED.search(text)
        )
        for left, top, right, bottom in _MERGED.findall(text):
            first, last = _place(left), _place(right)
            if top == bottom:
                flaws.across.setdefault(int(top), {})[first] = last
            for place in range(first, min(last + 1, first + 100) * (top != bottom)):
                flaws.merged[place] = max(int(bottom), flaws.merged.get(place, 0))
        text = _PREFIX.sub(rb"\1", text) if b":f" in text else text
        # A cell that the block cuts short comes again with the next.
        whole = text[: text.rfind(b"</c>")] if b"<f" in text else b""
        for attributes, result in _FORMULA.findall(whole):
            _note_formula(flaws, attributes, result)
    return flaws


def _note_formula(flaws: _Flaws, attributes: bytes, result: bytes) -> None:
    if found := _PLACE.search(attributes):
        place, line = _place(found[1]), int(found[2])
        if result == b"0":
            flaws.zeros[place] = line
        elif result or b"str" in attributes:
            flaws.calculated.add(place)
        else:
            flaws.formulas[place] = line


def _place(letters: bytes) -> int:
    """Returns the index of a column such as AB."""
    return sum((c - 64) * 26**power for power, c in enumerate(letters[::-1])) - 1


@contextlib.contextmanager
def _damage() -> Iterator[None]:
    """Turns the many errors that a damaged workbook causes into one."""
    kinds = (zipfile.BadZipFile, zlib.error, SyntaxError, LookupError, ValueError)
    try:
        yield
    except InputError:
        raise
    except (*kinds, TypeError, AttributeError, RuntimeError, OverflowError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"the workbook is damaged or cut short ({cause}); export it as CSV"
        ) from error
