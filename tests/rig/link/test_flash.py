from subprocess import CompletedProcess
from types import SimpleNamespace

import pytest

from experiments.errors import DeviceError
from rig.link import flash
from tests.rig.link.arduino_cli import ArduinoCli


def test_flash_without_tools_writes_the_sketch_and_spares_edits(rig, monkeypatch, tmp_path):
    monkeypatch.setattr(flash.shutil, "which", lambda _: None)
    assert "Nothing was uploaded" in rig("flash").stderr
    sketch = tmp_path / "scissor_rig" / "scissor_rig.ino"
    assert "void loop()" in sketch.read_text(encoding="utf-8")
    sketch.write_text("// mine", encoding="utf-8")
    assert "differs" in rig("flash", ok=False).stderr
    assert sketch.read_text(encoding="utf-8") == "// mine"


def test_flash_does_not_guess_between_two_boards(rig, plug_in, monkeypatch):
    plug_in(a=0x1A86, b=0x0403)
    monkeypatch.setattr(flash, "can_flash", lambda: True)
    assert "--port" in rig("flash", ok=False).stderr


@pytest.fixture
def flash_with(monkeypatch):
    def run(tool):
        monkeypatch.setattr(flash.shutil, "which", lambda name: name == "arduino-cli")
        monkeypatch.setattr(flash.subprocess, "run", tool.run)
        flash.flash("COM3", list(flash.BOOTLOADERS), print)
        return tool.uploads

    return run


@pytest.mark.firmware
@pytest.mark.parametrize(
    ("chip", "baud", "tries"),
    [("atmega328p", 115200, 1), ("atmega328p", 57600, 2), ("atmega328pb", 57600, 3)],
)
def test_arduino_cli_reaches_each_chip_and_bootloader(flash_with, chip, baud, tries):
    uploads = flash_with(ArduinoCli(chip, baud))
    assert (uploads[-1], len(uploads)) == ((chip, baud), tries)


@pytest.mark.firmware
@pytest.mark.parametrize(
    ("bench", "cause"),
    [
        ({"chip": "atmega168"}, "neither an ATmega328P nor an ATmega328PB"),
        ({"chip": "atmega328pb", "old_version": True}, "may be an ATmega328PB.*Update arduino-cli"),
        ({"baud": 9600}, "No bootloader answered"),
        ({"bad_driver": True}, "CH340"),
        ({"has_core": False}, "core install arduino:avr"),
    ],
)
def test_a_failed_upload_names_its_cause(flash_with, bench, cause):
    with pytest.raises(DeviceError, match=cause):
        flash_with(ArduinoCli(**bench))


@pytest.mark.parametrize("tool", ["arduino-cli", "compile", "upload"])
def test_a_mac_without_rosetta_is_told_to_install_it(flash_with, tool):
    def run(command, **_):
        if command[0] == tool:
            raise OSError(86, "Bad CPU type in executable", tool)
        said = b"fork/exec /Library/Arduino15/bin/avr-g++: bad CPU type in executable"
        return CompletedProcess(command, int(command[1] == tool), b"", said + b"\n." * 9)

    with pytest.raises(DeviceError, match="softwareupdate --install-rosetta"):
        flash_with(SimpleNamespace(run=run))
