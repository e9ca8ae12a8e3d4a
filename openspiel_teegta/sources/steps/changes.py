"""Which changes to a structure leave its earlier plays meaningful."""

from collections.abc import Callable, Iterable
from typing import Any

from ...core.errors import InputError
from .spec import Spec, StepSpec


def check_change(
    old: Spec, new: Spec, shown: Callable[[str], Iterable[Any]], whose: str
) -> None:
    """Allows more actions and outcomes, and the loss of what no play depends on.

    Args:
        old: The structure under which some plays were made.
        new: The one under which they are to count.
        shown: Returns the values that the plays have at a step.
        whose: What to call their source.

    Raises:
        InputError: With the step's name.
    """
    if problem := _problem(old, new, shown):
        raise InputError(f"the plays of {whose} do not fit {new.name}: {problem}")


def _problem(old: Spec, new: Spec, shown: Callable[[str], Iterable[Any]]) -> str:
    before, after = ({step.name: step for step in spec.steps} for spec in (old, new))
    needed = (name for name, step in before.items() if step.player or step.is_parameter)
    lost = [name for name in needed if name not in after]
    gained = [name for name in after if name not in before]
    if lost or gained:
        parts = [f"step {name!r} is gone" for name in lost[:1]]
        return " and ".join(parts + [f"step {name!r} is new" for name in gained[:1]])
    kept = [step for name, step in before.items() if name in after]
    for was, now in zip(kept, new.steps, strict=True):
        if was.name != now.name:
            return f"step {now.name!r} now comes before {was.name!r}"
        traits = _traits(old, was), _traits(new, now)
        for trait, value in traits[0].items():
            if value != traits[1][trait]:
                return (
                    f"step {now.name!r} had {trait} {value}, and has {traits[1][trait]}"
                )
        vocabulary = now.vocabulary()
        for value in shown(now.name):
            try:
                vocabulary.id_of(value)
            except InputError as error:
                if now.range:
                    return f"at step {now.name!r}, {error}; keep the range that wide"
                return f"some have {value!r} at step {now.name!r}, which lacks it now"
    if (old.players, old.sizes) != (new.players, new.sizes):
        return f"the players were {dict(zip(old.players, old.sizes, strict=True))}"
    return ""


def _traits(spec: Spec, step: StepSpec) -> dict[str, Any]:
    return {
        "the player": repr(step.player_by or step.player or "chance"),
        "the players": list(step.players),
        "the role and count": (
            role := spec.role_of(step),
            dict(spec.counts).get(role or ""),
        ),
        "sees =": sorted(step.sees),
        "bins =": list(step.bins) * (not step.range),
    }
