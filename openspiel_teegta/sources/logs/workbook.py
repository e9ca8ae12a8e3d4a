"""Excel's .xlsx workbooks, as streams of rows."""

import contextlib
import dataclasses
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any, BinaryIO

from ...core.errors import InputError
from .chunk import BATCH_ROWS, Chunk, LogError, is_blank
from .records import is_ztree, record_chunks, subject_records
from .wanted import TITLE_LINES, Wanted, spelt

MAX_UNPACKED = 500_000_000
MAX_ROWS = 1_048_576
_MOST_TEXT = 100_000_000  # The table of all texts is held in memory,
_MOST_AT_ONCE = 8_000_000  # and so is a row, or a part that has no rows.
_UNREAD = re.compile(r"xl/(calcChain\.xml|(pivot\w+|media|embeddings|drawings)/.*)")
_ITEM = re.compile(rb"<(?:\w{1,9}:)?(?:row|si)[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})"')
_NO_RESULT = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,9})"(?![^<>]*t="str")[^<>]*><f[^<>]*>(?:[^<]*</f>)?'
    rb"(?:<v ?/>|<v></v>)?</c>"
)
_SheetRow = tuple[int, Sequence[Any]]


@dataclasses.dataclass
class _Flaws:
    """Cells that look empty and are not: for each column, the last row of such."""

    merged: dict[int, int] = dataclasses.field(default_factory=dict)
    formulas: dict[int, int] = dataclasses.field(default_factory=dict)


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
        rows = ((line, row) for line, row in every if line > start and row != header)
        size = min(BATCH_ROWS, 1_000_000 // len(header))
        while part := list(itertools.islice(rows, size)):
            yield Chunk.of_rows(part, places)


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
        for left, top, right, bottom in _MERGED.findall(text):
            first, last = _place(left), _place(right)
            for place in range(first, min(last + 1, first + 100) * (top != bottom)):
                flaws.merged[place] = max(int(bottom), flaws.merged.get(place, 0))
        for letters, line in _NO_RESULT.findall(text) if b"<f" in text else ():
            flaws.formulas[_place(letters)] = int(line)
    return flaws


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
