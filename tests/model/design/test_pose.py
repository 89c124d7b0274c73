"""The search's own kinematics against the assembler, and its Jacobians against differences."""

import numpy as np
import pytest
import torch

from model.design._ideal import IdealSweep, fractions
from model.design._limits import IdealLimits
from model.design._unknowns import Unknowns
from model.design.request import Request
from tests import oracle

N = 12
MOUNTS = ["symmetric", "fixed-left", "fixed-right"]


def start(seed=0, bend=0.0, psi=(2.0, 1.0)):
    u = bend + np.random.default_rng(seed).uniform(-0.2, 0.2, N)
    return torch.tensor([[*u, *psi]])


def differences(value, x):
    nudges = 1e-6 * torch.eye(x.shape[1], dtype=x.dtype)
    return torch.stack([(value(x + h) - value(x - h)) / 2e-6 for h in nudges], -1)


def limits(**options):
    return IdealLimits(Request(np.eye(2), **options), Unknowns(N))


@pytest.mark.parametrize("mount", MOUNTS)
def test_pins_and_faces_are_the_assemblers(mount):
    x = start()
    poses = IdealSweep(x, N, fractions(2), mount)
    for k, psi in enumerate((2.0, 1.0)):
        truth = oracle.assemble((x[0, :N].numpy() + 1) / 2, psi, 1, mount) @ [1, 1j]
        np.testing.assert_allclose(poses.pins[0, k], truth[2::3], atol=1e-9)
        np.testing.assert_allclose(poses.middles[0, k], (truth[::3] + truth[1::3]) / 2, atol=1e-9)


@pytest.mark.parametrize("mount", MOUNTS)
def test_jacobian_of_pins_and_faces(mount):
    x, along, index = start(), fractions(4), torch.tensor([0, 1, 7, N - 1])
    poses = IdealSweep(x, N, along, mount)
    pins = differences(lambda x: IdealSweep(x, N, along, mount).pins, x)
    faces = differences(lambda x: IdealSweep(x, N, along, mount).middles[:, range(4), index], x)
    second = IdealSweep(x, N, along[1:2], mount)
    np.testing.assert_allclose(second.linearised_pins()[1], pins[:, 1], atol=1e-6)
    np.testing.assert_allclose(poses.linearised_tip()[1], pins[:, :, -1], atol=1e-6)
    np.testing.assert_allclose(poses.linearised_middles(index[None])[1], faces, atol=1e-6)


@pytest.mark.parametrize(
    "x", [start(bend=0.25, psi=(2.9, 0.85)), start(psi=(2.0, 0.42))], ids=["coiled", "near lock"]
)
@pytest.mark.parametrize("penalty", ["penalties", "overhang"])
def test_jacobian_of_the_limits(x, penalty):
    rows = getattr(limits(table_mm=(200, 100), tolerance_mm=0, mount="fixed-left"), penalty)
    residuals, jacobian = rows(x, 5)
    assert residuals.any()
    np.testing.assert_allclose(jacobian, differences(lambda x: rows(x, 5)[0], x), atol=1e-5)


def test_only_a_chain_through_itself_is_penalised():
    clear, crossing = (torch.tensor([[0.2] * N + [2.0, psi]]).double() for psi in (1.7, 0.68))
    assert not limits().penalties(clear, 5)[0].any()
    assert limits().penalties(crossing, 5)[0].any()
