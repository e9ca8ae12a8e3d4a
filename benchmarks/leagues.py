"""Leagues: whether the scores' intervals hold, and what a large one takes to fit."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import openspiel_teegta as teegta

from .common import in_parallel, print_table

STRUCTURE: dict[str, Any] = {
    "players": ["agent"],
    "counts": {"agent": 2},
    "constant_sum": 1,
    "steps": [{"name": "agent", "player": "agent", "column": ["model_a", "model_b"]}],
    "payoffs": {"agent": "winner"},
}
_TIES = 0.1
_FIT = """import sys, openspiel_teegta as t
from benchmarks import common, leagues
t.fit(sys.argv[1], leagues.STRUCTURE, out=sys.argv[2])
print(common.peak_megabytes())"""


class League:
    """Agents with logistic chances: from ratings, a cyclic part and the first seat.

    Attributes:
        scores: (k, k) each agent's expected score against each, over both seats.
    """

    def __init__(self, agents: int, seed: int, cyclic: float = 0, seat: float = 0.5):
        self._rng = rng = np.random.default_rng([seed, agents])
        self._ratings = rng.normal(0, 0.7, agents)
        quirks = rng.normal(size=(agents,) * 2)
        logits = np.subtract.outer(self._ratings, self._ratings)
        self._first = special.expit(logits + cyclic * (quirks - quirks.T) + seat)
        self.scores = 0.5 + (1 - _TIES) * (self._first - self._first.T) / 2

    def matches(self, count: int, uneven: float = 0.8) -> list[dict[str, str]]:
        """Returns rows. In a share of them the weaker agent is seated first."""
        rng, size = self._rng, len(self.scores)
        one = rng.integers(size, size=count)
        other = (one + rng.integers(1, size, size=count)) % size
        turns = (self._ratings[one] > self._ratings[other]) & (
            rng.random(count) < uneven
        )
        one, other = np.where(turns, [other, one], [one, other])
        words = np.where(
            rng.random(count) < self._first[one, other], "model_a", "model_b"
        )
        winners = np.where(rng.random(count) < _TIES, "tie", words).tolist()
        rows = zip(one.tolist(), other.tolist(), winners, strict=True)
        return [
            {"model_a": f"m{a}", "model_b": f"m{b}", "winner": w} for a, b, w in rows
        ]


def judged(
    agents: int, matches: int, cyclic: float, uneven: float, seed: int
) -> list[float]:
    """Returns the true regret, its bound, and how many scores' intervals hold."""
    league = League(agents, seed, cyclic)
    with warnings.catch_warnings(action="ignore"):
        result = teegta.fit(league.matches(matches, uneven), STRUCTURE)
    rows = {int(row["strategy"][1:]): row for row in result.ranking}
    shares = [rows[n]["probability"] if n in rows else 0 for n in range(agents)]
    true = league.scores @ shares
    holds = [
        row["payoff_low"] - 1e-6 <= true[n] <= row["payoff_high"] + 1e-6
        for n, row in rows.items()
        if row["probability"] < 1
    ]
    high = result.metrics[0]["regret_high"]
    return [2 * true.max() - 1, np.inf if high is None else high, np.mean(holds)]


def league_intervals(seed: int) -> None:
    """200 leagues a row, in which the first seat wins 62% between equals."""

    def row(*case: Any) -> list[object]:
        calls = [(*case, seed + each) for each in range(200)]
        regrets, tops, holds = np.array(in_parallel(judged, calls)).T
        given = np.isfinite(tops)
        shares = given.mean(), (regrets > tops).mean(), holds.mean()
        return [*case, f"{regrets.mean():.3f}", *(f"{x:.1%}" for x in shares)]

    cases = [(3, 60, 0, 0), (3, 60, 0, 0.8), (6, 300, 0.7, 0.8), (6, 6000, 0.7, 0.8)]
    cases += [(20, 600, 0, 0.8), (20, 20_000, 0, 0.9), (20, 4000, 0.7, 0.8)]
    header = ["Agents", "Matches", "Cyclic", "Uneven", "Regret", "Bound given"]
    print_table([*header, "Wrong", "Scores covered"], (row(*case) for case in cases))


def league_size(seed: int) -> None:
    """A whole fit of 100 agents from a CSV file, with its report."""
    rows, first = [], 0.0
    for count in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            lines = (",".join(row.values()) for row in League(100, seed).matches(count))
            (log := Path(folder, "log")).write_text(
                "\n".join(["model_a,model_b,winner", *lines])
            )
            started, command = time.perf_counter(), [sys.executable, "-c", _FIT]
            peak = int(subprocess.check_output([*command, log, Path(folder, "out")]))
            seconds = time.perf_counter() - started
        first = first or seconds
        rows.append([f"{count:,}", f"{seconds:.1f}", f"{seconds / first:.1f}", peak])
    print_table(["Matches", "Seconds", "Ratio", "MB"], rows)
