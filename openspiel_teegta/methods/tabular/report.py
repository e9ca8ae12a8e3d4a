"""The report's sections on a solution of a tree."""

import html

from ...report.numbers import bounds_text, chip, number
from ...report.plots import Row
from ...report.sections import Content, Sections
from .drawing import TreeDrawing

_UNFOLDED_STATES = 12


class TreeSections(Sections):
    """The policy state by state, and the tree.

    Attributes:
        on_states: Ends the note on the listed states.
        on_tree: Ends the note on the tree.
    """

    on_states = on_tree = ""

    def findings(
        self, record: Content, last: Row, growth: str, settings: Content
    ) -> str:
        """Returns the solution, the model's growth, and the tree."""
        legend = ""
        if settings.get("env"):
            pairs = "its observations and its actions"
            if settings.get("policies"):
                pairs = "the labels that it has seen and the policies that it chose"
            legend = f'<p class="note">An agent\'s state lists {pairs}, by turns.</p>'
        return f"""<h2>Solution</h2>{legend}
{_solution(record, last, self.on_states)}
{growth}
<h2>Empirical game</h2>
{_tree(record, self.on_tree)}"""


def _solution(record: Content, last: Row, more: str) -> str:
    listed, reached = record["policy"], record["reached_states"]
    which = f"{len(listed)} most likely of the " if len(listed) < reached else ""
    note = f"The {which}{reached:,} information states in which "
    note += "the solution may have to act" + more
    parts = [f'<p class="note">{note}. policy.json counts players from 0.</p>']
    for player in range(len(record["players"])):
        lines = [_state_row(state) for state in listed if state["player"] == player]
        shown, folded = lines[:_UNFOLDED_STATES], lines[_UNFOLDED_STATES:]
        parts.append(
            f"{heading(record, last, player)}{_strategies(record, player)}"
            '<table class="policy"><tr><th>Information state</th><th>Actions</th></tr>'
            f"{''.join(shown)}</table>"
        )
        if folded:
            parts.append(
                f"<details><summary>{len(folded)} more</summary>"
                f'<table class="policy">{"".join(folded)}</table></details>'
            )
    return "\n".join(parts)


def heading(record: Content, last: Row, player: int) -> str:
    """Returns a player's name with its payoff."""
    payoff = record.get("payoffs", record["nodes"]["payoffs"][0])[player]
    return (
        f"<h3>{html.escape(record['players'][player])}: estimated payoff "
        f"{number(payoff)} (95% interval {bounds_text(last, f'payoff_{player}')})</h3>"
    )


def _strategies(record: Content, player: int) -> str:
    """Returns the user's strategies by name, or else any mixture of those found."""
    weights = record["weights"][player]
    if not record.get("strategies"):
        used = [f"s{i} {chip('move', w)}" for i, w in enumerate(weights) if w]
        return f"<p>A mixture of its strategies: {' '.join(used)}</p>" if used else ""
    pairs = zip(record["strategies"][player], weights, strict=True)
    lines = (
        f"<tr><td>{html.escape(name)} {chip('move', weight) if weight else ''}</td>"
        f"<td>{number(payoff)}</td></tr>"
        for (name, payoff), weight in pairs
    )
    return (
        '<table class="policy"><tr><th>Strategy</th><th>Estimated payoff against the '
        f"solution</th></tr>{''.join(lines)}</table>"
    )


def _state_row(state: Content) -> str:
    actions = " ".join(
        f'<span class="action">{html.escape(name)} {chip("move", probability)}</span>'
        for name, probability in state["actions"]
    )
    key = html.escape(state["state"])
    return f"<tr><td><code>{key}</code></td><td>{actions}</td></tr>"


def _tree(record: Content, more: str) -> str:
    drawing = TreeDrawing(record)
    names = map(html.escape, record["players"])
    payoffs = "".join(f'<span title="{name}">{name}</span>' for name in names)
    omitted = f"{drawing.omitted:,} little-played nodes are only in model.efg."
    omitted = omitted if drawing.omitted else ""
    return f"""<p class="note">Click a node to fold or unfold it.
<span class="chip event">Green</span> is an event's estimated probability, and
<span class="chip move">blue</span> a move's probability in the solution. Payoffs are
estimates, with the solution played from that node on. The ranges at events and the
&plusmn; at leaves are 95% intervals. An unvisited leaf is one that no
play has reached, with payoffs taken from other plays.
{omitted}{more}</p>
<div class="scroll"><ul class="tree"><li><div class="row head">
<span class="next">Edge, then what comes next</span><span class="plays">Plays</span>
<span class="payoffs">{payoffs}</span></div></li>{drawing.html()}</ul></div>"""
