"""The commands, end to end, on ray-traced footage that the product did not make."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments.schemas.protocol import load_protocol
from tests import oracle
from tests.chains import after_moves, shape_error_mm
from tests.program import run_rig

pytestmark = pytest.mark.reference


@pytest.fixture(scope="module")
def footage(reference):
    return reference / "footage"


@pytest.fixture(scope="module")
def lab(footage, tmp_path_factory):
    """Runs a command in a lab calibrated from the footage's own pictures."""
    folder = tmp_path_factory.mktemp("lab")

    def run(*args):
        return run_rig("--lab", folder, *args).stdout

    run("calibrate", "camera", "--images", footage / "calibration")
    run("calibrate", "table", "--image", footage / "table.jpg", "--marker-height", 14)
    return run


@pytest.fixture
def tracked(lab, footage, tmp_path):
    def track(name):
        truth = json.loads((footage / name / "truth.json").read_text(encoding="utf-8"))
        chain = "--protocol", footage / name / "protocol.yaml", "--markers", truth["markers"]
        lab("track", footage / name / "frames", *chain, "-o", tmp_path / "run.h5")
        return tmp_path / "run.h5", truth

    return track


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rms_mm"), [("flower-dots", 0.25), ("ring-dots", 0.25), ("s-curve-aruco", 0.12)]
)
def test_joints_angles_and_alpha_match_the_truth(lab, tracked, tmp_path, name, rms_mm):
    run, truth = tracked(name)
    lab("export", run, "--joints", tmp_path / "joints.csv")
    seen_mm = pd.read_csv(tmp_path / "joints.csv")[["x_mm", "y_mm"]].to_numpy()
    true_mm = np.concatenate([frame["joints_mm"] for frame in truth["frames"]])
    found = np.isfinite(seen_mm[:, 0])
    errors_mm = oracle.rigid_errors(seen_mm[found], true_mm[found])
    assert found.mean() >= 0.99
    assert errors_mm.max() < 2
    assert np.sqrt(np.mean(errors_mm**2)) <= rms_mm

    result = json.loads(lab("compare", run, "--json"))
    assert (result["status"], result["simulated"], result["warnings"]) == ("complete", False, [])
    true_deg = [frame["psi_deg"] for frame in truth["frames"]]
    assert result["psi_measured_deg"] == pytest.approx(true_deg, abs=0.15)
    alpha_errors = np.subtract(result["alpha_measured"], truth["alpha_built"])
    assert np.sqrt(np.mean(alpha_errors**2)) < 0.0005

    lab("report", run, "-o", tmp_path / "report.html")
    assert name in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_psi_star_and_contact_of_the_ring(lab, tracked):
    run, truth = tracked("ring-dots")
    star = json.loads(lab("compare", run, "--json"))["psi_star"]
    assert abs(star["measured_deg"] - truth["psi_star_deg"]) < min(0.15, 3 * star["sd_deg"])
    assert star["sd_deg"] <= 0.15
    assert star["contact_deg"] == pytest.approx(truth["psi_contact_deg"], abs=0.5)


def test_the_advised_moves_restore_the_flower(lab, tracked, footage):
    run, truth = tracked("flower-dots")
    advice = json.loads(lab("trim", run, "--json"))
    protocol, built = load_protocol(footage / "flower-dots/protocol.yaml"), truth["alpha_built"]
    moves = [(move["unit"], move["delta_mm"]) for move in advice["moves"]]
    after_mm = shape_error_mm(protocol, after_moves(protocol, built, moves), advice["psi_deg"])
    assert after_mm < shape_error_mm(protocol, built, 60) / 4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ring-loaded", "wave-loaded"])
def test_the_loads_are_measured_from_the_pictures_alone(lab, tracked, name):
    run, truth = tracked(name)
    result = json.loads(lab("compare", run, "--json"))
    errors = np.subtract(result["alpha_measured"], truth["alpha_built"])
    assert np.sqrt(np.mean(errors**2)) * truth["bar_length_mm"] < 0.1
    assert np.sqrt(np.mean((errors / result["alpha_sd"]) ** 2)) < 2
    true_deg = [frame["psi_deg"] for frame in truth["frames"]]
    assert result["psi_measured_deg"] == pytest.approx(true_deg, abs=0.5)
    clearance_mm = truth["material"]["clearance_mm"]
    assert result["material_measured"]["clearance_mm"] == pytest.approx(clearance_mm, rel=0.25)
    assert result["rms_as_built_mm"] < 0.4 < result["rms_load_mm"]
    assert result["warnings"] == []
    if star := result["psi_star"]:
        assert abs(star["measured_deg"] - truth["psi_star_deg"]) < min(0.3, 3 * star["sd_deg"])
        assert star["unloaded_deg"] == pytest.approx(truth["psi_star_unloaded_deg"], abs=0.3)
    assert bool(star) == ("psi_star_deg" in truth)
