"""A folder for one job's files, which never replaces anything unasked."""

import contextlib
import json
import os
import platform
import re
from collections.abc import Collection, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from ..core.declaration import declarations
from ..core.errors import InputError
from ..core.reading import SETTINGS, StoredFileError, damage_in, read_versioned_json
from ..core.writing import bad_path, versioned_json, write_whole
from ..methods.equilibria.summary import FILES
from ..methods.pick import METHODS, older_method
from ..methods.settings import Settings
from .checkpoint import LIMITS
from .locking import LOCK, locked

FIRST_PLAYS = "first_plays.json.gz"
_PACKAGES = (
    "openspiel_teegta",
    "open_spiel",
    "numpy",
    "scipy",
    "quantecon",
    "nashpy",
    "numba",
    "scikit-learn",
)
_OF_METHODS = " ".join(dict.fromkeys(f for m in METHODS.values() for f in m.files))
_RESULTS = f"{' '.join(FILES)} {_OF_METHODS}"
# What each job writes beside its settings, in the order in which `overwrite` removes
# it. Folders end with a slash.
_CONTENTS = {
    "run": "checkpoint.json.gz metrics.csv policy.json model.json report.html "
    f"failures.csv plays.parquet structure.json {_RESULTS} "
    "traces/ strategies/ states/ batches/",
    "fit": "metrics.csv policy.json model.json report.html structure.json untried.csv "
    f"next_plays.csv {_RESULTS}",
    "study": "journal.jsonl solution.json.gz metrics.csv policy.json model.json "
    f"report.html failures.csv plays.parquet structure.json {_RESULTS} calls/",
    "compare": "metrics.csv curves.csv comparison.png comparison.pdf tasks/",
    "reproduce": "metrics.csv curves.csv t_tests.csv same_plays.csv "
    "claims.csv claims.md figures/ tasks/",
}
_NUMBERED_FILE = re.compile(
    r"\d+(-[a-z]+)?(-\d+)*(-plan-\d+)?(-(from|failed)-\d+|-unfinished)?\.(npz|json\.gz)"
    r"|\d\d-[\w-]*-by-[\w-]*\.(pdf|png)"
)


class OutputFolder(contextlib.ExitStack):
    """Checks on creation that the folder can be used, and changes it only in `claim`.

    It holds a lock on the folder until the end of its `with` block.

    Attributes:
        path: The folder.
        stored: The content of its settings.json if a job is resumed, or else empty.
        resumes: Whether that was asked for.
    """

    def __init__(
        self, path: Path, job: str, overwrite: bool, resume: bool = False
    ) -> None:
        super().__init__()
        self.path, self._job, self._overwrite = path, job, overwrite
        self.stored: dict[str, Any] = {}
        self._settings: Mapping[str, Any] = {}
        self._is_locked, self.resumes = False, resume
        if overwrite and resume:
            raise InputError("give overwrite or resume, not both")
        if path.exists() and not path.is_dir():
            raise InputError(f"the output folder {path} is a file")
        try:
            if (path / SETTINGS).exists():
                self._lock(create=False)
                self.stored = read_settings(path, job) if resume else {}
            if not self.stored:
                self._check_free()
        except BaseException:
            self.close()
            raise

    def claim(self, settings: Mapping[str, Any], **more: Any) -> None:
        """Stores the settings, having created the folder or cleared it if asked to."""
        content = {
            "job": self._job,
            "settings": settings,
            **more,
            "versions": _versions(),
        }
        with self._made():
            if not self.stored:
                self._check_free()
                for path in self._own_files():
                    path.unlink()
            self.write(SETTINGS, versioned_json(content, indent=2))
            for name in _CONTENTS[self._job].split():
                if name.endswith("/") and _wanted(name, settings):
                    (self.path / name).mkdir(exist_ok=True)
            (self.path / FIRST_PLAYS).unlink(missing_ok=True)
        self._settings = settings

    def write_early(self, name: str, content: bytes | None) -> None:
        """Writes a file before the `claim`, or for None removes it."""
        with self._made():
            if content is None:
                (self.path / name).unlink(missing_ok=True)
            else:
                self.write(name, content)

    def agree(
        self, given: Mapping[str, Any], free: Collection[str] = ()
    ) -> dict[str, Any]:
        """Returns the stored settings, with those given that are not None put in.

        Raises:
            InputError: A setting that is not `free` differs from the stored one.
        """
        stored = self.stored.get("settings", {})
        given = {key: value for key, value in given.items() if value is not None}
        for key, value in given.items() if stored else []:
            if key not in free and json.loads(json.dumps(value)) != stored.get(key):
                had = (
                    f"no {key}" if stored.get(key) is None else f"{key}={stored[key]!r}"
                )
                raise InputError(
                    f"cannot resume {self.path} with {key}={value!r}: it was started "
                    f"with {had}. Leave the setting out, or choose another folder"
                )
        return stored | given

    def offer(self, name: str, content: str) -> None:
        """Writes a file if the claimed settings call for it."""
        if _wanted(name, self._settings):
            self.write(name, content)

    def write(self, name: str, content: str | bytes) -> None:
        """Writes one file, whole or not at all."""
        write_whole(self.path / name, content)

    @contextlib.contextmanager
    def _made(self) -> Iterator[None]:
        with bad_path(f"cannot use the output folder {self.path}"):
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock(create=True)
            yield

    def _lock(self, create: bool) -> None:
        if not self._is_locked and (create or (self.path / LOCK).exists()):
            self.enter_context(locked(self.path))
            self._is_locked = True

    def _taken(self) -> list[str]:
        names = [*_CONTENTS[self._job].replace("/", "").split(), SETTINGS]
        if self._job != "reproduce" and not any(
            map(_NUMBERED_FILE.fullmatch, _names(self.path / "figures"))
        ):
            names = [name for name in names if name != "figures"]  # It is the user's.
        return [name for name in names if (self.path / name).exists()]

    def _own_files(self) -> list[Path]:
        """Returns the earlier job's files, without any that a user has added."""
        settings, paths = self._earlier().get("settings", {}), []
        for path in (self.path / name for name in self._taken()):
            if path.is_dir():
                files = sorted(path.iterdir(), reverse=True)
                paths += [p for p in files if _NUMBERED_FILE.fullmatch(p.name)]
            elif path.name != SETTINGS and _wanted(path.name, settings):
                paths.append(path)
        return paths

    def _check_free(self) -> None:
        taken = self._taken()
        if taken and self._earlier().get("job") != self._job:
            raise InputError(
                f"the output folder {self.path} is in use: its {taken[0]} would be "
                "replaced; choose another folder"
            )
        if taken and not self._overwrite:
            resume = "" if self._job == "fit" else "resume to go on with it, or "
            raise InputError(
                f"the output folder {self.path} already holds a run; choose another "
                f"folder, or set {resume}overwrite to replace it"
            )

    def _earlier(self) -> dict[str, Any]:
        try:
            return read_settings(self.path)
        except InputError:
            return {}


def open_folder(
    stack: contextlib.ExitStack,
    out: str | os.PathLike[str] | None,
    job: str,
    overwrite: bool,
    resume: bool = False,
) -> OutputFolder | None:
    """Returns a job's folder, locked for as long as the stack lasts, if it has one."""
    if out is None and resume:
        raise InputError("resume needs out, the folder of the run")
    if out is None:
        return None
    return stack.enter_context(OutputFolder(Path(out), job, overwrite, resume))


def read_settings(folder: Path, job: str | None = None) -> dict[str, Any]:
    """Returns a folder's settings.json, in today's format. It has to be the `job`'s."""
    with damage_in(folder / SETTINGS):
        stored = read_versioned_json(folder / SETTINGS)
        if job and stored["job"] != job:
            raise StoredFileError(
                f"{folder} holds a `teegta {stored['job']}`, not a `{job}`"
            )
        if not dict(settings := stored["settings"]):
            raise ValueError("it has no settings")
        if stored["format_version"] == 1 and stored["job"] == "run":
            settings["estimator"] = "mean"  # It was the only one.
        if stored["job"] == "run":
            for name in declarations(Settings).keys() - LIMITS:  # Some may be newer.
                settings.setdefault(name, None)
        if stored["job"] in ("run", "fit", "study"):
            name = settings.setdefault("method", older_method(settings))
            if name not in METHODS:
                raise ValueError(f"there is no method {name!r}")
    return stored


def _wanted(name: str, settings: Mapping[str, Any]) -> bool:
    method = METHODS.get(settings.get("method", ""))
    if method and name in _OF_METHODS.split() and name not in method.files:
        return False
    optional = {
        "model.nfg": settings.get("model") == "normal_form",
        "structure.json": bool(settings.get("structure")),
    }
    return optional.get(name, True)


def _names(folder: Path) -> list[str]:
    return [path.name for path in folder.glob("*")]


def _versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = None
    return versions
