"""Two kinds of video that OpenCV opens without complaint, and then decodes wrongly."""

import re
import struct
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np

from vision.images import Image

# The transfer functions PQ and HLG, which are 16 and 18 in ITU-T H.273, as MP4 and QuickTime
# state them in a `colr` box, and Matroska in its element TransferCharacteristics.
_HDR_IN_MP4 = re.compile(rb"colrncl[cx]..\x00[\x10\x12]", re.DOTALL)
_HDR_IN_MATROSKA = re.compile(rb"\x55\xba\x81[\x10\x12]")
_MATROSKA, _MATROSKA_CLUSTER = b"\x1a\x45\xdf\xa3", b"\x1f\x43\xb6\x75"
_HEADER_BYTES = 1 << 20
# The pixel formats whose first plane is the brightness, in 8 bits: 4:2:0, 4:2:2 and DV's 4:1:1.
_PLANAR_FORMATS = {cv2.VideoWriter.fourcc(*code) for code in ("I420", "Y42B", "Y41B")}
_LEAST_CONTRAST = 4.0  # grey levels, as a standard deviation
_LEAST_CORRELATION = 0.5  # a frame that was converted has 0.9 or more, and stale memory about 0


def is_hdr(path: Path) -> bool:
    """Return whether the container says HLG or PQ, whose bright parts OpenCV clips to white."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if (start := file.read(_HEADER_BYTES)).startswith(_MATROSKA):
            tracks = start[: start.find(_MATROSKA_CLUSTER, start.find(b"V_"))]
            return bool(_HDR_IN_MATROSKA.search(tracks))
        return bool(_HDR_IN_MP4.search(_movie_box(file)))


def loses_its_picture(path: Path) -> bool:
    """Return whether the first frame, in colour, lacks the picture that its brightness plane holds.

    OpenCV 4.14 and 5.0 cannot convert an interlaced frame. They report success, and hand over
    memory that was never written: mostly black, but not always.
    """
    if not path.is_file() or (plane := _first_frame(path, converted=False)) is None:
        return False
    if plane.ndim != 2 or plane.std() < _LEAST_CONTRAST:
        return False
    if (colour := _first_frame(path, converted=True)) is None or colour.shape[:2] != plane.shape:
        return False
    grey = cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY)
    return bool(cv2.matchTemplate(grey, plane, cv2.TM_CCOEFF_NORMED)[0, 0] < _LEAST_CORRELATION)


def _movie_box(file: BinaryIO) -> bytes:
    """Return the start of an MP4's description of its tracks, which may follow the pictures."""
    start = 0
    while file.seek(start) == start and len(head := file.read(16)) == 16:
        size, kind, long_size = struct.unpack(">I4sQ", head)
        if kind == b"moov":
            return file.read(_HEADER_BYTES)
        size = long_size if size == 1 else size
        if not kind.isalpha() or not 8 <= size < 1 << 40:
            break
        start += size
    return b""


def _first_frame(path: Path, *, converted: bool) -> Image | None:
    """Return it as it is stored, not turned; or None unless its pixel format is planar."""
    # OpenCV warns of every planar frame that it does not convert.
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)
    settings = [cv2.CAP_PROP_CONVERT_RGB, int(converted)]
    capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG, settings)
    try:
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
        if capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT) not in _PLANAR_FORMATS:
            return None
        ok, frame = capture.read()
        return np.asarray(frame, np.uint8) if ok else None
    finally:
        capture.release()
        cv2.utils.logging.setLogLevel(level)
