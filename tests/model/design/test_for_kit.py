"""The cheap models against the stick-slip one, and designs for a kit against the ideal chain's."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist

from experiments.schemas.kit import STANDARD
from model.design._ideal import fractions
from model.design._limits import LoadedLimits
from model.design._loaded import LagSweep, ModelCorrection, SlidingSweep, StickSlipSweep
from model.design._sliding import LagPose, SlidingPose
from model.design._unknowns import Unknowns
from model.design.builds import scattered_builds
from model.design.measures import fit_shape
from model.design.suitability import other_task_advice
from model.designers import design
from model.errors import ModelError
from model.loaded import Material, follow
from model.targets import load_target, resample
from tests import oracle
from tests.chains import ask
from tests.model.design.test_pose import differences

N = 10
ALPHA = 0.57 + 0.05 * np.sin(np.arange(N))
START = torch.tensor([[*(2 * ALPHA - 1), 2.0, 1.3]])
CHAIN, WITH_RUN_UP = Unknowns(N), Unknowns(N, runs_up=True)


def ask_kit(name="sine", **options):
    return ask(name, kit=STANDARD, **options)


def with_run_up(run_up):
    return torch.nn.functional.pad(START, (0, 1), value=run_up)


def sliding_pins(material, mount):
    chain = SlidingPose(START[0, :N], torch.tensor([1.3], dtype=torch.float64), material, 80, mount)
    return 80 * chain.line.pins.numpy(), float(chain.torque_n_m)


@pytest.mark.parametrize("mount", ["fixed-left", "fixed-right"])
def test_with_no_loads_the_sliding_model_is_the_assemblers_chain(mount):
    pins, _ = sliding_pins(Material(0, 0.2, 16, 1e18), mount)
    np.testing.assert_allclose(
        pins, oracle.assemble(ALPHA, 1.3, 80, mount)[2::3] @ [1, 1j], atol=1e-6
    )


@pytest.mark.parametrize("mount", ["fixed-left", "fixed-right"])
@pytest.mark.parametrize("material", [Material(0.1, 0.2, 16, 1e9), Material(0, 0.3, 20, 5e5)])
def test_the_sliding_model_has_nine_tenths_of_what_the_loads_do(material, mount):
    motion = follow(ALPHA, [2.1, 1.3], 80, material, mount)
    loaded = motion.joints[-1, 2::3].numpy() @ [1, 1j]
    ideal = oracle.assemble(ALPHA, 1.3, 80, mount)[2::3] @ [1, 1j]
    pins, torque_n_m = sliding_pins(material, mount)
    assert abs(pins - loaded).max() < 0.1 * abs(ideal - loaded).max()
    assert torque_n_m == pytest.approx(float(motion.torque_n_m[-1]), rel=0.05)


def test_both_models_give_the_jacobian_of_the_tip_and_the_pins():
    request, along = ask_kit(), fractions(2)
    quick = SlidingSweep(START, CHAIN, along, request)
    pins = differences(lambda x: SlidingSweep(x, CHAIN, along, request).linearised_pins()[0], START)
    np.testing.assert_allclose(quick.linearised_pins()[1], pins, atol=1e-3)
    x = with_run_up(0.3)
    correction = ModelCorrection(x, WITH_RUN_UP, along, request)
    accurate = StickSlipSweep(x, WITH_RUN_UP, along, request, correction)
    for jacobian in (
        quick.linearised_tip()[1][:, -1],
        accurate.linearised_tip()[1][:, -1],
        accurate.linearised_pins()[1][:, -1],
    ):
        assert (jacobian[:, : N + 2] - pins[:, -1]).norm() < 0.02 * pins[:, -1].norm()


def test_the_lag_model_has_the_lag_to_a_third():
    material, psi = Material(0.1, 0.3, 20, 5e5), torch.tensor([1.3], dtype=torch.float64)
    loaded = follow(ALPHA, [2.1, 1.3], 80, material).joints[-1].numpy() @ [1, 1j]
    rough = 80 * LagPose(START[0, :N], psi, material, 80, "fixed-left").line.joints.numpy()
    ideal = oracle.assemble(ALPHA, 1.3, 80, "fixed-left") @ [1, 1j]
    loaded_face, rough_face, ideal_face = (abs(z[-1] - z[-2]) for z in (loaded, rough, ideal))
    assert rough_face - ideal_face == pytest.approx(loaded_face - ideal_face, rel=1 / 3)


def test_the_surrogate_is_the_stick_slip_model_at_its_place_and_follows_it_away():
    request, along, start = ask_kit(), fractions(4), with_run_up(0.3)
    correction = ModelCorrection(start, WITH_RUN_UP, along, request)

    def tips(x):
        sweep = StickSlipSweep(x, WITH_RUN_UP, along, request, correction)
        psi = sweep.ideal.psi.flatten().tolist()
        path = [np.radians(110), psi[0] + 0.3, *psi]
        followed = follow((x[0, :N] + 1) / 2, path, 80, request.kit.material).joints[2:, -3]
        return *sweep.linearised_tip(), torch.view_as_complex(followed.contiguous()) / 80

    here, jacobian, truth = tips(start)
    np.testing.assert_allclose(here[0], truth, atol=1e-4)
    step = torch.tensor([0.04] * N + [0.05, -0.1, 0], dtype=torch.float64)
    there, _, truth = tips(start + step)
    linear = here + (jacobian * step).sum(-1)
    assert (there - truth).norm() < 0.1 * (linear - truth).norm()


@pytest.mark.parametrize("run_up", [0.1, 0.2])
def test_knowing_of_a_short_run_up_halves_the_lag_models_error(run_up):
    request = ask_kit()
    request = replace(request, kit=replace(request.kit, material=Material(0.2, 0.2, 16, 2e6)))
    truth = follow(ALPHA, [np.radians(110), 2 + run_up, 2], 80, request.kit.material).joints[-1]
    knowing, unknowing = (
        80 * LagSweep(with_run_up(run_up), unknowns, fractions(2), request).joints()[0, 0].detach()
        for unknowns in (WITH_RUN_UP, CHAIN)
    )
    truth = torch.view_as_complex(truth.contiguous())
    assert (knowing - truth).norm() < 0.5 * (unknowing - truth).norm()


def test_the_surrogate_has_the_true_derivative_by_the_run_up():
    request, along, x = ask_kit(), fractions(2), with_run_up(0.04)
    correction = ModelCorrection(x, WITH_RUN_UP, along, request)
    jacobian = StickSlipSweep(x, WITH_RUN_UP, along, request, correction).linearised_tip()[1]
    paths = [[np.radians(110), *np.linspace(top, 2, 7)] for top in (2.039, 2.041)]
    lower, higher = follow(ALPHA, paths, 80, request.kit.material).joints[:, -1, -3] / 80
    rate = complex(*(higher - lower) / 0.002)
    assert abs(rate) > 0.1
    assert complex(jacobian[0, 0, -1]) == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("fault", ["none", "torque", "table", "fold", "coil"])
def test_each_limit_of_a_kit_has_a_penalty_that_its_gradient_lessens(fault):
    request, x = ask_kit(table_mm=(300, 200) if fault == "table" else None), START.clone()
    if fault == "torque":
        request = replace(request, kit=replace(request.kit, torque_n_m=0.03))
    x[0, N] = 2.85 if fault == "fold" else 2.0
    if fault == "coil":
        x[0, :N] = 0.245

    def penalty(x):
        return LoadedLimits(request, CHAIN).of_sweep(
            SlidingSweep(x, CHAIN, fractions(4), request), 1
        )

    values, jacobian = penalty(x)
    assert bool(values.any()) == (fault != "none")
    if values.any():
        downhill = (values[:, None] @ jacobian)[:, 0]
        assert penalty(x - 1e-3 * downhill / downhill.norm())[0].norm() < values.norm()


def test_a_target_that_pulls_hard_at_the_limits_still_gets_a_buildable_chain():
    found = design("morph", ask_kit(units=8, starts=2, markers="aruco"))
    assert found.error_percent > 0.5
    for pose in found.poses_mm:
        assert pdist(pose).min() > 24 * 2**0.5  # the diagonal of a tag's paper


def test_builds_have_the_stated_scatter():
    alpha, material = scattered_builds(ALPHA, ask_kit(), 24)
    np.testing.assert_allclose(alpha[0], ALPHA)
    np.testing.assert_allclose(80 * alpha[1:].std(0), 0.12)
    assert material.friction[1:].numpy().std() == pytest.approx(0.15 * STANDARD.material.friction)
    assert material.clearance_mm[1:].numpy().std() == pytest.approx(0.2 * 0.05)


def test_a_shape_is_laid_on_its_pins_but_never_scaled():
    target = 100 * load_target("S").points
    pins = resample(target, 12)[1:-1]
    turned = target @ [[np.cos(0.1), np.sin(0.1)], [-np.sin(0.1), np.cos(0.1)]] + 3
    assert fit_shape(pins, turned)[0] < 0.01
    assert fit_shape(pins, 1.1 * target)[0] > 1


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"mount": "symmetric"}, "fixed-left or fixed-right"),
        ({"allow_contact": True}, "--allow-contact"),
        ({"bar_width_mm": 8}, "12 mm wide"),
        ({"bar_length_mm": 30}, "--bar-length"),
        ({"psi_range_deg": (20, 90)}, "rests at"),
    ],
)
def test_what_a_kit_cannot_do_is_refused(options, cure):
    with pytest.raises(ModelError, match=cure):
        ask_kit(**options)


def test_the_papers_method_takes_no_kit():
    with pytest.raises(ModelError, match="knows no loads"):
        design("morph", ask_kit(), "paper")


@pytest.mark.parametrize(
    ("task", "name", "other"),
    [("morph", "e", "rig write"), ("morph", "X", "rig write"), ("write", "star", "rig morph")],
)
def test_a_target_that_suits_the_other_task_is_told(task, name, other):
    assert other in other_task_advice(task, ask(name))
    assert other_task_advice(other.split()[1], ask(name)) is None


def test_a_stroke_that_winds_too_much_for_a_kit_is_told_to_come_in_parts():
    assert "--part" in other_task_advice("write", ask_kit("K"))
    assert "rig morph" not in other_task_advice("write", ask_kit("K"))
    assert "rig morph" in other_task_advice("write", ask_kit("W"))
    assert other_task_advice("write", ask_kit("e")) is None
    assert other_task_advice("write", ask_kit("W", part=(1, 2), size_mm=300)) is None
