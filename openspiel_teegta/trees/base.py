"""What the analyst knows: who moves when, with which actions, seeing what."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

CHANCE = -1
IMPLICIT = -2
"""A chance event that the rules leave unsaid. Models omit it if it never varies."""
TERMINAL = -4


@dataclasses.dataclass(slots=True, eq=False)
class InformationState:
    """All that a player knows when it is about to move.

    Attributes:
        player: The player, counted from 0.
        key: The information state string, unique among that player's states.
        actions: The legal actions.
        previous: The player's last state and the action taken there, if any.
        history: The steps of one play that leads there, if the game is stepped.
    """

    player: int
    key: str
    actions: tuple[int, ...]
    previous: "tuple[InformationState, int] | None" = dataclasses.field(
        default=None, repr=False
    )
    history: tuple[int, ...] | None = dataclasses.field(
        default=None, repr=False, kw_only=True
    )


Move = int | Mapping[int, float]
"""A legal action, or the probabilities with which to draw one."""

Strategy = Callable[[InformationState], Move]
"""Any fixed function from an information state to a move. Ours are all pure."""

Profile = tuple[Strategy, ...]
"""One strategy for each player."""

Tables = list[dict[str, dict[int, float]]]
"""For each player, action probabilities by information state string."""


class Rules(Protocol):
    """A game's tree, explored one node at a time. A node is an opaque handle."""

    num_players: int

    def root(self) -> Any:
        """Returns the node at which every play starts."""

    def child(self, node: Any, action: int) -> Any:
        """Returns the node that an action or a chance outcome leads to.

        Raises:
            ValueError: The action is not legal there.
        """

    def player(self, node: Any) -> int:
        """Returns who moves at a node, or `CHANCE` or `TERMINAL`."""

    def num_outcomes(self, node: Any) -> int:
        """Returns how many outcomes an event may have, or 0 if that is unknown."""

    def edges(self, node: Any) -> Sequence[int]:
        """Returns all actions or outcomes at a node. Unlisted rules give none."""
        return ()

    def state(self, node: Any) -> InformationState:
        """Returns what the player who moves at a node knows."""

    def action_name(self, node: Any, action: int) -> str:
        """Returns the readable name of an action or outcome at a node."""


class Structure(Rules, Protocol):
    """A game's rules, and what the analyst knows about the game as a whole.

    Attributes:
        name: The game's name, for titles.
        player_names: For files and reports.
        constant_sum: What the payoffs always add up to, if the game declares it.
        num_nodes: The size of the whole tree, if it is listed; else 0.
        num_events: The most events in a play, if that is known.
        is_large: Whether the game is too large to list, and has no structure file.
        knows_actions: Whether the rules name all actions. A log may only show some.
    """

    name: str
    player_names: tuple[str, ...]
    constant_sum: float | None
    num_nodes: int = 0
    num_events: int | None = None
    is_large: bool = False
    knows_actions: bool = True

    @property
    def states(self) -> Sequence[InformationState]:
        """All information states, or in a large game those that have been met."""

    @property
    def is_listed(self) -> bool:
        """If not, it learns its states from plays, which a copy may have made."""
        return self.num_nodes > 0

    def action_key(self, state: InformationState, action: int) -> str:
        """Returns what stands for an action in policy.json."""

    def move_name(self, state: InformationState, action: int) -> str:
        """Returns what to call an action in the report."""
        return self.action_key(state, action)

    def fingerprint(self, player: int, strategy: Strategy) -> Hashable:
        """Returns a value that is equal only for strategies that play alike."""

    def known(self, player: int, key: str) -> InformationState | None:
        """Returns the one of `states` with this information state string, if any."""
        return next(
            (s for s in self.states if (s.player, s.key) == (player, key)), None
        )

    def step_name(self, node: Any) -> str:
        """Returns the name of the step that is due at a node, where steps have any."""
        return ""

    def edge_values(
        self, before: np.ndarray, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns edges as numbers, and any steps, given the edges `before` them."""
        return actions, None

    def adapted(self, function: Callable[..., Any]) -> Strategy:
        """Returns a strategy for a function in the form in which users write it."""
        return function

    def length_over(self, limit: int) -> float | None:
        """Returns the mean steps of a large game's random plays, if over `limit`."""
        return None

    def describe(
        self, states: Iterable[InformationState], plays: Iterable[np.ndarray]
    ) -> Any:
        """Returns as plain values what a copy needs to know states and observations.

        A state's predecessors have to come first.
        """
        return None

    def adopt(self, described: Any, observations: np.ndarray) -> np.ndarray:
        """Learns what a copy described, and returns that copy's plays in own terms."""
        return observations


def numbered_players(count: int) -> tuple[str, ...]:
    """Returns names for players who have none."""
    return tuple(f"Player {number}" for number in range(1, count + 1))


def by_player(given: Any, players: Sequence[str]) -> Sequence[Any] | None:
    """Returns a user's entry for each player, from a list or a dict by name.

    Anything else, or a wrong set of players, gives None.
    """
    if isinstance(given, Mapping) and set(given) == set(players):
        return [given[player] for player in players]
    if isinstance(given, list | tuple) and len(given) == len(players):
        return given
    return None
