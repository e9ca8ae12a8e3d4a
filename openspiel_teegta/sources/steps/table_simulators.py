"""Simulators of a game in which each member just picks one of some strategies."""

import copy
import dataclasses
import itertools
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.errors import InputError, check_payoff
from ...core.measures import numbers_among
from ...core.rules import Profile, Strategy
from ...core.strategies import given_name
from .command import CommandSimulator
from .egta import simulated_groups
from .simulator import Outcome, OutsideSimulator
from .spec import Spec, StepSpec

# Less than a pipe holds, so that sending never waits for the program to be read.
_BYTES_AHEAD = 30_000


class HeuristicSimulator(OutsideSimulator):
    """Has each member of another simulator's roles follow one of some strategies."""

    def __init__(
        self, inner: OutsideSimulator, strategies: Sequence[Sequence[Strategy]]
    ) -> None:
        rules = inner._steps
        names = [
            [given_name(each) or f"s{index}" for index, each in enumerate(own)]
            for own in strategies
        ]
        roles = list(zip(rules.player_names, rules.sizes, names, strict=True))
        spec = Spec.of_table(
            rules.name, roles, rules.spec.steps[: rules.num_parameters]
        )
        spec = dataclasses.replace(
            spec, constant_sum=rules.constant_sum, measures=rules.spec.measures
        )
        super().__init__(spec, inner._timeout)
        self._steps.is_table = True
        self._inner, self._strategies = inner, strategies
        self._players = [p for p, size in enumerate(rules.sizes) for _ in range(size)]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._inner, self._strategies)

    def __copy__(self) -> "HeuristicSimulator":
        return type(self)(copy.copy(self._inner), self._strategies)

    def close(self) -> None:
        """Closes the other simulator."""
        self._inner.close()

    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        self._inner._parameters = self._parameters
        for seed in seeds:
            # The inner referee draws from the seed itself.
            chosen = self._referee(profile, seed + 2**31).choose_all()
            pairs = zip(self._players, chosen[len(self._parameters) :], strict=True)
            members = tuple(self._strategies[player][index] for player, index in pairs)
            ((_, payoffs, measures),) = self._inner._run(members, [seed])
            yield tuple(chosen), payoffs, measures


class EgtaSimulator(CommandSimulator):
    """A program for `egta`: it answers each assignment with an observation."""

    def __init__(
        self,
        command: str | Sequence[str],
        spec: Spec,
        timeout: float,
        folder: str,
        configuration: Mapping[str, Any],
    ) -> None:
        if not spec.has_table_form:
            raise InputError(
                "the egta protocol needs a game's JSON as its structure, or else roles "
                "that each have one step, named as the role"
            )
        super().__init__(command, spec, timeout, folder)
        self._features = set[str]()  # Those that are taken for measures.
        self._configuration = configuration

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self._arguments, self._configuration)

    def _run(self, profile: Profile, seeds: Sequence[int]) -> Iterator[Outcome]:
        # A program may hold its answers back until it has read all that was sent.
        waiting, sent = [], 0
        parameters = self._steps.parameter_values(self._parameters)
        configuration = (
            {**self._configuration, **parameters} if parameters else self._configuration
        )
        for number, seed in enumerate(seeds, 1):
            self._deadline = time.monotonic() + self._timeout
            chosen = self._referee(profile, seed).choose_all()
            assignment = self._assignment(chosen)
            waiting.append((chosen, assignment))
            line = {"configuration": configuration, "assignment": assignment}
            self._send(line)
            sent += len(json.dumps(line))
            if sent > _BYTES_AHEAD or number == len(seeds):
                yield from itertools.starmap(self._observed, waiting)
                waiting, sent = [], 0

    def _assignment(self, chosen: list[int]) -> dict[str, dict[str, int]]:
        return {
            step.name: {
                str(name): count
                for index, name in enumerate(step.values)
                if (count := chosen[seats].count(index))
            }
            for step, seats in self._moves_at()
        }

    def _moves_at(self) -> list[tuple[StepSpec, slice]]:
        """Returns each role's step, with its place in a wide row."""
        pairs = zip(self._steps.spec.steps, self._steps.columns, strict=True)
        return [(step, seats) for step, seats in pairs if step.player]

    def _observed(
        self, chosen: list[int], assignment: Mapping[str, Mapping[str, int]]
    ) -> Outcome:
        self._deadline = time.monotonic() + self._timeout
        self._so_far = chosen
        groups = simulated_groups(answer := self._receive(), assignment)
        payoffs = [
            check_payoff(groups[step.name, str(step.values[index])].pop())
            for step, seats in self._moves_at()
            for index in chosen[seats]
        ]
        return (
            tuple(chosen),
            payoffs,
            numbers_among(answer.get("features"), self._features),
        )
