"""The paper's relations, against chains assembled by intersecting circles."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from model.errors import ModelError
from model.paper import closed_forms, curvature
from tests.model.strategies import alphas, angles, chains, mounts
from tests.oracle import assemble


def tip(alpha, psi, mount="symmetric"):
    return assemble(alpha, psi, 80, mount)[-3]


def circle_curvature(a, b, c):
    a, b, c = (complex(*point) for point in (a, b, c))
    return 2 * math.sin(np.angle((c - b) / (b - a))) / abs(c - a)


@given(alphas, angles)
def test_one_unit(alpha, phi):
    points = assemble([alpha] * 3, phi, 80)
    unit = (alpha, phi, 80)
    first, second = np.diff(points[2::3] @ [1, 1j])
    assert curvature.effective_curvature(*unit) == pytest.approx(circle_curvature(*points[2::3]))
    turning = np.angle(second / first) / abs(first)
    assert curvature.turning_curvature(*unit) == pytest.approx(turning)
    behind, ahead = (np.interp(0, points[face, 1], points[face, 0]) for face in ([0, 1], [3, 4]))
    assert curvature.unit_width(*unit) == pytest.approx(ahead - behind)
    # The osculating circle touches both bars at their B ends.
    arm = points[4] - points[2]
    radius = np.linalg.norm(arm) * arm[0] / arm[1]
    assert curvature.osculating_curvature(*unit) == pytest.approx(1 / radius)


@given(alphas, st.integers(3, 30))
def test_a_uniform_chain_closes_at_psi_star(alpha, units):
    points = assemble([alpha] * units, float(closed_forms.uniform_closure_angle(alpha, units)), 80)
    np.testing.assert_allclose(points[-2:], points[:2], atol=1e-6)


@pytest.mark.parametrize(("alpha", "psi"), [(0.52, math.pi / 4), (0.4, 1.5), (0.65, 2.0)])
def test_the_first_order_solution_has_second_order_error(alpha, psi):
    def error(slope):
        exact = assemble(alpha + slope * np.arange(30), psi, 80)[2::3]
        return np.abs(
            closed_forms.first_order_pins(alpha, slope, 30, psi, 80).numpy() - exact
        ).max()

    assert error(0) < 1e-9
    assert error(4e-5) / error(2e-5) == pytest.approx(4, rel=0.02)


@given(st.lists(st.tuples(alphas, st.integers(1, 6)), min_size=1, max_size=4), angles, mounts)
def test_the_sectioned_tip(sections, psi, mount):
    alpha, counts = zip(*sections, strict=True)
    found = closed_forms.sectioned_tip(alpha, counts, psi, 80, mount)
    np.testing.assert_allclose(found, tip(np.repeat(alpha, counts), psi, mount), atol=1e-7)


def test_a_straight_section_is_refused():
    with pytest.raises(ModelError, match="no centre"):
        closed_forms.sectioned_tip([0.6, 0.5], [3, 3], 1.0, 80)


@given(chains, angles, mounts)
def test_tip_curvature_is_that_of_the_path_as_psi_falls(alpha, psi, mount):
    path = [tip(alpha, psi + step, mount) for step in (1e-4, 0, -1e-4)]
    assume(np.linalg.norm(path[0] - path[1]) > 1e-3)  # away from a cusp
    found = curvature.tip_curvature(alpha, psi, 80, mount)
    assert found == pytest.approx(circle_curvature(*path), rel=1e-3, abs=1e-6)
