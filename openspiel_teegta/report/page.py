"""report.html: one page, drawn from a run's folder, that needs no other file."""

import html
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.reading import damage_in, read_numbers, read_versioned_json
from ..core.writing import write_whole
from . import plots
from .numbers import bounds_text, figure_text, share
from .outcomes import equilibria_section, interval_note, measure_tiles
from .plots import Row
from .sections import Content, Sections
from .verdict import rounded_up, stop_text, verdict

_COLUMNS = [
    "iteration", "samples", "oracle_episodes", "payoff_error", "regret", "model_regret",
    "seconds", "strategies", "leaves", "holes", "hole_probability",
    "regret_lower_bound", "regret_lower_bound_low", "regret_lower_bound_high",
    "restricted_regret_low", "restricted_regret_high", "evaluation_plays",
]  # fmt: skip
_NEWER = ("regret_low", "regret_high", "failed_plays", "earlier_plays")
_PLAYS = {
    "samples": "plays for the model",
    "oracle_episodes": "plays for the oracle",
    "evaluation_plays": "plays for {checks}",
    "earlier_plays": "earlier plays, from logs or other runs",
    "failed_plays": "failed plays, listed in failures.csv",
}


def write_page(folder: Path, stored: Mapping[str, Any], sections: Sections) -> Path:
    """Draws a folder's report, given its settings.json, and returns its path."""
    record = read_versioned_json(folder / "model.json")
    with damage_in(folder / "model.json"):
        players = range(len(record["players"]))
    ends = [f"payoff_{player}_{end}" for player in players for end in ("low", "high")]
    rows = read_numbers(folder / "metrics.csv", _COLUMNS + ends, _NEWER)
    try:
        page, figures = _page(stored, rows, record, sections), sections.figures(record)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the run in {folder} is damaged: {error!r}") from error
    for name, content in figures.items():
        (folder / name).parent.mkdir(exist_ok=True)
        write_whole(folder / name, content)
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def run_title(settings: Mapping[str, Any]) -> str:
    """Returns the method and the subject of a run."""
    model = "TE" if settings["model"] == "tree" else "NF"
    subject = settings["simulator"] or settings["simulator_command"] or settings["game"]
    return f"{model}-{'PSRO' if settings['oracle'] else 'EGTA'} on {subject}"


def checks_name(settings: Mapping[str, Any]) -> str:
    """Returns what a run's `evaluation_plays` were for."""
    parts = {"env": "checks", "evaluation_samples": "the lower bound"}
    return " and ".join(name for key, name in parts.items() if settings.get(key))


def _page(stored: Content, rows: Sequence[Row], record: Content, own: Sections) -> str:
    settings = stored["settings"]
    if stored["job"] == "fit":
        title = f"{own.model} of {', '.join(settings['logs'])}"
    elif stored["job"] == "study":
        title = f"Study of {settings['structure']}"
    else:
        title = run_title(settings)
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8")
    curves, growth = _curves(rows, own.is_partial) if len(rows) > 1 else ("", "")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(title)}</title><style>{style}</style></head><body>
<h1>{html.escape(title)}</h1>
<p class="verdict">{html.escape(record.get("verdict") or verdict(rows[-1]))}</p>
{own.answer(record)}
{_tiles(rows[-1], record)}
{equilibria_section(record["equilibria"]) if "equilibria" in record else ""}
{own.findings(record, rows[-1], growth, settings)}
{curves}
<h2>What was run</h2>
{_details(rows[-1], record["stop_reason"], settings, own.is_partial)}
{_settings(stored)}
</body></html>
"""


def _curves(rows: Sequence[Row], is_partial: bool) -> tuple[str, str]:
    """Returns the sections on regret and error, and on the model's growth."""
    size = _figure(rows, [["leaves", "holes"], ["strategies"]], "Size by iteration")
    growth = f"<h2>Growth of the model</h2>{size}"
    # The regret in the model is no measure by itself, and would look like one.
    is_bounded = any(row["restricted_regret_high"] is not None for row in rows)
    if rows[0]["regret"] is None and (is_partial or not is_bounded):
        return "", growth
    groups = [[] if is_partial else ["restricted_regret_high", "model_regret"]]
    if any(row["regret_high"] is not None for row in rows):
        groups[0].insert(0, "regret_high")
    note = "Regret is what the players together would gain by best responses."
    if not is_partial:
        note += " The restricted regret allows them only the strategies in the model."
    if rows[0]["regret"] is not None:
        groups = [["regret", *groups[0]], ["payoff_error"]]
        what = "the solution" if is_partial else "all of their profiles"
        note += f" Payoff error is the mean over the players, for {what}."
    figure = _figure(rows, groups, "Regret by iteration")
    return f'<h2>Regret and error</h2><p class="note">{note}</p>{figure}', growth


def _tiles(last: Row, record: Content) -> str:
    """Returns the measures, the regret as the verdict has it, and the plays."""
    tiles = measure_tiles(record) if "equilibria" in record else {}
    if last["regret"] is not None:
        tiles["true regret"] = f"{last['regret']:.3g}"
    elif last["regret_high"] is not None:
        tiles["regret, with 95% confidence"] = (
            f"at most {rounded_up(last['regret_high'])}"
        )
    elif last["regret_low"]:
        tiles["regret, with 95% confidence"] = f"at least {last['regret_low']:.3g}"
    else:
        tiles["regret"] = "unknown"
    tiles["plays in all"] = f"{sum(last[name] or 0 for name in _PLAYS):,.0f}"
    boxes = (
        f'<div class="tile"><b>{v}</b><span>{k}</span></div>' for k, v in tiles.items()
    )
    note = (
        f'<p class="note">{interval_note(record)}</p>' if "equilibria" in record else ""
    )
    return f'<div class="tiles">{"".join(boxes)}</div>{note}'


def _details(
    last: Row, stop_reason: str | None, settings: Row, is_partial: bool
) -> str:
    facts = {"true regret from plays alone, 95% interval": bounds_text(last, "regret")}
    if last["regret_lower_bound"] is not None:
        ends = bounds_text(last, "regret_lower_bound")
        bound = f"{figure_text(last['regret_lower_bound'])} (95% interval {ends})"
        facts["estimated lower bound on the true regret"] = bound
    if not is_partial:
        facts["regret in the model"] = figure_text(last["model_regret"])
        among = "policies" if settings.get("policies") else "strategies"
        name = f"restricted regret: against the model's {among}, 95% interval"
        facts[name] = bounds_text(last, "restricted_regret")
    if last["payoff_error"] is not None:
        facts["mean payoff error"] = figure_text(last["payoff_error"])
    for column, name in _PLAYS.items():
        if last[column]:
            facts[name.format(checks=checks_name(settings))] = f"{last[column]:,.0f}"
    fate = "go on past the tree" if is_partial else "end at unvisited leaves"
    facts[f"of the solution's plays {fate}"] = share(last["hole_probability"])
    lines = "".join(f"<tr><td>{v}</td><td>{k}</td></tr>" for k, v in facts.items())
    story = "untried.csv lists the moves that the logs never tried, and "
    story += "next_plays.csv the plays that would be the most useful."
    if "iterations" not in settings and "logs" not in settings:
        end = stop_reason and f"is over because {stop_text(stop_reason, settings)}"
        story = f"The study {end or 'is under way'}."
    elif stop_reason:
        story = (
            f"The run stopped at iteration {last['iteration']:.0f} because "
            f"{stop_text(stop_reason, settings)}, "
            f"after {last['seconds']:.1f} seconds."
        )
    return f'<p>{story}</p><table class="facts">{lines}</table>'


def _figure(rows: Sequence[Row], groups: list[list[str]], description: str) -> str:
    return plots.image(plots.run_curves(rows, groups), description)


def _settings(stored: Mapping[str, Any]) -> str:
    entries = {k: v for k, v in stored["settings"].items() if v is not None}
    if entries.get("oracle") == "exact":
        entries["oracle"] = "exact (white-box: it reads the true game)"
    if reason := entries.pop("method_reason", None):
        entries["method"] += f", because {reason}"
    if "logs" in entries:
        entries["logs"] = ", ".join(entries["logs"])
    entries["versions"] = ", ".join(f"{k} {v}" for k, v in stored["versions"].items())
    lines = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>"
        for key, value in entries.items()
    )
    return f'<table class="settings">{"".join(lines)}</table>'
