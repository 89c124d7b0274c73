"""Recorded frames, one at a time: a video, a folder of photos, one photo, or a TIFF stack."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from vision.errors import VisionError
from vision.images import Image, Size, check_pixels, check_size, decode, is_turned, size_of
from vision.sources._video_checks import is_hdr, loses_its_picture
from vision.sources.pages import count_pages, read_pages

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
    frames to expect: None if unknown, and for a video perhaps an estimate. `notes` says what was
    skipped or missing so far in the latest pass.
    """

    def __init__(self, path: str | Path, size: Size | None = None) -> None:
        self.path, self._size = Path(path), size
        self.notes: list[str] = []
        if not self.path.exists():
            raise VisionError(f"There is no {self.path}. Name a video or a folder of photos.")
        photos, self._foreign = _photos_in(self.path)
        self._photos = {photo: count_pages(photo) for photo in photos}
        self.count: int | None = sum(self._photos.values())
        if not self._photos:
            capture = _open_video(self.path)
            claimed = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
            capture.release()
            self.count = claimed if claimed > 0 else None
            self._is_hdr = is_hdr(self.path)
            if not self._is_hdr and loses_its_picture(self.path):
                raise VisionError(
                    f"{self.path} is interlaced, and OpenCV {cv2.__version__} decodes that as "
                    "black. Record progressive video (1080p, not 1080i), or convert it: "
                    f'ffmpeg -i "{self.path}" -vf yadif -crf 16 progressive.mp4'
                )

    def __iter__(self) -> Iterator[Frame]:
        self.notes.clear()
        empty = True
        for frame in self._read_photos() if self._photos else self._read_video():
            if self._size:
                check_size(size_of(frame.image), self._size, frame.name)
            empty = False
            yield frame
        if empty:
            cure = "Copy it from the camera again, or convert it to H.264 MP4."
            raise VisionError(
                f"No frame of {self.path} can be read. {self.notes[-1] if self._photos else cure}"
            )

    def _read_photos(self) -> Iterator[Frame]:
        if self._foreign:
            names = ", ".join(path.name for path in self._foreign)
            self.notes.append(f"Skipped: {names}, in HEIC or a raw format. Export them as JPEG.")
        for name, picture in self._pictures():
            if isinstance(picture, VisionError):
                self.notes.append(f"Skipped: {picture}")
            else:
                yield Frame(picture, name, None)

    def _pictures(self) -> Iterator[tuple[str, Image | VisionError]]:
        """Yield the name of each photo or page, and its picture or why it is unusable."""
        previous = None
        for path, pages in self._photos.items():
            if pages > 1:
                yield from read_pages(path, pages)
                continue
            try:
                previous = self._read_photo(path, previous)
            except VisionError as error:
                yield path.name, error
            except OSError as error:
                cure = "Check the file's permissions, or copy it again."
                yield path.name, VisionError(f"{path.name}: {error.strerror}. {cure}")
            else:
                yield path.name, previous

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
        if self._is_hdr:
            self.notes.append(
                f"{self.path.name} is HDR video (HLG or PQ), whose bright parts are read as pure "
                "white. That shifts markers, or hides them. Turn HDR video off in the camera's "
                "settings, or export the clip as SDR."
            )
        capture = _open_video(self.path)
        if self._size and _video_size(capture) == self._size[::-1]:
            capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # it may fit as it was stored
        rate = capture.get(cv2.CAP_PROP_FPS)
        read = bad_reads = 0
        time_s = longest_wait_s = 0.0
        try:
            while bad_reads < _MAX_BAD_READS:
                ok, image = capture.read()
                if not ok:
                    bad_reads += 1
                    continue
                if bad_reads:
                    self.notes.append(
                        f"{self.path.name} is damaged after {time_s:.2f} s, and frames are missing "
                        "there. Copy it from the camera again."
                    )
                before_s, time_s = time_s, capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                longest_wait_s = max(longest_wait_s, time_s - before_s)
                yield Frame(np.asarray(image), f"{self.path.name} frame {read}", time_s)
                read, bad_reads = read + 1, 0
        finally:
            capture.release()
        # Some containers only estimate their count, from duration and rate. If the rate varies,
        # the count means nothing, and a whole video is one that lasts as long as it claims.
        reached = max(read, round((time_s + longest_wait_s) * rate))
        if self.count and reached < self.count - 1:
            self.notes.append(
                f"{self.path.name} claims {self.count} frames, but only {read} can be read. "
                "If it was cut short, copy it from the camera again."
            )


def _photos_in(path: Path) -> tuple[list[Path], list[Path]]:
    """Return the photos at `path`, frame_2 before frame_10, and those in a format that is not read.

    There are none if it may be a video.
    """
    files = [path]
    if path.is_dir():
        # A leading dot also marks the ._name.jpg files that macOS leaves on memory cards.
        files = [each for each in path.iterdir() if each.is_file() and each.name[0] != "."]
    files.sort(key=_natural_order)
    photos = [each for each in files if each.suffix.lower() in _PHOTOS]
    foreign = [each for each in files if each.suffix.lower() in _FOREIGN_PHOTOS]
    if foreign and not photos:
        raise VisionError(f"{path} is in HEIC or a raw format. Export the photos as JPEG.")
    if not photos and path.is_dir():
        raise VisionError(
            f"{path} holds no JPEG, PNG, TIFF, BMP or WebP photos. "
            "Name the very folder that holds them, or a video file."
        )
    exported = {photo.stem for photo in photos}
    return photos, [each for each in foreign if each.stem not in exported]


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
