"""Where plays go in a game with roles.

A move's value depends on what the others do, so most members play near the solution.
Some try the moves that may be better, and the solution is perturbed by various amounts,
so that the model learns how payoffs change with it.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from ...core.requests import Request
from ...core.rules import InformationState, Profile, Strategy
from ...core.strategies import LegalTable, Lottery, RandomStrategy
from ..model import Model
from ..smooth.inputs import numeric_moves
from .game import RoleGame
from .model import RoleModel
from .pairs import PairGame
from .solution import RoleSolution
from .table import PayoffTable

# Plays before the first solution. With fewer it aims the next ones sooner, and worse.
_FIRST_ROUND = 200
_MOST_PROFILES, _MOVES_A_ROUND = 250, 100_000
# The share of a round's plays that go anywhere, to keep other equilibria in sight.
_RANDOM_SHARE = 0.08
# The largest share of members who explore, and that of their moves that is uniform.
# More covers more moves, and takes the plays further from the solution.
_MOST_EXPLORERS, _UNIFORM_SHARE = 0.4, 0.15
# A move that is this likely to be best may be the last solution's. Less costs plays.
_PLAUSIBLE = 0.02
# With smooth payoffs, a role's numbers move together by up to this share of their
# range, and explorers go about so much further. Further shows a slope sooner, and a
# lopsided peak then seems to be in the wrong place.
SHIFT, REACH = 0.12, 0.09
# The share of plays that do so with a fine list. The rest serve its bound.
_MOVED_SHARE = 0.75


@dataclasses.dataclass(frozen=True)
class RandomMixture:
    """A mixed strategy that a seed draws, evenly among all, at every state."""

    seed: int
    _known: dict[str, Lottery] = dataclasses.field(default_factory=dict)

    def __call__(self, state: InformationState) -> Lottery:
        """Returns the probabilities at a state."""
        if state.key not in self._known:
            seeds = cast(tuple[int, ...], range(2**62))
            many = dataclasses.replace(state, actions=seeds)
            rng = np.random.default_rng(RandomStrategy(self.seed)(many))
            shares = rng.dirichlet(np.ones(len(state.actions))).tolist()
            self._known[state.key] = Lottery(zip(state.actions, shares, strict=True))
        return self._known[state.key]


@dataclasses.dataclass(frozen=True)
class RandomRival:
    """One of two random strategies that differ wherever they can."""

    seed: int
    member: int

    def __call__(self, state: InformationState) -> int:
        """Returns the action at a state."""
        first = RandomStrategy(self.seed)(state)
        others = tuple(action for action in state.actions if action != first)
        if not (self.member and others):
            return first
        return RandomStrategy(self.seed + 1)(dataclasses.replace(state, actions=others))


def doubling(model: Model, plays: int, first: int = _FIRST_ROUND) -> int:
    """Returns a round's share of the plays left: at most about those so far."""
    most = max(model.plays, first)
    return most if plays > 1.5 * most else plays


def role_requests(
    model: RoleModel,
    solution: RoleSolution | None,
    plays: int,
    is_adaptive: bool,
    rng: np.random.Generator,
) -> Iterator[Request]:
    """Yields plays near the solution, or else all at random."""
    moves = solution.game.sequences.size + 1 if solution else 1
    count = min(plays, max(min(_MOST_PROFILES, _MOVES_A_ROUND // moves), 10))
    members, nowhere = sum(model.structure.sizes), (-1,) * model.structure.num_players
    if solution and is_adaptive:
        for profile in itertools.islice(_crowds(solution, rng), count // 8):
            plays, count = plays - 1, count - 1
            yield Request(profile, 1, indices=nowhere)
    for share in np.diff(np.linspace(0, plays, count + 1).round()).astype(int).tolist():
        if solution and is_adaptive and rng.random() > _RANDOM_SHARE:
            is_smooth = solution.game.trend and solution.game.payoffs.follows_trend
            is_moved = is_smooth and rng.random() < _MOVED_SHARE
            profile = (_along if is_moved else _near)(solution, rng)
        elif model.structure.sizes == [2] and model.structure.constant_sum is not None:
            profile = tuple(map(RandomRival, [int(rng.integers(2**62))] * 2, (0, 1)))
        else:
            profile = (RandomMixture(int(rng.integers(2**62))),) * members
        yield Request(profile, share, indices=nowhere)


def _crowds(solution: RoleSolution, rng: np.random.Generator) -> Iterator[Profile]:
    """Yields for each move that may be best a profile in which all members make it.

    That is if no play has had one, as a solution there would have no bound. Members who
    see different things cannot all make one move, so this is for tables alone.
    """
    game, behaviour = solution.game, solution.answer.behaviour
    if isinstance(game, PairGame) or not PayoffTable.suits(game):
        return
    tree, sequences = game.tree, game.sequences
    is_full = (
        game.profiles.by_leaf.max(axis=0).toarray().ravel() >= game.sizes[tree.player]
    )
    chances = solution.inference.best_probabilities.copy()
    chances[tree.own_moves[is_full, 0]] = 0
    for move in rng.permutation(np.flatnonzero(chances >= _PLAUSIBLE)):
        is_own = sequences.state == sequences.state[move]
        shares = np.where(is_own, np.arange(sequences.size) == move, behaviour)
        yield (strategy_of(solution, shares, rng),) * int(game.sizes.sum())


def _near(solution: RoleSolution, rng: np.random.Generator) -> Profile:
    """Returns a strategy for each member: the perturbed solution, or an explorer's."""
    game, best_probabilities = solution.game, solution.inference.best_probabilities
    sequences, behaviour = game.sequences, solution.answer.behaviour
    members = int(game.sizes.sum())
    scale = _log_uniform(0.3 / math.sqrt(members), 1.0, rng)
    noise = scale * rng.normal(size=len(behaviour))
    usual = sequences.normalised(behaviour * np.exp(noise))
    # Explorers favour what may be best and is not being played anyway.
    promise = np.sqrt(best_probabilities) + solution.inference.undersampled
    promise = promise * (1.05 - behaviour) + ~game.tried + 1e-12
    aimed, uniform = map(sequences.normalised, (promise, np.ones_like(promise)))
    exploring = (1 - _UNIFORM_SHARE) * aimed + _UNIFORM_SHARE * uniform
    if isinstance(game, PairGame):
        return _rivals(solution, usual, exploring, rng)
    strategies = [strategy_of(solution, each, rng) for each in (usual, exploring)]
    rate = _log_uniform(min(0.7 / members, _MOST_EXPLORERS / 2), _MOST_EXPLORERS, rng)
    # A single player has nobody else to explore for it.
    least = 1.5 if solution.inference.undersampled.any() else 0.15
    rates = np.maximum(rate, np.minimum(least / game.sizes, 0.5)).repeat(game.sizes)
    return tuple(strategies[each] for each in (rng.random(members) < rates).tolist())


def _along(solution: RoleSolution, rng: np.random.Generator) -> Profile:
    """Moves the solution's numbers along their lists, and some members' further."""
    game, shift = solution.game, SHIFT * rng.uniform(-1, 1)
    step = REACH * rng.uniform(0.5, 1.5)
    usual, low, high = (
        _moved(game, solution.answer.behaviour, shift + each)
        for each in (0, -step, step)
    )
    strategies = [
        strategy_of(solution, each, rng) for each in (usual, (low + high) / 2)
    ]
    explores = rng.random(game.sizes.sum()) < _MOST_EXPLORERS
    return tuple(strategies[each] for each in explores.tolist())


def _moved(game: RoleGame, behaviour: np.ndarray, shift: float) -> np.ndarray:
    """Returns a behaviour with a share of their lists' extent added to its numbers."""
    structure, moved = game.tree.structure, behaviour.copy()
    numbers = {s: structure.vocabularies[s].numbers() for s in numeric_moves(structure)}
    for index, state in enumerate(game.sequences.states):
        if state.step in numbers:
            own = np.take(numbers[state.step], state.actions)
            span = game.sequences.span(index)
            played = np.flatnonzero(behaviour[span])
            aims = own[played] + shift * np.ptp(own)
            nearest = np.abs(aims[:, None] - own).argmin(axis=1)
            moved[span] = np.bincount(nearest, behaviour[span][played], len(own))
    return moved


def _rivals(
    solution: RoleSolution,
    usual: np.ndarray,
    exploring: np.ndarray,
    rng: np.random.Generator,
) -> Profile:
    """Returns two that start differently, as the result of self-play is known."""
    sequences = solution.game.sequences
    race = usual / rng.standard_exponential(len(usual))
    drawn = 1.0 * (race == sequences.maxima(race)[sequences.state])
    is_first = sequences.parent[sequences.state] >= sequences.size
    rest = sequences.normalised(exploring * (1 - drawn * is_first) + 1e-300)
    # Either may take the first seat, in case that matters.
    return tuple(
        strategy_of(solution, each, rng) for each in rng.permutation([drawn, rest])
    )


def strategy_of(
    solution: RoleSolution, behaviour: np.ndarray, rng: np.random.Generator
) -> Strategy:
    """Returns a behaviour (S,) of a solution's game as any member's strategy."""
    sequences, shares = solution.game.sequences, behaviour.tolist()
    # Where no play has been, the legal actions are not known yet.
    table = {
        state.key: Lottery(zip(state.actions, shares[sequences.span(i)], strict=True))
        for i, state in enumerate(sequences.states)
        if solution.game.is_met[i]
    }
    return LegalTable(table, RandomMixture(int(rng.integers(2**62))))


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
