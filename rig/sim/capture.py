"""A stand-in for `cv2.VideoCapture` with the habits of a USB webcam, on each back end."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from vision.images import Image, Size, size_of
from vision.sources.clock import Clock

_MJPG, _YUYV = cv2.VideoWriter.fourcc(*"MJPG"), cv2.VideoWriter.fourcc(*"YUYV")
_BASIC_SIZE = (640, 480)
_LATENCY_S = 0.08
_DEFAULT_KELVIN = 4600.0
_CONTROLS = {
    cv2.CAP_PROP_AUTOFOCUS: 1.0,
    cv2.CAP_PROP_FOCUS: 30.0,
    cv2.CAP_PROP_AUTO_EXPOSURE: 3.0,
    cv2.CAP_PROP_AUTO_WB: 1.0,
}


@dataclass(frozen=True)
class _Habits:
    """What a back end of OpenCV does with the frames that arrive while nobody reads."""

    queue_frames: int
    empties_when_full: bool = False
    """If not, a full queue keeps its oldest frames."""
    manual_exposure: int = 0
    """The value of CAP_PROP_AUTO_EXPOSURE that means manual."""
    resizing_resets_format: bool = False
    has_controls: bool = True
    kelvin_control: int = cv2.CAP_PROP_WB_TEMPERATURE
    """The property that holds the white balance's colour temperature."""


@dataclass(frozen=True)
class _Frame:
    stamp_s: float
    pictured_s: float
    """Earlier than the stamp, if the picture is a copy."""


_HABITS = {
    "V4L2": _Habits(queue_frames=4, manual_exposure=1),
    "DSHOW": _Habits(
        queue_frames=1,
        resizing_resets_format=True,
        kelvin_control=cv2.CAP_PROP_WHITE_BALANCE_BLUE_U,
    ),
    "MSMF": _Habits(queue_frames=3, empties_when_full=True),
    "AVFOUNDATION": _Habits(queue_frames=0, has_controls=False),
}


class SimulatedCapture:
    """Streams `picture_at(time_s)`, which is called only for the frames that are retrieved.

    It starts at 640x480 uncompressed, offers `size` only as MJPG, and falls back without a word.
    `drop_rate` is the share of frames that arrive broken, `controls` whether focus and exposure
    can be set, and `manual_gain` how the brightness jumps when exposure is made manual. `copies`
    is how often each picture is sent. `fps` and `frozen` may be set at any time; it always claims
    30 frames/s. Pass `connect` to `Webcam`.

    A manual white balance other than `light_kelvin` tints the picture. The automatic one finds that
    value, but tells it only if `reports_kelvin`.

    `pose_at(time_s)` saves drawing: a frame in the same pose as the frame before it, if that one
    was drawn, takes over its picture.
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
        backend: str = "V4L2",
        copies: int = 1,
        pose_at: Callable[[float], object] = lambda time_s: time_s,
        light_kelvin: float = 3200.0,
        reports_kelvin: bool = True,
    ) -> None:
        self._clock, self._picture_at, self._pose_at = clock, picture_at, pose_at
        self._full_size, self._fps, self._mjpg = size, fps, mjpg
        self._backend, self._habits, self._copies = backend, _HABITS[backend], copies
        self._frozen_from_s = math.inf
        self._shown: tuple[float, Image] | None = None
        self._drawn: tuple[float, Image] | None = None
        self._pictures = 0
        self._has_controls, self._manual_gain, self._drop_rate = controls, manual_gain, drop_rate
        self._light_kelvin, self._reports_kelvin = light_kelvin, reports_kelvin
        self._rng = np.random.default_rng(seed)
        self._unplugged_until_s = -math.inf
        self._power_up()
        self.connect()

    @property
    def fps(self) -> float:
        """The frames that it truly sends in a second."""
        return self._fps

    @fps.setter
    def fps(self, fps: float) -> None:
        self._collect()
        self._fps = fps
        self._next_frame = math.floor(self._clock.monotonic() * fps) + 1

    @property
    def frozen(self) -> bool:
        """Whether it sends one picture again and again, while its time stamps go on."""
        return self._frozen_from_s < math.inf

    @frozen.setter
    def frozen(self, frozen: bool) -> None:
        last_exposed_s = self._exposed_s(math.floor(self._clock.monotonic() * self._fps))
        self._frozen_from_s = min(self._frozen_from_s, last_exposed_s) if frozen else math.inf

    def connect(self) -> Self:
        """Open the device anew, as `cv2.VideoCapture(number)` does."""
        self._open = self._streaming = self._clock.monotonic() >= self._unplugged_until_s
        self._wanted_size, self._fourcc = _BASIC_SIZE, _YUYV
        self._queue: deque[_Frame] = deque()
        self._next_frame = math.floor(self._clock.monotonic() * self._fps) + 1
        self._grabbed: _Frame | None = None
        return self

    def unplug(self, seconds: float = math.inf) -> None:
        """Pull the plug for that long. The open handle stays dead afterwards."""
        self._unplugged_until_s = self._clock.monotonic() + seconds
        self._streaming = False
        self._power_up()

    def isOpened(self) -> bool:
        return self._open

    def getBackendName(self) -> str:
        if not self._open:
            raise cv2.error("Assertion failed: api != 0")
        return self._backend

    def release(self) -> None:
        self._open = self._streaming = False
        self._grabbed = None

    def get(self, property_id: int, /) -> float:
        _check_types(property_id)
        if not self._open:  # the controls can still be read, to see how they were left
            return self._controls.get(property_id, -1.0)
        stream: dict[int, float] = {
            cv2.CAP_PROP_FRAME_WIDTH: self._size[0],
            cv2.CAP_PROP_FRAME_HEIGHT: self._size[1],
            cv2.CAP_PROP_FOURCC: self._fourcc,
            cv2.CAP_PROP_FPS: 30,
        }
        if self._backend == "V4L2" and self._grabbed:
            stream[cv2.CAP_PROP_POS_MSEC] = 1000 * self._grabbed.stamp_s
        if self._reports_kelvin and self._controls.get(cv2.CAP_PROP_AUTO_WB):
            stream[self._habits.kelvin_control] = self._light_kelvin
        return float({**self._controls, **stream}.get(property_id, -1))

    def set(self, property_id: int, value: float, /) -> bool:
        _check_types(property_id, value)
        if not self._open:
            return False
        if property_id == cv2.CAP_PROP_FRAME_WIDTH:
            self._resize(int(value), self._wanted_size[1])
        elif property_id == cv2.CAP_PROP_FRAME_HEIGHT:
            self._resize(self._wanted_size[0], int(value))
        elif property_id == cv2.CAP_PROP_FOURCC:
            self._fourcc = _MJPG if value == _MJPG and self._mjpg else _YUYV
        elif property_id in self._controls:
            self._set_control(property_id, float(value))
        else:
            return False
        return True

    def grab(self) -> bool:
        if self._backend == "DSHOW":
            return self._streaming
        return self._dequeue()

    def retrieve(self) -> tuple[bool, Image | None]:
        if self._backend == "DSHOW":
            self._dequeue()
        if self._grabbed is None:
            return False, None
        time_s = min(self._grabbed.pictured_s, self._frozen_from_s)
        if self._shown is None or self._shown[0] != time_s:
            self._shown = time_s, self._with_least_noise(self._picture(time_s))
        return True, self._shown[1].copy()

    def _set_control(self, property_id: int, value: float) -> None:
        self._controls[property_id] = value
        if self._backend == "DSHOW":  # where the mode and the temperature are one setting
            if property_id == cv2.CAP_PROP_AUTO_WB:
                self._controls[self._habits.kelvin_control] = _DEFAULT_KELVIN
            elif property_id == self._habits.kelvin_control:
                self._controls[cv2.CAP_PROP_AUTO_WB] = 0.0

    def _resize(self, width: int, height: int) -> None:
        self._wanted_size = width, height
        if self._habits.resizing_resets_format:
            self._fourcc = _YUYV

    def _dequeue(self) -> bool:
        self._grabbed = None
        if not self._streaming:
            return False
        self._collect()
        if self._queue:
            frame = self._queue.popleft()
        else:
            self._clock.sleep(max(self._next_frame / self._fps - self._clock.monotonic(), 0.0))
            frame = self._frame(self._next_frame)
            self._next_frame += 1
        if self._rng.random() >= self._drop_rate:
            self._grabbed = frame
        return self._grabbed is not None

    def _collect(self) -> None:
        """Queue the frames that have arrived, as far as there is room."""
        arrived = range(self._next_frame, math.floor(self._clock.monotonic() * self._fps) + 1)
        self._next_frame += len(arrived)
        size = self._habits.queue_frames
        if self._habits.empties_when_full and len(self._queue) + len(arrived) > size:
            kept = (len(self._queue) + len(arrived) - 1) % size + 1
            self._queue = deque(map(self._frame, arrived[-kept:]))
        else:
            self._queue.extend(map(self._frame, arrived[: size - len(self._queue)]))

    def _frame(self, number: int) -> _Frame:
        return _Frame(self._exposed_s(number), self._exposed_s(number - number % self._copies))

    def _exposed_s(self, number: int) -> float:
        """Return the middle of an exposure, which lasts as long as a frame."""
        return (number - 0.5) / self._fps - _LATENCY_S

    def _picture(self, time_s: float) -> Image:
        image = self._draw(time_s)
        if size_of(image) != self._size:
            image = np.asarray(cv2.resize(image, self._size, interpolation=cv2.INTER_AREA))
        manual = self._controls.get(cv2.CAP_PROP_AUTO_EXPOSURE) == self._habits.manual_exposure
        if manual and self._manual_gain != 1:
            image = np.asarray(cv2.convertScaleAbs(image, alpha=self._manual_gain), np.uint8)
        if self._controls.get(cv2.CAP_PROP_AUTO_WB) == 0:
            warmth = math.sqrt(self._controls[self._habits.kelvin_control] / self._light_kelvin)
            if warmth != 1:
                image = (image * (1 / warmth, 1, warmth)).clip(0, 255).astype(np.uint8)
        return image

    def _draw(self, time_s: float) -> Image:
        if self._drawn:
            drawn_s, image = self._drawn
            follows = 0 < time_s - drawn_s < 1.5 / self._fps
            if follows and self._pose_at(time_s) == self._pose_at(drawn_s):
                return image
        self._drawn = time_s, self._picture_at(time_s)
        return self._drawn[1]

    def _with_least_noise(self, image: Image) -> Image:
        """Move one grey level between two pixels, since no two exposures are ever quite alike."""
        self._pictures += 1
        image = image.copy()
        column = self._pictures % image.shape[1]
        if image[0, column, 0] > 0 and image[1, column, 0] < 255:
            image[0, column, 0] -= 1
            image[1, column, 0] += 1
        return image

    @property
    def _size(self) -> Size:
        modes = [_BASIC_SIZE, self._full_size] if self._fourcc == _MJPG else [_BASIC_SIZE]
        return min(modes, key=lambda mode: math.dist(mode, self._wanted_size))

    def _power_up(self) -> None:
        controls = _CONTROLS | {self._habits.kelvin_control: _DEFAULT_KELVIN}
        self._controls = controls if self._has_controls and self._habits.has_controls else {}


def _check_types(property_id: object, value: object = 0.0) -> None:
    """Refuse what OpenCV's bindings refuse."""
    integers = int | np.integer
    for argument, kind in (property_id, integers), (value, integers | float | np.floating):
        if isinstance(argument, bool) or not isinstance(argument, kind):
            raise TypeError(f"OpenCV takes no {type(argument).__name__} here")
