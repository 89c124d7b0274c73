import math

import numpy as np
import pytest

from model.design.request import Request
from model.errors import ModelError
from model.paper import search
from model.paper.moving_pins import write_with_moving_pins
from model.paper.write import fit_write
from model.targets import Curve, load_target, resample
from tests.oracle import assemble, rigid_rms


def error_percent(points, curve):
    return 100 * rigid_rms(points, resample(curve.points, len(points))) / curve.size


def tip_path(alpha, sweep, bar_length, mount):
    path = [assemble(alpha, psi, bar_length, mount)[-3] for psi in np.linspace(*sweep, 100)]
    return resample(np.array(path), 200)


@pytest.mark.slow
def test_a_morph_gives_the_spiral_and_not_its_mirror_image():
    curve = load_target("spiral")
    design = search.morph(Request(curve.points, units=20, mount="fixed-right"), steps=400)
    pins = assemble(design.alpha, design.psi[-1], 80, "fixed-right")[2::3]
    scale = Curve.from_points(design.target_mm).length / curve.length
    assert error_percent(pins / scale, curve) < 2
    nearest = np.linalg.norm(pins[:, None] - resample(design.target_mm, 9999), axis=2).min(1)
    error = 100 * np.sqrt(np.mean(nearest**2)) / (scale * curve.size)
    assert design.error_percent == pytest.approx(error, abs=0.01)


@pytest.mark.parametrize("mount", ["symmetric", "fixed-left"])
def test_writing_recovers_a_path_that_a_chain_can_write(mount):
    sweep = (math.radians(150), math.radians(60))
    curve = Curve.from_points(tip_path([0.55, 0.6, 0.6, 0.55, 0.5, 0.45], sweep, 80, mount))
    request = Request(curve.points, units=6, starts=2, mount=mount, psi_range=sweep[::-1])
    design = search.write(request, steps=300)
    path = tip_path(design.alpha, design.psi[[0, -1]], 80, mount)
    assert np.abs(path - resample(design.target_mm, 200)).max() < 0.02 * np.ptp(path, axis=0).max()
    assert design.error_percent < 1


def test_without_units_the_whole_grid_is_searched():
    totals = []
    request = Request(load_target("j").points, starts=1)
    design = search.write(request, progress=lambda _, total: totals.append(total), steps=1)
    assert set(totals) == {19}
    assert len(design.alpha) in range(10, 101, 5)


def test_a_size_is_refused():
    with pytest.raises(ModelError, match="--size"):
        search.morph(Request(load_target("j").points, size_mm=300))


def test_a_start_does_not_depend_on_its_batch():
    alone, among = (fit_write(load_target("j"), 10, starts=n, steps=20) for n in (1, 3))
    np.testing.assert_allclose(alone[0].alpha, among[0].alpha, atol=1e-9)
    assert among[1].loss != among[0].loss


def test_no_start_ends_in_a_chain_that_locks():
    sweep = (math.radians(160), math.radians(12))
    for fit in fit_write(load_target("S"), 10, starts=4, steps=100, sweep=sweep):
        assert np.isfinite(assemble(fit.alpha.numpy(), sweep[1], 80)).all()


@pytest.mark.parametrize("name", ["circle", "flower"])
def test_moving_pins_write_the_target_exactly_and_move_smoothly(name):
    curve = load_target(name)
    found = write_with_moving_pins(curve, 12, 80, samples=100)
    poses = zip(found.alpha.numpy(), found.psi.numpy(), strict=True)
    path = np.array([assemble(alpha, psi, 80)[-3] for alpha, psi in poses])
    size = np.ptp(path, axis=0).max()
    assert size > 80
    assert error_percent(path * curve.size / size, curve) < 0.1
    assert found.alpha.diff(dim=0).abs().max() < 0.01
