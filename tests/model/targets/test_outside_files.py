"""Every target under `inputs/` in the reference material gives the answer that is listed there."""

import re

import numpy as np
import pytest

from model.errors import ModelError
from model.targets import load_target


def same_as(name):
    def check(file):
        curve = load_target(file)
        np.testing.assert_allclose(curve.points, load_target(file.with_name(name)).points, 5e-3)
        assert not curve.warnings

    return check


def measures(width, height, length, tolerance=0.1):
    def check(file, **options):
        curve = load_target(file, **options)
        found = [*np.ptp(curve.points, axis=0), curve.length]
        assert found == pytest.approx([width, height, length], abs=tolerance)
        assert not curve.warnings

    return check


def asks(then):
    """It lists two to choose from, and the first passes this check."""

    def check(file):
        with pytest.raises(ModelError, match=r"(?s)--path.*\n  1: .*\n  2: "):
            load_target(file)
        then(file, path="1")

    return check


def told(pattern):
    def check(file):
        try:
            words = "\n".join(load_target(file).warnings)
        except ModelError as error:
            words = str(error)
        assert re.search(pattern, words)

    return check


def whole_line(file):
    x = load_target(file).points[:, 0]
    assert [x.min(), x.max()] == pytest.approx([60, 839], abs=3)
    told("joined up")(file)


def loop_kept(file):
    # The line goes back only along the underside of the loop.
    for curve in map(load_target, (file, file.with_name("right-larger-o.png"))):
        steps = np.diff(curve.points[:, 0])
        assert -steps[steps < 0].sum() > 60


SPIRAL, FOIL = same_as("right-spiral.csv"), same_as("right-selig.dat")
HOOK = measures(80, 60, 140.47)
ANSWERS = {
    "pandas-noindex.csv": SPIRAL,
    "pandas-noindex.xlsx": SPIRAL,
    "pandas-default.csv": SPIRAL,
    "lednicer.dat": FOIL,
    "Y-X.csv": SPIRAL,
    "camel.csv": SPIRAL,
    "matlab-rows.csv": SPIRAL,
    "formulas.xlsx": told("formulas have never been calculated"),
    "dlc2.csv": asks(measures(92.7, 131.45, 252.2)),
    "two-tracks-kinovea-layout.xlsx": asks(measures(99.5, 49.9, 149.5)),
    "two-surfaces.dat": FOIL,
    "two-blocks.csv": asks(measures(6, 2, 7.24)),
    "wpd-308-sorted.csv": told("line 2 .*sorted by x"),
    "dlc1.csv": told("line 16"),
    "S-after-Q.svg": measures(80, 25 + 40 * 4 / 9, 125.8),
    "ellipse-rx.svg": measures(80, 80, 80 * np.pi),
    "rect-pct.svg": measures(50, 40, 100 + 20 * np.pi),
    "symbol-squash.svg": measures(80, 18, 90.8),
    "clip-half.svg": measures(40, 60, 140.47 - 10 * np.pi - 800**0.5),
    "root-em.svg": HOOK,
    "cad-lines.svg": measures(80, 60, 4000**0.5 + 2 * 3400**0.5),
    "sigpad.svg": measures(80, 18, 202.8),
    "css-after.svg": HOOK,
    "invisible-frame-path.svg": HOOK,
    "white-bg-path.svg": HOOK,
    "sketch-use-twice.svg": HOOK,
    "matplotlib.svg": measures(143.05, 201.6, 422.5),
    "rect-and-dot.svg": asks(measures(80, 50, 140 + 30 * np.pi)),
    "gap.png": whole_line,
    "cursive-o.png": loop_kept,
    "polyline.dxf": measures(80, 50, 2000**0.5 + 1800**0.5 + 50),
}


@pytest.mark.reference
def test_every_listed_file_has_an_answer(reference):
    table = (reference / "inputs/README.md").read_text(encoding="utf-8").split("## footage/")[0]
    listed = set(re.findall(r"`([\w-]+\.\w+)`", table))
    assert {name for name in listed if not name.startswith("right-")} == set(ANSWERS)


@pytest.mark.reference
@pytest.mark.parametrize("name", ANSWERS)
def test_the_right_answer(reference, name):
    ANSWERS[name](reference / "inputs/targets" / name)
