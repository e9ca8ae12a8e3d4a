"""Run PSRO on an OpenSpiel game."""

from pathlib import Path
from typing import Any

from ..evaluation.metrics import Metrics
from ..jobs.run import DEFAULT_ITERATIONS, Result, run_psro
from ..psro.loop import STOP_REASONS
from ..simulation.game_simulator import DEFAULT_NOISE_VARIANCE
from .common import checked_game, output_folder, progress_bar
from .flag_table import OUTPUT

ARGUMENTS = ()
FLAGS = {
    "game": None,
    "model": "tree",
    "events": "all",
    "solver": "auto",
    "oracle": None,
    "iterations": DEFAULT_ITERATIONS,
    "samples_per_iteration": None,
    "samples_per_profile": None,
    "oracle_episodes": None,
    "noise_variance": DEFAULT_NOISE_VARIANCE,
    "seed": 0,
    **OUTPUT,
}


def main(game: str | None, out: str | None, **keywords: Any) -> None:
    """Runs with a progress bar, then prints a summary."""
    game = checked_game(game)
    folder = output_folder(out, game)
    with progress_bar("iteration") as advance:

        def show(row: Metrics) -> None:
            note = "" if row["regret"] is None else f"regret {row['regret']:.4f}"
            advance(row["iteration"], keywords["iterations"], note)

        result = run_psro(game, out=folder, progress=show, **keywords)
    print(f"{'TE' if keywords['model'] == 'tree' else 'NF'}-PSRO on {game}")
    print(_summary(result, keywords["oracle"] == "qlearning", folder))


def _summary(result: Result, learned: bool, out: Path) -> str:
    first, last = result.metrics[0], result.metrics[-1]
    reason = STOP_REASONS[result.stop_reason]
    oracle = f"{last['oracle_episodes']:,} for the oracle"
    lines = {
        "Iterations": f"{last['iteration']} ({reason}), in {last['seconds']:.1f} s",
        "Plays": f"{last['samples']:,} for the model, "
        + (oracle if learned else "none for the white-box exact oracle"),
        "Model": f"{last['leaves']:,} leaves, {last['holes']:,} of them holes "
        f"({last['hole_probability']:.2%} of the solution's plays)",
        "Model regret": f"{last['model_regret']:.4f}",
        "True regret": "unknown, as the game is too large to enumerate"
        if last["regret"] is None
        else f"{last['regret']:.4f} (from {first['regret']:.4f})",
    }
    if last["payoff_error"] is not None:
        lines["Payoff error"] = f"{last['payoff_error']:.4f}"
    lines["Report"] = str(out / "report.html")
    return "\n".join(f"  {name:<14}{text}" for name, text in lines.items())
