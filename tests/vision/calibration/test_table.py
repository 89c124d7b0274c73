import cv2
import numpy as np
import pytest
from pydantic import ValidationError

from tests.oracle import rigid_rms
from tests.vision.board_views import BOARD, TRUE_LENS, noisy_views, table_of
from tests.vision.boards import HARD, Studio, sheet
from vision.calibration.table_fit import fit_table, plausible_projections, refit_table
from vision.errors import VisionError
from vision.geometry.lens import Lens
from vision.geometry.table import Projection, TablePlane


def test_the_projection_agrees_with_opencv_into_the_corners_of_the_picture():
    table = TablePlane(
        rotation_rad=(2.9, 0.2, 0.1), translation_mm=(9, 4, 990), marker_height_mm=14
    )
    projection = Projection(TRUE_LENS, table)
    pixels = np.array([[0, 0], [1279, 719], [1279, 0], [600, 300.0]])
    mm = projection.to_mm(pixels)
    pose = np.array(table.rotation_rad), np.array(table.translation_mm)
    theirs = cv2.projectPoints(np.c_[mm, [14] * 4], *pose, HARD.matrix, np.array(HARD.distortion))
    assert theirs[0].reshape(-1, 2) == pytest.approx(pixels, abs=1e-5)
    assert projection.to_px(mm) == pytest.approx(pixels, abs=1e-5)
    assert np.isnan(projection.to_mm([np.nan, 3])).all()


def test_a_pixel_covers_distance_over_focal_length():
    table = TablePlane(rotation_rad=(np.pi, 0, 0), translation_mm=(0, 0, 944), marker_height_mm=14)
    assert Projection(TRUE_LENS, table).mm_per_px(HARD.matrix[:2, 2]) == pytest.approx(1, abs=1e-4)


def test_draws_are_seeded_and_exact_parts_do_not_vary():
    table = fit_table(TRUE_LENS, noisy_views([HARD.on_table()], 0.1), BOARD, 14)
    pixels = np.array([[200, 150], [1000, 600], [300, 600]])
    first, again = (plausible_projections(TRUE_LENS, table, 2, seed=1) for _ in range(2))
    assert np.array_equal(first[1].to_mm(pixels), again[1].to_mm(pixels))
    assert 0 < rigid_rms(first[0].to_mm(pixels), first[1].to_mm(pixels)) < 5 * table.sd_mm
    exact = table.model_copy(update={"views": ()})
    assert plausible_projections(TRUE_LENS, exact, 1)[0].table == exact


def test_more_places_fix_the_table_better():
    places = [HARD.on_table(*place) for place in [(0, 0, 5), (-400, 150, 100), (400, 150, 200)]]
    views = noisy_views(places, 0.1)
    one, three = (fit_table(TRUE_LENS, each, BOARD, 14) for each in (views[:1], views))
    assert three.sd_mm < one.sd_mm / 2
    assert HARD.error_mm(Projection(TRUE_LENS, three)) < 2 * three.sd_mm


def test_a_table_is_solved_again_for_a_new_lens():
    wrong = Lens.of(HARD.size, TRUE_LENS.parameters * [1.05, 1.05, 1, 1, 0, 0, 0, 0, 0])
    stale = fit_table(wrong, noisy_views([HARD.on_table()], 0), BOARD, 14)
    assert HARD.error_mm(Projection(TRUE_LENS, stale)) > 5
    assert HARD.error_mm(Projection(TRUE_LENS, refit_table(TRUE_LENS, stale))) < 0.01


def test_a_board_that_lay_on_a_book_is_noticed():
    turn, place = HARD.on_table(300, 100)
    photos = HARD.photo(sheet()), HARD.photo(sheet(), (turn, place * 0.97))
    assert "one plane" in " ".join(table_of(TRUE_LENS, *photos).warnings)


def test_a_mirrored_board_is_refused_until_the_user_says_why():
    photo = HARD.photo(sheet()[:, ::-1])
    with pytest.raises(VisionError, match="--mirrored camera"):
        table_of(TRUE_LENS, photo)
    printed, filmed = (
        Projection(TRUE_LENS, table_of(TRUE_LENS, photo, mirrored=why).table)
        for why in ("print", "camera")
    )
    assert HARD.error_mm(printed) < 0.2
    assert filmed.to_mm([100, 50]) == pytest.approx(printed.to_mm([100, 50]) * [1, -1])


@pytest.mark.parametrize("height_mm", [float("nan"), 1400])
def test_an_impossible_marker_height_is_refused(height_mm):
    with pytest.raises(VisionError, match="marker height"):
        fit_table(TRUE_LENS, noisy_views([HARD.on_table()], 0), BOARD, height_mm)


@pytest.mark.parametrize(
    "edit",
    [{"board": "chessboard:4x4:25"}, {"board": ""}, {"rotation_rad": [0, 0, 0]}, {"sd_mm": "nan"}],
)
def test_a_stored_table_that_was_spoilt_is_refused(edit):
    table = fit_table(TRUE_LENS, noisy_views([HARD.on_table()], 0), BOARD, 14)
    with pytest.raises(ValidationError):
        TablePlane.model_validate(table.model_dump(mode="json") | edit)


def test_a_picture_of_another_size_is_refused_by_name():
    with pytest.raises(VisionError, match=r"table\.jpg is 640x480 .* 1280x720"):
        table_of(TRUE_LENS, Studio(size=(640, 480)).photo())
