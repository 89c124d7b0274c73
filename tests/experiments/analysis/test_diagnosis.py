import numpy as np
import pytest

from experiments.analysis.diagnosis import hysteresis_deg, seen_mount
from model.fit.ideal import fit_chain
from tests.runs import frames


@pytest.mark.parametrize("mount", ["symmetric", "fixed-left", "fixed-right"])
def test_the_mount_is_seen(mount):
    assert seen_mount(fit_chain(frames([0.55] * 4, [130, 110, 90], mount))) == mount
    assert seen_mount(fit_chain(frames([0.55] * 4, [130, 128], mount))) is None


def test_hysteresis_needs_both_directions():
    commanded = np.array([120.0, 110, 100, 90, 100, 110])
    measured = commanded + np.array([0, 0.5, 0.5, 0.5, -0.3, -0.3])
    assert hysteresis_deg(commanded, measured) == pytest.approx(0.8)
    assert hysteresis_deg(commanded[:4], measured[:4]) is None
