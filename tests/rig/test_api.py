import shutil

import numpy as np
import pytest

import rig
from tests import oracle


def test_points_are_designed_for_as_their_file_is(tmp_path):
    points = np.column_stack([np.linspace(0, 3, 40), np.sin(np.linspace(0, 3, 40))])
    np.savetxt(tmp_path / "bump.csv", points, delimiter=",")
    limits = {"units": 8, "psi_range_deg": (70, 140)}
    from_file = rig.morph(tmp_path / "bump.csv", **limits)
    assert rig.morph(points * [1, -1], y_down=True, name="bump", **limits) == from_file
    assert 70 <= min(from_file.sweep.psi_deg) < max(from_file.sweep.psi_deg) <= 140


def test_write_gives_a_protocol_that_can_be_saved(tmp_path):
    protocol = rig.write("C", units=6, starts=4)
    rig.save_protocol(protocol, tmp_path / "c.yaml")
    assert rig.load_protocol("c.yaml", lab=tmp_path) == protocol
    assert protocol.target.task == "write"


def test_predict_is_the_assemblers():
    table = rig.predict("ring.yaml", 90)
    truth = oracle.assemble([0.6] * 9, np.pi / 2, 100)
    assert table[["x_mm", "y_mm"]].to_numpy() == pytest.approx(truth, abs=1e-9)


def test_intersect_leads_to_psi_star(sim_lab, tmp_path):
    lab = shutil.copytree(sim_lab.folder, tmp_path / "lab")
    run = rig.intersect("ring-70-5.yaml", lab=lab, sim=True, tags="ring", keep_every=0)
    assert (run.path.parent, run.arrays.header.tags) == (lab / "runs", ("ring",))
    assert run.frame(0) is None
    star = rig.compare(run.path).psi_star
    assert star.measured_deg == pytest.approx(star.design_deg, abs=1)


def test_faults_are_the_documented_errors(tmp_path):
    with pytest.raises(rig.ExperimentError, match="rig calibrate"):
        rig.sweep("ring.yaml", lab=tmp_path)
    with pytest.raises(rig.ModelError, match="no method"):
        rig.morph("sine", method="adam")
