"""The entries of a run's journal, as bytes: a line of JSON, then a step's arrays and picture."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Protocol
from experiments.storage.run import Event, Header, Status, Step
from vision.tracking.sighting import Sighting

FORMAT = 1
_STEP_NUMBERS = ("time_s", "psi_commanded_deg", "psi_measured_deg", "pulse_us")


@dataclass(frozen=True)
class Opening:
    """The first entry."""

    header: Header
    started: str
    versions: dict[str, str]
    format: int = FORMAT


@dataclass(frozen=True)
class Ending:
    """How the run ended. It counts only while it is the last entry."""

    status: Status


Entry = Opening | Step | Event | Ending

# These words are part of the format, and stay as they are whatever the classes are called.
_OPENING, _STEP, _EVENT, _ENDING = "Opening", "Step", "Event", "Ending"
_KIND_OF = {Opening: _OPENING, Step: _STEP, Event: _EVENT, Ending: _ENDING}


def encode(entry: Entry) -> bytes:
    """Return the payload of an entry."""
    fields: dict[str, Any]
    blob = b""
    if isinstance(entry, Step):
        seen = entry.sighting
        fields = {name: float(getattr(entry, name)) for name in _STEP_NUMBERS}
        fields |= {"joints": len(seen.sd_mm), "problem": seen.problem}
        blob = seen.table.astype("<f8").tobytes() + entry.frame
    else:
        fields = asdict(entry)
    line = json.dumps(
        [_KIND_OF[type(entry)], fields], default=lambda model: model.model_dump(mode="json")
    )
    return line.encode() + b"\n" + blob


def decode(payload: bytes) -> Entry:
    """Return the entry of a payload."""
    line, blob = payload.split(b"\n", 1)
    kind, fields = json.loads(line)
    if kind == _STEP:
        table = np.frombuffer(blob, "<f8", 5 * fields.pop("joints")).reshape(-1, 5)
        seen = Sighting.of(table, fields.pop("problem"))
        return Step(**fields, sighting=seen, frame=blob[table.nbytes :])
    if kind == _OPENING:
        header = fields.pop("header")
        header["protocol"] = Protocol.model_validate(header["protocol"])
        header["calibration"] = Calibration.model_validate(header["calibration"])
        return Opening(Header(**header | {"tags": tuple(header["tags"])}), **fields)
    return Event(**fields) if kind == _EVENT else Ending(**fields)
