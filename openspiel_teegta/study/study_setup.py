"""A study's settings: which of a run's apply, and how other processes get them."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from ..core.declaration import declarations
from ..core.errors import InputError
from ..core.reading import SETTINGS, damage_in
from ..core.writing import as_stored
from ..methods.method import Method
from ..methods.settings import Settings
from ..sources.steps.answers import (
    Answers,
    Named,
    StoredStrategy,
    answered_states,
    answers_at,
    by_name,
    played_states,
)
from ..sources.steps.plans import listed_states
from ..sources.steps.roles import structure_of
from ..sources.steps.source import stored_structure
from ..sources.steps.spec import Spec
from ..sources.steps.structure import StepStructure
from ..sources.user_code import UserCode
from ..store.checkpoint import GOALS
from .set_up import DECLARED, new_setup, without_goals

MAY_CHANGE = ("total_samples", "target_regret", "max_failures", *GOALS)
MUST_STAY = ("events", "solver", "estimator", "sampling", "seed")
KEYWORDS = ("structure", "strategies", "warm_start", *MAY_CHANGE, *MUST_STAY)
_DESCRIBED = ("structure", "roles", "method", "method_reason", "strategies")
_NOT_ITS_PLAYS = "a study makes no plays itself"
_NO_ITERATIONS = "each `ask` says how many plays, up to total_samples"
_REASONS = {
    "oracle": "it plans in its model. Q-learning and networks learn between their "
    "plays, so theirs cannot be handed out beforehand, and the exact oracle reads the "
    "true game",
    "model": "plays are told by their moves, which only the tree can use",
    "retries": "make the play again before you `fail` it",
    "out": "its folder is the first argument",
    "resume": "it opens the study that its folder holds",
    "overwrite": "it never drops plays; choose another folder",
} | dict.fromkeys(
    ("iterations", "samples_per_iteration", "samples_per_profile", "oracle_episodes"),
    _NO_ITERATIONS,
)
_ONLY = {"oracle": "planner", "model": "tree"}


@dataclasses.dataclass(frozen=True, eq=False)
class StudySetup:
    """All that does not depend on the plays.

    Attributes:
        kind: The method.
        settings: Its completed ones.
        fixed: Each player's strategies by name, if they are fixed.
        stored: The content of settings.json.
    """

    kind: type[Method[Any]]
    settings: Settings
    fixed: Named
    stored: dict[str, Any]

    @functools.cached_property
    def rules(self) -> Spec:
        """The structure that a simulator follows."""
        whole = Spec.restored(self.stored["origin"]["rules"])
        return whole.reporting(self.stored["settings"]["events"])

    @functools.cached_property
    def spec(self) -> Spec:
        """That of the model. With roles, fixed strategies are its actions."""
        return self.structure().spec

    @property
    def is_table(self) -> bool:
        """Whether the two differ in this way."""
        return "table" in self.stored["origin"]

    def structure(self) -> StepStructure:
        """Returns the model's rules, before any play."""
        return stored_structure(self.stored)

    @property
    def answers(self) -> Answers:
        """Those of the fixed strategies, which is all that other processes have."""
        return self.stored["origin"].get("answers", {})

    def learn(self, plays: Iterable[Mapping[str, Any]]) -> bool:
        """Adds the answers at the states of some observations, if any are new."""
        if not self.fixed or self.is_table:
            return False
        rules, is_new = structure_of(self.rules), False
        for player, own in answers_at(
            played_states(plays, rules), self.fixed, rules
        ).items():
            for name, answers in own.items():
                known = self.answers[player][name]
                is_new |= not answers.keys() <= known.keys()
                known |= answers
        return is_new


def applicable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Returns those that are given, having refused any that a study has no use for."""
    known = {*declarations(*DECLARED), *_REASONS, "workers", "scheduler", "progress"}
    for name, value in settings.items():
        if name not in known:
            raise TypeError(f"Study() got an unexpected keyword argument {name!r}")
        if name not in KEYWORDS and value not in (None, _ONLY.get(name)):
            given = f"{name}={value}" if name in _ONLY else name
            reason = _REASONS.get(name, _NOT_ITS_PLAYS)
            raise InputError(f"a study cannot take {given}: {reason}; leave it out")
    return {k: x for k, x in settings.items() if k in KEYWORDS and x is not None}


def study_setup(
    given: Mapping[str, Any], stored: Mapping[str, Any], folder: Path | None
) -> StudySetup:
    """Returns the setup from what is given, and otherwise from any settings.json."""
    values = {name: x for name, x in given.items() if name != "warm_start"}
    home = os.path.relpath(os.getcwd(), folder.resolve()) if folder else "."
    text = given.get("strategies") if isinstance(given.get("strategies"), str) else None
    if text:
        values["strategies"] = UserCode().load(text)
    if stored and folder:
        with damage_in(folder / SETTINGS):
            before = _stored_values(stored, folder)
            values = before | without_goals(given) | values
            if "strategies" not in given:
                home, text = stored["origin"]["home"], stored["origin"]["code"]
    with contextlib.ExitStack() as stack:
        source, method, _, described, _ = new_setup(
            values | {"simulator": _elsewhere}, stored.get("origin", {}), stack
        )
    origin = source.origin(Path()) | {"home": home, "code": text}
    names = [
        name for name in (*_DESCRIBED, *MAY_CHANGE, *MUST_STAY) if name in described
    ]
    settings = {name: described[name] for name in names}
    setup = StudySetup(
        type(method), method.settings, [], {"settings": settings, "origin": origin}
    )
    if "strategies" in values:
        rules = structure_of(setup.rules)
        setup.fixed.extend(by_name(values["strategies"], rules))
        known = (
            answered_states(stored["origin"].get("answers", {}), rules)
            if stored
            else ()
        )
        states = dict.fromkeys([*listed_states(rules), *known])
        origin["answers"] = answers_at(states, setup.fixed, rules)
        settings["strategies"] = text or "custom"
    setup.stored.update(as_stored(setup.stored))
    return setup


def _stored_values(stored: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    settings, origin = stored["settings"], stored["origin"]
    values = {name: settings.get(name) for name in (*MAY_CHANGE, *MUST_STAY)}
    values["structure"] = spec = Spec.restored(origin["rules"])
    if values["solver"] == "custom":
        values["solver"] = _lacking_solver
    if "answers" in origin:
        home = (folder / origin["home"]).resolve()
        values["strategies"] = {
            player: {
                name: StoredStrategy(
                    answers, (origin["code"], home), spec, (seat, name)
                )
                for name, answers in own.items()
            }
            for seat, (player, own) in enumerate(origin["answers"].items())
        }
    return values


def _elsewhere(*_: Any, **__: Any) -> NoReturn:
    raise AssertionError(_NOT_ITS_PLAYS)


def _lacking_solver(*_: Any) -> NoReturn:
    raise InputError("the study has your own solver; open it with that again")
