"""The rules of a game in which some players are roles of interchangeable members.

A member sees the public steps and its own, so its information states are those of a
`StepStructure` in which it is its role's only member. A play is a *wide row*: a column
for each public step, and one for each member at a role's step.
"""

import itertools
from collections.abc import Iterable, Sequence

from ...core.rules import CHANCE
from .spec import Spec
from .structure import SKIPPED, StepStructure

PUBLIC = -1


class RoleStructure(StepStructure):
    """A `Structure` whose players are its roles.

    Attributes:
        sizes: Each player's number of members.
        owners: For each step, the role whose members each have a value, or `PUBLIC`.
        columns: Each step's place in a wide row.
        seats: Each player's place among all members.
        is_table: Whether its actions are just some strategies of a larger game.
    """

    is_table = False

    def __init__(self, spec: Spec, declared: Spec | None = None) -> None:
        super().__init__(spec, declared)
        self.sizes = spec.sizes
        self.owners = [
            spec.players.index(role) if (role := spec.role_of(step)) else PUBLIC
            for step in spec.steps
        ]
        widths = spec.widths
        self.columns, self.seats = spans(widths), spans(self.sizes)
        self._steps_at = [step for step, n in enumerate(widths) for _ in range(n)]

    def is_role(self, player: int) -> bool:
        """Returns whether a player's values and payoffs come as lists."""
        return self.player_names[player] in dict(self.spec.counts)

    def follows_members(self, step: int) -> bool:
        """Returns whether a step is a private event after some role's move."""
        private = [s for s in range(step + 1) if self.owners[s] != PUBLIC]
        moves = [s for s in private if self.movers[s] != CHANCE]
        return step in private and step not in moves and bool(moves)

    def is_modelled(self, step: int) -> bool:
        """Returns False for such an event if nobody sees it.

        Its odds may depend on the others' moves, as payoffs may, so it is left to them.
        """
        later = range(step + 1, len(self.owners))
        moves = (s for s in later if self.movers[s] != CHANCE)
        is_seen = any(step in self.knowable(move) for move in moves)
        return is_seen or not self.follows_members(step)

    def _places(self, history: Sequence[int]) -> Iterable[tuple[int, int]]:
        places = enumerate(self._steps_at)
        return ((at, step) for at, step in places if history[at] != SKIPPED)


def spans(widths: Sequence[int]) -> list[slice]:
    """Returns the places of some blocks that stand side by side."""
    ends = itertools.accumulate(widths, initial=0)
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def structure_of(spec: Spec, declared: Spec | None = None) -> StepStructure:
    """Returns the rules of a structure file, with roles or without."""
    return (RoleStructure if spec.counts else StepStructure)(spec, declared)
