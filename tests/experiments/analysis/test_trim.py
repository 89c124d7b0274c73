import numpy as np
import pytest

from experiments.analysis.trim import advise, trimmed_protocol
from experiments.errors import ExperimentError
from tests.chains import after_moves, protocol_of, shape_error_mm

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


def test_an_unseen_unit_gets_no_advice():
    with pytest.raises(ExperimentError, match="whole chain in view"):
        advise(PROTOCOL, np.where(np.arange(16) == 3, np.nan, DESIGN))
