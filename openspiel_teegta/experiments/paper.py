"""The experiments of the paper's section 5 and its appendix."""

import dataclasses

NORMAL_FORM = "normal form, lcp"
SIGNIFICANCE = 0.05
REPETITIONS, QUICK_REPETITIONS = 25, 4


@dataclasses.dataclass(frozen=True)
class Arm:
    """One curve of an experiment."""

    model: str
    events: str
    solver: str

    @property
    def name(self) -> str:
        """The name in figures and tables."""
        if self.model == "normal_form":
            return NORMAL_FORM
        events = {"all": "all events", "1": "event 1", "1,2": "events 1 and 2"}
        return f"tree, {events[self.events]}, {self.solver}"


@dataclasses.dataclass(frozen=True)
class Experiment:
    """Runs of several arms on the same instances, from the same starting profiles.

    Attributes:
        game: 1, 2 or 3.
        samples: The budget.
        per_profile: Whether that is for each profile, or else for an iteration.
        iterations: The most iterations.
        arms: The normal form first, then trees with ever more events.
        oracle_episodes: For a best response by Q-learning; None for exact ones.
    """

    game: int
    samples: int
    per_profile: bool
    iterations: int
    arms: tuple[Arm, ...]
    oracle_episodes: int | None = None

    @property
    def name(self) -> str:
        """The name in figures and tables."""
        return f"Game {self.game}" + f", m = {self.samples}" * self.per_profile


def experiments(quick: bool) -> list[Experiment]:
    """Returns the experiments. The numbers of iterations and episodes are ours."""
    baseline = Arm("normal_form", "all", "lcp")
    one = (baseline, Arm("tree", "all", "lcp"))
    two = (baseline, *(Arm("tree", e, s) for e in ("1", "all") for s in ("lcp", "cfr")))
    three = (baseline, *(Arm("tree", e, "cfr") for e in ("1", "1,2", "all")))
    return [
        Experiment(1, 500, False, 12, one),
        Experiment(2, 500, False, 12 if quick else 25, two),
        Experiment(3, 5000, False, 8 if quick else 15, three, 3000 if quick else 5000),
        *(Experiment(1, m, True, 12, one) for m in (100, 200, 500)),
    ]
