"""Reads a role's cell: a list, as JSON, Python, NumPy, R or a person writes it."""

import ast
import contextlib
import json
import re
from typing import Any

import numpy as np

from ..steps.names import is_number

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_WRAPPED = re.compile(
    r"(?:np\.)?(?:array|tensor)\((\[.*\])(?:,\s*dtype=.*)?\)", re.DOTALL
)
_BRACKETED = re.compile(r"\[(.*)\]|c?\((.*)\)", re.DOTALL)
_SCALAR = re.compile(rf"(?:np|numpy)\.\w+\(({_QUOTED}|[^()]*)\)|np\.(True|False)_")
_EMPTY = ("", "None", "null", "nan", "NA")


def entries_of(cell: Any) -> Any:
    """Returns a cell's entries. Text without brackets or separators has one."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, list | tuple | np.ndarray) else [cell]
    if (text := cell.strip()).startswith("["):
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(text if '"' in text else text.replace("'", '"'))
    text = found[1] if (found := _WRAPPED.fullmatch(text)) else text
    inner = _BRACKETED.fullmatch(text)
    text = _SCALAR.sub(r"\1\2", (inner[1] or inner[2] or "") if inner else text).strip()
    bare = re.sub(_QUOTED, "", text)
    # After semicolons, commas are decimal marks.
    mark = next((each for each in ";|," if each in bare), "")
    if mark:
        text = text if inner and text.endswith(mark) else text + mark
        tokens = re.findall(rf"\s*({_QUOTED}|[^{mark}]*?)\s*[{mark}]", text)
    else:
        tokens = re.findall(rf"{_QUOTED}|\S+", text) if inner else [text]
    return list(map(_value, tokens))


def _value(token: str) -> Any:
    if re.fullmatch(_QUOTED, token):
        with contextlib.suppress(ValueError, SyntaxError):
            return ast.literal_eval(token)
    if is_number(number := token.replace(",", ".")):
        return int(number) if number.lstrip("+-").isdigit() else float(number)
    return None if token in _EMPTY else token
