import contextlib
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from model.errors import ModelError
from model.targets.svg.tree import plain_svg

ELL = '<path id="ell" d="M0,0 v20 h10"/>'
ELL_POINTS = [[0, 0], [0, -20], [10, -20]]


def svg(body, attributes=""):
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" {attributes}>{body}</svg>'
    )


@given(st.integers(-180, 180), st.integers(-60, 60), st.sampled_from([-2, 0.5, 3]))
def test_an_arc_in_nested_transforms_and_millimetres_is_unmirrored(load, turn, skew, stretch):
    body = (
        f'<g transform="translate(5,7) rotate({turn})"><g transform="skewX({skew})">'
        f'<path transform="scale({stretch},1)" d="M10,0 A10,10 0 1 1 0,-10"/></g></g>'
    )
    points = load(svg(body, 'width="254mm" height="254mm" viewBox="0 0 96 96"')).points
    z = np.exp(1j * np.linspace(0, 1.5 * np.pi, len(points))) * 10
    z = stretch * z.real + np.tan(np.radians(skew)) * z.imag + 1j * z.imag
    z = (z * np.exp(1j * np.radians(turn)) + 5 + 7j) * 10
    np.testing.assert_allclose(points, np.c_[z.real, -z.imag], atol=0.01)


@pytest.mark.parametrize(
    "content",
    [
        svg('<polyline points="0,0 0,20 10,20"/>'),
        svg('<path d="M0,0 v20 M0,20 h10"/>'),
        svg(f'<rect width="99" height="99" fill="white"/>{ELL}<text>L</text>'),
        svg(f'<g style="display:none"><circle r="3"/></g><marker><circle r="1"/></marker>{ELL}'),
        svg(f'<symbol id="s">{ELL}</symbol><use xlink:href="#s"/>'),
        '<!DOCTYPE svg [<!ENTITY ns "http://ns.adobe.com/">]>' + svg(ELL, 'xmlns:i="&ns;"'),
        svg(f'<rect x="-2" y="-2" width="30" height="30" rx="4" fill="grey"/>{ELL}'),
        svg(f'<g fill="#fff">{ELL}</g>'),
        svg(f'<g fill="none">{ELL}</g>'),
        svg(f'{ELL}<use href="#ell" fill="none" stroke="red"/>'),
        svg(ELL, 'width="1em" height="1em" viewBox="0 0 24 24"'),
        svg(ELL).encode("utf-16"),
        gzip.compress(svg(ELL).encode(), mtime=0),
    ],
)
def test_drawings_as_programs_save_them(load, content):
    assert load(content).points.tolist() == ELL_POINTS


def test_several_strokes_are_listed_and_one_can_be_chosen(load):
    drawing = svg(f'{ELL}<circle inkscape:label="Ring" r="5"/>')
    with pytest.raises(ModelError, match=r"(?s)2 strokes.*--path.*1: ell.*2: Ring"):
        load(drawing)
    assert load(drawing, path="ell").points.tolist() == ELL_POINTS
    for choice in ("2", "Ring"):
        ring = load(drawing, path=choice)
        assert ring.closed
        assert ring.length == pytest.approx(10 * np.pi, rel=1e-4)


def test_pieces_are_chosen_alone_joined_or_by_their_layer(load):
    drawing = svg(
        '<rect width="99" height="99" fill="white"/><circle cx="50" cy="50" r="1"/>'
        '<g id="layer" stroke="red"><path d="M0,0 v20"/><path d="M10,20 h-10"/></g>'
    )
    with pytest.raises(
        ModelError, match=r"(?s)2 strokes.*2: .*3\+: in layer, 10 × 20, of 2 pieces"
    ):
        load(drawing)
    for choice in ("3+", "3,4", "3-4", "layer"):
        assert load(drawing, path=choice).points.tolist() == ELL_POINTS
    assert load(drawing, path="3").points.tolist() == ELL_POINTS[:2]
    with pytest.raises(ModelError, match="--path 5 names no single stroke"):
        load(drawing, path="5")


def test_a_speck_is_not_taken_for_the_drawing(load):
    with pytest.raises(ModelError, match="2 strokes"):
        load(svg('<rect width="80" height="50" fill="grey"/><circle cx="9" cy="9" r="1"/>'))


@pytest.mark.parametrize(
    ("body", "doubt"),
    [
        ('<path d="M5,5 v20 h99"/>', "off the page"),
        (
            '<path d="M5,5 v20 h20"/><circle cy="30" r="15" fill="#fff" stroke="none"/>',
            "hidden",
        ),
        ('<path d="M5,5 v20 h20"/><path d="M20,9 v25" stroke="#fff" stroke-width="9"/>', "hidden"),
        ('<path d="M5,5 v20 h20" style="clip-path: inset(0 50% 0 0)"/>', "CSS shape"),
    ],
)
def test_what_is_read_but_not_seen_is_told(load, body, doubt):
    curve = load(
        svg(body.replace("<path", '<path fill="none"'), 'stroke="red" viewBox="0 0 40 40"')
    )
    assert len(curve.points) == 3
    assert doubt in curve.warnings[0]


@pytest.mark.parametrize("page", ["white", "black", "none"])
def test_a_plot_by_matplotlib_without_its_axes(load, page):
    points = np.array([[0, 0], [1, 3], [4, 1], [2, -1]])
    figure = Figure()
    axes = figure.add_subplot(aspect="equal", xmargin=0, ymargin=0)
    axes.plot(*points.T, linestyle="--", linewidth=0.05)
    axes.axis("off")
    figure.savefig(content := io.BytesIO(), format="svg", facecolor=page)
    curve = load(content.getvalue())
    np.testing.assert_allclose((curve.points - curve.points[0]) * 4 / curve.size, points, atol=1e-5)
    assert not curve.warnings


def test_nothing_outside_the_file_is_read(load, tmp_path):
    other, sheet = tmp_path / "other.svg", tmp_path / "sheet.css"
    other.write_text(svg('<rect id="cover" width="99" height="99" fill="red"/>'))
    sheet.write_text("path {display: none}")
    drawing = f'<?xml-stylesheet href="{sheet}"?>' + svg(
        f'<style>@import "{sheet}";</style>{ELL}{ELL}<use href="{other}#cover"/>'
        f'<mask id="m"><image xlink:href="{other}"/></mask><image href="{other}"/>'
        f'<filter><feImage href="{other}"/></filter>'
    )
    assert other.name not in plain_svg(drawing.encode())
    assert load(drawing).points.tolist() == ELL_POINTS
    with pytest.raises(ModelError, match="external"):
        load(f'<!DOCTYPE svg [<!ENTITY a SYSTEM "{other}">]>' + svg("&a;"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (svg("<text>j</text>"), "no visible path"),
        (svg(ELL)[:-3], "no valid SVG"),
        ("<html></html>", "not <svg>"),
        (svg('<path d="M0,0 L5,5 C1"/>'), "damaged"),
        (svg('<g id="g"><use href="#g"/></g>'), "levels"),
        ('<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>' + svg(ELL), "entities"),
        pytest.param(svg("<g>" * 5000 + "</g>" * 5000), "levels", id="deep"),
        pytest.param(svg(f'<path d="M0,0{"l1,1z" * 1001}"/>'), "loops", id="loops"),
        pytest.param(svg(f"<style>{'a{fill:red}' * 5001}</style>"), "selectors", id="css"),
        pytest.param(svg("<g/>" * 10_001), "elements", id="many"),
        pytest.param(svg(f'<path d="M0,0{"l1,1" * 300_000}"/>'), "shape data", id="long"),
    ],
)
def test_refusals_name_the_cause(load, content, cause):
    with pytest.raises(ModelError, match=cause):
        load(content)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*"MLHVCSQTAZmlcaz", *"0011259", "-3", "1e99"]), max_size=20))
def test_any_path_gives_a_curve_or_a_refusal(load, words):
    with contextlib.suppress(ModelError):
        assert load(svg(f'<path d="M 1 2 {" ".join(words)}"/>')).length > 0
