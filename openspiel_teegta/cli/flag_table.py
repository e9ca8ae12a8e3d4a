"""Every flag, defined once. A command lists those that it takes."""

from collections.abc import Mapping
from typing import Any

from absl import flags

from ..core.declaration import Declaration, declarations
from ..methods.settings import Settings
from ..sources.pick import KEYWORDS
from ..study.set_up import DECLARED

RUN_SETTINGS = declarations(*DECLARED)
_FLAGS = RUN_SETTINGS | {
    "import": Declaration(
        list, "A module or file.py that registers your own game. It may be repeated."
    ),
    "quick": Declaration(bool, "Use fewer repetitions, iterations and episodes."),
    "repetitions": Declaration(
        int, "How often to run each method, each time with a new seed."
    ),
    "workers": Declaration(int, "Local processes to use. They affect times only."),
    "scheduler": Declaration(
        str, "In place of --workers: the address of a Dask scheduler."
    ),
    "out": Declaration(str, "The output folder. Default: a new one under runs/."),
    "overwrite": Declaration(bool, "Replace the results that --out holds."),
    "resume": Declaration(
        bool, "Go on with what --out holds, with its stored settings."
    ),
}
_RUNNING = ("concurrency", "retries", "max_failures")
_OF_GAME = ("events", "noise_variance")
_AMOUNTS = (
    *("total_samples", "target_regret", "iterations", "samples_per_iteration"),
    *("samples_per_profile", "oracle_episodes", "evaluation_samples"),
)
PURPOSES = {
    "What is played": " ".join(k for k in declarations(*KEYWORDS) if k not in _RUNNING)
    + " ".join([" import", *_OF_GAME]),
    "How many plays": " ".join(["count", *_AMOUNTS, "repetitions quick"]),
    "Method": " ".join(
        k for k in declarations(Settings) if k not in _AMOUNTS + _OF_GAME
    ),
    "Running and storing": " ".join(
        ["out overwrite resume pending json workers scheduler", *_RUNNING]
    ),
}
"""The flags in the order of the help."""
_DEFINERS: dict[type, Any] = {
    str: flags.DEFINE_string,
    int: flags.DEFINE_integer,
    float: flags.DEFINE_float,
    bool: flags.DEFINE_bool,
    list: flags.DEFINE_multi_string,
}
OUTPUT = {"out": None, "overwrite": False}
LONG_JOB = {"scheduler": None, **OUTPUT, "resume": False}


def define(defaults: Mapping[str, Any]) -> flags.FlagValues:
    """Returns the named flags with these defaults, apart from absl's global ones.

    The defaults are for the help. A command is handed only the flags that were given.
    A `Declaration` in place of a default gives a flag another meaning.
    """
    values = flags.FlagValues()
    for name, default in defaults.items():
        is_own = isinstance(default, Declaration)
        kind, text, _ = default if is_own else _FLAGS[name]
        default = None if is_own else default
        if default is not None:
            text = text.partition(" Default:")[0]
        if isinstance(kind, tuple):
            flags.DEFINE_enum(name, default, kind, text, flag_values=values)
        else:
            _DEFINERS[kind](name, default, text, flag_values=values)
    return values
