"""Files that format 2 stored. Every later release must open them; never make them anew."""

import shutil
from pathlib import Path

import pytest

from experiments.storage.hdf5_reader import read_run, read_trace, steps_with_frames
from experiments.storage.recorder import recover

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("stored", "status", "angles_deg", "with_frames"),
    [
        ("run.h5", "complete", [120, 100, 80], [0, 2]),
        ("killed.h5.journal", "interrupted", [120, 100], [0]),
    ],
)
def test_a_run_and_an_earlier_journal_of_it(tmp_path, stored, status, angles_deg, with_frames):
    shutil.copy(HERE / stored, tmp_path)
    path = tmp_path / stored.removesuffix(".journal")
    recover(path)
    run = read_run(path)
    assert (run.status, run.psi_measured_deg.tolist()) == (status, angles_deg)
    assert run.identity == "f5359947-cd98-40a8-a4cf-d7caebff3b7b"
    assert (run.header.notes, run.header.keep_every) == ("kept", 2)
    assert run.header.protocol.linkage.material.clearance_mm == 0.05
    assert (run.events[-1].step, run.events[-1].text) == (1, "Resumed.")
    assert read_trace(path) == ["> PING", "< PONG", "> STOP"]
    assert steps_with_frames(path) == with_frames
