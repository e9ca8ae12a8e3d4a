"""Shows the tree's gain over the symmetric table on a double auction of 20 traders."""

import itertools
import runpy
from pathlib import Path
from typing import Any

import numpy as np
from absl import app, flags

import openspiel_teegta as teegta

_FOLDER = Path(__file__).with_name("double_auction")
_MARKET = runpy.run_path(str(_FOLDER / "traders.py"))
_SESSIONS, _HEURISTICS = list(_MARKET["SESSIONS"]), list(_MARKET["HEURISTICS"])
_PLAYS = flags.DEFINE_integer("total_samples", 2000, "Plays for each solution.")
_JUDGED = flags.DEFINE_integer("reference", 3000, "Fresh plays to judge a session by.")
_REPETITIONS = flags.DEFINE_integer("repetitions", 10, "Solutions to average over.")
# The table's strategies: each way to pick a heuristic for every kind of session.
_PLANS = {"/".join(plan): plan for plan in itertools.product(_HEURISTICS, repeat=3)}


def solve(is_table: bool, seed: int) -> np.ndarray:
    """Returns the solution's share (sessions, heuristics) of each heuristic."""
    plans = {
        name: lambda step, seen, plan=plan: plan[_SESSIONS.index(seen["session"])]
        for name, plan in _PLANS.items()
    }
    policy: Any = teegta.run_psro(
        simulator=f"{_FOLDER / 'traders.py'}:simulate",
        structure=_FOLDER / "traders.toml",
        strategies={"trader": plans} if is_table else None,
        total_samples=_PLAYS.value,
        iterations=10,
        seed=seed,
    ).policy
    if not is_table:
        rows = (policy("heuristic", {"session": session}) for session in _SESSIONS)
        return np.array([list(row.values()) for row in rows])
    weights = policy("trader", {})
    picks = [np.equal.outer(_PLANS[name], _HEURISTICS) for name in weights]
    return np.average(picks, axis=0, weights=list(weights.values()))


def regret(shares: np.ndarray) -> float:
    """Returns what one trader would gain by its best heuristics, in fresh plays."""
    rng, gains = np.random.default_rng(0), []
    for session, own in zip(_SESSIONS, shares, strict=True):
        payoffs = np.zeros(len(_HEURISTICS))
        for seed in range(_JUDGED.value):
            others = rng.choice(_HEURISTICS, 19, p=own).tolist()
            for index, heuristic in enumerate(_HEURISTICS):
                traders, luck = [heuristic, *others], np.random.default_rng(seed)
                payoffs[index] += _MARKET["trade"](session, traders, luck)[0]
        gains.append((payoffs.max() - own @ payoffs) / _JUDGED.value)
    return float(np.mean(gains))


def main(_: list[str]) -> None:
    """Prints a trader's mean regret under each model's solution."""
    for name in ("table", "tree"):
        regrets = [regret(solve(name == "table", s)) for s in range(_REPETITIONS.value)]
        error = np.std(regrets) / np.sqrt(max(len(regrets) - 1, 1))
        print(f"{name}: a trader's regret {np.mean(regrets):.3f} +- {error:.3f}")


if __name__ == "__main__":
    app.run(main)
