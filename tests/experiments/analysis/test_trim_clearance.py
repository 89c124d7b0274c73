"""No advice brings parts into contact. The assembler, and plain distances, are the judges."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from experiments.analysis.trim import advise, trim_run, trimmed_protocol
from experiments.schemas.protocol import Target
from model.errors import ModelError
from rig.sim.chain import BuildFaults, BuiltChain
from tests import oracle
from tests.chains import after_moves, loaded, protocol_of
from tests.runs import frames, header_of, run_of

TAG_CAP_MM, DOT_CAP_MM = 24 * 2**0.5, 10.0
WAVE = 0.5 + 0.05 * np.sin(np.arange(8))


def trimmed_poses(protocol, built, advice):
    """Close-set poses of the trimmed chain, over all of the protocol that is to be run next."""
    alpha = after_moves(protocol, built, [(move.unit, move.delta_mm) for move in advice.moves])
    sweep = trimmed_protocol(protocol, advice).sweep
    low_deg, high_deg = sweep.range_deg
    angles = np.radians(np.linspace(low_deg, max(high_deg, sweep.psi_deg[0] + sweep.run_up_deg)))
    return [oracle.assemble(alpha, psi, protocol.linkage.bar_length_mm) for psi in angles]


def nearest_joints_mm(poses):
    return min(pdist(pose).min() for pose in poses)


def stroke_of(alpha, first_deg, last_deg, **sweep):
    protocol = protocol_of(list(alpha), [first_deg, last_deg], mount="fixed-left", **sweep)
    angles = np.radians(np.linspace(first_deg, last_deg))
    tips = [tuple(oracle.assemble(alpha, psi, 100, "fixed-left")[-3]) for psi in angles]
    return protocol.model_copy(update={"target": Target(task="write", points_mm=tips)})


def test_a_stroke_that_clears_dots_is_not_advised_for_tags():
    protocol = stroke_of(WAVE, 137, 70)
    built = after_moves(protocol, WAVE, [(2, -2.0), (3, -2.0), (5, 1.0), (6, 1.0)])
    assert nearest_joints_mm([oracle.assemble(built, np.radians(137), 100)]) > TAG_CAP_MM
    dots, tags = (advise(protocol, built, 2, 0, markers=markers) for markers in ("dots", "aruco"))
    assert not dots.stops_short
    assert DOT_CAP_MM < nearest_joints_mm(trimmed_poses(protocol, built, dots)) < TAG_CAP_MM
    assert nearest_joints_mm(trimmed_poses(protocol, built, tags)) >= TAG_CAP_MM
    assert tags.error_expected_mm < tags.error_now_mm


@pytest.mark.parametrize("seed", range(8))
def test_tags_never_touch(seed):
    """Each design goes as near to the folding limit, or to closure, as a build may or may not."""
    rng = np.random.default_rng(seed)
    design = WAVE if seed % 2 else np.full(8, 0.62)
    run_up_deg, last_deg = rng.choice([0, 8]), 70 if seed % 2 else rng.uniform(60, 66)
    angles_deg = rng.uniform(125, 140) - run_up_deg, last_deg
    protocol = stroke_of(design, *angles_deg, run_up_deg=run_up_deg)
    if seed % 4 < 2:
        protocol = protocol.model_copy(update={"target": None})
    built = design + rng.normal(0, 0.006, 8)
    advice = advise(protocol, built, markers="aruco")
    assert nearest_joints_mm(trimmed_poses(protocol, built, advice)) >= TAG_CAP_MM
    assert ("parts would touch" in advice.outlook) == advice.stops_short


def test_the_markers_are_those_of_the_run_and_a_shape_only_starts_lower():
    protocol = protocol_of(WAVE.tolist(), [150, 110, 70])
    built = after_moves(protocol, WAVE, [(4, 1.5)])
    run = run_of(protocol, frames(built, [125, 110, 70]))
    dots, _ = trim_run(run)
    tags, trimmed = trim_run(replace(run, header=header_of(protocol, markers="aruco")))
    assert dots.psi_start_deg == 150 > 140 > tags.psi_start_deg
    assert (tags.moves, tags.psi_deg) == (dots.moves, dots.psi_deg)
    assert trimmed.sweep.psi_deg[0] == pytest.approx(tags.psi_start_deg, abs=1e-3)
    assert TAG_CAP_MM < nearest_joints_mm(trimmed_poses(protocol, built, tags)) < TAG_CAP_MM + 2


@pytest.mark.slow
def test_a_loaded_ring_stops_before_its_tags_meet():
    protocol = loaded(protocol_of([0.66] * 6, [115, 50], 130, mount="fixed-left", run_up_deg=5))
    chain = BuiltChain(protocol.linkage, BuildFaults(pin_sd_mm=0.3, play_sd_mm=0), seed=1)
    advice = advise(protocol, np.array(chain.alpha), markers="aruco")
    for move in advice.moves:
        chain.slide_pin(move.unit, move.delta_mm)
    angles_deg = np.linspace(advice.psi_start_deg + 5, advice.psi_deg, 30)
    assert advice.stops_short
    assert nearest_joints_mm(map(chain.joints_mm, angles_deg)) > TAG_CAP_MM


def test_tags_that_touch_at_every_angle_get_no_advice():
    with pytest.raises(ModelError, match="tag_mm"):
        advise(protocol_of(WAVE.tolist(), [120, 70], bar_length_mm=50), WAVE, markers="aruco")
