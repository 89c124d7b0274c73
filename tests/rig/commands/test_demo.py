import json

import pytest


@pytest.mark.slow
def test_the_demo_reports_a_flower_that_trimming_improves(rig, tmp_path):
    assert str(tmp_path / "out" / "report.html") in rig("demo", "--out", "out").stdout
    runs = [
        json.loads(rig("compare", run, "--json").stdout) for run in tmp_path.glob("out/runs/*.h5")
    ]
    errors = {run["name"]: run["target_error_percent"] for run in runs}
    assert errors["flower-trimmed"] < errors["flower"] / 2
    assert "simulated" in (tmp_path / "out/report.html").read_text(encoding="utf-8").lower()
