"""Build a model from logged plays or from EGTAOnline's JSON, and solve it."""

from pathlib import Path
from typing import Any

from ..core.declaration import Declaration
from ..methods.pick import METHODS
from ..methods.settings import ESTIMATORS
from ..study.fit import Fit, fit
from .common import output_folder, print_summary
from .flag_table import OUTPUT

ARGUMENTS = ("LOG...",)
FLAGS = {
    "structure": None,
    "events": "all",
    "solver": "auto",
    "estimator": Declaration(
        ESTIMATORS,
        "mean takes each leaf or profile by itself. With learned, they borrow from "
        "similar ones. Default: mean, or learned for a structure with roles, ranges or "
        "parameters.",
    ),
    "maximize": Declaration(
        str, "With parameters: a measure whose best values to name."
    ),
    "minimize": None,
    "seed": 0,
    **OUTPUT,
}
_SHOWN_MOVES = 6


def main(
    *logs: str, structure: str | None = None, out: str | None = None, **keywords: Any
) -> None:
    """Prints a summary."""
    folder = output_folder(out, f"fit_{Path(structure or logs[0]).stem}")
    result = fit(list(logs), structure or None, out=folder, **keywords)
    row, sections = result.metrics[0], METHODS[result.method].sections
    untried = f"{len(result.untried):,} moves, listed in {folder / 'untried.csv'}"
    skipped = f", and {result.skipped:,} skipped as incomplete" * bool(result.skipped)
    lines = {
        "Plays": f"{row['samples']:,}{skipped}",
        **sections.lines(result),
        "Never tried": untried if result.untried else "nothing",
        "Play next": _advice(result, folder),
        "Report": str(folder / "report.html"),
    }
    print_summary(f"{sections.model} of {', '.join(logs)}", result.verdict, lines)


def _advice(result: Fit, folder: Path) -> str:
    """Returns the profile that should get the most plays, or the start of it."""
    moves = [move for move in result.next_plays if move["profile"] == 1]
    if not moves:
        return "any plays, as nobody moves"
    if pairs := METHODS[result.method].sections.pairs(result)[:_SHOWN_MOVES]:
        return "\n".join([*pairs, f"All pairs: {folder / 'next_plays.csv'}"])
    lines = [f"{moves[0]['share']:.0%} of the plays with these moves:"]
    if result.metrics[0]["restricted_regret_high"] == 0:
        lines.insert(0, "Every choice between logged moves is clear. The closest is")
    lines += [
        f"  {move['player']}: {move['action']} at {move['state']!r}"
        + (f", by {move['members']:g} of them" if "members" in move else "")
        for move in moves[:_SHOWN_MOVES]
    ]
    return "\n".join([*lines, f"All moves and profiles: {folder / 'next_plays.csv'}"])
