"""A drawing, scan or photograph of one stroke, as points with y up."""

import io
import warnings

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from model.errors import ModelError
from model.targets.curve import Points
from model.targets.limits import MAX_PIXELS, check_limit
from model.targets.skeleton import Mask, skeleton
from model.targets.stroke import follow_stroke

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")
# One pixel is then a tenth of a percent of the picture, well under any design's error.
_WORKING_SIDE_PX = 1000
# Light changes slowly over this share of the picture, and no pen is as wide.
_PAPER_PATCH = 1 / 6
_LEAST_CONTRAST = 20  # of 255
# A mark this much smaller than the stroke is dirt, or the dot of a j.
_SPECK = 0.15
_REDRAW = "Draw one unbroken dark line on plain paper, and crop the picture to it."
_UNSURE = (
    "The line touches itself or ends on itself, so which way the pen went is a guess. If the "
    "design takes a wrong turn, redraw it with a finer pen and clear crossings, or as SVG."
)


def read_picture(content: bytes) -> tuple[Points, str]:
    """The centre line (M, 2) of the picture's one stroke, and any doubt about its order."""
    points, unsure = follow_stroke(*skeleton(_only_stroke(_ink(_pixels(content)))))
    return points * (1, -1), _UNSURE * unsure


def _pixels(content: bytes) -> NDArray[np.uint8]:
    """The picture upright, at working size, as (height, width, 3)."""
    try:
        with warnings.catch_warnings(action="ignore"):  # our own limit on size is the stricter
            image = Image.open(io.BytesIO(content), formats=_FORMATS)
            check_limit(image.width * image.height, MAX_PIXELS, "pixels", "Scale it down.")
            image.draft("RGB", (_WORKING_SIDE_PX, _WORKING_SIDE_PX))
            small = _eight_bit(image).convert("RGBA")
            small.thumbnail((_WORKING_SIDE_PX, _WORKING_SIDE_PX), Image.Resampling.BOX)
            pixels = np.asarray(ImageOps.exif_transpose(small))
    except Image.DecompressionBombError:
        check_limit(np.inf, MAX_PIXELS, "pixels", "Scale it down.")
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise ModelError("it is no readable picture. Save it again as PNG or JPEG.") from error
    opacity = pixels[..., 3:]
    if np.median(opacity) < 128:  # on a clear ground, the stroke is whatever is not clear
        return np.repeat(255 - opacity, 3, axis=2)
    return np.where(opacity < 128, np.median(pixels, axis=(0, 1)), pixels)[..., :3].astype(np.uint8)


def _eight_bit(image: Image.Image) -> Image.Image:
    """Pillow clips deeper greys to white where it should scale them."""
    if not image.mode.startswith(("I", "F")):
        return image
    deep = np.asarray(image, dtype=np.float32)
    return Image.fromarray(cv2.convertScaleAbs(deep, alpha=255 / (float(deep.max()) or 1)))


def _ink(pixels: NDArray[np.uint8]) -> Mask:
    """Where the picture differs from the paper around it: darker, lighter or in colour."""
    patch = 2 * round(_PAPER_PATCH * max(pixels.shape[:2])) + 1
    # Left alone, the filter repeats the border, and takes a stroke along the edge for paper.
    padded = np.pad(pixels, ((patch, patch), (patch, patch), (0, 0)), mode="symmetric")
    paper = cv2.medianBlur(padded, min(max(patch, 3), 255))[patch:-patch, patch:-patch]
    difference = cv2.GaussianBlur(cv2.absdiff(pixels, paper).max(axis=2), (0, 0), 0.8)
    threshold, _ = cv2.threshold(difference, 0, 255, cv2.THRESH_OTSU)
    if difference.max() < _LEAST_CONTRAST:
        raise ModelError(f"it shows no stroke. {_REDRAW}")
    return np.asarray(difference > max(threshold, _LEAST_CONTRAST / 2))


def _only_stroke(ink: Mask) -> Mask:
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(ink.astype(np.uint8))
    sizes = boxes[1:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    marks = int((sizes > _SPECK * sizes.max()).sum())
    if marks > 1:
        raise ModelError(f"it shows {marks} separate marks, and a target is one stroke. {_REDRAW}")
    return np.asarray(labels == 1 + sizes.argmax())
