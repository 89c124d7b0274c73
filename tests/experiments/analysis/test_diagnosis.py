import numpy as np
import pytest

from experiments.analysis.diagnosis import hysteresis_deg
from model.fit import fit_chain, mount_shown
from tests.runs import frames


@pytest.mark.parametrize("mount", ["symmetric", "fixed-left", "fixed-right"])
def test_the_mount_is_seen(mount):
    assert mount_shown(fit_chain(frames([0.55] * 4, [130, 110, 90], mount)).points) == mount
    assert mount_shown(fit_chain(frames([0.55] * 4, [130, 128], mount)).points) is None


def test_hysteresis_needs_both_directions():
    commanded = np.array([120.0, 110, 100, 90, 100, 110])
    measured = commanded + np.array([0, 0.5, 0.5, 0.5, -0.3, -0.3])
    assert hysteresis_deg(commanded, measured) == pytest.approx(0.8)
    assert hysteresis_deg(commanded[:4], measured[:4]) is None
