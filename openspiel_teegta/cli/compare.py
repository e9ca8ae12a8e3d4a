"""Run TE-PSRO beside NF-PSRO and psro_v2, or beside rivals at equal plays."""

from typing import Any

from ..core.errors import InputError
from ..experiments.compare import DEFAULT_PER_PROFILE, DEFAULT_REPETITIONS, compare
from .common import all_cores, checked_game, output_folder, resumable
from .flag_table import LONG_JOB
from .progress import progress_bar

ARGUMENTS = ()
FLAGS = {
    "game": None,
    "import": None,
    "events": "all",
    "oracle": "exact",
    "iterations": None,
    "samples_per_profile": DEFAULT_PER_PROFILE,
    "total_samples": None,
    "oracle_episodes": None,
    "noise_variance": None,
    "repetitions": DEFAULT_REPETITIONS,
    "seed": 0,
    "workers": all_cores(),
    **LONG_JOB,
}


def main(game: str | None = None, out: str | None = None, **keywords: Any) -> None:
    """Prints each method's final means."""
    resume = keywords.get("resume", False)
    name = checked_game(game, keywords.pop("import", ()))
    if not name and not resume:
        raise InputError("--game is required, for example --game=leduc_poker")
    if "scheduler" not in keywords:
        keywords.setdefault("workers", all_cores())
    folder = output_folder(out, f"compare_{name}", resume)
    with progress_bar("run") as advance, resumable("compare", folder):
        curves = compare(game, out=folder, progress=advance, **keywords)
    print(f"{'Method':<9}{'Regret':>19}{'Payoff error':>14}{'Plays':>12}{'Seconds':>9}")
    for method, last in {point["method"]: point for point in curves}.items():
        error = "" if last["regret_se"] is None else f" +- {last['regret_se']:.4f}"
        regret = f"{last['regret']:.4f}{error}"
        off = "" if last["payoff_error"] is None else f"{last['payoff_error']:.4f}"
        print(
            f"{method:<9}{regret:>19}{off:>14}"
            f"{last['plays']:>12,.0f}{last['seconds']:>9.2f}"
        )
    print(f"Figure: {folder / 'comparison.png'}")
