"""JSON logs: objects one after another or in an array, on any number of lines."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from ...core.errors import InputError
from .chunk import MAX_LINE, LogError
from .records import SHAPE

_BETWEEN = r"(?:[\s,]++|(?:#|//|```)[^\n]*+|/\*.*?\*/)*+"
_GAP = re.compile(_BETWEEN, re.DOTALL)
_START = re.compile(_BETWEEN + r"(?:\{|\[" + _BETWEEN + r"(?:[{\[\]]|\Z))", re.DOTALL)
_SIDE_BY_SIDE = re.compile(r"\}[ ,]*\{")


def is_json(start: str) -> bool:
    """Returns whether a text starts as JSON does, after any comments."""
    return bool(_START.match(start))


def shares_lines(start: str) -> bool:
    """Returns whether plays share their lines, so that those would not name them."""
    return start.lstrip().startswith("[") and bool(_SIDE_BY_SIDE.search(start))


def json_records(start: str, file: TextIO) -> Iterator[tuple[int, Any]]:
    """Yields each play with its line, or if it `shares_lines` with its number."""
    decode, is_counted = json.JSONDecoder().raw_decode, shares_lines(start)
    text, at, line, number = start, 0, 1, 0
    has_ended = is_in_array = False
    while True:
        if not has_ended and len(text) - at < 2 * MAX_LINE:
            more = file.read(3 * MAX_LINE)
            text, at, has_ended = text[at:] + more, 0, not more
        gap = _GAP.match(text, at)
        if gap and gap.end() > at:
            line, at = line + text.count("\n", at, gap.end()), gap.end()
            if not has_ended and len(text) - at < 2 * MAX_LINE:
                continue
        if at == len(text):
            break
        if text[at] == ("]" if is_in_array else "["):
            at, is_in_array = at + 1, not is_in_array
            continue
        number += 1
        place = number if is_counted else line
        try:
            record, end = decode(text, at)
        except (ValueError, RecursionError) as error:
            raise _fault(error, text, at, place, is_counted) from error
        if end - at > MAX_LINE:
            raise _too_long(place)
        yield place, record
        line, at = line + text.count("\n", at, end), end
    if is_in_array:
        raise InputError("the file ends before its array is closed; was it cut short?")


def _fault(error: Exception, text: str, at: int, place: int, counts: bool) -> LogError:
    if isinstance(error, RecursionError):
        problem = "the line is not JSON of a play: it is nested too deeply"
        return LogError(place, problem)
    position, problem = getattr(error, "pos", at), getattr(error, "msg", str(error))
    end = len(text) if problem.startswith("Unterminated") else position
    if end - at > MAX_LINE:
        return _too_long(place)
    if text.startswith("{\n", at) and not counts:
        place += text.count("\n", at, position)
    unit = "record" if counts else "line"
    return LogError(place, f"the {unit} is not JSON: {problem}")


def _too_long(place: int) -> LogError:
    problem = f"the object is longer than {MAX_LINE:,} characters, the limit; {SHAPE}"
    return LogError(place, problem)
