"""Makes games from users' .efg and .nfg files, also within other games."""

import copy
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyspiel

from ...core.errors import InputError
from ...text import read_text
from ..gambit.efg import plain_efg
from ..gambit.nfg import StrategicForm, read_nfg
from .recipes import (
    FILE_GAMES,
    from_parameters,
    game_from_efg,
    made,
    nested,
    registrations,
)


def is_game_file(text: str) -> bool:
    """Returns whether a game's string is a file's name."""
    return text.lower().endswith((".efg", ".nfg"))


def file_game(file: str, name: str) -> pyspiel.Game:
    """Returns the game in a file, or raises `InputError` with the line and cause."""
    return _made(name, _read(file, is_table=file.lower().endswith(".nfg")))


def game_with_files(parameters: Mapping[str, Any], name: str) -> pyspiel.Game:
    """Returns a game that is, or has within it, an `efg_game` or an `nfg_game`."""
    contents = []
    for each in nested(parameters):
        if each["name"] in FILE_GAMES:
            if set(each) != {"name", "filename"}:
                raise InputError(f"{each['name']} takes just one parameter, filename")
            contents.append(_read(str(each["filename"]), each["name"] == "nfg_game"))
    if parameters["name"] in FILE_GAMES:
        return _made(name, contents[0])
    texts = tuple(c if isinstance(c, str) else c.plain() for c in contents)
    return made(name, _around, texts, parameters, registrations(parameters))


def _read(file: str, is_table: bool) -> str | StrategicForm:
    path = Path(os.path.expanduser(file))
    try:
        text = read_text(path, guess=True)
        kind = text.lstrip()[:3].upper()
        if kind == "NFG" or (is_table and kind != "EFG"):
            return read_nfg(text)
        return plain_efg(text, file)
    except (InputError, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{file}: {cause}") from error


def _made(name: str, content: str | StrategicForm) -> pyspiel.Game:
    make = game_from_efg if isinstance(content, str) else StrategicForm.game
    return made(name, make, content)


def _around(
    texts: tuple[str, ...], parameters: Mapping[str, Any], _: object
) -> pyspiel.Game:
    """Loads a game whose files are replaced by their plain forms."""
    parameters = copy.deepcopy(parameters)
    files = [each for each in nested(parameters) if each["name"] in FILE_GAMES]
    with tempfile.TemporaryDirectory() as folder:
        for number, (each, text) in enumerate(zip(files, texts, strict=True)):
            path = Path(folder, str(number))
            path.write_bytes(text.encode())
            each.update(name=f"{text[:3].lower()}_game", filename=str(path))
        return from_parameters(parameters)
