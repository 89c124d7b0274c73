"""The evidence that a user can send: `rig -v`, and the trace of a calibration."""

import logging
import subprocess
import sys

import pytest

from rig.link.servo import Servo
from rig.sim.bench import SimulatedBench
from rig.sim.clock import VirtualClock
from rig.sim.nano import SimulatedNano
from rig.sim.port import SimulatedPort
from rig.tracing import trace_file, tracing


def booting_port():
    nano = SimulatedNano(VirtualClock())
    return SimulatedPort(nano), nano.clock


def test_every_try_is_traced_with_the_bytes_that_crossed():
    lines = []
    with tracing(lines.append):
        servo = Servo(*booting_port())
        servo.move(1500, 200)
    servo.stop()
    assert r"sent b'>1 HELLO*7DF0\n'" in lines[0]
    assert lines[0].endswith("got b''")
    assert r"sent b'>2 MOVE 1500 200*C82C\n'" in lines[-1]
    assert lines[-1].endswith(r"got b'<2 OK*27DA\n'")


def test_a_trace_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "traces").write_text("in the way", encoding="utf-8")
    with pytest.raises(KeyError) as raised, trace_file(tmp_path, "calibration"):
        raise KeyError(Servo(*booting_port()).status().moving)
    assert not hasattr(raised.value, "__notes__")


def test_a_program_with_its_own_logging_is_not_flooded():
    program = """
import logging
from rig.tracing import tracing
logging.basicConfig(level=logging.INFO, format="%(message)s")
logging.getLogger("rig.wanted").setLevel(logging.DEBUG)
with tracing(print):
    logging.getLogger("rig.link").debug("detail")
    logging.getLogger("rig.link").info("news")
    logging.getLogger("rig.wanted").debug("wanted")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr.split() == ["news", "wanted"]
    assert [line.split()[-1] for line in done.stdout.splitlines()] == ["detail", "news", "wanted"]


@pytest.fixture
def frozen_camera(monkeypatch):
    show_chain = SimulatedBench.show_chain

    def freeze(bench):
        show_chain(bench)
        if hasattr(bench, "capture"):
            bench.capture.frozen = True

    monkeypatch.setattr(SimulatedBench, "wave_board", lambda bench, board: freeze(bench))


@pytest.mark.parametrize(("flags", "levels"), [([], ""), (["-v"], "INFO"), (["-vv"], "INFO DEBUG")])
def test_a_failed_calibration_names_its_trace(rig, tmp_path, frozen_camera, flags, levels):
    said = rig(*flags, "calibrate", "--sim", ok=False).stderr
    (path,) = (tmp_path / "traces").iterdir()
    assert "is frozen" in said
    assert said.endswith(f"{path.name}.\n")
    assert [level for level in ("INFO", "DEBUG") if f" {level} " in said] == levels.split()
    trace = path.read_text(encoding="utf-8")
    for evidence in ("pyserial 3", "HELLO", "through V4L2", "repeats the one before", "is frozen"):
        assert evidence in trace
    assert logging.getLogger("rig").handlers == []


def test_no_device_no_trace(rig, tmp_path):
    rig("calibrate", "servo", "--help")
    rig("calibrate", "servo", ok=False)
    assert not (tmp_path / "traces").exists()
