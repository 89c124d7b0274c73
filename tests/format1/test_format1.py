"""Files that format 1 stored. Every later release must open them; never make them anew."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from experiments.analysis.comparison import compare
from experiments.schemas.protocol import load_protocol
from experiments.storage.hdf5_reader import read_frame, read_run, read_trace
from experiments.storage.journal_entries import journal_entries
from experiments.storage.recorder import Recorder, recover
from rig.lab import Lab
from tests.runs import leave_as_if_killed, step_of
from vision.images import decode

HERE = Path(__file__).parent


def test_a_run():
    run = read_run(HERE / "run.h5")
    assert (run.status, run.header.notes, run.header.tags) == ("complete", "kept", ("old",))
    assert [(event.step, event.text) for event in run.events] == [(2, "A retry.")]
    assert compare(run).alpha == pytest.approx([0.55, 0.45, 0.6], abs=1e-3)
    assert decode(read_frame(HERE / "run.h5", 2)).shape == (360, 640, 3)


def test_a_journal(tmp_path):
    shutil.copy(HERE / "killed.h5.journal", tmp_path)
    recover(tmp_path / "killed.h5")
    run = read_run(tmp_path / "killed.h5")
    assert (run.status, run.psi_measured_deg.tolist()) == ("interrupted", [120, 100])


@pytest.mark.parametrize("stored", ["killed.h5.journal", "run.h5"])
def test_resuming_brings_a_run_whole_into_the_present_format(tmp_path, stored):
    for folder in ("before", "after"):
        path = tmp_path / folder / stored.removesuffix(".journal")
        path.parent.mkdir()
        shutil.copyfile(HERE / stored, path.with_name(stored))
        if path.exists():
            with h5py.File(path, "a") as file:
                file["entry"].attrs["status"] = "aborted"
    old_path = tmp_path / "before" / path.name
    old = recover(old_path)
    recorder = Recorder.resume(path)
    recorder.add_trace("> PING")
    recorder.add_step(step_of(old.header.protocol, 0))
    leave_as_if_killed(recorder)
    assert next(journal_entries(path)).format == 2
    new = recover(path)
    for name in ("header", "started", "versions", "identity"):
        assert getattr(new, name) == getattr(old, name)
    for name in ("time_s", "pulse_us", "psi_measured_deg", "joints_mm", "joints_px", "sd_mm"):
        np.testing.assert_array_equal(getattr(new, name)[:-1], getattr(old, name))
    assert (new.events[:-1], read_frame(path, 1)) == (old.events, read_frame(old_path, 1))
    assert (read_trace(old_path), read_trace(path)) == ([], ["> PING"])


def test_a_calibration():
    calibration = Lab(HERE).calibration(simulated=True)
    assert calibration.projection().table.camera_mm[2] == pytest.approx(1009, abs=1)
    assert calibration.servo_curve().psi_range_deg == pytest.approx((13.6, 169.9), abs=0.1)


def test_a_protocol():
    protocol = load_protocol(HERE / "protocol.yaml")
    assert (protocol.linkage.alpha, protocol.sweep.psi_deg[-2:]) == ((0.6,) * 9, (70, 65))
