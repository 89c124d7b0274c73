"""Driving the outside bench's loose, bending chain, on a virtual clock."""

import numpy as np
import pytest

from tests import oracle
from tests.experiments.acquisition.tables import loaded_table
from tests.outside_bench import loose, use_bench

pytestmark = pytest.mark.reference


@pytest.fixture(autouse=True)
def _bench(reference):
    use_bench(reference)


@pytest.mark.slow
def test_a_loose_ring_is_calibrated_swept_and_closed_without_touching():
    table = loaded_table([0.6] * 9, 100, loose(0.2), noise_mm=0.04)
    curve = table.calibrate()
    assert curve.backlash_deg == pytest.approx(1, abs=0.3)
    asked, logged, true = table.run([140, 100, 60], curve=curve, return_sweep=True)
    assert true == pytest.approx(asked, abs=0.6)
    assert logged == pytest.approx(true, abs=0.4)
    last_deg = table.run([130], "intersect", curve)[2, -1]
    assert 49.5 < last_deg < 54  # its bars touch at 49.6°
    table.run([90], curve=curve)
    bars_mm, caps_mm = table.least_gaps_mm()
    assert bars_mm > 8
    assert caps_mm > 10.3


@pytest.mark.slow
def test_a_very_loose_chain_is_not_folded_so_far_that_its_tail_is_crushed_on_the_way_back():
    from loaded import Material

    table = loaded_table([0.573] * 16, 89, Material(0.25, 0.18, 12, 2.6e6, 0.2), seed=7)
    curve = table.calibrate()
    assert "on the way back" in table.events[0]
    table.run([curve.psi_range_deg[1] - 1, 90], curve=curve)
    assert table.least_gaps_mm()[1] > 10.5


def test_relaxing_brings_a_loose_chain_to_its_ideal_shape():
    alpha, errors_mm = [0.56] * 4 + [0.45] * 4, []
    ideal = oracle.assemble(alpha, np.radians(80), 100)
    for relax in (False, True):
        table = loaded_table(alpha, 100, loose(0.1), noise_mm=0.04)
        table.run([100, 80], relax=relax)
        errors_mm.append(oracle.rigid_rms(table.poses[-1], ideal))
    assert errors_mm[1] < errors_mm[0] / 4
