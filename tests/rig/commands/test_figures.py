import numpy as np
import pytest
from PIL import Image

from experiments.figures.paper.theory import draw_closure_theory
from experiments.figures.plotting import new_figure


def test_the_closure_curve_is_in_degrees_against_alpha():
    _, axes = new_figure()
    draw_closure_theory(axes, [9], (0.4, 0.6))
    ends = axes.lines[0].get_xydata()[[0, -1]].ravel()
    assert ends == pytest.approx([0.4, 57.577192, 0.6, 57.577192])


@pytest.mark.slow
def test_every_figure_is_drawn(rig):
    files = rig("figures", "--steps", 2).stdout.split()
    assert len(files) == 12
    for file in files:
        with Image.open(file) as image:
            pixels = np.asarray(image.convert("RGB"))
        assert (np.ptp(pixels, axis=2) > 50).mean() > 0.001, f"{file} has no coloured line"


def test_an_unknown_figure_is_refused(rig):
    assert "1C" in rig("figures", "9Z", ok=False).stderr
