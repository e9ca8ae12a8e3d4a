"""Reads text files however an editor saved them."""

import codecs
from pathlib import Path

from .errors import InputError

MAX_BYTES = 200_000_000


def read_text(path: Path) -> str:
    """Returns a UTF-8 or UTF-16 file with plain line ends and no byte-order mark."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"the file is larger than {MAX_BYTES:,} bytes")
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")
