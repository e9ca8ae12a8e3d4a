"""The tree whose edges are whole policies."""

from typing import Any

import numpy as np

from ....core.behaviour import Behaviour
from ....core.rules import InformationState, Move, Structure
from .tree import PlanningModel


class SwitchingModel(PlanningModel):
    """Past its frontier an agent keeps to its last policy."""

    def __init__(self, structure: Structure, *events: Any, **keywords: Any) -> None:
        super().__init__(structure, *events, **keywords)
        self.hedges = False

    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Plays the behaviour in the model, and keeps to the last policy off it."""
        return [Behaviour([_keep], [0.0], b.table) for b in super().extend(behaviour)]


def _keep(state: InformationState) -> Move:
    if state.previous:
        return state.previous[1]
    return dict.fromkeys(state.actions, 1 / len(state.actions))
