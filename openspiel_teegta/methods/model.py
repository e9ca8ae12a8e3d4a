"""What the study knows of any method's model, and of a solution in it."""

import abc
import dataclasses
import functools
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import moments
from ..core.behaviour import Behaviour
from ..core.errors import InputError
from ..core.intervals import Interval
from ..core.measures import MAX_MEASURES, SEED, WELFARE, Measures
from ..core.plays import Traces
from ..core.rules import InformationState, Strategy, Structure
from ..core.screening import Screening
from ..core.strategies import FixedStrategy, Population
from ..solvers.answer import Answer
from .equilibria.posterior import Move, Posterior
from .smooth.regressions import KeptPlays

Rows = list[dict[str, Any]]
ANSWER_FACTS = ("regret", "method", "converged", "mark")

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
        measured: Each measure's totals (4,) over all plays, as in `moments`.
        everywhere: The same, with those at other values of any parameters.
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
        self.measured: dict[str, np.ndarray] = {}
        self.everywhere = self.measured

    @property
    def measure_names(self) -> list[str]:
        """All that a result has. Of too many, those that the most plays have."""
        names = sorted(self.everywhere.keys() - {WELFARE})
        names.sort(key=lambda name: -self.everywhere[name][0])
        return [*sorted(names[:MAX_MEASURES]), WELFARE]

    @property
    def is_restricted(self) -> bool:
        """Whether it is about a user's strategies or policies alone."""
        every = (strategy for own in self.population.strategies for strategy in own)
        is_given = any(isinstance(strategy, FixedStrategy) for strategy in every)
        return is_given or self.structure.has_policies or self.structure.is_table

    @property
    def mark(self) -> int:
        """A seed for its draws, which differs between the values of parameters."""
        return zlib.crc32(repr((self.plays, self.structure.parameters)).encode())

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

    def borrow(self, plays: KeptPlays) -> None:  # noqa: B027
        """Has it learn from plays at nearby values, of which its own are some.

        This is called before the first play, and again whenever they have grown.
        """

    def spread_of(self, name: str) -> float:
        """Returns a measure's standard deviation `everywhere`, or 0 for rounding."""
        return moments.deviation(self.everywhere[name])

    def jump_of(self, name: str, usual: float) -> float:
        """Returns how far off a measure's rare values are, if it has a `usual` one.

        One that has always been 0, or always 1, may be an event's indicator.
        """
        count, total, squares, cubes = self.everywhere[name]
        if spread := self.spread_of(name):
            return float(cubes / squares) * (abs(total / count - usual) < spread / 2)
        return {0.0: 1.0, 1.0: -1.0}.get(round(usual, 12), 0.0)

    def warnings(self, unvisited: float) -> list[str]:
        """Returns what to warn of, given the solution's share of unvisited leaves."""
        guesses = (
            f"{unvisited:.0%} of the solution's plays end at unvisited leaves or "
            "profiles, whose payoffs are guesses. It needs more plays"
        ) * (unvisited > _MOST_UNVISITED)
        many = (
            f"the plays have {len(self.everywhere):,} measures, and only the "
            f"{MAX_MEASURES} commonest are estimated. Use the same names in every play"
        ) * (len(self.everywhere) > MAX_MEASURES)
        texts = self.screening.outlier(), self.lack(), guesses, many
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

    def _count_measures(self, measures: Measures) -> None:
        for name in measures.keys() - {SEED}:
            own = measures[name]
            self._add_measure(name, moments.of_present(own, np.zeros(len(own), int), 1))

    def _add_measure(self, name: str, totals: np.ndarray) -> None:
        every = np.vstack([self.measured.get(name, np.zeros(4)), totals])
        self.measured[name] = moments.grouped(every, np.zeros(len(every), int), 1)[0]

    def _screen(self, rows: np.ndarray, payoffs: np.ndarray) -> None:
        if not self.structure.parameters:  # All values share their checks.
            self.screening.add(rows, payoffs)
            self.screening.check_sums()

    def _no_tree(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            "a model with roles has no tree of all its members; use its `payoffs`, the "
            "result's `ranking` and `equilibria`, or the folder's game.json"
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

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "derived"}

    @functools.cached_property
    def derived(self) -> dict[Any, Any]:
        """What others have worked out from it. That is not pickled."""
        return {}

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

    @property
    def others(self) -> Sequence["Solution"]:
        """The other equilibria that several starts lead to, if it `is_searched`."""
        return []

    @property
    def is_searched(self) -> bool:
        """Whether the game is small enough to look for those."""
        return True

    @property
    def is_redrawn(self) -> bool:
        """Whether it is small enough to be solved anew in posterior draws."""
        return self.posterior(1).is_solved

    @abc.abstractmethod
    def posterior(self, most: int) -> Posterior:
        """Returns at most so many draws of the model. The same plays give the same."""

    def mixture(self, posterior: Posterior) -> dict[Move, float]:
        """Returns the probability of each of its moves, given its `posterior`."""
        return dict(zip(posterior.moves, posterior.behaviour.tolist(), strict=True))

    @abc.abstractmethod
    def size(self) -> dict[str, Any]:
        """Returns the columns `strategies`, `leaves`, `holes`, `hole_probability`."""

    def record(self) -> dict[str, Any]:
        """Returns it with its answer's figures, for `Method.from_record`."""
        facts = {key: getattr(self.answer, key) for key in ANSWER_FACTS}
        return facts | {"policy": self.by_name()}

    @abc.abstractmethod
    def by_name(self) -> dict[str, Any]:
        """Returns as plain values what it plays, for `Method.restored`."""
