import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from rig.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With RIG_NO_SKIPS set, a test that lacks its tools or data fails."""
    report = yield
    if report.skipped and os.environ.get("RIG_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"RIG_NO_SKIPS is set. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def reference():
    """The folder of outside material, for tests marked `reference`."""
    folder = os.environ.get("RIG_REFERENCE_DATA")
    if not folder:
        pytest.skip("set RIG_REFERENCE_DATA to the folder of reference material")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium, for tests marked `browser`."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("install Chromium (apt-get install chromium)")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Run a command in an empty lab: `rig("predict", ...)`, with `ok=False` to expect a refusal."""
    monkeypatch.chdir(tmp_path)

    def run(*args, ok=True):
        result = CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)
        assert (result.exit_code == 0) == ok, result.output
        return result

    return run


@pytest.fixture(scope="session")
def sim_lab(tmp_path_factory):
    """A lab in which the simulated bench has calibrated itself. Copy it before changing it."""
    from rig.calibrating import calibrate_all
    from rig.lab import Lab

    lab = Lab(tmp_path_factory.mktemp("sim-lab"))
    calibrate_all(lab, simulated=True)
    return lab
