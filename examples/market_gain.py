"""Shows the tree's gain over the normal form on an agent-based market."""

from pathlib import Path

import numpy as np
from absl import app, flags

import openspiel_teegta as teegta

_MARKET = Path(__file__).with_name("market")
_SAMPLES = flags.DEFINE_integer("samples_per_profile", 10, "Plays of each profile.")
_REFERENCE = flags.DEFINE_integer("reference", 3000, "The same, for the reference.")
_REPETITIONS = flags.DEFINE_integer("repetitions", 20, "Estimates to average over.")


def estimate(model: str, samples: int, seed: int) -> np.ndarray:
    """Returns a model's payoffs. Both models get the same plays from a seed."""
    return teegta.run_psro(
        simulator=f"{_MARKET / 'market.py'}:simulate",
        structure=_MARKET / "market.toml",
        strategies=f"{_MARKET / 'rules_of_thumb.py'}:STRATEGIES",
        model=model,
        samples_per_profile=samples,
        seed=seed,
    ).model.payoff_tensor()


def main(_: list[str]) -> None:
    """Prints each model's mean distance from plain averages of many more plays."""
    reference = estimate("normal_form", _REFERENCE.value, seed=0)
    for model in ("normal_form", "tree"):
        seeds = range(1, _REPETITIONS.value + 1)
        errors = [abs(estimate(model, _SAMPLES.value, s) - reference) for s in seeds]
        print(f"{model}: mean payoff error {np.mean(errors):.1f}")


if __name__ == "__main__":
    app.run(main)
