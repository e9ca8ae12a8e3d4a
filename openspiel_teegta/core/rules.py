"""What the analyst knows: who moves when, with which actions, seeing what."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .errors import InputError

CHANCE = -1
IMPLICIT = -2
"""A chance event that the rules leave unsaid. Models omit it if it never varies."""
TERMINAL = -4
UNNAMED = 2**42
"""An outcome that ends a trace, as no other play is likely to repeat what follows."""
# Smaller grids have no patterns that recur, and larger ones would take too long.
_LEAST_SIDE, _MOST_CELLS, _MOST_PLANES = 4, 400, 32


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


class Board(NamedTuple):
    """The shape of a tensor that has planes of numbers on a grid of cells."""

    planes: int
    rows: int
    columns: int
    has_planes_last: bool

    @classmethod
    def of(cls, shape: Sequence[int], has_planes_last: bool) -> "Board | None":
        """Returns a tensor's, unless it is no grid or too large for a convolution."""
        if len(shape) == 2:
            shape, has_planes_last = (1, *shape), False
        if len(shape) != 3:
            return None
        planes, rows, columns = (shape[2], *shape[:2]) if has_planes_last else shape
        fits = rows * columns <= _MOST_CELLS and planes <= _MOST_PLANES
        board = cls(int(planes), int(rows), int(columns), has_planes_last)
        return board if fits and min(rows, columns) >= _LEAST_SIDE else None


class Inputs(Protocol):
    """The form in which networks see a game.

    Attributes:
        players: How many there are.
        size: The length of the vector for what a mover knows.
        actions: The number of distinct actions.
        is_open: Whether the mover knows all that has happened.
        is_constant_sum: Whether the payoffs always add up to the same.
        board: The shape of the vector's first entries, if they are a board.
    """

    players: int
    size: int
    actions: int
    is_open: bool
    is_constant_sum: bool
    board: Board | None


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

    def event_kind(self, node: Any) -> int:
        """Returns a number that like `IMPLICIT` events share, or 0 for none.

        Once one event of a kind has varied, none of them counts as certain.
        """
        return 0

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
        checks_sum: Whether that is a user's claim, which the plays have to bear out.
        sizes: Each player's number of members, if it may have several.
        num_nodes: The size of the whole tree, if it is listed; else 0.
        num_events: The most events in a play, if that is known.
        is_large: Whether the game is too large to list, and has no structure file.
        knows_actions: Whether the rules name all actions. A log may only show some.
        infers_sum: Whether a tree model is constant-sum while all its plays have been.
        has_policies: Whether the moves are whole policies, so that the true game has
            more ways to play than the rules.
        is_table: Whether its actions are just some strategies of a larger game.
        parameters: The ids of their values, if it is a game at some.
        revision: Rises when a state turns out to have other actions than assumed.
    """

    name: str
    player_names: tuple[str, ...]
    constant_sum: float | None
    checks_sum: bool = False
    sizes: Sequence[int] = ()
    num_nodes: int = 0
    num_events: int | None = None
    is_large: bool = False
    knows_actions: bool = True
    infers_sum: bool = False
    has_policies: bool = False
    is_table: bool = False
    parameters: tuple[int, ...] = ()
    revision: int = 0

    @property
    def states(self) -> Sequence[InformationState]:
        """All information states, or in a large game those that have been met."""

    @property
    def played_states(self) -> Sequence[InformationState]:
        """Those of them that a stored run has to `describe`, oldest first."""
        return self.states

    @property
    def is_listed(self) -> bool:
        """If not, it learns its states from plays, which a copy may have made."""
        return self.num_nodes > 0

    def action_key(self, state: InformationState, action: int) -> str:
        """Returns what stands for an action in policy.json."""

    def move_name(self, state: InformationState, action: int) -> str:
        """Returns what to call an action in the report."""
        return self.action_key(state, action)

    def short_key(self, key: str) -> str:
        """Returns a state's key without the values of the game's `parameters`."""
        return key

    def fingerprint(self, player: int, strategy: Strategy) -> Hashable:
        """Returns a value that is equal only for strategies that play alike."""

    def known(self, player: int, key: str) -> InformationState | None:
        """Returns the one of `states` with this information state string, if any."""
        found = (s for s in self.states if (s.player, s.key) == (player, key))
        return next(found, None)

    def moves(self, observations: Sequence[int]) -> dict[str, Any]:
        """Returns a play's moves by name, or a list of them, to tell failures apart."""
        return {}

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

    def tensors(self) -> Inputs | None:
        """Returns how networks see the game, if they can."""
        return None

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


def last_move(state: InformationState) -> tuple[str, int] | None:
    """Returns a state's `previous`, with that state as its key."""
    return (state.previous[0].key, state.previous[1]) if state.previous else None


def player_of(given: Any, players: Sequence[str]) -> int:
    """Returns a player's index, from its name or that index, or raises `InputError`."""
    if str(given) in players:
        return players.index(str(given))
    if isinstance(given, int | np.integer) and 0 <= given < len(players):
        return int(given)
    raise InputError(f"{given!r:.60} is not one of the players {list(players)!r:.300}")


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
