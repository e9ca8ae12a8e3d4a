"""Learned policies in strategies/, as plain arrays.

A file has an iteration's own response, and how many of the latest ones the policy is
the mean of. That of a trained edge also has its plays, and where it is an edge.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from ...core.reading import damage_in, read_arrays
from ...core.rules import Inputs
from ...core.turns import Turns
from ...core.writing import arrays_file, write_whole
from ...sources.pettingzoo.structure import Trained
from ..tabular.model.switching import Lesson, SwitchingModel
from .critic import Layout
from .model import FittedModel
from .network import Network
from .policy import LearnedPolicy, Memory, Response, Table
from .replay import Replay


def write_policy(path: Path, policy: LearnedPolicy) -> None:
    """Stores the newest policy."""
    write_whole(path, arrays_file(**_arrays(policy)))


def read_policy(path: Path, model: FittedModel) -> None:
    """Adds a stored policy to a model that has the earlier ones."""
    earlier = model.policy().responses if any(model.population.shape) else ()
    with damage_in(path):
        policy = _policy(read_arrays(path), model.tensors, earlier)
    for player in range(model.structure.num_players):
        model.add_strategy(player, policy)


def write_lesson(path: Path, lesson: Lesson) -> None:
    """Stores a trained edge."""
    content = arrays_file(
        **_arrays(cast(LearnedPolicy, lesson.trained.policy)),
        **lesson.plays.turns.arrays(),
        payoffs=lesson.plays.payoffs,
        states=np.frombuffer(json.dumps(lesson.trained.keys).encode(), np.uint8),
        since=np.array(lesson.since),
    )
    write_whole(path, content)


def read_lesson(path: Path, model: SwitchingModel) -> None:
    """Adds a stored edge to a model that has the earlier ones, and no plays yet."""
    with damage_in(path):
        arrays = read_arrays(path)
        policy = _policy(arrays, model.structure.tensors(), ())
        trained = Trained(policy, json.loads(arrays["states"].tobytes()))
        if not (turns := Turns.stored_in(arrays)):
            raise ValueError("it has no plays")
        plays = Replay.alone(turns, arrays["payoffs"])
        model.lessons.append(Lesson(trained, plays, int(arrays["since"])))


def _arrays(policy: LearnedPolicy) -> dict[str, np.ndarray]:
    arrays = {"responses": np.array(len(policy.responses))}
    if policy.memory:
        last = policy.responses[-1]
        arrays |= {
            "plays": np.array(last.plays),
            "temperature": np.array(last.temperature),
            "consensus": np.array(last.consensus),
            "codes": last.table.codes,
            "table": last.table.rows,
            "exploring": policy.memory.exploring.rows,
        }
        for name, network in ("actor", last.actor), ("critic", policy.memory.critic):
            arrays |= {name: network.weights, f"{name}_sizes": np.array(network.sizes)}
    return arrays


def _policy(
    arrays: Mapping[str, np.ndarray], tensors: Inputs, earlier: Sequence[Response]
) -> LearnedPolicy:
    if not (count := int(arrays["responses"])):
        return LearnedPolicy(tensors)
    actor, critic = (
        Network(tuple(arrays[f"{name}_sizes"].tolist()), arrays[name])
        for name in ("actor", "critic")
    )
    layout = Layout.of(tensors)
    if (actor.sizes[0], actor.sizes[-1]) != (layout.actor[0], layout.actions):
        raise ValueError("it was learned on other tensors than the game has")
    table, exploring = (
        Table(arrays["codes"], arrays[name]) for name in ("table", "exploring")
    )
    temperature, plays, consensus = (
        arrays[name].item() for name in ("temperature", "plays", "consensus")
    )
    responses = (*earlier, Response(actor, temperature, table, plays, consensus))
    return LearnedPolicy(tensors, responses[-count:], memory=Memory(critic, exploring))
