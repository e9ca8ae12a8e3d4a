"""A guessed structure, and its steps."""

import dataclasses
from collections.abc import Mapping, Sequence

from ..steps.names import MISSING, has_running_numbers, unnumbered
from ..steps.spec import Spec, StepSpec
from .columns import bins_of


@dataclasses.dataclass(frozen=True)
class Guess:
    """What a log's first rows suggest.

    Attributes:
        spec: The structure.
        values: Each step's so far, by its name.
        unused: The columns that it omits.
        question: What has to be answered where it has `UNANSWERED`, if anywhere.
        settings: Columns that could be events too.
    """

    spec: Spec
    values: Mapping[str, Sequence[str]]
    unused: Sequence[str] = ()
    question: str = ""
    settings: Sequence[str] = ()


def step_for(
    name: str,
    column: str,
    player: str | None,
    cells: Sequence[str],
    has_names: bool = False,
) -> tuple[StepSpec, list[str]]:
    """Returns a step that sees nothing, and its values. Numbers may be just names."""
    is_numbered = has_running_numbers(cells)
    values = sorted({unnumbered(c) if is_numbered else c for c in cells} - {""})
    rename = tuple((value, "") for value in values if MISSING.fullmatch(value))
    bins = () if has_names else bins_of(cells)
    source = None if name == column else column
    step = StepSpec(
        name, player, (), (), bins, rename, source, numbered=is_numbered or None
    )
    return step, values
