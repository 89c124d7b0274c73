"""Programs that follow a protocol, or measure a chain, as dd97365 wrote them."""

import importlib

import numpy as np
import pytest
import torch

from tests import oracle
from tests.chains import loaded, protocol_of

ALPHA = [0.55, 0.45, 0.6]
IDEAL = protocol_of(ALPHA, [120, 80], mount="fixed-left", run_up_deg=5)
LOADED = loaded(IDEAL)


def old(path):
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def test_a_loaded_sweep_is_followed_from_rest():
    assert old("experiments.analysis.prediction:approach_deg")(LOADED) == [110, 125]
    stated = LOADED.linkage.material
    assert isinstance(stated, old("experiments.schemas.kit:Material"))
    material = old("experiments.schemas.loaded_sweep:model_material")(stated)
    by_hand = old("model.loaded:follow")(ALPHA, np.radians([110, 125, 80]), 100, material)
    motion = old("experiments.schemas.layout:loaded_sweep")(IDEAL, stated, "fixed-left")
    assert motion.psi.rad2deg()[[0, -1]].tolist() == pytest.approx([110, 80])
    np.testing.assert_allclose(motion.joints[-1], by_hand.joints[-1], atol=0.1)


def test_ideal_poses_come_as_a_table_and_as_tensors():
    wanted_mm = oracle.assemble(ALPHA, np.radians(80), 100, "fixed-left")
    table = old("experiments.tables:predicted_table")(IDEAL.linkage, 80)
    np.testing.assert_allclose(table[["x_mm", "y_mm"]], wanted_mm, atol=1e-6)
    assert old("rig.parts.layout:swept_deg")(IDEAL)[[0, -1]].tolist() == [125, 80]
    poses_mm = old("rig.parts.layout:swept_joints_mm")(IDEAL, "fixed-left")
    np.testing.assert_allclose(poses_mm[-1], wanted_mm, atol=1e-6)


def test_segments_are_apart_or_cross():
    ends = torch.tensor([[0, 4, 1 + 3j, 2 + 5j], [0, 4, 1 - 1j, 1 + 1j]]).T
    assert old("model.contact:segment_distance")(*ends).tolist() == pytest.approx([3, 0])


def test_a_bearing_has_the_slopes_of_a_unit_vector():
    vector = torch.tensor([2 + 0j], dtype=torch.complex128)
    bearing = old("model.loaded.bearing:Bearing")(vector, torch.zeros(1, dtype=torch.float64))
    assert bearing.slopes()[0].tolist() == pytest.approx([0, 0, 0, 0.5])


def test_a_walk_carries_its_slopes():
    alpha, psi = torch.tensor([ALPHA]).double(), torch.tensor([2.0]).double()
    chains = old("model.loaded.chains:uniform_chains")(alpha, 0, 0, 0, 0.1)
    unchanged = chains.map(lambda tensor: torch.zeros_like(tensor)[None])
    still, turning = torch.zeros(1, 1).double(), torch.ones(1, 1).double()
    walk = old("model.loaded.walk:Walk")(chains, psi, "fixed-left", (unchanged, still))
    walk.turn_to(psi - 0.2, psi_slopes=turning)
    ahead, behind = (oracle.assemble(ALPHA, 1.8 + d, 1, "fixed-left") for d in (1e-5, -1e-5))
    np.testing.assert_allclose(
        walk.slopes.screws[0, 0], (ahead - behind) @ [1, 1j] / 2e-5, atol=1e-3
    )


def test_modules_that_became_packages_keep_their_names():
    names = {}
    exec(
        "import model.trim, model.collision; from model.trim import *; from model import contact\n"
        "from model.as_built import fit, markers; from rig import running\n"
        "from rig.calibrating import steps; from rig.parts import kit",
        names,
    )
    assert names["model"].trim.best_trim is names["best_trim"]
    assert names["model"].collision.PartSizes(8).bar_width_mm == 8
    assert names["contact"].contact_angle([0.6] * 9, 100, 8) == pytest.approx(np.radians(58.229873))
    assert names["fit"].fit_as_built is old("model.as_built:fit_as_built")
    assert all(map(callable, (names["running"].start_run, names["steps"].table_step)))
    assert callable(names["kit"].kit)
