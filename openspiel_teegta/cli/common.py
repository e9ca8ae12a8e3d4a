"""What the commands share."""

import itertools
import os
import re
import sys
from pathlib import Path

from ..errors import InputError
from ..structure.loading import load_game


def checked_game(text: str | None) -> str:
    """Returns the value of --game if it loads, without OpenSpiel's own error output."""
    if not text:
        raise InputError("--game is required, for example --game=leduc_poker")
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), 2)
            load_game(text)
    finally:
        os.dup2(saved, 2)
        os.close(saved)
    return text


def output_folder(given: str | None, name: str) -> Path:
    """Returns the value of --out, or by default a new folder under runs/."""
    if given is not None:
        if not given.strip():
            raise InputError("--out is empty; give a folder, or leave the flag out")
        return Path(given).expanduser()
    stem = re.sub(r"\W+", "_", name.partition("(")[0].strip())
    paths = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return next(path for path in paths if not path.exists())
