"""Game 2 as a user would write it: a plain function, and an outside program.

`python game2_simulator.py SEED` speaks the JSON Lines protocol.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pyspiel

import teegta_games  # noqa: F401

_ACTIONS = list(range(10))
STRUCTURE = {
    "players": ["one", "two"],
    "steps": [
        {"name": "first", "player": "one", "actions": _ACTIONS},
        {"name": "e1"},
        {"name": "reply", "player": "two", "sees": ["e1"], "actions": _ACTIONS},
        {"name": "e2"},
        {"name": "last", "player": "one", "sees": ["e2"], "actions": _ACTIONS},
    ],
}
STEPS = ["first", "e1", "reply", "e2", "last"]


def simulator(seed: int) -> Callable[..., Any]:
    """Returns the function for one instance, with noise of variance 0.1."""
    game = pyspiel.load_game(f"python_teegta_game2(seed={seed})")

    def simulate(strategies: dict[str, Any], rng: np.random.Generator) -> Any:
        play: dict[str, int] = {}
        for step, player in zip(STEPS, ["one", None, "two", None, "one"], strict=True):
            if player:
                play[step] = strategies[player](step, play)
            else:
                play[step] = int(
                    rng.random() >= game.probabilities([*play.values()])[0]
                )
        noise = rng.normal(0, 0.1**0.5, 2)
        return play, (game.utilities([*play.values()]) + noise).tolist()

    return simulate


def _ask(step: str, play: dict[str, int]) -> int:
    print(json.dumps({"step": step, "observations": play}), flush=True)
    return json.loads(input())["action"]


if __name__ == "__main__":
    play_once = simulator(int(sys.argv[1]))
    for request in sys.stdin:
        for play_seed in json.loads(request)["seeds"]:
            seen, payoffs = play_once(
                {"one": _ask, "two": _ask}, np.random.default_rng(play_seed)
            )
            print(json.dumps({"observations": seen, "payoffs": payoffs}), flush=True)
