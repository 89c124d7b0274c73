"""The computer's cameras by name, and opening one of them."""

import platform
from dataclasses import dataclass

import cv2
from cv2_enumerate_cameras import enumerate_cameras

from vision.errors import VisionError
from vision.images import Size
from vision.sources.webcam import Capture, Webcam

# A camera's number means something only to one back end. Media Foundation can take a minute
# to open a webcam, hence DirectShow.
_BACKENDS = {"Linux": cv2.CAP_V4L2, "Windows": cv2.CAP_DSHOW, "Darwin": cv2.CAP_AVFOUNDATION}
_BACKEND = _BACKENDS.get(platform.system(), cv2.CAP_ANY)


@dataclass(frozen=True)
class CameraEntry:
    """A camera that is plugged in."""

    number: int
    name: str


def list_cameras() -> list[CameraEntry]:
    """Return the cameras without starting any."""
    found = [CameraEntry(each.index, each.name) for each in enumerate_cameras(_BACKEND)]
    return sorted(found, key=lambda entry: entry.number)


def choose_camera(wanted: int | str | None) -> CameraEntry:
    """Return the camera of that number, or with that text in its name, or the only one."""
    cameras = list_cameras()
    if not cameras:
        raise VisionError(
            "No camera is connected. Plug one in, or use --sim for the simulated bench."
        )
    text = "" if wanted is None else str(wanted).casefold()
    matches = [each for each in cameras if str(each.number) == text]
    if not matches and not isinstance(wanted, int):
        matches = [each for each in cameras if text in each.name.casefold()]
    if len(matches) == 1:
        return matches[0]
    cause = "Several cameras could be meant" if matches else f"There is no camera {wanted!r}"
    listed = ", ".join(f"{each.number} ({each.name})" for each in cameras)
    raise VisionError(f"{cause}. Set `camera` in rig.yaml to the number or name of one: {listed}.")


def open_webcam(wanted: int | str | None, size: Size, focus: float | None = None) -> Webcam:
    """Open a real camera, as `choose_camera` picks it."""
    chosen = choose_camera(wanted)
    others = [each for each in list_cameras() if each != chosen]

    def connect() -> Capture:
        # After an unplug it may come back under another number, and its own go to a neighbour.
        for each in list_cameras():
            if each.name == chosen.name and each not in others:
                return cv2.VideoCapture(each.number, _BACKEND)
        return cv2.VideoCapture()

    return Webcam(connect, size=size, focus=focus, name=f"The camera {chosen.name!r}")
