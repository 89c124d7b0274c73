import importlib

import numpy as np
import pytest
import torch

from model.chain.joint_ids import A_ENDS, B_ENDS, PINS, TIP
from model.loaded import Material, StuckError, filled_path, follow
from tests.oracle import assemble

ALPHA = np.array([0.56, 0.6, 0.52, 0.47, 0.55, 0.58])
LOOSE = Material(clearance_mm=0.1, friction=0.3, unit_mass_g=14, stiffness_n_mm2=4e5)
RIGID = Material(clearance_mm=0, friction=0.3, unit_mass_g=14, stiffness_n_mm2=np.inf)
DRAG_N = 0.3 * 14 / 3 * 9.81e-3


def driven(path_deg, material=LOOSE, alpha=ALPHA, **options):
    return follow(alpha, np.radians(path_deg), 80, material, **options)


@pytest.mark.parametrize("mount", ["fixed-left", "fixed-right", "symmetric"])
def test_with_no_loads_the_chain_is_ideal(mount):
    path_deg = [120, 105, 110]
    got = driven(path_deg, Material(0, 0, 14, 4e5), mount=mount).joints
    wanted = [assemble(ALPHA, psi, 80, mount) for psi in np.radians(path_deg)]
    np.testing.assert_allclose(got, wanted, atol=1e-9)


@pytest.mark.parametrize("pin_n_mm", [0.0, 5.0])
def test_the_servo_does_the_work_that_friction_takes(pin_n_mm):
    ahead, behind = (assemble(ALPHA, np.radians(100) + d, 80, "fixed-left") for d in (1e-6, -1e-6))

    def openings(points):
        z = points @ [1, 1j]
        return np.angle((z[B_ENDS][1:] - z[PINS]) / (z[A_ENDS][1:] - z[PINS]))

    slides_mm = np.linalg.norm(ahead - behind, axis=1)[3:].sum() / 2e-6
    turns = np.abs(openings(ahead) - openings(behind)).sum() / 2e-6
    material = Material(**vars(RIGID) | {"pin_friction_n_mm": pin_n_mm})
    torque_n_m = driven([110, 100], material).torque_n_m[-1]
    assert torque_n_m == pytest.approx((DRAG_N * slides_mm + pin_n_mm * turns) / 1000, rel=2e-3)


def test_a_lone_unit_bears_the_friction_on_its_moving_end():
    motion = driven([110, 100], RIGID, alpha=[0.6])
    assert motion.moment_n_mm[-1] == pytest.approx(DRAG_N * 48, rel=1e-2)
    assert motion.force_n[-1] == pytest.approx(DRAG_N * 80 / 32, rel=1e-2)
    stress = DRAG_N * 48 / (3 * 8**2 / 6) + DRAG_N * 2.5 / 24
    assert motion.stress_mpa(8, 3)[-1] == pytest.approx(stress, rel=1e-2)


def test_the_mounts_are_mirror_images():
    left = driven([120, 100], mount="fixed-left").joints[-1].numpy()
    right = driven([120, 100], alpha=1 - ALPHA, mount="fixed-right").joints[-1].numpy()
    np.testing.assert_allclose(left[A_ENDS], right[B_ENDS] * [1, -1], atol=0.01)


def test_the_tip_sticks_after_a_turn_back_and_the_path_makes_a_loop():
    tips = driven([120, 100, 90, 92, 100]).joints[:, TIP].numpy()
    assert np.linalg.norm(tips[3] - tips[2]) < 0.3
    assert np.linalg.norm(tips[4] - tips[1]) > 10


def test_standing_still_changes_nothing():
    paused = driven([120, 110, 110, 100]).joints
    np.testing.assert_array_equal(paused[1], paused[2])
    np.testing.assert_allclose(paused[-1], driven([120, 110, 100]).joints[-1], atol=1e-9)


def test_a_chain_that_locks_leaves_the_rest_of_its_batch_alone():
    alpha = [[0.5, 0.5, 0.8, 0.5], [0.55, 0.5, 0.5, 0.5]]
    both = driven([85, 80, 68], alpha=alpha, slopes=True)
    alone = driven([85, 80, 68], alpha=alpha[1], slopes=True)
    assert both.joints[0, 1].isfinite().all()
    assert both.joints[0, 2].isnan().all()
    np.testing.assert_allclose(both.joints[1], alone.joints, atol=1e-6)
    np.testing.assert_allclose(both.slopes.joints[1], alone.slopes.joints, atol=1e-4)
    with pytest.raises(StuckError, match="Ψ = 68"):
        both.require_reached()


def test_gradients_and_slopes_match_differences():
    path = np.radians([120, 109, 101, 108])
    given = torch.tensor([*ALPHA, *path, 80, 0.1, 0.3, 14, 4e5, 1.0], requires_grad=True)

    def moved(values, **options):
        alpha, psi, others = values.split([6, 4, 6], -1)
        length_mm, *material = others.unbind(-1)
        return follow(alpha, psi, length_mm, Material(*material), **options)

    def score(motion):
        return motion.joints[..., 2:, TIP, 1].sum(-1) + 1000 * motion.torque_n_m[..., 2]

    motion = moved(given, slopes=True)
    (gradient,) = torch.autograd.grad(score(motion), given)
    nudges = 1e-4 * torch.diag(given.detach())
    ahead, behind = (score(moved(given.detach() + side * nudges)) for side in (1, -1))
    np.testing.assert_allclose(gradient * nudges.diagonal(), (ahead - behind) / 2, 0.05, 5e-5)
    slopes = motion.slopes.joints[2:, TIP, 1].sum(0) + 1000 * motion.slopes.torque_n_m[2]
    np.testing.assert_allclose(slopes, gradient[:10], rtol=1e-9, atol=1e-9)


def test_a_filled_path_keeps_its_corners():
    path = filled_path(np.radians([110, 110, 120, 112]), np.radians(4))
    np.testing.assert_allclose(path.rad2deg(), [110, 113.33, 116.67, 120, 116, 112], atol=0.01)


@pytest.mark.reference
def test_an_outside_solver_agrees_out_and_back(reference, monkeypatch):
    monkeypatch.syspath_prepend(reference / "bench")
    outside = importlib.import_module("loaded")
    chain = outside.Chain(ALPHA, 80, 125, outside.Material(0.1, 0.3, 14, 4e5))
    path_deg = [125, 100, 112]
    motion = driven(path_deg, step=np.radians(1))
    for at, psi_deg in enumerate(path_deg[1:], 1):
        screws, torque_n_m = chain.turn_to(psi_deg, 0.25)
        effect_mm = abs(screws - assemble(ALPHA, np.radians(psi_deg), 80, "fixed-left") @ [1, 1j])
        miss_mm = abs(screws - motion.joints[at].numpy() @ [1, 1j])
        assert miss_mm.max() < 0.1 + 0.03 * effect_mm.max()
        assert motion.torque_n_m[at] == pytest.approx(torque_n_m, rel=0.03)
