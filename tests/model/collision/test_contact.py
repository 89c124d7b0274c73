import math

import pytest
from hypothesis import given

from model.chain import kinematics
from model.collision import contact
from tests import oracle
from tests.model.strategies import poses


@given(poses())
def test_clearance_matches_the_assembler(pose):
    points = oracle.assemble(*pose, 100)
    assert float(contact.clearance(points)) == pytest.approx(oracle.clearance(points), abs=1e-7)


@pytest.mark.parametrize("alpha", [0.6, 0.4])
def test_a_ring_touches_before_it_closes(alpha):
    ring = [alpha] * 9
    assert math.degrees(kinematics.closure_angle(ring)) == pytest.approx(57.577192, abs=1e-6)
    assert math.degrees(contact.contact_angle(ring, 100, 8)) == pytest.approx(58.229873, abs=1e-5)
    assert contact.first_contact(ring, 100, 8, start=2.0).units == (1, 9)


def test_a_straight_chain_never_closes_and_folds_until_its_bars_meet():
    assert kinematics.closure_angle([0.5] * 6) is None
    folded = oracle.assemble([0.5] * 6, contact.fold_limit([0.5] * 6, 100, 8), 100)
    assert oracle.clearance(folded) == pytest.approx(8, abs=1e-5)
