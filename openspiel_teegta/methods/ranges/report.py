"""The report's sections on a solution with ranges."""

import html
from typing import Any

import numpy as np

from ...report import plots
from ...report.numbers import bounds_text, chip, figure_text, share
from ...report.plots import Row
from ...report.sections import Content, Sections
from .profile import state_of

_PRINTED_STATES = 12


class RangeSections(Sections):
    """The solution's numbers, and each move's payoff curve."""

    model = "Model with ranges"

    def findings(
        self, record: Content, last: Row, growth: str, settings: Content
    ) -> str:
        """Leaves the growth out, as this model holds every number from the start."""
        ranges, parts = record["ranges"], ["<h2>Solution</h2>"]
        if (shown := len(states := ranges["states"])) < ranges["num_states"]:
            parts.append(
                f'<p class="note">The {shown} most likely of {ranges["num_states"]:,} '
                "information states. policy.json and curves.csv have all.</p>"
            )
        for player, name in enumerate(record["players"]):
            payoff = figure_text(ranges["payoffs"][player])
            count = ranges["counts"][player]
            rows = "".join(_row(state) for state in states if state["player"] == name)
            parts.append(
                f"<h3>{html.escape(name)}{f' ({count:,} members)' * (count > 1)}: "
                f"estimated payoff {payoff}{' each' * (count > 1)} (95% interval "
                f"{bounds_text(last, f'payoff_{player}')})</h3>"
                f'<table class="policy">{rows}</table>'
            )
        if states:
            parts.append(
                '<h2>Payoff curves</h2><p class="note">What one player gets by each '
                "move, while the others play the solution and its own later moves are "
                "the best. The band is the 95% interval, and the dots are the "
                "solution's moves.</p>" + plots.image(_curves(states), "Payoff curves")
            )
        return "\n".join(parts)

    def lines(self, result: Any) -> dict[str, str]:
        """Has the solution's moves in place of the figures on a finite tree."""
        lines, structure = super().lines(result), result.model.structure
        solution, moves = result._solution, []
        for curve in solution.inference.curves.values():
            if curve.probability > 0.01:
                value = structure.vocabularies[curve.key[0]].value
                played = solution.numbers.at(curve.key).items()
                shares = (
                    _move(value(a)) + f" ({p:.0%})" * (p < 0.995)
                    for a, p in played
                    if p > 0.005
                )
                moves.append(
                    f"{state_of(structure, curve.key).key}: {', '.join(shares)}"
                )
        if (rest := len(moves) - _PRINTED_STATES) > 0:
            moves[_PRINTED_STATES:] = [f"and {rest:,} more in policy.json"]
        names = "Payoffs", "Measures", "True regret", "Model regret"
        kept = {name: lines[name] for name in names if name in lines}
        return kept | {"Equilibrium": "\n".join(moves)}


def _move(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _row(state: Content) -> str:
    moves = "".join(
        f'<span class="action">{html.escape(_move(action))} {chip("move", p)}</span>'
        for action, p, *_ in state["points"]
        if p
    )
    arises = f" <small>arises in {share(round(state['probability'], 3))}</small>"
    return f"<tr><td>{html.escape(state['state'])}{arises}</td><td>{moves}</td></tr>"


def _curves(states: list[Content]) -> Any:
    figure, panels = plots.panels(len(states), 2)
    for state, axes in zip(states, panels, strict=True):
        actions = [point[0] for point in state["points"]]
        shares, means, low, high = np.array([point[1:] for point in state["points"]]).T
        places = np.array(actions) if state["is_range"] else np.arange(len(actions))
        if state["is_range"]:
            axes.fill_between(places, low, high, color=plots.BLUE, alpha=0.2, lw=0)
            axes.plot(places, means, color=plots.BLUE)
        else:
            axes.errorbar(
                places, means, [means - low, high - means], fmt="_", color=plots.BLUE
            )
            axes.set_xticks(places, [_move(a)[:12] for a in actions], parse_math=False)
        played = shares > 0
        sizes = 15 + 60 * shares[played]
        axes.scatter(places[played], means[played], sizes, plots.ORANGE, zorder=3)
        axes.set_title(state["state"][:60], parse_math=False, fontsize=10)
        axes.set_ylabel(f"Payoff of {state['player'][:30]}", parse_math=False)
    return figure
