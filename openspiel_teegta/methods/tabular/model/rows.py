"""A behaviour array as tables by information state string, made on demand."""

from collections.abc import Iterator, Mapping

import numpy as np


class BehaviourTable(Mapping[str, Mapping[int, float]]):
    """One player's actions of positive probability.

    Args:
        sets: The index of each of the player's information sets.
        bounds: Where each set's sequences start, and where the last one's end.
        actions: (S,).
        behaviour: (S,).
    """

    def __init__(
        self,
        sets: Mapping[str, int],
        bounds: np.ndarray,
        actions: np.ndarray,
        behaviour: np.ndarray,
    ) -> None:
        played = np.flatnonzero(behaviour)
        self._sets, self._bounds = sets, np.searchsorted(played, bounds).tolist()
        self._actions, self._chances = (
            actions[played].tolist(),
            behaviour[played].tolist(),
        )

    def __getitem__(self, key: str) -> dict[int, float]:
        index = self._sets[key]
        own = slice(self._bounds[index], self._bounds[index + 1])
        return dict(zip(self._actions[own], self._chances[own], strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)
