"""Files that hold many pictures: a TIFF stack, or an animated PNG or WebP."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import PIL.Image
from PIL.ImageSequence import Iterator as each_page

from vision.errors import VisionError
from vision.images import Image, check_pixels

_SUFFIXES = {".tif", ".tiff", ".png", ".webp"}  # a JPEG's further pictures are only previews
_SUBFILE_TYPE, _THUMBNAIL = 254, 1  # a TIFF tag, and one of its bits
# Pillow has no one error for a damaged file.
_DAMAGE = (
    OSError,
    ValueError,
    TypeError,
    KeyError,
    SyntaxError,
    EOFError,
    PIL.Image.DecompressionBombError,
)


def count_pages(path: Path) -> int:
    """Return how many pictures a photo's file holds. One that is damaged counts as a picture."""
    count = 0
    if path.suffix.lower() in _SUFFIXES:
        try:
            with warnings.catch_warnings(action="ignore"), PIL.Image.open(path) as file:
                if file.format != "TIFF":
                    return int(getattr(file, "n_frames", 1))
                for page in each_page(file):
                    count += not _is_thumbnail(page)
        except _DAMAGE:
            count += 1
    return max(count, 1)


def read_pages(path: Path, count: int) -> Iterator[tuple[str, Image | VisionError]]:
    """Yield the name of each of a file's `count` pages, and its picture or why it is unusable."""
    number = 0
    with suppress(*_DAMAGE), _open(path) as file:
        pages = (page for page in each_page(file) if not _is_thumbnail(page))
        while number < count:
            with warnings.catch_warnings(action="ignore"):
                page = next(pages, None)
                if page is None:
                    break
                number += 1
                name = f"{path.name} page {number}"
                picture = _decode(page, name)
            yield name, picture
    if number < count:
        yield path.name, _damaged(f"{path.name}, from page {number + 1} on,")


def _open(path: Path) -> PIL.Image.Image:
    with warnings.catch_warnings(action="ignore"):
        return PIL.Image.open(path)


def _is_thumbnail(page: PIL.Image.Image) -> bool:
    return bool(getattr(page, "tag_v2", {}).get(_SUBFILE_TYPE, 0) & _THUMBNAIL)


def _decode(page: PIL.Image.Image, name: str) -> Image | VisionError:
    try:
        check_pixels(page.size, name)
        if page.mode.startswith("I;16"):  # Pillow would clip these levels to 255
            page = PIL.Image.fromarray((np.asarray(page) >> 8).astype(np.uint8))
        return np.ascontiguousarray(np.asarray(page.convert("RGB"))[..., ::-1])
    except VisionError as error:
        return error
    except _DAMAGE:
        return _damaged(name)


def _damaged(name: str) -> VisionError:
    return VisionError(f"{name} is damaged. Copy the file from the camera again.")
