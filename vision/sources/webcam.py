"""A webcam that gives fresh frames of a known size, with focus and exposure held still."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import cv2
import numpy as np

from vision.errors import VisionError
from vision.images import Image, Size, TimedImage, size_of, size_text
from vision.sources.clock import Clock
from vision.sources.webcam_stream import Capture as Capture
from vision.sources.webcam_stream import FrameStream, StreamEnded

logger = logging.getLogger(__name__)

_MJPG = cv2.VideoWriter.fourcc(*"MJPG")
_SETTLE_S = 1.5  # for the camera's own focus and exposure to come to rest
_RATE_INTERVALS = 6  # over which the frame rate is measured
_PATIENCE_S = 10.0  # to push a plug back in
_MAX_LEVEL_CHANGE = 0.2
# The values of CAP_PROP_AUTO_EXPOSURE for automatic and manual.
_EXPOSURE_MODES = {"V4L2": (3, 1)}
_USUAL_MODES = (1, 0)


class Webcam:
    """A `Camera`, and a context that hands the device back as it was.

    `connect` returns a newly opened capture, at the start and after an unplug. `size` is a wish,
    and `.size` what the camera then gave. `focus` restores the setting of a calibration.
    `.notes` lists what could not be had or locked.
    """

    def __init__(
        self,
        connect: Callable[[], Capture],
        clock: Clock = time,
        *,
        size: Size = (1920, 1080),
        focus: float | None = None,
        name: str = "The camera",
    ) -> None:
        self._connect, self._clock = connect, clock
        self.name, self.size, self.focus = name, size, focus
        self.notes: list[str] = []
        self._capture = connect()
        try:
            if not self._capture.isOpened() or (first := self._configure()) is None:
                raise VisionError(
                    f"{name} gives no picture. Close other programs that use it, and let this "
                    "terminal use cameras (on Linux, join the group video). See `rig cameras`."
                )
        except BaseException:
            self.close()
            raise
        self.size = size_of(first)
        if self.size != size:
            coding = f" as {self.format}" if self.format else ""
            self.notes.append(
                f"{name} gives {size_text(self.size)} px{coding}, not the "
                f"{size_text(size)} asked for."
            )
        logger.info(
            "%s is open through %s: %s px, format %s, focus %s, frames dated by %s",
            name,
            self._capture.getBackendName(),
            size_text(self.size),
            self.format or "unknown",
            self.focus,
            "the driver" if self._stream.stamped else "their arrival",
        )

    @property
    def format(self) -> str:
        """The coding on the wire as read back, such as MJPG, or empty if the system hides it."""
        code = int(self._capture.get(cv2.CAP_PROP_FOURCC)) & 0xFFFFFFFF
        letters = code.to_bytes(4, "little")
        return letters.decode("ascii") if letters.isalnum() else ""

    @property
    def fps(self) -> float:
        """The frame rate that the camera claims, or else the usual one. See `frame_rate`."""
        fps = self._capture.get(cv2.CAP_PROP_FPS)
        return fps if fps > 0 else 30.0

    def grab(self) -> Image:
        """Return a frame whose exposure began after this call did."""
        return self.grab_timed().image

    def grab_timed(self) -> TimedImage:
        """Return a frame whose exposure began after this call did, with its time."""
        return self._read(FrameStream.fresh)

    def next_timed(self) -> TimedImage:
        """Return the newest frame not yet handed over, which may be from just before this call."""
        return self._read(FrameStream.newest)

    def frame_rate(self) -> float:
        """Measure how many different pictures arrive in a second. This takes a few frames."""
        times_s = [self.next_timed().exposed_s for _ in range(_RATE_INTERVALS + 1)]
        rate = _RATE_INTERVALS / (times_s[-1] - times_s[0])
        logger.info("%s gives %.1f frames/s, and claims %.0f", self.name, rate, self.fps)
        return rate

    def refocus(self) -> float | None:
        """Let the camera focus afresh and lock it there. Return the setting, if it has one."""
        self.focus = None
        self._configure()
        return self.focus

    def close(self) -> None:
        """Release the camera. Its settings outlive this program, so make them automatic again."""
        if self._capture.isOpened():
            self._capture.set(cv2.CAP_PROP_AUTOFOCUS, 1)
            self._set_automatic(True)
        self._capture.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _configure(self) -> Image | None:
        # Uncompressed 1080p is too much for USB 2. V4L2 wants the format before the size,
        # and DirectShow after it.
        self._capture.set(cv2.CAP_PROP_FOURCC, _MJPG)
        self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, self.size[0])
        self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self.size[1])
        self._capture.set(cv2.CAP_PROP_FOURCC, _MJPG)
        self._capture.set(cv2.CAP_PROP_AUTOFOCUS, int(self.focus is None))
        self._set_automatic(True)
        self._stream = FrameStream(self._capture, self._clock, self.name)
        settled = self._picture_after(_SETTLE_S)
        if settled is not None:
            self.notes = self._lock_focus() + self._lock_exposure(settled)
        return settled

    def _lock_focus(self) -> list[str]:
        self._capture.set(cv2.CAP_PROP_AUTOFOCUS, 0)
        focus = self._capture.get(cv2.CAP_PROP_FOCUS) if self.focus is None else self.focus
        if focus >= 0 and self._capture.set(cv2.CAP_PROP_FOCUS, focus):
            self.focus = focus
            return []
        self.focus = None
        return [f"{self.name} has no focus control here. If it focuses by itself, turn that off."]

    def _lock_exposure(self, before: Image) -> list[str]:
        if self._set_automatic(False):
            # Some cameras jump to an old manual value, rather than keep the automatic one.
            after = self._picture_after(_SETTLE_S / 3)
            levels = np.array(cv2.mean(before)[:3])
            if after is not None and np.allclose(
                cv2.mean(after)[:3], levels, rtol=_MAX_LEVEL_CHANGE, atol=2
            ):
                return []
            self._set_automatic(True)
        return [f"{self.name} keeps setting its own exposure. Keep the light steady."]

    def _set_automatic(self, automatic: bool) -> bool:
        on, off = _EXPOSURE_MODES.get(self._capture.getBackendName(), _USUAL_MODES)
        self._capture.set(cv2.CAP_PROP_AUTO_WB, int(automatic))
        return self._capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, on if automatic else off)

    def _picture_after(self, wait_s: float) -> Image | None:
        try:
            return self._stream.picture_after(wait_s)
        except StreamEnded:
            return None

    def _read(self, choose: Callable[[FrameStream], TimedImage]) -> TimedImage:
        try:
            frame = choose(self._stream)
        except StreamEnded:
            frame = self._reconnect()
        if (size := size_of(frame.image)) != self.size:
            raise VisionError(
                f"{self.name} changed from {size_text(self.size)} to {size_text(size)} px. "
                "Plug it straight into the computer, and close other programs that use it."
            )
        return frame

    def _reconnect(self) -> TimedImage:
        logger.info("%s stopped giving pictures: opening it again", self.name)
        deadline_s = self._clock.monotonic() + _PATIENCE_S
        while self._clock.monotonic() < deadline_s:
            self._capture.release()
            self._clock.sleep(0.5)
            self._capture = self._connect()
            if self._capture.isOpened() and self._configure() is not None:
                with suppress(StreamEnded):
                    return self._stream.fresh()
        raise VisionError(
            f"{self.name} stopped giving pictures, and did not come back in {_PATIENCE_S:.0f} s. "
            "Plug it in again, straight into the computer, without moving it."
        )
