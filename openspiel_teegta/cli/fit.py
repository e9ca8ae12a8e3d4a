"""Build a tree model from logged plays, and solve it."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..jobs.fit import fit
from .common import model_lines, output_folder, print_summary
from .flag_table import OUTPUT

ARGUMENTS = ("LOG...",)
FLAGS = {"structure": None, "events": "all", "solver": "auto", "seed": 0, **OUTPUT}


def main(*logs: str, structure: str | None, out: str | None, **keywords: Any) -> None:
    """Prints a summary."""
    if not structure:
        raise InputError("--structure is required: it says who moves when")
    folder = output_folder(out, f"fit_{Path(structure).stem}")
    result = fit(list(logs), structure, out=folder, **keywords)
    row = result.metrics[0]
    untried = f"{len(result.untried):,} moves, listed in {folder / 'untried.csv'}"
    lines = {
        "Plays": f"{row['samples']:,}",
        **model_lines(row),
        "Never tried": untried if result.untried else "nothing",
        "Report": str(folder / "report.html"),
    }
    print_summary(f"Tree model of {', '.join(logs)}", lines)
