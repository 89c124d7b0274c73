from dataclasses import replace

import cv2
import numpy as np
import pytest

from rig.sim.render import Clutter, Renderer
from rig.sim.scene import Scene
from tests import benches
from tests.benches import SKIN, laid, projection_of
from tests.vision import reference_clips
from tests.vision.good_bench import ALPHA, JOINTS, PROJECTION, SCENE, errors, renderer, track
from tests.vision.scoring import score
from vision.calibration.table_checks import scale_warning
from vision.errors import VisionError
from vision.tracking.palette_learning import learn_palette
from vision.tracking.tags import read_tags
from vision.tracking.tracker import ChainHint, Tracker, discover_chain, whole

TAGS = replace(SCENE, markers="aruco")


@pytest.mark.parametrize(("scene", "limit_mm"), [(SCENE, 0.3), (TAGS, 0.06)])
def test_a_good_bench_is_tracked_and_discovered(scene, limit_mm):
    image = renderer(scene).chain(JOINTS)
    sighting = track(image, scene.markers)
    assert errors(sighting).max() < limit_mm
    assert sighting.joints_px == pytest.approx(scene.to_px(JOINTS), abs=0.4)
    chain = discover_chain(image, PROJECTION, scene.markers)
    assert chain.alpha == pytest.approx(ALPHA, abs=0.003)
    assert chain.bar_length_mm == pytest.approx(90, abs=0.3)


@pytest.mark.parametrize("scene", [SCENE, TAGS])
def test_a_chain_with_a_hidden_middle_is_not_discovered(scene):
    hand = Clutter(JOINTS[11], JOINTS[11], 110, SKIN)
    with pytest.raises(VisionError, match="hidden"):
        discover_chain(renderer(scene).chain(JOINTS, clutter=[hand]), PROJECTION, scene.markers)


@pytest.mark.slow
@pytest.mark.parametrize("markers", ["dots", "aruco"])
def test_a_picture_with_no_chain_is_dropped(markers):
    noise = np.random.default_rng(0).integers(256, size=(540, 960, 3), dtype=np.uint8)
    for image in (renderer(SCENE).table(), np.zeros_like(noise), noise):
        sighting = track(image, markers)
        assert sighting.problem
        assert not sighting.seen.any()
        with pytest.raises(VisionError, match="No chain"):
            discover_chain(image, PROJECTION, markers)


def test_grey_footage_of_dots_is_named():
    grey = renderer(SCENE).chain(JOINTS)[..., [1, 1, 1]].copy()
    assert "no colour" in track(grey).problem
    for find in discover_chain, learn_palette:
        with pytest.raises(VisionError, match="no colour"):
            find(grey, PROJECTION)
    assert "no colour" not in track(renderer(SCENE).chain(JOINTS[:2])).problem


@pytest.mark.parametrize("side_px", [20, 30, 44])
def test_every_clean_tag_on_a_dark_bar_is_read_once(side_px):
    codes, tiles = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250), []
    for number in range(60):
        tag = np.pad(cv2.aruco.generateImageMarker(codes, number, 96), 16, constant_values=255)
        turn = cv2.getRotationMatrix2D((96, 96), 13 * number, 1)
        tile = cv2.warpAffine(np.pad(tag, 32, constant_values=50), turn, (192, 192), borderValue=50)
        tiles.append(cv2.resize(tile, (2 * side_px,) * 2, interpolation=cv2.INTER_AREA))
    grey = cv2.GaussianBlur(np.pad(np.hstack(tiles), 8, constant_values=50), (0, 0), 0.6)
    image = np.dstack([grey] * 3)
    tags = read_tags(image, whole(image), thorough=False, known=[])
    tags = read_tags(image, whole(image), thorough=True, known=tags)
    assert sorted(tag.id for tag in tags) == list(range(60))


def test_another_frame_size_is_refused():
    with pytest.raises(VisionError, match="640x480"):
        track(np.zeros((480, 640, 3), np.uint8))


@pytest.mark.parametrize("dot_mm", [6, 12])
def test_dots_need_not_be_the_expected_size(dot_mm):
    assert errors(track(Renderer(replace(SCENE, dot_mm=dot_mm)).chain(JOINTS))).max() < 0.4


@pytest.mark.parametrize(("width_mm", "aside_mm"), [(1.5, 0), (3, 0), (2.5, 1.5)])
def test_a_glint_on_every_dot_is_passed_over(width_mm, aside_mm):
    image = renderer(SCENE).chain(JOINTS)
    radius_px = width_mm / 2 / PROJECTION.mm_per_px(SCENE.to_px(JOINTS)).mean()
    for centre in np.round(16 * SCENE.to_px(JOINTS + aside_mm * np.array([0.8, 0.6]))).astype(int):
        cv2.circle(image, centre, round(16 * radius_px), (255,) * 3, cv2.FILLED, cv2.LINE_8, 4)
    image = cv2.GaussianBlur(image, (0, 0), 0.5)
    tracker = Tracker(PROJECTION, ChainHint(ALPHA, 90))
    for _ in "searched", "followed":
        assert errors(tracker.track(image)).max() < 0.5


def test_overexposure_is_named_and_widens_the_stated_error():
    image = Renderer(replace(SCENE, dot_colours=benches.STICKERS)).chain(JOINTS, bar_width_mm=6)
    tracker = Tracker(PROJECTION, ChainHint(ALPHA, 90))
    assert tracker.track(image).warning == ""
    for _ in range(2):
        sighting = tracker.track(cv2.convertScaleAbs(image, alpha=2.5))
        assert "overexposed" in sighting.warning
        assert (errors(sighting) < 3.5 * sighting.sd_mm).all()
    warning = scale_warning([89.3] * 9, 90, PROJECTION.table, [sighting.warning])
    assert "overexposed" in warning
    assert "marker-height" not in warning


def test_a_spare_dot_is_rejected_with_its_reason():
    at = JOINTS[9] + [5, 25]
    sighting = track(
        renderer(SCENE).chain(JOINTS, clutter=[Clutter(at, at, 8, SCENE.dot_colours[0])])
    )
    assert errors(sighting).max() < 0.3
    near = [r.reason for r in sighting.rejected if np.hypot(*(SCENE.to_px(at) - r.px)) < 1]
    assert near == ["not placed in the chain"]


@pytest.mark.parametrize("joint", [9, 10, 11])
def test_a_partly_covered_dot_is_missing_or_owns_up(joint):
    for hidden_mm in (1, 2, 3, 4, 6, 8):
        edge = JOINTS[joint] + [12 - hidden_mm, 0]
        finger = Clutter(edge, edge + np.array([8, 0]), 16, SKIN)
        sighting = track(renderer(SCENE).chain(JOINTS, clutter=[finger]))
        assert sighting.seen.sum() >= len(JOINTS) - 1
        assert not (errors(sighting) > 4 * sighting.sd_mm).any()
        assert hidden_mm < 4 or not sighting.seen[joint]


@pytest.mark.parametrize("side", [-1, 1])
def test_a_uniform_chain_may_leave_the_picture(side):
    alpha = np.full(7, 0.5)
    joints = laid(alpha, 90, 90, centre_mm=(side * 300, 0))
    sighting = track(renderer(SCENE).chain(joints), alpha=alpha)
    assert 12 <= sighting.seen.sum() <= 18
    assert np.nanmax(errors(sighting, joints)) < 0.4


def test_the_frame_before_changes_no_label():
    tracker = Tracker(PROJECTION, ChainHint(ALPHA, 90))
    for heading_deg, y_mm in ((0, -90), (1, -88), (180, -88), (0, 90)):
        joints = laid(ALPHA, 90, 90, heading_deg, (0, y_mm))
        assert errors(tracker.track(renderer(SCENE).chain(joints)), joints).max() < 0.3


def test_a_video_is_followed_until_a_dot_is_covered():
    tracker = Tracker(PROJECTION, ChainHint(ALPHA, 90))
    for step in range(6):
        joints = laid(ALPHA, 90 - step / 3, 90)
        fingers = [Clutter(joints[9], joints[9], 9, SKIN)] * (step == 4)
        sighting = tracker.track(renderer(SCENE).chain(joints, clutter=fingers))
        assert list(np.flatnonzero(~sighting.seen)) == [9] * len(fingers)
        assert np.nanmax(errors(sighting, joints)) < 0.3


def test_a_folded_chain_with_a_bent_first_unit_is_tracked_and_discovered():
    joints = benches.loaded(ALPHA, 172, 90, -5, -0.6)
    image = renderer(SCENE).chain(joints)
    assert errors(track(image), joints).max() < 0.4
    assert discover_chain(image, PROJECTION).alpha == pytest.approx(ALPHA, abs=0.01)


def test_a_uniform_chain_is_kept_when_both_ends_are_crowded_if_its_base_stood_still():
    alpha = np.full(7, 0.5)
    joints = laid(alpha, 90, 90)
    beside_base = joints[2] - [60, 0]
    servo = Clutter(beside_base, beside_base, 40, (30, 30, 30))
    hand = Clutter(joints[20], joints[20], 120, SKIN)
    clear, covered = (renderer(SCENE).chain(joints, clutter=c) for c in ([servo], [servo, hand]))
    tracker = Tracker(PROJECTION, ChainHint(alpha, 90))
    assert "ambiguous" in tracker.track(covered).problem
    *_, sighting = (tracker.track(image) for image in (clear, clear, covered))
    assert errors(sighting, joints)[:17].max() < 0.3


def test_a_hundred_units_of_seven_pixel_dots():
    scene, alpha = Scene(distance_mm=1650), np.full(100, 0.502)
    joints = laid(alpha, 150, 64, -6)
    sighting = Tracker(projection_of(scene), ChainHint(alpha, 64)).track(
        Renderer(scene).chain(joints)
    )
    assert errors(sighting, joints).max() < 0.6


def test_a_tag_away_from_its_bars_is_rejected():
    joints = JOINTS.copy()
    joints[9] += [0, 70] if joints[9, 1] > joints[10, 1] else [0, -70]
    sighting = track(renderer(TAGS).chain(joints), "aruco")
    assert list(np.flatnonzero(~sighting.seen)) == [9]
    assert [r.reason for r in sighting.rejected] == ["tag 9: no bar leads to it"]


@pytest.mark.slow
@pytest.mark.parametrize(("markers", "count"), [("dots", 18), ("aruco", 6)])
def test_hard_benches(markers, count):
    shots, sightings = [], []
    for seed in range(count):
        projection, hint, more = benches.hard_bench(seed, markers, frames=2)
        shots += more
        sightings += [Tracker(projection, hint, markers).track(shot.image) for shot in more]
    result = score(shots, sightings)
    assert result.found >= 0.97
    assert result.rms_mm <= 0.5
    assert result.wrong == 0
    assert 0.3 < result.error_per_sd < 1.5


@pytest.mark.reference
def test_footage_from_another_renderer(reference):
    projection = reference_clips.footage_projection(reference / "footage")
    for clip, limit_mm in (("flower-dots", 0.25), ("ring-dots", 0.25), ("s-curve-aruco", 0.12)):
        hint, markers, shots = reference_clips.footage_shots(reference / "footage" / clip)
        tracker = Tracker(projection, hint, markers)
        result = score(shots, [tracker.track(shot.image) for shot in shots], align=True)
        assert (result.found >= 0.99, result.rms_mm <= limit_mm, result.wrong) == (True, True, 0)
        small, worse = reference_clips.degraded(projection, shots[::3])
        tracker = Tracker(small, hint, markers)
        result = score(worse, [tracker.track(shot.image) for shot in worse], align=True)
        assert (result.found >= 0.9, result.rms_mm <= 0.5, result.wrong) == (True, True, 0)
