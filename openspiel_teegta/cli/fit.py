"""Build a tree model from logged plays, and solve it."""

import shlex
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..jobs.fit import Fit, fit
from .common import model_lines, output_folder, print_summary
from .flag_table import OUTPUT

ARGUMENTS = ("LOG...",)
FLAGS = {
    "structure": None,
    "events": "all",
    "solver": "auto",
    "estimator": "mean",
    "seed": 0,
    **OUTPUT,
}
_SHOWN_MOVES = 6


def main(
    *logs: str, structure: str | None = None, out: str | None = None, **keywords: Any
) -> None:
    """Prints a summary."""
    if not structure:
        raise InputError(
            "--structure is required: it says who moves when. For a file to start "
            f"from, run: teegta init {shlex.quote(logs[0])}"
        )
    folder = output_folder(out, f"fit_{Path(structure).stem}")
    result = fit(list(logs), structure, out=folder, **keywords)
    row = result.metrics[0]
    untried = f"{len(result.untried):,} moves, listed in {folder / 'untried.csv'}"
    skipped = (
        f", and {result.skipped:,} skipped as incomplete" if result.skipped else ""
    )
    lines = {
        "Plays": f"{row['samples']:,}{skipped}",
        **model_lines(row, result.model.structure.player_names),
        "Never tried": untried if result.untried else "nothing",
        "Play next": _advice(result, folder),
        "Report": str(folder / "report.html"),
    }
    print_summary(f"Tree model of {', '.join(logs)}", result.verdict, lines)


def _advice(result: Fit, folder: Path) -> str:
    """Returns the profile that should get the most plays, or the start of it."""
    moves = [move for move in result.next_plays if move["profile"] == 1]
    if not moves:
        return "any plays, as nobody moves"
    lines = [f"{moves[0]['share']:.0%} of the plays with these moves:"]
    if result.metrics[0]["restricted_regret_high"] == 0:
        lines.insert(
            0, "No choice between the logged moves is in doubt. The closest is"
        )
    lines += [
        f"  {move['player']}: {move['action']} at {move['state']!r}"
        for move in moves[:_SHOWN_MOVES]
    ]
    return "\n".join([*lines, f"All moves and profiles: {folder / 'next_plays.csv'}"])
