"""The tracker on printed dots: `python -m benchmarks.printed_dots PART`.

PART is sizes, lights, painter or margin. All need the photographs in RIG_REFERENCE_DATA. Each frame
is tracked alone with the default colours, and no seed here was used to choose a constant.
"""

import os
import sys
from dataclasses import replace
from itertools import count, product
from pathlib import Path

import cv2
import numpy as np

from tests.benches import laid
from tests.outside_bench import use_bench
from tests.vision.printed_dots import LIGHTS, Look, poor_look, printed_bench
from tests.vision.reference_clips import footage_projection
from tests.vision.scoring import Shot, score
from vision.images import decode
from vision.tracking.margin import AMPLE, marker_margin
from vision.tracking.tracker import ChainHint, Tracker

REFERENCE = Path(os.environ["RIG_REFERENCE_DATA"])
SEEDS = count(80_000)
WIDTHS_PX = (9, 9.5, 11, 14, 18.5, 24)
MARKINGS = list(product(("dark", "white"), (0, 1)))
CHANGES = {
    "Warmer: red × 1.15, blue × 0.7": {"gains": (1.15, 1, 0.7)},
    "Colder: red × 0.7, blue × 1.15": {"gains": (0.7, 1, 1.15)},
    "Greener: red and blue × 0.8": {"gains": (0.8, 1, 0.8)},
    "Gain 0.6": {"gains": (0.6,) * 3},
    "Gain 1.3": {"gains": (1.3,) * 3},
    "Gamma 0.7": {"gamma": 0.7},
    "Gamma 1.4": {"gamma": 1.4},
    "Saturation 0.6": {"saturation": 0.6},
    "Saturation 1.5": {"saturation": 1.5},
    "Blur 1.2 px": {"blur_px": 1.2},
    "Noise 5, JPEG 70": {"noise": 5, "jpeg_quality": 70},
}


def scored(benches):
    """Return the score of (projection, hint, shots) together, or None if nothing was found."""
    pairs = [(s, Tracker(p, hint).track(s.image)) for p, hint, shots in benches for s in shots]
    shots, sightings = zip(*pairs, strict=True)
    return score(shots, sightings) if any(s.seen.any() for s in sightings) else None


def painted(looks, chains):
    """Yield benches of each look. Every second one has a dot left off."""
    for look, chain in product(looks, range(chains)):
        yield printed_bench(REFERENCE, look, next(SEEDS), hidden=chain % 2)


def cell(result):
    if not result:
        return "0 %"
    wrong = f", {result.wrong} wrong" * bool(result.wrong)
    return f"{100 * result.found:.4g} %, {result.rms_mm:.2f}{wrong}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def sizes():
    for light, (bars, rim_mm) in product(LIGHTS, MARKINGS):
        results = [scored(painted([Look(light, px, rim_mm, bars)], 8)) for px in WIDTHS_PX]
        honesty = max((result.error_per_sd for result in results if result), default=np.nan)
        row(light, bars, rim_mm, *map(cell, results), f"{honesty:.1f}")


def lights():
    for name, change in CHANGES.items():
        looks = (
            [Look(light, 11, rim, bars, **change) for bars, rim in MARKINGS] for light in LIGHTS
        )
        row(name, *(cell(scored(painted(each, 2))) for each in looks))


def painter():
    """The outside bench paints, at 1080p, and the calibration comes from its footage."""
    sys.dont_write_bytecode = True
    use_bench(REFERENCE)
    from camera import Painter, pixels

    projection = footage_projection(REFERENCE / "footage")

    def bench(painter):
        random = np.random.default_rng(next(SEEDS))
        alpha = 0.5 + random.uniform(-0.07, 0.07) + random.normal(0, 0.02, 10)
        centre_mm = random.uniform(-1, 1, 2) * [230, 40]
        joints = laid(alpha, random.uniform(100, 160), 90, random.uniform(0, 360), centre_mm) @ [
            1,
            1j,
        ]
        painter.paint(joints, joints, ())
        truth_mm, clear = projection.to_mm(pixels(joints, 14)), np.ones(len(joints), bool)
        return (
            projection,
            ChainHint(alpha, 90),
            [Shot(decode(painter.jpeg()), truth_mm, ~clear, clear)],
        )

    for light in LIGHTS:
        cells = []
        for bars, rim_mm in MARKINGS:
            painter = Painter(8, photo=REFERENCE / f"photos/dots/{light}.png", rim_mm=rim_mm)
            if bars == "white":
                painter.bar_bgr = np.median(painter.photo[330:400, 130:250], (0, 1)).tolist()
            cells.append(cell(scored(bench(painter) for _ in range(6))))
        row(light, *cells)


def margin():
    """One pose gives the margin, and three others show whether tracking fails."""
    factors, failed, wrong, gains = [], [], [], []
    for _ in range(200):
        look = poor_look(seed := next(SEEDS))
        projection, hint, shots = printed_bench(REFERENCE, look, seed, frames=4)
        found, result = (
            marker_margin(shots[0].image, projection),
            scored([(projection, hint, shots[1:])]),
        )
        factors.append(found.factor)
        failed.append(not result or result.found < 0.95 or result.rms_mm > 0.5)
        wrong.append(bool(result and result.wrong))
        if 0 < found.factor < AMPLE and found.cure != "exposure":
            more = min(2, 245 / np.quantile(shots[0].image, 0.999))
            cures = [
                replace(look, gains=np.multiply(more, look.gains)),
                replace(look, dot_px=1.4 * look.dot_px),
            ]
            benches = (
                printed_bench(REFERENCE, cured, seed)
                for cured in cures[:: 1 if found.cure == "light" else -1]
            )
            gains.append(
                [marker_margin(shot.image, p).factor / found.factor for p, _, (shot,) in benches]
            )
    band = np.digitize(factors, [1e-9, 0.7, 1, AMPLE])
    for k, name in enumerate(["No chain", "Below 0.7", "0.7 to 1", "1 to 1.5", "Above 1.5"]):
        row(
            name,
            (band == k).sum(),
            np.array(failed)[band == k].sum(),
            np.array(wrong)[band == k].sum(),
        )
    advised, other = np.transpose(gains)
    print(f"The advised cure was the better in {(advised >= other).sum()} of {len(gains)}.")
    print(f"Median gain of margin: {np.median(advised):.2f}, against {np.median(other):.2f}.")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    {part.__name__: part for part in (sizes, lights, painter, margin)}[sys.argv[1]]()
