"""The games that are measured, and tables for the results."""

import dataclasses
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import openspiel_teegta as teegta
from openspiel_teegta.cli.common import all_cores
from openspiel_teegta.execution.workers import Workers
from openspiel_teegta.experiments.curves import standard_error
from openspiel_teegta.experiments.repetitions import Repetitions


@dataclasses.dataclass(frozen=True)
class Family:
    """A game with the paper's budget for it, in plays an iteration."""

    title: str
    pattern: str
    budget: int

    def instance(self, seed: int) -> str:
        """Returns the game's string. A poker game has only one instance."""
        return self.pattern.format(seed)


GAME1 = Family("Game 1", "python_teegta_game1(seed={})", 500)
GAME2 = Family("Game 2", "python_teegta_game2(seed={})", 500)
GAME3 = Family("Game 3", "python_teegta_game3(seed={})", 5000)
LEDUC = Family("Leduc poker", "leduc_poker", 5000)
KUHN = Family("Kuhn poker", "kuhn_poker", 500)
FAMILIES = (GAME1, GAME2, GAME3, LEDUC)
ITERATIONS = 30
_MEASURED = """import sys
from benchmarks.common import peak_megabytes
from openspiel_teegta.cli.main import main
assert main(["run", *sys.argv[1:]]) == 0
print(peak_megabytes())"""


def in_parallel(
    function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> list[Any]:
    """Returns the results of calls, which are made on all cores."""
    with Workers(all_cores(), None) as workers:
        return Repetitions(calls).run(function, workers)


def quiet_run(*game: Any, **settings: Any) -> teegta.Result:
    """Returns `run_psro`'s result, without its warnings."""
    with warnings.catch_warnings(action="ignore"):
        return teegta.run_psro(*game, **settings)


def mean_text(values: Any, digits: int = 3) -> str:
    """Returns a mean with its standard error."""
    values = np.asarray(values)
    return f"{values.mean():.{digits}f} ± {standard_error(values):.{digits}f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, row by row as the results arrive."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def peak_megabytes() -> int:
    """Returns this process's peak memory. It needs Linux.

    `resource.getrusage` will not do, as a process inherits its parent's figure.
    """
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 // 10**6


def measured_run(game: str, plays: int, seed: int, out: str) -> tuple[float, int]:
    """Returns the seconds and the peak megabytes of a whole `teegta run`."""
    flags = [f"--game={game}", f"--total_samples={plays}", f"--seed={seed}"]
    command = [sys.executable, "-c", _MEASURED, *flags, f"--out={out}"]
    started = time.perf_counter()
    said = subprocess.run(command, capture_output=True, check=True, text=True)
    return time.perf_counter() - started, int(said.stdout.split()[-1])
