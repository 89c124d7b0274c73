"""The collision test, against every pair of parts measured by brute force."""

import itertools
import math

import numpy as np
import pytest
import torch

from experiments.schemas.kit import STANDARD
from model.chain.kinematics import joints
from model.collision import PartSizes, gaps, intrusion_mm
from model.collision.obstacles import chain_obstacle
from tests import oracle

SIZES = STANDARD.part_sizes()


def along(start, end):
    return np.linspace(start, end, 120)


def least(one, other):
    return np.abs(np.subtract.outer(one, other)).min()


def brute_force(points):
    z = points @ [1, 1j]
    bars = [
        (unit, layer, along(z[3 * unit + a], z[3 * unit + b]))
        for unit in range(len(z) // 3)
        for layer, (a, b) in enumerate([(0, 4), (3, 1)])
    ]
    between_bars = min(
        least(one[2], other[2])
        for one, other in itertools.combinations(bars, 2)
        if other[0] - one[0] > 1 or (other[0] - one[0] == 1 and one[1] == other[1])
    )
    between_caps = min(abs(a - b) for a, b in itertools.combinations(z, 2))
    crank, feet = along(z[2], z[1] + 2 * (z[1] - z[2]) / abs(z[1] - z[2])), z[3:]
    coupling = min(
        least(z[2], feet) - 16,
        least(crank, feet) - 8.5,
        least(z[0], feet) - 10,
        least(crank, z[0]) - 11.5,
        abs(z[0] - z[2]) - 19,
    )
    return between_bars - 12, between_caps - 10, coupling


@pytest.mark.parametrize("seed", range(8))
def test_gaps_match_brute_force_in_any_frame(seed):
    random = np.random.default_rng(seed)
    alpha = random.uniform(0.5, 0.68, 9)
    poses = np.array([oracle.assemble(alpha, psi, 80) for psi in np.radians([165, 110, 70, 45])])
    moved = (poses @ [1, 1j]) * np.exp(1j * seed) + 500 - 90j
    found = gaps(np.stack([moved.real, moved.imag], -1), SIZES).by_kind_mm.clamp(min=-12)
    np.testing.assert_allclose(found, [brute_force(pose) for pose in poses], atol=0.45)


def test_the_parts_are_named():
    ring = gaps(joints([0.6] * 9, np.radians([90, 58.2]), 100), PartSizes(8, 5))
    assert ring[0].least_mm > 0 > ring[1].least_mm
    assert ring.describe() == "the bars of units 1 and 9"
    assert ring.describe("caps") == "the caps on B0 and B9"
    assert ring.describe("coupling") == "no parts"
    folded = gaps(joints([0.5] * 3, math.radians(152), 60), SIZES)
    assert folded.describe() == "the servo's hub and the foot of P2"


def test_what_was_seen_is_judged_and_the_rest_left_out():
    points = joints([0.6] * 9, np.radians([58.2] * 3), 100)
    points[1, 8:20] = points[2] = math.nan
    points[1, 2] = math.nan
    points.requires_grad_()
    found = gaps(points, SIZES)
    assert found.of("bars")[1].item() == pytest.approx(found.of("bars")[0].item())
    assert found.of("coupling")[1] == found.least_mm[2] == math.inf
    intrusion_mm(points, SIZES).sum().backward()
    assert points.grad.isfinite().all()


def test_intrusion_is_zero_just_where_the_margin_is_kept_and_has_a_true_gradient():
    alpha = torch.linspace(0.57, 0.63, 9, dtype=torch.float64, requires_grad=True)
    points = joints(alpha, np.radians(np.arange(50, 175, 3.0)), 100)
    assert ((intrusion_mm(points, SIZES, 2) > 0) == (gaps(points, SIZES).by_kind_mm < 2)).all()
    psi = np.radians([168, 100, 58.5])
    assert torch.autograd.gradcheck(
        lambda alpha: intrusion_mm(joints(alpha, psi, 100), SIZES, 2), alpha, fast_mode=True
    )


def test_the_dry_run_knows_caps_and_neighbouring_bars():
    straight, tags = ([0.5] * 4, 80, 8), PartSizes(8, 34)
    assert chain_obstacle(*straight, 100, 140) is None
    limit_deg = 2 * math.degrees(math.acos(34 / 80))
    assert f"{limit_deg:.2f}°, where the caps on" in chain_obstacle(*straight, 100, 140, tags)
    limit_deg = math.degrees(math.asin(8 / 40))
    assert f"make contact at Ψ = {limit_deg:.2f}°" in chain_obstacle(*straight, 100, 10)
