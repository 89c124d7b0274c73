"""What a run holds, in memory."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Protocol
from vision.tracking.sighting import Markers, Sighting

Status = Literal["complete", "aborted", "interrupted"]
Kind = Literal["sweep", "stroke", "manual", "intersect", "footage"]

WARNING = "Warning: "
"""Begins the text of an event that casts doubt on the results."""


@dataclass(frozen=True)
class Header:
    """What is known before the first step."""

    kind: Kind
    protocol: Protocol
    calibration: Calibration
    simulated: bool
    markers: Markers = "dots"
    notes: str = ""
    tags: tuple[str, ...] = ()
    keep_every: int = 1
    """The picture of every Nth step is kept; 0 keeps none."""


@dataclass(frozen=True)
class Step:
    """One measurement. A number that is unknown or does not apply is NaN."""

    time_s: float
    """Since the first step began."""
    psi_commanded_deg: float
    psi_measured_deg: float
    pulse_us: float
    sighting: Sighting
    frame: bytes = b""
    """The picture as a JPEG or PNG file, or empty if it is not kept."""


@dataclass(frozen=True)
class Event:
    """Something that happened before step `step` was stored: a retry, a stop, a resume."""

    step: int
    time: str
    """ISO 8601, with zone."""
    text: str


@dataclass(frozen=True)
class Run:
    """S steps of J joints, without the frames. Unseen joints are NaN."""

    header: Header
    status: Status
    started: str
    """ISO 8601, with zone."""
    time_s: NDArray[np.float64]
    psi_commanded_deg: NDArray[np.float64]
    psi_measured_deg: NDArray[np.float64]
    pulse_us: NDArray[np.float64]
    joints_mm: NDArray[np.float64]
    """(S, J, 2), in the frame of the table."""
    joints_px: NDArray[np.float64]
    sd_mm: NDArray[np.float64]
    """(S, J)."""
    problems: tuple[str, ...]
    """Per step, why its frame was dropped, or empty."""
    events: tuple[Event, ...] = ()
    versions: dict[str, str] = field(default_factory=dict)
    identity: str = ""
    """A UUID that every copy of this run has, and no other run."""


def storable(text: str) -> str:
    """Replace what HDF5 cannot hold: NUL, and the half characters of a badly encoded file name."""
    return re.sub("[\0\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", text)
