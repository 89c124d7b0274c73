"""Finding the Nano, and what the user is told when something is missing."""

import errno
from types import SimpleNamespace

import pytest
import serial

from experiments.errors import DeviceError
from rig.link import ports, wire
from rig.link.servo import Servo
from rig.sim.clock import VirtualClock
from rig.sim.nano import SimulatedNano
from rig.sim.port import SimulatedPort


def board_that_says(data, clock):
    def transmit():
        clock.sleep(0.01)
        return data

    return SimpleNamespace(clock=clock, receive=lambda _: None, transmit=transmit)


def test_the_nano_is_found_among_other_ports(plug_in, monkeypatch):
    clock = VirtualClock()
    other = board_that_says(b"\xfe start\n", clock)
    opened = {"a": SimulatedPort(other), "c": SimulatedPort(SimulatedNano(clock))}
    plug_in(a=0x1A86, b=0x1234, builtin=None, c=0x0403)
    monkeypatch.setattr(ports, "open_port", opened.__getitem__)
    monkeypatch.setattr(ports, "time", clock)
    assert ports.connect().limits() == wire.FACTORY_LIMITS
    assert not opened["a"].is_open


@pytest.mark.parametrize("said", [b"", wire.encode(wire.REPLY, wire.Message(1, "OK rig 99"))])
def test_no_firmware_or_another_version_asks_for_a_flash(said):
    board = board_that_says(said, VirtualClock())
    with pytest.raises(DeviceError, match="rig flash"):
        Servo(SimulatedPort(board), board.clock)
    assert board.clock.monotonic() < 5


@pytest.mark.parametrize(
    ("number", "cure"), [(errno.EACCES, "dialout"), (errno.ENOENT, "Plug"), (errno.EBUSY, "Close")]
)
def test_a_port_that_will_not_open_has_a_cure(monkeypatch, number, cure):
    def refuse(_):
        raise serial.SerialException(number, "could not open port")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(DeviceError, match=cure):
        ports.open_port("nano")
