"""Print a study's next plays as a table, to make them elsewhere."""

import os
import sys
from typing import Any

from ..core.declaration import Declaration
from ..core.errors import InputError
from ..study.by_sheet import SheetStudy
from ..study.study_setup import KEYWORDS

ARGUMENTS = ("FOLDER",)
FLAGS = {
    "count": Declaration(int, "How many plays. Default: 1."),
    "pending": Declaration(
        bool, "Print those that are pending again, and ask for none."
    ),
    "json": Declaration(bool, "Print a line of JSON for each play, in place of CSV."),
    **dict.fromkeys(KEYWORDS),
    "total_samples": Declaration(int, "The most plays to ask for. Default: no limit."),
    "max_failures": Declaration(
        float, "The share of plays that may fail before no more are asked for."
    ),
    "oracle": Declaration(str, "A study can only have the planner."),
}


def main(
    folder: str,
    count: int | None = None,
    pending: bool = False,
    json: bool = False,
    **settings: Any,
) -> None:
    """Prints the plays, and nothing else, to the standard output."""
    if pending and count is not None:
        raise InputError("give --count or --pending, not both")
    study = SheetStudy(os.path.expanduser(folder), **settings)
    plays = study.pending if pending else study.ask(1 if count is None else count)
    lines = (
        "".join(f"{play.to_json()}\n" for play in plays) if json else study.sheet(plays)
    )
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    # The mark tells a spreadsheet how to read names beyond ASCII.
    print("" if lines.isascii() else "\ufeff", lines, sep="", end="", flush=True)
    if not plays:
        cause = (
            "none is pending" if pending else "the budget is spent, or the target met"
        )
        print(f"teegta: there is no play to make: {cause}", file=sys.stderr)
