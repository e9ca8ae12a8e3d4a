"""Redraw the report of a finished run."""

import os
from pathlib import Path

from ..store.results import write_report

ARGUMENTS = ("DIR",)
FLAGS: dict[str, object] = {}


def main(folder: str) -> None:
    """Prints the report's path."""
    print(write_report(Path(os.path.expanduser(folder))))
