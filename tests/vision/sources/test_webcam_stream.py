"""Fresh frames, their times and frozen pictures, on the stand-in for each back end."""

import cv2
import numpy as np
import pytest

from rig.sim.capture import SimulatedCapture
from rig.sim.clock import VirtualClock
from vision.errors import VisionError
from vision.sources.webcam import Webcam

SIZE = (32, 24)
PAUSES_S = [0, 0.01, 0.04, 0.07, 0.13, 0.3, 20] * 3
every_backend = pytest.mark.parametrize("backend", ["V4L2", "DSHOW", "MSMF", "AVFOUNDATION"])


def stopwatch(time_s):
    """A picture that holds the middle of its own exposure."""
    image = np.full((SIZE[1], SIZE[0], 3), 100, np.uint8)
    image[-1].flat[:8] = np.frombuffer(np.float64(time_s).tobytes(), np.uint8)
    return image


def time_in(image):
    return float(np.frombuffer(image[-1].tobytes()[:8])[0])


def bench(picture_at=stopwatch, **habits):
    clock = VirtualClock()
    capture = SimulatedCapture(clock, picture_at, size=SIZE, **habits)
    return clock, capture, Webcam(capture.connect, clock, size=SIZE)


@pytest.mark.parametrize(
    ("backend", "numbers"),
    [
        ("V4L2", [1, 2, 3, 4, 51]),
        ("DSHOW", [1, 51, 52, 53, 54]),
        ("MSMF", [49, 50, 51, 52, 53]),
        ("AVFOUNDATION", [51, 52, 53, 54, 55]),
    ],
)
def test_what_a_naive_reader_gets_after_fifty_frames(backend, numbers):
    clock, exposed_s = VirtualClock(), []
    capture = SimulatedCapture(
        clock, lambda time_s: exposed_s.append(time_s) or stopwatch(0), fps=10, backend=backend
    )
    clock.sleep(5.01)
    for _ in numbers:
        assert capture.grab()
        assert capture.retrieve()[0]
    assert [round(10 * time_s + 1.3) for time_s in exposed_s] == numbers


@every_backend
@pytest.mark.parametrize(
    "habits", [{"fps": 5}, {}, {"fps": 120}, {"drop_rate": 0.2}, {"copies": 3}], ids=str
)
def test_no_exposure_began_before_the_call(backend, habits):
    clock, capture, camera = bench(backend=backend, **habits)
    for pause_s in PAUSES_S:
        clock.sleep(pause_s)
        asked_s = clock.monotonic()
        assert time_in(camera.grab()) - 0.5 / capture.fps >= asked_s


@pytest.mark.parametrize(("pose_at", "drawings"), [(lambda time_s: time_s, 2), (lambda _: 0, 1)])
def test_skipped_frames_are_not_drawn_and_a_still_scene_only_once(pose_at, drawings):
    drawn_s = []
    clock, _, camera = bench(lambda time_s: drawn_s.append(time_s) or stopwatch(0), pose_at=pose_at)
    clock.sleep(1.01)
    drawn_s.clear()
    camera.grab()
    assert len(drawn_s) == drawings


@every_backend
@pytest.mark.parametrize(("fps", "copies"), [(10, 1), (15, 1), (30, 1), (30, 2), (30, 3)])
def test_a_busy_caller_gets_recent_frames_with_their_times(backend, fps, copies):
    clock, _, camera = bench(backend=backend, fps=fps, copies=copies)
    times_s = []
    for pause_s in PAUSES_S:
        clock.sleep(pause_s)
        asked_s = clock.monotonic()
        frame = camera.next_timed()
        times_s.append(time_in(frame.image))
        assert frame.exposed_s == pytest.approx(times_s[-1], abs=0.002)
        assert clock.monotonic() - frame.exposed_s < 0.081 + 1.5 / fps
        assert clock.monotonic() - asked_s <= (1.3 + copies) / fps
    assert min(np.diff(times_s)) > 0


@every_backend
def test_the_frame_rate_is_measured_as_the_light_fades(backend):
    _, capture, camera = bench(backend=backend)
    assert camera.frame_rate() == pytest.approx(30, rel=0.02)
    capture.fps = 10
    assert camera.frame_rate() == pytest.approx(10, rel=0.1)
    assert camera.fps == 30
    assert bench(backend=backend, copies=2)[2].frame_rate() == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize("stamp_ms", [lambda now_s: 0.0, lambda now_s: 1.8e12 + 1000 * now_s])
def test_stamps_from_no_clock_or_another_are_not_trusted(monkeypatch, stamp_ms):
    clock, capture, camera = bench()
    get = capture.get
    monkeypatch.setattr(
        capture,
        "get",
        lambda key: stamp_ms(clock.monotonic()) if key == cv2.CAP_PROP_POS_MSEC else get(key),
    )
    for pause_s in PAUSES_S[::-1]:
        clock.sleep(pause_s)
        asked_s, frame = clock.monotonic(), camera.grab_timed()
        assert asked_s < time_in(frame.image) == pytest.approx(frame.exposed_s, abs=0.002)


@every_backend
@pytest.mark.parametrize("read", [Webcam.grab, Webcam.next_timed])
@pytest.mark.parametrize("fps", [10, 30])
def test_a_camera_that_froze_unwatched_hands_over_nothing(backend, read, fps):
    clock, capture, camera = bench(backend=backend, fps=fps)
    camera.grab()
    clock.sleep(1)
    capture.frozen = True
    clock.sleep(1)
    asked_s = clock.monotonic()
    with pytest.raises(VisionError, match=r"is frozen.*Unplug it"):
        read(camera)
    assert clock.monotonic() - asked_s < 1.15
    capture.frozen = False
    assert time_in(camera.grab()) > asked_s


@pytest.mark.parametrize(("level", "cause"), [(0, "cap off its lens"), (255, "Dim the light")])
def test_a_blind_camera_is_not_called_frozen(level, cause):
    _, _, camera = bench(lambda _: np.full((SIZE[1], SIZE[0], 3), level, np.uint8))
    with pytest.raises(VisionError, match=cause):
        camera.grab()


def test_a_frame_that_opencv_cannot_decode_is_skipped():
    broken = []

    def picture_at(time_s):
        if broken:
            cv2.imdecode(broken.pop(), cv2.IMREAD_COLOR)
        return stopwatch(time_s)

    clock, _, camera = bench(picture_at)
    broken += [np.empty(0, np.uint8)] * 2
    assert clock.monotonic() < time_in(camera.grab())
    assert not broken
