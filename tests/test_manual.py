"""The manual's examples are run as they are printed, and its links are followed."""

import json
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


@pytest.mark.slow
def test_the_tutorial_leads_from_a_drawing_to_a_better_chain(rig, tmp_path):
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        program, *args = shlex.split(line, comments=True)
        assert program == "rig"
        rig(*args)
    before, after = (
        json.loads(rig("compare", f"runs/{name}.h5", "--json").stdout)["target_error_percent"]
        for name in ("before", "after")
    )
    assert after < before / 2
    assert (tmp_path / "arch.html").is_file()


def test_the_python_page(sim_rig):
    import rig

    names = {}
    exec("".join(blocks("python.md", "python")), names)
    run, result, protocol = names["run"], names["result"], names["protocol"]
    assert (run.status, run.simulated, run.protocol) == ("complete", True, protocol)
    assert run.steps.psi_measured_deg.tolist() == pytest.approx(protocol.sweep.psi_deg, abs=0.6)
    assert len(run.joints) == len(run.steps) * len(rig.predict(protocol, 120))
    assert result.units().alpha_measured.tolist() == pytest.approx(protocol.linkage.alpha, abs=0.01)
    assert names["trimmed"].trim.alpha == names["advice"].alpha_expected
    x, y = run.arrays.joints_px[0, 0].round().astype(int)
    assert run.frame(0)[y, x].argmax() == 0  # A0 is red
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in dir(rig) if f"`{name}" not in manual] == []
    assert all(getattr(rig, name) for name in dir(rig))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
