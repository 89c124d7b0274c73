"""The frames of an open capture, each with the time of its exposure, on every OpenCV back end."""

import logging
import math
import statistics
import zlib
from collections import deque
from dataclasses import dataclass
from typing import Any, Protocol

import cv2
import numpy as np

from vision.errors import VisionError
from vision.images import Image, TimedImage
from vision.sources.clock import Clock

logger = logging.getLogger(__name__)

# From the end of an exposure to its delivery, as assumed of a camera without time stamps.
_LATENCY_S = 0.08
# How much earlier than estimated an exposure may have been.
_STAMP_DOUBT_S, _LATENCY_DOUBT_S = 0.02, 0.1
_OLDEST_FIRST_STAMP_S = 5.0  # a stamp further in the past is from another clock
_USUAL_PERIOD_S = 1 / 30
_RETRIES = 5  # failures in a row that are still taken for dropped frames
_TIMED_OUT_S = 2.0  # a failure that took this long was no dropped frame
_FROZEN_S, _FROZEN_REPEATS = 0.8, 4  # in dim light some cameras send each picture three times
_BLACK_LEVEL, _WHITE_LEVEL = 20, 245


class Capture(Protocol):
    """The part of `cv2.VideoCapture` that is used."""

    def isOpened(self) -> bool: ...
    def getBackendName(self) -> str: ...
    def get(self, property_id: int, /) -> float: ...
    def set(self, property_id: int, value: float, /) -> bool: ...
    def grab(self) -> bool: ...
    def retrieve(self) -> tuple[bool, Any]: ...
    def release(self) -> None: ...


class StreamEnded(Exception):
    """The capture gives no more frames."""


@dataclass(frozen=True)
class _Backend:
    """How one of OpenCV's back ends hands frames over."""

    queued_frames: int
    """The most old frames that wait for a reader who was busy."""
    grab_consumes: bool = True
    """If not, only `retrieve` moves on to the next frame."""
    has_stamps: bool = False
    """Whether CAP_PROP_POS_MSEC is the time of the exposure, on the monotonic clock."""


_BACKENDS = {
    "V4L2": _Backend(queued_frames=4, has_stamps=True),
    "DSHOW": _Backend(queued_frames=1, grab_consumes=False),
    "MSMF": _Backend(queued_frames=3),
    "AVFOUNDATION": _Backend(queued_frames=0),
}
_UNKNOWN_BACKEND = _Backend(queued_frames=8, grab_consumes=False)


class FrameStream:
    """Skips old frames, undecoded where the back end allows, and refuses repeated pictures.

    A frame is dated by the driver's stamp. Without stamps, only a frame that had to be waited for
    can be dated, by its arrival, and the others are skipped. Every method raises `StreamEnded`
    when no frame comes.
    """

    def __init__(self, capture: Capture, clock: Clock, name: str) -> None:
        self._capture, self._clock, self._name = capture, clock, name
        self._backend = _BACKENDS.get(capture.getBackendName(), _UNKNOWN_BACKEND)
        self.stamped = self._backend.has_stamps
        self._intervals_s: deque[float] = deque(maxlen=15)
        self._ages_s: deque[float] = deque(maxlen=60)
        self._exposed_s = -math.inf  # of the latest frame that was dated
        self._tick_s: float | None = None  # the latest frame's stamp or arrival, if known
        self._arrived_s = -math.inf
        self._was_away = True  # whether the caller may have missed frames before the latest
        self._taken = 0  # frames since the caller last asked
        self._undecodable = 0  # frames in a row
        self._retrieved: Image | None = None
        self._checksum: int | None = None  # of the latest frame, if that was decoded

    def picture_after(self, wait_s: float) -> Image:
        """Return a frame from `wait_s` ahead, whether or not its picture is a repeat."""
        earliest_s = self._flush() + wait_s
        while True:
            if self._advance() >= earliest_s and (image := self._decode()) is not None:
                self._checksum = None
                return image

    def fresh(self) -> TimedImage:
        """Return a new picture whose exposure began after this call did."""
        return self._new_picture(self._flush())

    def newest(self) -> TimedImage:
        """Return the latest new picture, or the next one if that cannot be dated or was given."""
        self._taken = 0
        least_age_s = min(self._ages_s, default=0.0)
        return self._new_picture(self._clock.monotonic() - least_age_s - self._period_s)

    @property
    def _period_s(self) -> float:
        return statistics.median(self._intervals_s) if self._intervals_s else _USUAL_PERIOD_S

    def _flush(self) -> float:
        """Return the earliest date of a frame whose exposure is sure to begin after now."""
        asked_s = self._clock.monotonic()
        self._taken, self._checksum = 0, None
        # On a busy computer even a queued frame can seem to have been waited for.
        while not self.stamped and self._taken < self._backend.queued_frames:
            self._advance()
        return asked_s + self._period_s + (_STAMP_DOUBT_S if self.stamped else _LATENCY_DOUBT_S)

    def _new_picture(self, earliest_s: float) -> TimedImage:
        """Return the first frame from `earliest_s` on that differs from the frame before it.

        Comparing with the picture last handed over would not do: the camera may have frozen since.
        """
        repeats, changed_s = 0, self._clock.monotonic()
        while True:
            previous_s, previous_checksum = self._exposed_s, self._checksum
            exposed_s = self._advance()
            adjacent_s = 1.5 * self._period_s  # frames closer than this follow one another
            if self._was_away and exposed_s - previous_s > adjacent_s:
                previous_checksum = None  # frames went by while the caller was busy
            if exposed_s < earliest_s - adjacent_s:
                self._checksum = None
                continue
            if (image := self._decode()) is None:
                continue
            self._checksum = zlib.crc32(image.data)
            if self._checksum == previous_checksum:
                repeats += 1
                logger.debug("frame exposed at %.3f repeats the one before", exposed_s)
                if repeats >= _FROZEN_REPEATS and self._clock.monotonic() - changed_s > _FROZEN_S:
                    raise VisionError(self._why_unchanging(image))
            elif previous_checksum is not None and exposed_s >= earliest_s:
                logger.debug(
                    "frame exposed at %.3f, %.0f ms ago; %d skipped, %.0f ms apart",
                    exposed_s,
                    1000 * (self._clock.monotonic() - exposed_s),
                    self._taken - 1,
                    1000 * self._period_s,
                )
                return TimedImage(image, exposed_s)
            else:
                repeats, changed_s = 0, self._clock.monotonic()

    def _advance(self) -> float:
        """Move on by one frame. Return the middle of its exposure, or -inf if that is unknown."""
        asked_s = self._clock.monotonic()
        self._was_away = self._taken == 0 and asked_s - self._arrived_s > self._period_s / 2
        self._take()
        self._taken += 1
        self._arrived_s = arrived_s = self._clock.monotonic()
        stamp_s = self._stamp_s(arrived_s) if self.stamped else None
        waited = arrived_s - asked_s > self._period_s / 4
        if stamp_s is not None:
            tick_s = exposed_s = stamp_s
        elif waited or self._taken > self._backend.queued_frames:
            tick_s, exposed_s = arrived_s, arrived_s - _LATENCY_S - self._period_s / 2
        else:
            self._tick_s = None
            return -math.inf
        if not self._was_away and self._tick_s is not None:
            self._intervals_s.append(tick_s - self._tick_s)
        self._ages_s.append(arrived_s - exposed_s)
        self._tick_s, self._exposed_s = tick_s, exposed_s
        return exposed_s

    def _take(self) -> None:
        asked_s = self._clock.monotonic()
        for _ in range(1 + _RETRIES):
            if self._capture.grab():
                self._retrieved = None if self._backend.grab_consumes else self._retrieve()
                if self._backend.grab_consumes or self._retrieved is not None:
                    return
            logger.debug("a frame was dropped, or none came")
            if self._clock.monotonic() - asked_s > _TIMED_OUT_S:
                break
        raise StreamEnded

    def _stamp_s(self, arrived_s: float) -> float | None:
        """Return the driver's stamp. One that is implausible ends the trust in all of them."""
        stamp_s = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        oldest_s = self._exposed_s if self._ages_s else arrived_s - _OLDEST_FIRST_STAMP_S
        if oldest_s < stamp_s <= arrived_s:
            return stamp_s
        logger.info("time stamp %.3f at %.3f is not plausible: using arrivals", stamp_s, arrived_s)
        self.stamped, self._tick_s = False, None
        self._ages_s.clear()
        return None

    def _decode(self) -> Image | None:
        image = self._retrieve() if self._retrieved is None else self._retrieved
        self._undecodable = 0 if image is not None else self._undecodable + 1
        if self._undecodable > _RETRIES:
            raise StreamEnded
        return image

    def _retrieve(self) -> Image | None:
        try:
            ok, image = self._capture.retrieve()
        except cv2.error:  # as V4L2 does for an empty JPEG
            return None
        return np.ascontiguousarray(image, np.uint8) if ok and image is not None else None

    def _why_unchanging(self, image: Image) -> str:
        level = image.mean()
        if level < _BLACK_LEVEL:
            return (
                f"{self._name} sees only black. Take the cap off its lens, open its privacy "
                "shutter, and turn on the light."
            )
        if level > _WHITE_LEVEL:
            return f"{self._name} sees only white. Dim the light, or keep it out of the lens."
        return (
            f"{self._name} is frozen: it sends the same picture again and again. Unplug it, plug "
            "it straight into the computer without moving it, and close other programs that use it."
        )
