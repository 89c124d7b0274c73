"""The tracker beside plain OpenCV: `python -m benchmarks.tracking PART`.

PART is footage (needs RIG_REFERENCE_DATA), hard, speed, profile or memory.
"""

import cProfile
import os
import pstats
import sys
import time
from pathlib import Path

import cv2
import numpy as np

from benchmarks.memory import peak_mb
from rig.sim.render import Renderer
from rig.sim.scene import Scene
from tests import benches
from tests.vision import reference_clips
from tests.vision.scoring import Shot, score
from vision.tracking.sighting import Sighting
from vision.tracking.tracker import ChainHint, Tracker

HUES = [[(0, 10), (170, 180)], [(100, 130)], [(45, 85)]]


def plain_dots(image):
    """Colour threshold and SimpleBlobDetector, with one threshold so that it is quick."""
    settings = cv2.SimpleBlobDetector_Params()
    settings.minThreshold, settings.maxThreshold, settings.minRepeatability = 127, 128, 1
    settings.blobColor, settings.minArea, settings.minDistBetweenBlobs = 255, 12, 4
    settings.filterByConvexity = settings.filterByInertia = False
    detector, hsv = cv2.SimpleBlobDetector_create(settings), cv2.cvtColor(image, cv2.COLOR_BGR2HSV)
    masks = [sum(cv2.inRange(hsv, (a, 90, 50), (b, 255, 255)) for a, b in hues) for hues in HUES]
    return [blob.pt for mask in masks for blob in detector.detect(mask)]


def plain_tags(image):
    detector = cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250))
    return [quad.reshape(4, 2).mean(axis=0) for quad in detector.detectMarkers(image)[0]]


def timed(function, shots):
    start = time.process_time()
    results = [function(shot.image) for shot in shots]
    return results, 1000 * (time.process_time() - start) / len(shots)


def both(projection, hint, markers, shots):
    """Plain OpenCV labels no dots, so each of our joints is given its nearest point."""
    ours, our_ms = timed(Tracker(projection, hint, markers).track, shots)
    found, plain_ms = timed(plain_dots if markers == "dots" else plain_tags, shots)
    plain = []
    for px, sighting in zip(found, ours, strict=True):
        mm = projection.to_mm(np.reshape([*px, (0, 0)], (-1, 2)))
        apart = np.nan_to_num(np.linalg.norm(sighting.joints_mm[:, None] - mm, axis=2), nan=99)
        mm = np.where(apart.min(axis=1)[:, None] < 3, mm[apart.argmin(axis=1)], np.nan)
        plain.append(Sighting(mm, mm, np.full(len(mm), np.nan)))
    return (ours, our_ms), (plain, plain_ms)


def row(name, shots, sightings, ms, align=False):
    s = score(shots, sightings, align)
    print(
        f"{name:34} found {s.found:6.1%}  RMS {s.rms_mm:.3f} mm  wrong {s.wrong}  "
        f"error/sd {s.error_per_sd:.2f}  {ms:.1f} ms"
    )


def side_by_side(name, projection, hint, markers, shots, align=False):
    for who, result in zip(("rig", "plain"), both(projection, hint, markers, shots), strict=True):
        row(f"{name}, {who}", shots, *result, align)


def footage():
    folder = Path(os.environ["RIG_REFERENCE_DATA"]) / "footage"
    projection = reference_clips.footage_projection(folder)
    for clip in ("flower-dots", "ring-dots", "ring-loaded", "wave-loaded", "s-curve-aruco"):
        hint, markers, shots = reference_clips.footage_shots(folder / clip)
        side_by_side(clip, projection, hint, markers, shots, align=True)
        small, worse = reference_clips.degraded(projection, shots)
        side_by_side(f"{clip} degraded", small, hint, markers, worse, align=True)


def hard():
    """Seeds that the tests do not use."""
    for markers, count in (("dots", 54), ("aruco", 18)):
        shots, sightings, times = [], [], []
        for seed in range(100, 100 + count):
            projection, hint, more = benches.hard_bench(seed, markers)
            results, ms = timed(Tracker(projection, hint, markers).track, more)
            shots, sightings, times = shots + more, sightings + results, [*times, ms]
        row(f"{markers}, {len(shots)} frames", shots, sightings, np.mean(times))


def video(markers):
    """Two seconds of a chain that opens at 15° a second, as 1080p JPEG."""
    scene = Scene(dot_colours=benches.STICKERS, markers=markers, jpeg_quality=90)
    units, bar_mm = (24, 64) if markers == "dots" else (11, 100)
    alpha, renderer, shots = 0.52 + 0.05 * np.sin(np.arange(units) * 0.7), Renderer(scene), []
    for psi_deg in np.linspace(110, 80, 60):
        joints = benches.laid(alpha, psi_deg, bar_mm, -45)
        clear = np.ones(len(joints), bool)
        shots.append(Shot(renderer.chain(joints), joints, ~clear, clear))
    return benches.projection_of(scene), ChainHint(alpha, bar_mm), markers, shots


def speed():
    side_by_side("74 dots", *video("dots"))
    side_by_side("35 tags", *video("aruco"))


def profile():
    *setup, shots = video("dots")
    with cProfile.Profile() as profiler:
        timed(Tracker(*setup).track, shots)
    pstats.Stats(profiler).sort_stats("cumulative").print_stats("vision", 14)


def memory():
    """Peak memory, while a short chain's frames go by again and again."""
    scene, alpha = Scene(image_size=(640, 360), distance_mm=450), np.full(3, 0.55)
    renderer = Renderer(scene)
    images = [renderer.chain(benches.laid(alpha, psi, 64)) for psi in np.linspace(80, 90, 40)]
    tracker = Tracker(benches.projection_of(scene), ChainHint(alpha, 64))
    for frame in range(1, 10_001):
        assert tracker.track(images[frame % len(images)]).seen.all()
        if frame in (1000, 10_000):
            print(frame, f"{peak_mb():.1f} MB")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    {part.__name__: part for part in (footage, hard, speed, profile, memory)}[sys.argv[1]]()
