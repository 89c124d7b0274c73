import pytest

from experiments.errors import ExperimentError
from experiments.planning.loaded_sweep import torque_limited_psi_deg
from experiments.planning.plan import (
    check_reach,
    check_sweep,
    fit_to_servo,
    parts_to_guard,
    plan_sweep,
)
from experiments.schemas.kit import STANDARD, StatedMaterial
from experiments.schemas.protocol import Target
from experiments.schemas.servo_curve import Branch, ServoCurve
from tests.chains import protocol_of


def test_returns_repeats_and_extra_frames_are_written_out():
    protocol = protocol_of([0.5] * 3, [120, 100, 80], return_sweep=True, frames_per_step=2)
    steps = plan_sweep(protocol)
    assert [step.psi_deg for step in steps[::2]] == [120, 100, 80, 100, 120]
    assert [step.deploying for step in steps[1::2]] == [True, True, True, False, False]
    assert len(plan_sweep(protocol_of([0.5] * 3, [120, 100], repeats=3))) == 6


@pytest.mark.parametrize(
    ("alpha", "angles", "cause"),
    [
        ([0.6] * 9, [120, 58], "caps on B0 and B9 make contact at Ψ = 58.39°"),
        ([0.6] * 9, [120, 20], "caps on B0 and B9 make contact at Ψ = 58.39°"),
        ([0.6] * 9, [57], "make contact"),
        ([0.5, 0.8], [120, 60], "Unit 2 locks at Ψ = 73.74°"),
        ([0.5] * 5, [175, 120], "folds no further"),
    ],
)
def test_a_sweep_that_would_break_the_chain_is_refused(alpha, angles, cause):
    with pytest.raises(ExperimentError, match=cause):
        check_sweep(protocol_of(alpha, angles))


def test_a_sweep_must_stay_in_the_servos_range():
    branch = Branch(pulse_us=(1000, 2000), psi_deg=(59, 140))
    curve = ServoCurve(deploying=branch, folding=branch)
    check_reach(protocol_of([0.6] * 9, [140, 59]), curve)
    with pytest.raises(ExperimentError, match=r"range is 59\.0° to 140\.0°"):
        check_reach(protocol_of([0.6] * 9, [141, 59]), curve)
    with pytest.raises(ExperimentError, match="from 59° to 145°"):
        check_reach(protocol_of([0.6] * 9, [135, 59], run_up_deg=10), curve)


def test_relaxing_swings_shrink_about_the_last_angle_and_end_on_it():
    first, arrival, *swings, last = plan_sweep(protocol_of([0.5] * 3, [120, 80], relax=True))
    assert [step.swing for step in swings[:3]] == pytest.approx([-1, 0.82, -0.6724])
    assert abs(swings[-1].swing) < 0.03
    assert {step.psi_deg for step in (arrival, *swings, last)} == {80}
    assert (first.swing, arrival.swing, last.swing) == (0, 0, 0)


def test_a_design_with_no_room_for_our_parts_still_runs_unless_it_names_a_kit():
    # Neighbouring bars are 0.3 l sin Ψ apart: 8 mm at 15.5°.
    protocol = protocol_of([0.3] * 2, [120, 15], mount="fixed-left")
    assert "rig fabricate" in check_sweep(protocol)[0]
    assert not parts_to_guard(protocol).neighbours
    assert parts_to_guard(protocol_of([0.3] * 2, [120, 60])).neighbours
    with pytest.raises(ExperimentError, match="cannot run"):
        check_sweep(protocol.with_kit(STANDARD))


def test_only_neighbouring_bars_are_ever_let_off_and_never_in_silence():
    near_thing = protocol_of([0.3] * 2, [120, 16.5], mount="fixed-left")
    assert not parts_to_guard(near_thing).neighbours
    assert "different layers" in check_sweep(near_thing)[0]
    assert parts_to_guard(protocol_of([0.6] * 9, [120, 50])).neighbours  # a ring that would close


def test_the_guards_caps_are_never_smaller_than_the_markers_that_it_sees():
    crowded = protocol_of([0.5] * 4, [155, 100])  # neighbouring joints come to 22 mm
    assert "18 mm tags" in check_sweep(crowded, "aruco")[0]
    caps_mm = [parts_to_guard(crowded, "aruco", seen).cap_mm for seen in (None, 18.3, 9, 27)]
    assert caps_mm == pytest.approx([33.9, 33.9, 17.0, 50.9], abs=0.1)
    assert parts_to_guard(crowded, "dots", 16).cap_mm == 18
    with_kit = protocol_of([0.5] * 4, [120, 100], mount="fixed-left").with_kit(STANDARD)
    caps_mm = [parts_to_guard(with_kit, "aruco", seen).cap_mm for seen in (9, 27)]
    assert caps_mm == pytest.approx([33.9, 50.9], abs=0.1)


def with_material(protocol, **changes):
    printed = {"clearance_mm": 0.2, "friction": 0.3, "unit_mass_g": 14, "stiffness_n_mm2": 7.5e5}
    linkage = protocol.linkage.model_copy(update={"material": StatedMaterial(**printed | changes)})
    return protocol.model_copy(update={"linkage": linkage})


def test_a_loaded_ring_is_judged_as_it_lags():
    # By the outside bench's solver, this ring touches at 49.6°, and closes 11 mm on turning back.
    def ring(last_deg):
        return with_material(protocol_of([0.6] * 9, [120, last_deg], mount="fixed-left"))

    assert check_sweep(ring(54)) == []
    assert "folded again" in check_sweep(ring(50.6))[0]
    with pytest.raises(ExperimentError, match=r"Under its loads.* touch"):
        check_sweep(ring(48))


def test_a_sweep_beyond_the_servos_torque_is_warned_of():
    heavy = with_material(protocol_of([0.6] * 9, [120, 70], mount="fixed-left"), unit_mass_g=120)
    assert "stalls" in check_sweep(heavy)[0]


@pytest.mark.parametrize(("last_deg", "heavy_deg"), [(100, 84.7), (60, 53)])
def test_a_chain_gets_heavy_at_half_the_stall_torque_but_not_within_its_sweep(last_deg, heavy_deg):
    # By the outside bench's solver, this ring takes 0.45 N·m at 84.7°.
    ring = with_material(
        protocol_of([0.6] * 9, [120, last_deg], mount="fixed-left"), unit_mass_g=44
    )
    assert torque_limited_psi_deg(ring, ring.linkage.material) == pytest.approx(heavy_deg, abs=2.5)


def servo_between(low_deg, high_deg):
    branch = Branch(psi_deg=(low_deg, high_deg), pulse_us=(1000, 2000))
    return ServoCurve(deploying=branch, folding=branch, dead_band_deg=0.4)


def test_a_design_for_loads_is_cut_to_what_its_build_reaches_and_keeps_its_aim():
    ideal = protocol_of([0.5] * 4, [120, 90, 62, 58, 55, 58, 90], run_up_deg=30)
    target = Target(task="write", points_mm=((0, 0), (1, 0)))
    design = with_material(ideal).model_copy(update={"target": target})
    assert fit_to_servo(design, servo_between(50, 160)) == (design, [])

    cut, warnings = fit_to_servo(design, servo_between(60, 147))
    assert cut.sweep.psi_deg == (120, 90, 62, 60.5, 90)
    assert cut.sweep.run_up_deg == 26.5
    assert cut.design_psi_deg == (120, 55)
    assert "rig trim" in warnings[0]
    for protocol, low_deg in ((design, 70), (ideal, 60), (with_material(ideal), 60)):
        with pytest.raises(ExperimentError, match="calibrated range"):
            fit_to_servo(protocol, servo_between(low_deg, 160))
