"""The board's corners as the hard studio's camera sees them, for the fits' tests."""

import numpy as np

from tests.vision.boards import HARD, MARKER_HEIGHT_MM
from vision.calibration.table_calibration import table_from_frames
from vision.geometry.board import DEFAULT_BOARD, Board
from vision.geometry.board_view import View
from vision.geometry.lens import Lens
from vision.sources.footage import Frame

BOARD = Board.parse(DEFAULT_BOARD)
CORNERS_MM = np.pad(BOARD.corners_mm - np.array(BOARD.size_mm) / 2, ((0, 0), (0, 1)))
TRUE_LENS = Lens(image_size=HARD.size, camera_matrix=HARD.matrix, distortion=HARD.distortion)


def noisy_views(poses, noise_px, seed=0):
    rng = np.random.default_rng(seed)
    return [
        View.of(f"v{k}", np.arange(54), rng.normal(HARD.pixels(CORNERS_MM, pose), noise_px))
        for k, pose in enumerate(poses)
    ]


def table_of(lens, *photos, height_mm=MARKER_HEIGHT_MM, mirrored=None):
    frames = [Frame(photo, "table.jpg", None) for photo in photos]
    return table_from_frames(lens, frames, BOARD, height_mm, mirrored)
