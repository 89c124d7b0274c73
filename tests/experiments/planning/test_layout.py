import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments.planning.layout import key_pins, pin_shares, swept_poses, table_layout
from experiments.schemas.protocol import Protocol
from tests import oracle
from tests.chains import protocol_of

ALPHA = np.array([0.42, 0.55, 0.61, 0.5, 0.58, 0.6, 0.47])


@pytest.mark.parametrize("up_deg", [10, 100, 200, 290])
def test_the_sweep_fills_its_rectangle_with_the_target_upright(up_deg):
    target = {"task": "write", "points_mm": [(0, 0), (1, 1)], "up_deg": up_deg}
    protocol = Protocol(**dict(protocol_of(ALPHA.tolist(), [140, 70])) | {"target": target})
    layout = table_layout(protocol)
    poses = np.array([oracle.assemble(ALPHA, psi, 100) for psi in np.radians(range(70, 141))])
    laid = layout.to_table(poses)
    assert_allclose(laid.min((0, 1)), 4, atol=0.05)
    assert_allclose(laid.max((0, 1)) + 4, layout.size_mm, atol=0.05)
    assert layout.size_mm[0] >= layout.size_mm[1]
    assert np.prod(layout.size_mm) <= np.prod(np.ptp(poses, axis=(0, 1)) + 8)
    assert 0 <= layout.up_deg <= 180


def test_shares_are_those_of_the_assembled_shape():
    def shape(alpha):
        return oracle.assemble(alpha, np.radians(70), 100)[2::3]

    errors = np.array([oracle.rigid_rms(shape(ALPHA + d), shape(ALPHA)) for d in 1e-5 * np.eye(7)])
    protocol = protocol_of(ALPHA.tolist(), [140, 70])
    assert_allclose(pin_shares(protocol), errors**2 / (errors**2).sum(), atol=1e-3)
    assert list(key_pins(protocol)) == (np.argsort(-errors)[:5] + 1).tolist()
    assert key_pins(protocol_of([0.5], [90])) == {1: 1.0}


def test_the_run_up_is_part_of_the_sweep():
    angles_deg, _ = swept_poses(protocol_of([0.5] * 3, [120, 70], run_up_deg=10))
    assert angles_deg[[0, -1]].tolist() == [130, 70]
