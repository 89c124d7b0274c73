from dataclasses import replace
from itertools import chain

import numpy as np
import pytest

from tests.vision.board_views import BOARD, CORNERS_MM, TRUE_LENS, noisy_views, table_of
from tests.vision.boards import HARD, sheet
from vision.calibration.coverage import draw_coverage, parts_needed
from vision.calibration.lens_calibration import lens_from_camera
from vision.calibration.lens_fit import fit_lens
from vision.calibration.table_fit import fit_table
from vision.errors import VisionError
from vision.geometry.board_view import View
from vision.geometry.table import Projection


def test_a_hard_bench_calibrates_itself_from_a_waved_board():
    photos = [HARD.photo(sheet(), pose, k) for k, pose in enumerate(HARD.waved())]
    moving = [np.roll(photos[7], 30 * k, axis=1) for k in (1, 2)]
    states = []
    frames = chain(moving, *([photo] * 2 for photo in photos))
    result = lens_from_camera(frames, BOARD, states.append)
    assert [len(state.views) for state in states[:6]] == [0, 0, 0, 1, 1, 2]
    assert "top left" in states[2].advice
    assert "top left" not in states[3].advice
    assert not result.warnings
    assert result.lens.parameters[:4] == pytest.approx(TRUE_LENS.parameters[:4], abs=0.5)

    table = table_of(result.lens, HARD.photo(sheet())).table
    assert table.tilt_deg == pytest.approx(20, abs=0.05)
    assert HARD.error_mm(Projection(result.lens, table)) < min(0.2, table.sd_mm)
    for part in result.lens, table:
        assert type(part).model_validate(part.model_dump(mode="json")) == part


def test_coverage_marks_only_the_parts_that_lack_a_view():
    views = noisy_views(list(HARD.waved())[:1], 0)
    assert "top left" not in parts_needed(views, HARD.size)
    drawn = draw_coverage(np.zeros((720, 1280, 3), np.uint8), views)
    assert drawn[719, 1279].any()
    assert not drawn[0, 0].any()


def test_a_bent_view_is_dropped_by_name_and_a_stray_corner_quietly():
    views = noisy_views(HARD.waved(), 0.05)
    bend = 3 * np.sin(CORNERS_MM[:, :1] / 30)
    views[4] = View.of("bent.jpg", views[4].ids, views[4].pixels + bend)
    views[6] = View.of("v6", views[6].ids, views[6].pixels + 5 * (views[6].ids == 9)[:, None])
    fit = fit_lens(views, BOARD, HARD.size)
    assert list(fit.dropped) == ["bent.jpg"]
    assert fit.lens.rms_px == pytest.approx(0.05 * 2**0.5, rel=0.1)


def test_too_few_views_are_refused():
    with pytest.raises(VisionError, match="Only 2 usable"):
        fit_lens(noisy_views(HARD.waved(), 0.1)[:2], BOARD, HARD.size)


def test_a_board_only_slid_about_under_the_camera_is_refused():
    above = replace(HARD, tilt_deg=0)
    poses = [above.on_table(x, y, x + y) for x in (-300, 0, 300) for y in (-150, 150)]
    with pytest.raises(VisionError, match="tilted"):
        fit_lens(noisy_views(poses, 0.1), BOARD, HARD.size)


def test_the_stated_uncertainty_is_the_scatter_of_repeated_calibrations():
    errors, stated, scores = [], [], []
    for seed in range(12):
        lens = fit_lens(noisy_views(HARD.waved(seed), 0.3, seed), BOARD, HARD.size).lens
        table = fit_table(lens, noisy_views([HARD.on_table()], 0.3, 99 + seed), BOARD, 14)
        errors.append(HARD.error_mm(Projection(lens, table)))
        stated.append(table.sd_mm)
        scores.append((lens.parameters - TRUE_LENS.parameters) / np.diag(lens.covariance) ** 0.5)
    assert 0.6 < np.linalg.norm(errors) / np.linalg.norm(stated) < 1.4
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3
