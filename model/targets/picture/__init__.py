"""A drawing, scan or photograph of one stroke, as points with y up."""

import io
import warnings

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps
from scipy.ndimage import median_filter

from model.errors import ModelError
from model.targets.curve import Points, arc_lengths, resample
from model.targets.limits import MAX_PIXELS, check_limit
from model.targets.picture.marks import REDRAW, only_stroke, place
from model.targets.picture.stroke import follow_stroke
from model.targets.picture.thinning import MARGIN_PX, Branch, Mask, depths, skeleton

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP")
# One pixel is then a tenth of a percent of the picture, well under any design's error.
_WORKING_SIDE_PX = 1000
# Light changes slowly over this share of the picture, and no pen is as wide.
_PAPER_PATCH = 1 / 6
_LEAST_CONTRAST = 20  # of 255
# Rounding a corner leaves its centre line by less than this many line widths.
_MISSED = 1.25
# Ink this many times as thick as the line is no mere corner.
_BLOT = 1.9
_UNSURE = (
    "The line touches itself or ends on itself, so which way the pen went is a guess. If the "
    "design takes a wrong turn, redraw it with a finer pen and clear crossings, or as SVG."
)


def read_picture(content: bytes) -> tuple[Points, str]:
    """The centre line (M, 2) of the picture's one stroke, and a line for each doubt about it."""
    doubts: list[str] = []
    contrast = _contrast(_pixels(content))
    stroke = only_stroke(_ink(contrast), contrast, doubts.append)
    branches, width = skeleton(stroke)
    points, unsure = follow_stroke(branches, width)
    if unsure:
        doubts.append(_UNSURE)
    if len(lost := _lost_detail(points, stroke, branches, width)):
        doubts.append(
            f"at {place(complex(*lost[0]), stroke.shape)}, a loop or a blot is too small for the "
            "width of the line, and was smoothed away. Draw it larger, or with a finer pen."
        )
    return points * (1, -1), "\n".join(doubts)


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


def _contrast(pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """How much the picture differs from the paper around it: darker, lighter or in colour."""
    patch = 2 * round(_PAPER_PATCH * max(pixels.shape[:2])) + 1
    # Left alone, the filter repeats the border, and takes a stroke along the edge for paper.
    padded = np.pad(pixels, ((patch, patch), (patch, patch), (0, 0)), mode="symmetric")
    paper = cv2.medianBlur(padded, min(max(patch, 3), 255))[patch:-patch, patch:-patch]
    difference = cv2.GaussianBlur(cv2.absdiff(pixels, paper).max(axis=2), (0, 0), 0.8)
    return np.asarray(difference, dtype=np.uint8)


def _ink(contrast: NDArray[np.uint8]) -> Mask:
    threshold, _ = cv2.threshold(contrast, 0, 255, cv2.THRESH_OTSU)
    if contrast.max() < _LEAST_CONTRAST:
        raise ModelError(f"it shows no stroke. {REDRAW}")
    return np.asarray(contrast > max(threshold, _LEAST_CONTRAST / 2))


def _lost_detail(points: Points, stroke: Mask, branches: list[Branch], width: float) -> Points:
    """The places (N, 2) where the ink holds more than the line that was followed through it."""
    from scipy.spatial import KDTree  # slow to import: a picture is refused without it

    line = resample(points, round(arc_lengths(points)[-1]) + 2)
    on_line = KDTree(line)
    centre = np.vstack(branches)
    missed = centre[on_line.query(centre)[0] > _MISSED * width + 1]
    # A loop no wider than the pen is a blot on a line that passes through it only once.
    depth = depths(np.pad(stroke, MARGIN_PX))[tuple(centre.T[::-1])]
    deep = depth > _BLOT * width / 2 + 0.5
    usual = median_filter(depth, round(12 * width), mode="nearest")
    blots = centre[deep & (depth > _BLOT * usual)]
    reach = 2 * width
    is_once = on_line.query_ball_point(blots, reach, return_length=True) < 3 * reach
    # The pen rests, and leaves a blot, where it starts and stops.
    is_inner = np.linalg.norm(blots[:, None] - points[[0, -1]], axis=2).min(axis=1) > reach
    return np.vstack([missed, blots[is_once & is_inner]])
