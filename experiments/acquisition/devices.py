"""What an experiment needs of its devices, real or simulated."""

from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from experiments.errors import Stopped
from vision.images import Image, TimedImage
from vision.tracking.sighting import Sighting


@dataclass(frozen=True)
class ServoLimits:
    """What the firmware enforces in every mode."""

    min_us: float
    max_us: float
    speed_us_s: float
    accel_us_s2: float

    def allow(self, pulse_us: float) -> bool:
        """Return whether a pulse lies within them."""
        return self.min_us <= pulse_us <= self.max_us

    def nearest_us(self, pulse_us: float) -> float:
        """Return the allowed pulse that is nearest to this one."""
        return min(max(pulse_us, self.min_us), self.max_us)

    def widened_to(self, pulse_us: float) -> "ServoLimits":
        """Return these limits, opened just enough to allow a pulse."""
        return replace(self, min_us=min(self.min_us, pulse_us), max_us=max(self.max_us, pulse_us))


@dataclass(frozen=True)
class ServoStatus:
    """The pulse now being sent (None before the first), and whether it is still changing."""

    pulse_us: float | None
    moving: bool


@dataclass(frozen=True)
class LiveFrame:
    """The latest frame and what is known about it, for a person to watch."""

    image: Image
    sighting: Sighting | None = None
    psi_deg: float | None = None
    error_mm: float | None = None
    message: str = ""


class Actuator(Protocol):
    """A servo, in pulse widths. A fault raises `DeviceError`; its button raises `Stopped`."""

    def limits(self) -> ServoLimits:
        """Return the limits in force."""

    def move(self, pulse_us: float, speed_us_s: float) -> None:
        """Start a move and return; it goes on only while `status` is called every half second."""

    def status(self) -> ServoStatus:
        """Return the pulse now, and keep a move alive."""

    def stop(self) -> None:
        """Freeze here, holding the present pulse."""

    def take_events(self) -> list[str]:
        """Return, once each, the mishaps overcome since the last call, such as retries."""


@runtime_checkable
class CanLetGo(Protocol):
    """A servo whose pulses can be cut."""

    def release(self) -> None:
        """Send no more pulses."""


@runtime_checkable
class Safeguarded(Protocol):
    """What rig's own controller adds to an `Actuator`, for safety."""

    def forget_button(self) -> None:
        """Allow moves again, after the stop button has barred them."""

    def standing_pulse_us(self) -> int | None:
        """Return the present pulse or else the last one sent, or None if that is unknown."""

    def lease(self, duration_s: float | None) -> bool:
        """Cut the pulses after this time unless told again; with None, never."""


class Camera(Protocol):
    """A source of pictures. A fault raises `VisionError`."""

    def grab(self) -> Image:
        """Return a frame whose exposure began after this call did."""


@runtime_checkable
class TimedCamera(Camera, Protocol):
    """A camera that knows when its frames were exposed, as a stroke needs."""

    def next_timed(self) -> TimedImage:
        """Return the newest frame that was not handed over yet, without waiting for a later one."""


class Monitor(Protocol):
    """Somebody watching. Neither method may block."""

    def show(self, glimpse: LiveFrame) -> None:
        """Take the latest frame; earlier ones may be dropped."""

    def stop_requested(self) -> bool:
        """Return whether the watcher wants the motion stopped."""


def obey_stop(monitor: Monitor | None) -> None:
    """Raise `Stopped` if there is a watcher, who has asked for it."""
    if monitor and monitor.stop_requested():
        raise Stopped("Stopped from the live page.")
