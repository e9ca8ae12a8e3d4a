"""Learned policies in strategies/, as plain arrays.

A file has an iteration's own response, and how many of the latest ones the policy is
the mean of. That of a trained edge also has its plays, and where it is an edge.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.rules import Inputs
from ...sources.openspiel.tensors import Tensors
from .convolution import Convolution
from .critic import Layout
from .network import Network
from .policy import LearnedPolicy, Memory, PolicyTable, Response


def policy_arrays(policy: LearnedPolicy) -> dict[str, np.ndarray]:
    """Returns a policy's newest response."""
    arrays = {"responses": np.array(len(policy.responses))}
    if isinstance(policy.tensors, Tensors) and policy.tensors.is_older:
        arrays["older_tensors"] = np.array(True)
    if policy.memory:
        last = policy.responses[-1]
        arrays |= {
            "plays": np.array(last.plays),
            "temperature": np.array(last.temperature),
            "consensus": np.array(last.consensus),
            "codes": last.table.codes,
            "table": last.table.rows,
            "exploring": policy.memory.exploring.rows,
            "turns": np.array(policy.memory.turns),
        }
        for name, network in ("actor", last.actor), ("critic", policy.memory.critic):
            arrays |= {name: network.weights, f"{name}_sizes": np.array(network.sizes)}
            if network.convolution:
                arrays[f"{name}_convolution"] = network.convolution.numbers()
    return arrays


def policy_from(
    arrays: Mapping[str, np.ndarray], tensors: Inputs, earlier: Sequence[Response]
) -> LearnedPolicy:
    """Returns the policy that ends with a stored response."""
    is_older = "older_tensors" in arrays or arrays["format_version"] <= 2
    if isinstance(tensors, Tensors) and is_older and not tensors.is_older:
        tensors = Tensors(tensors.game, is_older=True)
    if not (count := int(arrays["responses"])):
        return LearnedPolicy(tensors)
    actor, critic = _network(arrays, "actor"), _network(arrays, "critic")
    layout = Layout.of(tensors)
    if (actor.sizes[0], actor.sizes[-1]) != (layout.actor[0], layout.actions):
        raise ValueError("it was learned on other tensors than the game has")
    if missing := layout.critic[0] - critic.sizes[0]:
        # In format 2 it did not get the latest rewards, so it starts by ignoring them.
        (matrix, bias), *rest = critic.layers
        critic = Network.of([(np.pad(matrix, [(0, missing), (0, 0)]), bias), *rest])
    table = PolicyTable(arrays["codes"], arrays["table"])
    exploring = PolicyTable(arrays["codes"], arrays["exploring"])
    names = "temperature", "plays", "consensus"
    temperature, plays, consensus = (arrays[name].item() for name in names)
    responses = (*earlier, Response(actor, temperature, table, plays, consensus))
    memory = Memory(critic, exploring, float(arrays.get("turns", 1)))
    return LearnedPolicy(tensors, responses[-count:], memory=memory)


def _network(arrays: Mapping[str, np.ndarray], name: str) -> Network:
    shape = arrays.get(f"{name}_convolution")
    convolution = None if shape is None else Convolution.restored(shape)
    return Network(tuple(arrays[f"{name}_sizes"].tolist()), arrays[name], convolution)
