"""Taking arguments in the forms that suit a notebook, and checking them as a command does."""

from collections.abc import Iterable
from numbers import Integral
from pathlib import Path

from experiments.errors import ExperimentError
from experiments.schemas.protocol import Protocol
from rig.lab import Lab

File = str | Path


def optional_path(name: File | None) -> Path | None:
    return Path(name) if name else None


def protocol_of(protocol: Protocol | File, lab: File = ".") -> Protocol:
    return protocol if isinstance(protocol, Protocol) else Lab(lab).protocol(protocol)


def optional_protocol(protocol: Protocol | File | None, lab: File) -> Protocol | None:
    return None if protocol is None else protocol_of(protocol, lab)


def tags_of(tags: str | Iterable[str]) -> tuple[str, ...]:
    return (tags,) if isinstance(tags, str) else tuple(map(str, tags))


def checked_keep_every(keep_every: int) -> int:
    if not isinstance(keep_every, Integral) or keep_every < 0:
        raise ExperimentError(f"keep_every is {keep_every!r}. Give a whole number, 0 or more.")
    return int(keep_every)


def check_choice(name: str, value: object, *choices: object) -> None:
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ExperimentError(f"{name} is {value!r}. Choose one of {listed}.")


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise ExperimentError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
