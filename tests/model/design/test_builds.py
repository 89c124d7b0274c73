"""What the designers take a pin's error to be, and how they score a build."""

import numpy as np
import pytest

from experiments.errors import ExperimentError
from experiments.schemas.kit import STANDARD
from model.design.builds import ideal_builds, scattered_builds
from model.design.measures import distance_to
from model.design.request import Design, Request
from model.targets import load_target, resample
from tests import oracle
from tests.chains import ask


def test_the_tolerance_is_a_bound_without_a_kit_and_a_standard_deviation_with_one():
    ideal, loaded = (ask("sine", kit=kit, tolerance_mm=0.3) for kit in (None, STANDARD))
    uniform = np.random.default_rng(0).uniform(-0.3, 0.3, 100_000)
    assert ideal.pin_bound_mm == pytest.approx(0.3)
    assert ideal.pin_sd_mm == pytest.approx(uniform.std(), rel=0.01)
    assert loaded.pin_sd_mm == 0.3
    assert 80 * scattered_builds(np.full(4, 0.5), loaded, 8)[0][1:].std(0) == pytest.approx(0.3)


@pytest.mark.parametrize("kit", [None, STANDARD])
def test_the_standard_deviation_means_the_same_with_a_kit_and_without(kit):
    assert ask("sine", kit=kit, pin_sd_mm=0.3).pin_sd_mm == pytest.approx(0.3)
    assert ask("sine", kit=kit).pin_sd_mm == pytest.approx(0.12, abs=0.005)
    with pytest.raises(ExperimentError, match="only one"):
        ask("sine", kit=kit, pin_sd_mm=0.1, tolerance_mm=0.2)


def test_an_ideal_build_is_scored_where_it_lies_nearest_to_the_target():
    """A straight chain's builds, against the line that the pins' principal axis gives."""
    alpha, line = np.full(12, 0.5), np.array([[-100.0, 0], [900, 0]])
    request = Request(line, tolerance_mm=0.3)
    expected, jam_share = ideal_builds(Design("morph", alpha, np.ones(1), line, 0.0), request)
    errors = np.random.default_rng(0).uniform(-0.3, 0.3, (100, 12))
    pins = np.array([oracle.assemble(alpha + one / 80, 1.0, 80)[2::3] for one in errors])
    across = np.linalg.svd(pins - pins.mean(1, keepdims=True), compute_uv=False)[:, 1]
    assert expected == pytest.approx(np.sqrt(np.mean(across**2) / 12) / 10, rel=1e-3)
    assert jam_share == 0


@pytest.mark.parametrize("corners", [5, 300, 20_000])
def test_the_distance_to_a_polyline_is_that_to_its_nearest_segment(corners):
    line = resample(load_target("e").points, corners)
    rng = np.random.default_rng(corners)
    points = resample(line, 50) + rng.normal(size=(50, 2)) * np.geomspace(1e-6, 0.3, 50)[:, None]
    z, start, step = (points @ [1, 1j])[:, None], line[:-1] @ [1, 1j], np.diff(line @ [1, 1j])
    nearest = abs(z - start - ((z - start) / step).real.clip(0, 1) * step).min(1)
    found = [distance_to(point[None], line) for point in points]
    assert found == pytest.approx(nearest, rel=1e-3, abs=1e-12)
