from dataclasses import replace

import cv2
import numpy as np
import pytest

from rig.sim.render import Renderer
from rig.sim.scene import Scene
from tests.vision.boards import HARD, Studio, sheet
from vision.calibration.backdrop import bump_warning, camera_shift, remember_backdrop

BOARD_PX = np.array([[470, 220], [800, 220], [800, 510], [470, 510]])


@pytest.fixture(scope="module")
def backdrop():
    return remember_backdrop(HARD.photo(sheet()), BOARD_PX)


def test_new_light_and_things_on_the_table_are_no_bump(backdrop):
    photo = replace(HARD, light=(0.8, 0.8, 0.8)).photo(sheet(), HARD.on_table(200, 90, 40), seed=3)
    assert camera_shift(backdrop, photo).pixels < 0.7
    assert bump_warning(backdrop, photo) is None


@pytest.mark.parametrize(("shift_px", "turn_deg"), [(3, 0), (150, 0), (0, 1), (0, 180)])
def test_a_bump_is_noticed(backdrop, shift_px, turn_deg):
    move = cv2.getRotationMatrix2D((640, 360), turn_deg, 1) + np.array([[0] * 3, [0, 0, shift_px]])
    photo = cv2.warpAffine(HARD.photo(seed=3), move, HARD.size)
    assert "bumped" in bump_warning(backdrop, photo)
    if shift_px:
        assert camera_shift(backdrop, photo).pixels == pytest.approx(shift_px, abs=0.7)


def test_a_bump_is_noticed_on_long_straight_grain_that_has_no_spots():
    renderer = Renderer(Scene(image_size=(1280, 720), wood_grain=0.15))
    backdrop, photo = remember_backdrop(renderer.table(), BOARD_PX), renderer.table()
    assert not camera_shift(backdrop, photo).bumped
    assert camera_shift(backdrop, np.roll(photo, 4, axis=0)).pixels == pytest.approx(4, abs=0.5)


def test_an_object_slid_over_a_blank_table_proves_nothing():
    blank = Studio(grain=0)
    before, after = (blank.photo(sheet(), blank.on_table(x, 0), x) for x in (330, 380))
    assert camera_shift(remember_backdrop(before, BOARD_PX), after) is None


@pytest.mark.parametrize("text", ["", "not base64!", "AAAA"])
def test_a_missing_or_damaged_backdrop_cannot_tell(text):
    assert camera_shift(text, np.zeros((72, 128, 3), np.uint8)) is None
