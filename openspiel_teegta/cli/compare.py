"""Run TE-PSRO, NF-PSRO and OpenSpiel's psro_v2 side by side."""

from typing import Any

from ..jobs.compare import DEFAULT_REPETITIONS, DEFAULT_SAMPLES_PER_PROFILE, compare
from ..simulation.game_simulator import DEFAULT_NOISE_VARIANCE
from .common import checked_game, output_folder, progress_bar
from .flag_table import OUTPUT, all_cores

ARGUMENTS = ()
FLAGS = {
    "game": None,
    "events": "all",
    "oracle": "exact",
    "iterations": None,
    "samples_per_profile": DEFAULT_SAMPLES_PER_PROFILE,
    "oracle_episodes": None,
    "noise_variance": DEFAULT_NOISE_VARIANCE,
    "repetitions": DEFAULT_REPETITIONS,
    "seed": 0,
    "workers": all_cores(),
    **OUTPUT,
}


def main(game: str | None, out: str | None, **keywords: Any) -> None:
    """Prints each method's final means."""
    game = checked_game(game)
    folder = output_folder(out, f"compare_{game}")
    with progress_bar("run") as advance:
        curves = compare(game, out=folder, progress=advance, **keywords)
    print(f"{'Method':<9}{'Regret':>19}{'Payoff error':>14}{'Plays':>12}{'Seconds':>9}")
    for method, last in {point["method"]: point for point in curves}.items():
        error = "" if last["regret_se"] is None else f" +- {last['regret_se']:.4f}"
        regret = f"{last['regret']:.4f}{error}"
        print(
            f"{method:<9}{regret:>19}{last['payoff_error']:>14.4f}"
            f"{last['plays']:>12,.0f}{last['seconds']:>9.2f}"
        )
    print(f"Figure: {folder / 'comparison.png'}")
