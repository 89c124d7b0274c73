import io

import ezdxf
import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial import KDTree

from model.errors import ModelError
from model.targets import resample

TURN = np.linspace(0, 1, 500)
HALF = np.exp(1j * np.pi * (TURN - 0.5))
SLOT = np.r_[30 + 5 * HALF, -5 * HALF, 30 - 5j]
CONTROL = [(0, 0), (10, 30), (20, -10), (40, 5), (50, 30), (60, 0)]


def drawing(draw, version="R2010", binary=False):
    document = ezdxf.new(version)
    draw(document.modelspace())
    document.write(content := io.BytesIO() if binary else io.StringIO(), "bin" if binary else "asc")
    return content.getvalue()


def assert_same(curve, truth):
    """Each lies on the other, and they are as long."""
    truth = np.c_[truth.real, truth.imag]
    found, dense = resample(curve.points, 20_000), resample(truth, 20_000)
    for one, other in ((found, dense), (dense, found)):
        assert KDTree(one).query(other[::50])[0].max() < 5e-4 * curve.size
    assert curve.length == pytest.approx(np.hypot(*np.diff(truth, axis=0).T).sum(), rel=1e-3)
    assert not curve.warnings


def slot_in_pieces(space, **attributes):
    space.add_line((0, 5), (30, 5.001), dxfattribs=attributes)
    space.add_line((0, -5), (30, -5), dxfattribs=attributes)
    space.add_arc((30, 0), 5, -90, 90, dxfattribs=attributes)
    space.add_arc((0, 0), 5, 90, 270, dxfattribs=attributes)
    space.add_line((30, -5), (0, -5), dxfattribs=attributes)  # drawn twice


def slot_with_bulges(add):
    add([(30, -5, 1), (30, 5, 0), (0, 5, 1), (0, -5, 0)], format="xyb", close=True)


def nested_blocks(space):
    space.doc.blocks.new("arc", base_point=(1, 0)).add_arc((0, 0), 5, -90, 90)
    space.doc.blocks.new("pair").add_blockref("arc", (0, 2), {"xscale": -2})
    space.doc.blocks.new("unused").add_circle((0, 0), 1)
    space.add_blockref("pair", (7, 0), {"rotation": 90})


def with_clutter(space):
    slot_in_pieces(space)
    space.doc.layers.add("off").off()
    space.doc.layers.add("frozen").freeze()
    for attributes in ({"layer": "OFF"}, {"layer": "frozen"}, {"invisible": 1}):
        space.add_circle((0, 0), 99, attributes)
    space.add_text("slot")
    space.add_linear_dim((0, 9), (0, 5), (30, 5)).render()
    space.doc.layout("Layout1").add_line((0, 0), (297, 0))


SPLINE = BSpline([0, 0, 0, 0, 0, 0.5, 1, 1, 1, 1, 1], CONTROL, 4)(TURN) @ [1, 1j]
CURVES = {
    "pieces": (slot_in_pieces, SLOT),
    "clutter": (with_clutter, SLOT),
    "bulges": (lambda space: slot_with_bulges(space.add_lwpolyline), SLOT),
    "old polyline": (lambda space: slot_with_bulges(space.add_polyline2d), SLOT),
    "circle": (lambda space: space.add_circle((1, 2), 3), 1 + 2j + 3 * HALF**2),
    "mirrored arc": (
        lambda space: space.add_arc((9, 0), 5, -90, 90, dxfattribs={"extrusion": (0, 0, -1)}),
        -9 - 5 * HALF,
    ),
    "ellipse": (
        lambda space: space.add_ellipse((0, 0), (0, 8), 0.5, 0, np.pi),
        -4 * HALF.real + 8j * HALF.imag,
    ),
    "spline": (lambda space: space.add_open_spline(CONTROL, 4), SPLINE),
    "rational spline": (
        lambda space: space.add_rational_spline([(1, 0), (1, 1), (0, 1)], [1, 0.5**0.5, 1], 2),
        1j**TURN,
    ),
    "blocks": (nested_blocks, 7 + 1j * (2j - 2 * (5 * HALF.real - 1) + 5j * HALF.imag)),
    "upright": (
        lambda space: space.add_polyline3d([(0, 7, 0), (1, 7, 2), (3, 7, 1)]),
        np.array([0, 1 + 2j, 3 + 1j]),
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_each_kind_of_curve(load, name):
    draw, truth = CURVES[name]
    assert_same(load(drawing(draw)), truth)


def test_each_way_of_saving(load):
    text = drawing(slot_in_pieces, "R12")
    entities_only = "0\nSECTION\n2\n" + text[text.index("ENTITIES") :]
    windows = "\ufeff999\nby hand\n" + text.replace("\n", " \r\n")
    for content in (text, entities_only, windows, drawing(slot_in_pieces, binary=True)):
        curve = load(content)
        assert_same(curve, SLOT)
        assert curve.closed


def test_several_curves_are_listed_and_chosen_by_layer_or_number(load):
    def draw(space):
        slot_in_pieces(space, layer="Cut")
        space.add_circle((0, 0), 2, {"layer": "Holes"})

    content = drawing(draw)
    with pytest.raises(ModelError, match=r"(?s)2 curves.*--path.*1: in Cut, 40 × 10.*2: in Holes"):
        load(content)
    for choice in ("1", "cut"):
        assert_same(load(content, path=choice), SLOT)
    assert_same(load(content, path="2"), 2 * HALF**2)


def test_a_curve_in_space_is_told(load):
    curve = load(drawing(lambda space: space.add_polyline3d([(0, 0, 0), (1, 2, 3), (4, 1, 0)])))
    assert "seen from above" in curve.warnings[0]


def own_block(space):
    space.doc.blocks.new("a").add_blockref("a", (0, 0))
    space.add_blockref("a", (0, 0))


def huge_array(space):
    space.doc.blocks.new("a")
    space.add_blockref("a", (0, 0)).grid((30_000, 30_000), (1, 1))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: drawing(lambda space: space.add_text("j")), "no line"),
        (lambda: drawing(slot_in_pieces)[:-999], "cut short"),
        (lambda: drawing(slot_in_pieces, binary=True)[:999], "no readable DXF"),
        (lambda: drawing(own_block), "levels of blocks|no line"),
        (lambda: drawing(huge_array), "entities"),
        (lambda: b"AC1032\0\0\0", "DWG"),
    ],
)
def test_refusals_name_the_cause(load, monkeypatch, make, cause):
    monkeypatch.setattr("model.targets.limits.MAX_PIECES", 200)
    with pytest.raises(ModelError, match=cause):
        load(make())
