"""A method's own part of the report, and of the summary that a command prints."""

import abc
from collections.abc import Mapping
from typing import Any

from ..solvers.answer import FALLBACK
from .numbers import figure, interval
from .outcomes import estimate_text
from .plots import Row

Content = Mapping[str, Any]
"""The content of model.json, or a part of it."""


class Sections(abc.ABC):
    """Drawn from a folder's files, so that an older run's can be drawn again.

    Attributes:
        model: What to call the model in a title.
        is_partial: Whether the solution plays on past the model's tree, so that a
            regret in that tree says little.
    """

    model, is_partial = "Tree model", False

    @abc.abstractmethod
    def findings(
        self, record: Content, last: Row, growth: str, settings: Content
    ) -> str:
        """Returns the solution and the model as HTML, with any figure of `growth`."""

    def answer(self, record: Content) -> str:
        """Returns what the page leads with, after the verdict."""
        return ""

    def figures(self, record: Content) -> dict[str, bytes]:
        """Returns any files to store beside the page, by their paths."""
        return {}

    def pairs(self, fit: Any) -> list[str]:
        """Returns the plays to make next as matches, if they are such."""
        return []

    def lines(self, result: Any) -> dict[str, str]:
        """Returns the summary's lines about the model and the solution, by name."""
        row, players = result.metrics[-1], result.model.structure.player_names
        columns = [(name, f"payoff_{player}") for player, name in enumerate(players)]
        payoffs = (f"{n}: {figure(row, c)} ({interval(row, c)})" for n, c in columns)
        leaves = "1 leaf" if row["leaves"] == 1 else f"{row['leaves']:,} leaves"
        true = "unknown" if row["regret_high"] is None else interval(row, "regret")
        lines = {
            "Model": f"{leaves}, and learned policies beyond them",
            "Payoffs": "\n".join(payoffs),
            "True regret": true,
        }
        if result.model.measured:
            lines["Measures"] = "\n".join(
                f"{name}: {estimate_text(*own)}"
                for name, own in result.measures.items()
            )
        if self.is_partial:
            return lines
        regret = figure(row, "model_regret")
        if row["solved_by"] == FALLBACK:
            regret += " (an earlier solution, which the oracle has answered)"
        return lines | {
            "Model": f"{leaves}, {row['holes']:,} of them unvisited "
            f"({row['hole_probability']:.2%} of the solution's plays rest on guesses)",
            "Model regret": regret,
            "Restricted regret": f"{interval(row, 'restricted_regret')} "
            "(against the model's strategies)",
        }
