"""Give a study the outcomes of its plays, or any logs."""

import os
import shlex

from ..methods.pick import METHODS
from ..study.by_sheet import SheetStudy
from .common import print_summary

ARGUMENTS = ("FOLDER", "FILE...")
FLAGS: dict[str, object] = {}
_COUNTS = {
    "tell": "told",
    "fail": "failed",
    "known": "known already",
    "add": "without ids added as logs",
}


def main(folder: str, *files: str) -> None:
    """Prints what was taken in, and what the plays say so far."""
    study = SheetStudy(path := os.path.expanduser(folder))
    counts = study.tell_files(files)
    news = [
        f"{counts[kind]:,} {words}" for kind, words in _COUNTS.items() if counts[kind]
    ]
    print(f"Plays: {', '.join(news) or 'no row has payoffs yet'}", flush=True)
    result = study.result()
    row = result.metrics[-1]
    plays = f"{row['samples']:,} told, {len(study.pending):,} pending"
    plays += f", {row['failed_plays']:,} failed" * bool(row["failed_plays"])
    plays += f", {row['earlier_plays']:,} from logs" * bool(row["earlier_plays"])
    lines = {"In all": plays}
    if result.model.plays:
        lines |= METHODS[result.method].sections.lines(result)
        command = f"teegta report {shlex.quote(folder)}"
        lines["Report"] = (
            os.path.join(path, "report.html") if result.stop_reason else command
        )
    print_summary(f"Study in {folder}", result.verdict, lines)
