import contextlib
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model.errors import ModelError
from model.targets import Curve

POINTS = [[0.5, -1], [1250.25, 2.5], [3, 40.125]]


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    digits=st.sampled_from([".0f", ".2f", ".3f", ".4e"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Größe 2", "x and y of the stroke", "# 10 20"]),
    header=st.sampled_from([(), ("x", "y"), ("X (mm)", "Y (mm)"), ("t", "x", "y", "v_x")]),
    repeats=st.integers(1, 2),
)
def test_every_spelling_gives_the_same_points(
    load, seed, style, digits, encoding, newline, title, header, repeats
):
    separator, mark = style
    values = np.random.default_rng(seed).uniform(-500, 500, (8, 2))
    cells = [[format(value, digits) for value in point] for point in values]
    rows = [["1", *row, "7"] if len(header) == 4 else row for row in cells for _ in range(repeats)]
    lines = [separator.join(row).replace(".", mark) for row in (header, *rows)]
    curve = load(newline.join([title, *lines]).encode(encoding))
    assert curve.points.tolist() == Curve.from_points(np.array(cells, float)).points.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "y,x\n-1,.5\n2.5,1250.25\n40.125,3",
        "0.5 , -1\n1250.25 , 2.5\n3 , 40.125",
        '"x","y"\n"0,5","−1"\n"1.250,25","2,5"\n"3","40,125"',
        "sep=;\nx;y\nmm;mm\n0,5;-1;\n;;\n1\xa0250,25;2,5;\n3;40,125;\nend of data",
        "# x y z\n0.5 -1 0\n# a note\n1250.25 2.5 0\n3 40.125 0",
        "mass A\nt\tx\ty\n0\t0.5\t-1\n1\t\t\n2\t1.25025E3\t2.5\n3\t3\t40.125",
        " ,Label,X,Y,XM\n1,a,0.5,-1,0\n2,a,1250.25,2.5,0\n3,a,3,40.125,0\n4,Mean,9,9,9",
        '"x" "y"\n"1" 0.5 -1\n"2" 1250.25 2.5\n"3" 3 40.125',
        "x,y,note\n0.5,-1,a\0b\n1250.25,2.5,\n3,40.125,\n\0\0",
        "#,pos_x,pos_y\n1,0.5,-1\n2,1250.25,2.5\n3,3,40.125",
    ],
)
def test_tables_as_programs_save_them(load, text):
    assert load(text).points.tolist() == POINTS


def test_columns_can_be_chosen_and_y_can_point_down(load):
    text = "a,b,c\n1,9,0.5\n-2.5,9,1250.25\n-40.125,9,3"
    for columns in ("3,1", "C, a"):
        assert load(text, columns=columns, y_down=True).points.tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("x,y", "no row holds two numbers"),
        ("x,y\n0,5,1,5\n2,5,3,5", "line 2.*decimal commas"),
        ("0,1,2\n1,5,3\n2,4,9", "--columns"),
        ("x;y\n1,250;3\n999;4", "line 2.*thousands"),
        ("x,y\n0,0\n1,abc\n2,5\n3,1", "line 3: 'abc'"),
        ("0,abc\n1,1\n2,5\n3,1", "line 1: 'abc'"),
        ("x,y\n0,0\n1,\n2,5\n3,1", "line 3: x or y is missing"),
        ("x,y\n0,0\n#N/A,1\n2,5\n3,1", "line 3"),
        ("x,y\n0,0\n1,1\nx,y\n2,5\n3,1", "line 4"),
        ("x (mm),y (cm)\n0,0\n1,1", "unit"),
        ("%PDF-1.7", "SVG"),
        ("PK\x03\x04 cut short", "workbook"),
        pytest.param("1,2\n" * 300_000, "limit", id="rows"),
        pytest.param("1," * 300, "limit", id="columns"),
        pytest.param("1," * 30_000, "limit", id="line"),
        pytest.param(" " * 20_000_001, "limit", id="bytes"),
    ],
)
def test_refusals_name_the_file_and_the_cause(load, text, cause):
    with pytest.raises(ModelError, match=f"кривая.dat: .*{cause}"):
        load(text)


def test_a_workbook_with_a_cover_sheet_a_title_and_a_margin(load):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [["My curve"], [], [None, "X (mm)", "Y (mm)"], *([None, *p] for p in POINTS)]:
        sheet.append(row)
    book.save(content := io.BytesIO())
    assert load(content.getvalue()).points.tolist() == POINTS


def test_a_workbook_that_unpacks_too_large_is_refused(load):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(50_000_001))
    with pytest.raises(ModelError, match="unpacked"):
        load(content.getvalue())


@settings(max_examples=300)
@given(st.binary(max_size=60) | st.text("0123.,;-e xy\t\n\"#'\0", max_size=60))
def test_anything_gives_a_curve_or_a_refusal(load, content):
    with contextlib.suppress(ModelError):
        assert load(content).length > 0
