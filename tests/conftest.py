import gc
import os
import shutil
import signal
import uuid
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from tests.program import run_rig

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
os.environ["RIG_CACHE_DIR"] = "off"  # for fixtures that outlive a test


def pytest_collection_finish():
    """All that is loaded by now stays, so spare every later collection of garbage the search."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With RIG_NO_SKIPS set, a test that lacks its tools or data fails."""
    report = yield
    if report.skipped and os.environ.get("RIG_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"RIG_NO_SKIPS is set. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _signals_as_at_a_terminal():
    """A background job starts with Ctrl-C ignored, and one under nohup with SIGHUP ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Each test starts with an empty cache of fits, which is not the user's."""
    folder = tmp_path_factory.getbasetemp() / "caches" / uuid.uuid4().hex
    monkeypatch.setenv("RIG_CACHE_DIR", str(folder))
    return folder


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
    return run_rig


@pytest.fixture(scope="session")
def sim_lab(tmp_path_factory):
    """A lab in which the simulated bench has calibrated itself. Never change it."""
    from rig.lab import Lab
    from rig.workflows.calibrating import calibrate_all

    session = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        session = session.parent  # the first worker that needs the lab makes it for all
    lab = Lab(session / "sim-lab")
    with FileLock(session / "sim-lab.lock"):
        if not lab.folder.exists():
            draft = Lab(tmp_path_factory.mktemp("sim-lab-draft"))
            calibrate_all(draft, simulated=True)
            draft.folder.rename(lab.folder)
    return lab


@pytest.fixture
def sim_rig(rig, sim_lab, tmp_path):
    """`rig`, in a copy of `sim_lab`."""
    shutil.copytree(sim_lab.folder, tmp_path, dirs_exist_ok=True)
    return rig


@pytest.fixture
def as_if_real(sim_lab, tmp_path):
    """The simulated bench's calibration, saved as that of this lab's real bench."""
    from rig.lab import Lab

    known = sim_lab.calibration(simulated=True)
    parts = {part: getattr(known, part) for part in ("camera", "table", "markers", "servo")}
    return Lab(tmp_path).update_calibration(False, **parts)
