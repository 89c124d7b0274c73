"""Outside footage that is hard to read, each with its known answer."""

import cv2
import numpy as np
import pytest
from ruamel.yaml import YAML

from tests.vision.reference_clips import footage_projection
from vision.calibration.lens_calibration import lens_from_footage
from vision.geometry.board import Board
from vision.joint_ids import by_unit
from vision.sources.footage import Footage
from vision.tracking.tags import read_tags
from vision.tracking.tracker import ChainHint, Tracker, discover_chain, whole
from vision.tracking.units import bar_lengths

pytestmark = pytest.mark.reference


@pytest.fixture(scope="module")
def projection(reference):
    return footage_projection(reference / "footage")


@pytest.fixture
def track(reference, projection):
    def track(name, protocol="footage/ring-dots/protocol.yaml"):
        linkage = YAML(typ="safe").load(reference / protocol)["linkage"]
        hint = ChainHint(np.array(linkage["alpha"]), linkage["bar_length_mm"])
        tracker, footage = Tracker(projection, hint), Footage(reference / "inputs/footage" / name)
        return [tracker.track(frame.image) for frame in footage], footage.notes

    return track


def test_a_folded_first_unit_is_kept(track, reference, projection):
    (sighting,), _ = track("folded.jpg", "inputs/footage/folded.yaml")
    a, b, pin = sighting.joints_mm[:3] @ [1, 1j]
    assert sighting.seen.sum() == 62
    assert np.angle((b - pin).conj() * (a - pin), deg=True) == pytest.approx(147, abs=0.5)
    image = cv2.imread(str(reference / "inputs/footage/folded.jpg"))
    assert len(discover_chain(image, projection).alpha) == 20


def test_glints_lose_no_joint_and_move_none(track):
    (sighting,), _ = track("glint.jpg")
    assert (sighting.seen.sum(), sighting.warning) == (29, "")
    assert bar_lengths(by_unit(sighting.joints_mm @ [1, 1j])) == pytest.approx(100, abs=0.4)


def test_overexposure_is_named(track):
    sightings, _ = track("overexposed")
    assert ["overexposed" in sighting.warning for sighting in sightings] == [True] * 4


def test_every_tag_is_read(reference):
    image = cv2.imread(str(reference / "inputs/footage/tags.png"))
    tags = read_tags(image, whole(image), thorough=False, known=[])
    assert sorted(tag.id for tag in tags) == list(range(20))


def test_a_video_of_variable_rate_is_whole(track):
    sightings, notes = track("variable-rate.mkv")
    assert (len(sightings), notes) == (8, [])


@pytest.mark.slow
def test_a_wide_lens_converges_and_names_what_it_leaves_out(reference):
    board = Board.parse("chessboard:8x6:25")
    result = lens_from_footage(Footage(reference / "photos/gopro"), board)
    assert result.lens.parameters[0] == pytest.approx(568, abs=3)
    assert not result.poor
    assert result.lens.unmapped_share() < 0.03
    assert "does not cover the picture's corners" in result.warnings[-1]
