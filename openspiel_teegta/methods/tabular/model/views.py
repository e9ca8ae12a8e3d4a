"""How the tree model sees a game: move by move, or through plans.

A view gives the trie its rules, turns traces into histories under those rules, and
translates strategies in and solutions out.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....core.events import describe_events
from ....core.plays import NOTHING, Traces, distinct_rows, padded, stack_observations
from ....core.rules import (
    CHANCE,
    TERMINAL,
    InformationState,
    Move,
    Rules,
    Strategy,
    Structure,
)
from ....core.strategies import StrategyCache, action_rank, chances
from ....sources.openspiel.coarse.plans import Plan, Stage, StageFinder, tuple_name
from ....sources.openspiel.coarse.rules import Coarsening, Position
from ....sources.openspiel.enumerated import EnumeratedStructure
from .tree_estimate import Shape

Table = Mapping[str, Mapping[int, float]]
_History = tuple[int, ...]
_LISTED_ACTIONS = 12


class BehaviourTable(Mapping[str, Mapping[int, float]]):
    """One player's actions of positive probability, made on demand from an array."""

    def __init__(self, shape: Shape, player: int, behaviour: np.ndarray) -> None:
        played = np.flatnonzero(behaviour)
        bounds = np.append(shape.tree.offsets, len(behaviour))
        self._sets = shape.sets[player]
        self._bounds = np.searchsorted(played, bounds).tolist()
        self._actions = shape.actions[played].tolist()
        self._chances = behaviour[played].tolist()

    def __getitem__(self, key: str) -> dict[int, float]:
        index = self._sets[key]
        own = slice(self._bounds[index], self._bounds[index + 1])
        return dict(zip(self._actions[own], self._chances[own], strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)


def _not_a_play(structure: Structure, row: Sequence[int]) -> InputError:
    steps = [step for step in row if step != NOTHING]
    return InputError(f"the trace {steps} is not a play of {structure.name}")


def _lacking(needed: str, traces: Traces) -> InputError:
    return InputError(
        f"the model needs the events {needed}, but the traces report "
        f"{describe_events(traces.events)}; build it with the same events"
    )


def _unseen_draws() -> InputError:
    return InputError(
        "a strategy draws its moves, which plays with unreported events do not show; "
        "report all events, or use the normal form"
    )


def _outcomes(structure: Structure, history: Sequence[int]) -> list[int]:
    """Returns the chance outcomes in a history, having checked that it is a play."""
    node, outcomes = structure.root(), []
    try:
        for action in history:
            if action == NOTHING:
                break
            if structure.player(node) == CHANCE:
                outcomes.append(action)
            node = structure.child(node, action)
    except ValueError:
        raise _not_a_play(structure, history) from None
    if structure.player(node) != TERMINAL:
        raise _not_a_play(structure, history)
    return outcomes


class FullView:
    """Every event is reported, so the trie's rules are the game's own."""

    pool = None

    def __init__(self, structure: Structure) -> None:
        self.rules = structure
        self._checked: set[_History] = set()

    def histories(self, batches: Sequence[Traces]) -> tuple[list[_History], np.ndarray]:
        """Returns the distinct histories, and the index of each play's."""
        observations = stack_observations(list(map(self._rows, batches)))
        rows, inverse = distinct_rows(observations)
        histories = list(map(tuple, rows.tolist()))
        for history in histories:
            if history not in self._checked:
                _outcomes(self.rules, history)
                self._checked.add(history)
        return histories, inverse

    def action(self, strategy: Strategy, state: InformationState) -> Move:
        """Returns the strategy's move at one of the trie's states."""
        move = strategy(state)
        if isinstance(move, Mapping):
            return chances(state, move)
        return state.actions[action_rank(state, move)]

    def names(self, actions: Sequence[int]) -> Sequence[Any]:
        """Returns what stands for some actions in a stored solution."""
        return actions

    def tables(self, shape: Shape, behaviour: np.ndarray) -> Sequence[Table]:
        """Returns a solution of the model as tables for the true game."""
        return [BehaviourTable(shape, p, behaviour) for p in range(len(shape.sets))]

    def _rows(self, traces: Traces) -> np.ndarray:
        """Returns histories, replaying the profile if the traces list events only."""
        if traces.events is None:
            return traces.observations
        rows, inverse = distinct_rows(traces.observations)
        histories = []
        for row in rows.tolist():
            outcomes = dict(zip(traces.events, row, strict=True))
            history: list[int] = []
            node, event = self.rules.root(), 0
            while (player := self.rules.player(node)) != TERMINAL:
                event += player == CHANCE
                if player != CHANCE:
                    move = self.action(traces.profile[player], self.rules.state(node))
                    if isinstance(move, Mapping):
                        raise _unseen_draws()
                    history.append(move)
                elif event in outcomes:
                    history.append(outcomes[event])
                else:
                    raise _lacking("all", traces)
                try:
                    node = self.rules.child(node, history[-1])
                except ValueError:
                    raise _not_a_play(self.rules, row) from None
            histories.append(history)
        return padded(histories)[inverse]


class CoarseView(Rules):
    """Only some events are reported. It serves as the trie's rules itself.

    A node is a `Position`, and an action is the number of a plan that some strategy
    has made, so the plans that nobody plays cost nothing.
    """

    def __init__(self, structure: EnumeratedStructure, events: tuple[int, ...]) -> None:
        self.rules = self
        self.num_players = structure.num_players
        self._structure, self._events = structure, events
        self._coarsening = Coarsening(StageFinder(structure, events))
        self._children: dict[tuple[Position, int], Position] = {}
        self._stages: dict[tuple[int, str], Stage] = {}
        self._numbers: dict[tuple[Stage, bytes], int] = {}
        self._plans: list[Plan] = []
        self._ranks = StrategyCache(self._find_ranks)

    def root(self) -> Position:
        """Returns the position at which every play starts."""
        return self._coarsening.root

    def child(self, node: Position, action: int) -> Position:
        """Returns the position after a plan or a report."""
        child = self._children.get((node, action))
        if child is None:
            if node.player == CHANCE:
                child = self._coarsening.after_report(node, action)
            else:
                child = self._coarsening.after_plan(node, self._plans[action])
            self._children[node, action] = child
        return child

    def player(self, node: Position) -> int:
        """Returns who moves at a position, or `CHANCE` or `TERMINAL`."""
        return node.player

    def num_outcomes(self, node: Position) -> int:
        """Returns how many reports are possible at a chance position."""
        return len(self._coarsening.reports(node))

    def state(self, node: Position) -> InformationState:
        """Returns a stand-in for the position's stage. It lists no plans."""
        assert node.stage is not None
        self._stages[node.player, node.stage.key] = node.stage
        return InformationState(node.player, node.stage.key, ())

    def action_name(self, node: Position, action: int) -> str:
        """Returns the name of a report or a plan."""
        if node.stage is None:
            return self._coarsening.report_name(node, action)
        plan = self._plans[action]
        if len(plan.ranks) > _LISTED_ACTIONS:
            return f"plan {plan.digest}"
        names = [node.stage.action_name(*pair) for pair in enumerate(plan.ranks)]
        return tuple_name(names)

    def pool(self, node: Position) -> Hashable:
        """Events and leaves with the same true nodes behind them share their data."""
        return node.nodes if node.stage is None else node

    def histories(self, batches: Sequence[Traces]) -> tuple[list[_History], np.ndarray]:
        """Returns coarse histories, and the index of each play's.

        The plans come from the profile, never from moves in the traces.
        """
        histories: list[_History] = []
        indices = []
        for traces in batches:
            rows, inverse = distinct_rows(self._reports(traces))
            indices.append(len(histories) + inverse)
            ranks = [self._ranks(*pair) for pair in enumerate(traces.profile)]
            histories += [self._history(ranks, row) for row in rows.tolist()]
        return histories, np.concatenate(indices)

    def action(self, strategy: Strategy, state: InformationState) -> int:
        """Returns the number of the strategy's plan at one of the trie's states."""
        stage = self._stages[state.player, state.key]
        return self._number(stage, self._ranks(state.player, strategy))

    def names(self, actions: Sequence[int]) -> Sequence[Any]:
        """Returns what stands for some plans in a stored solution."""
        return [self._plans[action].digest for action in actions]

    def tables(self, shape: Shape, behaviour: np.ndarray) -> Sequence[Table]:
        """Returns tables in which each plan votes with its realization weight."""
        weights, played = np.zeros(self._structure.tree.num_sequences), behaviour > 0
        votes = shape.tree.realization(behaviour)[: len(played)][played]
        for action, weight in zip(shape.actions[played].tolist(), votes, strict=True):
            weights[self._plans[action].sequences] += weight
        return self._structure.tables(weights)

    def _reports(self, traces: Traces) -> np.ndarray:
        """Returns the outcomes (n, events) of this view's events."""
        if traces.events is None:
            rows, inverse = distinct_rows(traces.observations)
            outcomes = (_outcomes(self._structure, row) for row in rows.tolist())
            plays = [dict(enumerate(each, 1)) for each in outcomes]
            table = [[play.get(e, NOTHING) for e in self._events] for play in plays]
            return np.array(table, np.int64)[inverse]
        if not set(self._events) <= set(traces.events):
            raise _lacking(describe_events(self._events), traces)
        return traces.observations[:, [traces.events.index(e) for e in self._events]]

    def _history(self, ranks: Sequence[np.ndarray], row: list[int]) -> _History:
        finder = self._coarsening.finder
        reports = [outcome for outcome in reversed(row) if outcome != NOTHING]
        if not all(0 <= outcome < finder.other for outcome in reports):
            raise _not_a_play(self._structure, row)
        node, history = self.root(), []
        while node.player != TERMINAL:
            if node.stage is not None:
                history.append(self._number(node.stage, ranks[node.player]))
            else:
                history.append(reports.pop() if reports else finder.ended)
            try:
                node = self.child(node, history[-1])
            except ValueError:
                raise _not_a_play(self._structure, row) from None
        if reports:
            raise _not_a_play(self._structure, row)
        return tuple(history)

    def _number(self, stage: Stage, ranks: np.ndarray) -> int:
        chosen = ranks[stage.members]
        number = self._numbers.setdefault((stage, chosen.tobytes()), len(self._plans))
        if number == len(self._plans):
            self._plans.append(stage.plan(chosen.tolist()))
        return number

    def _find_ranks(self, player: int, strategy: Strategy) -> np.ndarray:
        tree, chosen = self._structure.tree, self._structure.choices(player, strategy)
        if chosen.dtype != bool:
            raise _unseen_draws()
        ranks = np.zeros(len(tree.offsets), np.min_scalar_type(tree.num_children.max()))
        ranks[tree.sequence_infoset[chosen]] = tree.sequence_rank[chosen]
        return ranks
