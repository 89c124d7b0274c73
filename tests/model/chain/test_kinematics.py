import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from model.chain import kinematics
from tests import oracle
from tests.model.strategies import mounts, poses


@given(poses(), st.floats(10, 300), mounts)
def test_joints_match_the_assembler(pose, length, mount):
    alpha, psi = pose
    points = kinematics.joints(alpha, psi, length, mount).numpy()
    assert np.abs(points - oracle.assemble(alpha, psi, length, mount)).max() < 1e-9 * length


@pytest.mark.parametrize(
    ("alpha", "length", "psi_deg", "tip", "turn_deg"),
    [
        ([0.6] * 9, 100, 90, (-2.840112, 339.387488), 203.578785),
        ([0.45] * 5 + [0.55] * 6, 100, 60, (590.495322, -466.749096), 19.652860),
        ([0.41] * 3 + [0.17] * 3 + [0.55] * 3, 80, 100, (124.290484, 65.598593), -298.143489),
        ([0.52 + 0.001 * j for j in range(30)], 50, 45, (21.467854, 307.580578), 574.359397),
    ],
)
def test_known_chains(alpha, length, psi_deg, tip, turn_deg):
    psi = math.radians(psi_deg)
    assert kinematics.joints(alpha, psi, length)[-3].tolist() == pytest.approx(tip, abs=1e-6)
    turn = kinematics.turning_angles(alpha, kinematics.unit_angles(alpha, psi)).sum()
    assert math.degrees(turn) == pytest.approx(turn_deg, abs=1e-6)


def test_the_lock_is_where_the_circles_part_and_names_its_unit():
    alpha = [0.5, 0.55, 0.8, 0.5]
    lock = float(kinematics.lock_angle(alpha))
    oracle.assemble(alpha, lock + 1e-6, 100)
    with pytest.raises(ValueError, match="do not meet"):
        oracle.assemble(alpha, lock - 1e-6, 100)
    with pytest.raises(kinematics.LockError, match="Unit 3"):
        kinematics.joints(alpha, [2.0, lock - 1e-6], 100)


def test_batches_broadcast_and_gradients_are_exact():
    alpha = torch.tensor([[[0.5, 0.6, 0.45]], [[0.55, 0.5, 0.6]]], dtype=torch.float64)
    psi = torch.tensor([1.0, 1.5, 2.0], dtype=torch.float64)
    points = kinematics.joints(alpha, psi, 80)
    assert np.allclose(points[1, 2], oracle.assemble([0.55, 0.5, 0.6], 2.0, 80))
    inputs = (alpha.requires_grad_(), psi.requires_grad_())
    assert torch.autograd.gradcheck(lambda a, p: kinematics.joints(a, p, 80, "fixed-left"), inputs)
