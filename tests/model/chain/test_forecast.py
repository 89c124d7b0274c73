import math

import numpy as np
import pytest

from model.chain.forecast import filled_in, ideal_change, reshaped
from tests import oracle

ALPHA = [0.55, 0.62, 0.4, 0.5, 0.58, 0.36]


def pose(psi_deg):
    return oracle.assemble(ALPHA, math.radians(psi_deg), 80)


@pytest.mark.parametrize("to_deg", [50, 99, 160])
def test_an_ideal_chain_is_forecast_exactly(to_deg):
    change = ideal_change(pose(100), math.radians(100), [math.radians(to_deg)])
    assert oracle.rigid_rms(reshaped(pose(100), change)[0].numpy(), pose(to_deg)) < 1e-6


def test_a_pose_that_no_ideal_chain_has_is_kept_as_it_was_seen():
    seen = pose(100) + np.random.default_rng(0).normal(0, 1, (20, 2))
    change = ideal_change(seen, math.radians(100), [math.radians(100)])
    assert reshaped(seen, change)[0].numpy() == pytest.approx(seen, abs=1e-6)


def test_a_missing_joint_is_placed_by_its_bars_but_a_missing_tail_is_not_invented():
    seen = pose(100)
    seen[[0, 5, 6, 10]] = seen[14:] = np.nan
    filled = filled_in(seen, ALPHA).numpy()
    assert filled[:14] == pytest.approx(pose(100)[:14])
    assert np.isnan(filled[14:]).all()
