"""Recorded frames, one at a time: a video, a folder of photos, or one photo."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from vision.errors import VisionError
from vision.images import Image, Size, check_pixels, check_size, decode, is_turned, size_of

_PHOTOS = {
    ".jpg",
    ".jpeg",
    ".jpe",
    ".jfif",
    ".png",
    ".tif",
    ".tiff",
    ".bmp",
    ".webp",
    ".pgm",
    ".ppm",
}
_FOREIGN_PHOTOS = {".heic", ".heif", ".dng", ".cr2", ".cr3", ".nef", ".arw"}
_MAX_PHOTO_BYTES = 1 << 30
_MAX_BAD_READS = 30  # in a row; a damaged stretch of video often ends at the next key frame


@dataclass(frozen=True)
class Frame:
    """One picture of the footage."""

    image: Image
    name: str
    time_s: float | None
    """From the start of a video; None for a photo."""


class Footage:
    """Iterates frames in order, turned as their metadata asks, holding one in memory.

    With `size`, the calibration's, a frame of another size is refused by name. `count` is how many
    frames to expect (None if unknown). After a pass, `notes` says what was skipped or missing.
    """

    def __init__(self, path: str | Path, size: Size | None = None) -> None:
        self.path, self._size = Path(path), size
        self.notes: list[str] = []
        if not self.path.exists():
            raise VisionError(f"There is no {self.path}. Name a video or a folder of photos.")
        self._photos = _photos_in(self.path)
        self.count: int | None = len(self._photos)
        if not self._photos:
            capture = _open_video(self.path)
            claimed = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
            capture.release()
            self.count = claimed if claimed > 0 else None

    def __iter__(self) -> Iterator[Frame]:
        self.notes = []
        empty = True
        for frame in self._read_photos() if self._photos else self._read_video():
            if self._size:
                check_size(size_of(frame.image), self._size, frame.name)
            empty = False
            yield frame
        if empty:
            cure = "Copy it from the camera again, or convert it to H.264 MP4."
            raise VisionError(
                f"No frame of {self.path} can be read. {self.notes[0] if self._photos else cure}"
            )

    def _read_photos(self) -> Iterator[Frame]:
        previous = None
        for path in self._photos:
            try:
                image = self._read_photo(path, previous)
            except VisionError as error:
                self.notes.append(f"Skipped: {error}")
                continue
            previous = image
            yield Frame(image, path.name, None)

    def _read_photo(self, path: Path, previous: Image | None) -> Image:
        """Decode upright, unless the photo as stored fits better.

        A phone that points straight down cannot tell which way is up, so its metadata may turn
        from one photo to the next while it stands still.
        """
        if path.stat().st_size > _MAX_PHOTO_BYTES:
            raise VisionError(f"{path.name} is larger than 1 GiB. Save it as a JPEG.")
        data = path.read_bytes()
        upright = decode(data, path.name)
        size = self._size or (size_of(previous) if previous is not None else None)
        if size is None or not is_turned(data):
            return upright
        ways = [upright, decode(data, path.name, upright=False)]
        ways = [way for way in ways if size_of(way) == size] or [upright]
        if previous is None:
            return ways[0]
        return min(ways, key=lambda way: _unlikeness(way, previous))

    def _read_video(self) -> Iterator[Frame]:
        capture = _open_video(self.path)
        if self._size and _video_size(capture) == self._size[::-1]:
            capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # it may fit as it was stored
        read = bad_reads = 0
        try:
            while bad_reads < _MAX_BAD_READS:
                ok, image = capture.read()
                bad_reads = 0 if ok else bad_reads + 1
                if ok:
                    time_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                    yield Frame(np.asarray(image), f"{self.path.name} frame {read}", time_s)
                    read += 1
        finally:
            capture.release()
        # Some containers only estimate their count, from duration and rate.
        if self.count and read < self.count - 1:
            self.notes.append(
                f"{self.path.name} claims {self.count} frames, but only {read} can be read. "
                "If it was cut short, copy it from the camera again."
            )


def _photos_in(path: Path) -> list[Path]:
    """Return the photos at `path` with frame_2 before frame_10; none if it may be a video."""
    files = [path]
    if path.is_dir():
        # A leading dot also marks the ._name.jpg files that macOS leaves on memory cards.
        files = [each for each in path.iterdir() if each.is_file() and each.name[0] != "."]
    photos = [each for each in files if each.suffix.lower() in _PHOTOS]
    if not photos and any(each.suffix.lower() in _FOREIGN_PHOTOS for each in files):
        raise VisionError(f"{path} is in HEIC or a raw format. Export the photos as JPEG.")
    if not photos and path.is_dir():
        raise VisionError(
            f"{path} holds no JPEG, PNG, TIFF, BMP or WebP photos. "
            "Name the very folder that holds them, or a video file."
        )
    return sorted(photos, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], path.name


def _unlikeness(image: Image, other: Image) -> float:
    a, b = (cv2.resize(each, (64, 64), interpolation=cv2.INTER_AREA) for each in (image, other))
    return float(cv2.absdiff(a, b).mean())


def _open_video(path: Path) -> cv2.VideoCapture:
    # An absolute path cannot be mistaken for one of FFmpeg's protocols.
    capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    if not capture.isOpened():
        raise VisionError(
            f"{path} is not a video that can be read; an MP4 that was cut short loses its index. "
            "Copy it from the camera again, or convert it to H.264 MP4."
        )
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    check_pixels(_video_size(capture), path.name)
    return capture


def _video_size(capture: cv2.VideoCapture) -> Size:
    return int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
