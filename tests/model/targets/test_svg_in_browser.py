"""The curve that is read lies on the line that Chromium draws, and that line on the curve."""

import io
from functools import partial

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import KDTree

from model.targets import resample

HOOK = "M10 80 C25 80 30 60 30 40 A20 20 0 0 1 70 40 L90 60"
DECOY = "M10 10 L50 30 L90 10"


def path(data, **attributes):
    pairs = (f'{name.strip("_").replace("_", "-")}="{value}"' for name, value in attributes.items())
    return f'<path d="{data}" {" ".join(pairs)}/>'


hook, decoy = partial(path, HOOK), partial(path, DECOY)


DRAWINGS = {
    "S after Q": '<path d="M10 50 Q25 0 40 50 S80 90 90 50"/>',
    "T after C": '<path d="M10 50 c10-40 20-40 30 0 t20 20 t30-20 s5-20-9-30 9-9-20-9"/>',
    "packed arcs": '<path d="M10 50a20 10 30 1030 9a0 9 0 0 1 20-9a1 1 0 01.5.5 2 2 0 0 1 30 0"/>',
    "one radius": '<ellipse cx="50%" cy="50" ry="30"/>',
    "percent corners": '<svg viewBox="0 0 200 100"><rect x="9" width="150" y="5" height="80" '
    'rx="10%"/></svg>',
    "huge corners": '<rect x="10" y="20" width="80" height="40" rx="70" ry="9"/>',
    "percent radius": '<svg viewBox="0 0 200 100"><circle cx="90" cy="50" r="25%"/></svg>',
    "ems": '<g font-size="10"><rect x="1em" y="5mm" width="4em" height="30pt" '
    'style="font-size:150%"/></g>',
    "odd points": '<polygon points="10,10 90-0 5e1,80 7"/>',
    "squashed symbol": '<symbol id="s" viewBox="0 0 100 100" preserveAspectRatio="none">'
    f'{hook()}</symbol><use href="#s" y="9" width="100" height="30"/>',
    "sliced symbol": '<symbol id="s" viewBox="0 0 100 100" preserveAspectRatio="xMinYMin slice">'
    f'{hook()}</symbol><use href="#s" width="100" height="70"/>',
    "inner viewport": f'<svg x="20" y="9" width="60" height="90">{hook()}</svg>',
    "clone of a clone": f'<defs>{hook(id="a")}<use id="b" href="#a" x="9" transform="scale(.5)"/>'
    '</defs><use xlink:href="#b" y="9" transform="rotate(-5)"/>',
    "css transform": hook(style="transform: rotate(0.1turn) scale(.7); transform-origin: center"),
    "own box": hook(transform="scale(.5)", style="transform-box:fill-box;transform-origin:top"),
    "css geometry": '<style>circle{r:30px;cx:50px}</style><circle cy="50" r="5"/>',
    "clip": f'<clipPath id="c"><circle cx="20" cy="70" r="50"/></clipPath>{hook(class_="k")}'
    "<style>.k{clip-path:url('#c')}</style>",
    "clip by share": '<clipPath id="c" clipPathUnits="objectBoundingBox"><rect width=".6" '
    f'height="2" y="-.5"/></clipPath><g transform="rotate(-9)" clip-path="url(#c)">{hook()}</g>',
    "clip of a clip": '<clipPath id="a"><rect x="25" width="99" height="99"/></clipPath>'
    '<clipPath id="b" clip-path="url(#a)"><rect width="60" height="99"/></clipPath>'
    + hook(clip_path="url(#b)"),
    "mask": '<mask id="m" stroke="none"><rect width="99" height="99" fill="#fff"/><rect x="60" '
    f'width="40" height="99" fill="#000"/></mask>{hook(mask="url(#m)")}',
    "clipped away": '<clipPath id="c"><rect y="90" width="9" height="9"/></clipPath>'
    + decoy(clip_path="url(#c)")
    + hook(),
    "sheet after": f"{decoy(class_='a b')}{hook()}<style>/* c */ g > .b{{display:none}}</style>",
    "important": "<style><![CDATA[path{stroke:none!important} path+path{stroke:red!important}"
    f"@media print{{path{{display:none}}}}]]></style>{decoy(style='stroke:red')}{hook()}",
    "shown child": f'<g visibility="hidden">{decoy()}{hook(visibility="visible")}</g>',
    "clear": f'<g opacity="0">{decoy()}</g>{decoy(stroke="rgba(0,0,0,0)")}{hook()}',
    "no width": decoy(stroke_width="0") + hook(),
    "white on white": decoy(stroke="white") + hook(),
    "white page": '<polygon points="0 0 100 0 100 100 0 100" fill="#fff" stroke="#fff"/>' + hook(),
    "covered": f'{decoy()}<circle cx="50" cy="9" r="45" fill="#fff" stroke="none"/>{hook()}',
    "off the page": decoy(transform="translate(200)") + hook(),
    "halo": hook(stroke="#fff", stroke_width="4") + hook(),
    "switch": f"<switch>{decoy(systemLanguage='xx')}{hook()}{decoy()}</switch>",
    "unknown parent": f'<pattern>{decoy()}</pattern><x:a xmlns:x="x">{decoy()}</x:a>{hook()}',
    "gradient": '<linearGradient id="g"><stop stop-color="#00f"/></linearGradient>'
    f"{decoy(stroke='#fff')}{hook(stroke='url(#g)')}",
    "shuffled pieces": '<line x1="60" y1="70" x2="30" y2="20"/><path d="M90 20 60 70.01"/>'
    '<polyline points="9,9 10,80 30,20"/>',
}


@pytest.fixture(scope="module")
def page(browser):
    page = browser.new_page(viewport={"width": 400, "height": 400})
    yield page
    page.close()


@pytest.mark.browser
@pytest.mark.parametrize("name", DRAWINGS)
def test_the_curve_is_what_chromium_draws(load, page, tmp_path, name):
    file = tmp_path / "drawing.svg"
    file.write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        'width="400" height="400" viewBox="0 0 100 100">'
        f'<g fill="none" stroke="#000" stroke-width=".5">{DRAWINGS[name]}</g></svg>'
    )
    page.goto(file.as_uri())
    grey = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("L"))
    ink = np.argwhere(grey < 200)[:, ::-1] + 0.5
    curve = load(file.read_bytes())
    points = resample(curve.points, 2000) * (1, -1)
    assert KDTree(ink).query(points)[0].max() < 2
    assert KDTree(points).query(ink)[0].max() < 2.5
    assert not curve.warnings
