"""Loads a game and plays it once at random, showing what each player knows."""

import numpy as np
import pyspiel
from absl import app, flags

import openspiel_teegta  # noqa: F401  (registers Games 1-3)

_GAME = flags.DEFINE_string("game", "python_teegta_game2(seed=1)", "The game.")
_SEED = flags.DEFINE_integer("seed", 0, "Decides the play.")


def main(_: list[str]) -> None:
    """Prints each step and the returns."""
    rng = np.random.default_rng(_SEED.value)
    state = pyspiel.load_game_as_turn_based(_GAME.value).new_initial_state()
    while not state.is_terminal():
        if state.is_chance_node():
            outcomes, probabilities = zip(*state.chance_outcomes(), strict=True)
            mover, action = "chance", rng.choice(outcomes, p=probabilities)
        else:
            mover = repr(state.information_state_string())
            action = rng.choice(state.legal_actions())
        print(f"{mover} -> {state.action_to_string(action)}")
        state.apply_action(action)
    print("returns:", state.returns())


if __name__ == "__main__":
    app.run(main)
