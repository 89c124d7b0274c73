"""The real pyserial port and the real commands, against the emulated Nano in real time."""

import json
import subprocess
import sys
import time

import pytest

from experiments.errors import DeviceError
from rig.link import flash, ports
from rig.sim.clock import VirtualClock
from tests.emulator import EmulatedNano, on_pty

pytestmark = pytest.mark.firmware

HOST = """
import sys
from rig.link.ports import connect
servo = connect(sys.argv[1])
servo.move(1000, 100)
servo.move(2000, 50)
while servo.status().pulse_us < 1005:
    pass
print("moving", flush=True)
servo.wait()
"""


def test_a_killed_host_leaves_the_servo_standing():
    nano = EmulatedNano(time)
    with on_pty(nano) as name:
        with subprocess.Popen([sys.executable, "-c", HOST, name], stdout=subprocess.PIPE) as host:
            assert host.stdout.readline() == b"moving\n"
            host.kill()
        killed_at = nano.pulse_changes()[-1].pulse_us
        time.sleep(1.5)
        # The distance is the Nano's own measure of time: 50 µs are one second.
        assert killed_at < nano.pulse_changes()[-1].pulse_us < killed_at + 50


def test_a_port_that_vanishes_in_mid_move_is_explained():
    with on_pty(EmulatedNano(time)) as name:
        servo = ports.connect(name)
        with pytest.raises(DeviceError, match="in use"):
            ports.connect(name)
        servo.move(1000, 100)
        servo.move(2000, 100)
    with pytest.raises(DeviceError, match="Plug the USB cable"), servo:
        servo.wait()


@pytest.mark.slow
@pytest.mark.parametrize(("bootloader", "chip"), [("new", "328PB"), ("old", "328P")])
def test_flash_turns_a_blank_nano_into_a_working_one(rig, monkeypatch, bootloader, chip):
    nano, upload = EmulatedNano(VirtualClock(), bootloader, chip), flash._upload

    def reset_and_upload(*arguments):
        nano.reset()  # a pty has no DTR to do it
        nano.clock.sleep(0.45)  # optiboot blinks before it listens
        assert nano.transmit() == b""
        return upload(*arguments)

    monkeypatch.setattr(flash, "_upload", reset_and_upload)
    with on_pty(nano) as name:
        result = rig("flash", "--port", name, "--bootloader", bootloader)
    assert "now runs firmware 1" in result.stdout
    assert ("ATmega328PB" in result.stderr) == (chip == "328PB")


def test_the_servo_commands(rig):
    nano = EmulatedNano(time)
    with on_pty(nano) as name:

        def servo(*args, ok=True):
            return rig("servo", "--port", name, *args, ok=ok).output

        assert "--jump" in servo("move", "--pulse", 1500, ok=False)
        assert nano.pulse_changes() == []
        assert json.loads(servo("limits", "--max", 1600, "--json"))["max_us"] == 1600
        assert "minimum below the maximum" in servo("limits", "--min", 1700, ok=False)
        servo("move", "--pulse", 1500, "--jump")
        assert "1000 to 1600" in servo("move", "--pulse", 1700, ok=False)
        assert "rig calibrate" in servo("move", "--psi", 90, ok=False)
        servo("move", "--pulse", 1530)
        servo("knob")
        assert "Holding at 1530" in servo("freeze")
        time.sleep(0.1)
        servo("park", "--here")
        time.sleep(0.1)
        assert [change.pulse_us for change in nano.pulse_changes()[-2:]] == [1530, None]
