"""Calibration beside plain OpenCV: the error it leaves on the table, and its CPU time.

Run `python -m benchmarks.calibration`. With RIG_REFERENCE_DATA set it adds the reference sets.
"""

import json
import os
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from tests.oracle import rigid_rms
from tests.vision.boards import HARD, MARKER_HEIGHT_MM, Studio, sheet
from vision.calibration.board_search import find_board
from vision.calibration.lens_fit import fit_lens
from vision.calibration.table_fit import fit_table
from vision.geometry.board import DEFAULT_BOARD, Board
from vision.geometry.lens import Lens
from vision.geometry.table import Projection, TablePlane
from vision.images import size_of
from vision.sources.footage import Footage

BOARD = Board.parse(DEFAULT_BOARD)
SEEDS = range(4)
PHOTOS = {
    "chessboard": "chessboard:9x6:25",
    "charuco": "charuco:5x7:40:20:DICT_6X6_250",
    "gopro": "chessboard:8x6:25",
}
BENCHES = {
    "720p, good light": Studio(),
    "hard": HARD,
    "hard, 1.4 m up": replace(HARD, distance_mm=1400),
}


def our_lens(photos, board=BOARD):
    found = [find_board(photo, board, str(k)) for k, photo in enumerate(photos)]
    return fit_lens([each.view for each in found if each], board, size_of(photos[0])).lens


def ours(photos, table_photo):
    lens, found = our_lens(photos), find_board(table_photo, BOARD)
    return found and Projection(lens, fit_table(lens, [found.view], BOARD, MARKER_HEIGHT_MM))


def plain(photos, table_photo):
    """CharucoDetector, calibrateCamera and solvePnP, all with their defaults."""
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_5X5_100)
    board = cv2.aruco.CharucoBoard(BOARD.squares, BOARD.square_mm, BOARD.marker_mm, codes)

    def match(photo):
        corners, ids, *_ = cv2.aruco.CharucoDetector(board).detectBoard(photo)
        return board.matchImagePoints(corners, ids) if ids is not None and len(ids) > 9 else None

    views, size = [view for view in map(match, photos) if view], size_of(table_photo)
    lying = match(table_photo)
    if not lying:
        return None
    _, matrix, distortion, *_ = cv2.calibrateCamera(*zip(*views, strict=True), size, None, None)
    _, rotation, place = cv2.solvePnP(*lying, matrix, distortion)
    z_up = cv2.Rodrigues(cv2.Rodrigues(rotation)[0] * [1, -1, -1])[0]
    return Projection(
        Lens(image_size=size, camera_matrix=matrix, distortion=distortion.ravel()),
        TablePlane(
            rotation_rad=z_up.ravel(),
            translation_mm=place.ravel(),
            marker_height_mm=MARKER_HEIGHT_MM,
        ),
    )


def compare(name, trials, error_mm):
    for method in ours, plain:
        start = time.process_time()
        done = [each for trial in trials if (each := method(*trial))]
        seconds = (time.process_time() - start) / len(trials)
        errors = " ".join(f"{error_mm(each):.3f}" for each in done)
        stated = max((each.table.sd_mm for each in done), default=0)
        print(
            f"{name:18} {method.__name__:6} {len(done)}/{len(trials)} calibrated, {seconds:.1f} s,",
            f"error mm: {errors}" + (f", stated ± {stated:.2f}" if stated else ""),
        )


def pictures(path):
    return [frame.image for frame in Footage(path)]


def reference_sets(folder):
    footage = folder / "footage"
    truths = [json.loads(path.read_bytes())["frames"] for path in footage.glob("*/truth.json")]
    truths = [frames for frames in truths if "joints_px" in frames[0]]

    def worst_mm(projection):
        return max(
            rigid_rms(
                projection.to_mm(np.concatenate([frame["joints_px"] for frame in frames])),
                np.concatenate([frame["joints_mm"] for frame in frames]),
            )
            for frames in truths
        )

    trial = pictures(footage / "calibration"), *pictures(footage / "table.jpg")
    compare("ray-traced footage", [trial], worst_mm)
    for name, spec in PHOTOS.items():
        lens = our_lens(pictures(folder / "photos" / name), Board.parse(spec))
        fx, sd = lens.camera_matrix[0][0], lens.covariance[0][0] ** 0.5
        print(f"{name}: fx {fx:.1f} ± {sd:.1f} px, RMS {lens.rms_px:.2f} px")


def photograph(studio, seed):
    photos = [studio.photo(sheet(), pose, seed + k) for k, pose in enumerate(studio.waved(seed))]
    return photos, studio.photo(sheet(), studio.on_table(30 * seed, 0, 7 + 20 * seed), seed)


if __name__ == "__main__":
    cv2.setNumThreads(1)
    for label, bench in BENCHES.items():
        compare(label, [photograph(bench, seed) for seed in SEEDS], bench.error_mm)
    if reference := os.environ.get("RIG_REFERENCE_DATA"):
        reference_sets(Path(reference))
