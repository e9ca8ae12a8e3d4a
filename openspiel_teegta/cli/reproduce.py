"""Run the paper's experiments, and check its claims."""

import itertools
from typing import Any

from ..experiments.reproduce import reproduce
from .common import all_cores, output_folder, resumable
from .flag_table import LONG_JOB
from .progress import progress_bar

ARGUMENTS = ()
FLAGS = {
    "quick": False,
    "repetitions": None,
    "seed": 0,
    "workers": all_cores(),
    **LONG_JOB,
}


def main(out: str | None = None, **keywords: Any) -> None:
    """Prints the table of claims."""
    if "scheduler" not in keywords:
        keywords.setdefault("workers", all_cores())
    folder = output_folder(out, "reproduce", keywords.get("resume", False))
    with progress_bar("task") as advance, resumable("reproduce", folder):
        claims = reproduce(out=folder, progress=advance, **keywords)
    for text, rows in itertools.groupby(claims, key=lambda claim: claim["claim"]):
        print(text)
        for row in rows:
            verdict = "held" if row["held"] else "NOT HELD"
            print(f"  {verdict:<10}{row['where']}: {row['measured']}")
    print(f"Figures and data: {folder}")
