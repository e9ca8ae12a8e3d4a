"""Run PSRO on an OpenSpiel game or on your own simulator."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output_folder import read_settings
from ..jobs.result import Result
from ..jobs.run import run_psro
from ..jobs.source import KINDS
from ..psro.stopping import stop_text
from ..report.page import run_title
from .common import (
    checked_game,
    figure,
    interval,
    model_lines,
    output_folder,
    print_summary,
    resumable,
    role_lines,
)
from .flag_table import LONG_JOB, RUN_SETTINGS
from .progress import status_line

ARGUMENTS = ()
FLAGS = {**dict.fromkeys(RUN_SETTINGS), "import": None, "workers": 1, **LONG_JOB}


def main(game: str | None = None, out: str | None = None, **keywords: Any) -> None:
    """Runs while showing progress, then prints a summary."""
    resume = keywords.get("resume", False)
    if not (game or resume or set(KINDS) & set(keywords)):
        raise InputError(
            "--game is required, or --env, --simulator or --simulator_command"
        )
    name = checked_game(game, keywords.pop("import", ()))
    file = keywords.get("structure") or keywords.get("env", "").partition(":")[0]
    name = name or Path(file or "run").stem
    folder = output_folder(out, name, resume)
    with status_line(), resumable("run", folder):
        result = run_psro(game, out=folder, **keywords)
    settings = read_settings(folder, "run")["settings"]
    lines = _lines(result, settings["oracle"]) | {"Report": str(folder / "report.html")}
    print_summary(run_title(settings), result.verdict, lines)


def _lines(result: Result, oracle: str | None) -> dict[str, str]:
    first, last = result.metrics[0], result.metrics[-1]
    reason = stop_text(str(result.stop_reason), bool(oracle))
    plays = [f"{last['samples']:,} for the model"]
    if last["oracle_episodes"]:
        plays.append(f"{last['oracle_episodes']:,} for the oracle")
    elif oracle == "exact":
        plays.append("none for the white-box exact oracle")
    if last["evaluation_plays"]:
        plays.append(f"{last['evaluation_plays']:,} for the lower bound")
    lines = {
        "Iterations": f"{last['iteration']} ({reason}), in {last['seconds']:.1f} s",
        "Plays": ", ".join(plays),
        **model_lines(last, result.model.structure.player_names),
        **role_lines(result),
    }
    if last["regret"] is not None:
        lines["True regret"] = (
            f"{figure(last, 'regret')} (from {figure(first, 'regret')})"
        )
        lines["Payoff error"] = figure(last, "payoff_error")
    if last["regret_lower_bound"] is not None:
        bound = figure(last, "regret_lower_bound")
        ends = interval(last, "regret_lower_bound")
        lines["Lower bound"] = f"{bound} on the true regret, estimated ({ends})"
    return lines
