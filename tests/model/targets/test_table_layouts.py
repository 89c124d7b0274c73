"""Tables as other programs lay them out, and rows that are not one curve in order."""

import gzip
import io
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from model.errors import ModelError
from model.targets import BUILTIN_NAMES, load_target, resample

T = np.linspace(0, 5, 40)
SPIRAL = (np.c_[np.cos(T), np.sin(T)] * (20 + 8 * T[:, None]) + 100).round(3)
CIRCLE = resample(load_target("circle").points, 41).round(4) - (0, 0.16)
ARC = np.c_[np.sin(T * np.pi / 5), -np.cos(T * np.pi / 5)]
CHORD = (1 - np.cos(np.linspace(0, np.pi, 14))) / 2
UPPER, LOWER = (np.c_[CHORD, k * np.sqrt(CHORD) * (1.01 - CHORD)].round(5) for k in (0.25, -0.1))


def text(rows, head="", separator=",", pattern="{}"):
    lines = (pattern.format(separator.join(f"{value:.10g}" for value in row)) for row in rows)
    return "\n".join([*filter(None, [head]), *lines]) + "\n"


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    book.save(content := io.BytesIO())
    return content.getvalue()


def excel(frame, **options):
    frame.to_excel(content := io.BytesIO(), engine="openpyxl", **options)
    return content.getvalue()


def changed(points, rows, values):
    points = points.copy()
    points[rows] = values
    return points


UNNAMED, NAMED = pd.DataFrame(SPIRAL), pd.DataFrame(SPIRAL, columns=["x", "y"])
LAYOUTS = {
    "pandas": lambda: UNNAMED.to_csv(),
    "pandas, no index": lambda: UNNAMED.to_csv(index=False),
    "pandas, decimal commas": lambda: UNNAMED.to_csv(sep=";", decimal=","),
    "pandas, workbook": lambda: excel(UNNAMED),
    "pandas, workbook with no index": lambda: excel(UNNAMED, index=False),
    "pandas, along rows": lambda: NAMED.T.to_csv(),
    "pandas, described": lambda: pd.concat([NAMED, NAMED.describe()]).to_csv(),
    "pandas, LaTeX": lambda: NAMED.to_latex(index=False),
    "pandas, JSON": lambda: NAMED.to_json(),
    "pandas, records": lambda: NAMED.to_json(orient="records"),
    "gzip": lambda: gzip.compress(text(SPIRAL).encode()),
    "JSON": lambda: json.dumps({"name": "spiral", "points": SPIRAL.tolist()}, indent=1),
    "NumPy": lambda: repr(SPIRAL),
    "tuples": lambda: str([*map(tuple, SPIRAL.tolist())]),
    "MATLAB source": lambda: text(SPIRAL, "P = [", pattern="{};") + "];",
    "MATLAB rows": lambda: text(SPIRAL.T),
    "rows in a workbook": lambda: workbook(SPIRAL.T.tolist()),
    "Fortran": lambda: "\n".join(f"{x:.5E} {y:.5E}" for x, y in SPIRAL).replace("E", "D"),
    "colons": lambda: text(SPIRAL, separator=":"),
    "flat z": lambda: text(np.c_[SPIRAL, 0 * T]),
    "count and width": lambda: text(SPIRAL, "40 2", " "),
    "count in words": lambda: text(SPIRAL, "40 points", " "),
    "count below": lambda: text(SPIRAL, "x,y") + "40",
    "sum and mean": lambda: text([*SPIRAL, SPIRAL.sum(axis=0), SPIRAL.mean(axis=0)]),
    "total as a formula": lambda: workbook([*SPIRAL.tolist(), ["=SUM(A1:A40)", "=SUM(B1:B40)"]]),
    "a column called Mean": lambda: text(np.c_[0:40, T, SPIRAL], " ,Mean,X,Y"),
    "notes": lambda: text(SPIRAL, "x,y,note", pattern="{},R&D (1 2)"),
    "parts that go on": lambda: text(np.c_[T // 2, SPIRAL], "segment,x,y"),
    "paragraphs": lambda: text(SPIRAL[:20]) + "\n# the rest\n" + text(SPIRAL[20:]),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_only_the_points_are_read(load, name):
    curve = load(LAYOUTS[name]())
    np.testing.assert_allclose(curve.points, SPIRAL)
    assert not curve.warnings


@pytest.mark.parametrize(
    "header", ["PosY,PosX", "ycoord,xcoord", "YM,XM", "tipy,tipx", "lat,lon", "yValue,xValue"]
)
def test_columns_go_by_their_names(load, header):
    assert load(text(SPIRAL[:, ::-1], header)).points.tolist() == SPIRAL.tolist()


def test_a_first_row_of_0_and_1_is_a_header_only_if_it_is_no_part_of_the_curve(load):
    cosine, stairs = np.c_[T, np.cos(T)], [[0, 1], [9, 1], [9, 3], [7, 3], [7, 5], [5, 5], [5, 7]]
    for points in (cosine, stairs):
        np.testing.assert_allclose(load(text(points)).points, points, atol=1e-9)
    floats = pd.DataFrame([[0.0, 0.0], [1.0, 0.5], [2.0, 0.0]])
    assert load(floats.to_csv(index=False)).points.tolist() == floats.to_numpy().tolist()
    unsure = load(excel(pd.DataFrame(np.c_[T, np.sin(T)]), index=False))
    assert len(unsure.points) == len(T)
    assert "line 1 was taken for a header" in unsure.warnings[0]


@pytest.mark.parametrize("head", ["FOIL\n14. 14.\n", "FOIL"])
@pytest.mark.parametrize("between", ["\n", ""])
def test_two_surfaces_make_one_closed_aerofoil(load, head, between):
    curve = load(text(UPPER, head, " ") + between + text(LOWER, "", " "))
    assert curve.points.tolist() == [*UPPER[::-1].tolist(), *LOWER[1:].tolist(), UPPER[-1].tolist()]
    assert not curve.warnings


BOTH = np.vstack([SPIRAL + 200, SPIRAL])
TRACKS = {
    "second": text(SPIRAL + 200, "# first") + text(SPIRAL, "\n\n# second"),
    "Track 2": workbook(
        [
            *(["Track 1"], [None, "0"], ["X (px)", "Y (px)"], *(SPIRAL + 200).tolist(), []),
            *(["Track 2"], [None, "0"], ["Y (px)", "X (px)"], *SPIRAL[:, ::-1].tolist()),
        ]
    ),
    "tip": text(
        np.c_[0:40, SPIRAL + 200, T, SPIRAL, T],
        "bodyparts,base,base,base,tip,tip,tip\ncoords,x,y,likelihood,x,y,likelihood",
    ),
    "B": text(np.c_[SPIRAL + 200, SPIRAL], "A_x,A_y,B_x,B_y"),
    "track 1": text(np.c_[SPIRAL + 200, SPIRAL], "x0,y0,x1,y1"),
    "id 8": text(np.c_[[7, 8] * 40, BOTH[np.arange(80).reshape(2, 40).T.ravel()]], "id,x,y"),
}


@pytest.mark.parametrize("name", TRACKS)
def test_two_tracks_are_listed_and_one_can_be_chosen(load, name):
    with pytest.raises(ModelError, match=rf"(?s)it has 2 (block|track)s.*--path.*2: {name} \("):
        load(TRACKS[name])
    for choice in ("2", name):
        np.testing.assert_allclose(load(TRACKS[name], path=choice).points, SPIRAL)
    np.testing.assert_allclose(load(TRACKS[name], path="1,2").points, BOTH)


@pytest.mark.parametrize(
    ("points", "doubt"),
    [
        (changed(SPIRAL, [12], 0), r"line 13: .*\(0, 0\) and back"),
        (changed(SPIRAL, [9, 10, 11, 30], 0), "line 10: .*also at line 31"),
        (changed(SPIRAL, [39], 0), "line 40: .*jumps"),
        (np.vstack([[0.5, 1], SPIRAL]), "line 2: .*jumps"),
        (BOTH, "line 41: .*jumps"),
        (np.vstack([CIRCLE, 0.8 * CIRCLE]), "line 42: .*jumps"),
        (CIRCLE[CIRCLE[:, 0].argsort()], r"line \d.*sorted by x"),
        (SPIRAL[SPIRAL[:, 1].argsort()], "sorted by y"),
        (np.array(sorted([*UPPER.tolist(), *LOWER.tolist()])), "sorted by x"),
        (np.random.default_rng(0).permutation(SPIRAL), "shuffled"),
        (BOTH[np.arange(80).reshape(2, 40).T.ravel()], "two tracks"),
    ],
)
def test_rows_out_of_order_are_told(load, points, doubt):
    (warning,) = load(text(points)).warnings
    assert re.search(doubt, warning)


def test_curves_in_order_raise_no_alarm(load):
    steps = np.arange(30)
    curves = [
        *(resample(load_target(name).points, n) for name in BUILTIN_NAMES for n in (15, 60)),
        np.vstack([ARC + np.array([3, 0]), -ARC, [3, -1]]),  # a slot
        np.vstack([ARC, ARC[0]]),  # a D
        np.c_[steps, steps % 2 * 3],  # a zigzag
        np.c_[steps // 2, steps % 2 * 2],  # saw teeth
        np.c_[T, 2 * np.sin(9 * T)],  # a wave, coarsely sampled
        np.c_[T, 4 * T**0.25],  # a graph that starts steeply
        np.c_[np.cos(4 * T), np.sin(4 * T)],  # three laps
        SPIRAL + np.random.default_rng(0).normal(0, 1.5, SPIRAL.shape),
    ]
    assert [load(text(points)).warnings for points in curves] == [()] * len(curves)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(SPIRAL, "r,theta"), "polar"),
        (text(SPIRAL, "Angle (deg),Radius (mm)"), "polar"),
        (workbook([["x", "y"], *([k, f"=SIN(A{k})"] for k in range(2, 9))]), "formulas"),
        (workbook([[0, 0], [1, 1], *([f"=A{k}+1", f"=B{k}*2"] for k in range(2, 9))]), "formulas"),
        (text(SPIRAL, "t,x,y"), "x or y is missing"),
        (text(SPIRAL.T).replace("120,", "?,", 1), "column 1: '\\?'"),
        (b"\x93NUMPY\x01\x00", "Save the points as CSV"),
    ],
    ids=range(7),
)
def test_refusals_name_the_cause(load, content, cause):
    with pytest.raises(ModelError, match=cause):
        load(content)


def test_long_rows_are_read(load):
    points = resample(SPIRAL, 2000)
    np.testing.assert_allclose(load(text(points.T, separator=" ")).points, points)
