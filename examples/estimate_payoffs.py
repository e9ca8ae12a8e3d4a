"""Estimates the same profiles from the same plays, as a matrix and as a tree."""

import itertools

import numpy as np
from absl import app, flags

import openspiel_teegta as teegta

_GAME = flags.DEFINE_string("game", "python_teegta_game1(seed=1)", "The game.")
_STRATEGIES = flags.DEFINE_integer("strategies", 12, "Random strategies a player.")
_SAMPLES = flags.DEFINE_integer("samples_per_profile", 20, "Plays of each profile.")
_SEED = flags.DEFINE_integer("seed", 0, "Decides the plays.")


def main(_: list[str]) -> None:
    """Prints each model's mean error."""
    simulator = teegta.GameSimulator(_GAME.value)
    structure = simulator.structure
    strategies = [teegta.RandomStrategy(seed) for seed in range(_STRATEGIES.value)]
    profiles = list(itertools.product(strategies, repeat=structure.num_players))
    rng = np.random.default_rng(_SEED.value)
    traces = [simulator.sample(profile, _SAMPLES.value, rng) for profile in profiles]
    # Far more plays stand in for the true payoffs.
    truth = [simulator.sample(p, 50_000, rng).payoffs.mean(axis=0) for p in profiles]

    for model in (teegta.NormalFormModel(structure), teegta.TreeModel(structure)):
        model.update(*traces)
        errors = np.abs(np.subtract([model.payoffs(p) for p in profiles], truth))
        print(f"{type(model).__name__}: mean payoff error {errors.mean():.4f}")


if __name__ == "__main__":
    app.run(main)
