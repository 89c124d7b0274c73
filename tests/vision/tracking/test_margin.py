from dataclasses import replace

import numpy as np
import pytest

from rig.sim.render import Renderer
from tests.benches import STICKERS, laid, projection_of
from tests.vision.good_bench import ALPHA, JOINTS, SCENE, errors
from tests.vision.printed_dots import poor_look, printed_bench
from vision.tracking.margin import AMPLE, marker_margin
from vision.tracking.tracker import Tracker


def margin_of(joints=JOINTS, **changes):
    scene = replace(SCENE, **changes)
    return marker_margin(Renderer(scene).chain(joints), projection_of(scene), scene.markers)


def test_a_good_bench_has_an_ample_margin():
    margin = margin_of()
    assert margin.factor > AMPLE
    assert margin.width_px == pytest.approx(10.3, abs=0.7)
    assert "ample" in str(margin)


def test_a_dark_bench_needs_light():
    margin = margin_of(light=(0.2, 0.2, 0.2), noise=3, jpeg_quality=80)
    assert (margin.factor < 1, margin.cure) == (True, "light")


def test_small_dots_need_a_nearer_camera_if_there_is_room_and_else_to_be_larger():
    near, wide = (margin_of(laid(np.full(n, 0.5), 90, 90), distance_mm=850) for n in (5, 13))
    assert (near.cure, wide.cure) == ("distance", "size")
    assert wide.factor < AMPLE < margin_of(laid(ALPHA, 90, 90), distance_mm=850, dot_mm=12).factor


def test_an_overexposed_bench_needs_less_light():
    assert margin_of(table_colour=(255,) * 3, vignetting=0, dot_colours=STICKERS).cure == "exposure"


def test_tags_have_a_margin_by_their_size():
    assert margin_of(markers="aruco").factor == pytest.approx(23.3 / 18, abs=0.08)


@pytest.mark.parametrize("markers", ["dots", "aruco"])
def test_an_empty_table_has_no_margin(markers):
    margin = marker_margin(Renderer(SCENE).table(), projection_of(SCENE), markers)
    assert margin.factor == 0
    assert "No chain" in str(margin)


@pytest.mark.slow
@pytest.mark.reference
def test_the_margin_of_one_pose_tells_whether_another_is_tracked(reference):
    factors, tracked = [], []
    for seed in range(24):
        projection, hint, (one, other) = printed_bench(reference, poor_look(seed), seed, frames=2)
        factors.append(marker_margin(one.image, projection).factor)
        off_mm = errors(Tracker(projection, hint).track(other.image), other.joints_mm)
        tracked.append(np.isfinite(off_mm).mean() >= 0.95 and np.sqrt(np.nanmean(off_mm**2)) < 0.5)
    factors, tracked = np.array(factors), np.array(tracked)
    assert tracked[factors > 1.2].mean() > 0.9
    assert tracked[factors < 1].mean() < 0.7
