"""What the study knows of any method's model, and of a solution in it."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.behaviour import Behaviour
from ..core.errors import InputError
from ..core.intervals import Interval
from ..core.plays import Traces
from ..core.rules import InformationState, Strategy, Structure
from ..core.screening import Screening
from ..core.strategies import Population
from ..solvers.answer import Answer

# A solution gets a warning if more of its plays than this end in guessed payoffs.
_MOST_UNVISITED = 0.05


class Model(abc.ABC):
    """An empirical game, which is updated in place.

    Attributes:
        structure: The rules.
        population: The strategies that the model is about.
        plays: The number of plays that it has been given.
        screening: Has checked their payoffs.
        empty_moves: If some are from logs, the moves that none of them has.
        takes_any_play: Whether plays count without their strategies being known.
        policy_note: What policy.json has to say if `states` are not all.
    """

    takes_any_play, policy_note = True, ""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.plays = structure, 0
        self.population = Population(structure)
        total = structure.constant_sum if structure.checks_sum else None
        self.screening = Screening(structure.player_names, structure.sizes, total)
        self.empty_moves: Sequence[str] = ()

    @property
    def strategies(self) -> list[list[Strategy]]:
        """Each player's strategies, oldest first."""
        return [list(each) for each in self.population.strategies]

    @property
    def states(self) -> Sequence[InformationState]:
        """The information states at which files list a solution."""
        return self.structure.states

    @property
    @abc.abstractmethod
    def holes(self) -> int:
        """The number of leaves that have no data."""

    @abc.abstractmethod
    def update(self, *batches: Traces) -> None:
        """Adds plays."""

    def add_strategy(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy unless a known one plays alike, and returns its index."""
        return self.population.add(player, strategy)

    def warnings(self, unvisited: float) -> list[str]:
        """Returns what to warn of, given the solution's share of unvisited leaves."""
        guesses = (
            f"{unvisited:.0%} of the solution's plays end at unvisited leaves or "
            "profiles, whose payoffs are guesses. It needs more plays"
        ) * (unvisited > _MOST_UNVISITED)
        texts = self.screening.outlier(), self.lack(), guesses
        return [text.removesuffix(".") for text in texts if text]

    def lack(self) -> str:
        """Returns why its plays bound no regret, whatever the solution, or else ""."""
        if not self.empty_moves:
            return ""
        return (
            f"No logged play has the move {self.empty_moves[0]!r}, so nothing is known "
            "of it. Check its column. If the game never comes to it, give the step "
            "required = false."
        )

    def write_networks(self, folder: Path) -> dict[str, int]:
        """Stores any that are new, and returns counts for `read_networks`."""
        return {}

    def read_networks(self, folder: Path, counts: Mapping[str, Any]) -> None:  # noqa: B027
        """Takes them in again, before any play."""

    def _screen(self, rows: np.ndarray, payoffs: np.ndarray) -> None:
        self.screening.add(rows, payoffs)
        self.screening.check_sums()

    def _no_tree(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            "a model with roles has no tree of all its members; use the result's "
            "`ranking` and `equilibria`, or the folder's game.json"
        )

    # What users may ask of any model, and only one with a tree can answer.
    payoffs: Any = _no_tree
    payoff_interval: Any = _no_tree
    payoff_tensor: Any = _no_tree
    intervals: Any = _no_tree
    as_game: Any = _no_tree
    as_efg: Any = _no_tree


class Regrets(NamedTuple):
    """95% intervals. One without an upper bound has an infinite one.

    Attributes:
        restricted: On what the players would truly gain by the model's strategies.
        true: On what they would gain by any strategies.
        is_settled: Whether enough plays back the upper bound to stop a run on it.
    """

    restricted: Interval
    true: Interval
    is_settled: bool = True


@dataclasses.dataclass(frozen=True, eq=False)
class Solution(abc.ABC):
    """A profile of a model. Ask it anything before that model changes.

    Attributes:
        model: The model.
        answer: The solver's, with its regret in the model.
        stored: What `by_name` returned, if it has been read from a folder.
        is_answered: Whether the model is known to hold true best responses to it.
    """

    model: Model
    answer: Answer
    _: dataclasses.KW_ONLY
    stored: Mapping[str, Any] | None = None
    is_answered: bool = False

    @property
    @abc.abstractmethod
    def profile(self) -> list[Behaviour]:
        """What each player does, at every state of the game."""

    @property
    @abc.abstractmethod
    def regrets(self) -> Regrets:
        """The intervals on its regret under the rules, which a target is held to."""

    @property
    def claims(self) -> Regrets:
        """Those that are reported, as the true game may allow more than the rules."""
        return self.regrets

    @abc.abstractmethod
    def payoffs(self) -> Interval:
        """Returns its payoffs (P,) with their intervals."""

    @abc.abstractmethod
    def size(self) -> dict[str, Any]:
        """Returns the columns `strategies`, `leaves`, `holes`, `hole_probability`."""

    @abc.abstractmethod
    def by_name(self) -> dict[str, Any]:
        """Returns as plain values what it plays, for `Method.restored`."""
