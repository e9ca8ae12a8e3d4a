"""Finds two firms' quantities, which may be any numbers from 0 to 10."""

from typing import Any

import numpy as np
from absl import app, flags

import openspiel_teegta as teegta

_TOTAL = flags.DEFINE_integer("total_samples", 300, "The plays to make.")
_OUT = flags.DEFINE_string("out", None, "A folder for the run and its report.")
STRUCTURE = {
    "players": ["old", "new"],
    "steps": [
        {"name": "old_output", "player": "old", "range": [0, 10]},
        {"name": "new_output", "player": "new", "range": [0, 10]},
    ],
}


def simulate(strategies: Any, rng: np.random.Generator) -> Any:
    """The price is 12 less all output, and a unit costs the firms 1 and 3."""
    made = np.array([strategies[firm](f"{firm}_output", {}) for firm in ("old", "new")])
    return {}, made * (12 - made.sum() - np.array([1, 3])) + rng.normal(0, 3, size=2)


def main(_: list[str]) -> None:
    """Prints the solution beside Cournot's, and the verdict."""
    result = teegta.run_psro(
        simulate, structure=STRUCTURE, total_samples=_TOTAL.value, out=_OUT.value
    )
    for step, truth in ("old_output", 13 / 3), ("new_output", 7 / 3):
        print(f"{step}: {result.policy(step, {})}, in truth {truth:.3f}")
    print(result.verdict)


if __name__ == "__main__":
    app.run(main)
