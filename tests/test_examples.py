"""The shipped protocols and targets."""

import numpy as np
import pytest

from experiments.planning.layout import swept_poses
from experiments.planning.plan import check_sweep
from experiments.schemas.kit import STANDARD, load_kit
from experiments.schemas.protocol import load_protocol
from model.loaded import follow
from model.targets import load_target
from rig.parts.interference import collision_warnings, screwed_sizes
from rig.parts.sizes import ScrewedBuild
from rig.resources import resource
from rig.sim.bench import SimulatedBench
from tests import oracle


@pytest.mark.parametrize(
    "path", sorted(resource("data").rglob("protocols/*.yaml")), ids=lambda p: p.name
)
def test_every_example_can_be_swept(path):
    protocol = load_protocol(path)
    check_sweep(protocol)
    assert protocol.name == path.stem
    assert SimulatedBench(protocol).chain.linkage == protocol.linkage  # it fits the view


@pytest.mark.parametrize(
    "path", sorted(resource("data").rglob("protocols/*.yaml")), ids=lambda p: p.name
)
def test_every_example_fits_its_parts(path):
    protocol = load_protocol(path)
    assert protocol.linkage.mount == "fixed-left"
    sizes = protocol.part_sizes() if protocol.kit else screwed_sizes(protocol, ScrewedBuild())
    assert collision_warnings(*swept_poses(protocol), sizes) == []


def test_the_labs_kit_is_the_standard_one():
    assert load_kit(resource("data") / "kit.yaml") == STANDARD


def test_the_flower_stays_open_with_pins_set_to_three_tenths():
    flower = load_protocol(resource("data") / "protocols" / "flower.yaml")
    linkage, length = flower.linkage, flower.linkage.bar_length_mm
    errors_mm = np.random.default_rng(0).uniform(-0.3, 0.3, (10, len(linkage.alpha)))
    path = np.radians([110, flower.sweep.psi_deg[0], flower.sweep.psi_deg[-1]])
    builds = follow(linkage.alpha + errors_mm / length, path, length, linkage.material.for_model())
    for points in builds.joints[:, -1].numpy():
        assert oracle.clearance(points) > linkage.bar_width_mm


@pytest.mark.parametrize("name", ["hook.csv", "arch.svg", "loop.png"])
def test_the_examples_load(name):
    curve = load_target(resource("data") / "targets" / name)
    assert curve.length > 1.2 * curve.size
