import numpy as np
import pytest

from model.chain.measuring import seen_alpha, seen_psi
from model.errors import ModelError
from model.fit import fit_chain
from tests import oracle

PSI = np.radians([140, 120, 100, 80, 65])


def frames(alpha, rng, noise_mm):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    points = np.array([oracle.assemble(alpha, psi, 80, "fixed-left") @ turn + 50 for psi in PSI])
    return points + rng.normal(0, noise_mm, points.shape)


def test_one_exact_frame_gives_alpha_and_psi():
    alpha = [0.42, 0.6, 0.55, 0.5]
    points = frames(alpha, np.random.default_rng(0), 0)
    assert seen_alpha(points[2]).tolist() == pytest.approx(alpha)
    assert seen_psi(points, alpha).tolist() == pytest.approx(PSI)


@pytest.mark.parametrize("seed", range(5))
def test_the_fit_finds_the_built_chain_within_its_stated_error(seed):
    rng = np.random.default_rng(seed)
    alpha = rng.uniform(0.4, 0.6, 12)
    points = frames(alpha, rng, 0.1)
    points[rng.random(points.shape[:2]) < 0.15] = np.nan
    points[1] = np.nan
    fit = fit_chain(points)
    sd = fit.alpha_covariance.diagonal().sqrt().numpy()
    assert sd.max() < 5e-4
    assert (np.abs(fit.alpha.numpy() - alpha) < 4 * sd).all()
    assert fit.bar_length == pytest.approx(80, abs=0.1)
    assert fit.psi[1].isnan()
    assert np.nanmax(np.abs(fit.psi.numpy() - PSI)) < np.radians(0.15)


def test_a_unit_that_no_frame_shows_has_a_huge_error():
    points = frames([0.6] * 6, np.random.default_rng(0), 0.05)
    points[:, -3:] = np.nan
    sd = fit_chain(points).alpha_covariance.diagonal().sqrt()
    assert sd[-1] > 0.05 > 100 * sd[:-1].max()


def test_empty_frames_are_refused():
    with pytest.raises(ModelError, match="No frame"):
        fit_chain(np.full((2, 11, 2), np.nan))
