"""A stand-in for `cv2.VideoCapture` with the habits of a USB webcam under V4L2."""

import math
from collections import deque
from collections.abc import Callable
from typing import Self

import cv2
import numpy as np

from vision.images import Image, Size, size_of
from vision.sources.clock import Clock

_MJPG, _YUYV = cv2.VideoWriter.fourcc(*"MJPG"), cv2.VideoWriter.fourcc(*"YUYV")
_BASIC_SIZE = (640, 480)
_QUEUE_FRAMES = 4
_LATENCY_S = 0.08
_MANUAL_EXPOSURE = 1
_CONTROLS = {
    cv2.CAP_PROP_AUTOFOCUS: 1.0,
    cv2.CAP_PROP_FOCUS: 30.0,
    cv2.CAP_PROP_AUTO_EXPOSURE: 3.0,
    cv2.CAP_PROP_AUTO_WB: 1.0,
}


class SimulatedCapture:
    """Streams `picture_at(time_s)`, which is called only for the frames that are retrieved.

    It starts at 640x480 uncompressed, offers `size` only as MJPG, and falls back without a word.
    Its queue keeps the oldest frames. `drop_rate` is the share of frames that arrive broken,
    `controls` whether focus and exposure can be set, and `manual_gain` how the brightness jumps
    when exposure is made manual. Pass `connect` to `Webcam`.
    """

    def __init__(
        self,
        clock: Clock,
        picture_at: Callable[[float], Image],
        *,
        size: Size = (1920, 1080),
        fps: float = 30.0,
        mjpg: bool = True,
        controls: bool = True,
        manual_gain: float = 1.0,
        drop_rate: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._clock, self._picture_at = clock, picture_at
        self._full_size, self._fps, self._mjpg = size, fps, mjpg
        self._has_controls, self._manual_gain, self._drop_rate = controls, manual_gain, drop_rate
        self._rng = np.random.default_rng(seed)
        self._unplugged_until_s = -math.inf
        self._power_up()
        self.connect()

    def connect(self) -> Self:
        """Open the device anew, as `cv2.VideoCapture(number)` does."""
        self._open = self._streaming = self._clock.monotonic() >= self._unplugged_until_s
        self._wanted_size, self._fourcc = _BASIC_SIZE, _YUYV
        self._queue: deque[int] = deque()
        self._next_frame = math.floor(self._clock.monotonic() * self._fps) + 1
        self._grabbed: int | None = None
        return self

    def unplug(self, seconds: float = math.inf) -> None:
        """Pull the plug for that long. The open handle stays dead afterwards."""
        self._unplugged_until_s = self._clock.monotonic() + seconds
        self._streaming = False
        self._power_up()

    def isOpened(self) -> bool:
        return self._open

    def getBackendName(self) -> str:
        return "V4L2"

    def release(self) -> None:
        self._open = self._streaming = False

    def get(self, property_id: int, /) -> float:
        stream = {
            cv2.CAP_PROP_FRAME_WIDTH: self._size[0],
            cv2.CAP_PROP_FRAME_HEIGHT: self._size[1],
            cv2.CAP_PROP_FOURCC: self._fourcc,
            cv2.CAP_PROP_FPS: self._fps,
        }
        return float({**stream, **self._controls}.get(property_id, -1))

    def set(self, property_id: int, value: float, /) -> bool:
        if property_id == cv2.CAP_PROP_FRAME_WIDTH:
            self._wanted_size = int(value), self._wanted_size[1]
        elif property_id == cv2.CAP_PROP_FRAME_HEIGHT:
            self._wanted_size = self._wanted_size[0], int(value)
        elif property_id == cv2.CAP_PROP_FOURCC:
            self._fourcc = _MJPG if value == _MJPG and self._mjpg else _YUYV
        elif property_id in self._controls:
            self._controls[property_id] = float(value)
        else:
            return False
        return True

    def grab(self) -> bool:
        self._grabbed = None
        if not self._streaming:
            return False
        arrived = math.floor(self._clock.monotonic() * self._fps)
        room = _QUEUE_FRAMES - len(self._queue)
        self._queue.extend(range(self._next_frame, arrived + 1)[:room])
        self._next_frame = max(self._next_frame, arrived + 1)
        if not self._queue:
            self._clock.sleep(max(self._next_frame / self._fps - self._clock.monotonic(), 0.0))
            self._queue.append(self._next_frame)
            self._next_frame += 1
        frame = self._queue.popleft()
        if self._rng.random() >= self._drop_rate:
            self._grabbed = frame
        return self._grabbed is not None

    def retrieve(self) -> tuple[bool, Image | None]:
        if self._grabbed is None:
            return False, None
        image = self._picture_at((self._grabbed - 1) / self._fps - _LATENCY_S)
        if size_of(image) != self._size:
            image = np.asarray(cv2.resize(image, self._size, interpolation=cv2.INTER_AREA))
        manual = self._controls.get(cv2.CAP_PROP_AUTO_EXPOSURE) == _MANUAL_EXPOSURE
        if manual and self._manual_gain != 1:
            image = np.asarray(cv2.convertScaleAbs(image, alpha=self._manual_gain), np.uint8)
        return True, image

    @property
    def _size(self) -> Size:
        modes = [_BASIC_SIZE, self._full_size] if self._fourcc == _MJPG else [_BASIC_SIZE]
        return min(modes, key=lambda mode: math.dist(mode, self._wanted_size))

    def _power_up(self) -> None:
        self._controls = dict(_CONTROLS) if self._has_controls else {}
