from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from model.design._choice import merit
from model.design.checks import fault, size_mm
from model.design.measures import TargetTrack, fit_stroke
from model.design.search import find_design
from model.errors import ModelError
from model.targets import load_target
from tests import oracle
from tests.chains import ask
from tests.model.design import scoring

design_morph, design_write = partial(find_design, "morph"), partial(find_design, "write")


def test_a_stroke_may_be_turned_scaled_and_reversed_but_not_mirrored():
    points = load_target("j").points
    track = TargetTrack(points, closed=False)
    assert fit_stroke(points[::-1] @ [[0, 3], [-3, 0]] + 7, track)[0] < 0.01
    assert fit_stroke(points * [-1, 1], track)[0] > 3


@pytest.mark.parametrize(("name", "units"), [("flower", 30), ("sine", 16), ("spiral", 20)])
def test_morphs_are_accurate_and_buildable(name, units):
    request = ask(name, units=units, mount="fixed-left")
    design = design_morph(request)
    error, covered = scoring.morph_error(design, request)
    assert covered
    assert error == pytest.approx(design.error_percent, abs=0.01)
    assert design.error_percent < 0.2
    assert scoring.buildable(design, request, poses=4)


def test_a_morph_keeps_to_its_size_and_limits():
    request = ask("sine", size_mm=500, alpha_range=(0.25, 0.75), psi_range=(0.8, 2.2))
    design = design_morph(request)
    assert size_mm(design, request) == pytest.approx(500, rel=0.01)
    assert 0.25 <= design.alpha.min() < design.alpha.max() <= 0.75
    assert 0.8 <= design.psi.min() < design.psi.max() <= 2.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("designer", "name", "table"),
    [(design_morph, "sine", (500, 300)), (design_write, "j", (600, 450))],
)
def test_the_search_steers_onto_a_table_that_the_free_design_would_leave(designer, name, table):
    request = ask(name, units=16, starts=12, table_mm=table, mount="fixed-left")
    assert fault(designer(replace(request, table_mm=None)), request) == "it leaves the table"
    design = designer(request)
    sweep = [oracle.assemble(design.alpha, psi, 80, "fixed-left") for psi in design.psi]
    turned = (np.vstack(sweep) @ [1, 1j]) * np.exp(1j * np.radians(np.arange(180)))[:, None]
    assert (
        (np.ptp(turned.real, axis=1) < table[0]) & (np.ptp(turned.imag, axis=1) < table[1])
    ).any()
    assert design.error_percent < 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["e", "B", "x"])
def test_a_morph_of_a_curve_that_crosses_itself_is_still_buildable(name):
    request = ask(name, units=24)
    assert scoring.buildable(design_morph(request), request, poses=4)


def test_too_small_a_table_is_refused():
    with pytest.raises(ModelError, match="larger table"):
        design_morph(ask("sine", units=16, table_mm=(100, 100)))


@pytest.mark.slow
@pytest.mark.parametrize("designer", [design_morph, design_write])
def test_a_robust_design_is_better_as_built(designer):
    requests = [ask("C", units=12, starts=4, tolerance_mm=0.5, robust=r) for r in (False, True)]
    ideal, robust = (merit(designer(r), requests[1]) for r in requests)
    assert robust < ideal


@pytest.mark.slow
@pytest.mark.parametrize("robust", [False, True])
def test_a_figure_smaller_than_a_bar_ranks_last(robust):
    design = design_write(ask("C", units=6, starts=4))
    tiny, request = replace(design, target_mm=design.target_mm / 100), ask("C", robust=robust)
    assert merit(design, request) < 100 < merit(tiny, request)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "units", "starts"), [("j", 16, 8), ("b", 12, 32), ("b", 28, 32)])
def test_a_write_is_buildable_even_if_its_target_pulls_hard_at_the_limits(name, units, starts):
    request = ask(name, units=units, starts=starts)
    design = design_write(request)
    assert scoring.write_error(design, request) == pytest.approx(design.error_percent, abs=0.01)
    assert scoring.buildable(design, request, poses=8)


def test_a_stroke_that_turns_back_on_itself_is_written_in_full():
    request = ask("B", units=45, starts=64)
    design = design_write(request)
    assert scoring.write_error(design, request) < 3  # a plain arc through it has 14 %
    assert scoring.buildable(design, request, poses=8)


@pytest.mark.parametrize(
    "options", [{"units": 2}, {"size_mm": np.nan}, {"alpha_range": (0.7, 0.3)}, {"seed": -1}]
)
def test_nonsense_is_refused(options):
    with pytest.raises(ModelError, match="cannot be attempted"):
        ask("sine", **options)
