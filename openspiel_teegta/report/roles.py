"""The report's sections on a solution with roles."""

import html
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import plots
from .tree_drawing import chip, figure_text, share

_Record = Mapping[str, Any]
_RANKED_STATES = 6
_CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])


def role_sections(record: _Record, intervals: Sequence[str]) -> str:
    """Returns the solution, with these `intervals` on payoffs, and the rest."""
    roles, parts = record["roles"], ["<h2>Solution</h2>"]
    parts += (
        f'<p class="verdict">Warning: {html.escape(d)}.</p>' for d in roles["doubts"]
    )
    if (shown := len(roles["states"])) < roles["num_states"]:
        parts.append(
            f'<p class="note">The {shown} most likely of {roles["num_states"]:,} '
            "information states. policy.json and ranking.csv have all.</p>"
        )
    for player, name in enumerate(record["players"]):
        count = roles["counts"][player]
        payoff = figure_text(roles["payoffs"][player]) + " each" * (count > 1)
        parts.append(
            f"<h3>{html.escape(name)}{f' ({count:,} members)' * (count > 1)}: "
            f"estimated payoff {payoff} (95% interval {intervals[player]})</h3>"
        )
        own = [state for state in roles["states"] if state["player"] == player]
        for _, states in itertools.groupby(own, lambda state: state["step"]):
            parts.append(_heat_map(list(states)))
    return "\n".join([*parts, _ranking(record), _dynamics(roles), _equilibria(record)])


def _heat_map(states: Sequence[_Record]) -> str:
    """Returns a step's policy, as a table of states against actions."""
    actions = list(dict.fromkeys(a for state in states for a in state["actions"]))
    rows = []
    for state in states:
        policy = dict(zip(state["actions"], state["equilibria"][0], strict=True))
        cells = "".join(
            f'<td style="background: rgba(0, 114, 178, {p:.2f}); color: '
            f'{"#fff" if p > 0.6 else "inherit"}">{share(p)}</td>'
            if (p := policy.get(action))
            else "<td></td>"
            for action in actions
        )
        rows.append(
            f"<tr><th>{html.escape(state['facts'] or 'always')}</th>"
            f"<td>{chip('event', min(state['probability'], 1))}</td>{cells}</tr>"
        )
    heads = "".join(f"<th>{html.escape(action)}</th>" for action in actions)
    return (
        '<div class="scroll"><table class="heat"><tr><th>'
        f"{html.escape(states[0]['step'])}, knowing</th><th>arises</th>{heads}</tr>"
        f"{''.join(rows)}</table></div>"
    )


def _ranking(record: _Record) -> str:
    tables = []
    for state in record["roles"]["states"]:
        rows = "".join(
            f"<tr><td>{html.escape(row['strategy'])}</td>"
            f"<td>{share(row['probability'])}</td><td>{figure_text(row['payoff'])}</td>"
            f"<td>{figure_text(row['regret'])}</td><td>{figure_text(row['regret_low'])}"
            f" to {figure_text(row['regret_high'])}</td>"
            f"<td>{_mass(row['alpha_rank'])}</td></tr>"
            for row in state["ranking"]
        )
        tables.append(
            f'<table class="ranking"><tr><th>{html.escape(_title(state))}</th>'
            "<th>Played</th><th>Payoff</th><th>Regret</th><th>95% interval</th>"
            f"<th>&alpha;-rank</th></tr>{rows}</table>"
        )
    body = "".join(tables)
    if len(tables) > _RANKED_STATES:
        body = f"<details><summary>{len(tables)} states</summary>{body}</details>"
    return (
        '<h2>Ranking</h2><p class="note">A strategy\'s regret is what one member loses '
        "by it while all others play the solution. Its &alpha;-rank is the share of "
        f"time that an evolving population spends on it.</p>{body}"
    )


def _dynamics(roles: _Record) -> str:
    if not (states := [state for state in roles["states"] if state["field"]]):
        return ""
    figure, panels = plots.panels(len(states), 2)
    for state, axes in zip(states, panels, strict=True):
        field = np.array(state["field"])
        places, arrows = field[:, :3] @ _CORNERS, field[:, 3:] @ _CORNERS
        speeds = np.linalg.norm(arrows, axis=1, keepdims=True)
        # The root keeps slow arrows visible beside quick ones.
        arrows /= np.sqrt(speeds + 1e-9)
        axes.fill(*_CORNERS.T, facecolor="#f3f6f8", edgecolor=plots.GREY)
        axes.quiver(
            *places.T, *arrows.T, color=plots.BLUE, scale=16, width=0.004, zorder=2
        )
        first, *others = np.array(state["equilibria"]) @ _CORNERS
        for point in others if len(roles["states"]) == 1 else ():
            axes.plot(*point, "o", color=plots.ORANGE, markerfacecolor="white")
        axes.plot(*first, "o", color=plots.ORANGE)
        for (x, y), name in zip(_CORNERS, state["actions"], strict=True):
            place = y + (0.03 if y else -0.08)
            axes.text(x, place, name[:30], ha="center", parse_math=False)
        axes.set_title(_title(state)[:60], parse_math=False)
        axes.set(xlim=(-0.2, 1.2), ylim=(-0.12, 0.98), aspect="equal")
        axes.set_axis_off()
    return (
        '<h2>Replicator dynamics</h2><p class="note">Each point is a mixture of three '
        "strategies, and its arrow points to those that do better there. All else is "
        "as in the solution, which is the full dot. Far from it the model has fewer "
        "plays.</p>" + plots.image(figure, "Replicator dynamics")
    )


def _equilibria(record: _Record) -> str:
    names = "".join(f"<th>{html.escape(name)}</th>" for name in record["players"])
    rows = "".join(
        f"<tr><td>{at}</td><td>{figure_text(row['welfare'])}</td>"
        + "".join(f"<td>{figure_text(payoff)}</td>" for payoff in row["payoffs"])
        + f"<td>{figure_text(row['regret_high'])}</td></tr>"
        for at, row in enumerate(record["roles"]["equilibria"], 1)
    )
    return (
        '<h2>Equilibria</h2><p class="note">Those that several starts led to; there '
        "may be more. The first is the solution, and equilibria.csv has the moves of "
        "each.</p>"
        f"<table><tr><th></th><th>Welfare</th>{names}<th>Regret at most</th></tr>"
        f"{rows}</table>"
    )


def _title(state: _Record) -> str:
    return f"{state['step']}: {state['facts']}" if state["facts"] else state["step"]


def _mass(value: float | None) -> str:
    return "" if value is None else share(round(value, 6))
