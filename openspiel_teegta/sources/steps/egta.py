"""The JSON in which EGTAOnline, gameanalysis and egta's simulators give payoffs."""

import contextlib
import dataclasses
import gzip
import json
import math
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, check_integer, check_payoff
from ...text import MAX_BYTES, decoded
from .names import MAX_VALUES, name_of
from .spec import MAX_MEMBERS, MAX_PLAYERS, Spec

_FEW_MEANS = 5
_KINDS = ("game", "samplegame", "empty", "emptygame")
_MISSHAPEN = (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError)
_GAME_KEY = re.compile(rb'"(roles|strategies|profiles|symmetry_groups)"\s*:\s*[\[{]')


@dataclasses.dataclass(frozen=True)
class Group:
    """The members of a role who play one strategy in a profile.

    Attributes:
        role: Its name.
        strategy: Its name.
        count: How many they are.
        payoffs: Their mean payoff in each observation, or over all. NaN is unknown.
        spread: For a mean over all, the standard deviation between observations.
    """

    role: str
    strategy: str
    count: int
    payoffs: Sequence[float]
    spread: float = math.nan


@dataclasses.dataclass(frozen=True)
class Observed:
    """A profile's groups, and how many plays their payoffs rest on."""

    groups: Sequence[Group]
    plays: int


def read_json(source: Any) -> Any:
    """Returns the content of a JSON file, which may be gzipped, or a dict as it is."""
    if isinstance(source, Mapping):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a JSON file or a dict, not {source!r:.60}")
    try:
        data = _unpacked(source, MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"the file is larger than {MAX_BYTES:,} bytes")
        return json.loads(decoded(data, Path(source), guess=True))
    except (OSError, EOFError, zlib.error, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{os.fspath(source)}: {cause}") from error


def is_game_json(source: Any) -> bool:
    """Returns whether a file or a dict looks like a game in this JSON."""
    if isinstance(source, Mapping):
        return "steps" not in source and bool({"roles", "strategies"} & set(source))
    if not isinstance(source, str | os.PathLike) or not Path(source).is_file():
        return False
    try:
        start = _unpacked(source, 1 << 20)
    except (OSError, EOFError, zlib.error):
        return False
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    # Also after a comment or a fence, so that the fault is named as JSON's.
    return start.startswith((b"{", b"/", b"#", b"`")) and bool(_GAME_KEY.search(start))


def game_spec(content: Any, name: str) -> Spec:
    """Returns a game's roles, each with one step of its own name."""
    with _shaped(name):
        kind = str(content.get("type", "game")).partition(".")[0]
        if kind not in _KINDS:
            raise InputError(
                f"a game of the type {kind!r} has no profiles to read; convert it to "
                "game.1 with gameanalysis"
            )
        if "roles" in content:
            roles = [(r["name"], r["count"], r["strategies"]) for r in content["roles"]]
        else:
            counts = content["players"]
            roles = [(r, counts[r], own) for r, own in content["strategies"].items()]
        roles = [(role, _whole(count), own) for role, count, own in roles]
        for role, count, own in roles:
            check_integer(f"the count of {role!r}", count, 1, MAX_MEMBERS)
            is_list = isinstance(own, list)
            is_text = is_list and all(isinstance(s, str) for s in [role, *own])
            names = set(map(name_of, own)) - {""} if is_text else set()
            if not 0 < len(names) == len(own) <= MAX_VALUES:
                wanted = f"1 to {MAX_VALUES:,} different names of strategies"
                raise InputError(f"role {role!r} needs a list of {wanted}")
        if not 0 < len({role for role, _, _ in roles}) == len(roles) <= MAX_PLAYERS:
            raise InputError(f"it needs 1 to {MAX_PLAYERS} roles of different names")
        check_integer("all members", sum(n for _, n, _ in roles), 1, MAX_MEMBERS)
    return Spec.of_table(Path(name).name, roles)


def game_configuration(source: Any) -> dict[str, Any]:
    """Returns what a game's file says that its simulator is to be given."""
    if not is_game_json(source):
        return {}
    with _shaped("the game's configuration"):
        return dict(read_json(source).get("configuration") or {})


def pooled(profiles: Sequence[Observed]) -> list[Observed]:
    """Returns one summary in place of a profile's entries, if any is of many plays.

    Each counts by its plays. Where it has no variance, the others' stands in.
    """
    alike: dict[frozenset[Any], list[Observed]] = {}
    for each in profiles:
        alike.setdefault(frozenset(map(_members, each.groups)), []).append(each)
    found = []
    for own in alike.values():
        if len(own) == 1 or all(p.plays == len(p.groups[0].payoffs) for p in own):
            found += own
            continue
        ordered = [sorted(each.groups, key=_members) for each in own]
        plays = [each.plays for each in own]
        groups = [_pooled(same, plays) for same in zip(*ordered, strict=True)]
        found.append(Observed(groups, sum(plays)))
    return found


def _members(group: Group) -> tuple[str, str, int]:
    return group.role, name_of(group.strategy), group.count


def _pooled(groups: Sequence[Group], plays: Sequence[int]) -> Group:
    parts = [
        (count / len(group.payoffs), payoff, group.spread)
        for group, count in zip(groups, plays, strict=True)
        for payoff in group.payoffs
        if not math.isnan(payoff)
    ]
    if not parts:
        return groups[0]
    counts, means, spreads = np.array(parts).T
    mean = np.average(means, weights=counts)
    freedom = (counts - 1) * ~np.isnan(spreads)
    squares = freedom @ np.nan_to_num(spreads) ** 2 + counts @ (means - mean) ** 2
    spread = math.sqrt(squares / max(freedom.sum() + len(parts) - 1, 1))
    # A few means alone say too little of how they vary.
    is_known = freedom.any() or len(parts) > _FEW_MEANS
    spread *= math.sqrt(sum(plays) / counts.sum()) if is_known else math.nan
    return dataclasses.replace(groups[0], payoffs=[float(mean)], spread=spread)


def observed_profiles(content: Any, spec: Spec, name: str) -> Iterator[Observed]:
    """Yields a game's profiles that have payoffs, having checked them."""
    known = {
        (step.name, name_of(value)) for step in spec.steps for value in step.values
    }
    with _shaped(name):
        profiles = list(content.get("profiles") or ())
    for number, profile in enumerate(profiles, 1):
        with _shaped(f"{name}, profile {number}"):
            found = _observed(profile)
            groups = [group for group in found.groups if group.count]
            for group in groups:
                check_integer(f"the count of {group.strategy!r}", group.count, 1)
                if (group.role, name_of(group.strategy)) not in known:
                    problem = f"is no role with the strategy {group.strategy!r}"
                    raise InputError(f"{group.role!r} {problem}")
            if len({(g.role, g.strategy) for g in groups}) < len(groups):
                raise InputError("it lists a strategy twice")
            if len(sizes := {len(group.payoffs) for group in groups}) > 1:
                raise InputError(
                    f"its strategies have different numbers of payoffs, {sorted(sizes)}"
                    "; write null for one that is missing"
                )
            for role, size in spec.counts:
                if (total := sum(g.count for g in groups if g.role == role)) != size:
                    problem = f"add up to {total}, but it has {size} members"
                    raise InputError(f"the counts of {role!r} {problem}")
        if any(not math.isnan(x) for group in groups for x in group.payoffs):
            yield Observed(groups, found.plays)


def simulated_groups(
    message: Mapping[str, Any], assignment: Mapping[str, Mapping[str, int]]
) -> dict[tuple[str, str], list[Any]]:
    """Returns each member's payoff by role and strategy, from a simulator's line."""
    asked = {(r, s): n for r, own in assignment.items() for s, n in own.items()}
    found: dict[tuple[str, str], list[Any]] = {}
    with _shaped("its observation"):
        if isinstance(message.get("players"), list):
            for player in message["players"]:
                key = player["role"], player["strategy"]
                found.setdefault(key, []).append(player["payoff"])
        elif all(isinstance(own, Mapping) for own in message.values()):
            found = {(r, s): _shared(message[r][s], n) for (r, s), n in asked.items()}
        else:
            for group in _observed(message).groups:
                mean = math.fsum(group.payoffs) / len(group.payoffs)
                found[group.role, group.strategy] = [mean] * group.count
    if (counts := {key: len(own) for key, own in found.items() if own}) != asked:
        raise InputError(
            f"it was asked for the counts {asked!r:.300}, and gave {counts!r:.300}"
        )
    return found


def _shared(given: Any, members: int) -> list[Any]:
    """Returns each member's payoff, from theirs, their mean, or several to average."""
    if not isinstance(given, list):
        return [given] * members
    return given if len(given) == members else [math.fsum(given) / len(given)] * members


def _unpacked(path: str | os.PathLike[str], most: int) -> bytes:
    """Returns the first bytes of a file, which may be gzipped."""
    with open(path, "rb") as file:
        is_packed = file.peek(2)[:2] == b"\x1f\x8b"
        return (gzip.GzipFile(fileobj=file) if is_packed else file).read(most)


def _observed(profile: Mapping[str, Any]) -> Observed:
    if "symmetry_groups" not in profile:
        groups = [
            Group(role, strategy, _whole(count), _payoffs(given))
            for role, own in profile.items()
            for strategy, count, given in own
        ]
        return Observed(groups, max(len(group.payoffs) for group in groups))
    described, observations = profile["symmetry_groups"], profile.get("observations")
    if observations is None:
        plays = _whole(profile.get("observations_count"))
        groups = []
        for each in described:
            members = each["role"], each["strategy"], _whole(each["count"])
            payoffs = _payoffs(each["payoff"])
            spread = abs(_payoffs(each.get("payoff_sd"))[0]) if plays else math.nan
            groups.append(Group(*members, payoffs, spread))
        return Observed(groups, check_integer("observations_count", plays or 1, 1))
    means = list(map(_group_means, observations))
    groups = [
        Group(g["role"], g["strategy"], _whole(g["count"]), [m[g["id"]] for m in means])
        for g in described
    ]
    return Observed(groups, len(observations))


def _group_means(observation: Mapping[str, Any]) -> dict[Any, float]:
    if "symmetry_groups" in observation:
        groups = observation["symmetry_groups"]
        return {each["id"]: _payoffs(each["payoff"])[0] for each in groups}
    payoffs: dict[Any, list[float]] = {}
    for player in observation["players"]:
        payoffs.setdefault(player["sid"], []).extend(_payoffs(player["p"]))
    return {key: math.fsum(own) / len(own) for key, own in payoffs.items()}


def _whole(count: Any) -> Any:
    """Returns a count that was saved as 2.0 as an integer, and all else as it is."""
    return int(count) if isinstance(count, float) and count.is_integer() else count


def _payoffs(given: Any) -> list[float]:
    values = given if isinstance(given, list) else [given]
    return [math.nan if x is None or x != x else check_payoff(x) for x in values]


@contextlib.contextmanager
def _shaped(place: str) -> Iterator[None]:
    """Names the place of a fault, also of one that shows as a missing part."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except _MISSHAPEN as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{place}: it is not in the JSON of EGTAOnline or gameanalysis ({cause})"
        ) from error
