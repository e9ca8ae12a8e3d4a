"""The paper's Coarsen, as a transform from a pyspiel game to a pyspiel game."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from ....core.behaviour import Behaviour
from ....core.errors import InputError, check_integer
from ....core.events import EventsLike, resolve_events
from ....core.rules import CHANCE, TERMINAL
from ..enumerated import EnumeratedStructure
from ..games import load_game
from ..policy import ProfilePolicy
from ..recipes import Portable
from ..true_game import TrueGame, compile_game
from .plans import StageFinder
from .policies import CoarsePolicy, sequence_weights
from .tree import CoarseTree, Node

DEFAULT_MAX_BRANCHING = 10_000
_MOST_BRANCHING = 2**20
_Type = pyspiel.GameType


def coarsen(
    game: "pyspiel.Game | str",
    events: EventsLike,
    *,
    merge: Mapping[int, Iterable[int | str]] | None = None,
    max_branching: int = DEFAULT_MAX_BRANCHING,
) -> "CoarseGame":
    """Returns the game with all but some chance events taken out.

    The moves that could depend on a removed event become plans, and a leaf's
    utilities are the expectation over what was removed. Pure strategies, payoffs
    and equilibria are those of the original game. This reads the true game.

    Args:
        game: A game that is small enough to enumerate. Its coarse form need not be.
        events: The events to keep: "all", "none", or positions such as [1, 2].
        merge: For a kept event, outcomes to remove, by id or by name. They become
            the single outcome "other". This is the paper's map rho.
        max_branching: A plan is one action, a tuple, if it has at most this many
            options, and otherwise a series of choices of at most this many. With 2,
            all choices are binary, as in the paper. At most 1,048,576.

    Raises:
        InputError: The request cannot be met.
    """
    max_branching = check_integer("max_branching", max_branching, 2, _MOST_BRANCHING)
    if events is None:
        raise InputError('events must be "all", "none" or positions, not None')
    if not isinstance(merge, Mapping | None):
        raise InputError(f"merge must map events to outcomes, not be {merge!r}")
    game = load_game(game)
    true = compile_game(game)
    kept = resolve_events(true.structure, events)
    if kept is None:
        kept = tuple(range(1, true.structure.events_before.max() + 1))
    merged = {}
    for event, outcomes in (merge or {}).items():
        if event not in kept:
            raise InputError(f"merge names event {event!r}, which is not a kept event")
        merged[int(event)] = _outcome_ids(true.structure, event, outcomes)
    return CoarseGame(game, true, kept, merged, max_branching)


def _outcome_ids(
    structure: EnumeratedStructure, event: int, outcomes: Iterable[int | str]
) -> set[int]:
    tree = structure.tree
    ids: dict[int | str, set[int]] = {}
    at_event = (tree.player == CHANCE) & (structure.events_before == event - 1)
    for node in np.flatnonzero(at_event).tolist():
        for outcome in structure.action[structure.children(node)].tolist():
            ids.setdefault(structure.action_name(node, outcome), set()).add(outcome)
            ids[outcome] = {outcome}
    found: set[int] = set()
    listed = [outcomes] if isinstance(outcomes, int | np.integer | str) else outcomes
    for wanted in listed:
        if wanted not in ids:
            names = [name for name in ids if isinstance(name, str)][:20]
            raise InputError(f"event {event} has no outcome {wanted!r}; it has {names}")
        found |= ids[wanted]
    return found


def _game_type(
    utility: pyspiel.GameType.Utility, chance: bool, players: int | None
) -> pyspiel.GameType:
    modes = _Type.ChanceMode
    parameters = {"game": {}, "kept": "", "max_branching": DEFAULT_MAX_BRANCHING}
    return _Type(
        short_name="python_teegta_coarse",
        long_name="Coarsened game",
        dynamics=_Type.Dynamics.SEQUENTIAL,
        chance_mode=modes.EXPLICIT_STOCHASTIC if chance else modes.DETERMINISTIC,
        information=_Type.Information.IMPERFECT_INFORMATION,
        utility=utility,
        reward_model=_Type.RewardModel.TERMINAL,
        max_num_players=players or 100,
        min_num_players=players or 1,
        provides_information_state_string=True,
        provides_information_state_tensor=False,
        provides_observation_string=False,
        provides_observation_tensor=False,
        parameter_specification=parameters,
        default_loadable=False,
    )


class CoarseGame(pyspiel.Game):
    """The result of `coarsen`. Its states are built as they are visited.

    Attributes:
        coarseness: The share of the true game's chance nodes that are kept: the
            paper's measure, which is 0 for the normal form and 1 for the whole tree.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        true: TrueGame,
        events: tuple[int, ...],
        merged: Mapping[int, set[int]],
        max_branching: int,
    ) -> None:
        shape = true.structure.tree
        finder = StageFinder(true.structure, events, merged)
        tree = CoarseTree(true, finder, max_branching)
        utilities = true.numbers.utilities[shape.leaves]
        info = pyspiel.GameInfo(
            num_distinct_actions=tree.most_choices(),
            max_chance_outcomes=finder.ended + 1 if events else 0,
            num_players=game.num_players(),
            min_utility=min(game.min_utility(), utilities.min()),
            max_utility=max(game.max_utility(), utilities.max()),
            utility_sum=true.structure.constant_sum,
            # A set is planned at most once, in fewer choices than it has actions.
            max_game_length=shape.num_sequences + len(events),
        )
        # As in "e1.2.3+e2": event 1 with outcomes 2 and 3 merged, and event 2.
        numbers = ([event, *sorted(merged.get(event, ()))] for event in events)
        kept = ["e" + ".".join(map(str, each)) for each in numbers]
        parameters = {
            "game": pyspiel.game_parameters_from_string(str(game)),
            "kept": "+".join(kept) or "none",
            "max_branching": max_branching,
        }
        kind = _game_type(game.get_type().utility, bool(events), game.num_players())
        super().__init__(kind, info, parameters)
        self._game, self._tree = game, tree
        outcomes = np.append(False, finder.report[1:] != finder.other)
        branches = np.bincount(shape.parent[outcomes], minlength=len(shape))
        survives = finder.is_reported & (branches > 0)
        total = int((shape.player == CHANCE).sum())
        self.coarseness = int(survives.sum()) / total if total else 1.0

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, (self.get_parameters(), Portable(self._game))

    def to_true_policy(self, policy: Any) -> Policy:
        """Returns the policy of the true game that plays like a policy of this one.

        It is uniform at states that the player's own moves rule out.
        """
        structure = self._tree.true.structure
        tables = structure.tables(sequence_weights(self, self._tree, policy))
        profile = [Behaviour([], [], table, hedge=True) for table in tables]
        return ProfilePolicy(self._game, structure, profile)

    def to_coarse_policy(self, policy: Any) -> Policy:
        """Returns the policy of this game that plays like a policy of the true one.

        A simultaneous game's policy has to be for its turn-based form.
        """
        return CoarsePolicy(self, self._tree, self._game, policy)

    def new_initial_state(self) -> "_CoarseState":
        """Returns the state at the start of a play."""
        return _CoarseState(self)

    def make_py_observer(
        self, iig_obs_type: Any = None, params: Any = None
    ) -> "_Observer":
        """Returns the observer of information state strings."""
        return _Observer()


class _CoarseState(pyspiel.State):
    """A history. The game holds the nodes, so there is nothing to copy or pickle."""

    @property
    def tree(self) -> CoarseTree:
        return self.get_game()._tree

    @property
    def node(self) -> Node:
        return self.tree.node(tuple(self.history()))

    def current_player(self) -> int:
        return self.node.position.player

    def is_terminal(self) -> bool:
        return self.node.position.player == TERMINAL

    def chance_outcomes(self) -> list[tuple[int, float]]:
        return self.tree.outcomes(self.node)

    def returns(self) -> list[float]:
        if self.is_terminal():
            return self.tree.utilities(self.node)
        return [0.0] * self.num_players()

    def _legal_actions(self, player: int) -> list[int]:
        draft = self.node.draft
        return list(range(draft.num_choices)) if draft else []

    def _apply_action(self, action: int) -> None:
        self.tree.node((*self.history(), action))

    def _action_to_string(self, player: int, action: int) -> str:
        node = self.node
        if player == node.position.player and action in self.legal_actions():
            return _edge_name(self.tree, node, action)
        return str(action)

    def __str__(self) -> str:
        history, tree = tuple(self.history()), self.tree
        steps = ((tree.node(history[:i]), action) for i, action in enumerate(history))
        return " ".join(_edge_name(tree, node, action) for node, action in steps)


def _edge_name(tree: CoarseTree, node: Node, action: int) -> str:
    if node.draft:
        return node.draft.name(action)
    return tree.coarsening.report_name(node.position, action)


class _Observer:
    def __init__(self) -> None:
        self.tensor = None
        self.dict: dict[str, np.ndarray] = {}

    def set_from(self, state: _CoarseState, player: int) -> None:
        """Does nothing: plans are too many for a tensor."""

    def string_from(self, state: _CoarseState, player: int) -> str:
        node = state.node
        if node.draft and node.position.player == player:
            return node.draft.key
        return f"player {player} after plan {node.position.plans[player].digest}"


def _load(parameters: dict[str, Any], game: pyspiel.Game | None = None) -> CoarseGame:
    """Rebuilds a coarse game. pyspiel has only its parameters to give."""
    inner = parameters.get("game")
    try:
        parts = [] if parameters["kept"] == "none" else parameters["kept"].split("+")
        fields = (part.removeprefix("e").split(".") for part in parts)
        numbers = [list(map(int, each)) for each in fields]
    except ValueError:
        inner = None
    if not inner:
        raise InputError("python_teegta_coarse is made by teegta.coarsen(game, events)")
    merge = {event: outcomes for event, *outcomes in numbers}
    true = game or pyspiel.game_parameters_to_string(inner)
    most = parameters["max_branching"]
    return coarsen(true, list(merge), merge=merge, max_branching=most)


class _Factory:
    # pyspiel drops its factories after Python has shut down. That crashes with a
    # function, whereas a class is kept alive by its references to itself.
    def __new__(cls, parameters: dict[str, Any]) -> Any:
        return _load(parameters)


pyspiel.register_game(_game_type(_Type.Utility.GENERAL_SUM, True, None), _Factory)
