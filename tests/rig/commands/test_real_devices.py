"""The commands that open the real devices, with the simulated bench's behind them."""

import json
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import click
import numpy as np
import pytest

from experiments.errors import ExperimentError
from rig import api
from rig.link import ports
from rig.sim.bench import SimulatedBench
from rig.sim.nano_commands import Commands
from rig.workflows import calibrating, hardware, servo_control
from rig.workflows.calibrating import servo as calibrating_servo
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


@pytest.fixture
def mac(bench, monkeypatch):
    """The bench on a computer that restarts the Nano whenever it opens the port."""

    def open_port(name):
        bench.clock.sleep(0.1)
        bench.nano.reset()
        return bench.port.open() or bench.port

    monkeypatch.setattr(ports, "open_port", open_port)
    monkeypatch.setattr(hardware, "open_webcam", lambda *_: nullcontext(bench.camera))
    monkeypatch.setattr(hardware, "time", bench.clock)
    return bench


def longest_jump_us(bench):
    pulses_us = [change.pulse_us for change in bench.nano.pulse_changes() if change.pulse_us]
    return np.abs(np.diff(pulses_us)).max()


def test_the_servo_holds_from_command_to_command_although_each_restarts_the_nano(rig, mac):
    assert "--from-last" in rig("servo", "move", "--psi", 100, ok=False).stderr
    rig("servo", "move", "--psi", 100, "--from-last")
    rig("servo", "move", "--psi", 80)
    rig("doctor")
    rig("servo", "limits")
    assert "once it is turned to where the servo stands" in rig("servo", "knob").stderr
    assert "Holding" in rig("servo", "freeze").stdout
    assert mac.horn.psi_deg() == pytest.approx(80, abs=0.5)
    assert "Parked" in rig("servo", "park").stdout
    assert mac.horn.psi_deg() > 166
    assert "--jump" in rig("servo", "park").stderr
    assert mac.nano.pulse_changes()[-1].pulse_us is None
    assert longest_jump_us(mac) <= 8


def test_older_firmware_takes_hold_within_one_connection(rig, mac, monkeypatch):
    obey = Commands._obey
    monkeypatch.setattr(
        Commands, "_obey", lambda self, text: obey(self, text.replace("HELD", "UNKNOWN"))
    )
    rig("servo", "move", "--psi", 150, "--from-last")
    assert "not moved" in rig("servo", "park").stdout
    assert "Parked" in rig("servo", "park", "--jump").stdout
    assert longest_jump_us(mac) <= 8


@pytest.mark.parametrize("consent", ["--jump", "y", "n", "no terminal"])
def test_a_limp_servo_is_calibrated_only_if_the_user_vouches_for_the_chain(
    rig, mac, monkeypatch, consent
):
    def measure(actuator, *_, first_pulse_us, **__):
        raise ExperimentError(f"Would start from {first_pulse_us}.")

    monkeypatch.setattr(calibrating_servo, "measure_curve", measure)
    if consent in ("y", "n"):
        terminal = SimpleNamespace(stdin=SimpleNamespace(isatty=lambda: True))
        monkeypatch.setattr(servo_control, "sys", terminal)
        monkeypatch.setattr(click, "confirm", lambda *_, **__: consent == "y")
    said = rig("calibrate", "servo", *["--jump"] * (consent == "--jump"), ok=False).stderr
    assert ("Would start from 18" if consent in ("--jump", "y") else "add --jump") in said
    assert mac.nano.pulse_changes() == []


@pytest.mark.slow
def test_the_whole_calibration_runs_in_one_connection(rig, mac, monkeypatch):
    for step in ("camera", "table", "markers"):
        monkeypatch.setattr(getattr(calibrating, step), "on_bench", lambda *_, **__: None)
    assert "Servo: Ψ from" in rig("calibrate", "--marker-height", 14, "--jump").stdout
    assert longest_jump_us(mac) <= 8


def test_a_servo_that_was_left_outside_its_limits_is_brought_in_gently(rig, mac):
    with ports.connect("nano") as servo:
        servo.set_limits(replace(servo.limits(), min_us=1000, max_us=1500))
    rig("servo", "move", "--pulse", 1400, "--from-last")
    assert mac.nano.pulse_changes()[0].pulse_us > 1800
    assert longest_jump_us(mac) <= 8
    assert "1000 to 1500" in rig("servo", "limits").stdout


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
    assert "margin is ample" in findings["markers"]["message"]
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
