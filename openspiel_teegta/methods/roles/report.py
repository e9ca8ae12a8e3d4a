"""The report's sections on a solution with roles."""

import html
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...report import plots
from ...report.numbers import bounds_text, chip, figure_text, share
from ...report.plots import Row
from ...report.sections import Content, Sections
from ..equilibria.solver import MAX_ENTROPY

_RANKED_STATES, _PRINTED_MOVES, _LABELLED = 6, 12, 10
_CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])


class RoleSections(Sections):
    """Each role's policy as a heat map, the ranking, and the equilibria."""

    model = "Model with roles"

    def findings(
        self, record: Content, last: Row, growth: str, settings: Content
    ) -> str:
        """Leaves the growth out, as this model holds every move from the start."""
        parts = _ranking(record), _dynamics(record["roles"]), _equilibria(record)
        league = record["roles"].get("league")
        return "\n".join(
            [*(_league(league) if league else ()), *_solution(record, last), *parts]
        )

    def pairs(self, fit: Any) -> list[str]:
        """Those of a league."""
        rows = fit.next_plays * (fit.metrics[0]["solved_by"] == MAX_ENTROPY)
        return [
            f"{one['action']} against {other['action']}, {one['share']:.0%} of plays"
            + f" at {one['state']}" * (": " in one["state"])
            for one, other in zip(rows[::2], rows[1::2], strict=True)
        ]

    def lines(self, result: Any) -> dict[str, str]:
        """Adds the equilibrium's moves."""
        first, more = result.equilibria[0], len(result.equilibria) - 1
        moves = [f"{k} = {p:.4f}" for k, p in first.items() if k[:2] == "P(" and p]
        if (rest := len(moves) - _PRINTED_MOVES) > 0:
            moves[_PRINTED_MOVES:] = [f"and {rest:,} more in policy.json"]
        found = f"{more} more in equilibria.csv" if more else "no other was found"
        moves.append(f"welfare {result.measures['welfare'].estimate:.6g}; {found}")
        lines = super().lines(result) | {"Equilibrium": "\n".join(moves)}
        if result.metrics[-1]["solved_by"] == MAX_ENTROPY:
            lines["Equilibrium"] = "\n".join([*moves[:-1], "of maximum entropy"])
            lines["Scores against it"] = _scores(result.ranking)
        return lines


def _scores(ranking: Sequence[Row]) -> str:
    own = [row for row in ranking if row["state"] == ranking[0]["state"]]
    lines = [
        f"{row['strategy']}: {figure_text(row['payoff'])} (95% interval "
        f"{figure_text(row['payoff_low'])} to {figure_text(row['payoff_high'])})"
        for row in own[:_PRINTED_MOVES]
    ]
    rest = len(ranking) - len(lines)
    return "\n".join(lines + [f"and {rest:,} more in ranking.csv"] * bool(rest))


def _league(league: Content) -> list[str]:
    pairs = "".join(
        f"<tr><td>{html.escape(one)}</td><td>{html.escape(other)}</td>"
        f"<td>{share(part)}</td></tr>"
        for part, one, other in league["next"][:_PRINTED_MOVES]
    )
    return [
        f"<h2>Who is best</h2><p>{html.escape(league['best'])}</p>",
        '<p class="note">The estimated payoff of each row against each column, at '
        f"{html.escape(league['state'])}, for the {len(league['agents'])} best. Grey "
        f"pairs have not met. {html.escape(league['seat'])}</p>",
        plots.image(_pairwise(league), "Pairwise results"),
        "<h3>The pairs to play next</h3><table><tr><th>Agent</th><th>Against</th>"
        f"<th>Share of the plays</th></tr>{pairs}</table>",
    ]


def _pairwise(league: Content) -> Any:
    scores, even = np.array(league["scores"], float), league["even"]
    size, most = len(scores), np.nan_to_num(np.abs(scores - even)).max() or 1
    figure, (axes,) = plots.panels(1, 1)
    figure.set_size_inches(4.2 + size / 5.5, 2.6 + size / 5.5)
    image = axes.imshow(scores, "RdBu", vmin=even - most, vmax=even + most)
    names = [f"{name[:24]}  {n}" for n, name in enumerate(league["agents"], 1)]
    axes.set_yticks(range(size), names, parse_math=False, fontsize=8)
    axes.set_xticks(range(size), map(str, range(1, size + 1)), fontsize=8)
    axes.set_facecolor("#d9dee3")
    axes.grid(False)
    figure.colorbar(image, shrink=0.8)
    for row, column in np.argwhere(np.isfinite(scores) & (size <= _LABELLED)):
        is_dark = abs((score := scores[row, column]) - even) > 0.6 * most
        style: Content = {"ha": "center", "va": "center", "fontsize": 7}
        axes.text(column, row, f"{score:.2g}", color="w" if is_dark else "k", **style)
    return figure


def _solution(record: Content, last: Row) -> list[str]:
    roles, parts = record["roles"], ["<h2>Solution</h2>"]
    for warning in roles["doubts"]:
        parts.append(f'<p class="verdict">Warning: {html.escape(warning)}.</p>')
    if (shown := len(roles["states"])) < roles["num_states"]:
        parts.append(
            f'<p class="note">The {shown} most likely of {roles["num_states"]:,} '
            "information states. policy.json and ranking.csv have all.</p>"
        )
    for player, name in enumerate(record["players"]):
        count = roles["counts"][player]
        payoff = figure_text(roles["payoffs"][player]) + " each" * (count > 1)
        bounds = bounds_text(last, f"payoff_{player}")
        parts.append(
            f"<h3>{html.escape(name)}{f' ({count:,} members)' * (count > 1)}: "
            f"estimated payoff {payoff} (95% interval {bounds})</h3>"
        )
        own = [state for state in roles["states"] if state["player"] == player]
        for _, states in itertools.groupby(own, lambda state: state["step"]):
            parts.append(_heat_map(list(states)))
    return parts


def _heat_map(states: Sequence[Content]) -> str:
    """Returns a step's policy, as a table of states against actions."""
    actions = list(dict.fromkeys(a for state in states for a in state["actions"]))
    if len(actions) > 2 * _PRINTED_MOVES:
        shares = (zip(s["actions"], s["equilibria"][0], strict=True) for s in states)
        played = {action for own in shares for action, p in own if p}
        actions = [action for action in actions if action in played]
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


def _ranking(record: Content) -> str:
    tables = []
    for state in record["roles"]["states"]:
        rows = "".join(
            f"<tr><td>{html.escape(row['strategy'])}</td>"
            f"<td>{share(row['probability'])}</td><td>{figure_text(row['payoff'])}"
            f"{_ends(row)}</td>"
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


def _dynamics(roles: Content) -> str:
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
        style: Content = {"color": plots.BLUE, "scale": 16, "width": 0.004, "zorder": 2}
        axes.quiver(*places.T, *arrows.T, **style)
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


def _equilibria(record: Content) -> str:
    """Returns those of a folder of format 2. Newer ones have them further up."""
    if "equilibria" not in record["roles"]:
        return ""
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


def _title(state: Content) -> str:
    return f"{state['step']}: {state['facts']}" if state["facts"] else state["step"]


def _ends(row: Content) -> str:
    if row.get("payoff_high") is None:
        return ""
    return f" <small>{bounds_text(row, 'payoff')}</small>"


def _mass(value: float | None) -> str:
    return "" if value is None else share(round(value, 6))
