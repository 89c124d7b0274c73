"""A webcam that gives fresh frames of a known size, with focus, exposure and colour held still."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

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
# How far a lock may change the picture's brightness, and the share of each colour in it.
_MAX_LEVEL_CHANGE, _MAX_TINT_CHANGE = 0.2, 0.05
_NOISE_LEVELS = 2.0  # added to the mean of each colour, so that noise counts for little in the dark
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
            self._unlock_light()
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
        self._unlock_light()
        self._stream = FrameStream(self._capture, self._clock, self.name)
        settled = self._picture_after(_SETTLE_S)
        if settled is not None:
            self.notes = self._lock_focus() + self._lock_light(settled)
        return settled

    def _lock_focus(self) -> list[str]:
        self._capture.set(cv2.CAP_PROP_AUTOFOCUS, 0)
        focus = self._capture.get(cv2.CAP_PROP_FOCUS) if self.focus is None else self.focus
        if focus >= 0 and self._capture.set(cv2.CAP_PROP_FOCUS, focus):
            self.focus = focus
            return []
        self.focus = None
        return [f"{self.name} has no focus control here. If it focuses by itself, turn that off."]

    def _lock_light(self, automatic: Image) -> list[str]:
        """Lock exposure and white balance apart, and undo a lock that changes the picture.

        Some cameras jump to an old manual value, rather than keep the automatic one.
        """
        unlocked = []
        for control, set_automatic, is_alike in [
            ("exposure", self._set_auto_exposure, _is_as_bright),
            ("white balance", self._set_auto_white_balance, _has_same_tint),
        ]:
            if set_automatic(False):
                locked = self._picture_after(_SETTLE_S / 3)
                if locked is not None and is_alike(locked, automatic):
                    continue
                logger.info("%s changes its picture when its %s is locked", self.name, control)
                set_automatic(True)
                self._picture_after(_SETTLE_S)
            unlocked.append(control)
        if not unlocked:
            return []
        controls = " and ".join(unlocked)
        return [f"{self.name} keeps setting its own {controls}. Keep the light steady."]

    def _unlock_light(self) -> None:
        self._set_auto_exposure(True)
        self._set_auto_white_balance(True)

    def _set_auto_exposure(self, automatic: bool) -> bool:
        on, off = _EXPOSURE_MODES.get(self._capture.getBackendName(), _USUAL_MODES)
        return self._capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, on if automatic else off)

    def _set_auto_white_balance(self, automatic: bool) -> bool:
        capture = self._capture
        if automatic:
            return capture.set(cv2.CAP_PROP_AUTO_WB, 1)
        if capture.getBackendName() == "DSHOW":
            # There AUTO_WB = 0 loads the driver's default. The colour temperature goes by this
            # other name, and setting it ends the automatic mode.
            kelvin = capture.get(cv2.CAP_PROP_WHITE_BALANCE_BLUE_U)
            return kelvin > 0 and capture.set(cv2.CAP_PROP_WHITE_BALANCE_BLUE_U, kelvin)
        kelvin = capture.get(cv2.CAP_PROP_WB_TEMPERATURE)
        is_manual = capture.set(cv2.CAP_PROP_AUTO_WB, 0)
        if is_manual and kelvin > 0:
            capture.set(cv2.CAP_PROP_WB_TEMPERATURE, kelvin)
        return is_manual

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


def _is_as_bright(image: Image, other: Image) -> bool:
    return bool(abs(_levels(image).sum() / _levels(other).sum() - 1) <= _MAX_LEVEL_CHANGE)


def _has_same_tint(image: Image, other: Image) -> bool:
    gains = _levels(image) / _levels(other)
    return np.allclose(gains, gains.mean(), rtol=_MAX_TINT_CHANGE)


def _levels(image: Image) -> NDArray[np.float64]:
    return np.add(cv2.mean(image)[:3], _NOISE_LEVELS)
