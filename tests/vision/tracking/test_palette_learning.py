from dataclasses import replace

import pytest

from rig.sim.render import Renderer
from tests.vision.good_bench import JOINTS, PROJECTION, SCENE, errors, renderer, track
from vision.errors import VisionError
from vision.tracking.palette_learning import learn_palette


def test_the_default_colours_are_confirmed():
    learnt = learn_palette(renderer(SCENE).chain(JOINTS), PROJECTION)
    assert (learnt.confirmed, learnt.units, learnt.warnings) == (True, 7, ())
    assert learnt.base_px == pytest.approx(SCENE.to_px(JOINTS[2]), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("colours", "dot_mm"),
    [
        (((230, 60, 190), (40, 200, 215), (240, 220, 40)), 8),
        (((245, 140, 30), (60, 170, 70), (130, 60, 190)), 14),
        (((205, 40, 40), (40, 165, 70), (35, 75, 200)), 8),
    ],
)
def test_other_colours_are_learnt(colours, dot_mm):
    image = Renderer(replace(SCENE, dot_colours=colours, dot_mm=dot_mm)).chain(JOINTS)
    palette = learn_palette(image, PROJECTION).palette
    assert palette.dot_mm == pytest.approx(dot_mm, rel=0.1)
    assert errors(track(image, palette=palette)).max() < 0.4
    swapped = learn_palette(image, PROJECTION, palette, swap=True)
    assert swapped.base_px == pytest.approx(SCENE.to_px(JOINTS[-3]), abs=1)
    assert learn_palette(image, PROJECTION, swapped.palette).base_px == pytest.approx(
        swapped.base_px, abs=1
    )


def test_no_colours_are_learnt_from_an_empty_table():
    with pytest.raises(VisionError, match="No chain"):
        learn_palette(renderer(SCENE).table(), PROJECTION)
