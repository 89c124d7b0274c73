"""The two trims of the releases still put a wrong pin right."""

import numpy as np
import pytest
import torch

from model.loaded.chains import uniform_chains
from tests import oracle

DESIGN = torch.tensor(0.52 + 0.06 * np.sin(np.arange(6)))
BUILT = DESIGN + 0.01 * (torch.arange(6) == 2)


@pytest.mark.parametrize("psi", [(1.2,), (2.2, 1.2)])
def test_the_ideal_trim(psi):
    from model.trim import Goal, best_trim, untrimmed

    goal = Goal(DESIGN, psi, 80, "fixed-left", on_curve=False)
    as_it_is, best = untrimmed(goal, BUILT), best_trim(goal, BUILT, 1, 0.0, lambda trim: True)
    assert (BUILT + best.delta_alpha).tolist() == pytest.approx(DESIGN.tolist(), abs=1e-4)
    assert best.psi == pytest.approx(psi, abs=1e-3)
    assert best.error < as_it_is.error / 20
    assert best_trim(goal, BUILT, 1, 0.0, lambda trim: False).error == as_it_is.error
    if len(psi) == 1:
        assert goal.wanted().numpy() == pytest.approx(
            oracle.assemble(DESIGN.numpy(), 1.2, 80)[2::3]
        )


def test_the_loaded_trim():
    from model.loaded_trim import Deployment, best_loaded_trim

    design, built = (uniform_chains(a[None], 3e-4, 2e-5, 0, 0.1) for a in (DESIGN, BUILT))
    way = Deployment(1.9, 0.1, 1.8, 1.3, writes=False, bar_length=80, mount="fixed-left")
    poses, slopes = way.poses(design, way.psi)
    assert slopes.shape == (7, *poses.shape)
    lower = way.poses(design, (1.299,), sloped=False)[0]
    assert (lower - poses)[-1].numpy() == pytest.approx(-0.001 * slopes[-1, -1].numpy(), abs=0.01)

    def allowed(trim, trimmed_poses):
        return trimmed_poses.shape == poses.shape

    as_it_is, best = best_loaded_trim(way.task(poses), None, built, way, 1, 1e-5, allowed)
    assert (BUILT + best.delta_alpha).tolist() == pytest.approx(DESIGN.tolist(), abs=2e-4)
    assert best.error < as_it_is.error / 20
