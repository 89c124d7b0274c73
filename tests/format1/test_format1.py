"""Files that format 1 stored. Every later release must open them; never make them anew."""

import shutil
from pathlib import Path

import pytest

from experiments.analysis.comparison import compare
from experiments.schemas.protocol import load_protocol
from experiments.storage.hdf5_reader import read_frame, read_run
from experiments.storage.recorder import recover
from rig.lab import Lab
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


def test_a_calibration():
    calibration = Lab(HERE).calibration(simulated=True)
    assert calibration.projection().table.camera_mm[2] == pytest.approx(1009, abs=1)
    assert calibration.servo_curve().psi_range_deg == pytest.approx((13.6, 169.9), abs=0.1)


def test_a_protocol():
    protocol = load_protocol(HERE / "protocol.yaml")
    assert (protocol.linkage.alpha, protocol.sweep.psi_deg[-2:]) == ((0.6,) * 9, (70, 65))
