"""Hides events: first by transforming the game, then in a run of TE-PSRO."""

import pyspiel
from absl import app, flags
from open_spiel.python.algorithms import exploitability

import openspiel_teegta as teegta

_GAME = flags.DEFINE_string("game", "python_teegta_game2(seed=1)", "The game.")
_EVENTS = flags.DEFINE_string("events", "1", "The events to keep, such as 1,2.")
_SEED = flags.DEFINE_integer("seed", 0, "Decides the runs.")


def main(_: list[str]) -> None:
    """Shows that the coarse game keeps equilibria, and what its model costs."""
    game = pyspiel.load_game(_GAME.value)
    coarse = teegta.coarsen(game, events=_EVENTS.value)
    policy = coarse.to_true_policy(teegta.solve(coarse))
    print(f"The coarse game keeps {coarse.coarseness:.1%} of the chance nodes.")
    print(f"Its equilibrium has regret {exploitability.nash_conv(game, policy):.6f}.")

    for events in ("none", _EVENTS.value, "all"):
        result = teegta.run_psro(
            game,
            events=events,
            sampling="uniform",
            samples_per_iteration=500,
            seed=_SEED.value,
        )
        last = result.metrics[-1]
        error, regret = last["payoff_error"], last["regret"]
        print(f"events={events}: payoff error {error:.3f}, regret {regret:.3f}")


if __name__ == "__main__":
    app.run(main)
