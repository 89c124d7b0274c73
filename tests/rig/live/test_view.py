import pytest

from rig.lab import Lab
from rig.live.server import LiveView
from rig.sim.scene import Scene
from tests.benches import projection_of


@pytest.fixture
def view(rig, monkeypatch):
    """Run `rig view --sim`, press Stop at the first frame, and return that frame's frame."""

    def run(*options):
        shown = []
        monkeypatch.setattr(LiveView, "show", lambda _, live_frame: shown.append(live_frame))
        monkeypatch.setattr(LiveView, "stop_requested", lambda _: bool(shown))
        assert rig("view", "--sim", *options).stdout.startswith("http://127.0.0.1:")
        return shown[0]

    return run


def calibrate(folder, **changes):
    truth = projection_of(Scene())
    lens = truth.lens.model_copy(update=changes)
    Lab(folder).update_calibration(True, camera=lens, table=truth.table)


def test_before_any_calibration_it_shows_the_picture_and_the_next_step(view):
    live_frame = view()
    assert live_frame.image.shape == (1080, 1920, 3)
    assert live_frame.sighting is None
    assert "rig calibrate" in live_frame.message


def test_a_calibration_for_another_size_still_leaves_the_picture(view, tmp_path):
    calibrate(tmp_path, image_size=(1280, 720))
    live_frame = view()
    assert live_frame.sighting is None
    assert "1280x720" in live_frame.message


def test_without_a_protocol_it_finds_the_chain_and_says_it_guessed(view, tmp_path):
    calibrate(tmp_path)
    live_frame = view()
    assert live_frame.sighting.seen.sum() == 14
    assert live_frame.psi_deg == pytest.approx(120, abs=3)
    assert live_frame.error_mm is None
    assert "--protocol" in live_frame.message


def test_with_a_protocol_it_shows_the_error(view, tmp_path):
    calibrate(tmp_path)
    live_frame = view("--protocol", "ring.yaml")
    assert live_frame.sighting.seen.sum() == 29
    assert 0 < live_frame.error_mm < 10
    assert "margin is ample" in live_frame.message
