"""A folder for one job's files, which never replaces anything unasked."""

import dataclasses
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from ..errors import InputError
from .reading import read_versioned_json
from .writing import versioned_json, write_whole

SETTINGS = "settings.json"
_PACKAGES = ("openspiel_teegta", "open_spiel", "numpy", "scipy", "quantecon", "nashpy")
# What each job writes beside its settings. Folders end with a slash.
_CONTENTS = {
    "run": "metrics.csv policy.json model.efg model.nfg model.json "
    "report.html structure.json traces/ strategies/",
    "fit": "metrics.csv policy.json model.efg model.json report.html structure.json "
    "untried.csv",
    "compare": "metrics.csv curves.csv comparison.png comparison.pdf",
    "reproduce": "metrics.csv curves.csv t_tests.csv same_plays.csv "
    "claims.csv claims.md figures/",
}
_NUMBERED_FILE = re.compile(r"\d+-\d{4,}\.(npz|json\.gz)")


@dataclasses.dataclass(frozen=True)
class OutputFolder:
    """Checks on creation that the folder is free, and touches it only in `claim`."""

    path: Path
    job: str
    overwrite: bool

    def __post_init__(self) -> None:
        self._check()

    def claim(self, settings: Mapping[str, Any]) -> None:
        """Creates the folder, or clears an earlier job's files, and stores settings."""
        self._check()
        content = {"job": self.job, "settings": settings, "versions": _versions()}
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            for path in self._own_files() if self.overwrite else []:
                path.unlink()
            # Of two jobs that start at once, only one can create this file.
            with (self.path / SETTINGS).open("x", encoding="utf-8") as file:
                file.write(versioned_json(content, indent=2))
            for name in _CONTENTS[self.job].split():
                if name.endswith("/"):
                    (self.path / name).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot use the output folder {self.path}: {error}"
            ) from error

    def write(self, name: str, content: str | bytes) -> None:
        """Writes one file, whole or not at all."""
        write_whole(self.path / name, content)

    def _taken(self) -> list[str]:
        names = [*_CONTENTS[self.job].replace("/", "").split(), SETTINGS]
        return [name for name in names if (self.path / name).exists()]

    def _own_files(self) -> list[Path]:
        """Returns the earlier job's files, without any that a user has added."""
        settings = self._stored().get("settings", {})
        optional = {
            "model.nfg": settings.get("model") == "normal_form",
            "structure.json": "structure" in settings,
        }
        paths = []
        for path in (self.path / name for name in self._taken()):
            if path.is_dir():
                paths += [p for p in path.iterdir() if _NUMBERED_FILE.fullmatch(p.name)]
            elif optional.get(path.name, True):
                paths.append(path)
        return paths

    def _check(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"the output folder {self.path} is a file")
        taken = self._taken()
        if taken and self._stored().get("job") != self.job:
            raise InputError(
                f"the output folder {self.path} is in use: its {taken[0]} would be "
                "replaced; choose another folder"
            )
        if taken and not self.overwrite:
            raise InputError(
                f"the output folder {self.path} already holds a run; choose another "
                "folder, or set overwrite to replace it"
            )

    def _stored(self) -> dict[str, Any]:
        try:
            return read_versioned_json(self.path / SETTINGS)
        except InputError:
            return {}


def _versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = None
    return versions
