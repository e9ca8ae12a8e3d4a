"""The black box around a PettingZoo environment."""

import dataclasses
import hashlib
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, cast

import numpy as np

from ...core.errors import InputError
from ...core.plays import Traces
from ...core.rules import CHANCE, UNNAMED, Profile
from ...core.turns import TensorPolicy, is_learned
from ..failures import alarm
from ..steps.simulator import Outcome, SeededSimulator
from .actions import Legal
from .agents import (
    Agent,
    AgentStrategy,
    NetworkAgent,
    Record,
    SwitchingAgent,
    TableAgent,
)
from .code import EnvCode
from .recall import Answers, Turn, turns_of
from .stepping import Act, Stepper
from .structure import END, EnvStructure


class _AnnotatedHistory(list[int]):
    """A play's history, with what its agents have noted besides."""

    turns: list[Turn]
    earned: list[list[float]]
    names: dict[tuple[int, int], str]


class EnvSimulator(SeededSimulator):
    """Plays strategies over actions or over policies, or else learned policies.

    Args:
        code: The user's.
        structure: The rules.
        timeout: The most seconds for a play.
        trains: Whether learned policies may take over from the given ones.
        stepper: The environment, if one has been made already.
    """

    structure: EnvStructure

    def __init__(
        self,
        code: EnvCode,
        structure: EnvStructure,
        timeout: float,
        trains: bool = False,
        stepper: Stepper | None = None,
    ) -> None:
        super().__init__(structure, timeout)
        self._code, self._trains = code, trains
        self._stepper = stepper or Stepper(code.environment)
        if self._stepper.spec.agents != structure.spec.agents:
            raise InputError(
                f"the environment changed its agents: it had {structure.spec.agents}, "
                f"and a worker's has {self._stepper.spec.agents}"
            )
        self._stepper.spec = structure.spec
        self._generators = [np.random.default_rng(0) for _ in structure.player_names]
        self._repertoire = code.repertoire(structure.spec, self._stepper.agents)

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy gets a structure that has met nothing.
        rules = EnvStructure(self.structure.spec)
        rules.trained = self.structure.trained
        return type(self), (self._code, rules, self._timeout, self._trains)

    @property
    def edition(self) -> int:
        """Rises whenever copies of the simulator have gone out of date."""
        return len(self.structure.trained)

    def close(self) -> None:
        """Closes the environment."""
        self._stepper.close()

    def acting(
        self, profile: Sequence[AgentStrategy], seed: int, record: Record
    ) -> Act:
        """Returns the agents of one play, as the `Stepper` asks them."""
        agents = [self._agent(profile, p, seed, record) for p in range(len(profile))]

        def act(player: int, observation: Any, legal: Legal | None, aside: str) -> Any:
            record.aside, turns = aside or record.aside, len(record.turns)
            action = agents[player].act(observation, legal)
            record.calls.append(len(record.turns) > turns)
            if legal is None and (space := self._stepper.fault_in(player, action)):
                raise InputError(
                    f"{cast(SwitchingAgent, agents[player]).title} picked the illegal "
                    f"action {action!r:.100}, which is not in {space}"
                )
            return action

        return act

    def _agent(
        self, profile: Sequence[AgentStrategy], player: int, seed: int, record: Record
    ) -> Agent:
        # Each agent has its own random stream, which another's switch leaves as it is.
        rng = _restarted(self._generators[player], f"{seed} {player}")
        seat = self.structure, player, rng, record
        strategy = profile[player]
        if self.structure.has_policies:
            return SwitchingAgent(strategy, self._repertoire, self._trains, *seat)
        if isinstance(strategy, TensorPolicy):
            return NetworkAgent(strategy, *seat)
        return TableAgent(strategy, *seat)

    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        traits, learns = self.structure.spec.traits, is_learned(profile)
        known: Answers = {}
        with alarm() as start_clock:
            for seed in seeds:
                record = Record(known)
                act, self._so_far = self.acting(profile, seed, record), record.history
                start_clock(self._timeout)
                payoffs = self._stepper.play(seed, act, traits.can_peek and not learns)
                start_clock(0)
                is_named = traits.repeats or not learns
                history = _AnnotatedHistory(
                    [*record.history, END] if is_named else [UNNAMED]
                )
                history.turns, history.names = record.turns, record.names
                history.earned = [*compress(self._stepper.earned, record.calls)]
                yield history, payoffs, self._stepper.measures()

    def _traces(self, profile: Profile, plays: Sequence[Outcome]) -> Traces:
        histories = [cast(_AnnotatedHistory, history) for history, *_ in plays]
        made, turns = [history.turns for history in histories], None
        earned = [row for history in histories for row in history.earned]
        if is_learned(profile):
            every = (turn for own in made for turn in own if turn.key)
            keys = dict.fromkeys((int(t.sights.players[0]), t.key) for t in every)
            names = {(CHANCE, END): "the end", (CHANCE, UNNAMED): "any observations"}
            for history in histories:
                names |= history.names
            moves = [(*edge, name) for edge, name in names.items()]
            turns = turns_of(made, earned, self.structure).with_texts([*keys], moves)
        elif any(made):
            turns = turns_of(made, earned, self.structure)
        return dataclasses.replace(super()._traces(profile, plays), turns=turns)


def _restarted(rng: np.random.Generator, key: str) -> np.random.Generator:
    """Sets a generator's state from a key, which is quicker than making a new one."""
    digest = hashlib.blake2b(key.encode(), digest_size=32).digest()
    state = {
        "state": int.from_bytes(digest[:16]),
        "inc": int.from_bytes(digest[16:]) | 1,
    }
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": state,
        "has_uint32": 0,
        "uinteger": 0,
    }
    return rng
