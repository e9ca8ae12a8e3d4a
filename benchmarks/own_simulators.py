"""Users' simulators and logs."""

import collections
import csv
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyspiel
from open_spiel.python.algorithms import exploitability
from open_spiel.python.policy import Policy
from pyarrow import csv as arrow_csv
from pyarrow import parquet

import openspiel_teegta as teegta

from . import game2_simulator
from .common import GAME2, in_parallel, mean_text, print_table

_LOG_PLAYS = 10_000_000
_FIT = """from benchmarks.common import peak_megabytes
from openspiel_teegta.cli.main import main
assert main() == 0
print(peak_megabytes())"""
_LOG_STRUCTURE = """players = ["one", "two"]
steps = [
  { name = "first", player = "one" },
  { name = "e1" },
  { name = "reply", player = "two", sees = ["e1"] },
]
"""
_ROWS_STRUCTURE = """players = ["one", "two"]
log = { play = ["match"], player = "seat" }
payoffs = { one = "score", two = "score" }
steps = [
  { name = "first", player = "one", column = "move" },
  { name = "second", player = "two", column = "move" },
]
"""


class Game2Policy(Policy):
    """A solution for `game2_simulator.STRUCTURE`, as a policy of the pyspiel game."""

    def __init__(self, game: pyspiel.Game, policy: Any) -> None:
        super().__init__(game, [0, 1])
        self._policy = policy

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Returns the probability of each action."""
        steps, history = game2_simulator.STEPS, state.history()
        return self._policy(
            steps[len(history)], dict(zip(steps, history, strict=False))
        )


def true_regret(form: str, seed: int, **settings: Any) -> float:
    """Returns the regret of Q-learning on Game 2 as a game, function or program."""
    game = pyspiel.load_game(GAME2.instance(seed))
    settings |= {
        "oracle": "qlearning",
        "estimator": "mean",
        "seed": seed,
        "evaluation_samples": 0,
    }
    if form == "game":
        return exploitability.nash_conv(game, teegta.run_psro(game, **settings).policy)
    if form == "function":
        settings["simulator"] = game2_simulator.simulator(seed)
    else:
        settings["simulator_command"] = [
            sys.executable,
            game2_simulator.__file__,
            str(seed),
        ]
    result = teegta.run_psro(structure=game2_simulator.STRUCTURE, **settings)
    return exploitability.nash_conv(game, Game2Policy(game, result.policy))


def _final_regret(form: str, seed: int) -> float:
    return true_regret(
        form, seed, iterations=15, samples_per_iteration=500, oracle_episodes=1000
    )


def rewritten_game(seed: int) -> None:
    """Game 2 in three forms: 20 runs of 15 iterations, 500 plays and 1,000 episodes."""

    def row(form: str) -> list[str]:
        calls = [(form, seed + i) for i in range(20)]
        return [form, mean_text(in_parallel(_final_regret, calls))]

    print_table(["Form", "True regret"], map(row, ["game", "function", "program"]))


def large_log(seed: int) -> None:
    """`teegta fit`, start-up and report included, on 10 million plays like Game 1's."""

    def row(title: str, pattern: str, delimiter: str = ",") -> list[str]:
        with tempfile.TemporaryDirectory() as name:
            log, structure = Path(name, "log.csv"), Path(name, "game.toml")
            structure.write_text(_LOG_STRUCTURE)
            _write_log(log, pattern, delimiter, np.random.default_rng(seed))
            started = time.perf_counter()
            with log.open(newline="") as file:
                collections.deque(csv.reader(file, delimiter=delimiter), maxlen=0)
            reading = time.perf_counter() - started
            fitting, megabytes = _timed_fit(log, structure)
        return [
            title,
            f"{reading:.1f}",
            f"{fitting:.1f}",
            f"{fitting / reading:.1f}",
            str(megabytes),
        ]

    cases = [
        ("Payoffs with 3 decimals", "x{},{},y{},{:.3f},{:.3f}"),
        ("Payoffs with 17 digits", "x{},{},y{},{!r},{!r}"),
        ("Quoted names", '"x{}","{}","y{}",{:.3f},{:.3f}'),
        ("Decimal commas", "x{};{};y{};{:.4f};{:.4f}", ";"),
    ]
    header = ["Log", "csv module, seconds", "Fit, seconds", "Ratio", "Peak MB"]
    print_table(header, (row(*case) for case in cases))


def row_for_each_player(seed: int) -> None:
    """The same with two rows a play, in order, as CSV and as Parquet."""
    with tempfile.TemporaryDirectory() as name:
        logs = [Path(name, "log.csv"), Path(name, "log.parquet")]
        (structure := Path(name, "game.toml")).write_text(_ROWS_STRUCTURE)
        rng, size = np.random.default_rng(seed), 1_000_000
        tables = (_rows(start, size, rng) for start in range(0, _LOG_PLAYS, size))
        first = next(tables)
        plain = arrow_csv.WriteOptions(quoting_style="none")
        with (
            arrow_csv.CSVWriter(logs[0], first.schema, write_options=plain) as text,
            parquet.ParquetWriter(logs[1], first.schema) as packed,
        ):
            for table in itertools.chain([first], tables):
                text.write_table(table)
                packed.write_table(table)
        measured = [_timed_fit(log, structure) for log in logs]
    print_table(
        ["Log", "Fit, seconds", "Ratio", "Peak MB"],
        (
            [title, f"{seconds:.1f}", f"{seconds / measured[0][0]:.2f}", str(megabytes)]
            for title, (seconds, megabytes) in zip(
                ["CSV", "Parquet"], measured, strict=True
            )
        ),
    )


def _rows(start: int, plays: int, rng: np.random.Generator) -> pyarrow.Table:
    moves = rng.integers(10, size=2 * plays)
    return pyarrow.table(
        {
            "match": np.arange(start, start + plays).repeat(2),
            "seat": np.tile(["one", "two"], plays),
            "move": np.char.add("x", moves.astype(str)),
            "score": rng.normal(moves / 2, 0.3).round(3),
        }
    )


def _timed_fit(log: Path, structure: Path) -> tuple[float, int]:
    """Returns the seconds and the peak megabytes of the whole command."""
    command = [sys.executable, "-c", _FIT, "fit", str(log)]
    command += [f"--structure={structure}", f"--out={log}.out"]
    started = time.perf_counter()
    megabytes = int(subprocess.check_output(command).split()[-1])
    return time.perf_counter() - started, megabytes


def _write_log(
    path: Path, pattern: str, delimiter: str, rng: np.random.Generator
) -> None:
    """Writes 100,000 random plays, a hundred times over."""
    steps = rng.integers([10, 2, 10], size=(100_000, 3))
    payoffs = rng.uniform(0, 5, (10, 2, 10, 2))[tuple(steps.T)] + rng.normal(
        0, 0.3, (len(steps), 2)
    )
    text = "".join(
        pattern.format(first, "AB"[event], reply, *pair) + "\n"
        for (first, event, reply), pair in zip(
            steps.tolist(), payoffs.tolist(), strict=True
        )
    )
    with path.open("w") as file:
        file.write(
            delimiter.join(["first", "e1", "reply", "one_payoff", "two_payoff\n"])
        )
        for _ in range(_LOG_PLAYS // len(steps)):
            file.write(text.replace(".", ",") if delimiter == ";" else text)
