"""Run the paper's experiments, and check its claims."""

import itertools
from typing import Any

from ..jobs.reproduce import reproduce
from .common import output_folder, progress_bar
from .flag_table import OUTPUT, all_cores

ARGUMENTS = ()
FLAGS = {
    "quick": False,
    "repetitions": None,
    "seed": 0,
    "workers": all_cores(),
    **OUTPUT,
}


def main(out: str | None, **keywords: Any) -> None:
    """Prints the table of claims."""
    folder = output_folder(out, "reproduce")
    with progress_bar("task") as advance:
        claims = reproduce(out=folder, progress=advance, **keywords)
    for text, rows in itertools.groupby(claims, key=lambda claim: claim["claim"]):
        print(text)
        for row in rows:
            verdict = "held" if row["held"] else "NOT HELD"
            print(f"  {verdict:<10}{row['where']}: {row['measured']}")
    print(f"Figures and data: {folder}")
