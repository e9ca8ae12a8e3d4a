"""strategies/NNNN.npz: an iteration's learned policy, as plain arrays.

A file has the iteration's own response, and how many of the latest ones the policy is
the mean of.
"""

from pathlib import Path

import numpy as np

from ..models.fitted import FittedModel
from ..networks.critic import Layout
from ..networks.network import Network
from ..networks.policy import LearnedPolicy, Memory, Response, Table
from .reading import damage_in, read_arrays
from .writing import arrays_file, write_whole


def write_policy(path: Path, policy: LearnedPolicy) -> None:
    """Stores the newest policy."""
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
    write_whole(path, arrays_file(**arrays))


def read_policy(path: Path, model: FittedModel) -> None:
    """Adds a stored policy to a model that has the earlier ones."""
    policy, layout = LearnedPolicy(model.tensors), Layout.of(model.tensors)
    with damage_in(path):
        arrays = read_arrays(path)
        if count := int(arrays["responses"]):
            actor, critic = (
                Network(tuple(arrays[f"{name}_sizes"].tolist()), arrays[name])
                for name in ("actor", "critic")
            )
            if (actor.sizes[0], actor.sizes[-1]) != (layout.actor[0], layout.actions):
                raise ValueError("it was learned on other tensors than the game has")
            table, exploring = (
                Table(arrays["codes"], arrays[name]) for name in ("table", "exploring")
            )
            temperature, plays, consensus = (
                arrays[name].item() for name in ("temperature", "plays", "consensus")
            )
            last = Response(actor, temperature, table, plays, consensus)
            policy.responses = (*model.policy().responses, last)[-count:]
            policy.memory = Memory(critic, exploring)
    for player in range(model.structure.num_players):
        model.add_strategy(player, policy)
