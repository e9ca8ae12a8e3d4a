"""The rules of a game in which some players are roles of interchangeable members.

A member sees the public steps and its own, so its information states are those of a
`StepStructure` in which it is its role's only member. A play is a wide row.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ...core.rules import CHANCE
from .rows import PUBLIC, SKIPPED
from .spec import Spec
from .structure import StepStructure


class RoleStructure(StepStructure):
    """A `Structure` whose players are its roles."""

    def __init__(self, spec: Spec, declared: Spec | None = None) -> None:
        super().__init__(spec, declared)
        self._steps_at = [step for step, n in enumerate(spec.widths) for _ in range(n)]

    def history(self, row: Sequence[int]) -> tuple[int, ...]:
        """Returns a finished wide row as it is."""
        return tuple(row)

    def wide_rows(self, observations: np.ndarray) -> np.ndarray:
        """Returns them as they are."""
        return observations

    def member_row(
        self, wide_row: Sequence[int], player: int | None, member: int
    ) -> list[int]:
        """Returns a member's row. It never sees what that has at other roles' steps."""
        return [
            wide_row[span.start + member if owner == player else span.start]
            for span, owner in zip(self.columns, self.owners, strict=True)
        ]

    def follows_members(self, step: int) -> bool:
        """Returns whether a step is a private event after some role's move."""
        private = [s for s in range(step + 1) if self.owners[s] != PUBLIC]
        moves = [s for s in private if self.movers[s] != CHANCE]
        return step in private and step not in moves and bool(moves)

    def is_modelled(self, step: int) -> bool:
        """Returns False for such an event if nobody sees it.

        Its probabilities may depend on the others' moves, so it is left to the payoffs.
        """
        return self.is_seen(step) or not self.follows_members(step)

    def _places(self, history: Sequence[int]) -> Iterable[tuple[int, int]]:
        places = enumerate(self._steps_at)
        return ((at, step) for at, step in places if history[at] != SKIPPED)


def structure_of(spec: Spec, is_table: bool = False) -> StepStructure:
    """Returns the rules of a structure file, with roles or without."""
    structure = (RoleStructure if spec.counts else StepStructure)(spec)
    structure.is_table = is_table
    return structure
