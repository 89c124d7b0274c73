import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from experiments.analysis.target_match import match_target
from experiments.analysis.trim import advise, trimmed_protocol
from experiments.errors import ExperimentError
from experiments.schemas.protocol import Target
from model.errors import ModelError
from tests import oracle
from tests.chains import after_moves, loaded, protocol_of, shape_error_mm

DESIGN = 0.52 + 0.06 * np.sin(np.arange(16) / 2)
PROTOCOL = protocol_of(DESIGN.tolist(), [130, 100, 70], bar_length_mm=80)


def pairs(advice):
    return [(move.unit, move.delta_mm) for move in advice.moves]


def test_one_wrong_pin_is_the_one_to_move():
    built = after_moves(PROTOCOL, DESIGN, [(7, 1.5)])
    (move,) = advise(PROTOCOL, built).moves
    assert (move.unit, move.delta_mm) == (7, pytest.approx(-1.5, abs=0.01))


def test_a_true_chain_is_left_alone():
    advice = advise(PROTOCOL, DESIGN + 1e-5)
    assert advice.moves == ()
    assert advice.psi_deg == pytest.approx(70, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_predicted_gain_is_what_the_assembler_finds(seed):
    built = DESIGN + np.random.default_rng(seed).normal(0, 0.005, len(DESIGN))
    advice = advise(PROTOCOL, built, most_moves=3, hand_sd_mm=0)
    trimmed = after_moves(PROTOCOL, built, pairs(advice))
    assert 0 < len(advice.moves) <= 3
    assert shape_error_mm(PROTOCOL, built, 70) == pytest.approx(advice.error_now_mm)
    after_mm = shape_error_mm(PROTOCOL, trimmed, advice.psi_deg)
    assert after_mm == pytest.approx(advice.error_expected_mm, abs=0.02)
    assert after_mm < advice.error_now_mm / 2
    angles_deg = trimmed_protocol(PROTOCOL, advice).sweep.psi_deg
    assert angles_deg[::2] == pytest.approx((130, advice.psi_deg), abs=1e-3)


def test_a_second_trim_still_aims_at_the_design():
    built = DESIGN + np.random.default_rng(4).normal(0, 0.005, len(DESIGN))
    first = advise(PROTOCOL, built, most_moves=1)
    trimmed = trimmed_protocol(PROTOCOL, first)
    built = after_moves(PROTOCOL, built, pairs(first))
    assert abs(first.psi_deg - 70) > 0.1
    assert trimmed.trim.alpha == pytest.approx(built, abs=1e-5)
    second = advise(trimmed, built)
    afresh = advise(PROTOCOL, built)
    assert (second.moves, second.psi_deg) == (afresh.moves, pytest.approx(afresh.psi_deg, abs=1e-6))
    assert second.error_expected_mm == pytest.approx(afresh.error_expected_mm, rel=0.01)
    # The error now is that of the chain as it was run, at the first trim's angle.
    assert second.error_now_mm == pytest.approx(
        shape_error_mm(PROTOCOL, built, first.psi_deg), 1e-4
    )
    again = trimmed_protocol(trimmed, second)
    assert (again.name, len(again.trim.moves)) == ("test-trimmed", 1 + len(second.moves))


@pytest.mark.parametrize("angles_deg", [[70], [70, 100, 130], [100, 130, 70]])
@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_wrong_pin_is_found_whichever_way_the_sweep_goes(angles_deg, is_loaded):
    protocol = protocol_of(DESIGN[:6].tolist(), angles_deg, 80, run_up_deg=5)
    protocol = loaded(protocol) if is_loaded else protocol
    advice = advise(protocol, after_moves(protocol, DESIGN[:6], [(3, 1.5)]), 1, hand_sd_mm=0)
    assert pairs(advice) == [(3, pytest.approx(-1.5, abs=0.02))]


def test_a_shape_is_aimed_at_its_target_rather_than_at_the_designs_pins():
    """The design is 1 mm off at one pin, so a chain that is built to it can still be bettered."""
    pins = oracle.assemble(DESIGN, np.radians(70), 80)[2::3]
    curve = CubicSpline(range(16), pins)(np.linspace(0, 15, 400))
    target = Target(task="morph", points_mm=curve.tolist())
    flawed = after_moves(PROTOCOL, DESIGN, [(7, 1.0)])
    protocol = PROTOCOL.with_linkage(alpha=tuple(flawed)).model_copy(update={"target": target})
    advice = advise(protocol, flawed, 1)
    trimmed = after_moves(protocol, flawed, pairs(advice))
    before, after = (
        match_target(protocol, np.array([70.0]), oracle.assemble(alpha, psi, 80)[None])[1]
        for alpha, psi in ((flawed, np.radians(70)), (trimmed, np.radians(advice.psi_deg)))
    )
    assert after < before / 3


def test_a_design_that_locks_gets_no_advice():
    with pytest.raises(ModelError, match="locks"):
        advise(protocol_of([0.5, 0.9, 0.5], [150, 60]), [0.5] * 3)


def test_an_unseen_unit_gets_no_advice():
    with pytest.raises(ExperimentError, match="whole chain in view"):
        advise(PROTOCOL, np.where(np.arange(16) == 3, np.nan, DESIGN))
