"""What the commands share."""

import contextlib
import itertools
import os
import re
import shlex
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType

from ..core.errors import InputError
from ..core.reading import SETTINGS
from ..core.simulator import SimulatorError
from ..sources.modules import load_module
from ..sources.openspiel.game_files import is_game_file
from ..sources.openspiel.games import load_game
from ..sources.openspiel.recipes import quietly
from ..store.folder import FIRST_PLAYS


def checked_game(text: str | None, imports: Sequence[str]) -> str | None:
    """Returns a short name for --game if it loads, without OpenSpiel's error output."""
    files: dict[Path, ModuleType] = {}
    for source in imports:
        load_module(os.path.expanduser(source), os.getcwd(), files)
    if text is None:
        return None
    if not text.strip():
        raise InputError("--game is empty; try --game=leduc_poker")
    if is_game_file(text.strip()):
        return Path(text).stem
    with quietly():
        load_game(text)
    return text


def output_folder(given: str | None, name: str, resume: bool = False) -> Path:
    """Returns the value of --out, or by default a new folder under runs/."""
    if resume and given is None:
        raise InputError("--resume needs --out, the folder of the run")
    if given is not None:
        if not given.strip():
            raise InputError("--out is empty; give a folder, or leave the flag out")
        return Path(os.path.expanduser(given))
    stem = re.sub(r"\W+", "_", name.partition("(")[0].strip())
    paths = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def all_cores() -> int:
    """Returns the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def resumable(command: str, folder: Path) -> Iterator[None]:
    """Adds to a failure how to go on."""
    try:
        yield
    except (SimulatorError, OSError, KeyboardInterrupt) as error:
        if (folder / SETTINGS).exists() or (folder / FIRST_PLAYS).exists():
            error.add_note(
                "What was finished is kept; to go on: "
                f"teegta {command} --resume --out={shlex.quote(str(folder))}"
            )
        raise


def print_summary(title: str, verdict: str, lines: Mapping[str, str]) -> None:
    """Prints a title, the verdict, and named lines."""
    print(f"{title}\n{textwrap.indent(textwrap.fill(verdict, 86), '  ')}\n")
    for name, text in lines.items():
        print(f"  {name:<19}" + text.replace("\n", "\n" + " " * 21))
