"""Builds the parts of a run on a PettingZoo environment."""

import contextlib
import dataclasses
import warnings
from typing import Any, cast

from ..core.errors import InputError
from ..core.events import parse_events
from ..core.rules import InformationState
from ..core.seeds import Stream, generator, starting_profile
from ..methods.neural.dqn import dqn_trainer
from ..methods.neural.edges import DEFAULT_EDGES, EdgeOracle, ResponseTrainer
from ..methods.oracle import Responder
from ..methods.settings import DEFAULT_ENV_TOTAL, LEARNED_ORACLES, Settings
from ..methods.tabular.model.switching import SwitchingModel
from ..sources.failures import check_timeout
from ..sources.pettingzoo.agents import Record
from ..sources.pettingzoo.code import EnvCode
from ..sources.pettingzoo.first_plays import FirstPlays
from ..sources.pettingzoo.simulator import EnvSimulator
from ..sources.pettingzoo.spec import EnvSpec, EnvTensors, Traits
from ..sources.pettingzoo.stepping import Stepper
from ..sources.pettingzoo.structure import EnvStructure
from .assembly import Assembly
from .learning_assembly import leaves_method_open

# A tree of policies is small, and a response needs many plays to be worth an edge.
_ITERATIONS_WITH_POLICIES, _ITERATIONS_WITH_TRAINING = 10, 6


class EnvAssembly(Assembly):
    """Cheap checks come first here too, but then it makes the `FirstPlays`.

    Args:
        code: The user's.
        settings: As given.
        timeout: The most seconds for a play, if given.
        known: The environment as a stored run knew it, which spares those plays.
        stack: Closes the environment.
    """

    def __init__(
        self,
        code: EnvCode,
        settings: Settings,
        timeout: float | None,
        known: EnvSpec | None,
        stack: contextlib.ExitStack,
    ) -> None:
        timeout, stepper = check_timeout(timeout), Stepper(code.environment())
        stack.callback(stepper.close)
        policies = code.names(stepper.agents)
        settings = _with_defaults(settings, bool(policies))
        is_table = bool(policies) and settings.oracle is None
        spec = dataclasses.replace(
            stepper.spec, policies=policies, has_signal=code.has_signal and not is_table
        )
        if is_table:
            settings = dataclasses.replace(settings, strategies=_whole_plays(spec))
        checked = settings.checked()
        _check(spec, checked)
        trains = bool(policies) and settings.oracle in LEARNED_ORACLES
        self._trainer = dqn_trainer() if settings.oracle == "dqn" else None

        def simulator(spec: EnvSpec) -> EnvSimulator:
            return EnvSimulator(code, EnvStructure(spec), timeout, trains, stepper)

        if known:
            spec = _as_before(spec, known)
        else:
            rng = generator(checked.seed or 0, Stream.FIRST_PLAYS)
            first = FirstPlays(stepper, timeout, checked.total_samples, rng)
            # Assembling it once for nothing refuses bad settings before any play.
            with warnings.catch_warnings(action="ignore"):
                super().__init__(
                    simulator(spec), settings, first.planned(bool(policies))
                )
            spec = dataclasses.replace(spec, traits=_traits(first, simulator(spec)))
        if not (policies or spec.traits.is_small):
            settings = _for_rich_observations(settings, spec, warns=not known)
        self.code, self.spec = code, spec
        super().__init__(simulator(spec), settings, spec.traits.plays)

    def _oracle(self, shares_plays: bool) -> Responder | None:
        if self.settings.oracle not in LEARNED_ORACLES:
            return super()._oracle(shares_plays)
        return EdgeOracle(*self._training(), self.settings.edges_per_iteration or 0)

    def _examiner(self) -> Responder | None:
        if self.settings.oracle not in LEARNED_ORACLES:
            return super()._examiner()
        return ResponseTrainer(*self._training())

    def _training(self) -> tuple[int, SwitchingModel, Any]:
        model = cast(SwitchingModel, self.model)
        return self.settings.oracle_episodes or 0, model, self._trainer


def _with_defaults(given: Settings, has_policies: bool) -> Settings:
    if given.strategies is not None:
        raise InputError("an environment takes policies in place of strategies")
    if parse_events(given.events) is not None or given.noise_variance is not None:
        raise InputError(
            "events and noise_variance apply to a game; an environment has its own"
        )
    defaults: dict[str, Any] = {}
    if given.samples_per_iteration is given.samples_per_profile is None:
        defaults["total_samples"] = DEFAULT_ENV_TOTAL
    if has_policies and given.oracle in LEARNED_ORACLES:
        if given.model == "normal_form":
            raise InputError("trained edges need the tree; leave out model or oracle")
        defaults |= {"solver": "spe", "edges_per_iteration": DEFAULT_EDGES}
        defaults["iterations"] = _ITERATIONS_WITH_TRAINING
    elif has_policies and given.model != "normal_form":
        defaults |= {"oracle": "planner", "iterations": _ITERATIONS_WITH_POLICIES}
    left = {name: x for name, x in defaults.items() if getattr(given, name) is None}
    return dataclasses.replace(given, events=None, **left)


def _check(spec: EnvSpec, settings: Settings) -> None:
    if settings.oracle == "exact":
        raise InputError(
            "the exact oracle reads the true game, which an environment hides; leave "
            "the oracle out"
        )
    if settings.oracle in LEARNED_ORACLES:
        EnvTensors(spec)
    for player in range(0 if spec.policies else len(spec.agents)):
        spec.actions_of(player)


def _traits(first: FirstPlays, simulator: EnvSimulator) -> Traits:
    if not simulator.structure.has_policies:
        return first.with_actions()
    players = simulator.structure.num_players
    return first.with_policies(
        lambda seed: simulator.acting(starting_profile(players, seed), seed, Record())
    )


def _as_before(spec: EnvSpec, known: EnvSpec) -> EnvSpec:
    for field, words in (
        ("agents", "agents"),
        ("actions", "action spaces"),
        ("forms", "observation spaces"),
        ("policies", "policies"),
    ):
        if getattr(spec, field) != getattr(known, field):
            raise InputError(
                f"cannot resume: the run was made with other {words}, namely "
                f"{getattr(known, field)!r:.200}"
            )
    return known


def _for_rich_observations(given: Settings, spec: EnvSpec, warns: bool) -> Settings:
    if leaves_method_open(given):
        return dataclasses.replace(given, oracle="fitted")
    if warns and given.oracle is None:
        warnings.warn(
            f"plays of {spec.name} seldom meet a state twice, so tables learn little "
            "there, but the chosen settings need them. Leave out the model, solver, "
            "sampling, estimator and target to have policies learned",
            stacklevel=2,
        )
    return given


def _whole_plays(spec: EnvSpec) -> list[dict[str, Any]]:
    """Returns the normal form's strategies, which each keep to one policy."""
    return [
        {name: _Always(index) for index, name in enumerate(names)}
        for names in spec.policies
    ]


@dataclasses.dataclass(frozen=True)
class _Always:
    action: int

    def __call__(self, state: InformationState) -> int:
        return self.action
