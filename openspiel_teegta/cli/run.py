"""Run PSRO on an OpenSpiel game or on your own simulator."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..evaluation.metrics import Metrics
from ..jobs.assembly import DEFAULT_ITERATIONS
from ..jobs.run import Result, run_psro
from ..psro.loop import STOP_REASONS
from ..simulation.base import SimulatorError
from .common import (
    checked_game,
    model_lines,
    output_folder,
    print_summary,
    progress_bar,
)
from .flag_table import OUTPUT

ARGUMENTS = ()
FLAGS = {
    **dict.fromkeys(["game", "simulator", "simulator_command", "structure", "timeout"]),
    "model": "tree",
    "events": "all",
    "solver": "auto",
    **dict.fromkeys(["oracle", "strategies", "iterations", "samples_per_iteration"]),
    **dict.fromkeys(["samples_per_profile", "oracle_episodes", "evaluation_samples"]),
    "noise_variance": None,
    "seed": 0,
    **OUTPUT,
}


def main(game: str | None, out: str | None, **keywords: Any) -> None:
    """Runs with a progress bar, then prints a summary."""
    name = game or keywords["simulator"] or keywords["simulator_command"]
    if not name:
        raise InputError("--game is required, or --simulator or --simulator_command")
    game = checked_game(game) if game else None
    folder = output_folder(out, game or Path(keywords["structure"] or "run").stem)
    total = keywords["iterations"] or DEFAULT_ITERATIONS
    with progress_bar("iteration") as advance:

        def show(row: Metrics) -> None:
            note = "" if row["regret"] is None else f"regret {row['regret']:.4f}"
            advance(row["iteration"], total, note)

        try:
            result = run_psro(game, out=folder, progress=show, **keywords)
        except SimulatorError as error:
            if any(folder.glob("traces/*")):
                error.add_note(f"The plays so far are kept in {folder / 'traces'}")
            raise
    model = "TE" if keywords["model"] == "tree" else "NF"
    title = f"{model}-{'EGTA' if keywords['strategies'] else 'PSRO'} on {name}"
    print_summary(title, _lines(result) | {"Report": str(folder / "report.html")})


def _lines(result: Result) -> dict[str, str]:
    first, last = result.metrics[0], result.metrics[-1]
    reason = STOP_REASONS[result.stop_reason]
    plays = [f"{last['samples']:,} for the model"]
    if last["oracle_episodes"]:
        plays.append(f"{last['oracle_episodes']:,} for the oracle")
    elif last["iteration"]:
        plays.append("none for the white-box exact oracle")
    if last["evaluation_plays"]:
        plays.append(f"{last['evaluation_plays']:,} for the lower bound")
    lines = {
        "Iterations": f"{last['iteration']} ({reason}), in {last['seconds']:.1f} s",
        "Plays": ", ".join(plays),
        **model_lines(last),
        "True regret": "unknown",
    }
    if last["regret"] is not None:
        lines["True regret"] = f"{last['regret']:.4f} (from {first['regret']:.4f})"
        lines["Payoff error"] = f"{last['payoff_error']:.4f}"
    if last["regret_lower_bound"] is not None:
        low, high = last["regret_lower_bound_low"], last["regret_lower_bound_high"]
        interval = f"95% interval {low:.4f} to {high:.4f}"
        lines["Lower bound"] = f"{last['regret_lower_bound']:.4f} ({interval})"
    return lines
