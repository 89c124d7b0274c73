"""Sweeps on the simulated bench, judged by the truth that the bench hides from them."""

import os
import signal

import numpy as np
import pytest

from experiments.analysis.comparison import compare
from experiments.errors import DeviceError, ExperimentError, Stopped
from experiments.storage.hdf5_reader import read_run
from rig.sim.scene import Scene
from rig.sim.servo import ServoTraits
from tests import oracle
from tests.chains import protocol_of
from tests.trials import SHORT

RING = protocol_of([0.62] * 7, [130, 100], bar_length_mm=90)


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


@pytest.mark.slow
def test_a_stroke_stores_every_frame_in_time_order(trial):
    run = trial(SHORT).run("stroke")
    assert len(run.time_s) > 6
    assert (np.diff(run.time_s) > 0).all()
    assert run.psi_measured_deg[[0, -1]] == pytest.approx([130, 85], abs=0.7)


def test_a_chain_built_to_touch_early_is_stopped_short(trial):
    sweep = trial(protocol_of([0.6] * 9, [100, 80, 70, 60]))
    sweep.bench.chain.alpha[:] = 0.615
    with pytest.raises(ExperimentError, match="caps on B0 and B9 would touch"):
        sweep.run()
    assert len(read_run(sweep.path).time_s) == 3
    assert sweep.least_clearance_mm() > 8


def test_tags_are_kept_apart_by_their_size_as_seen(trial):
    crowded = protocol_of([0.5] * 3, [160, 120], bar_length_mm=110)  # 19 mm apart at 160°
    sweep = trial(crowded, scene=Scene(markers="aruco"))
    sweep.bench.clock.sleep(2)
    sweep.bench.turn_knob()
    with pytest.raises(ExperimentError, match="caps on"):
        sweep.run()
    assert 138 < sweep.bench.horn.psi_deg() < 144  # tags of 18 mm need 34, and have it at 144°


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
        moving = bench.nano.pulse_changes() and bench.horn.psi_deg() < 129
        sleep(stalls_s.pop() if stalls_s and moving else seconds)

    monkeypatch.setattr(bench.clock, "sleep", sleep_too_long)
    run = sweep.run()
    assert "fell silent" in run.events[0].text
    assert sweep.true_deg == pytest.approx([130, 110], abs=0.6)


@pytest.mark.slow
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
