from dataclasses import replace
from itertools import chain

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.vision.board_views import BOARD, CORNERS_MM, TRUE_LENS, noisy_views, table_of
from tests.vision.boards import HARD, sheet
from vision.calibration import lens_calibration
from vision.calibration.board_search import Detection
from vision.calibration.coverage import draw_coverage, parts_needed
from vision.calibration.lens_calibration import lens_from_camera
from vision.calibration.lens_fit import fit_lens
from vision.calibration.table_fit import fit_table
from vision.errors import VisionError
from vision.geometry.board_view import View
from vision.geometry.lens import Lens
from vision.geometry.table import Projection
from vision.sources.footage import Footage


@pytest.mark.slow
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


def fisheye_px(points_mm, pose, focal_px=560):
    """An equidistant lens, which is none of OpenCV's models: the radius grows with the angle."""
    seen = pose[0].apply(points_mm) + pose[1]
    aside = np.linalg.norm(seen[:, :2], axis=1, keepdims=True)
    return seen[:, :2] / aside * np.arctan2(aside, seen[:, 2:]) * focal_px + [640, 480]


def fisheye_views():
    random, views = np.random.default_rng(0), []
    for k in range(16):
        aim = Rotation.from_rotvec([0.3 * (k // 4 - 1.5), 0.45 * (k % 4 - 1.5), 0])
        pose = aim * Rotation.from_rotvec(random.normal(0, 0.3, 3)), aim.apply([0, 0, 400])
        pixels = random.normal(fisheye_px(CORNERS_MM, pose), 0.1)
        views.append(View.of(f"v{k}", np.arange(54), pixels))
    return views


def test_a_wide_lens_is_fitted_mapped_and_stored():
    fit = fit_lens(fisheye_views(), BOARD, (1280, 960))
    lens = fit.lens
    assert (fit.dropped, fit.zoom_sd, lens.is_wide) == ({}, 0, True)
    assert lens.parameters[:4] == pytest.approx([560, 560, 640, 480], abs=1)
    points = np.array([[0.1, 0.2, 1], [-1, 0.7, 1], [1.5, 0.2, 1]])
    pixels = fisheye_px(points, (Rotation.identity(), 0))
    assert lens.to_rays(pixels) == pytest.approx(points[:, :2], abs=0.01)
    matrix, distortion = np.array(lens.camera_matrix), np.array(lens.distortion)
    theirs = cv2.projectPoints(points, np.zeros(3), np.zeros(3), matrix, distortion)[0]
    assert lens.to_px(points[:, :2]) == pytest.approx(theirs[:, 0])
    assert Lens.model_validate(lens.model_dump(mode="json")) == lens


def test_the_corners_that_a_wide_lens_leaves_out_are_named(monkeypatch, tmp_path):
    found = iter(Detection(view) for view in fisheye_views())
    monkeypatch.setattr(lens_calibration, "find_board", lambda *_: next(found))
    for k in range(16):
        cv2.imwrite(str(tmp_path / f"{k}.png"), np.zeros((960, 1280), np.uint8))
    result = lens_calibration.lens_from_footage(Footage(tmp_path), BOARD)
    assert not result.poor
    assert "beyond every view" in result.warnings[-1]


def test_a_lens_maps_every_pixel_up_to_where_it_folds_back():
    lens = Lens.of((1280, 960), np.array([570, 570, 640, 480, -0.25, 0, 0, 0, 0]))
    fold_px = 570 * 2 / 3 / np.sqrt(0.75)
    pixels = [640, 480] + np.outer([0.5, 0.999, 1.001], [0.8, 0.6]) * fold_px
    assert np.isnan(lens.to_rays(pixels)[:, 0]).tolist() == [False, False, True]
    assert lens.unmapped_share() == pytest.approx(1 - np.pi * fold_px**2 / 1280 / 960, abs=0.01)


@pytest.mark.parametrize("cause", ["hunting", "following the board"])
def test_a_focus_that_changes_between_views_widens_the_stated_error(cause):
    random, views = np.random.default_rng(1), []
    for k, (turn, place) in enumerate(HARD.waved()):
        place = place * random.uniform(0.7, 1.1)
        nearer = 1000 / np.linalg.norm(place) - 1
        zoom = random.normal(0, 0.01) if cause == "hunting" else 0.02 * nearer
        pixels = replace(HARD, focal_px=930 * (1 + zoom)).pixels(CORNERS_MM, (turn, place))
        views.append(View.of(f"v{k}", np.arange(54), random.normal(pixels, 0.08)))
    fit = fit_lens(views, BOARD, HARD.size)
    assert 0.006 < fit.zoom_sd < 0.03
    fx_sd = np.sqrt(fit.lens.covariance[0][0])
    assert fx_sd > max(5, abs(fit.lens.parameters[0] - 930) / 2)


def test_too_few_views_are_refused():
    with pytest.raises(VisionError, match="Only 2 usable"):
        fit_lens(noisy_views(HARD.waved(), 0.1)[:2], BOARD, HARD.size)


def test_a_board_only_slid_about_under_the_camera_is_refused():
    above = replace(HARD, tilt_deg=0)
    poses = [above.on_table(x, y, x + y) for x in (-300, 0, 300) for y in (-150, 150)]
    with pytest.raises(VisionError, match="tilted"):
        fit_lens(noisy_views(poses, 0.1), BOARD, HARD.size)


@pytest.mark.slow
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
