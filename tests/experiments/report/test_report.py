import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from experiments.analysis.comparison import compare
from experiments.report import write_report
from experiments.report.figures import figures_of
from experiments.report.slides import slider_of
from experiments.report.verdict import verdict_of
from experiments.storage.hdf5_reader import read_run
from tests import oracle
from tests.chains import protocol_of
from tests.runs import record

HOSTILE = "</script><img src=x onerror=alert(1)> $\\x$"
RING = protocol_of([0.6] * 9, [120, 90, 70, 62]).model_copy(update={"name": HOSTILE})


@pytest.mark.slow
@pytest.mark.browser
def test_the_page_slides_offline_and_keeps_text_as_text(browser, tmp_path):
    runs = [
        record(tmp_path / "a.h5", RING, notes=HOSTILE),
        record(tmp_path / "_b$\\y$.h5", protocol_of([0.65] * 7, [120, 90, 75, 68])),
    ]
    write_report(runs, tmp_path / "report.html", tmp_path / "figures")
    page, problems, requests = browser.new_page(viewport={"width": 380, "height": 800}), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    first = page.locator("#run1")
    assert "agrees with its design" in first.locator(".verdict").inner_text()
    assert HOSTILE in first.locator("h1").inner_text()
    assert "Simulated" in first.locator("h1").inner_text()
    drawn = first.locator("path.design").get_attribute("d")
    first.locator("[type=range]").fill("1")
    assert first.locator("output").inner_text().startswith("Step 1: Ψ = ")
    assert first.locator("path.design").get_attribute("d") != drawn

    cells = page.locator("#closures tr").nth(2).locator("td").all_inner_texts()
    theory_deg = math.degrees(2 * math.atan(0.3 / math.tan(math.pi / 7)))
    assert float(cells[-2]) == pytest.approx(theory_deg, abs=0.01)
    assert abs(float(cells[-1])) < 0.1
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert (tmp_path / "figures/run2-alpha.pdf").read_bytes().startswith(b"%PDF")


def test_noisy_frames_keep_a_slide_within_its_share_of_the_page():
    noise = np.random.default_rng(0).integers(0, 256, (1080, 1920, 3), np.uint8)
    overlay = SimpleNamespace(
        box=(0, 0, 1920, 1080),
        steps=[0],
        target=np.empty((0, 2, 2)),
        layers=lambda step: {},
        caption=str,
        pictures=lambda steps: [noise],
    )
    (slide,) = slider_of(overlay, 80)["slides"]
    assert 5e6 < 80 * len(slide["picture"]) < 11e6


def test_a_run_of_another_chain_gets_a_verdict_in_words(tmp_path):
    run = read_run(record(tmp_path / "a.h5", protocol_of([0.5] * 3, [60, 50])))
    wrong = replace(run.header, protocol=protocol_of([0.5, 0.9, 0.5], [150]))
    verdict = verdict_of(compare(replace(run, header=wrong)))
    assert "no shape at the measured angles" in verdict
    assert "nan" not in verdict


def test_the_curvature_drawn_is_that_of_the_circle_through_the_pins(tmp_path):
    _, figure = figures_of(compare(read_run(record(tmp_path / "a.h5", RING))))["curvature"]
    pins = oracle.assemble([0.6] * 9, math.radians(62), 100)[2::3]
    a, b, c = (np.linalg.norm(pins[i] - pins[j]) for i, j in ((0, 1), (1, 2), (0, 2)))
    radius_m = a * b * c / math.sqrt((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c)) / 1000
    for line in figure.axes[0].lines:
        assert line.get_ydata().astype(float) == pytest.approx([1 / radius_m] * 7, rel=0.02)
