"""The entries of a run's journal, as bytes: a line of JSON, then a step's arrays and picture."""

import json
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path
from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Protocol
from experiments.storage.journal import read_records
from experiments.storage.run import Event, Header, Status, Step, storable
from vision.tracking.sighting import Sighting

FORMAT = 2
_STEP_NUMBERS = ("time_s", "psi_commanded_deg", "psi_measured_deg", "pulse_us")


@dataclass(frozen=True)
class Opening:
    """The first entry."""

    header: Header
    started: str
    versions: dict[str, str]
    format: int = FORMAT
    identity: str = ""


@dataclass(frozen=True)
class Amendment:
    """What was set anew when the run was resumed."""

    keep_every: int


@dataclass(frozen=True)
class Trace:
    """Lines about what the devices did."""

    lines: tuple[str, ...]


@dataclass(frozen=True)
class Ending:
    """How the run ended. It counts only while it is the last entry."""

    status: Status


Entry = Opening | Step | Event | Trace | Amendment | Ending

# These words are part of the format, and stay as they are whatever the classes are called.
_CLASS_OF: dict[str, type[Entry]] = {
    "Opening": Opening,
    "Step": Step,
    "Event": Event,
    "Trace": Trace,
    "Amendment": Amendment,
    "Ending": Ending,
}
_WORD_OF = {kind: word for word, kind in _CLASS_OF.items()}


def encode(entry: Entry) -> bytes:
    """Return the payload of an entry."""
    fields: dict[str, Any]
    blob = b""
    if isinstance(entry, Step):
        seen = entry.sighting
        fields = {name: float(getattr(entry, name)) for name in _STEP_NUMBERS}
        fields |= {"joints": len(seen.sd_mm), "problem": seen.problem}
        blob = seen.table.astype("<f8").tobytes() + entry.frame
    elif isinstance(entry, Trace):
        fields, blob = {}, encode_lines(entry.lines)
    else:
        fields = asdict(entry)
    line = json.dumps(
        [_WORD_OF[type(entry)], fields], default=lambda model: model.model_dump(mode="json")
    )
    return line.encode() + b"\n" + blob


def encode_lines(lines: tuple[str, ...]) -> bytes:
    """Return the bytes that add these lines to the payload of a `Trace`."""
    return "".join(f"{storable(line)}\n" for line in lines).encode()


def decode(payload: bytes) -> Entry:
    """Return the entry of a payload."""
    line, blob = payload.split(b"\n", 1)
    word, fields = json.loads(line)
    kind = _CLASS_OF[word]
    if kind is Step:
        table = np.frombuffer(blob, "<f8", 5 * fields.pop("joints")).reshape(-1, 5)
        seen = Sighting.of(table, fields.pop("problem"))
        return Step(**fields, sighting=seen, frame=blob[table.nbytes :])
    if kind is Trace:
        return Trace(tuple(blob.decode().split("\n")[:-1]))
    if kind is Opening:
        stored = fields.pop("header")
        stored["protocol"] = Protocol.model_validate(stored["protocol"])
        stored["calibration"] = Calibration.model_validate(stored["calibration"])
        header = Header(**stored | {"tags": tuple(stored["tags"])})
        fields.setdefault("identity", derived_identity(header, fields["started"]))
        return Opening(header, **fields)
    return kind(**fields)


def derived_identity(header: Header, started: str) -> str:
    """Return the identity of a run of format 1, which stored none. All its copies give the same."""
    protocol = header.protocol
    chain = [protocol.name, protocol.linkage.alpha, protocol.sweep.psi_deg]
    facts = json.dumps([started, header.kind, header.simulated, *chain])
    return str(uuid.uuid5(uuid.NAMESPACE_OID, facts))


def check_format(version: int, path: Path) -> None:
    """Refuse a run from a newer release."""
    if version > FORMAT:
        raise ExperimentError(
            f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade rig."
        )


def journal_entries(path: Path) -> Iterator[Entry]:
    """Yield what the journal of the run `path` holds. The first entry is an `Opening`."""
    payloads = read_records(journal_path(path))
    try:
        first = next(payloads)
        # The format is read first, because a newer opening may not decode.
        check_format(json.loads(first.partition(b"\n")[0])[1]["format"], path)
        yield decode(first)
        yield from map(decode, payloads)
    except (StopIteration, ValueError, LookupError, TypeError) as error:
        raise ExperimentError(
            f"{journal_path(path)} is damaged. Restore it from a copy."
        ) from error
