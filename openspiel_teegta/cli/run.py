"""Run PSRO on an OpenSpiel game."""

import contextlib
from pathlib import Path

import tqdm
from absl import flags

from ..assembly import MODELS, ORACLES
from ..evaluation.metrics import Metrics
from ..oracles.qlearning import DEFAULT_EPISODES
from ..psro.budget import DEFAULT_SAMPLES_PER_ITERATION
from ..run import DEFAULT_ITERATIONS, Result, run_psro
from ..simulation.game_simulator import DEFAULT_NOISE_VARIANCE
from ..solvers.named import SOLVERS
from .common import checked_game, output_folder

ARGUMENTS = ()


def define_flags(values: flags.FlagValues) -> None:
    """Defines the command's flags, which are the keywords of `run_psro`."""
    flags.DEFINE_string(
        "game",
        None,
        "Any string that pyspiel.load_game takes, such as leduc_poker.",
        values,
    )
    flags.DEFINE_enum("model", "tree", MODELS, "The kind of empirical game.", values)
    flags.DEFINE_string(
        "events",
        "all",
        "The chance events that the simulator reports, by their position in a play: "
        "all, none, or a list such as 1,2.",
        values,
    )
    flags.DEFINE_enum("solver", "auto", SOLVERS, "The meta-strategy solver.", values)
    flags.DEFINE_enum(
        "oracle",
        None,
        ORACLES,
        "Finds best responses. exact, the default, is white-box: it reads the true "
        "game. qlearning only plays the simulator.",
        values,
    )
    for name, default, text in [
        ("iterations", DEFAULT_ITERATIONS, "The most iterations to run."),
        (
            "samples_per_iteration",
            None,
            "Plays shared by each iteration's new profiles. "
            f"Default: {DEFAULT_SAMPLES_PER_ITERATION}.",
        ),
        (
            "samples_per_profile",
            None,
            "Plays for each new profile, in place of --samples_per_iteration.",
        ),
        (
            "oracle_episodes",
            None,
            f"Plays for each best response by qlearning. Default: {DEFAULT_EPISODES}.",
        ),
        ("seed", 0, "Decides the starting profile and every random draw."),
    ]:
        flags.DEFINE_integer(name, default, text, flag_values=values)
    flags.DEFINE_float(
        "noise_variance",
        DEFAULT_NOISE_VARIANCE,
        "The variance of the Gaussian noise added to payoffs.",
        flag_values=values,
    )
    flags.DEFINE_string(
        "out", None, "The output folder. Default: a new one under runs/.", values
    )
    flags.DEFINE_bool("overwrite", False, "Replace a run that --out holds.", values)


def main(values: flags.FlagValues) -> None:
    """Runs with a progress bar, then prints a summary."""
    keywords = values.flag_values_dict()
    game = checked_game(keywords.pop("game"))
    out = output_folder(keywords.pop("out"), game)
    with contextlib.ExitStack() as stack:
        bars: list[tqdm.tqdm] = []

        def advance(row: Metrics) -> None:
            # The bar appears only once the settings have been accepted.
            if not bars:
                bar = tqdm.tqdm(
                    total=values.iterations, unit="iteration", leave=False, disable=None
                )
                bars.append(stack.enter_context(bar))
            column = "model_regret" if row["regret"] is None else "regret"
            bars[0].set_postfix({column: row.get(column)}, refresh=False)
            bars[0].update(row["iteration"] - bars[0].n)

        result = run_psro(game, out=out, progress=advance, **keywords)
    print(_summary(values, result, out))


def _summary(values: flags.FlagValues, result: Result, out: Path) -> str:
    first, last = result.metrics[0], result.metrics[-1]
    reason = "no best response was new" if result.converged else "the limit"
    oracle = f"{last['oracle_episodes']:,} for the oracle"
    lines = {
        "Iterations": f"{last['iteration']} ({reason}), in {last['seconds']:.1f} s",
        "Plays": f"{last['samples']:,} for the model, "
        + (
            oracle
            if values.oracle == "qlearning"
            else "none for the white-box exact oracle"
        ),
        "Model": f"{last['leaves']:,} leaves, {last['holes']:,} of them holes "
        f"({last['hole_probability']:.2%} of the solution's plays)",
        "Model regret": f"{last['model_regret']:.4f}",
        "True regret": "unknown, as the game is too large to enumerate"
        if last["regret"] is None
        else f"{last['regret']:.4f} (from {first['regret']:.4f})",
    }
    if last["payoff_error"] is not None:
        lines["Payoff error"] = f"{last['payoff_error']:.4f}"
    lines["Report"] = str(out / "report.html")
    title = f"{'TE' if values.model == 'tree' else 'NF'}-PSRO on {values.game}"
    return "\n".join([title, *(f"  {name:<14}{text}" for name, text in lines.items())])
