"""Policy-space response oracles. With a tree model this is the paper's TE-PSRO."""

import dataclasses
import enum
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ..models.base import Model
from ..oracles.base import Oracle
from ..simulation.base import Simulator, SimulatorError, playing
from ..simulation.traces import Traces
from ..solvers.named import Solution, Solver, solve_model
from ..structure.base import Profile, Strategy
from ..structure.strategies import RandomStrategy
from .budget import Budget, Cell

Recorder = Callable[[int, list[tuple[Cell, Traces]]], None]
"""Is handed the iteration and its plays, in one or more parts, as they arrive."""

STOP_REASONS = {
    "no_new_response": "no best response was new",
    "iteration_limit": "the limit was reached",
    "fixed_strategies": "the strategies are fixed",
}

# Plays reach the model in parts of about this size, so memory does not grow with them.
_PART = 100_000


class _Stream(enum.IntEnum):
    """Each use of randomness has its own stream, so none can disturb another."""

    START = 0
    BUDGET = 1
    PLAYS = 2
    SOLVER = 3
    ORACLE = 4
    EVALUATION = 5


@dataclasses.dataclass(frozen=True, eq=False)
class Step:
    """The state of a run after one iteration.

    Attributes:
        iteration: Counted from 0.
        solution: The model's solution.
        oracle_episodes: The oracle's plays that led to this model. The last step
            also counts those that found nothing new.
        stop_reason: In the last step, one of `STOP_REASONS`.
        responses: The best responses, if none of them was new.
    """

    iteration: int
    solution: Solution
    oracle_episodes: int
    stop_reason: str | None = None
    responses: Profile = ()


def psro(
    simulator: Simulator,
    model: Model,
    solver: str | Solver,
    oracle: Oracle | None,
    budget: Budget,
    *,
    iterations: int,
    seed: int,
    start: Sequence[Sequence[Strategy]] | None = None,
    record: Recorder | None = None,
) -> Iterator[Step]:
    """Grows an empty model in place, and yields after each solution.

    It starts from the strategies in `start`, or else from a random one a player.
    Without an oracle it solves that one model, as classic EGTA does.
    """
    players = range(simulator.structure.num_players)
    new = start or [[strategy] for strategy in starting_profile(len(players), seed)]
    episodes, solution = 0, None
    for iteration in range(iterations + 1):
        old = model.population.shape
        for player in players:
            for strategy in new[player]:
                model.add_strategy(player, strategy)

        rng = _generator(seed, _Stream.BUDGET, iteration)
        allocation = budget.allocate(old, model.population.shape, rng)
        for part in _simulate(simulator, model, allocation, seed, iteration):
            if record:
                record(iteration, part)
            model.update(*(traces for _, traces in part))

        rng = _generator(seed, _Stream.SOLVER, iteration)
        solution = solve_model(model, solver, rng, previous=solution)
        if oracle is None or iteration == iterations:
            reason = "iteration_limit" if oracle else "fixed_strategies"
            yield Step(iteration, solution, episodes, reason)
            return

        before = simulator.plays
        try:
            responses = respond(oracle, solution, seed, iteration)
        except SimulatorError:
            yield Step(iteration, solution, episodes + simulator.plays - before)
            raise
        spent = simulator.plays - before
        if all(model.population.find(p, responses[p]) is not None for p in players):
            yield Step(
                iteration, solution, episodes + spent, "no_new_response", responses
            )
            return
        yield Step(iteration, solution, episodes)
        new, episodes = [[response] for response in responses], episodes + spent


def respond(oracle: Oracle, solution: Solution, seed: int, iteration: int) -> Profile:
    """Returns each player's best response to an iteration's solution."""
    responses = []
    for player in range(len(solution.profile)):
        rng = _generator(seed, _Stream.ORACLE, iteration, player)
        with playing(f"player {player}'s response to solution {iteration}"):
            responses.append(oracle(player, solution.profile, rng))
    return tuple(responses)


def evaluation_generator(seed: int) -> np.random.Generator:
    """Returns randomness that nothing in the loop uses."""
    return _generator(seed, _Stream.EVALUATION)


def starting_profile(players: int, seed: int) -> Profile:
    """Returns the random pure profile from which a run with this seed starts."""
    seeds = _generator(seed, _Stream.START).integers(2**62, size=players)
    return tuple(map(RandomStrategy, seeds.tolist()))


def _generator(seed: int, *path: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def _simulate(
    simulator: Simulator,
    model: Model,
    allocation: Iterable[tuple[Cell, int]],
    seed: int,
    iteration: int,
) -> Iterator[list[tuple[Cell, Traces]]]:
    strategies = model.strategies
    part: list[tuple[Cell, Traces]] = []
    plays = 0
    for cell, count in allocation:
        profile = tuple(
            each[index] for each, index in zip(strategies, cell, strict=True)
        )
        for start in range(0, count, _PART):
            rng = _generator(seed, _Stream.PLAYS, iteration, *cell, start)
            try:
                with playing(f"profile {list(cell)} of iteration {iteration}"):
                    traces = simulator.sample(profile, min(_PART, count - start), rng)
            except (SimulatorError, KeyboardInterrupt) as error:
                # Plays are expensive, so those that were made are handed over first.
                finished = getattr(error, "traces", None)
                part += [(cell, finished)] if finished else []
                if part:
                    yield part
                raise
            part.append((cell, traces))
            plays += len(traces)
            if plays >= _PART:
                yield part
                part, plays = [], 0
    if part:
        yield part
