"""How many plays are in flight, and what becomes of those that fail."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .errors import InputError, check_integer, check_non_negative

MAX_CONCURRENCY, MAX_RETRIES = 1024, 100
# Without a total, a share of failures is of the plays so far, but of at least so many.
_LEAST_PLAYS = 100
# The pause before a retry is as long as a play, within these seconds, and doubles.
_LEAST_PAUSE, _MOST_PAUSE = 0.05, 300.0


@dataclasses.dataclass(frozen=True)
class Limits:
    """The settings of these names. `total` is the most calls of the simulator."""

    concurrency: int = 1
    retries: int = 0
    max_failures: float = 0.0
    total: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Limits":
        """Returns those of a run's keywords, or raises `InputError`."""
        values = {k: x for k, x in given.items() if x is not None}
        share = check_non_negative("max_failures", values.get("max_failures", 0))
        if share > 1:
            raise InputError(
                f"max_failures is a share of the plays, from 0 to 1, not {share:g}"
            )
        return cls(
            check_integer(
                "concurrency", values.get("concurrency", 1), 1, MAX_CONCURRENCY
            ),
            check_integer("retries", values.get("retries", 0), 0, MAX_RETRIES),
            share,
        )

    def tolerates(self, lost: int, calls: int) -> bool:
        """Returns whether so many plays may have been given up after so many calls."""
        return (
            lost <= self.max_failures * (self.total or max(calls, _LEAST_PLAYS)) + 1e-9
        )

    @staticmethod
    def pause(tries: int, pace: float = 1.0) -> float:
        """Returns the seconds to wait after a play's earlier failures and one more."""
        return min(max(pace, _LEAST_PAUSE) * 2**tries, _MOST_PAUSE)

    def advice(self, lost: int) -> str:
        """Returns what to add to the message of the failure that ends a run."""
        if not (self.retries or self.max_failures):
            return ". To go on past failed plays, set retries or max_failures"
        tries = "1 try" if not self.retries else f"{self.retries + 1} tries"
        return (
            f". With it, {lost:,} plays have failed after {tries} each, which is "
            f"more than max_failures={self.max_failures:g} allows; raise that or "
            "retries to go on"
        )
