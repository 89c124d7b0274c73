"""What one copy of a run holds, in brief, so that its journal and its file can be compared."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from experiments.storage.journal_entries import Amendment, Ending, Entry, Opening, Trace, encode
from experiments.storage.run import Event, Header, Status, Step, storable


@dataclass(frozen=True)
class Contents:
    """Each step, event and line of the trace is here as a checksum."""

    opening: Opening
    header: Header
    """As last amended."""
    status: Status
    steps: list[int]
    events: list[int]
    trace: list[int]

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> Self:
        """Read the entries of a journal, or of a file."""
        steps, events, trace = list[int](), list[int](), list[int]()
        for entry in entries:
            if isinstance(entry, Opening):
                opening, header = entry, entry.header
            elif isinstance(entry, Amendment):
                header = replace(header, keep_every=entry.keep_every)
            elif isinstance(entry, Step):
                seen = replace(entry.sighting, problem=storable(entry.sighting.problem))
                steps.append(zlib.crc32(encode(replace(entry, sighting=seen))))
            elif isinstance(entry, Event):
                events.append(_checksum(f"{entry.step} {entry.time} {entry.text}"))
            elif isinstance(entry, Trace):
                trace += map(_checksum, entry.lines)
        status = entry.status if isinstance(entry, Ending) else "interrupted"
        return cls(opening, header, status, steps, events, trace)

    def includes(self, other: "Contents") -> bool:
        """Return whether this is the same run as `other`, and begins with all that it holds."""
        parts = (self.steps, other.steps), (self.events, other.events), (self.trace, other.trace)
        return self.opening.identity == other.opening.identity and all(
            ours[: len(theirs)] == theirs for ours, theirs in parts
        )


def _checksum(text: str) -> int:
    return zlib.crc32(storable(text).encode())
