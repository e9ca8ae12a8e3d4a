"""Reads the checkpoints of formats 1 and 2, whose solutions are arrays by position."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..methods.naming import OlderOrder, by_name
from ..solvers.answer import FALLBACK

_MOST_SEQUENCES = 100_000_000


def name_solutions(content: dict[str, Any], order: OlderOrder | None) -> None:
    """Puts a checkpoint's solutions into today's form, in place."""
    choices = list(order.choices()) if order else []

    def named(facts: dict[str, Any], sparse: Mapping[str, Any]) -> dict[str, Any]:
        if sparse["size"] > _MOST_SEQUENCES:
            raise ValueError("its solution does not fit the stored plays")
        behaviour, policy = np.zeros(sparse["size"]), {}
        behaviour[sparse["at"]] = sparse["values"]
        weights = facts.pop("weights", None)
        if order:
            moves = by_name(choices, behaviour)
            policy = {"moves": moves, "weights": weights, "hedge": order.hedge}
        return facts | {"mark": zlib.crc32(behaviour.tobytes()), "policy": policy}

    for record in filter(None, (content, content["ending"])):
        record |= {"failures": [], "tried": {}, "earlier_plays": 0}
        record["solution"] = named(
            record["solution"], record["solution"].pop("behaviour")
        )
        if record["fallback"]:
            facts = {"regret": None, "method": FALLBACK, "converged": True}
            record["fallback"] = named(facts, record["fallback"])
