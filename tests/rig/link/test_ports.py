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


def windows_error(doing, words, number):
    """As pyserial's serialwin32.py reports it: only the repr of the PermissionError is kept."""
    return serial.SerialException(f"{doing}: PermissionError(13, {words!r}, None, {number})")


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (windows_error("could not open port 'COM31'", "Access is denied.", 5), "is in use"),
        (windows_error("Cannot configure port", "Ein Gerät funktioniert nicht.", 31), "CH340"),
    ],
)
def test_windows_tells_a_busy_port_from_a_bad_driver(monkeypatch, error, cause):
    def refuse(_):
        raise error

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(DeviceError, match=cause):
        ports.open_port("COM31")


def test_the_bad_driver_is_named_when_it_fails_only_after_opening(monkeypatch):
    def refuse():
        raise windows_error("Cannot configure port", "A device is not functioning.", 31)

    port = SimulatedPort(SimulatedNano(clock := VirtualClock()))
    monkeypatch.setattr(port, "_reconfigure_port", refuse)
    with pytest.raises(DeviceError, match="CH340"):
        Servo(port, clock)
