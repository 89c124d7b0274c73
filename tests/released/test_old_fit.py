"""The fit still answers to the names that its parts had in the releases."""

import pickle

import numpy as np
import pytest
import torch

from rig.sim.chain import BuildFaults, BuiltChain
from tests.chains import loaded, protocol_of

ANGLES_DEG = [120, 105, 90, 75, 65]


@pytest.fixture(scope="module")
def seen():
    ring = loaded(protocol_of([0.7] * 5, ANGLES_DEG, mount="fixed-left"), clearance_mm=0.15)
    chain = BuiltChain(ring.linkage, BuildFaults(pin_sd_mm=0, play_sd_mm=0), seed=0)
    points = np.array([chain.joints_mm(psi_deg) for psi_deg in ANGLES_DEG])
    return torch.tensor(points + np.random.default_rng(0).normal(0, 0.03, points.shape))


@pytest.fixture(scope="module")
def fit(seen):
    from model.as_built import fit_as_built

    return fit_as_built(seen, doubts=lambda frames: [seen[frames] * 1.001])


def test_a_result_has_its_old_attributes(fit):
    from experiments.diagnosis import seen_mount
    from model.as_built import AsBuilt, Loads

    loads = pickle.loads(pickle.dumps(fit)).loads
    assert (isinstance(fit, AsBuilt), isinstance(loads, Loads)) == (True, True)
    assert seen_mount(fit) == "fixed-left"
    assert fit.misses_mm.equal(loads.placed.misses_mm)
    assert np.degrees(loads.route.psi) == pytest.approx(ANGLES_DEG, abs=0.3)
    drive, count = loads.found.drives[0], len(loads.found.directions)
    assert drive.slopes_mm.shape == (count, 17)
    assert drive.psi_slopes.shape == loads.closing().slopes.shape == (count,)
    assert not hasattr(loads, "slopes")


def test_the_old_parts_make_the_same_fit(fit, seen):
    from model.as_built.course import Placed, loaded_course, place_frames
    from model.as_built.loads import Loads
    from model.as_built.markers import Linearised
    from model.as_built.search import find_loaded
    from model.as_built.unknowns import Drive

    route, z = fit.loads.route, torch.view_as_complex(seen)
    found = find_loaded(seen, fit.alpha, fit.bar_length, route=route, mount="fixed-left")
    legs = loaded_course(found.values, route=route, mount="fixed-left", frames=5)
    poses = place_frames(legs, z, fit.psi, found.estimate.offsets_mm)
    placed = Placed(poses.psi, poses.leg, poses.screws_mm, misses_mm=poses.misses_mm)
    loads = Loads(found=found, route=route, mount="fixed-left", legs=legs, placed=placed)
    assert loads.material.clearance_mm == pytest.approx(0.15, rel=0.15)
    assert loads.placed.misses_mm.max() < 0.2

    with torch.inference_mode():
        drive = Drive(found.values, "fixed-left", found.directions)
    priors = {"to_prior": torch.zeros(1).double(), "prior_sd": torch.ones(1).double()}
    by_length = drive.slopes_mm[:1, None]
    problem = Linearised(1.01 * z[:1], drive.screws_mm[None], slopes=by_length, **priors)
    assert float(problem.solve().step) == pytest.approx(0.01, abs=1e-3)
