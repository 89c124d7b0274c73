import io

import numpy as np
import pandas as pd
import pytest

from experiments.analysis.prediction import predicted_joints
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
