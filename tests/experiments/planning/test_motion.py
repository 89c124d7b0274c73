import importlib
import io

import numpy as np
import pandas as pd
import pytest

from experiments.planning.layout import swept_poses
from experiments.planning.motion import predicted_joints
from experiments.planning.plan import check_sweep
from experiments.schemas.protocol import save_protocol
from model.loaded import Material, follow
from model.loaded.history import turning_points
from rig.sim.bench import SimulatedBench
from rig.sim.chain import BuildFaults
from tests import oracle
from tests.chains import loaded, protocol_of

IDEAL = protocol_of([0.55] * 4, [118, 105, 112], mount="fixed-left", run_up_deg=4)
LOADED = loaded(IDEAL)


def driven(path_deg):
    material = Material(**LOADED.linkage.material.model_dump())
    return follow([0.55] * 4, np.radians(path_deg), 100, material).joints[-1].numpy()


def test_from_rest_a_loaded_chain_lags_and_an_ideal_one_does_not(rig):
    def predicted(protocol):
        save_protocol(protocol, "chain.yaml")
        result = rig("predict", "--protocol", "chain.yaml", "--from", 120, "--psi", 110)
        return pd.read_csv(io.StringIO(result.stdout))[["x_mm", "y_mm"]].to_numpy(), result.stderr

    ideal_mm = oracle.assemble([0.55] * 4, np.radians(110), 100, "fixed-left")
    joints_mm, said = predicted(IDEAL)
    assert joints_mm == pytest.approx(ideal_mm, abs=1e-5)
    assert "no material" in said
    joints_mm, said = predicted(LOADED)
    assert joints_mm == pytest.approx(driven([120, 110]), abs=0.05)
    assert np.abs(joints_mm - ideal_mm).max() > 2


@pytest.mark.parametrize(("psi_deg", "path_deg"), [(120, [110, 122]), (124, [110])])
def test_without_a_start_the_chain_comes_as_its_sweep_does(psi_deg, path_deg):
    wanted_mm = driven([*path_deg, psi_deg])
    assert predicted_joints(LOADED, psi_deg) == pytest.approx(wanted_mm, abs=0.3)


def test_jitter_is_no_turn_back():
    assert turning_points([120, 120.2, 110, 110.3, 100, 100, 108, 107.9, 90], 0.5) == [4, 6]


def test_the_simulated_chain_remembers_a_turn_back_that_no_picture_showed():
    exact = BuildFaults(pin_sd_mm=0, play_sd_mm=0, scatter=0, pin_friction_n_mm=0)
    bench = SimulatedBench(LOADED, faults=exact)
    bench.deploy_by_hand([118, 105, 112])
    bench.clock.sleep(10)
    seen_mm = bench.joints_mm(bench.clock.monotonic())
    assert oracle.rigid_rms(seen_mm, driven([110, 118, 105, 112])) < 0.02
    assert oracle.rigid_rms(seen_mm, driven([110, 118, 112])) > 0.3


@pytest.mark.parametrize(
    ("angles_deg", "run_up_deg"),
    [
        ([100, 80], 0),
        ([80, 100], 0),
        ([130, 115], 5),
        ([115, 100, 108, 90], 0),
        ([100, 120, 90], 0),
    ],
)
def test_the_poses_of_a_sweep_are_those_that_are_predicted(angles_deg, run_up_deg):
    protocol = loaded(
        protocol_of([0.52] * 8, angles_deg, mount="fixed-left", run_up_deg=run_up_deg)
    )
    swept_deg, poses_mm = swept_poses(protocol)
    assert (np.diff(swept_deg) < 0).all()
    assert swept_deg[[0, -1]].tolist() == [max(angles_deg) + run_up_deg, min(angles_deg)]
    for at in (0, -1):
        assert poses_mm[at] == pytest.approx(predicted_joints(protocol, swept_deg[at]), abs=1)


@pytest.mark.reference
def test_a_sweep_that_starts_below_rest_lags_from_its_first_pose(reference, monkeypatch):
    monkeypatch.syspath_prepend(reference / "bench")
    outside, alpha = importlib.import_module("loaded"), [0.52] * 16
    protocol = loaded(protocol_of(alpha, [100, 80], mount="fixed-left"))
    material = outside.Material(*dict(protocol.linkage.material).values())
    screws, _ = outside.Chain(alpha, 100, 110, material).turn_to(100, 0.25)
    unloaded = oracle.assemble(alpha, np.radians(100), 100, "fixed-left")
    lag_mm = abs(unloaded @ [1, 1j] - screws).max()
    assert lag_mm > 30
    for pose_mm in (swept_poses(protocol)[1][0], predicted_joints(protocol, 100)):
        assert abs(pose_mm @ [1, 1j] - screws).max() < 0.03 * lag_mm


def test_a_ring_that_overlaps_itself_at_rest_may_still_be_swept_above_that():
    assert check_sweep(loaded(protocol_of([0.7] * 14, [150, 135], mount="fixed-left"))) == []
