"""Runs TE-PSRO, and checks the result with OpenSpiel's own `nash_conv`."""

import pyspiel
from absl import app, flags
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta

_GAME = flags.DEFINE_string("game", "python_teegta_game2(seed=1)", "The game.")
_SAMPLES = flags.DEFINE_integer("samples_per_iteration", 500, "Plays an iteration.")
_SEED = flags.DEFINE_integer("seed", 0, "Decides the run.")


def main(_: list[str]) -> None:
    """Prints the regret after each iteration."""
    game = pyspiel.load_game(_GAME.value)
    result = teegta.run_psro(
        game, samples_per_iteration=_SAMPLES.value, seed=_SEED.value
    )
    for row in result.metrics:
        print(f"{row['samples']:>7,} plays: regret {row['regret']:.4f}")
    print(f"OpenSpiel's nash_conv: {exploitability.nash_conv(game, result.policy):.4f}")


if __name__ == "__main__":
    app.run(main)
