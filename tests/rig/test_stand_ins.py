"""The simulated devices beside the real libraries: they take and refuse the same calls."""

import math
import os
import time
from fractions import Fraction

import cv2
import numpy as np
import pytest
import serial

from rig.link import wire
from rig.link.servo import Servo
from rig.sim.capture import SimulatedCapture
from rig.sim.clock import VirtualClock
from rig.sim.nano import SimulatedNano
from rig.sim.port import SimulatedPort
from vision.sources.webcam import Webcam


def outcome(call, *arguments):
    """The type of the error, or else of the result."""
    try:
        return type(call(*arguments))
    except Exception as error:
        return type(error)


def capture_on(clock, **habits):
    picture = np.full((24, 32, 3), 100, np.uint8)
    return SimulatedCapture(clock, lambda _: picture, size=(32, 24), **habits)


class AlsoToOpenCV:
    """Puts every call to a real `VideoCapture` too, which checks types even with no camera."""

    def __init__(self, capture):
        self.capture, self.called = capture, set()

    def __getattr__(self, name):
        def call(*arguments):
            self.called.add(name)
            if name != "getBackendName":  # it takes no argument, and needs an open camera
                getattr(cv2.VideoCapture(), name)(*arguments)
            return getattr(self.capture, name)(*arguments)

        return call


@pytest.mark.parametrize("backend", ["V4L2", "DSHOW", "MSMF", "AVFOUNDATION"])
@pytest.mark.parametrize("focus", [None, 55.0])
def test_opencv_takes_every_call_that_the_webcam_makes(backend, focus):
    capture = capture_on(clock := VirtualClock(), backend=backend)
    both = AlsoToOpenCV(capture)
    with Webcam(lambda: capture.connect() and both, clock, size=(32, 24), focus=focus) as camera:
        camera.refocus()
        camera.frame_rate()
        capture.unplug(1)
        camera.grab()
    assert both.called == {
        "isOpened",
        "getBackendName",
        "get",
        "set",
        "grab",
        "retrieve",
        "release",
    }


@pytest.mark.parametrize(
    "value", [True, np.True_, 1, 1.5, np.int64(1), np.float32(1), "1", np.ones(1), Fraction(1, 2)]
)
def test_the_capture_refuses_the_types_that_opencv_does(value):
    real, simulated = cv2.VideoCapture(), capture_on(VirtualClock())
    for name, arguments in [
        ("set", (cv2.CAP_PROP_FOCUS, value)),
        ("set", (value, 1)),
        ("get", (value,)),
    ]:
        expected = outcome(getattr(real, name), *arguments)
        assert outcome(getattr(simulated, name), *arguments) == expected


def test_a_released_capture_answers_as_opencv_does():
    simulated = capture_on(VirtualClock())
    simulated.grab()
    simulated.release()
    for capture in cv2.VideoCapture(), simulated:
        assert (capture.isOpened(), capture.grab()) == (False, False)
        assert capture.retrieve() == (False, None)
        assert not capture.set(cv2.CAP_PROP_FRAME_WIDTH, 640)
        assert capture.get(cv2.CAP_PROP_FPS) <= 0
        assert outcome(capture.getBackendName) == cv2.error


PORT_CALLS = {
    "write bytes": lambda port: port.write(b"a"),
    "write text": lambda port: port.write("a"),
    "write nothing": lambda port: port.write(None),
    "read": lambda port: port.read(1),
    "close": lambda port: port.close(),
    "negative timeout": lambda port: setattr(port, "timeout", -1),
    "text as timeout": lambda port: setattr(port, "write_timeout", "1"),
    "negative baud rate": lambda port: setattr(port, "baudrate", -1),
}


@pytest.mark.parametrize("call", PORT_CALLS.values(), ids=PORT_CALLS)
@pytest.mark.parametrize("state", ["open", "closed", "unplugged"])
def test_the_port_refuses_what_pyserial_does(call, state):
    master, slave = os.openpty()
    real = serial.Serial(os.ttyname(slave), wire.BAUD, timeout=0)
    simulated = SimulatedPort(SimulatedNano(VirtualClock()))
    with real, os.fdopen(master, "rb") as cable, os.fdopen(slave, "rb"):
        if state == "closed":
            real.close()
            simulated.close()
        elif state == "unplugged":
            cable.close()
            simulated.unplug()
        assert outcome(call, simulated) == outcome(call, real)


def test_at_another_baud_rate_the_nano_is_silent():
    port = SimulatedPort(SimulatedNano(clock := VirtualClock()))
    port.baudrate = 115200
    assert outcome(Servo, port, clock).__name__ == "NoAnswer"


@pytest.mark.parametrize("seconds", [0, -0.001, math.nan, None])
def test_the_clock_refuses_what_time_does(seconds):
    assert outcome(VirtualClock().sleep, seconds) == outcome(time.sleep, seconds)
