"""The designers' released parts give the numbers that they gave in dd97365."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from model.design.for_kit import accurate, limits, search, sliding, sweeps
from model.design.for_kit import morph as loaded_morph
from model.design.for_kit import write as loaded_write
from model.design.limits import Limits
from model.design.morph_residuals import MorphResiduals
from model.design.pose import Poses, fractions
from model.design.write_residuals import WriteResiduals, at_equal_arcs, residuals_as_built

from experiments.schemas.kit import STANDARD
from model.design import checks, choice, morph, solver, tolerance, write
from model.design.measures import Track
from model.errors import ModelError
from tests.chains import ask

N = 10
START = torch.tensor([[*(0.2 + 0.1 * np.sin(np.arange(N))), 2.7, 1.0]])


def norms(*tensors):
    return [float(torch.as_tensor(one).detach().norm()) for one in tensors]


def poses():
    pose, index = Poses(START, N, fractions(3), "fixed-left"), torch.tensor([0, 4, 9])
    slopes = pose.psi_slopes(), pose.pin_slopes(index), pose.tip_slopes(), pose.face_slopes()
    return norms(*slopes, *pose.middle_slopes(index), pose.stride_slopes(pose.stride, pose.u))


def ideal_morph():
    request = ask("circle", table_mm=(300, 200), size_mm=200)
    held = Limits(request, N)
    residuals = MorphResiduals(held, Track(request.points, True), 2)
    x, unknowns = morph.curved_starts(residuals, 0.8, 2, (0.8, 1.4)), residuals.unknowns
    z, slopes = residuals.pins(x), residuals.deployed(x).pin_slopes(torch.arange(N))
    return norms(
        *residuals(x),
        *residuals.pins_on_target(x, z, slopes),
        residuals.smooth_alpha(x)[0],
        residuals.toward(x, unknowns.last_psi, 1, 2)[0],
        residuals.coverage(x)[0][1],
        x[:, unknowns.last_place] @ unknowns.slopes_of(unknowns.first_place),
        solver.minimise(residuals, x, *held.box(unknowns.others), 3, caution=0.5)[1],
    )


def ideal_write():
    request = ask("C", table_mm=(300, 200))
    held, track = Limits(request, N), Track(request.points, False)
    x = write.promising_starts(held, track, np.random.default_rng(0), 2)
    residuals, sweep = WriteResiduals(held, track, 12, 3, 2), Poses(x, N, fractions(12))
    miss, scale = residuals.stroke_on_target(x, at_equal_arcs(sweep.tip, sweep.tip_slopes()))
    built = residuals_as_built(held, track, torch.full((2, N), 0.01).double(), x)
    limited = held.room, *held.penalties(START, 3), *held.overhang(START, 3)
    return norms(
        *residuals(x), residuals.rough_cost(x), *miss, *residuals.size(scale), *built, *limited
    )


def loaded():
    request, along = ask("C", kit=STANDARD, table_mm=(300, 200)), fractions(3)
    held, chain = limits.KitLimits(request, N, True), (request.kit.material, 80, "fixed-left")
    correction = accurate.correction_at(START, N, along, request, torch.tensor([0.1]).double())
    found = [correction.joints, correction.joint_slopes, held.room, *held.box(0)]
    found += [
        model(START[0, :N], START[0, -1:], *chain).lag for model in (sliding.slide, sliding.trail)
    ]
    for sweep in (
        sweeps.LoadedSweep(START, N, along, request),
        sweeps.TrailingSweep(START, N, along, request),
        accurate.CorrectedSweep(START + 0.01, N, along, request, correction),
    ):
        found += [
            sweep.tip()[1],
            sweep.last_pins()[0],
            held.run_up(sweep),
            *held.of_sweep(sweep, 2),
        ]
    return norms(*found)


def ideal_designs():
    request = ask("C", units=6, starts=2)
    found = []
    for design in (morph.design_morph(request), write.design_write(request)):
        built = tolerance.as_built(choice.choose([design], request), request)
        found += [design.alpha, built.pin_share, checks.footprint_mm(design, request)]
    return norms(*found)


RELEASED = {
    poses: ("1.7847 21.818 28.303 0.6434 2.3965 25.598 4.3542"),
    ideal_morph: ("0.80056 10.585 0.167 9.0326 0.00017851 0.9473 2.1752 1.5876 0.0386"),
    ideal_write: (
        "1.0204 9.2595 0.001127 0.039877 1.2806 0 0 0.46655 48.979 0.12 0.29714 9.4269 "
        "0.25512 1.4045"
    ),
    loaded: (
        "7.1043 20.072 0.27 2.9135 4.1039 0.048539 0.056369 29.11 4.6945 0.43955 1.3926 "
        "18.149 29.526 4.6664 0.43955 1.3651 17.95 26.974 4.3641 0.42955 1.0565 30.684"
    ),
    ideal_designs: ("1.3543 0.50466 500.55 1.2092 0.59162 487.82"),
}


@pytest.mark.parametrize("numbers", RELEASED)
def test_the_numbers_are_those_of_the_release(numbers):
    released = [float(word) for word in RELEASED[numbers].split()]
    assert numbers() == pytest.approx(released, rel=3e-3, abs=1e-9)


def test_choosing_among_no_designs_is_an_error():
    with pytest.raises(ModelError, match="No chain was found"):
        choice.choose([], ask("C"))


@pytest.mark.slow
def test_the_loaded_designers_are_reached_by_their_old_names():
    request = ask("C", kit=STANDARD, units=6, starts=2)
    best = search.design_for_kit("morph", replace(request, table_mm=(900, 900)))
    assert next(loaded_morph.designs(request)).alpha == pytest.approx(best.alpha)
    assert loaded_write.design_write(request).error_percent < 5
