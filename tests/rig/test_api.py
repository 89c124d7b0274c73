import inspect
import shutil

import numpy as np
import pandas as pd
import pytest

import rig
from experiments.storage.recorder import Recorder
from experiments.storage.run import Header
from tests import oracle
from tests.chains import protocol_of
from tests.runs import leave_as_if_killed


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
    truth = oracle.assemble([0.6] * 9, np.pi / 2, 100) @ [1, 1j] * np.exp(-0.25j * np.pi)
    assert table[["x_mm", "y_mm"]].to_numpy() @ [1, 1j] == pytest.approx(truth, abs=1e-9)


@pytest.mark.slow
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


def test_the_designers_take_every_keyword_of_the_first_release(tmp_path):
    keywords = {"name": "s", "method": "least-squares", "executor": None, "y_down": False}
    keywords |= {"columns": None, "path": None, "units": 6, "bar_length_mm": 70, "bar_width_mm": 6}
    keywords |= {"size_mm": None, "mount": "fixed-left", "allow_contact": True, "robust": False}
    keywords |= {"alpha_range": (0.3, 0.7), "psi_range": (1.5, 2.2), "psi_range_deg": None}
    keywords |= {"table_mm": None, "margin_mm": 0, "tolerance_mm": 0.1, "starts": 2, "seed": 1}
    protocol = rig.morph("sine", **keywords, preview=tmp_path / "s.png")
    linkage, psi = protocol.linkage, np.radians(protocol.sweep.psi_deg)
    assert (len(linkage.alpha), linkage.bar_length_mm, linkage.mount) == (6, 70, "fixed-left")
    assert 1.499 < psi.min() < psi.max() < 2.201
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert inspect.signature(rig.write) == inspect.signature(rig.morph)


def test_a_notebook_finds_recovers_resumes_tracks_and_exports_a_run(sim_rig, tmp_path):
    protocol = protocol_of([0.55, 0.45, 0.6], [120, 112])
    assert rig.dry_run(protocol, sim=True).steps.psi_deg.tolist() == [120, 112]
    header = Header("sweep", protocol, rig.load_calibration(sim=True), True, tags=("a", "b"))
    leave_as_if_killed(Recorder.create(tmp_path / "runs" / "a.h5", header))
    assert rig.list_runs(tag="c").empty
    (file,) = rig.list_runs(tag="b", status="interrupted").file
    run = rig.resume(rig.recover(f"{file}.journal"))
    assert (run.status, run.steps.psi_commanded_deg.tolist()) == ("complete", [120, 112])
    again = rig.track(run, keep_every=np.int64(0))
    assert again.arrays.joints_mm == pytest.approx(run.arrays.joints_mm, abs=0.2)
    rig.export(again, steps="steps.csv", trace="trace.txt")
    assert pd.read_csv("steps.csv").pulse_us.tolist() == pytest.approx(run.steps.pulse_us.tolist())
    assert (tmp_path / "trace.txt").read_text(encoding="utf-8").splitlines() == run.trace
    assert any("MOVE" in line for line in run.trace)


@pytest.mark.slow
def test_a_notebook_lays_out_a_lab_and_makes_its_parts_and_sheets(tmp_path):
    assert tmp_path / "kit.yaml" in rig.init(tmp_path)
    kit = rig.record_gauge(hole=1, lab=tmp_path)
    assert kit == rig.load_kit(lab=tmp_path) != rig.load_kit("standard")
    rig.save_kit(kit.changed(dot_mm=6), tmp_path / "small.yaml")
    chain = protocol_of([0.5] * 3, [120, 100], mount="fixed-left")
    made = rig.fabricate(chain, kit="small.yaml", bars="drilled", lab=tmp_path)
    assert rig.load_protocol(made.folder / "protocol.yaml").kit.dot_mm == 6
    assert any(made.folder.rglob("*.stl"))
    sheets = rig.print_sheets(chain, lab=tmp_path)
    assert tmp_path / "print" / "build-sheet.pdf" in sheets
    assert all(sheet.read_bytes().startswith(b"%PDF") for sheet in sheets)


def test_a_notebook_calibrates_one_step(sim_rig):
    before = rig.load_calibration(sim=True)
    after = rig.calibrate_table(marker_height_mm=before.table.marker_height_mm + 1, sim=True)
    assert after == rig.load_calibration(sim=True)
    assert after.table.marker_height_mm == before.table.marker_height_mm + 1
    assert after.table.camera_mm[2] == pytest.approx(before.table.camera_mm[2], abs=1)


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: rig.sweep("ring.yaml", keep_every=-1), "0 or more"),
        (lambda: rig.sweep("ring.yaml", manual=True, stroke=True), "one or the other"),
        (lambda: rig.sweep("ring.yaml", manual=True, idle_s=float("nan")), "idle_s"),
        (lambda: rig.track("photos"), "Give its protocol"),
        (lambda: rig.track("photos", "ring.yaml", markers="tags"), "'aruco'"),
        (lambda: rig.export("a.h5"), "Name a file"),
        (lambda: rig.list_runs(status="done"), "'complete'"),
        (lambda: rig.calibrate_table("table.jpg"), "Give marker_height_mm"),
        (lambda: rig.calibrate_camera("photos", sim=True), "Leave out sim"),
        (lambda: rig.morph("drawing.png", preview="drawing.png"), "overwrite the target"),
        (lambda: rig.fabricate("ring.yaml", bars="steel"), "'drilled'"),
        (lambda: rig.print_sheets(paper="a5"), "'letter'"),
        (lambda: rig.figures("1D", format="doc"), "'svg'"),
    ],
)
def test_what_a_command_would_refuse_is_refused_before_any_work(tmp_path, monkeypatch, call, cure):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rig.ExperimentError, match=cure):
        call()
    assert list(tmp_path.iterdir()) == []
