import string

import numpy as np
import pytest

from model.errors import ModelError
from model.targets import BUILTIN_NAMES, Curve, load_target, resample


def turns(points):
    steps = np.diff(points @ [1, 1j])
    return np.angle(steps[1:] / steps[:-1])


def test_resampling_walks_equal_arcs_round_a_corner():
    points = resample(np.array([[0.0, 0], [0.5, 0], [3, 0], [3, 1]]), 5)
    assert points.tolist() == [[0, 0], [1, 0], [2, 0], [3, 0], [3, 1]]


def test_every_builtin_is_smooth_and_only_loops_are_closed():
    curves = {name: load_target(name) for name in BUILTIN_NAMES}
    assert set(string.ascii_letters) < set(curves)
    assert {n for n, c in curves.items() if c.closed} == {"flower", "circle", "star", "O", "o"}
    assert max(np.abs(turns(curve.points)).max() for curve in curves.values()) < 0.3


@pytest.mark.parametrize(("name", "lobes"), [("flower", 3), ("Star", 5)])
def test_lobes_are_clear(name, lobes):
    points = load_target(name).points[:-1]
    radius = np.linalg.norm(points - points.mean(0), axis=1)
    assert ((radius > np.roll(radius, 1)) & (radius > np.roll(radius, -1))).sum() == lobes
    assert radius.max() > 1.5 * radius.min()


@pytest.mark.parametrize(("last", "closed"), [(360, True), (350, True), (320, False)])
def test_a_loop_closes_whether_or_not_it_repeats_its_start(last, closed):
    angle = np.radians(np.arange(0, last + 1, 10))
    curve = Curve.from_points(np.c_[np.cos(angle), np.sin(angle)])
    assert curve.closed == closed == (curve.points[0] == curve.points[-1]).all()
    assert len(curve.points) == (37 if closed else 33)


def test_three_sides_of_a_square_stay_open():
    assert not Curve.from_points([[0, 1], [0, 0], [1, 0], [1, 1]]).closed


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([], "not a list of points"),
        ([[1, 2], [3]], "not a list of points"),
        ([[1, 2]] * 5, "single point"),
        ([[0, 0], [1, np.nan]], "point 2"),
        ([[0, 0], [1e300, 1]], "finite"),
        ([[0, 0], [2, 2], [1, 1]], "back and forth"),
        (np.zeros((100_001, 2)), "limit"),
    ],
)
def test_degenerate_targets_are_refused(points, cause):
    with pytest.raises(ModelError, match=cause):
        Curve.from_points(points)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ModelError, match="Did you mean flower"):
        load_target("flowr")


@pytest.mark.reference
def test_reference_tables_are_read_exactly(reference):
    files = sorted((reference / "targets").glob("*.csv"))
    assert files
    for file in files:
        truth = np.loadtxt(file, delimiter=",", skiprows=1, encoding="utf-8")
        np.testing.assert_allclose(load_target(file).points[: len(truth)], truth, atol=1e-6)
