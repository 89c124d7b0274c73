"""Sweeps on the simulated bench that are cut short, and taken up again."""

import sys

import numpy as np
import pytest

from experiments.acquisition.resuming import check_same_chain, remaining_protocol
from experiments.errors import ExperimentError
from experiments.storage.hdf5_reader import read_run, steps_with_frames
from rig.lab import Lab
from tests import oracle
from tests.chains import protocol_of
from tests.kills import Stress
from tests.trials import SHORT
from vision.tracking.sighting import Sighting
from vision.tracking.tracker import Tracker


def interrupt_after_two(index):
    if index == 1:
        raise KeyboardInterrupt


@pytest.fixture
def sweep(trial):
    """A sweep of four steps that was stopped after two, and keeps no pictures."""
    sweep = trial(SHORT)
    with pytest.raises(KeyboardInterrupt):
        sweep.run(after_step=interrupt_after_two)
    return sweep


def test_a_resumed_sweep_takes_each_step_once(sim_rig, sweep):
    sim_rig("sweep", "--resume", sweep.path)
    assert "nothing to resume" in sim_rig("sweep", "--resume", sweep.path).stderr
    run = read_run(sweep.path)
    assert (run.status, run.psi_commanded_deg.tolist()) == ("complete", [130, 115, 100, 85])
    assert run.psi_measured_deg == pytest.approx(run.psi_commanded_deg, abs=0.6)
    assert (np.diff(run.time_s) >= 0).all()
    assert steps_with_frames(sweep.path) == []  # as it was begun


def move_table(lab, by_mm):
    table = lab.calibration(simulated=True).table
    place = tuple(np.add(table.translation_mm, by_mm).tolist())
    lab.update_calibration(True, table=table.model_copy(update={"translation_mm": place}))


def test_a_sweep_goes_on_after_a_new_calibration_and_with_a_new_keep_every(sim_rig, sweep):
    move_table(Lab(), (40, -25, 0))  # as when the board lies elsewhere
    told = sim_rig("sweep", "--resume", sweep.path, "--keep-every", 3).stderr
    assert "calibrated again" in told
    run = read_run(sweep.path)
    assert (run.status, run.header.calibration) == ("complete", sweep.calibration)
    assert np.ptp(run.joints_mm[:, 2], axis=0).max() < 0.5  # one frame of the table throughout
    assert (run.header.keep_every, steps_with_frames(sweep.path)) == (3, [3])


def test_after_the_camera_has_moved_the_rest_of_a_sweep_is_a_new_run(sim_rig, sweep):
    move_table(Lab(), (0, 0, 15))
    before = sweep.path.read_bytes()
    assert "-o NEW.h5" in sim_rig("sweep", "--resume", sweep.path, ok=False).stderr
    sim_rig("sweep", "--resume", sweep.path, "-o", "rest.h5")
    rest = read_run("rest.h5")
    assert (rest.status, rest.psi_commanded_deg.tolist()) == ("complete", [115, 100, 85])
    assert (rest.header.notes, rest.header.keep_every) == ("The rest of run.h5.", 0)
    assert rest.header.calibration == Lab().calibration(simulated=True)
    assert sweep.path.read_bytes() == before


@pytest.mark.parametrize(
    ("sweep_keys", "taken", "angles_deg", "relax"),
    [
        ({"return_sweep": True, "repeats": 2}, 5, (120, 120, 110, 100, 110, 120), False),
        ({"frames_per_step": 2}, 4, (110, 100, 100), False),
        ({"relax": True, "run_up_deg": 10}, 8, (100,), True),
    ],
)
def test_the_rest_of_a_sweep_begins_at_its_last_step(sweep_keys, taken, angles_deg, relax):
    whole = protocol_of([0.5] * 3, [120, 110, 100], **sweep_keys)
    rest = protocol_of([0.5] * 3, angles_deg, relax=relax)
    assert (remaining_protocol(whole, 0), remaining_protocol(whole, taken)) == (whole, rest)


@pytest.mark.reference
def test_a_loose_chain_that_bends_is_the_same_chain_whichever_way_it_moves(reference, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(reference / "bench"), *sys.path])
    from loaded import Chain, Material

    flimsy = Material(0.5, friction=0.5, unit_g=20, stiffness_n_mm2=2e5, scatter=0.2, joint_n_mm=1)
    chain, poses_mm = Chain([0.6] * 9, 100, 110, flimsy), []
    for psi_deg in (130, 100, 70, 100, 130):
        screws, _ = chain.turn_to(psi_deg, step_deg=5)
        poses_mm.append(np.column_stack([screws.real, screws.imag]))

    def check(earlier_mm, now_mm):
        check_same_chain(earlier_mm[None], Sighting(now_mm, now_mm, np.zeros(len(now_mm))))

    for earlier_mm in poses_mm:
        for now_mm in poses_mm:
            check(earlier_mm, now_mm)
    chain.set_alpha([0.6] * 4 + [0.62] + [0.6] * 4)
    screws, _ = chain.turn_to(120)
    with pytest.raises(ExperimentError, match="pin of unit 5"):
        check(poses_mm[0], np.column_stack([screws.real, screws.imag]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda chain: chain.slide_pin(3, 3.0), "pin of unit 3 sits 3"),
        (lambda chain: chain.place([130, 85], 40j, 1000 + 700j), "base is .* mm from where"),
    ],
)
def test_a_sweep_is_not_resumed_on_a_chain_that_has_changed(trial, change, cause):
    with pytest.raises(KeyboardInterrupt):
        trial(SHORT).run(after_step=interrupt_after_two)
    again = trial(SHORT)
    change(again.bench.chain)
    with pytest.raises(ExperimentError, match=cause):
        again.run(resume=True)
    assert again.bench.nano.pulse_changes() == []
    assert (read_run(again.path).status, len(read_run(again.path).time_s)) == ("aborted", 2)


def test_a_moved_chain_is_refused_although_it_is_hidden_at_first(trial, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        trial(SHORT).run(after_step=interrupt_after_two)
    again = trial(SHORT)
    again.bench.chain.place([130, 85], 50j, 1000 + 700j)
    track, clock = Tracker.track, again.bench.clock

    def track_behind_a_hand(tracker, image):
        table = track(tracker, image).table
        table[: 5 if clock.monotonic() < shown_s else 0] = np.nan
        return Sighting.of(table)

    assert again.bench.camera.grab().size
    shown_s = clock.monotonic() + 3
    monkeypatch.setattr(Tracker, "track", track_behind_a_hand)
    with pytest.raises(ExperimentError, match=r"base is .* mm from where"):
        again.run(resume=True)
    assert again.bench.nano.pulse_changes() == []


def test_a_base_that_is_hidden_is_placed_by_its_bars_or_else_refused():
    earlier_mm = np.array([oracle.assemble([0.55] * 3, 2.0, 100)])

    def check(hidden, shift_mm):
        now_mm = earlier_mm[0] + shift_mm
        now_mm[hidden] = np.nan
        check_same_chain(earlier_mm, Sighting(now_mm, now_mm, np.zeros(len(now_mm))))

    check(hidden=[2], shift_mm=0)
    with pytest.raises(ExperimentError, match="base is 7 mm"):
        check(hidden=[2], shift_mm=5)
    with pytest.raises(ExperimentError, match="does not see the base"):
        check(hidden=[0, 1, 2], shift_mm=0)


@pytest.mark.slow
def test_killed_sweeps_recover_and_resume_with_nothing_lost_or_doubled(sim_rig, tmp_path):
    assert Stress(tmp_path, seed=0).kill_sweeps(5).total() >= 5
