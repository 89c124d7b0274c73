"""Dots as dull as a printer and a webcam make them: photographed ones, and rendered ones."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from rig.parts.sheets.patterns import DOT_COLOURS
from rig.sim.render import Clutter, Renderer
from tests.benches import STICKERS, laid, projection_of
from tests.vision.good_bench import ALPHA, JOINTS, PROJECTION, SCENE, errors, renderer, track
from tests.vision.printed_dots import LIGHTS, Look, printed_bench
from tests.vision.scoring import score
from vision.tracking.palette import Palette
from vision.tracking.palette_learning import learn_palette
from vision.tracking.tracker import ChainHint, Tracker

# Red, blue and green ink, then wood and black, as they were photographed.
DIM = (69, 26, 20), (27, 38, 59), (47, 60, 44), (77, 59, 27), (19, 19, 15)
ORANGE = (176, 28, 4), (76, 57, 48), (107, 98, 21), (176, 93, 5), (62, 25, 7)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("light", "found", "rms_mm"),
    [("bright", 0.99, 0.2), ("dim", 0.95, 0.35), ("orange", 0.95, 0.35)],
)
@pytest.mark.parametrize("bars", ["dark", "white"])
@pytest.mark.parametrize("rim_mm", [0, 1])
def test_photographed_dots_are_tracked_at_any_width(reference, light, found, rms_mm, bars, rim_mm):
    shots, sightings = [], []
    for seed, dot_px in enumerate((9.2, 12, 18.4)):
        look = Look(light, dot_px, rim_mm, bars)
        projection, hint, (shot,) = printed_bench(reference, look, seed, hidden=seed % 2)
        shots.append(shot)
        sightings.append(Tracker(projection, hint).track(shot.image))
    result = score(shots, sightings)
    assert result.found >= found
    assert result.rms_mm <= rms_mm
    assert result.wrong == 0
    assert 0.25 < result.error_per_sd < 1.5


@pytest.mark.reference
@pytest.mark.parametrize("light", LIGHTS)
def test_photographed_dots_are_learnt_and_then_tracked_in_any_light(reference, light):
    projection, hint, (shot,) = printed_bench(reference, Look(light), 5)
    learnt = learn_palette(shot.image, projection)
    assert (learnt.confirmed, learnt.units, learnt.warnings) == (True, len(hint.alpha), ())
    assert learnt.palette.dot_mm == pytest.approx(8, rel=0.15)
    for other in LIGHTS:
        *_, shots = printed_bench(reference, Look(other), 5)
        result = score(
            shots, [Tracker(projection, hint, palette=learnt.palette).track(shots[0].image)]
        )
        assert (result.found > 0.95, result.wrong) == (True, 0)


@pytest.mark.reference
@pytest.mark.parametrize("light", LIGHTS)
def test_the_gaps_of_a_folded_chain_are_not_taken_for_pins(reference, light):
    projection, hint, shots = printed_bench(reference, Look(light), 4, 3, psi_deg=(158, 170))
    result = score(shots, [Tracker(projection, hint).track(shot.image) for shot in shots])
    assert (result.found > 0.98, result.wrong) == (True, 0)


@pytest.mark.reference
@pytest.mark.parametrize("light", LIGHTS)
def test_no_chain_is_invented_among_rows_of_dots_and_keys(reference, light):
    photo = cv2.imread(str(reference / f"photos/dots/{light}.png"))
    projection = projection_of(replace(SCENE, image_size=photo.shape[1::-1], distance_mm=430))
    for bar_mm in (30, 60, 100):
        assert not Tracker(projection, ChainHint(ALPHA, bar_mm)).track(photo).seen.any()


@pytest.mark.parametrize("colours", [DIM, ORANGE])
def test_dots_in_poor_light_are_tracked_and_learnt(colours):
    *inks, wood, black = colours
    scene = replace(SCENE, dot_colours=inks, table_colour=wood, bar_colour=black, jpeg_quality=85)
    image = Renderer(scene).chain(JOINTS)
    for palette in None, learn_palette(image, PROJECTION).palette:
        assert np.sqrt(np.mean(errors(track(image, palette=palette)) ** 2)) < 0.35


def test_the_inks_of_the_sheet_need_no_palette_even_if_a_printer_kept_them():
    inks = [tuple(255 * DOT_COLOURS[side][1]) for side in "ABP"]
    assert errors(track(Renderer(replace(SCENE, dot_colours=inks)).chain(JOINTS))).max() < 0.3


def test_a_palette_serves_for_duller_and_for_brighter_inks():
    dull = renderer(SCENE).chain(JOINTS)
    bright = Renderer(replace(SCENE, dot_colours=STICKERS)).chain(JOINTS)
    for image, (a, b, p) in ((dull, STICKERS), (bright, SCENE.dot_colours)):
        assert errors(track(image, palette=Palette(a_rgb=a, b_rgb=b, p_rgb=p))).max() < 0.3


@pytest.mark.parametrize("dot_px", [8.9, 9.1, 17.9, 18.1])
def test_no_width_is_worse_than_its_neighbours(dot_px):
    scene = replace(SCENE, distance_mm=14 + 8 * SCENE.camera_matrix[0, 0] / dot_px)
    joints = laid(ALPHA[:4], 90, 80)
    tracker = Tracker(projection_of(scene), ChainHint(ALPHA[:4], 80))
    assert errors(tracker.track(Renderer(scene).chain(joints)), joints).max() < 0.3


def test_any_dot_may_flicker():
    alpha = np.full(7, 0.52)
    joints = laid(alpha, 120, 90)
    tracker = Tracker(PROJECTION, ChainHint(alpha, 90))
    for joint, at in enumerate(joints):
        assert errors(tracker.track(renderer(SCENE).chain(joints)), joints).max() < 0.3
        cover = Clutter(at, at, 10, SCENE.bar_colour)
        sighting = tracker.track(renderer(SCENE).chain(joints, clutter=[cover]))
        assert list(np.flatnonzero(~sighting.seen)) == [joint]
        assert np.nanmax(errors(sighting, joints)) < 0.3


def test_a_shadow_over_half_of_the_chain_loses_no_dot():
    image = renderer(SCENE).chain(JOINTS)
    light = np.interp(np.arange(image.shape[1]), [450, 510], [1, 0.5])[:, None]
    assert errors(track(np.uint8(image * light))).max() < 0.4


@pytest.mark.reference
@pytest.mark.parametrize("seed", [7002, 7020, 7095])
def test_the_bare_end_of_a_dark_bar_is_no_blue_dot(reference, seed):
    look = Look("orange", 10, rim_mm=0, gains=(0.7, 1, 1.15))
    projection, hint, (shot,) = printed_bench(reference, look, seed, hidden=3)
    sighting = Tracker(projection, hint).track(shot.image)
    assert sighting.seen.any()
    assert not sighting.seen[shot.covered].any()


def test_the_gap_of_an_open_ring_is_not_taken_for_a_hidden_unit():
    alpha = np.full(9, 0.62)

    def gap_mm(psi_deg):
        longer = laid(np.full(10, 0.62), psi_deg, 70)
        return np.linalg.norm(longer[:2] - longer[-2:])

    joints = laid(alpha, min(np.arange(60, 120, 0.1), key=gap_mm), 70)
    sighting = Tracker(PROJECTION, ChainHint(alpha, 70)).track(renderer(SCENE).chain(joints))
    assert errors(sighting, joints).max() < 0.3
    for pin in range(2, len(joints), 3):
        cover = Clutter(joints[pin], joints[pin], 10, SCENE.bar_colour)
        image = renderer(SCENE).chain(joints, clutter=[cover])
        assert not (
            errors(Tracker(PROJECTION, ChainHint(alpha, 70)).track(image), joints) > 0.3
        ).any()


def test_noise_on_dark_bars_is_not_listed_as_rejected():
    *inks, wood, black = DIM
    scene = replace(SCENE, dot_colours=inks, table_colour=wood, bar_colour=black, noise=4)
    sighting = track(Renderer(replace(scene, jpeg_quality=85)).chain(JOINTS))
    assert sighting.seen.all()
    assert len(sighting.rejected) < 10
