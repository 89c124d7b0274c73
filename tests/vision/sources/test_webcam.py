import json
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from rig.sim.capture import SimulatedCapture
from rig.sim.clock import VirtualClock
from vision.errors import VisionError
from vision.sources import webcam_list
from vision.sources.webcam import Webcam

SIZE = (800, 600)


def bench(**habits):
    """A clock, a capture, and the times at which the pictures it rendered were exposed."""
    clock, exposed_s = VirtualClock(), []

    def picture_at(time_s):
        exposed_s.append(time_s)
        return np.full((SIZE[1], SIZE[0], 3), 100, np.uint8)

    return clock, SimulatedCapture(clock, picture_at, size=SIZE, **habits), exposed_s


@pytest.mark.parametrize("backend", ["V4L2", "DSHOW", "MSMF"])
def test_size_and_format_are_read_back(backend):
    clock, capture, _ = bench(backend=backend)
    camera = Webcam(capture.connect, clock, size=SIZE)
    assert (camera.size, camera.format, camera.notes) == (SIZE, "MJPG", [])
    clock, capture, _ = bench(mjpg=False)
    camera = Webcam(capture.connect, clock, size=SIZE)
    assert (camera.size, camera.format) == ((640, 480), "YUYV")
    assert "640x480 px as YUYV, not the 800x600" in camera.notes[0]


def test_focus_and_exposure_are_locked_and_handed_back():
    clock, capture, _ = bench()
    controls = cv2.CAP_PROP_AUTOFOCUS, cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_FOCUS
    with Webcam(capture.connect, clock, size=SIZE, focus=55):
        assert [capture.get(each) for each in controls] == [0, 1, 55]
    assert [capture.get(each) for each in controls[:2]] == [1, 3]
    assert not capture.isOpened()


@pytest.mark.parametrize("habits", [{"controls": False}, {"backend": "AVFOUNDATION"}])
def test_what_cannot_be_locked_is_said(habits):
    clock, capture, _ = bench(**habits)
    camera = Webcam(capture.connect, clock, size=SIZE)
    assert camera.focus is None
    assert ["focus" in camera.notes[0], "exposure" in camera.notes[1]] == [True, True]


@pytest.mark.parametrize("backend", ["V4L2", "DSHOW"])
def test_a_lock_that_darkens_the_picture_is_undone(backend):
    clock, capture, _ = bench(backend=backend, manual_gain=0.3)
    assert Webcam(capture.connect, clock, size=SIZE).grab().mean() == 100


@pytest.mark.parametrize("backend", ["V4L2", "DSHOW"])
@pytest.mark.parametrize(
    ("habits", "automatic"),
    [
        ({}, ""),
        ({"light_kelvin": 4000}, ""),
        ({"manual_gain": 0.3}, "exposure"),
        ({"reports_kelvin": False}, "white balance"),
        ({"reports_kelvin": False, "light_kelvin": 4000}, "white balance"),
        ({"reports_kelvin": False, "manual_gain": 2}, "exposure and white balance"),
    ],
)
def test_exposure_and_white_balance_are_locked_and_checked_apart(backend, habits, automatic):
    clock, capture, _ = bench(backend=backend, **habits)
    with Webcam(capture.connect, clock, size=SIZE) as camera:
        assert camera.grab()[9, 9].tolist() == [100, 100, 100]
        is_manual = capture.get(cv2.CAP_PROP_AUTO_EXPOSURE) == {"V4L2": 1, "DSHOW": 0}[backend]
        assert is_manual == ("exposure" not in automatic)
        assert capture.get(cv2.CAP_PROP_AUTO_WB) == ("white balance" in automatic)
        note = f"The camera keeps setting its own {automatic}. Keep the light steady."
        assert camera.notes == ([note] if automatic else [])
    assert capture.get(cv2.CAP_PROP_AUTO_WB) == 1


def test_a_short_unplug_is_survived_with_the_same_focus():
    clock, capture, exposed_s = bench()
    camera = Webcam(capture.connect, clock, size=SIZE, focus=55)
    capture.unplug(3)
    back_s = clock.monotonic() + 3
    assert camera.grab().shape == (600, 800, 3)
    assert exposed_s[-1] > back_s
    assert capture.get(cv2.CAP_PROP_FOCUS) == 55


def test_a_camera_that_is_gone_gives_cause_and_cure():
    clock, capture, _ = bench()
    camera = Webcam(capture.connect, clock, size=SIZE)
    capture.unplug()
    with pytest.raises(VisionError, match="Plug it in again"):
        camera.grab()
    with pytest.raises(VisionError, match="Close other programs"):
        Webcam(capture.connect, clock)


def test_a_camera_that_changes_size_is_refused():
    clock, capture, _ = bench()
    camera = Webcam(capture.connect, clock, size=SIZE)
    capture.connect()
    with pytest.raises(VisionError, match="from 800x600 to 640x480"):
        camera.grab()


@pytest.fixture
def plugged(monkeypatch):
    cameras = [SimpleNamespace(index=2, name="HD C920"), SimpleNamespace(index=0, name="Lid")]
    monkeypatch.setattr(webcam_list, "enumerate_cameras", lambda backend: cameras)
    return cameras


def test_a_camera_is_chosen_by_number_or_name_and_never_guessed(plugged):
    assert [webcam_list.choose_camera(each).number for each in (2, "0", "c920")] == [2, 0, 2]
    for wanted, cause in (None, "Several"), (9, "no camera 9"), ("Brio", "no camera 'Brio'"):
        with pytest.raises(VisionError, match=rf"{cause}.*2 \(HD C920\)"):
            webcam_list.choose_camera(wanted)
    plugged.clear()
    with pytest.raises(VisionError, match="--sim"):
        webcam_list.choose_camera(None)


def test_opencv_itself_finds_no_such_camera(plugged):
    plugged[:] = [SimpleNamespace(index=99, name="Gone")]
    with pytest.raises(VisionError, match="'Gone' gives no picture"):
        webcam_list.open_webcam(None, SIZE)


def test_rig_cameras_lists_them(plugged, rig):
    assert rig("cameras").stdout == "0  Lid\n2  HD C920\n"
    assert json.loads(rig("cameras", "--json").stdout)[1] == {"number": 2, "name": "HD C920"}
