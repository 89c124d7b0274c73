"""The commands that open the real devices, with the simulated bench's behind them."""

import json
from contextlib import nullcontext

import pytest

from rig import api
from rig.link import ports
from rig.sim.bench import SimulatedBench
from rig.sim.nano_commands import Commands
from vision.sources import webcam_list


@pytest.fixture
def bench(rig, as_if_real, tmp_path, monkeypatch):
    (tmp_path / "rig.yaml").write_text("port: nano", encoding="utf-8")
    bench = SimulatedBench(curve=as_if_real.servo)
    monkeypatch.setattr(ports, "open_port", lambda name: bench.port.open() or bench.port)
    monkeypatch.setattr(ports, "time", bench.clock)
    monkeypatch.setattr(webcam_list, "open_webcam", lambda *_: nullcontext(bench.camera))
    return bench


def test_the_servo_is_moved_to_an_angle_from_either_side_and_parked(rig, bench):
    assert "--jump" in rig("servo", "move", "--psi", 100, ok=False).stderr
    for psi_deg in (100, 70, 110):
        rig("servo", "move", "--psi", psi_deg, "--jump")
        bench.clock.sleep(1)
        assert bench.horn.psi_deg() == pytest.approx(psi_deg, abs=0.5)
    assert "calibrated range" in rig("servo", "move", "--psi", 2, ok=False).stderr
    rig("servo", "park")
    bench.clock.sleep(1)
    assert bench.horn.psi_deg() > 166
    assert bench.nano.pulse_changes()[-1].pulse_us is None


def test_a_notebook_works_the_servo_and_checks_the_bench(bench):
    assert api.doctor().set_index("check").ok["firmware"]
    assert api.freeze_servo() is None
    pulse_us = api.move_servo(psi_deg=100, jump=True)
    bench.clock.sleep(1)
    assert bench.horn.psi_deg() == pytest.approx(100, abs=1)
    api.hand_to_knob()
    assert api.freeze_servo() == pulse_us
    assert api.servo_limits(speed_us_s=200).speed_us_s == api.servo_limits().speed_us_s == 200
    assert not api.park_servo(here=True)
    bench.clock.sleep(1)
    assert bench.nano.pulse_changes()[-1].pulse_us is None


def test_doctor_finds_a_whole_bench_well_and_moves_nothing(rig, bench):
    findings = {one["check"]: one for one in json.loads(rig("doctor", "--json").stdout)}
    assert "Version 1" in findings["firmware"]["message"]
    assert "1920 × 1080" in findings["camera"]["message"]
    assert "30 a second" in findings["camera"]["message"]
    assert "rig flash" not in findings["firmware"]["message"]
    assert bench.nano.pulse_changes() == []


def test_doctor_warns_of_dim_light_and_of_a_knob_that_jumps(rig, bench, monkeypatch):
    obey = Commands._obey
    monkeypatch.setattr(
        Commands, "_obey", lambda self, text: obey(self, text.replace("STANDING", "UNKNOWN"))
    )
    bench.capture.fps = 10
    said = rig("doctor").stdout
    assert "the knob makes the servo jump" in said
    assert "10 a second. It offers 30; more light" in said
