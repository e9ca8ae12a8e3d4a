"""Loads a user's module or file, and knows which games came from it."""

import importlib
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import pyspiel

from ..core.errors import InputError

_FILE_MODULE = "_teegta_user_"


class Import(NamedTuple):
    """A module's name or a file's, and the folder from which it is found."""

    source: str
    home: str


# pyspiel's registry belongs to the process, and so does this note on it.
_REGISTRARS: dict[str, Import] = {}


def load_module(source: str, home: str, files: dict[Path, ModuleType]) -> ModuleType:
    """Returns `module` or `file.py`. A file is run unless it is among the `files`."""
    is_file, path = source.endswith(".py"), Path(home, source).resolve()
    if is_file and not path.is_file():
        raise InputError(f"there is no file {source}")
    # As for a script, the code may import its neighbours at any time.
    folder = str(path.parent) if is_file else home
    if folder not in sys.path:
        sys.path.append(folder)
    before = set(pyspiel.registered_names())
    try:
        if is_file and path not in files:
            files[path] = _run_file(path)
        module = files[path] if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        cause = traceback.format_exception_only(error)[-1].strip()
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.filename.startswith(folder)]
        line = getattr(error, "lineno", None) or (own and own[-1].lineno)
        place = f"{source}, line {line}" if line else source
        raise InputError(f"cannot load {place}: {cause}") from error
    for name in set(pyspiel.registered_names()) - before:
        _REGISTRARS[name] = Import(source, home)
    return module


def load_name(reference: str, home: str, files: dict[Path, ModuleType]) -> Any:
    """Returns what `module:name` or `file.py:name` refers to, seen from `home`."""
    source, _, name = reference.rpartition(":")
    if not source or not name:
        raise InputError(f"expected module:name or file.py:name, not {reference!r}")
    module = load_module(source, home, files)
    if not hasattr(module, name):
        raise InputError(f"{source} defines no {name!r}")
    return getattr(module, name)


def source_of(module: ModuleType) -> str:
    """Returns what `load_module` takes to give a module again."""
    is_file = module.__name__.startswith(_FILE_MODULE)
    return os.path.relpath(str(module.__file__)) if is_file else module.__name__


def registrar(name: str, kind: type) -> Import | None:
    """Returns what registers a game of some class in another process, if anything.

    That is what registered it here, or else the module that defines the class.
    """
    if name in _REGISTRARS:
        return _REGISTRARS[name]
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if kind.__module__.partition(".")[0] in ("__main__", "pyspiel") or not file:
        return None
    path, parts = Path(file).absolute(), tuple(kind.__module__.split("."))
    stem = path.parent if path.stem == "__init__" else path.with_suffix("")
    if stem.parts[-len(parts) :] == parts:
        return Import(kind.__module__, str(stem.parents[len(parts) - 1]))
    return Import(str(path), str(path.parent))


def _run_file(path: Path) -> ModuleType:
    name = _FILE_MODULE + path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # Workers cannot import a module of this name, so they are sent its functions.
    cloudpickle.register_pickle_by_value(module)
    return module
