"""How time and memory follow the plays."""

import concurrent.futures
import itertools
import multiprocessing
import pickle
import time

import openspiel_teegta as teegta
from openspiel_teegta.solvers.named import warm_up
from openspiel_teegta.sources.openspiel.true_game import compile_game

from .common import FAMILIES, GAME3, Family, peak_megabytes, print_table


def more_plays(seed: int) -> None:
    """A run of 3 iterations at 100,000 plays a profile, over one at 10,000."""

    def row(family: Family) -> list[str]:
        game = compile_game(family.instance(seed))
        figures = []
        for samples in (10_000, 100_000):
            times = []
            for _ in range(3):
                started = time.perf_counter()
                result = teegta.run_psro(
                    game, iterations=3, samples_per_profile=samples, seed=seed
                )
                times.append(time.perf_counter() - started)
            # The rules and the strategies are the run's; the trie is the model's own.
            size = len(pickle.dumps(vars(result.model)["_trie"].totals()))
            figures.append((result.model.plays, min(times), size))
        return [
            family.title,
            *(f"{more / fewer:.2f}" for fewer, more in zip(*figures, strict=True)),
        ]

    warm_up()
    print_table(["Game", "Plays", "Time", "Model's statistics"], map(row, FAMILIES))


def memory(seed: int) -> None:
    """Peak memory of a process that runs Game 3 with Q-learning and the defaults."""
    subsets = [c for k in range(4) for c in itertools.combinations("123", k)]
    names = [",".join(subset) or "none" for subset in subsets]
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(
        2, context, max_tasks_per_child=1
    ) as pool:
        peaks = list(pool.map(_peak, names, itertools.repeat(seed)))
    print_table(["Events", *names], [["MB", *peaks]])


def _peak(events: str, seed: int) -> int:
    result = teegta.run_psro(
        GAME3.instance(seed),
        events=events,
        oracle="qlearning",
        estimator="mean",
        seed=seed,
    )
    result.model.as_efg()
    return peak_megabytes()
