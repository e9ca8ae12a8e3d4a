"""Every flag, defined once. A command lists those that it takes."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from absl import flags

from ..evaluation.lower_bound import DEFAULT_SAMPLES
from ..jobs.assembly import DEFAULT_ITERATIONS, MODELS, ORACLES
from ..oracles.qlearning import DEFAULT_EPISODES
from ..psro.budget import DEFAULT_SAMPLES_PER_ITERATION
from ..simulation.game_simulator import DEFAULT_NOISE_VARIANCE
from ..simulation.outside import DEFAULT_TIMEOUT
from ..solvers.named import SOLVERS

_TEXT, _WHOLE = flags.DEFINE_string, flags.DEFINE_integer
_FLAGS: dict[str, tuple[Callable[..., Any] | tuple[str, ...], str]] = {
    "game": (_TEXT, "Any string that pyspiel.load_game takes, such as leduc_poker."),
    "simulator": (_TEXT, "In place of --game: module:function or file.py:function."),
    "simulator_command": (
        _TEXT,
        "In place of --game: a program that speaks JSON Lines.",
    ),
    "structure": (_TEXT, "A TOML file that says who moves when, seeing what."),
    "timeout": (
        flags.DEFINE_float,
        f"The most seconds for a play of your simulator. Default: {DEFAULT_TIMEOUT:g}.",
    ),
    "strategies": (
        _TEXT,
        "In place of an oracle: module:name or file.py:name of a list of strategies "
        "for each player.",
    ),
    "evaluation_samples": (
        _WHOLE,
        "Where the true regret is unknown, fresh plays of the solution and of each "
        f"last response, for a lower bound. 0 for none. Default: {DEFAULT_SAMPLES}.",
    ),
    "model": (MODELS, "The kind of empirical game."),
    "events": (
        _TEXT,
        "The chance events that the simulator reports, by their position in a play: "
        "all, none, or a list such as 1,2.",
    ),
    "solver": (SOLVERS, "The meta-strategy solver."),
    "oracle": (
        ORACLES,
        "Finds best responses. exact, the default for a game, is white-box: it reads "
        "the true game. qlearning only plays the simulator.",
    ),
    "iterations": (
        _WHOLE,
        f"The most iterations to run. Default: {DEFAULT_ITERATIONS}.",
    ),
    "samples_per_iteration": (
        _WHOLE,
        "Plays shared by each iteration's new profiles, in place of "
        f"--samples_per_profile. If neither is given, {DEFAULT_SAMPLES_PER_ITERATION}.",
    ),
    "samples_per_profile": (_WHOLE, "Plays for each new profile."),
    "oracle_episodes": (
        _WHOLE,
        f"Plays for each best response by qlearning. Default: {DEFAULT_EPISODES}.",
    ),
    "noise_variance": (
        flags.DEFINE_float,
        "The variance of the Gaussian noise added to a game's payoffs. "
        f"Default: {DEFAULT_NOISE_VARIANCE}.",
    ),
    "quick": (flags.DEFINE_bool, "Use fewer repetitions, iterations and episodes."),
    "repetitions": (_WHOLE, "How often to run each method, each time with a new seed."),
    "seed": (_WHOLE, "Decides every random draw."),
    "workers": (_WHOLE, "Processes to use. They affect times only."),
    "out": (_TEXT, "The output folder. Default: a new one under runs/."),
    "overwrite": (flags.DEFINE_bool, "Replace the results that --out holds."),
}
OUTPUT = {"out": None, "overwrite": False}


def all_cores() -> int:
    """Returns the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def define(defaults: Mapping[str, Any]) -> flags.FlagValues:
    """Returns the named flags with these defaults, apart from absl's global ones."""
    values = flags.FlagValues()
    for name, default in defaults.items():
        kind, text = _FLAGS[name]
        if isinstance(kind, tuple):
            flags.DEFINE_enum(name, default, kind, text, flag_values=values)
        else:
            kind(name, default, text, flag_values=values)
    return values
