"""Finding the Nano, and what the user is told when something is missing."""

import errno
import json
from types import SimpleNamespace

import pytest
import serial

from experiments.errors import DeviceError
from rig import checkup
from rig.link import flash, ports, wire
from rig.link.servo import Servo
from rig.sim.clock import VirtualClock
from rig.sim.nano import SimulatedNano
from rig.sim.port import SimulatedPort
from vision import webcam_list


def plug_in(monkeypatch, **vendors):
    found = [SimpleNamespace(device=name, description="", vid=vid) for name, vid in vendors.items()]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: found)


def board_that_says(data, clock):
    def transmit():
        clock.sleep(0.01)
        return data

    return SimpleNamespace(clock=clock, receive=lambda _: None, transmit=transmit)


def test_the_checksum_is_ccitt_false():
    assert wire._checksum(b"123456789") == 0x29B1  # the catalogued check value


def test_the_nano_is_found_among_other_ports(monkeypatch):
    clock = VirtualClock()
    other = board_that_says(b"\xfe start\n", clock)
    opened = {"a": SimulatedPort(other), "c": SimulatedPort(SimulatedNano(clock))}
    plug_in(monkeypatch, a=0x1A86, b=0x1234, builtin=None, c=0x0403)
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


def test_flash_without_tools_writes_the_sketch_and_spares_edits(rig, monkeypatch, tmp_path):
    monkeypatch.setattr(flash.shutil, "which", lambda _: None)
    assert "Nothing was uploaded" in rig("flash").stderr
    sketch = tmp_path / "scissor_rig" / "scissor_rig.ino"
    assert "void loop()" in sketch.read_text(encoding="utf-8")
    sketch.write_text("// mine", encoding="utf-8")
    assert "differs" in rig("flash", ok=False).stderr
    assert sketch.read_text(encoding="utf-8") == "// mine"


def test_flash_does_not_guess_between_two_boards(rig, monkeypatch):
    plug_in(monkeypatch, a=0x1A86, b=0x0403)
    monkeypatch.setattr(flash, "can_flash", lambda: True)
    assert "--port" in rig("flash", ok=False).stderr


def test_doctor_reports_every_fault_of_a_bare_computer(rig, monkeypatch):
    plug_in(monkeypatch)
    monkeypatch.setattr(webcam_list, "list_cameras", list)
    findings = json.loads(rig("doctor", "--json", ok=False).stdout)
    faults = {each["check"]: each["message"] for each in findings if not each["ok"]}
    assert set(faults) - {"disk"} == {"firmware", "camera", "calibration"}
    assert "No Arduino Nano" in faults["firmware"]


def test_doctor_finds_two_opencv_wheels(rig, monkeypatch):
    wheels = [SimpleNamespace(name=f"opencv-python{end}", version="5") for end in ("", "-headless")]
    monkeypatch.setattr(checkup.metadata, "distributions", lambda: wheels)
    assert "pip uninstall opencv-python opencv-python-headless" in rig("doctor", ok=False).stdout


def test_flash_falls_back_to_the_old_bootloader(monkeypatch):
    boards = []

    def arduino_cli(command, folder=None):
        boards.append((command[1], command[command.index("--fqbn") + 1].partition("=")[2]))
        return "not in sync" if boards[-1] == ("upload", "atmega328") else None

    monkeypatch.setattr(flash.shutil, "which", lambda name: name == "arduino-cli")
    monkeypatch.setattr(flash, "_run", arduino_cli)
    flash.flash("COM3", list(flash.BOOTLOADERS), print)
    assert boards == [("compile", "atmega328"), ("upload", "atmega328"), ("upload", "atmega328old")]
