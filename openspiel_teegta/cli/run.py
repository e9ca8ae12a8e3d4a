"""Run PSRO on an OpenSpiel game, a PettingZoo environment or your own simulator."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.reading import read_versioned_json
from ..methods.pick import METHODS
from ..report.numbers import figure, interval
from ..report.page import checks_name, run_title
from ..report.verdict import stop_text
from ..sources.pick import KINDS
from ..store.folder import read_settings
from ..study.result import Result
from ..study.run import run_psro
from .common import checked_game, output_folder, print_summary, resumable
from .flag_table import LONG_JOB, RUN_SETTINGS
from .progress import status_line

_SHOWN_SWITCHES, _LEAST_REACH = 12, 1e-4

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
    name = name or Path(keywords.get("structure") or _env_name(keywords) or "run").stem
    folder = output_folder(out, name, resume)
    with status_line(), resumable("run", folder):
        result = run_psro(game, out=folder, **keywords)
    settings = read_settings(folder, "run")["settings"]
    lines = _lines(result, settings)
    if settings.get("policies"):
        lines["Policies"] = _switches(folder)
    lines["Report"] = str(folder / "report.html")
    print_summary(run_title(settings), result.verdict, lines)


def _lines(result: Result, settings: Mapping[str, Any]) -> dict[str, str]:
    first, last = result.metrics[0], result.metrics[-1]
    reason = stop_text(str(result.stop_reason), settings)
    plays = [f"{last['samples']:,} for the model"]
    if last["oracle_episodes"]:
        plays.append(f"{last['oracle_episodes']:,} for the oracle")
    elif settings["oracle"] == "exact":
        plays.append("none for the white-box exact oracle")
    if last["evaluation_plays"]:
        plays.append(f"{last['evaluation_plays']:,} for {checks_name(settings)}")
    if last["failed_plays"]:
        plays.append(f"{last['failed_plays']:,} failed (see failures.csv)")
    if last["earlier_plays"]:
        plays.append(f"and {last['earlier_plays']:,} from the warm start")
    because = f", because {result.method_reason}" if result.method_reason else ""
    lines = {
        "Method": textwrap.fill(result.method + because, 67),
        "Iterations": f"{last['iteration']} ({reason}), in {last['seconds']:.1f} s",
        "Plays": ", ".join(plays),
        **METHODS[result.method].sections.lines(result),
    }
    if last["regret"] is not None:
        now, before = figure(last, "regret"), figure(first, "regret")
        lines["True regret"] = f"{now} (from {before})"
        lines["Payoff error"] = figure(last, "payoff_error")
    if last["regret_lower_bound"] is not None:
        bound = figure(last, "regret_lower_bound")
        ends = interval(last, "regret_lower_bound")
        lines["Lower bound"] = f"{bound} on the true regret, estimated ({ends})"
    return lines


def _env_name(keywords: Mapping[str, Any]) -> str:
    """Returns the last word of --env's module or file."""
    return keywords.get("env", "").partition(":")[0].removesuffix(".py").split(".")[-1]


def _switches(folder: Path) -> str:
    """Returns which policy to follow upon which labels, where that comes up most."""
    record = read_versioned_json(folder / "model.json")
    met = [
        s for s in record["policy"] if s["reach"] is None or s["reach"] > _LEAST_REACH
    ]
    lines = []
    for state in sorted(met[:_SHOWN_SWITCHES], key=lambda s: (s["player"], s["state"])):
        shares = [
            f"{name} {p:.0%}" if p < 0.995 else name
            for name, p in state["actions"]
            if p > 0.005
        ]
        agent = record["players"][state["player"]]
        lines.append(f"{agent}, at {state['state']}: {', '.join(shares)}")
    if len(met) > _SHOWN_SWITCHES:
        lines.append("and at rarer states as policy.json says")
    return "\n".join(lines)
