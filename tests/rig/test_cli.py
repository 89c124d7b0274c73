import json
import os
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest

from rig.cli import main
from tests import oracle


def command_paths(command, path=()):
    yield path
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_paths(command.get_command(context, name), (*path, name))


@pytest.mark.parametrize("path", list(command_paths(main)), ids=" ".join)
def test_every_help_has_an_example(rig, path):
    assert "Example" in rig(*path, "--help").stdout


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from rig.cli import main; main(['--help'], standalone_mode=False); "
        "print([m for m in ('torch', 'cv2', 'numpy', 'pydantic') if m in sys.modules])"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert printed.stdout.splitlines()[-1] == b"[]"


def test_the_manual_lists_every_command(pytestconfig):
    manual = (pytestconfig.rootpath / "docs/commands.md").read_text(encoding="utf-8")
    assert [path for path in command_paths(main) if f"`rig {' '.join(path)}" not in manual] == []


def test_a_pipe_in_a_legacy_code_page_gets_utf8():
    command = [sys.executable, "-m", "rig", "intersect", "--help"]
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Ψ*" in subprocess.check_output(command, env=legacy).decode("utf-8")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("rig sw", "sweep"),
        ("rig calibrate ca", "camera"),
        ("rig sweep --dr", "--dry-run"),
        ("rig sweep --protocol flo", "flower.yaml"),
    ],
)
def test_bash_completes(tmp_path, typed, offered):
    script = (
        f'eval "$(_RIG_COMPLETE=bash_source rig)"; COMP_WORDS=({typed}); '
        f'COMP_CWORD={typed.count(" ")}; _rig_completion rig; echo "${{COMPREPLY[@]}}"'
    )
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = subprocess.check_output(["bash", "-c", script], env=os.environ | path, cwd=tmp_path)
    assert printed.decode().split() == [offered]


def test_predict_prints_the_assemblers_joints(rig):
    header, *rows = rig("predict", "--protocol", "ring.yaml", "--psi", 90).stdout.splitlines()
    assert header == "joint,name,x_mm,y_mm"
    assert (rows[2], rows[-3]) == ("2,P1,0.000000,0.000000", "26,P9,-2.840112,339.387488")
    points = np.array([row.split(",")[2:] for row in rows], float)
    assert points == pytest.approx(oracle.assemble([0.6] * 9, np.pi / 2, 100), abs=1e-6)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (("predict", "--protocol", "none.yaml", "--psi", 90), "none.yaml"),
        (("predict", "--protocol", "ring.yaml", "--psi", "nan"), "Ψ is out of range"),
        (("sweep", "--protocol", "ring.yaml"), "rig calibrate"),
        (("track", ".", "--protocol", "ring.yaml"), "rig calibrate"),
        (("compare", "none.h5"), "none.h5"),
        (("trim", "none.h5", "--hand-error", "nan"), "give a number"),
    ],
)
def test_a_fault_is_told_in_words(rig, args, cause):
    assert cause in rig(*args, ok=False).stderr


def test_the_demo_reports_a_flower_that_trimming_improves(rig, tmp_path):
    assert str(tmp_path / "out" / "report.html") in rig("demo", "--out", "out").stdout
    runs = [
        json.loads(rig("compare", run, "--json").stdout) for run in tmp_path.glob("out/runs/*.h5")
    ]
    errors = {run["name"]: run["target_error_percent"] for run in runs}
    assert errors["flower-trimmed"] < errors["flower"] / 2
    assert "simulated" in (tmp_path / "out/report.html").read_text(encoding="utf-8").lower()
