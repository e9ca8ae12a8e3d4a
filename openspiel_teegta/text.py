"""Decodes text files however an editor or a spreadsheet saved them."""

import codecs
import warnings
from pathlib import Path

from .core.errors import InputError

MAX_BYTES = 200_000_000
CODE_PAGE = "cp1252"


def unicode_encoding(start: bytes) -> str:
    """Returns the Unicode encoding that a file's first bytes point to."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start[:2].count(0) == 1:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def warn_of_code_page(path: Path) -> None:
    """Says that a file's encoding has been guessed."""
    warnings.warn(
        f"{path} is not UTF-8, so it was read as Windows-1252. If names with accents "
        "look wrong, save it as UTF-8",
        UnicodeWarning,
        stacklevel=2,
    )


def read_text(path: Path, most: int = MAX_BYTES, guess: bool = False) -> str:
    """Returns a file with plain line ends and no byte-order mark.

    Args:
        path: A file in UTF-8, UTF-16 or UTF-32.
        most: The most bytes that it may have.
        guess: Whether to take any other file for Windows-1252, with a warning.
    """
    if path.stat().st_size > most:
        raise InputError(f"the file is larger than {most:,} bytes")
    return decoded(path.read_bytes(), path, guess)


def decoded(data: bytes, path: Path, guess: bool) -> str:
    """Returns the content of a file as `read_text` does."""
    try:
        text = data.decode(unicode_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if not guess:
            raise InputError(
                f"line {line} is not UTF-8; save the file as UTF-8"
            ) from error
        try:
            text = data.decode(CODE_PAGE)
        except UnicodeDecodeError:
            raise InputError(
                f"line {line} is not text in a known encoding; save the file as UTF-8"
            ) from error
        warn_of_code_page(path)
    return text.replace("\r\n", "\n").replace("\r", "\n")
