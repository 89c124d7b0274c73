from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.vision.boards import HARD, Studio, sheet
from vision.calibration.board_search import find_board, why_no_board
from vision.errors import VisionError
from vision.geometry.board import DEFAULT_BOARD, Board

BOARD = Board.parse(DEFAULT_BOARD)
STUDIO = Studio()


def errors_px(view, board, studio, mirror=1):
    centred = (board.corners_mm[view.ids] - np.array(board.size_mm) / 2) * [mirror, 1]
    truth = studio.pixels(np.pad(centred, ((0, 0), (0, 1))), studio.on_table())
    return np.linalg.norm(view.pixels - truth, axis=1)


@pytest.mark.parametrize("spec", [DEFAULT_BOARD, "chessboard:9x6:24.5"])
def test_a_specification_reads_back(spec):
    assert str(Board.parse(spec)) == spec
    assert len(Board.parse(spec).corners_mm) == 54


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("charuco:10x7", "COLSxROWS"),
        ("chessboard:9x6:0.025", "millimetres"),
        ("chessboard:900x6:25", "too large"),
        ("charuco:10x7:18:25:DICT_5X5_100", "smaller than its squares"),
        ("charuco:10x7:25:18:DICT_9X9_100", "DICT_4X4_50"),
        ("charuco:12x10:25:18:DICT_4X4_50", "50 markers"),
    ],
)
def test_a_bad_specification_is_refused_with_its_cause(spec, cause):
    with pytest.raises(VisionError, match=cause):
        Board.parse(spec)


@given(
    st.from_regex(
        r"(charuco|chessboard):[0-9]{1,2}x[0-9](:[0-9.]{1,3}){1,2}(:5x5_50)?", fullmatch=True
    )
)
def test_any_specification_is_read_or_refused(spec):
    try:
        board = Board.parse(spec)
    except VisionError:
        return
    assert Board.parse(str(board)) == board


@pytest.mark.parametrize("legacy", [False, True])
def test_the_picture_is_opencvs(legacy):
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_5X5_100)
    theirs = cv2.aruco.CharucoBoard((7, 6), 25, 18, codes)
    theirs.setLegacyPattern(legacy)
    ours = replace(BOARD, squares=(7, 6)).picture(350, legacy=legacy)
    assert np.array_equal(ours, theirs.generateImage((2450, 2100)))


@pytest.mark.parametrize("quirk", ["", "legacy", "mirrored", "inverted"])
def test_corners_are_exact_however_the_board_was_printed(quirk):
    board, paper = replace(BOARD, squares=(9, 6)), sheet((9, 6), legacy=quirk == "legacy")
    paper = {"mirrored": paper[:, ::-1], "inverted": ~paper}.get(quirk, paper)
    found = find_board(STUDIO.photo(paper), board)
    assert [q for q in ("legacy", "mirrored", "inverted") if getattr(found, q)] == quirk.split()
    errors = errors_px(found.view, board, STUDIO, -1 if found.mirrored else 1)
    assert len(errors) == 40
    assert errors.max() < 0.08


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_board_too_small_and_dim_to_read_is_known_as_a_whole(mirror):
    far = replace(HARD, distance_mm=1400, blur_px=1.0)
    found = find_board(far.photo(sheet()[:, ::mirror]), BOARD)
    assert found.mirrored == (mirror < 0)
    errors = errors_px(found.view, BOARD, far, mirror)
    assert len(errors) == 54
    assert errors.max() < 0.25


def test_corners_under_a_hand_are_left_out():
    photo = STUDIO.photo(sheet())
    cv2.circle(photo, (690, 380), 45, (120, 150, 200), cv2.FILLED)
    errors = errors_px(find_board(photo, BOARD).view, BOARD, STUDIO)
    assert 30 < len(errors) < 46
    assert errors.max() < 0.3


@pytest.mark.parametrize(
    ("paper", "cause"),
    [
        (sheet(dictionary=cv2.aruco.DICT_4X4_100), "DICT_4X4"),
        (sheet((7, 10)), "columns first"),
        (None, "nearer"),
    ],
)
def test_another_board_is_not_taken_for_ours_and_the_cause_is_named(paper, cause):
    photo = STUDIO.photo(paper)
    assert find_board(photo, BOARD) is None
    assert cause in why_no_board(photo, BOARD)


@pytest.mark.parametrize("shape", [(1, 1, 3), (2, 3000, 3), (240, 320, 3)])
@pytest.mark.parametrize("spec", [DEFAULT_BOARD, "chessboard:9x6:25"])
def test_a_black_picture_of_any_shape_shows_no_board(shape, spec):
    black = np.zeros(shape, np.uint8)
    assert find_board(black, Board.parse(spec)) is None
    assert "lens cover" in why_no_board(black, Board.parse(spec))
