"""report.html: one page, drawn from a run's folder, that needs no other file."""

import base64
import html
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..evaluation.curves import Row
from ..files.output_folder import SETTINGS
from ..files.reading import read_numbers, read_versioned_json
from ..files.writing import write_whole
from ..psro.loop import STOP_REASONS
from . import plots
from .tree_drawing import TreeDrawing, chip, number, share

_COLUMNS = [
    "iteration", "samples", "oracle_episodes", "payoff_error", "regret", "model_regret",
    "seconds", "strategies", "leaves", "holes", "hole_probability",
]  # fmt: skip
_UNFOLDED_STATES = 12


def write_report(folder: Path) -> Path:
    """Draws a run's report from the files in its folder, and returns its path."""
    stored = read_versioned_json(folder / SETTINGS)
    if stored.get("job") != "run":
        raise InputError(f"{folder} was not written by `teegta run`")
    rows = read_numbers(folder / "metrics.csv", _COLUMNS)
    record = read_versioned_json(folder / "model.json")
    try:
        page = _page(stored, rows, record)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the run in {folder} is damaged: {error!r}") from error
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def _page(
    stored: Mapping[str, Any], rows: Sequence[Row], record: Mapping[str, Any]
) -> str:
    settings = stored["settings"]
    method = "TE-PSRO" if settings["model"] == "tree" else "NF-PSRO"
    title = html.escape(f"{method} on {settings['game']}")
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8")
    known = [
        [c for c in g if rows[0][c] is not None]
        for g in (["regret", "model_regret"], ["payoff_error"])
    ]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{style}</style></head><body>
<h1>{title}</h1>
{_summary(rows[-1], STOP_REASONS[record["stop_reason"]])}
<h2>Regret and error</h2>
<p class="note">Regret is what the players together would gain by best responses.
Payoff error is the mean over the players and all profiles of their strategies.</p>
{_figure(rows, [group for group in known if group], "Regret and error by iteration")}
<h2>Solution</h2>
{_solution(record)}
<h2>Growth of the model</h2>
<p class="note">A hole is a leaf that no play has reached. Its payoffs are estimated
from other plays.</p>
{_figure(rows, [["leaves", "holes"], ["strategies"]], "Size by iteration")}
<h2>Empirical game</h2>
{_tree(record)}
<h2>What was run</h2>
{_settings(stored)}
</body></html>
"""


def _summary(last: Row, reason: str) -> str:
    tiles = {
        "regret in the true game": _figure_text(last["regret"]),
        "regret in the model": _figure_text(last["model_regret"]),
        "mean payoff error": _figure_text(last["payoff_error"]),
        "plays for the model": f"{last['samples']:,.0f}",
        "of the solution's plays end in a hole": share(last["hole_probability"]),
    }
    if last["oracle_episodes"]:
        tiles["plays for the oracle"] = f"{last['oracle_episodes']:,.0f}"
    boxes = (
        f'<div class="tile"><b>{v}</b><span>{k}</span></div>' for k, v in tiles.items()
    )
    return (
        f"<p>The run stopped at iteration {last['iteration']:.0f} because {reason}, "
        f"after {last['seconds']:.1f} seconds.</p>"
        f'<div class="tiles">{"".join(boxes)}</div>'
    )


def _figure_text(value: float | None) -> str:
    return "unknown" if value is None else f"{round(value, 9):.3g}"


def _figure(
    rows: Sequence[Row], groups: Sequence[Sequence[str]], description: str
) -> str:
    svg = base64.b64encode(
        plots.rendered(plots.run_curves(rows, groups), "svg")
    ).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{svg}">'


def _solution(record: Mapping[str, Any]) -> str:
    listed, reached = record["policy"], record["reached_states"]
    which = f"{len(listed)} most likely of the " if len(listed) < reached else ""
    parts = [
        f'<p class="note">The {which}{reached:,} information states that the solution '
        "can lead to. policy.json has the others too. Player 1 is OpenSpiel's "
        "player 0.</p>"
    ]
    for player, payoff in enumerate(record["nodes"]["payoffs"][0]):
        lines = [_state_row(state) for state in listed if state["player"] == player]
        shown, folded = lines[:_UNFOLDED_STATES], lines[_UNFOLDED_STATES:]
        parts.append(
            f"<h3>Player {player + 1}: estimated payoff {number(payoff)}</h3>"
            '<table class="policy"><tr><th>Information state</th><th>Actions</th></tr>'
            f"{''.join(shown)}</table>"
        )
        if folded:
            parts.append(
                f"<details><summary>{len(folded)} more</summary>"
                f'<table class="policy">{"".join(folded)}</table></details>'
            )
    return "\n".join(parts)


def _state_row(state: Mapping[str, Any]) -> str:
    actions = " ".join(
        f'<span class="action">{html.escape(name)} {chip("move", probability)}</span>'
        for name, probability in state["actions"]
    )
    key = html.escape(state["state"])
    return f"<tr><td><code>{key}</code></td><td>{actions}</td></tr>"


def _tree(record: Mapping[str, Any]) -> str:
    drawing = TreeDrawing(record)
    players = range(1, len(record["nodes"]["payoffs"][0]) + 1)
    payoffs = "".join(f"<span>Payoff {player}</span>" for player in players)
    omitted = f"{drawing.omitted:,} little-played nodes are only in model.efg."
    return f"""<p class="note">Click a node to fold or unfold it.
<span class="chip event">Green</span> is an event's estimated probability, and
<span class="chip move">blue</span> a move's probability in the solution. Payoffs are
estimates, with the solution played from that node on.
{omitted if drawing.omitted else ""}</p>
<div class="scroll"><ul class="tree"><li><div class="row head">
<span class="next">Edge, then what comes next</span><span class="plays">Plays</span>
<span class="payoffs">{payoffs}</span></div></li>{drawing.html()}</ul></div>"""


def _settings(stored: Mapping[str, Any]) -> str:
    entries = {
        key: value for key, value in stored["settings"].items() if value is not None
    }
    if entries["oracle"] == "exact":
        entries["oracle"] = "exact (white-box: it reads the true game)"
    entries["versions"] = ", ".join(f"{k} {v}" for k, v in stored["versions"].items())
    lines = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>"
        for key, value in entries.items()
    )
    return f'<table class="settings">{"".join(lines)}</table>'
