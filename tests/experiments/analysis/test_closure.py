from types import SimpleNamespace

import numpy as np
import pytest

from experiments.analysis.closure import estimate_closure, why_no_closure
from experiments.storage.run import Header
from model.fit import fit_chain
from tests import oracle
from tests.chains import protocol_of
from tests.runs import CALIBRATION, frames


def closure_of(seen, design, sd_mm=0.1, calibration=CALIBRATION):
    run = SimpleNamespace(
        header=Header("sweep", protocol_of(design, [120]), calibration, simulated=True),
        joints_mm=seen,
        joints_px=calibration.projection().to_px(seen),
        sd_mm=sd_mm,
    )
    return estimate_closure(fit_chain(seen), run)


@pytest.mark.parametrize("mean", [0.6, 0.4])
def test_psi_star_is_the_built_chains_own(mean):
    alpha = mean + np.random.default_rng(1).normal(0, 0.01, 9)
    true_deg = oracle.closure_deg(alpha)
    seen = frames(alpha, [130, 110, 90, 80, 72, 68])
    star = closure_of(seen, [mean] * 9)
    assert star.design_deg == pytest.approx(57.577192)
    assert abs(star.measured_deg - true_deg) < 3 * star.sd_deg < 0.3
    assert abs(star.measured_deg - star.design_deg) > 0.5


def test_doubt_about_the_calibration_widens_the_error():
    seen, variances = frames([0.6] * 9, [120, 90, 70]), np.full(9, 1e-12)
    variances[4] = 0.1**2  # of k1
    lens = CALIBRATION.camera.model_copy(update={"covariance": np.diag(variances).tolist()})
    doubtful = CALIBRATION.model_copy(update={"camera": lens})
    sure, unsure = (closure_of(seen, [0.6] * 9, 0, each) for each in (CALIBRATION, doubtful))
    assert unsure.sd_deg > 1.2 * sure.sd_deg


def test_a_long_run_is_thinned_for_the_error_and_still_covers_the_truth():
    star = closure_of(frames([0.6] * 9, [120, 90, 70] * 140), [0.6] * 9)
    assert abs(star.measured_deg - 57.577192) < 3 * star.sd_deg < 0.3


@pytest.mark.parametrize(
    ("alpha", "answer"), [([0.45] * 4 + [0.55] * 4, "cannot close"), ([0.6] * 9, "too far")]
)
def test_no_number_without_grounds(alpha, answer):
    seen = frames(alpha, [140, 120, 100])
    assert answer in why_no_closure(fit_chain(seen))
    assert closure_of(seen, alpha) is None
