"""Sweeps on the simulated bench that are cut short, and taken up again."""

import numpy as np
import pytest

from experiments.errors import ExperimentError
from experiments.storage.hdf5_reader import read_run, steps_with_frames
from tests.kills import Stress
from tests.trials import SHORT


def interrupt_after_two(index):
    if index == 1:
        raise KeyboardInterrupt


def test_a_resumed_sweep_takes_each_step_once(sim_rig, trial):
    sweep = trial(SHORT)
    with pytest.raises(KeyboardInterrupt):
        sweep.run(after_step=interrupt_after_two)
    sim_rig("sweep", "--resume", sweep.path)
    assert "nothing to resume" in sim_rig("sweep", "--resume", sweep.path).stderr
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
        trial(SHORT).run(after_step=interrupt_after_two)
    again = trial(SHORT)
    change(again.bench.chain)
    with pytest.raises(ExperimentError, match=cause):
        again.run(resume=True)
    assert again.bench.nano.pulse_changes() == []
    assert (read_run(again.path).status, len(read_run(again.path).time_s)) == ("aborted", 2)


def test_killed_sweeps_recover_and_resume_with_nothing_lost_or_doubled(sim_rig, tmp_path):
    assert Stress(tmp_path, seed=0).kill_sweeps(5).total() >= 5
