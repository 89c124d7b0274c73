import json
from dataclasses import replace

import numpy as np
import pytest

from experiments.analysis.comparison import compare
from experiments.analysis.measured_kit import compliance_per_m2
from experiments.analysis.trim import advise_on, trim_run
from experiments.errors import ExperimentError
from experiments.planning.motion import predicted_joints
from experiments.report import write_report
from experiments.report.figures import figures_of
from experiments.report.verdict import remedy_of, verdict_of
from experiments.schemas.kit import Kit, load_kit
from experiments.storage.hdf5_reader import read_run
from experiments.storage.recorder import Recorder
from experiments.storage.run import Step
from model.chain.joint_ids import A_ENDS, B_ENDS, PINS
from rig.sim.chain import BuildFaults, BuiltChain
from tests import oracle
from tests.chains import after_moves, loaded, protocol_of
from tests.runs import CALIBRATION, header_of
from vision.tracking.sighting import Sighting

ANGLES_DEG = [112, 104, 96, 88, 80, 92]
IDEAL = protocol_of([0.6, 0.55, 0.6, 0.65, 0.6], ANGLES_DEG, mount="fixed-left")
LOADED = loaded(IDEAL)
NOISE_MM = 0.04


def saved(path, protocol, joints_mm):
    with Recorder.create(path, header_of(protocol)) as recorder:
        for index, mm in enumerate(joints_mm):
            mm = mm + np.random.default_rng(index).normal(0, NOISE_MM, mm.shape)
            sd_mm = np.where(np.isnan(mm[:, 0]), np.nan, NOISE_MM)
            sighting = Sighting(mm, CALIBRATION.projection().to_px(mm), sd_mm)
            recorder.add_step(Step(float(index), np.nan, np.nan, np.nan, sighting))
    return path


def ideal_joints(alpha=IDEAL.linkage.alpha):
    return np.array(
        [oracle.assemble(alpha, psi, 100, "fixed-left") for psi in np.radians(ANGLES_DEG)]
    )


def built_with_a_wrong_pin():
    chain = BuiltChain(LOADED.linkage, BuildFaults(pin_sd_mm=0, play_sd_mm=0), seed=3)
    chain.slide_pin(3, 1.2)
    for unseen_deg in (100, 115):
        chain.joints_mm(unseen_deg)
    return chain


@pytest.fixture(scope="module")
def loaded_run(tmp_path_factory):
    """A loaded chain under a protocol that states no material."""
    chain = built_with_a_wrong_pin()
    joints_mm = [chain.joints_mm(psi_deg) for psi_deg in ANGLES_DEG]
    return read_run(saved(tmp_path_factory.mktemp("run") / "a.h5", IDEAL, joints_mm))


@pytest.fixture(scope="module")
def comparison(loaded_run):
    return compare(loaded_run)


def test_loads_are_found_unasked_and_told_from_the_pins(comparison):
    summary = json.loads(json.dumps(comparison.summary(), allow_nan=False))
    material = summary["material_measured"]
    assert material["clearance_mm"] == pytest.approx(0.08, abs=3 * material["clearance_sd_mm"])
    assert material["clearance_sd_mm"] < 0.01
    assert summary["psi_measured_deg"] == pytest.approx(ANGLES_DEG, abs=0.15)
    assert comparison.units().pin_error_mm.tolist() == pytest.approx([0, 0, 1.2, 0, 0], abs=0.06)
    assert summary["rms_as_built_mm"] < 0.08 < 1 < summary["rms_load_mm"]
    assert summary["warnings"] == []


def test_the_saved_kit_has_the_measured_compliance(comparison):
    material = comparison.measured_kit().material
    assert material.clearance_mm == pytest.approx(comparison.material.clearance_mm, abs=1e-4)
    assert compliance_per_m2(material) == pytest.approx(comparison.material.compliance_per_m2, 1e-2)


def test_the_report_shows_the_lag_and_the_loop_and_says_what_to_change(comparison):
    figures = figures_of(comparison)
    assert {"shapes", "lag", "loop"} <= figures.keys()
    lag_deg = figures["loop"][1].axes[0].lines[-1].get_ydata()
    assert lag_deg[-2] > 2 > -2 > lag_deg[-1]
    assert "cause of error is the loads" in verdict_of(comparison)
    assert "--save-kit" in remedy_of(comparison, None)


def test_no_pin_of_an_ideal_design_is_blamed_for_the_loads(comparison):
    advice = advise_on(comparison)
    assert [(m.unit, m.delta_mm) for m in advice.moves] == [(3, pytest.approx(-1.2, abs=0.1))]
    assert "design for it" in advice.outlook


def test_a_design_for_a_kit_is_trimmed_under_its_measured_loads(loaded_run):
    stated = loaded(IDEAL, clearance_mm=0.06).linkage.material
    protocol = IDEAL.with_kit(Kit(bar_width_mm=8, material=stated))
    advice, trimmed = trim_run(replace(loaded_run, header=header_of(protocol)), hand_sd_mm=0.02)
    assert "marks of the jig" in advice.instructions[0]
    assert trimmed.kit.material == trimmed.linkage.material != stated == trimmed.design_material
    assert np.sign(np.diff(trimmed.sweep.psi_deg)).tolist() == [-1, -1, -1, -1, 1]
    assert min(trimmed.sweep.psi_deg) == pytest.approx(advice.psi_deg, abs=1e-3)

    chain, aim_mm = built_with_a_wrong_pin(), predicted_joints(protocol, 80)[PINS]
    before_mm = oracle.rigid_rms(chain.joints_mm(80)[PINS], aim_mm)
    for move in advice.moves:
        chain.slide_pin(move.unit, move.delta_mm)
    after_mm = oracle.rigid_rms(chain.joints_mm(advice.psi_deg)[PINS], aim_mm)
    assert before_mm == pytest.approx(advice.error_now_mm, abs=0.05)
    assert after_mm < min(before_mm / 4, advice.error_expected_mm + 0.05)


def test_stickers_off_centre_widen_the_errors_and_are_no_loads(tmp_path):
    z = ideal_joints() @ [1, 1j]
    faces = np.repeat(z[:, B_ENDS] - z[:, A_ENDS], 3, axis=1)[:, :-1]
    z += np.random.default_rng(0).normal(0, 0.15, (z.shape[1], 2)) @ [1, 1j] * faces / abs(faces)
    off, centred = (
        compare(read_run(saved(tmp_path / name, IDEAL, joints_mm)))
        for name, joints_mm in (("a.h5", np.dstack([z.real, z.imag])), ("b.h5", ideal_joints()))
    )
    assert (off.material, off.warnings, centred.material) == (None, (), None)
    assert (centred.sticker_sd_mm, centred.rms_load_mm) == (0, 0)
    assert off.sticker_sd_mm == pytest.approx(0.15, rel=0.3)
    assert (off.alpha_sd > 2 * centred.alpha_sd).all()
    assert (abs(off.alpha - IDEAL.linkage.alpha) < 3 * off.alpha_sd).all()


def test_a_pin_that_slips_in_the_run_is_told_first_and_gets_no_advice(rig, tmp_path):
    joints_mm = ideal_joints()
    joints_mm[1::2] = ideal_joints(after_moves(IDEAL, IDEAL.linkage.alpha, [(3, 3.0)]))[1::2]
    comparison = compare(read_run(saved(tmp_path / "a.h5", IDEAL, joints_mm)))
    assert comparison.warnings[0].startswith("Neither the pins nor the loads")
    assert comparison.material is None
    assert "does not agree" in verdict_of(comparison)
    with pytest.raises(ExperimentError, match="no advice"):
        advise_on(comparison)
    with pytest.raises(ExperimentError, match="no material to save"):
        comparison.measured_kit()


def test_the_kit_of_an_ideal_chain_has_no_loads(rig, tmp_path):
    rig("compare", saved(tmp_path / "a.h5", IDEAL, ideal_joints()), "--save-kit", "kit.yaml")
    kit = load_kit("kit.yaml")
    assert (kit.bar_width_mm, kit.material.clearance_mm, kit.material.friction) == (8, 0, 0)


@pytest.mark.parametrize(("unseen", "named"), [(slice(-6, None), "4 to 5"), (slice(6), "1 to 2")])
def test_units_that_were_never_seen_are_named_and_not_judged(tmp_path, unseen, named):
    joints_mm = ideal_joints()
    joints_mm[:, unseen] = np.nan
    comparison = compare(read_run(saved(tmp_path / "a.h5", IDEAL, joints_mm)))
    assert comparison.warnings[0].startswith(f"Units {named} were never seen")
    assert max(comparison.rms_design_mm, comparison.rms_build_mm) < 0.1
    assert "only of the rest. The chain agrees" in verdict_of(comparison)


@pytest.mark.parametrize("steps", [0, 2])
def test_a_run_that_shows_nothing_is_refused_alone_and_named_among_others(rig, tmp_path, steps):
    empty = saved(tmp_path / "empty.h5", IDEAL, np.full((steps, 17, 2), np.nan))
    for command in ("compare", "trim", "report"):
        assert "There is nothing to compare" in rig(command, empty, ok=False).stderr
    if not steps:
        good = saved(tmp_path / "good.h5", IDEAL, ideal_joints())
        (sentence,) = write_report([empty, good], tmp_path / "r.html")
        assert "empty.h5: There is nothing" in sentence
        assert "empty.h5: There is nothing" in (tmp_path / "r.html").read_text(encoding="utf-8")
