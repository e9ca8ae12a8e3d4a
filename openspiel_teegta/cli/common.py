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
from ..core.simulator import SimulatorError
from ..methods.neural.solution import LEARNING
from ..methods.tabular.fallback import FALLBACK
from ..sources.modules import load_module
from ..sources.openspiel.game_files import is_game_file
from ..sources.openspiel.games import load_game
from ..sources.openspiel.recipes import quietly
from ..store.folder import SETTINGS
from ..study.metrics import Metrics
from ..study.result import WithRoles

_SHOWN_MOVES = 12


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
        if (folder / SETTINGS).exists():
            error.add_note(
                "What was finished is kept; to go on: "
                f"teegta {command} --resume --out={shlex.quote(str(folder))}"
            )
        raise


def model_lines(row: Metrics, players: Sequence[str]) -> dict[str, str]:
    """Returns a summary's lines about the model and the solution."""
    columns = {name: f"payoff_{player}" for player, name in enumerate(players)}
    payoffs = (
        f"{n}: {figure(row, c)} ({interval(row, c)})" for n, c in columns.items()
    )
    leaves = "1 leaf" if row["leaves"] == 1 else f"{row['leaves']:,} leaves"
    regret = figure(row, "model_regret")
    if row["solved_by"] == FALLBACK:
        regret += " (an earlier solution, which the oracle has answered)"
    if row["solved_by"] == LEARNING:
        return {
            "Model": f"{leaves}, and learned policies beyond them",
            "Payoffs": "\n".join(payoffs),
            "True regret": "unknown",
        }
    return {
        "Model": f"{leaves}, {row['holes']:,} of them holes "
        f"({row['hole_probability']:.2%} of the solution's plays rest on guesses)",
        "Payoffs": "\n".join(payoffs),
        "True regret": "unknown"
        if row["regret_high"] is None
        else interval(row, "regret"),
        "Model regret": regret,
        "Restricted regret": f"{interval(row, 'restricted_regret')} "
        "(against the model's strategies)",
    }


def role_lines(result: WithRoles) -> dict[str, str]:
    """Returns a summary's lines about the equilibria of a game with roles."""
    if not hasattr(result, "equilibria"):
        return {}
    first, count = result.equilibria[0], len(result.equilibria)
    moves = [f"{name} = {p:.4f}" for name, p in first.items() if name[:2] == "P(" and p]
    if len(moves) > _SHOWN_MOVES:
        moves[_SHOWN_MOVES:] = [
            f"and {len(moves) - _SHOWN_MOVES:,} more in policy.json"
        ]
    found = (
        "no other was found" if count == 1 else f"{count - 1} more in equilibria.csv"
    )
    return {
        "Equilibrium": "\n".join([*moves, f"welfare {first['welfare']:.6g}; {found}"])
    }


def figure(row: Metrics, column: str) -> str:
    """Returns a figure with four decimals, unless the payoffs are tiny or huge."""
    scale = max(abs(row[name] or 0) for name in row if re.match(r"payoff_\d", name))
    return (
        f"{row[column]:.4f}"
        if 0.001 <= scale < 1e9 or not scale
        else f"{row[column]:.3g}"
    )


def interval(row: Metrics, column: str) -> str:
    """Returns a column's interval in words."""
    if row[f"{column}_high"] is None:
        return "too little data for an interval"
    low, high = (figure(row, f"{column}_{end}") for end in ("low", "high"))
    return f"95% interval {low} to {high}"


def print_summary(title: str, verdict: str, lines: Mapping[str, str]) -> None:
    """Prints a title, the verdict, and named lines."""
    print(
        title, textwrap.indent(textwrap.fill(verdict, 86), "  "), sep="\n", end="\n\n"
    )
    for name, text in lines.items():
        print(f"  {name:<19}" + text.replace("\n", "\n" + " " * 21))
