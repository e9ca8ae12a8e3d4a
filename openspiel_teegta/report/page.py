"""report.html: one page, drawn from a run's folder, that needs no other file."""

import html
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.reading import damage_in, read_numbers, read_versioned_json
from ..core.writing import write_whole
from ..methods.tabular.verdict import verdict
from ..store.folder import SETTINGS
from ..study.stopping import stop_text
from . import plots
from .plots import Row
from .roles import role_sections
from .tree_drawing import TreeDrawing, chip, figure_text, number, share

_COLUMNS = [
    "iteration", "samples", "oracle_episodes", "payoff_error", "regret", "model_regret",
    "seconds", "strategies", "leaves", "holes", "hole_probability",
    "regret_lower_bound", "regret_lower_bound_low", "regret_lower_bound_high",
    "restricted_regret_low", "restricted_regret_high", "evaluation_plays",
]  # fmt: skip
_INTERVAL = ("regret_low", "regret_high")
_UNFOLDED_STATES = 12


def write_report(folder: Path) -> Path:
    """Draws a run's report from the files in its folder, and returns its path."""
    stored = read_versioned_json(folder / SETTINGS)
    if stored.get("job") not in ("run", "fit"):
        raise InputError(f"{folder} was not written by `teegta run` or `teegta fit`")
    record = read_versioned_json(folder / "model.json")
    with damage_in(folder / "model.json"):
        players = range(len(record["players"]))
    ends = [f"payoff_{player}_{end}" for player in players for end in ("low", "high")]
    rows = read_numbers(folder / "metrics.csv", _COLUMNS + ends, _INTERVAL)
    try:
        page = _page(stored, rows, record)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the run in {folder} is damaged: {error!r}") from error
    write_whole(folder / "report.html", page)
    return folder / "report.html"


def run_title(settings: Mapping[str, Any]) -> str:
    """Returns the method and the subject of a run."""
    model = "TE" if settings["model"] == "tree" else "NF"
    subject = settings["simulator"] or settings["simulator_command"] or settings["game"]
    return f"{model}-{'PSRO' if settings['oracle'] else 'EGTA'} on {subject}"


def checks_name(settings: Mapping[str, Any]) -> str:
    """Returns what a run's `evaluation_plays` were for."""
    parts = {
        "checks": settings.get("env"),
        "the lower bound": settings.get("evaluation_samples"),
    }
    return " and ".join(name for name in parts if parts[name])


def fit_title(has_roles: bool) -> str:
    """Returns what kind of model a fit has made."""
    return "Model with roles" if has_roles else "Tree model"


def _page(
    stored: Mapping[str, Any], rows: Sequence[Row], record: Mapping[str, Any]
) -> str:
    settings = stored["settings"]
    if stored["job"] == "fit":
        title = f"{fit_title('roles' in settings)} of {', '.join(settings['logs'])}"
    else:
        title = run_title(settings)
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8")
    is_learned = _is_learned(record)
    curves, growth = _curves(rows, is_learned) if len(rows) > 1 else ("", "")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(title)}</title><style>{style}</style></head><body>
<h1>{html.escape(title)}</h1>
<p class="verdict">{html.escape(record.get("verdict") or verdict(rows[-1]))}</p>
{_summary(rows[-1], record["stop_reason"], settings, is_learned)}
{curves}
{_findings(record, rows[-1], growth, settings)}
<h2>What was run</h2>
{_settings(stored)}
</body></html>
"""


def _is_learned(record: Mapping[str, Any]) -> bool:
    """Returns whether policies play on past the tree, whose figures then say little."""
    return "payoffs" in record


def _findings(
    record: Mapping[str, Any], last: Row, growth: str, settings: Mapping[str, Any]
) -> str:
    if "roles" in record:
        players = range(len(record["players"]))
        return role_sections(record, [_ends(last, f"payoff_{p}") for p in players])
    if _is_learned(record) and not record["infosets"]:
        headings = (_heading(record, last, p) for p in range(len(record["players"])))
        return f"""<h2>Solution</h2><p class="note">No two plays began alike, so there
is no tree to show, and the solution is networks alone.
<code>teegta.load(folder).agent</code> plays it.</p>{"".join(headings)}"""
    legend = ""
    if settings.get("env"):
        pairs = "its observations and its actions"
        if settings.get("policies"):
            pairs = "the labels that it has seen and the policies that it chose"
        legend = f'<p class="note">An agent\'s state lists {pairs}, by turns.</p>'
    return f"""<h2>Solution</h2>{legend}
{_solution(record, last)}
{growth}
<h2>Empirical game</h2>
{_tree(record)}"""


def _curves(rows: Sequence[Row], is_learned: bool) -> tuple[str, str]:
    """Returns the sections on regret and error, and on the model's growth."""
    size = _figure(rows, [["leaves", "holes"], ["strategies"]], "Size by iteration")
    growth = f"<h2>Growth of the model</h2>{size}"
    # The regret in the model is no measure by itself, and would look like one.
    is_bounded = any(row["restricted_regret_high"] is not None for row in rows)
    if rows[0]["regret"] is None and (is_learned or not is_bounded):
        return "", growth
    groups = [[] if is_learned else ["restricted_regret_high", "model_regret"]]
    if any(row["regret_high"] is not None for row in rows):
        groups[0].insert(0, "regret_high")
    note = "Regret is what the players together would gain by best responses."
    if not is_learned:
        note += " The restricted regret allows them only the strategies in the model."
    if rows[0]["regret"] is not None:
        groups = [["regret", *groups[0]], ["payoff_error"]]
        what = "the solution" if is_learned else "all of their profiles"
        note += f" Payoff error is the mean over the players, for {what}."
    figure = _figure(rows, groups, "Regret by iteration")
    return f'<h2>Regret and error</h2><p class="note">{note}</p>{figure}', growth


def _summary(
    last: Row, stop_reason: str | None, settings: Mapping[str, Any], is_learned: bool
) -> str:
    tiles = {"true regret from plays alone, 95% interval": _ends(last, "regret")}
    if last["regret"] is not None:
        tiles["regret in the true game"] = figure_text(last["regret"])
    if last["regret_lower_bound"] is not None:
        ends = _ends(last, "regret_lower_bound")
        name = f"estimated lower bound on the true regret (95% interval {ends})"
        tiles[name] = figure_text(last["regret_lower_bound"])
    if not is_learned:
        tiles["regret in the model"] = figure_text(last["model_regret"])
        among = "policies" if settings.get("policies") else "strategies"
        name = f"restricted regret: against the model's {among}, 95% interval"
        tiles[name] = _ends(last, "restricted_regret")
    if last["payoff_error"] is not None:
        tiles["mean payoff error"] = figure_text(last["payoff_error"])
    tiles["plays for the model"] = f"{last['samples']:,.0f}"
    if last["oracle_episodes"]:
        tiles["plays for the oracle"] = f"{last['oracle_episodes']:,.0f}"
    if last["evaluation_plays"]:
        tiles[f"plays for {checks_name(settings)}"] = f"{last['evaluation_plays']:,.0f}"
    fate = "go on past the tree" if is_learned else "end in a hole"
    tiles[f"of the solution's plays {fate}"] = share(last["hole_probability"])
    boxes = (
        f'<div class="tile"><b>{v}</b><span>{k}</span></div>' for k, v in tiles.items()
    )
    story = "untried.csv lists the moves that the logs never tried, and "
    story += "next_plays.csv the plays that would be the most useful."
    if stop_reason:
        story = (
            f"The run stopped at iteration {last['iteration']:.0f} because "
            f"{stop_text(stop_reason, settings)}, "
            f"after {last['seconds']:.1f} seconds."
        )
    return f'<p>{story}</p><div class="tiles">{"".join(boxes)}</div>'


def _ends(row: Row, column: str) -> str:
    low, high = row[f"{column}_low"], row[f"{column}_high"]
    return "unknown" if high is None else f"{figure_text(low)} to {figure_text(high)}"


def _figure(
    rows: Sequence[Row], groups: Sequence[Sequence[str]], description: str
) -> str:
    return plots.image(plots.run_curves(rows, groups), description)


def _solution(record: Mapping[str, Any], last: Row) -> str:
    listed, reached = record["policy"], record["reached_states"]
    which = f"{len(listed)} most likely of the " if len(listed) < reached else ""
    note = f"The {which}{reached:,} information states in which "
    note += "the solution may have to act"
    if _is_learned(record):
        note += " within the tree. The policy of teegta.load answers at all the others"
    parts = [f'<p class="note">{note}. policy.json counts players from 0.</p>']
    for player in range(len(record["players"])):
        lines = [_state_row(state) for state in listed if state["player"] == player]
        shown, folded = lines[:_UNFOLDED_STATES], lines[_UNFOLDED_STATES:]
        parts.append(
            f"{_heading(record, last, player)}{_strategies(record, player)}"
            '<table class="policy"><tr><th>Information state</th><th>Actions</th></tr>'
            f"{''.join(shown)}</table>"
        )
        if folded:
            parts.append(
                f"<details><summary>{len(folded)} more</summary>"
                f'<table class="policy">{"".join(folded)}</table></details>'
            )
    return "\n".join(parts)


def _heading(record: Mapping[str, Any], last: Row, player: int) -> str:
    payoff = record.get("payoffs", record["nodes"]["payoffs"][0])[player]
    return (
        f"<h3>{html.escape(record['players'][player])}: estimated payoff "
        f"{number(payoff)} (95% interval {_ends(last, f'payoff_{player}')})</h3>"
    )


def _strategies(record: Mapping[str, Any], player: int) -> str:
    """Returns the user's strategies by name, or else any mixture of those found."""
    weights = record["weights"][player]
    if not record.get("strategies"):
        used = [f"s{i} {chip('move', w)}" for i, w in enumerate(weights) if w]
        return f"<p>A mixture of its strategies: {' '.join(used)}</p>" if used else ""
    lines = (
        f"<tr><td>{html.escape(name)} {chip('move', weight) if weight else ''}</td>"
        f"<td>{number(payoff)}</td></tr>"
        for (name, payoff), weight in zip(
            record["strategies"][player], weights, strict=True
        )
    )
    return (
        '<table class="policy"><tr><th>Strategy</th><th>Estimated payoff against the '
        f"solution</th></tr>{''.join(lines)}</table>"
    )


def _state_row(state: Mapping[str, Any]) -> str:
    actions = " ".join(
        f'<span class="action">{html.escape(name)} {chip("move", probability)}</span>'
        for name, probability in state["actions"]
    )
    key = html.escape(state["state"])
    return f"<tr><td><code>{key}</code></td><td>{actions}</td></tr>"


def _tree(record: Mapping[str, Any]) -> str:
    drawing = TreeDrawing(record)
    names = map(html.escape, record["players"])
    payoffs = "".join(f'<span title="{name}">{name}</span>' for name in names)
    omitted = f"{drawing.omitted:,} little-played nodes are only in model.efg."
    omitted = omitted if drawing.omitted else ""
    if _is_learned(record):
        omitted += (
            " The tree stops where plays grow few, and learned policies play on. Such "
            "a leaf has the mean payoffs of all plays through it, early ones included."
        )
    return f"""<p class="note">Click a node to fold or unfold it.
<span class="chip event">Green</span> is an event's estimated probability, and
<span class="chip move">blue</span> a move's probability in the solution. Payoffs are
estimates, with the solution played from that node on. The ranges at events and the
&plusmn; at leaves are 95% intervals. A hole is a leaf that no
play has reached, with payoffs taken from other plays.
{omitted}</p>
<div class="scroll"><ul class="tree"><li><div class="row head">
<span class="next">Edge, then what comes next</span><span class="plays">Plays</span>
<span class="payoffs">{payoffs}</span></div></li>{drawing.html()}</ul></div>"""


def _settings(stored: Mapping[str, Any]) -> str:
    entries = {
        key: value for key, value in stored["settings"].items() if value is not None
    }
    if entries.get("oracle") == "exact":
        entries["oracle"] = "exact (white-box: it reads the true game)"
    if "logs" in entries:
        entries["logs"] = ", ".join(entries["logs"])
    entries["versions"] = ", ".join(f"{k} {v}" for k, v in stored["versions"].items())
    lines = (
        f"<tr><th>{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>"
        for key, value in entries.items()
    )
    return f'<table class="settings">{"".join(lines)}</table>'
