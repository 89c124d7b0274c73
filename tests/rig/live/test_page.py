from dataclasses import replace

import pytest

from rig.live.server import LiveView
from tests.rig.live.live_frames import chain_live_frame

pytestmark = pytest.mark.browser


@pytest.mark.parametrize("width", [1280, 360])
def test_page_shows_the_chain_and_stops(browser, width):
    from playwright.sync_api import expect

    errors, requests = [], []
    with LiveView() as view, browser.new_page(viewport={"width": width, "height": 720}) as page:
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(view.url)
        expect(page.locator("#status")).to_have_text("Waiting for the camera")
        view.show(replace(chain_live_frame(), error_mm=2.0))
        view.show(chain_live_frame("<b>step 3</b>"))
        for name, text in {
            "psi": "80.0°",
            "error": "0.46 mm",
            "so-far": "1.45 mm",
            "seen": "13 of 14",
            "missing": "Not seen: A2",
            "rejected": "too large",
            "message": "<b>step 3</b>",
        }.items():
            expect(page.locator(f"#{name}")).to_have_text(text, timeout=30_000)
        pixel = "picture.getContext('2d').getImageData(5, 5, 1, 1).data[0]"
        assert page.evaluate(pixel) == pytest.approx(150, abs=3)
        drawn = page.evaluate("picture.toDataURL()")
        for option in ("#zoom", "#labels"):
            page.click(option)
            before, drawn = drawn, page.evaluate("picture.toDataURL()")
            assert drawn != before
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not view.stop_requested()
        page.click("#stop")
        expect(page.locator("#status")).to_have_text("Stop requested", timeout=30_000)
        assert view.stop_requested()
    assert errors == []
    assert all(url.startswith((view.url, "data:")) for url in requests)
