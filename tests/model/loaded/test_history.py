import numpy as np
import pytest
import torch

from model.loaded.history import path_from_rest


@pytest.mark.parametrize(
    ("alpha", "psi_deg", "run_up_deg", "path_deg"),
    [
        ([0.55] * 3, [100, 60], 0, [110, 100, 100, 60]),
        ([0.55] * 3, [150, 130], 10, [110, 160, 150, 130]),
        ([0.55] * 3, [175], 10, [110, 180, 175]),
        ([0.5, 0.95], [150, 140], 0, [129.316, 150, 150, 140]),  # it locks at 2 asin 0.9
    ],
)
def test_a_path_starts_at_rest_and_goes_over_the_run_up(alpha, psi_deg, run_up_deg, path_deg):
    path = path_from_rest(alpha, np.radians(psi_deg), np.radians(run_up_deg))
    assert path.rad2deg().tolist() == pytest.approx(path_deg, abs=1e-3)


def test_paths_come_in_batches_and_the_top_moves_with_the_first_angle():
    psi = torch.tensor([2.0, 1.0], dtype=torch.float64, requires_grad=True)
    path = path_from_rest([[0.5, 0.6], [0.5, 0.4]], psi, [0.1, 0.2])
    np.testing.assert_allclose(path[:, 1:].detach(), [[2.1, 2, 1], [2.2, 2, 1]])
    assert torch.autograd.grad(path[0].sum(), psi)[0].tolist() == [2, 1]
