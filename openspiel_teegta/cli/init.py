"""Write a structure file to start from, with guesses from a log."""

import os
import shlex
from pathlib import Path

from ..core.declaration import Declaration
from ..core.errors import InputError
from ..core.writing import bad_path, write_whole
from ..sources.drafts.guess import guess
from ..sources.drafts.text import draft

ARGUMENTS = ("LOG",)
FLAGS = {
    "out": Declaration(str, "The file to write. Default: the log's name with .toml."),
    "overwrite": Declaration(bool, "Replace that file if it exists."),
}


def main(log: str, out: str | None = None, overwrite: bool = False) -> None:
    """Writes the file, and says how to go on."""
    default = f"{Path(Path(log).name.removesuffix('.gz')).stem}.toml"
    path = Path(os.path.expanduser(default if out is None else out))
    text = draft(found := guess(log), Path(log).name)
    if path.is_dir() or (path.exists() and path.samefile(log)):
        raise InputError(f"--out has to name a new file, not {path}")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another --out, or set --overwrite")
    with bad_path(f"cannot write {path}"):
        write_whole(path, text)
    asked = f'{found.question} Put the answer in place of "?". ' * bool(found.question)
    print(
        f"Wrote {path}. {asked}A log does not show who knew what, so check each line "
        "that is "
        f"marked GUESS. Then:\n  teegta fit {shlex.quote(log)} "
        f"--structure={shlex.quote(str(path))}"
    )
