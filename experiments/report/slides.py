"""The frames of a report's slider, as the data that its script draws."""

import base64
from typing import Any

import numpy as np

from experiments.figures.overlay import Lines, Overlay
from vision.images import Image, encode_jpeg, resized, size_of

_LONGEST_SIDE_PX = 1100
_QUALITY = 70
_PICTURE_BYTES = 100_000  # a noisy frame is shrunk to this, which bounds the page's size
_SHRINKING = 0.85


def slider_of(overlay: Overlay, most: int) -> dict[str, Any]:
    """Return at most that many steps, spread over the run, with SVG paths in its pixels."""
    picks = np.unique(np.linspace(0, len(overlay.steps) - 1, most).round().astype(int))
    steps = [overlay.steps[pick] for pick in picks]
    slides = [
        {name: _path(lines) for name, lines in overlay.layers(step).items()}
        | {"picture": "" if picture is None else _address(picture)}
        | {"caption": overlay.caption(step)}
        for step, picture in zip(steps, overlay.pictures(steps), strict=True)
    ]
    return {"box": overlay.box, "target": _path(overlay.target), "slides": slides}


def _path(lines: Lines) -> str:
    """In SVG, the centres of pixels are at halves."""
    return "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in line) for line in lines + 0.5)


def _address(image: Image) -> str:
    width, height = size_of(image)
    scale = min(1.0, _LONGEST_SIDE_PX / max(width, height))
    while True:
        size = max(round(scale * width), 1), max(round(scale * height), 1)
        coded = encode_jpeg(resized(image, size), _QUALITY)
        if len(coded) <= _PICTURE_BYTES:
            return "data:image/jpeg;base64," + base64.b64encode(coded).decode()
        scale *= _SHRINKING
