"""Programs that find and measure dots step by step, as the releases offered."""

import numpy as np
import pytest

from tests.vision.good_bench import JOINTS, PROJECTION, SCENE, renderer


def test_dots_are_found_joined_and_measured():
    from vision.dots import find_dots, is_bare
    from vision.palette import Palette
    from vision.tracker import assemble, whole

    image = renderer(SCENE).chain(JOINTS)
    dots = find_dots(image, PROJECTION, Palette(), whole(image))
    dots, (chain,), build = assemble(dots, (60, 120))
    used = np.array([joint.dot for joint in chain])
    assert dots.measure(image, PROJECTION, used)[:, :2] == pytest.approx(JOINTS, abs=0.4)
    assert (build.bar_mm, dots.warning(used)) == (pytest.approx(90, abs=0.5), "")
    assert not is_bare(image, PROJECTION, 90, dots.mm[used])


def test_outlines_are_measured_from_rough_centres():
    from vision.outlines import balance_centres, measure_outlines, sharpen_centres

    image, px = renderer(SCENE).chain(JOINTS), SCENE.to_px(JOINTS)
    outlines = measure_outlines(image, PROJECTION, px + 1, 8)
    assert outlines.radius_mm == pytest.approx(4, abs=0.5)
    balanced = balance_centres(image, outlines.px, outlines.px_per_mm, 4)
    for found in (
        outlines.px,
        balanced,
        sharpen_centres(image, balanced, outlines.px_per_mm, 4, 0.1),
    ):
        assert found == pytest.approx(px, abs=0.5)
