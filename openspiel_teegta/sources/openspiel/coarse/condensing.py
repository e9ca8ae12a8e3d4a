"""The paper's CondenseBranching: one plan as a series of small choices."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property

from .plans import Stage, tuple_name


@dataclasses.dataclass(frozen=True, eq=False)
class Draft:
    """A plan in the making.

    The next choice fixes as many members as `limit` options allow. A member that
    has more actions than that is first narrowed down to a part of them.

    Attributes:
        stage: What is being planned.
        limit: The most options of one choice.
        ranks: The actions of the members that are fixed.
        narrowed: The ranks still open to the next member, if it has been narrowed.
        choices: The choices so far.
    """

    stage: Stage
    limit: int
    ranks: tuple[int, ...] = ()
    narrowed: range | None = None
    choices: tuple[int, ...] = ()

    @property
    def is_done(self) -> bool:
        """Whether every member is fixed."""
        return len(self.ranks) == len(self.stage.widths)

    @property
    def key(self) -> str:
        """The information state string."""
        if not self.choices:
            return self.stage.key
        return f"{self.stage.key} (so far {' '.join(map(str, self.choices))})"

    @cached_property
    def options(self) -> list[list[range]]:
        """For each member in the next choice, its options as ranges of ranks."""
        first, *widths = self.stage.widths[len(self.ranks) :]
        ranks = self.narrowed or range(first)
        parts = min(len(ranks), self.limit)
        bounds = [len(ranks) * part // parts for part in range(parts + 1)]
        options = [[ranks[bounds[i] : bounds[i + 1]] for i in range(parts)]]
        count = len(ranks)
        for width in widths:
            count *= width
            if count > self.limit:
                break
            options.append([range(rank, rank + 1) for rank in range(width)])
        return options

    @property
    def num_choices(self) -> int:
        """The number of options of the next choice."""
        return math.prod(map(len, self.options))

    def choose(self, choice: int) -> "Draft":
        """Returns the draft after a choice."""
        picked, choices = self._picked(choice), (*self.choices, choice)
        if len(picked[0]) > 1:
            return Draft(self.stage, self.limit, self.ranks, picked[0], choices)
        ranks = (*self.ranks, *(part[0] for part in picked))
        return Draft(self.stage, self.limit, ranks, None, choices)

    def choice_towards(self, ranks: Sequence[int]) -> int:
        """Returns the choice that leads to the plan with these ranks."""
        choice = 0
        for options, rank in zip(self.options, ranks[len(self.ranks) :], strict=False):
            index = next(i for i, part in enumerate(options) if rank in part)
            choice = choice * len(options) + index
        return choice

    def name(self, choice: int) -> str:
        """Returns a name such as `(c3, d7)`, or `c1..c5` for a part."""
        names = []
        for member, part in enumerate(self._picked(choice), len(self.ranks)):
            ends = sorted({part[0], part[-1]})
            names.append(
                "..".join(self.stage.action_name(member, rank) for rank in ends)
            )
        return tuple_name(names)

    def _picked(self, choice: int) -> list[range]:
        picked = []
        for options in reversed(self.options):
            choice, index = divmod(choice, len(options))
            picked.append(options[index])
        return picked[::-1]
