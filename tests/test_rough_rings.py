"""Ψ* of the outside bench's rough chains, with no pictures and no servo."""

import pytest

from benchmarks.rough_rings import GOAL_DEG, rough_run
from experiments.analysis.comparison import compare
from rig.lab import Lab
from tests.outside_bench import calibrate_camera, use_bench

pytestmark = [pytest.mark.reference, pytest.mark.slow]


@pytest.fixture(scope="module")
def calibration(reference, tmp_path_factory):
    use_bench(reference)
    folder = calibrate_camera(reference, tmp_path_factory.mktemp("lab")).parent
    return Lab(folder).calibration(simulated=False)


@pytest.mark.parametrize("seed", [5, 9])
def test_what_the_model_leaves_out_does_not_bias_psi_star(reference, calibration, seed):
    """The fit's own Ψ* of these two is off by more than 0.7°."""
    run, true_deg = rough_run(seed, reference, calibration)
    star = compare(run).psi_star
    assert abs(star.measured_deg - true_deg) < min(GOAL_DEG, 3 * star.sd_deg)
    assert star.sd_deg < 0.3
