"""What a printer and a webcam make of pure inks: `python -m benchmarks.inks`.

Prints Markdown rows. The photographs are in the folder that RIG_REFERENCE_DATA names.
"""

import json
import os
from pathlib import Path

import cv2
import numpy as np

RADII_PX = np.arange(0, 13, 0.25)
INK, PAPER = RADII_PX < 4, RADII_PX > 11.25  # the dots have a radius of 7.85 px


def radial_profile(image, centres):
    """Return the median colour (radii, 3) over all directions and dots."""
    rays = np.outer(RADII_PX, np.exp(2j * np.pi * np.arange(64) / 64))
    rings = [
        cv2.remap(image, np.float32(x + rays.real), np.float32(y + rays.imag), cv2.INTER_LINEAR)
        for x, y in centres
    ]
    return np.median(np.median(rings, axis=2), axis=0)


def step_and_width(profile):
    """Return the distance from ink to paper, and the pixels from 10 % to 90 % of it."""
    ink, paper = profile[INK].mean(axis=0), profile[PAPER].mean(axis=0)
    step = np.linalg.norm(paper - ink)
    share = (profile - ink) @ (paper - ink) / step**2
    return step, RADII_PX[np.argmax(share > 0.9)] - RADII_PX[share < 0.1].max()


def main():
    folder = Path(os.environ["RIG_REFERENCE_DATA"]) / "photos" / "dots"
    for light in ("bright", "dim", "orange"):
        dots = json.loads((folder / f"{light}.json").read_text(encoding="utf-8"))
        bgr = np.float32(cv2.imread(str(folder / f"{light}.png")))
        ycrcb = cv2.cvtColor(bgr, cv2.COLOR_BGR2YCrCb)
        black = radial_profile(ycrcb, dots["black"])[INK, 0].mean()
        for ink in ("red", "blue", "green"):
            rgb = radial_profile(bgr, dots[ink])[INK].mean(axis=0)[::-1].round().astype(int)
            profile = radial_profile(ycrcb, dots[ink])
            brightness, brightness_px = step_and_width(profile[:, :1])
            colour, colour_px = step_and_width(profile[:, 1:])
            print(
                f"| {light} | {ink} | {', '.join(map(str, rgb))} | {brightness:.0f} "
                f"| {profile[INK, 0].mean() - black:.0f} | {colour:.0f} "
                f"| {brightness_px:.2f} | {colour_px:.2f} |"
            )


if __name__ == "__main__":
    main()
