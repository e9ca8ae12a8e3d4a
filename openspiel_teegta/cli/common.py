"""What the commands share."""

import contextlib
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import tqdm

from ..errors import InputError
from ..evaluation.metrics import Metrics
from ..structure.loading import load_game


def checked_game(text: str | None) -> str:
    """Returns the value of --game if it loads, without OpenSpiel's own error output."""
    if not text:
        raise InputError("--game is required, for example --game=leduc_poker")
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), 2)
            load_game(text)
    finally:
        os.dup2(saved, 2)
        os.close(saved)
    return text


def output_folder(given: str | None, name: str) -> Path:
    """Returns the value of --out, or by default a new folder under runs/."""
    if given is not None:
        if not given.strip():
            raise InputError("--out is empty; give a folder, or leave the flag out")
        return Path(os.path.expanduser(given))
    stem = re.sub(r"\W+", "_", name.partition("(")[0].strip())
    paths = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


@contextlib.contextmanager
def progress_bar(unit: str) -> Iterator[Callable[..., None]]:
    """Yields `advance(done, total, note)`, which draws a bar on standard error.

    The bar appears with the first call, so that a refusal is the only output.
    """
    with contextlib.ExitStack() as stack:
        bars: list[tqdm.tqdm] = []

        def advance(done: int, total: int, note: str = "") -> None:
            if not bars:
                # In a log file every redraw stays, so there are few of them.
                interval = 0.1 if sys.stderr.isatty() else 10
                bar = tqdm.tqdm(
                    total=total, unit=unit, leave=False, mininterval=interval
                )
                bars.append(stack.enter_context(bar))
            bars[0].set_postfix_str(note, refresh=False)
            bars[0].update(done - bars[0].n)

        yield advance


def model_lines(row: Metrics) -> dict[str, str]:
    """Returns a summary's lines about the model."""
    return {
        "Model": f"{row['leaves']:,} leaves, {row['holes']:,} of them holes "
        f"({row['hole_probability']:.2%} of the solution's plays)",
        "Model regret": f"{row['model_regret']:.4f}",
    }


def print_summary(title: str, lines: Mapping[str, str]) -> None:
    """Prints named lines under a title."""
    print(title, *(f"  {name:<14}{text}" for name, text in lines.items()), sep="\n")
