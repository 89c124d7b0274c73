"""Pictures, and their coding as bytes."""

import io
import warnings
from dataclasses import dataclass

import cv2
import numpy as np
import PIL.ExifTags
import PIL.Image
from numpy.typing import NDArray

from vision.errors import VisionError

Image = NDArray[np.uint8]
"""Shape (height, width, 3), in OpenCV's order: blue, green, red."""

Grey = NDArray[np.uint8]
"""Shape (height, width)."""

Size = tuple[int, int]
"""Width and height in pixels."""

Box = tuple[slice, slice]
"""Rows and columns of a part of a picture."""

MAX_PIXELS = 128_000_000
"""Four times 8K video. A small file can claim a picture that would fill the memory."""

_GREY_LEVELS = 8


@dataclass(frozen=True)
class TimedImage:
    """A camera's frame, and when it was taken."""

    image: Image
    exposed_s: float
    """The middle of the exposure, on the scale of the bench clock's `monotonic()`."""


def size_of(image: Image) -> Size:
    """Return width and height."""
    return image.shape[1], image.shape[0]


def size_text(size: Size) -> str:
    """Return a size as people write it, such as 1920x1080."""
    return f"{size[0]}x{size[1]}"


def to_grey(image: Image) -> Grey:
    """Return the brightness."""
    return np.asarray(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), np.uint8)


def resized(image: Image, size: Size) -> Image:
    """Return the picture at another size."""
    method = cv2.INTER_AREA if size[0] < image.shape[1] else cv2.INTER_CUBIC
    return np.asarray(cv2.resize(image, size, interpolation=method), np.uint8)


def sample(image: Image, x: NDArray[np.floating], y: NDArray[np.floating]) -> Image:
    """Return the picture's colours (n, m, 3) at places (n, m) between its pixels."""
    maps = np.asarray(x, np.float32), np.asarray(y, np.float32)
    return np.asarray(cv2.remap(image, *maps, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE))


def is_grey(image: Image) -> bool:
    """Return whether a picture has no colour, beyond what a video codec adds to grey."""
    blue, green, red = cv2.split(np.ascontiguousarray(image[::3, ::3]))
    return bool(cv2.max(cv2.absdiff(blue, green), cv2.absdiff(red, green)).max() <= _GREY_LEVELS)


def encode_jpeg(image: Image, quality: int = 92) -> bytes:
    """Return a JPEG with colour at full resolution: small dots are found by their colour."""
    full_colour = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    ok, data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality, *full_colour])
    if not ok:
        raise VisionError(
            f"A picture of {size_text(size_of(image))} px does not fit a JPEG. Use a smaller size."
        )
    return data.tobytes()


def decode(data: bytes, name: str = "The picture", *, upright: bool = True) -> Image:
    """Return the picture in a file's bytes, turned as its metadata asks if `upright`."""
    check_pixels(_claimed_size(data, name), name)
    flags = cv2.IMREAD_COLOR | (0 if upright else cv2.IMREAD_IGNORE_ORIENTATION)
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        image = None
    if image is None:
        raise _unreadable(name)
    return np.asarray(image, np.uint8)


def is_turned(data: bytes) -> bool:
    """Return whether the metadata of a picture that `decode` accepts asks for a turn."""
    with warnings.catch_warnings(action="ignore"), PIL.Image.open(io.BytesIO(data)) as header:
        # PNG's own method would decode the whole picture.
        return bool(PIL.Image.Image.getexif(header).get(PIL.ExifTags.Base.Orientation, 1) != 1)


def check_pixels(size: Size, name: str) -> None:
    """Refuse a picture that is too large, before it is decoded."""
    if size[0] * size[1] > MAX_PIXELS:
        raise _too_large(name)


def _claimed_size(data: bytes, name: str) -> Size:
    try:
        with warnings.catch_warnings(action="ignore"), PIL.Image.open(io.BytesIO(data)) as header:
            return header.size
    except PIL.Image.DecompressionBombError:
        raise _too_large(name) from None
    except (OSError, ValueError):
        raise _unreadable(name) from None


def _too_large(name: str) -> VisionError:
    return VisionError(
        f"{name} has more than {MAX_PIXELS // 10**6} megapixels. Record at a lower resolution."
    )


def _unreadable(name: str) -> VisionError:
    return VisionError(
        f"{name} is damaged, or is not a JPEG, PNG, TIFF, BMP or WebP picture. "
        "Copy it from the camera again, or convert it to JPEG."
    )


def check_size(size: Size, calibrated: Size, name: str) -> None:
    """Refuse a picture that is not of the calibration's size."""
    if size == calibrated:
        return
    if size == calibrated[::-1]:
        cure = "It is turned on its side: lock the camera's orientation and record it again"
    else:
        cure = f"Set the camera to {size_text(calibrated)}"
    raise VisionError(
        f"{name} is {size_text(size)} px, but the camera was calibrated at "
        f"{size_text(calibrated)}. {cure}, or run `rig calibrate camera` at {size_text(size)}."
    )
