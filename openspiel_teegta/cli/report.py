"""Redraw the report of a finished run, or draw a study's as it stands."""

import os
from pathlib import Path

from ..core.errors import InputError
from ..store.folder import read_settings
from ..store.results import write_report
from ..study.by_sheet import SheetStudy

ARGUMENTS = ("DIR",)
FLAGS: dict[str, object] = {}


def main(folder: str) -> None:
    """Prints the report's path."""
    path = Path(os.path.expanduser(folder))
    if read_settings(path)["job"] != "study":
        write_report(path)
    elif not SheetStudy(path).report().model.plays:
        raise InputError(f"the study in {path} has no plays yet")
    print(path / "report.html")
