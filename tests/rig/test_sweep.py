"""Sweeps on the simulated bench, judged by the truth that the bench hides from them."""

import json
import os
import shutil
import signal

import numpy as np
import pytest

from experiments.comparison import compare
from experiments.errors import DeviceError, ExperimentError, Stopped
from experiments.protocol import save_protocol
from experiments.run_file import read_run, steps_with_frames
from rig.sim.servo import ServoTraits
from tests import oracle
from tests.chains import protocol_of
from tests.kills import Stress
from tests.trials import Trial

SHORT = protocol_of([0.55, 0.45, 0.6, 0.55], [130, 115, 100, 85], mount="fixed-left")
RING = protocol_of([0.62] * 7, [130, 100], bar_length_mm=90)


@pytest.fixture
def lab(rig, sim_lab, tmp_path):
    """`rig`, in a lab with a simulated calibration and short.yaml."""
    shutil.copytree(sim_lab.folder, tmp_path, dirs_exist_ok=True)
    save_protocol(SHORT, tmp_path / "short.yaml")
    return rig


@pytest.fixture
def trial(sim_lab, tmp_path):
    calibration = sim_lab.calibration(simulated=True)
    return lambda protocol, **bench: Trial(protocol, calibration, tmp_path / "run.h5", **bench)


def test_a_sweep_measures_the_hidden_truth(trial):
    sweep = trial(SHORT)
    result = compare(sweep.run())
    assert result.run.status == "complete"
    assert result.psi_deg == pytest.approx(sweep.true_deg, abs=0.1)
    assert result.psi_deg == pytest.approx(SHORT.sweep.psi_deg, abs=0.6)
    assert result.alpha == pytest.approx(sweep.bench.chain.alpha, abs=7e-4)
    assert result.rms_as_built_mm < min(0.15, result.rms_design_mm)
    assert result.warnings == ()


def test_closed_loop_steps_land_within_the_dead_band(trial):
    # The horn has slipped by 2° since it was calibrated.
    protocol = protocol_of([0.5] * 4, [120, 100, 97], tolerance_deg=0.3, return_sweep=True)
    sweep = trial(protocol, traits=ServoTraits(centre_deg=94))
    sweep.run()
    assert sweep.true_deg == pytest.approx([120, 100, 97, 100, 120], abs=5 * 0.085)


def test_a_stroke_stores_every_frame_in_time_order(trial):
    run = trial(SHORT).run("stroke")
    assert len(run.time_s) > 6
    assert (np.diff(run.time_s) > 0).all()
    assert run.psi_measured_deg[[0, -1]] == pytest.approx([130, 85], abs=0.7)


def test_a_chain_built_to_touch_early_is_stopped_short(trial):
    sweep = trial(protocol_of([0.6] * 9, [100, 80, 70, 60]))
    sweep.bench.chain.alpha[:] = 0.615
    with pytest.raises(ExperimentError, match="Units 1 and 9 make contact"):
        sweep.run()
    assert len(read_run(sweep.path).time_s) == 3
    assert sweep.least_clearance_mm() > 8


def test_a_snagged_chain_ends_the_sweep(trial):
    sweep = trial(SHORT, traits=ServoTraits(free_deg=(110, 179)))
    with pytest.raises(ExperimentError, match="does not follow"):
        sweep.run()
    assert read_run(sweep.path).status == "aborted"


def _interrupt(bench):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("mishap", "error"),
    [
        (_interrupt, KeyboardInterrupt),
        (lambda bench: os.kill(os.getpid(), signal.SIGTERM), Stopped),
        (lambda bench: os.kill(os.getpid(), signal.SIGHUP), Stopped),
        (lambda bench: 1 / 0, ZeroDivisionError),
        (lambda bench: bench.port.unplug(), DeviceError),
        (lambda bench: bench.nano.reset(), DeviceError),
        (lambda bench: bench.nano.set_button(True), Stopped),
    ],
)
def test_a_mishap_in_mid_move_stops_the_servo_and_keeps_the_steps(
    trial, monkeypatch, mishap, error
):
    sweep = trial(protocol_of([0.5] * 3, [130, 125, 110], speed_deg_s=4))
    bench, sleep, pending = sweep.bench, sweep.bench.clock.sleep, [mishap]

    def sleep_until_mishap(seconds):
        sleep(seconds)
        if pending and len(sweep.true_deg) == 2 and bench.horn.psi_deg() < 122:
            pending.pop()(bench)

    monkeypatch.setattr(bench.clock, "sleep", sleep_until_mishap)
    with pytest.raises(error):
        sweep.run()
    sleep(10)
    run = read_run(sweep.path)
    assert (run.status, len(run.time_s)) == ("aborted", 2)
    assert bench.horn.psi_deg() > (117 if error is DeviceError else 121)


def test_a_move_that_a_busy_computer_cut_short_is_finished(trial, monkeypatch):
    sweep = trial(protocol_of([0.5] * 3, [130, 110], speed_deg_s=4))
    bench, sleep, stalls_s = sweep.bench, sweep.bench.clock.sleep, [2.0]

    def sleep_too_long(seconds):
        moving = bench.nano.pulse_changes() and bench.horn.psi_deg() < 126
        sleep(stalls_s.pop() if stalls_s and moving else seconds)

    monkeypatch.setattr(bench.clock, "sleep", sleep_too_long)
    run = sweep.run()
    assert "fell silent" in run.events[0].text
    assert sweep.true_deg == pytest.approx([130, 110], abs=0.6)


@pytest.mark.parametrize("built", [0.62, 0.64, 0.38])
def test_intersect_finds_the_built_chains_own_psi_star(trial, built):
    search = trial(RING)
    search.bench.chain.alpha += built - 0.62
    search.bench.place_chain([130, 75, 55])
    star = compare(search.run("intersect")).psi_star
    assert abs(star.measured_deg - oracle.closure_deg(search.bench.chain.alpha)) < 3 * star.sd_deg
    assert star.sd_deg < 0.15
    assert min(search.true_deg) < star.measured_deg + 6
    assert search.least_clearance_mm() > 8


def test_the_commands_sweep_compare_and_track_again(lab):
    lines = lab("sweep", "--protocol", "short.yaml", "--sim", "-o", "a.h5", "--json").stdout
    assert [json.loads(line)["step"] for line in lines.splitlines()] == [0, 1, 2, 3]
    assert (
        "overwrit"
        in lab("sweep", "--protocol", "short.yaml", "--sim", "-o", "a.h5", ok=False).stderr
    )
    lab("track", "a.h5", "-o", "b.h5")
    first, again = (json.loads(lab("compare", name, "--json").stdout) for name in ("a.h5", "b.h5"))
    assert (first["status"], first["simulated"], first["psi_star"]) == ("complete", True, None)
    assert again["simulated"]
    assert again["alpha_measured"] == pytest.approx(first["alpha_measured"], abs=5e-4)
    assert "From the design" in lab("compare", "a.h5").stdout


def test_a_resumed_sweep_takes_each_step_once(lab, trial):
    sweep = trial(SHORT)
    with pytest.raises(KeyboardInterrupt):
        sweep.run(after_step=lambda index: index == 1 and _interrupt(None))
    lab("sweep", "--resume", sweep.path)
    assert "nothing to resume" in lab("sweep", "--resume", sweep.path).stderr
    run = read_run(sweep.path)
    assert (run.status, run.psi_commanded_deg.tolist()) == ("complete", [130, 115, 100, 85])
    assert run.psi_measured_deg == pytest.approx(run.psi_commanded_deg, abs=0.6)
    assert (np.diff(run.time_s) >= 0).all()
    assert steps_with_frames(sweep.path) == []  # as it was begun


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda chain: chain.slide_pin(3, 3.0), "pin of unit 3 sits 3"),
        (lambda chain: chain.place([130, 85], 40j, 1000 + 700j), "base is .* mm from where"),
    ],
)
def test_a_sweep_is_not_resumed_on_a_chain_that_has_changed(trial, change, cause):
    with pytest.raises(KeyboardInterrupt):
        trial(SHORT).run(after_step=lambda index: index == 1 and _interrupt(None))
    again = trial(SHORT)
    change(again.bench.chain)
    with pytest.raises(ExperimentError, match=cause):
        again.run(resume=True)
    assert again.bench.nano.pulse_changes() == []
    assert (read_run(again.path).status, len(read_run(again.path).time_s)) == ("aborted", 2)


def test_killed_sweeps_recover_and_resume_with_nothing_lost_or_doubled(lab, tmp_path):
    assert Stress(tmp_path, seed=0).kill_sweeps(5).total() >= 5


def test_a_manual_run_stores_each_rest(lab, tmp_path):
    lab("sweep", "--protocol", "short.yaml", "--sim", "--manual", "--idle", 5, "-o", "a.h5")
    run = read_run(tmp_path / "a.h5")
    assert run.psi_measured_deg == pytest.approx(SHORT.sweep.psi_deg, abs=0.2)
    assert np.isnan(run.psi_commanded_deg).all()


def test_the_simulated_calibration_does_not_serve_the_real_bench(lab):
    assert "rig calibrate" in lab("sweep", "--protocol", "short.yaml", ok=False).stderr


def test_a_dry_run_needs_nothing_and_makes_nothing(rig, tmp_path):
    assert (
        json.loads(rig("sweep", "--protocol", "ring.yaml", "--dry-run", "--json").stdout)["steps"]
        == 14
    )
    assert list(tmp_path.iterdir()) == []
