"""From one policy to the next: the networks, then the tree, then the mean."""

import dataclasses
from collections.abc import Callable

from numpy.random import Generator

from .critic import Layout
from .network import Network, one_thread
from .policy import LearnedPolicy, Memory, Response
from .replay import BATCH, Replay
from .training import Training, predictability
from .visited_tree import VisitedTree

Trainer = Callable[[Layout, Replay, Network, int, Generator], Network]
"""Trains an actor for some steps, in place of the regression on the critic."""

# The temperature of learning is `_WARMEST` up to so many plays, and then cools.
# Warmer responses cycle less, and make more poor moves.
_WARMEST, _FIRST_PLAYS, _COOLING = 0.15, 500, 0.35
# An actor that is trained apart cools no further. Below that, its policy follows the
# noise in its small advantages, and gets worse with more plays.
_COLDEST = 0.015
# An exploring policy's temperature and the least of a solution's, as multiples of that.
_EXPLORING, _SHARPEST = 1.5, 0.15
# A solution is at its sharpest from this share of turns at new states on, and from this
# correlation of new plays' payoffs with the critic's forecasts.
_NOVEL, _PREDICTABLE = 0.1, 0.25
# The share of uniform moves: more covers more states, and fewer on the solution's path.
_EXPLORING_TREMBLE = 0.25
# With more turns for each player, one move matters less and random ones add up. So the
# temperature then falls in proportion to the turns, and that share far more slowly.
_FEW_TURNS = 3
# A solution is the mean of the responses that knew this share of its plays. More
# responses cancel more noise, but older ones are weaker.
_RECENT, _MOST_RESPONSES = 0.75, 8
# In a constant-sum game with secrets responses cycle, and their mean is the safer for
# reaching further back.
_RECENT_WITH_SECRETS = 0.5
# The turns that are trained on for each new one. More fit closer and take longer, so
# large networks get fewer.
_PASSES, _WEIGHT_PASSES = 10, 800_000
_LEAST_STEPS = 20
# An actor that is trained apart lags behind the critic, and needs so many times more.
_ACTOR_PASSES = 1.6
# A play with one player's turns has few, and is trained on so many times as often.
_ALONE_PASSES = 3


def improved(
    policy: LearnedPolicy, replay: Replay, rng: Generator, trainer: Trainer | None
) -> LearnedPolicy:
    """Returns the next policy, in which all players have responded to each other."""
    known = policy.responses[-1].plays if policy.responses else 0
    new = _learned(policy, replay, len(replay) - known, rng, trainer)
    cycles = policy.tensors.is_constant_sum and not policy.tensors.is_open
    share = _RECENT_WITH_SECRETS if cycles else _RECENT
    recent = [each for each in policy.responses if each.plays > share * len(replay)]
    responses = (*recent, *new.responses)[-_MOST_RESPONSES:]
    return dataclasses.replace(new, responses=responses)


def response_to(
    rivals: LearnedPolicy, start: LearnedPolicy, replay: Replay, rng: Generator
) -> LearnedPolicy:
    """Returns each player's best response to `rivals`, learned on from `start`."""
    return _learned(start, replay, len(replay) // _PASSES, rng, rivals=rivals)


def response_alone(
    start: LearnedPolicy,
    replay: Replay,
    plays: int,
    rng: Generator,
    trainer: Trainer | None = None,
) -> LearnedPolicy:
    """Returns the same from plays with the learners' turns alone, so many being new."""
    nobody, plays = LearnedPolicy(start.tensors), _ALONE_PASSES * plays
    return _learned(start, replay, plays, rng, trainer, nobody)


def exploring(policy: LearnedPolicy) -> LearnedPolicy:
    """Returns the policy whose plays the next one is learned from."""
    if not policy.memory:
        return policy
    last, table = policy.responses[-1], policy.memory.exploring
    turns = policy.memory.turns
    temperature = _EXPLORING * _temperature(last.plays, turns, policy.tensors.is_open)
    warmer = dataclasses.replace(last, temperature=temperature, table=table)
    tremble = _EXPLORING_TREMBLE * _share(turns) ** 0.25
    return LearnedPolicy(policy.tensors, [warmer], tremble)


def _temperature(plays: int, turns: float, is_open: bool) -> float:
    cooled = _WARMEST * _share(turns) * max(plays / _FIRST_PLAYS, 1) ** -_COOLING
    return cooled if is_open else max(cooled, _COLDEST)


def _share(turns: float) -> float:
    return min(_FEW_TURNS / turns, 1)


def _mixing(start: LearnedPolicy, replay: Replay, plays: int) -> float:
    """Returns how far, from 0 to 1, a solution with secrets keeps its moves mixed.

    Mixing keeps a policy from being read, but each poor move has its price. That pays
    in a constant-sum game, where plays have come to know the states, and where the
    advantages are mere noise.
    """
    if start.tensors.is_constant_sum:
        return 1.0
    sharpness = min(replay.novelty / _NOVEL, 1)
    if start.memory:
        with one_thread():
            layout, critic = Layout.of(start.tensors), start.memory.critic
            found = predictability(layout, replay, critic, plays)
        sharpness = min(sharpness, found / _PREDICTABLE)
    return 1 - sharpness


def _learned(
    start: LearnedPolicy,
    replay: Replay,
    plays: int,
    rng: Generator,
    trainer: Trainer | None = None,
    rivals: LearnedPolicy | None = None,
) -> LearnedPolicy:
    """Returns a response, after as much training as so many new plays call for."""
    layout = Layout.of(start.tensors)
    if start.memory:
        actor, critic = start.responses[-1].actor, start.memory.critic
    else:
        actor, critic = layout.drawn(rng)
    passes = min(_PASSES, max(1, _WEIGHT_PASSES / len(critic.weights)))
    passes *= 1 if layout.is_open else _ACTOR_PASSES
    turns = plays * len(replay.paths) / len(replay)
    steps = max(int(passes * turns / BATCH), _LEAST_STEPS)
    mixing = 0 if rivals or layout.is_open else _mixing(start, replay, plays)
    temperature = _temperature(len(replay), replay.turns_each, layout.is_open)
    solving = (_SHARPEST + (1 - _SHARPEST) * mixing) * temperature
    warmer = _EXPLORING * temperature
    own = solving if rivals else temperature
    training = Training(layout, replay, own, rivals, keeps_actor=bool(trainer))
    with one_thread():
        if trainer:
            actor = trainer(layout, replay, actor, steps, rng)
        actor, critic = training.fitted(actor, critic, steps, rng)
        table, optimistic = VisitedTree(training, actor, critic).solved(solving, warmer)
    # Drawing among responses mixes, but repeats each one's slips, which a vote removes.
    new = Response(actor, solving, table, len(replay), consensus=1.0 - mixing)
    memory = Memory(critic, optimistic, replay.turns_each)
    return LearnedPolicy(start.tensors, [new], memory=memory)
