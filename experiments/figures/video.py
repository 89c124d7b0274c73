"""A run as a video with the model drawn over it: WebM, which OpenCV writes and browsers play."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
import PIL.Image
from matplotlib.font_manager import findfont
from PIL import ImageColor, ImageDraw, ImageFont

from experiments.errors import ExperimentError
from experiments.figures.overlay import Lines, Overlay
from experiments.figures.plotting import BLACK, SKY, VERMILION, YELLOW
from experiments.files.saving import check_no_run, save_file
from vision.images import Image, resized

_LARGEST_PX = (1280, 900)
_LEAST_WIDTH_PX = 720  # holds the caption
_BAND_PX, _FONT_PX = 60, 18
_BLANK = 200
_SUBPIXEL_BITS = 4
_STDERR = 2
# Each layer's name in the key, its colour, and its width in pixels.
_STYLES = {
    "target": ("target", YELLOW, 2),
    "design": ("as designed", VERMILION, 1),
    "built": ("as built", SKY, 1),
    "seen": ("seen joints", BLACK, 4),
}


def save_video(
    overlay: Overlay,
    path: Path,
    simulated: bool,
    fps: float = 5.0,
    advance: Callable[[], None] = lambda: None,
) -> None:
    """Write one frame for each of the overlay's steps, calling `advance` after each."""
    if path.suffix.lower() != ".webm":
        raise ExperimentError(f"The video is WebM. Give {path} the ending .webm.")
    check_no_run(path)  # now, and not after the drawing
    left, top, width, height = overlay.box
    scale = min(_LARGEST_PX[0] / width, _LARGEST_PX[1] / height, 2.0)
    size = 2 * round(width * scale / 2), 2 * round(height * scale / 2)  # the codec halves colour
    band = _key(max(size[0], _LEAST_WIDTH_PX), len(overlay.target) > 0, simulated)
    # OpenCV cannot open every name on Windows, and must not leave half a video behind.
    with TemporaryDirectory() as folder:
        draft = Path(folder, "video.webm")
        codec, whole = cv2.VideoWriter.fourcc(*"VP80"), (band.width, size[1] + _BAND_PX)
        with _hushed():
            writer = cv2.VideoWriter(str(draft), codec, fps, whole)
        if not writer.isOpened():
            raise ExperimentError(
                "This build of OpenCV cannot write WebM. Run: pip install opencv-python-headless"
            )
        try:
            for step, picture in zip(overlay.steps, overlay.pictures(overlay.steps), strict=True):
                canvas = np.full((size[1], band.width, 3), _BLANK, np.uint8)
                if picture is not None:
                    canvas[:, : size[0]] = resized(picture, size)
                for layer, lines in ({"target": overlay.target} | overlay.layers(step)).items():
                    _draw(canvas, layer, (lines + 0.5 - (left, top)) * size / (width, height) - 0.5)
                writer.write(np.vstack([canvas, _captioned(band, overlay.caption(step))]))
                advance()
        finally:
            writer.release()
        save_file(path, draft.read_bytes())


@contextmanager
def _hushed() -> Iterator[None]:
    """On opening any WebM file, OpenCV prints that the codec "is not supported", wrongly."""
    kept = os.dup(_STDERR)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDERR)
            yield
    finally:
        os.dup2(kept, _STDERR)
        os.close(kept)


def _draw(canvas: Image, layer: str, lines: Lines) -> None:
    _, colour, width = _STYLES[layer]
    points = list(np.round(lines.clip(-1e6, 1e6) * 2**_SUBPIXEL_BITS).astype(np.int32))
    blue_first = ImageColor.getrgb(colour)[::-1]
    cv2.polylines(canvas, points, False, blue_first, width, cv2.LINE_AA, _SUBPIXEL_BITS)


def _font() -> ImageFont.FreeTypeFont:
    """Matplotlib's own font, which has Ψ."""
    return ImageFont.truetype(str(findfont("DejaVu Sans")), _FONT_PX)


def _key(width_px: int, has_target: bool, simulated: bool) -> PIL.Image.Image:
    """Return the band below the picture, with its lower line filled in."""
    band = PIL.Image.new("RGB", (width_px, _BAND_PX), "white")
    pen, font, x, y = ImageDraw.Draw(band), _font(), 10.0, 0.73 * _BAND_PX
    for layer, (label, colour, _) in _STYLES.items():
        if layer != "target" or has_target:
            pen.line([(x, y), (x + 20, y)], colour, 5)
            pen.text((x + 26, y), label, BLACK, font, "lm")
            x += 42 + pen.textlength(label, font)
    if simulated:
        pen.text((width_px - 10, y), "Simulated bench", BLACK, font, "rm")
    return band


def _captioned(band: PIL.Image.Image, caption: str) -> Image:
    band = band.copy()
    ImageDraw.Draw(band).text((10, 0.3 * _BAND_PX), caption, BLACK, _font(), "lm")
    return np.asarray(band)[..., ::-1]
