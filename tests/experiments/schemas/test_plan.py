import pytest

from experiments.errors import ExperimentError
from experiments.schemas.plan import check_reach, check_sweep, plan_sweep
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
        ([0.6] * 9, [120, 58], "Units 1 and 9 make contact at Ψ = 58.23°"),
        ([0.6] * 9, [120, 20], "Units 1 and 9 make contact at Ψ = 58.23°"),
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
