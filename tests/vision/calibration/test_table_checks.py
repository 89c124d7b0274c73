from dataclasses import replace

import numpy as np
import pytest

from tests.vision.board_views import BOARD, TRUE_LENS, noisy_views
from tests.vision.boards import HARD
from vision.calibration.table_checks import scale_warning, tilt_warning
from vision.calibration.table_fit import fit_table
from vision.geometry.board import Board
from vision.geometry.table import Projection


def measure_bars(board=BOARD, height_mm=14, studio=HARD):
    """Lengths and middles of 80 mm bars, through a table calibrated on `HARD`."""
    rng = np.random.default_rng(0)
    heading = np.exp(1j * rng.uniform(0, 7, (40, 1)))
    ends = rng.uniform(-250, 250, (40, 2)) @ [[1.5], [1j]] + heading * [-40, 40]
    points = np.stack([ends.real, ends.imag, np.full(ends.shape, -14)], -1).reshape(-1, 3)
    pixels = rng.normal(studio.pixels(points, studio.on_table()), 0.1).reshape(40, 2, 2)
    table = fit_table(TRUE_LENS, noisy_views([HARD.on_table()], 0), board, height_mm)
    seen = Projection(TRUE_LENS, table).to_mm(pixels)
    seen[3] = np.nan
    return np.linalg.norm(seen[:, 0] - seen[:, 1], axis=1), seen.mean(axis=1), table


def test_bars_of_the_right_length_raise_no_warning():
    lengths, middles, table = measure_bars()
    assert scale_warning(lengths, 80, table) is None
    assert tilt_warning(lengths, middles) is None


def test_the_bars_tell_the_true_marker_height():
    lengths, _, table = measure_bars(height_mm=0)
    assert "markers are 14 mm above" in scale_warning(lengths, 80, table)


def test_the_bars_tell_the_true_size_of_a_shrunk_print():
    lengths, _, table = measure_bars(board=replace(BOARD, square_mm=26))
    spec = scale_warning(lengths, 80, table).split("--board ")[1].split("`")[0]
    assert Board.parse(spec).square_mm == pytest.approx(25, abs=0.03)


def test_the_bars_tell_of_a_camera_that_was_tipped():
    lengths, middles, _ = measure_bars(studio=replace(HARD, tilt_deg=21.5))
    assert "bumped" in tilt_warning(lengths, middles)
