import math

import numpy as np
import pytest

from model.chain.measuring import seen_alpha, seen_psi
from model.chain.seen_angle import measure_psi
from tests import oracle

ALPHA = [0.55, 0.6, 0.45, 0.5, 0.58, 0.62, 0.5, 0.42, 0.5]
NOISE_MM = 0.08


def frames(points, count=60):
    return points + np.random.default_rng(0).normal(0, NOISE_MM, (count, *points.shape))


def lagging(psi_deg, lag_deg):
    """A straight chain of 100 mm bars, each of whose units is more folded than the one before."""
    halves = np.radians(psi_deg + np.linspace(0, lag_deg, 9)) / 2
    along, across = 50 * np.cos(halves), 50 * np.sin(halves)
    pins = np.r_[0, np.cumsum(along[:-1] + along[1:])]
    points = [(-along[0], -across[0]), (-along[0], across[0])]
    for pin, x, y in zip(pins, along, across, strict=True):
        points += [(pin, 0), (pin + x, -y), (pin + x, y)]
    return np.array(points)


@pytest.mark.parametrize("psi_deg", [70, 150])
def test_an_ideal_chain_is_read_as_precisely_as_from_all_its_units(psi_deg):
    psi = math.radians(psi_deg)
    seen = frames(oracle.assemble(ALPHA, psi, 100))
    errors = [measure_psi(frame, NOISE_MM) - psi for frame in seen]
    from_all_units = (seen_psi(seen, seen_alpha(seen)) - psi).numpy()
    assert np.linalg.norm(errors) < 1.1 * np.linalg.norm(from_all_units)


@pytest.mark.parametrize("lag_deg", [-20, 0.5, 2, 10])
def test_a_lagging_chain_is_read_at_its_crank(lag_deg):
    angles = [measure_psi(frame, NOISE_MM) for frame in frames(lagging(100, lag_deg))]
    assert math.degrees(np.mean(angles)) == pytest.approx(100, abs=0.25)


def test_with_the_crank_hidden_only_a_chain_without_lag_has_an_angle():
    ideal, loaded = frames(lagging(100, 0))[0], frames(lagging(100, 3))[0]
    ideal[1] = loaded[1] = np.nan
    assert math.degrees(measure_psi(ideal, NOISE_MM)) == pytest.approx(100, abs=0.15)
    assert math.isnan(measure_psi(loaded, NOISE_MM))
